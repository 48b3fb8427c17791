"""Keep a load's request in line with what its charger says: the plug, the amount and the time."""

from math import inf

from forepeak.control.flexible.status import ChargerStatus
from forepeak.core.flexible.requests import Change, OpenRequest, Requests

_BLINK_S = 20.0  # a charger may report no car for ten seconds while it switches phases
_BURST_S = 1.0  # values that belong together come one by one
_NEWS_KWH = 0.3  # a smaller change in what the car says it needs is not worth a new plan
_RECENT_CHARGE_S = 1800.0
_AWAKE_KWH, _WAKING_KWH = 0.02, 0.15
_AMOUNTS = {"needed", "soc_percent", "limit_percent", "due", "due_percent", "due_energy", "charged"}


class Plug:
    """`steady_s` is a clock that never jumps. A recording has none that ticks, so there nothing waits."""

    def __init__(self, requests: Requests, status: ChargerStatus, *, is_live: bool) -> None:
        self._requests, self._status, self._is_live = requests, status, is_live
        self.exists = "plugged" in status.names
        self._absent_since_s = self._news_since_s = inf
        self._percent: float | None = None
        self._percent_changed_s = -inf
        self._is_percent_fresh = False

    @property
    def is_known(self) -> bool:
        return self.exists and (self._requests.open is not None or self._status["plugged"] is not None)

    @property
    def has_car(self) -> bool:
        """A car that has only just been reported gone may still be there."""
        return self._requests.open is not None or bool(self._status["plugged"])

    @property
    def must_wake_car(self) -> bool:
        """Many cars report their charge only once they draw, and until then it is that of the morning."""
        request = self._requests.open
        return request is not None and self._doubts_charge and request.delivered_kwh < _WAKING_KWH

    def hear(self, steady_s: float, names: list[str], *, retained: bool) -> None:
        if not _AMOUNTS.isdisjoint(names):
            self._news_since_s = min(self._news_since_s, steady_s)
        if "soc_percent" in names and (percent := self._status["soc_percent"]) is not None:
            is_change, self._percent = percent != self._percent and not retained, percent
            self._percent_changed_s = steady_s if is_change else self._percent_changed_s
            if (request := self._requests.open) is not None:
                self._is_percent_fresh |= is_change or request.delivered_kwh > _AWAKE_KWH

    def follow(self, now_s: float, steady_s: float) -> bool:
        """Call it while the charger can be heard. Says whether the car has just left."""
        requests, plugged, has_left = self._requests, self._status["plugged"], False
        self._absent_since_s = min(self._absent_since_s, steady_s) if plugged == 0 else inf
        if self.exists:
            has_left = requests.lapses(now_s)
        if requests.open is not None and steady_s - self._absent_since_s >= _BLINK_S * self._is_live:
            requests.end(now_s)
            has_left, self._percent_changed_s = True, -inf
        elif plugged and requests.open is None:
            requests.resume_or_begin(now_s)
            is_recent = steady_s - self._percent_changed_s < _RECENT_CHARGE_S
            self._is_percent_fresh, self._news_since_s = is_recent and bool(self._status.needed_kwh), -inf
        if requests.open is not None and steady_s - self._news_since_s >= _BURST_S * self._is_live:
            self._news_since_s = inf
            self._take_amount_and_time(now_s, requests.open)
        return has_left

    @property
    def _doubts_charge(self) -> bool:
        """Only where the amount would be worked out from it."""
        status = self._status
        is_used = (
            self._requests.settings.capacity_kwh
            and status["needed"] is None
            and "soc_percent" in status.names
        )
        request = self._requests.open
        return (
            bool(is_used)
            and not self._is_percent_fresh
            and request is not None
            and request.kwh_source != "user"
        )

    def _take_amount_and_time(self, now_s: float, request: OpenRequest) -> None:
        kwh, due_s = self._status.needed_kwh, self._status["due"]
        due_s = due_s if due_s and due_s > now_s else None
        # A plan that has been met is deleted, and what the car could take beyond it was never due.
        is_beyond_plan = due_s is None and request.by_source == "charger" and (kwh or 0.0) > request.told_kwh
        is_doubted = self._doubts_charge and (kwh or 0.0) < request.needed_kwh
        is_old = request.kwh_source == "charger" and abs((kwh or 0.0) - request.told_kwh) <= _NEWS_KWH
        kwh = None if is_beyond_plan or is_doubted or is_old else kwh
        self._requests.change(now_s, Change(kwh, due_s), "charger")
