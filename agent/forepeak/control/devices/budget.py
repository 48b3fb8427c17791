"""Spread a day's allowance of writes, for a device that stores each one."""

from math import inf

from forepeak.timeline import DAY_S

_BURST_SHARE, _LEAST_BURST = 0.1, 8
_LARGEST_IGNORED = 0.5  # of the battery's power, as the allowance runs out


class WriteBudget:
    def __init__(self, per_day: int, left: float | None = None) -> None:
        """`left` is from before a restart. Time in which the daemon was down earns nothing."""
        self._burst = max(_BURST_SHARE * per_day, _LEAST_BURST)
        self._per_s = (per_day - self._burst) / DAY_S
        self.left, self._counted_s = self._burst if left is None else min(left, self._burst), inf

    def least_change(self, now_s: float) -> float | None:
        """The share of the battery's power that a change must be, to be worth a write. None if none is."""
        self.left = min(self._burst, self.left + max(now_s - self._counted_s, 0.0) * self._per_s)
        self._counted_s = now_s
        return max(_LARGEST_IGNORED * (1 - self.left / self._burst), 0.05) if self.left >= 1 else None

    def spend(self) -> None:
        """It may go into debt: stopping and releasing are always allowed."""
        self.left -= 1
