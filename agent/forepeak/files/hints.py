"""What the user says about a file that the file does not say itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from forepeak.errors import InputError


@dataclass(frozen=True)
class Hints:
    """One field for each flag that settles an ambiguity. What is unset is worked out from the file."""

    timezone: ZoneInfo | None = None
    encoding: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    unit: str | None = None
    values: Literal["interval", "counter"] | None = None
    stamp: Literal["start", "end"] | None = None
    interval: int | None = None
    """In minutes."""
    time_column: str | None = None
    import_column: tuple[str, ...] = ()
    export_column: tuple[str, ...] = ()
    solar_column: tuple[str, ...] = ()
    select: tuple[str, ...] = ()
    duplicates: Literal["first", "last", "sum"] | None = None

    def names(self, heading: str) -> bool:
        """Whether the user calls this column an amount."""
        flagged = (*self.import_column, *self.export_column, *self.solar_column)
        return heading.casefold() in (name.casefold() for name in flagged)


@dataclass(frozen=True)
class PriceHints:
    """The same for a file of prices, whose flags begin --price-."""

    column: str | None = None
    select: tuple[str, ...] = ()
    unit: Literal["kwh", "cents", "mwh"] | None = None
    kind: Literal["market", "paid"] | None = None
    timezone: ZoneInfo | None = None
    stamp: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    duplicates: Literal["first", "last"] | None = None


class PriceFile(NamedTuple):
    path: Path
    hints: PriceHints = PriceHints()


class FlagNames(NamedTuple):
    """The flags that errors and notes advise."""

    timezone: str = "--timezone"
    date_order: str = "--date-order"
    decimal: str = "--decimal"
    duplicates: str = "--duplicates"
    against_duplicates: str = "--duplicates first, last or sum"


METER_FLAGS = FlagNames()
WEATHER_FLAGS = FlagNames(against_duplicates="--duplicates first or last")
PRICE_FLAGS = FlagNames(
    "--price-timezone",
    "--price-date-order",
    "--price-decimal",
    "--price-duplicates",
    "--price-duplicates first or last, or keep one zone or auction with --price-select",
)


@dataclass(frozen=True)
class Context:
    """What each stage of reading one file is given, and where it notes what it understood."""

    hints: Hints
    zone: ZoneInfo
    """For times that the file gives without an offset."""
    flags: FlagNames = METER_FLAGS
    notes: dict[str, list[str]] = field(default_factory=dict)

    def note(self, topic: str, text: str) -> None:
        texts = self.notes.setdefault(topic, [])
        if text not in texts:
            texts.append(text)


class NoProfileError(InputError):
    """A part of a file holds no load profile. That is a fault only if no other part does."""


class PartOfMeterError(InputError):
    """A file lacks something that another file of the same meter may have."""


@contextmanager
def about(*names: str) -> Iterator[None]:
    """Name the file in any error, and keep its control characters from the terminal."""
    try:
        yield
    except InputError as error:
        text = ": ".join(filter(None, (*names, str(error))))
        raise type(error)("".join(c if c.isprintable() or c == "\n" else "?" for c in text)) from error
