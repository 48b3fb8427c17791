"""Slots and local days. Instants are seconds since the Unix epoch, in names that end in `_s`."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

DAY_S = 86_400
ATOM_S = 300
"""Every slot length and every zone's offset is a multiple of this."""
ONE_DAY = timedelta(days=1)

# Offsets are read in a fixed year, so that slot boundaries never depend on the clock.
_MIDWINTER, _MIDSUMMER = date(2025, 1, 15), date(2025, 7, 15)


@dataclass(frozen=True)
class Timeline:
    """Equal slots that begin at local midnight. A day has more or fewer of them when the clocks change."""

    zone: ZoneInfo
    slot_minutes: int

    @cached_property
    def slot_s(self) -> int:
        return 60 * self.slot_minutes

    @cached_property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @cached_property
    def slots_per_day(self) -> int:
        """On a day without a clock change."""
        return DAY_S // self.slot_s

    @cached_property
    def phase_s(self) -> int:
        """How far slot boundaries lie past multiples of the slot length; not zero in India or Nepal."""
        return self._midnight_s(_MIDWINTER) % self.slot_s

    def survives_clock_changes(self) -> bool:
        """False where the clocks move by part of a slot."""
        return self._midnight_s(_MIDSUMMER) % self.slot_s == self.phase_s

    def floor(self, time_s: float) -> int:
        """The start of the slot that holds this instant."""
        return int((time_s - self.phase_s) // self.slot_s) * self.slot_s + self.phase_s

    def ceil(self, time_s: float) -> int:
        """The first slot boundary at or after this instant."""
        start_s = self.floor(time_s)
        return start_s if start_s == time_s else start_s + self.slot_s

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone)

    def day_of(self, time_s: float) -> date:
        return _date_at(self.zone, self.floor(time_s))

    def day_start(self, day: date) -> int:
        return self.ceil(self._midnight_s(day))

    def day_end(self, day: date) -> int:
        return self.day_start(day + ONE_DAY)

    def slot_starts(self, day: date) -> range:
        return range(self.day_start(day), self.day_end(day), self.slot_s)

    def clock_columns(self, day: date) -> NDArray[np.intp]:
        """Each slot's place on the wall clock, from 0 to `slots_per_day - 1`.

        A short day skips some places and a long day repeats some, so `profile[clock_columns(day)]` lays a
        wall-clock profile over the real day.
        """
        starts = self.slot_starts(day)
        if len(starts) == self.slots_per_day:
            return np.arange(self.slots_per_day)
        clocks = [self.local(start_s) for start_s in starts]
        return np.array([(60 * t.hour + t.minute) // self.slot_minutes for t in clocks], dtype=np.intp)

    def _midnight_s(self, day: date) -> int:
        return _midnight_s(self.zone, day)


@lru_cache(maxsize=16)
def _date_at(zone: ZoneInfo, time_s: int) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


@lru_cache(maxsize=2048)
def _midnight_s(zone: ZoneInfo, day: date) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())
