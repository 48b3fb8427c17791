"""What the core needs of a site's history, and a version of it that lives in memory."""

from collections.abc import Iterable
from math import nan
from typing import Protocol

from forepeak.history.series import Series, Slot
from forepeak.history.signal_days import Floats, SignalDays, as_periods, by_slot, changed_days
from forepeak.signals import MARKET, PRICES, Period, Signals


class Archive(Protocol):
    """One site's slots, its signals, and its named JSON documents: forecasts, scores and working state."""

    def put(self, slot: Slot) -> None:
        """Add or correct a slot."""

    def read(self, start_s: int, end_s: int) -> Series:
        """A copy of these slots, with gaps where there are none."""

    def get(self, start_s: int) -> Slot | None:
        """None for a gap."""

    def span(self) -> tuple[int, int] | None:
        """The start of the first slot and the end of the last."""

    def put_signal(self, name: str, periods: Iterable[Period]) -> bool:
        """Add or correct these stretches of a signal. Says whether any value changed."""

    def read_signal(self, name: str, start_s: int, end_s: int, step_s: int | None = None) -> Floats:
        """Its mean in each of these slots, or steps of that length; NaN where it is not known."""

    def save(self, name: str, document: str) -> None: ...

    def load(self, name: str) -> str | None: ...


def put_signals(archive: Archive, signals: Signals) -> list[str]:
    """Returns the names of those that changed.

    A price as paid lies over the market's. So where the market's is the newer, the other is taken out.
    """
    changed = [name for name, periods in signals.items() if archive.put_signal(name, periods)]
    for market, paid in zip(MARKET, PRICES, strict=True):
        blanks = [Period(start_s, end_s, nan) for start_s, end_s, _ in signals.get(market, [])]
        if blanks and paid not in signals and archive.put_signal(paid, blanks):
            changed.append(paid)
    return changed


class MemoryArchive:
    """A recording, which can be corrected but not lengthened."""

    def __init__(self, series: Series) -> None:
        self._series = series.between(series.start_s, series.end_s)
        self._documents: dict[str, str] = {}
        self._signals: dict[str, SignalDays] = {}

    def put(self, slot: Slot) -> None:
        self._series.put(slot)

    def read(self, start_s: int, end_s: int) -> Series:
        return self._series.between(start_s, end_s)

    def get(self, start_s: int) -> Slot | None:
        return self._series.get(start_s)

    def span(self) -> tuple[int, int] | None:
        return (self._series.start_s, self._series.end_s) if len(self._series) else None

    def put_signal(self, name: str, periods: Iterable[Period]) -> bool:
        days = self._signals.setdefault(name, {})
        days |= (changed := changed_days(periods, days.get))
        return bool(changed)

    def read_signal(self, name: str, start_s: int, end_s: int, step_s: int | None = None) -> Floats:
        return by_slot(self._signals.get(name, {}), start_s, end_s, step_s or self._series.timeline.slot_s)

    def read_periods(self, name: str) -> list[Period]:
        return as_periods(self._signals.get(name, {}))

    def save(self, name: str, document: str) -> None:
        self._documents[name] = document

    def load(self, name: str) -> str | None:
        return self._documents.get(name)
