"""What energy and peaks cost."""

import re
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from forepeak.settings.section import Section, Topic

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def _check_clock(text: object) -> object:
    if not isinstance(text, str) or not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError('write a time of day in quotes, from "00:00" to "24:00"')
    return text


Clock = Annotated[str, BeforeValidator(_check_clock)]


def clock_minutes(clock: str) -> int:
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


class HoursSettings(Section):
    start: Clock = Field(default="00:00", alias="from")
    """On the local clock."""
    end: Clock = Field(default="24:00", alias="to")
    """If it is before `from`, the hours run past midnight."""
    days: list[Weekday] | None = Field(default=None, min_length=1)
    """The day of the slot itself, also past midnight. Every day if absent."""
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(default=None, min_length=1)
    """From 1 for January. Every month if absent."""

    def hold_at(self, moment: datetime) -> bool:
        """`moment` is on the local clock."""
        start, end, minute = (
            clock_minutes(self.start),
            clock_minutes(self.end),
            60 * moment.hour + moment.minute,
        )
        return (
            (start <= minute < end if start < end else not end <= minute < start)
            and (self.days is None or WEEKDAYS[moment.weekday()] in self.days)
            and (self.months is None or moment.month in self.months)
        )

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if clock_minutes(self.start) in (clock_minutes(self.end), clock_minutes(self.end) + 1440):
            raise ValueError("from and to are the same time; leave both out for the whole day")
        return self


class RateSettings(HoursSettings):
    import_price: float | None = None
    """Per kWh, in these hours."""
    export_price: float | None = None
    """Per kWh, in these hours."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.import_price is None and self.export_price is None:
            raise ValueError("a rate needs import_price, export_price or both")
        return self


class PeakStepSettings(Section):
    from_kw: float = Field(ge=0)
    """The step holds once the billed peak is above this."""
    price: float = Field(ge=0)
    """The whole charge for a peak period that ends on this step."""


class TariffSettings(Section):
    import_price: float = 0.0
    """Per kWh, wherever no rate holds. Use one currency for every price."""
    export_price: float = 0.0
    """Paid to you per kWh, wherever no rate holds."""
    rates: list[RateSettings] = Field(default_factory=list)
    """Other prices for some hours. Where rates overlap, the later one holds."""
    price_topic: Topic | None = None
    """Short for a site's `prices` table with only this `topic`."""
    peak_price: float = Field(default=0.0, ge=0)
    """Per kW of the billed peak, in each peak period."""
    peak_steps: list[PeakStepSettings] = Field(default_factory=list)
    """For a peak that is charged in steps, as in Norway; lowest first."""
    peak_period: Literal["day", "month"] = "month"
    """How often the peak is billed and starts again."""
    peak_minutes: Literal[15, 30, 60] | None = None
    """The interval over which import is averaged to find the peak. One slot if absent."""
    peak_netted: bool = False
    """True if export within that interval offsets its import. Most meters count the two apart."""
    peak_free_kw: float = Field(default=0.0, ge=0)
    """`peak_price` applies only to the part of the peak above this."""
    peak_hours: list[HoursSettings] = Field(default_factory=list)
    """The hours in which a peak counts. All of them if absent."""
    peak_days: int = Field(default=1, ge=1, le=28)
    """The billed peak is the mean of this many of the month's highest daily peaks."""

    @property
    def charges_peaks(self) -> bool:
        return self.peak_price > 0 or bool(self.peak_steps)

    def check_slot_minutes(self, slot_minutes: int) -> None:
        """Raise ValueError if this tariff cannot be billed on slots of that length."""
        if self.peak_minutes is not None and self.peak_minutes % slot_minutes:
            raise ValueError(
                f"a peak over {self.peak_minutes} minutes cannot be found from {slot_minutes}-minute "
                f"slots; set slot_minutes = {self.peak_minutes}"
            )
        interval = self.peak_minutes or slot_minutes
        for clock in (clock for hours in self.peak_hours for clock in (hours.start, hours.end)):
            if clock_minutes(clock) % interval:
                raise ValueError(
                    f"peak_hours has {clock}, which splits one of the {interval}-minute intervals of the "
                    "peak; move it, or shorten peak_minutes and slot_minutes"
                )

    @field_validator("peak_minutes", mode="before")
    @classmethod
    def _number_from_environment(cls, value: object) -> object:
        return int(value) if isinstance(value, str) and value.isdecimal() else value

    @model_validator(mode="after")
    def _peak_is_billable(self) -> Self:
        if any(a.from_kw >= b.from_kw or a.price > b.price for a, b in pairwise(self.peak_steps)):
            raise ValueError("list peak_steps from the lowest up, with rising from_kw and price")
        if self.peak_days > 1 and self.peak_period == "day":
            raise ValueError('peak_days needs peak_period = "month"')
        shaped = self.peak_minutes or self.peak_free_kw or self.peak_hours or self.peak_days > 1
        if shaped and not self.charges_peaks:
            raise ValueError("the peak is described but costs nothing; add peak_price or peak_steps")
        return self
