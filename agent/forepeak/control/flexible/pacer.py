"""From a command for a slot's mean to a power for this moment, in steps that the load can take.

The bound on the site's load is for the mean of the peak's interval, so what the interval has used so far sets
what the rest of it may. That also makes up for whole amperes and a late car. A load that cannot go below some
least power rides out a kettle there, and stops only when the interval could not otherwise be saved.
"""

from math import ceil, exp, floor, inf
from typing import NamedTuple

from forepeak_solver.flexible.turns import Turn

_QUICK_S, _SLOW_S = 10.0, 240.0  # over which the other load is averaged
_LOWER_AFTER_S = 10.0
_SHORTEST_LEFT_S = 60.0
_RESERVE_SHARE = 0.04  # of an interval's energy, kept for a spike that comes once the load has stopped
_SUNNY_SHARE = 0.6  # of the least power: with less sun than this, it stops
_STEP_SLACK = 1e-6


class Steps(NamedTuple):
    """The powers that a load can take, besides none."""

    least_kw: float
    most_kw: float
    step_kw: float
    """Zero for any power between the two."""

    def down(self, power_kw: float) -> float:
        if self.step_kw and power_kw < self.most_kw:
            power_kw = self.step_kw * floor(power_kw / self.step_kw + _STEP_SLACK)
        return min(max(power_kw, self.least_kw), self.most_kw)

    def up(self, power_kw: float) -> float:
        return self.down(
            self.step_kw * ceil(power_kw / self.step_kw - _STEP_SLACK) if self.step_kw else power_kw
        )


class Interval(NamedTuple):
    """The peak's averaging interval, from when its readings began."""

    past_s: float
    used_kwh: float
    """By the site's load."""
    left_s: float


class Pacer:
    def __init__(self, start_interval_s: float, raise_s: float) -> None:
        self._start_interval_s, self._raise_s = start_interval_s, raise_s
        self.power_kw = 0.0
        self._started_s = self._changed_s = self._read_s = -inf
        self._other_kw = self._quick_kw = self._slow_kw = 0.0

    def read(self, now_s: float, other_kw: float) -> None:
        passed_s, self._read_s, self._other_kw = abs(now_s - self._read_s), now_s, other_kw
        self._quick_kw = other_kw + (self._quick_kw - other_kw) * exp(-passed_s / _QUICK_S)
        self._slow_kw = other_kw + (self._slow_kw - other_kw) * exp(-passed_s / _SLOW_S)

    def take_over(self, draw_kw: float) -> None:
        """A load that was left to itself goes on without a new start."""
        self.power_kw, self._changed_s = draw_kw, -inf

    def pace(self, now_s: float, turn: Turn, steps: Steps, interval: Interval, limit_kw: float) -> float:
        """`limit_kw` is a bound on the site's load at every moment."""
        room_kw = limit_kw - self._other_kw
        if not turn.power_kw or room_kw < max(steps.least_kw, _STEP_SLACK):
            return self._set(now_s, 0.0)
        allowed_kw = self._allowed_kw(turn, interval)
        if (
            steps.least_kw
            and not turn.least_kw
            and not self._may_run(now_s, turn, steps, interval, allowed_kw)
        ):
            return self._set(now_s, 0.0)
        if not self.power_kw and steps.least_kw and not self._may_start(now_s, turn, steps, limit_kw):
            return 0.0
        power_kw = min(steps.up(turn.power_kw), steps.down(min(allowed_kw - self._quick_kw, room_kw)))
        wait_s = self._raise_s if power_kw > self.power_kw else _LOWER_AFTER_S * bool(steps.step_kw)
        is_due = now_s - self._changed_s >= wait_s or not 0 < self.power_kw <= room_kw
        return self._set(now_s, max(power_kw, 0.0)) if is_due else self.power_kw

    def _allowed_kw(self, turn: Turn, interval: Interval) -> float:
        """For the site's load, over the rest of the interval. A bound of zero says not to import at all."""
        bound_kw = turn.load_max_kw
        if turn.least_kw or bound_kw == inf:
            return inf
        if bound_kw <= 0:
            return bound_kw
        ahead_kws = bound_kw * interval.past_s - 3600 * interval.used_kwh
        # What went unused is not made up in a rush, which a spike at the end would turn into a peak.
        return bound_kw + min(ahead_kws / max(interval.left_s, _SHORTEST_LEFT_S), bound_kw / 10)

    def _may_run(self, now_s: float, turn: Turn, steps: Steps, interval: Interval, allowed_kw: float) -> bool:
        bound_kw = turn.load_max_kw
        if not self.power_kw:
            return min(allowed_kw, bound_kw) - max(self._quick_kw, self._slow_kw) >= steps.least_kw
        if bound_kw <= 0:
            return bound_kw - min(self._quick_kw, self._slow_kw) >= _SUNNY_SHARE * steps.least_kw
        left_kws = bound_kw * (interval.past_s + interval.left_s) - 3600 * interval.used_kwh
        usual_kw = min(self._quick_kw, self._slow_kw)
        over_kws = (usual_kw + steps.least_kw) * interval.left_s - left_kws
        reserve_kws = _RESERVE_SHARE * bound_kw * (interval.past_s + interval.left_s)
        # It goes on while it fits, or while a later stop could still save the interval.
        return over_kws <= reserve_kws / 2 or left_kws - self._quick_kw * interval.left_s > 2 * reserve_kws

    def _may_start(self, now_s: float, turn: Turn, steps: Steps, limit_kw: float) -> bool:
        """The deadline stands above the least time between starts, unless a hard limit is what stops it."""
        is_rested = not 0 <= now_s - self._started_s < self._start_interval_s
        return is_rested or (
            bool(turn.least_kw)
            and limit_kw - self._slow_kw >= steps.least_kw
            and now_s - self._changed_s >= _SLOW_S / 2
        )

    def _set(self, now_s: float, power_kw: float) -> float:
        if power_kw != self.power_kw:
            self._started_s = self._started_s if self.power_kw else now_s
            self.power_kw, self._changed_s = power_kw, now_s
        return power_kw
