"""From a command for a slot's mean to a power for this moment, in steps that the load can take.

The bound on the site's load is for the mean of the peak's interval, so what the interval has used so far sets
what the rest of it may. That also makes up for whole amperes and a late car. A load that cannot go below some
least power rides out a kettle there, and stops only when the interval could not otherwise be saved. While
such spikes are about, it keeps enough of the interval in hand for one.
"""

from math import ceil, exp, floor, inf
from typing import NamedTuple

from forepeak_solver.flexible.turns import Turn

_QUICK_S, _SLOW_S = 10.0, 240.0  # over which the other load is averaged
_LOWER_AFTER_S = 10.0
_SHORTEST_LEFT_S, _SHORTEST_REST_S = 60.0, 120.0
_SPIKE_S, _SPIKE_MEMORY_S = 300.0, 3 * 3600.0  # how long one is taken to last, and another to be likely
_RESERVE_SHARE = 0.1  # of an interval's energy, kept for a second spike that comes once the load has stopped
_CALM_SHARE = 2 / 3  # of the least time between starts: longer than an oven's thermostat rests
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
    spike_kw: float = 0.0
    """How far the other load has risen at about this time on other days."""
    aid_kw: float = 0.0
    """What a battery can take off a spike."""


class Pacer:
    def __init__(self, start_interval_s: float, raise_s: float) -> None:
        self._start_interval_s, self._raise_s = start_interval_s, raise_s
        self.power_kw = 0.0
        self._started_s = self._changed_s = self._read_s = -inf
        self._other_kw = self._quick_kw = self._slow_kw = self._spike_kw = 0.0
        self._spike_s = self._clear_s = -inf
        self._crowded_s = -inf
        """Since the other load stopped it: when that last left no room."""

    def read(self, now_s: float, other_kw: float) -> None:
        passed_s, self._read_s, self._other_kw = abs(now_s - self._read_s), now_s, other_kw
        if now_s < self._clear_s:
            self._quick_kw = self._slow_kw = other_kw
        self._quick_kw = other_kw + (self._quick_kw - other_kw) * exp(-passed_s / _QUICK_S)
        self._slow_kw = other_kw + (self._slow_kw - other_kw) * exp(-passed_s / _SLOW_S)
        rise_kw = max(self._quick_kw - self._slow_kw, 0.0)
        if now_s - self._spike_s > _SPIKE_MEMORY_S:
            self._spike_kw = 0.0
        if rise_kw >= self._spike_kw / 2:
            self._spike_kw, self._spike_s = max(rise_kw, self._spike_kw), now_s

    def take_over(self, draw_kw: float, clear_s: float) -> None:
        """A load that was left to itself goes on without a new start.

        Until `clear_s` its own draw may pass for other load, so nothing is concluded from that.
        """
        self.power_kw, self._changed_s, self._clear_s = draw_kw, -inf, clear_s
        self._spike_kw, self._crowded_s = 0.0, -inf
        self._started_s = self._started_s if draw_kw else -inf

    def hurry(self) -> None:
        """Its next change need not wait for the one before it."""
        self._changed_s = -inf

    def pace(
        self,
        now_s: float,
        turn: Turn,
        steps: Steps,
        interval: Interval,
        room_kw: float,
        free_kw: float,
        *,
        is_bound_hard: bool,
    ) -> float:
        """It is cut to `room_kw` at once, and raised no further than `free_kw`.

        `is_bound_hard`: the turn's bound holds at every moment, and not just for the interval's mean.
        """
        room_kw = min(room_kw, turn.load_max_kw - self._other_kw if is_bound_hard else inf)
        limit_kw = room_kw + self._other_kw
        if not turn.power_kw:
            self._crowded_s = -inf
            return self._set(now_s, 0.0)
        allowed_kw, most_kw = self._allowed_kw(turn, steps, interval), min(turn.load_max_kw, limit_kw)
        may_stop = steps.least_kw and not turn.least_kw and not (self.power_kw and now_s < self._clear_s)
        if room_kw < max(steps.least_kw - _STEP_SLACK, _STEP_SLACK) or (
            may_stop and not self._may_run(turn, steps, interval)
        ):
            if self.power_kw and now_s < self._clear_s:
                self._started_s = -inf
            elif self.power_kw or (self._crowded_s > -inf and self._quick_kw + steps.least_kw > most_kw):
                self._crowded_s = now_s
            return self._set(now_s, 0.0)
        if not self.power_kw and steps.least_kw and not self._may_start(now_s, turn, steps, limit_kw):
            return 0.0
        power_kw = min(steps.up(turn.power_kw), steps.down(min(allowed_kw - self._quick_kw, room_kw)))
        if power_kw > max(self.power_kw, free_kw + _STEP_SLACK):
            power_kw = max(self.power_kw, steps.down(free_kw) * (free_kw > steps.least_kw - _STEP_SLACK))
        wait_s = self._raise_s if power_kw > self.power_kw else _LOWER_AFTER_S * bool(steps.step_kw)
        is_due = now_s - self._changed_s >= wait_s or not 0 < self.power_kw <= room_kw + _STEP_SLACK
        return self._set(now_s, max(power_kw, 0.0)) if is_due else self.power_kw

    def _allowed_kw(self, turn: Turn, steps: Steps, interval: Interval) -> float:
        """For the site's load, over the rest of the interval. A bound of zero says not to import at all."""
        bound_kw = turn.load_max_kw
        if turn.least_kw or bound_kw == inf:
            return inf
        if bound_kw <= 0:
            return bound_kw
        ahead_kws = bound_kw * interval.past_s - 3600 * interval.used_kwh
        if steps.step_kw:
            spike_kw = max(self._spike_kw, interval.spike_kw)
            top_kw = min(self._quick_kw, self._slow_kw) + spike_kw + steps.least_kw - interval.aid_kw
            over_kw = min(max(top_kw - bound_kw, 0.0), spike_kw)
            ahead_kws -= over_kw * min(interval.left_s, _SPIKE_S)
        # What went unused is not made up in a rush, which a battery would have to pay for.
        return bound_kw + min(ahead_kws / max(interval.left_s, _SHORTEST_LEFT_S), bound_kw / 10)

    def _may_run(self, turn: Turn, steps: Steps, interval: Interval) -> bool:
        bound_kw, usual_kw = turn.load_max_kw, min(self._quick_kw, self._slow_kw)
        if bound_kw == inf:
            return True
        budget_kws = bound_kw * (interval.past_s + interval.left_s)
        left_kws = budget_kws - 3600 * interval.used_kwh if bound_kw > 0 else bound_kw * interval.left_s
        if not self.power_kw:
            allowed_kw = min(left_kws / max(interval.left_s, 1.0), bound_kw)
            return allowed_kw - max(self._quick_kw, self._slow_kw) >= steps.least_kw
        if bound_kw <= 0:
            return bound_kw - usual_kw >= _SUNNY_SHARE * steps.least_kw
        if (
            steps.step_kw
            and self._quick_kw + steps.least_kw - interval.aid_kw <= bound_kw
            and interval.aid_kw
        ):
            return True
        # It goes on while it fits, or while a later stop could still save the interval.
        reserve_kws = _RESERVE_SHARE * budget_kws
        fits = (usual_kw + steps.least_kw) * interval.left_s <= left_kws + reserve_kws / 8
        return fits or self._quick_kw * interval.left_s < left_kws - reserve_kws

    def _may_start(self, now_s: float, turn: Turn, steps: Steps, limit_kw: float) -> bool:
        """The deadline stands above the least time between starts, unless a hard limit is what stops it."""
        is_calm = now_s - self._crowded_s >= _CALM_SHARE * self._start_interval_s
        if is_calm and now_s - self._started_s >= self._start_interval_s:
            return True
        has_room = limit_kw - self._slow_kw >= steps.least_kw
        return bool(turn.least_kw) and has_room and now_s - self._changed_s >= _SHORTEST_REST_S

    def _set(self, now_s: float, power_kw: float) -> float:
        if power_kw != self.power_kw:
            self._started_s = self._started_s if self.power_kw else now_s
            self.power_kw, self._changed_s = power_kw, now_s
        return power_kw
