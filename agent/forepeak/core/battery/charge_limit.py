"""How fast the battery really charges: a cold or ageing one takes less than its rating."""

from math import inf

from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Battery

_LASTS_S = 2 * DAY_S
_NEWS_SHARE = 0.1  # of the rating: a smaller change is not worth a new plan


class ChargeLimit:
    def __init__(self, battery: Battery) -> None:
        self._rated_kw = battery.charge_kw
        self._limit_kw, self._noted_s = battery.charge_kw, -inf

    def note(self, now_s: float, limit_kw: float) -> bool:
        """Says whether the plan should know."""
        before_kw = self.kw(now_s)
        self._limit_kw, self._noted_s = limit_kw, now_s
        return abs(self.kw(now_s) - before_kw) > _NEWS_SHARE * self._rated_kw

    def kw(self, now_s: float) -> float:
        if now_s - self._noted_s > _LASTS_S:
            return self._rated_kw
        return min(max(self._limit_kw, _NEWS_SHARE * self._rated_kw), self._rated_kw)
