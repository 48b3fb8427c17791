"""Which minutes a tariff's hours cover, on whichever clock they keep."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, tzinfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forepeak.settings.calendars import public_holidays
from forepeak.settings.tariff import DAYS, HoursSettings, clock_minutes, clock_zone
from forepeak.timeline import DAY_S, Timeline

Whole = NDArray[np.int64]

_EPOCH = date(1970, 1, 1)
_DAY_MINUTES = DAY_S // 60


class Calendar:
    """Its arrays have a row for each slot, and a column for each minute of it."""

    def __init__(self, timeline: Timeline, starts_s: ArrayLike, holidays: Sequence[date | str] = ()) -> None:
        self.zone, self._holidays = timeline.zone, holidays
        self._starts_s = np.asarray(starts_s, dtype=np.int64)
        self.times_s = self._starts_s[:, None] + np.arange(0, timeline.slot_s, 60)
        self._clocks: dict[str | None, Whole] = {}

    def lay(self, usual: float, others: Iterable[tuple[HoursSettings, float | None]]) -> NDArray[np.float64]:
        """The value in each minute: that of the last of these hours to cover it, or else the usual one."""
        values = np.full(self.times_s.shape, usual)
        for hours, value in others:
            if value is not None and values.size:
                values[self._within(hours)] = value
        return values

    def _within(self, hours: HoursSettings) -> NDArray[np.bool_]:
        if hours.timezone not in self._clocks:
            zone = self.zone if hours.timezone is None else clock_zone(hours.timezone)
            self._clocks[hours.timezone] = (self.times_s + _offsets_s(zone, self._starts_s)[:, None]) // 60
        day, minute = np.divmod(self._clocks[hours.timezone], _DAY_MINUTES)
        start, end = clock_minutes(hours.start), clock_minutes(hours.end)
        holds = (minute >= start) & (minute < end) if start < end else (minute >= start) | (minute < end)
        if hours.days is None and hours.months is None:
            return holds
        first, last = int(day.min()), int(day.max())
        dates = (date.fromordinal(_EPOCH.toordinal() + number) for number in range(first, last + 1))
        return holds & np.array([self._is_among(each, hours) for each in dates])[day - first]

    def _is_among(self, day: date, hours: HoursSettings) -> bool:
        is_holiday = any(
            day in public_holidays(each, day.year) if isinstance(each, str) else day == each
            for each in self._holidays
        )
        name = "holiday" if is_holiday else DAYS[day.weekday()]
        return name in (hours.days or DAYS) and (hours.months is None or day.month in hours.months)


def _offsets_s(zone: tzinfo, times_s: Whole) -> Whole:
    """From UTC. Clocks change between slots, so a slot's start tells for all of it."""
    offsets = (datetime.fromtimestamp(time_s, zone).utcoffset() for time_s in times_s.tolist())
    return np.array([offset.total_seconds() if offset else 0 for offset in offsets], dtype=np.int64)
