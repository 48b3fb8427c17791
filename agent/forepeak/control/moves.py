"""Set a change in one device's power against what the site's meter showed meanwhile."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

CLEAR_KW = 1.0
"""A smaller move is lost in a home's own changes."""

FLAT_SHARE = 0.25
"""A meter that swings by less of a move has not answered it."""

_STEP_KW = 0.15
_LATE_METER_S = 15.0  # more time for one that has not answered yet
_REMEMBERED_S, _MOST_READINGS = 180.0, 720
_STEADY_S = 3.0


class Reading(NamedTuple):
    time_s: float
    meter_kw: float
    load_kw: float
    """Without the battery, as far as that can be told."""
    amps: tuple[float, ...] | None
    moving_loads: int = 0
    """How many flexible loads were on their way to a new power."""


class SeenMove(NamedTuple):
    from_kw: float
    to_kw: float
    meter_kw: float
    """The change, as are the next two."""
    load_kw: float
    amps: tuple[float, ...] | None
    swing_kw: float
    """From the meter's lowest reading to its highest."""
    level_kw: float
    """Its last."""
    is_clean: bool
    """Nothing else seems to have switched: no other load was moved, and the site's never went against it."""

    @property
    def size_kw(self) -> float:
        return self.to_kw - self.from_kw


class RecentReadings(deque[Reading]):
    def __init__(self) -> None:
        super().__init__(maxlen=_MOST_READINGS)

    def add(self, reading: Reading) -> None:
        self.append(reading)
        while len(self) > 2 and self[1].time_s < reading.time_s - _REMEMBERED_S:
            self.popleft()

    def since(self, time_s: float) -> list[Reading]:
        """With the last one before that. Empty if they do not go back so far."""
        found = []
        for reading in reversed(self):
            found.append(reading)
            if reading.time_s <= time_s:
                return found[::-1]
        return []


class MoveWatch:
    """Times are those of a clock that never jumps."""

    def __init__(self) -> None:
        self._power_kw: float | None = None
        self._open: tuple[float, float, float] | None = None
        """The power before the move, and the times between which the meter must show it."""

    def note(self, power_kw: float, since_s: float, until_s: float) -> None:
        """The device has gone to this power, which the meter shows at some moment between those two."""
        before_kw = power_kw if self._power_kw is None else self._power_kw
        self._power_kw = power_kw
        if abs(power_kw - before_kw) >= _STEP_KW:
            self._open = (*(self._open or (before_kw, since_s))[:2], until_s)

    def start(self, from_kw: float, to_kw: float, since_s: float, until_s: float) -> None:
        """The same for an order, whose starting point is known better than by the order before it."""
        self._power_kw = from_kw
        self.note(to_kw, since_s, until_s)

    def take(self, now_s: float, readings: RecentReadings, *, may_end_early: bool = False) -> SeenMove | None:
        """Each clear move once, when it is over: in time, or as soon as the load has followed and settled."""
        if self._open is None or self._power_kw is None:
            return None
        from_kw, since_s, until_s = self._open
        size_kw = self._power_kw - from_kw
        if now_s < until_s and not (may_end_early and _has_settled(now_s, readings.since(since_s), size_kw)):
            return None
        seen = readings.since(since_s)
        meter_kw = [each.meter_kw for each in seen]
        is_flat = bool(seen) and max(meter_kw) - min(meter_kw) < FLAT_SHARE * abs(size_kw)
        if is_flat and not may_end_early and now_s < until_s + _LATE_METER_S:
            return None
        self._open = None
        if abs(size_kw) < CLEAR_KW or not seen:
            return None
        first, last, amps = seen[0], seen[-1], None
        if first.amps and last.amps and len(first.amps) == len(last.amps):
            amps = tuple(after - before for before, after in zip(first.amps, last.amps, strict=True))
        against_kw = max(
            ((a.load_kw - b.load_kw) * size_kw / abs(size_kw) for a, b in pairwise(seen)), default=0
        )
        return SeenMove(
            from_kw,
            self._power_kw,
            last.meter_kw - first.meter_kw,
            last.load_kw - first.load_kw,
            amps,
            max(meter_kw) - min(meter_kw),
            last.meter_kw,
            against_kw < 2 * _STEP_KW and all(each.moving_loads <= 1 for each in seen),
        )


def _has_settled(now_s: float, seen: list[Reading], size_kw: float) -> bool:
    """By just the size of the move. Any other change may be something else's, with the move still to come."""
    steady = [each.load_kw for each in seen[1:] if each.time_s >= now_s - _STEADY_S - 1]
    return len(steady) > 1 and all(abs(kw - seen[0].load_kw - size_kw) < 0.1 * abs(size_kw) for kw in steady)
