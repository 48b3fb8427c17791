"""Whether the charge that a battery reports can be believed, given the energy that has gone in and out."""

from collections import deque
from math import inf
from statistics import median

_LEAST_LAG_PERCENT = 4.0  # a battery's own count may trail ours by this much
_COARSEST_STEP_PERCENT = 5.0
_FULL_PERCENT, _EMPTY_PERCENT = 90.0, 15.0  # beyond these it may well have stopped
_SILENT_INTERVALS = 4.5  # a lossy network drops three reports in a row now and then
_AWAITED_INTERVALS = 1.5
_LEAST_SILENCE_S = 120.0
_LONGEST_SILENCE_S = 3 * 3600.0


class ChargeReports:
    """`moved` is a running total of the change in charge that the battery's power implies, in percent."""

    def __init__(self) -> None:
        self.percent: float | None = None
        self._time_s = -inf
        self._step_percent = _COARSEST_STEP_PERCENT
        self._repeats_s: deque[float] = deque(maxlen=8)
        self._waits_s: deque[float] = deque(maxlen=8)
        self._moved_at_change = self._moved_at_report = 0.0
        self._course: tuple[float, float] | None = None
        self.goes_with_power: bool | None = None
        """Whether its last clear change was in the direction that was expected."""

    def take(self, time_s: float, percent: float, moved: float) -> None:
        if 0 < (wait_s := time_s - self._time_s) < _LONGEST_SILENCE_S:
            self._waits_s.append(wait_s)
            if percent == self.percent:
                self._repeats_s.append(wait_s)
        if percent != self.percent:
            if self.percent is not None:
                self._step_percent = min(self._step_percent, abs(percent - self.percent))
            self.percent, self._moved_at_change = percent, moved
            self._compare(percent, moved)
        self._time_s, self._moved_at_report = time_s, moved

    def lag_percent(self, moved: float) -> float | None:
        """How far it should have moved, if it has been standing still for too long."""
        lag = moved - self._moved_at_change
        if self.percent is None or abs(lag) < max(_LEAST_LAG_PERCENT, 1.5 * self._step_percent):
            return None
        has_stopped = self.percent >= _FULL_PERCENT if lag > 0 else self.percent <= _EMPTY_PERCENT
        return None if has_stopped else lag

    def is_silent(self, now_s: float) -> bool:
        """Only a device that repeats an unchanged charge has a usual interval."""
        patience_s = _SILENT_INTERVALS * max(self._repeats_s, default=inf)
        return now_s - self._time_s > max(patience_s, _LEAST_SILENCE_S)

    def is_fresh(self, now_s: float, moved: float) -> bool:
        is_recent = now_s - self._time_s < _LONGEST_SILENCE_S
        return is_recent and not self.is_silent(now_s) and self.lag_percent(moved) is None

    def problem(self, now_s: float, moved: float) -> str | None:
        is_awaited = now_s - self._time_s < _AWAITED_INTERVALS * median(self._waits_s or [0.0])
        if is_awaited and self._moved_at_report == self._moved_at_change:  # it only reports seldom
            return None
        if self.is_silent(now_s) or (self.lag_percent(moved) and abs(moved - self._moved_at_report) > 1):
            return (
                "The battery's charge is stale: it has stopped being reported, so it is counted from the "
                "power. Check the device that publishes it."
            )
        if lag := self.lag_percent(moved):
            return (
                f"The battery's charge is stale: it stands at {self.percent:.0f}%, though it should have "
                f"{'risen' if lag > 0 else 'fallen'}. Check that its figure is not frozen, that the battery "
                "follows its commands, and capacity_kwh."
            )
        return None

    def _compare(self, percent: float, moved: float) -> None:
        """Panels on the battery's own side can fill it unasked, so only a fall counts against it."""
        from_percent, from_moved = self._course = self._course or (percent, moved)
        change, expected = percent - from_percent, moved - from_moved
        if abs(change) >= _LEAST_LAG_PERCENT / 2:
            self._course = (percent, moved)
            if abs(change) / 2 < abs(expected) < 2 * abs(change) and (change * expected > 0 or change < 0):
                self.goes_with_power = change * expected > 0
