"""Spread a day's allowance of writes, for a device that stores each one."""

from math import inf

from forepeak.timeline import DAY_S

_BURST_SHARE, _LEAST_BURST = 0.1, 8
_LARGEST_IGNORED = 0.5  # of the battery's power, as the allowance runs out


class WriteBudget:
    def __init__(self, per_day: int, left: float | None = None, burst: float | None = None) -> None:
        """`left` is from before a restart. Time in which the daemon was down earns nothing.

        With a `burst` to be saved up, `per_day` holds in the long run. Otherwise it holds for each day.
        """
        self.per_day, self._burst = per_day, burst or max(_BURST_SHARE * per_day, _LEAST_BURST)
        self._per_s = (per_day if burst else per_day - self._burst) / DAY_S
        self.left, self._counted_s = self._burst if left is None else min(left, self._burst), inf

    def earn(self, now_s: float) -> float:
        """Returns the writes that are left."""
        self.left = min(self._burst, self.left + max(now_s - self._counted_s, 0.0) * self._per_s)
        self._counted_s = now_s
        return self.left

    def least_change(self, now_s: float) -> float | None:
        """The share of the battery's power that a change must be, to be worth a write. None if none is."""
        return max(_LARGEST_IGNORED * (1 - self.left / self._burst), 0.05) if self.earn(now_s) >= 1 else None

    def spend(self, writes: int = 1) -> None:
        """It may go into debt: stopping and releasing are always allowed."""
        self.left -= writes
