"""How a site is forecast and scored."""

from datetime import date
from typing import Self

from pydantic import Field, field_validator, model_validator

from forepeak.settings.calendars import known_calendar
from forepeak.settings.section import Section
from forepeak_solver.forecasting import catalog
from forepeak_solver.measure import Measure


class ErrorSettings(Section):
    p: float = Field(default=4.0, ge=1, le=32)
    """The order of the norm. Higher values care more for peaks."""
    window_minutes: int = Field(default=90, ge=0)
    """How far a value may be shifted; rounded down to whole slots."""
    early: float = Field(default=0.05, ge=0)
    """The penalty for each half hour by which a peak is forecast too soon."""
    late: float = Field(default=0.1, ge=0)
    """The penalty for each half hour by which a peak is forecast too late."""

    def measure(self, slot_minutes: int) -> Measure:
        return Measure.for_slots(slot_minutes, self.window_minutes, self.p, self.early, self.late)


class DayRange(Section):
    first: date = Field(alias="from")
    """The first whole day."""
    last: date = Field(alias="to")
    """The last whole day."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("to is before from")
        return self

    def holds(self, day: date) -> bool:
        return self.first <= day <= self.last


class ForecastSettings(Section):
    method: str = "auto"
    """One of the names that `forepeak methods` lists."""
    holidays: str | None = None
    """A country code, with an optional region, such as "GB-ENG" or "BE". It needs the `holidays` extra."""
    extra_holidays: list[date] = Field(default_factory=list)
    """Your own days off."""
    absences: list[DayRange] = Field(default_factory=list)
    """Times when the site is empty or closed. Leave past ones in: they teach what the next will be like."""
    leave_out: list[DayRange] = Field(default_factory=list)
    """Past days that will not come again, such as those of a fault or of a neighbour's load switched over.
    They are not learnt from, and do not count against the limits or towards a battery's size."""
    prior_kw: list[float] | None = Field(default=None, min_length=1, max_length=288)
    """A typical day, as equal steps from midnight, that steadies `early-biased` while history is short."""

    def leaves_out(self, day: date) -> bool:
        return any(days.holds(day) for days in self.leave_out)

    @field_validator("method")
    @classmethod
    def _known_method(cls, name: str) -> str:
        catalog.check_method(name)
        return name

    @field_validator("holidays")
    @classmethod
    def _known_calendar(cls, code: str) -> str:
        return known_calendar(code)
