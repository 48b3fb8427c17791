"""Spread a day's allowance of writes, for a device that stores each one."""

from math import inf

from forepeak.timeline import DAY_S

_BURST_SHARE = 0.1
_LARGEST_IGNORED = 0.5  # of the battery's power, as the allowance runs out


class WriteBudget:
    def __init__(self, per_day: int) -> None:
        self._burst = _BURST_SHARE * per_day
        self._per_s = (per_day - self._burst) / DAY_S
        self._left, self._counted_s = self._burst, inf

    def least_change(self, now_s: float) -> float | None:
        """The share of the battery's power that a change must be, to be worth a write. None if none is."""
        self._left = min(self._burst, self._left + max(now_s - self._counted_s, 0.0) * self._per_s)
        self._counted_s = now_s
        return max(_LARGEST_IGNORED * (1 - self._left / self._burst), 0.05) if self._left >= 1 else None

    def spend(self) -> None:
        """It may go into debt: stopping the battery is always allowed."""
        self._left -= 1
