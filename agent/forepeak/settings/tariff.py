"""What energy and peaks cost."""

import re
from datetime import UTC, date, datetime, tzinfo
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from forepeak.settings.calendars import known_calendar
from forepeak.settings.section import Section, number_from_environment

STORED = "stored"
"""The context in which a past contract is read."""

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"]
DAYS: tuple[Day, ...] = get_args(Day)


def _check_clock(text: object) -> object:
    if not isinstance(text, str) or not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError('write a time of day in quotes, from "00:00" to "24:00"')
    return text


Clock = Annotated[str, BeforeValidator(_check_clock)]
Minutes = Annotated[Literal[15, 30, 60], BeforeValidator(number_from_environment)]


def clock_minutes(clock: str) -> int:
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


def clock_zone(name: str) -> tzinfo:
    """Of a zone's name, or of an offset such as "+01:00"."""
    try:
        return datetime.strptime(name, "%z").tzinfo or UTC if name[:1] in "+-" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is no clock; write "UTC", "+01:00" or a name such as "Europe/Oslo"'
        ) from None


def _check_zone(name: str) -> str:
    clock_zone(name)
    return name


def _read_holiday(value: object, info: ValidationInfo) -> object:
    """A date may be written with or without quotes."""
    if info.context == STORED and isinstance(value, str) and value[:1].isalpha():
        return value  # it was known then, and the calendars may since have been uninstalled
    if isinstance(value, str):
        return date.fromisoformat(value) if re.fullmatch(r"\d{4}-\d\d-\d\d", value) else known_calendar(value)
    if type(value) is not date:
        raise ValueError('write a date such as 2027-01-06, or a country code such as "SE"')
    return value


class HoursSettings(Section):
    start: Clock = Field(default="00:00", alias="from")
    """On the local clock, unless `timezone` is set."""
    end: Clock = Field(default="24:00", alias="to")
    """If it is before `from`, the hours run past midnight."""
    days: list[Day] | None = Field(default=None, min_length=1)
    """The day of the slot itself, also past midnight. Every day if absent."""
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(default=None, min_length=1)
    """From 1 for January. Every month if absent."""
    timezone: Annotated[str, AfterValidator(_check_zone)] | None = None
    """The clock of these hours, days and months, such as "UTC" or "+01:00". The site's if absent."""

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


class OneOffSettings(Section):
    start: datetime = Field(alias="from")
    """Such as 2027-01-12T17:00:00. Without an offset, it is on the local clock."""
    end: datetime = Field(alias="until")
    """Likewise."""
    import_price: float | None = None
    """Per kWh, with every fee and tax, in place of the usual price."""
    export_price: float | None = None
    """Likewise."""
    reward: float = Field(default=0.0, ge=0)
    """For a saving session: what you are paid for each kWh less that you draw. It adds to both prices."""

    def span_s(self, zone: tzinfo) -> tuple[float, float]:
        start, end = (each if each.tzinfo else each.replace(tzinfo=zone) for each in (self.start, self.end))
        return start.timestamp(), end.timestamp()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.import_price is None and self.export_price is None and not self.reward:
            raise ValueError("a one-off needs import_price, export_price or reward")
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("give both from and until an offset, or neither")
        if self.end <= self.start:
            raise ValueError("until must be after from")
        return self


class PeakHoursSettings(HoursSettings):
    weight: float = Field(default=1.0, ge=0, le=1)
    """The share of a peak in these hours that is billed."""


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
    one_offs: list[OneOffSettings] = Field(default_factory=list)
    """Prices for one stretch of time, such as a free hour. They lie over every other price."""
    holidays: list[Annotated[date | str, BeforeValidator(_read_holiday)]] = Field(default_factory=list)
    """Dates, and country codes such as "SE". In any `days`, such a day is "holiday" and not its weekday."""
    standing_charge: float = Field(default=0.0, ge=0)
    """What you pay for each `standing_period`, whatever you use."""
    standing_period: Literal["day", "month", "year"] = "day"
    """The time that `standing_charge` pays for."""
    since: date | None = None
    """The day on which these terms began. If absent, a change holds from the next start of forepeak."""
    peak_price: float = Field(default=0.0, ge=0)
    """Per kW of the billed peak, in each peak period."""
    peak_steps: list[PeakStepSettings] = Field(default_factory=list)
    """For a peak that is charged in steps, as in Norway; lowest first."""
    peak_period: Literal["day", "month"] = "month"
    """How often the peak is billed and starts again."""
    peak_minutes: Minutes | None = None
    """The interval over which import is averaged to find the peak. One slot if absent."""
    peak_netted: bool = False
    """True if export within that interval offsets its import. Most meters count the two apart."""
    peak_free_kw: float = Field(default=0.0, ge=0)
    """`peak_price` applies only to the part of the peak above this."""
    peak_hours: list[PeakHoursSettings] = Field(default_factory=list)
    """The hours in which a peak counts; all of them if absent. Where they overlap, the later one holds."""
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
