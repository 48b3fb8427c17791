"""What a flexible load is drawing, and the rest of the site beside it.

A charger reports seldom and late, and a car follows late. So the load is taken to draw what it was offered
until a report from after the change says otherwise. The regulator keeps those steps out of the other load.
"""

from math import inf

from forepeak.control.regulator import Regulator
from forepeak.control.response import Response
from forepeak_solver.storage.battery import Battery

_METER_LAG_S = 5.0
_REPORT_LIFE_S = 600.0
_IDLE_SHARE = 0.03  # of its full power
_SHORT_SHARE = 0.85  # of the offer
_OVER_SHARE = 1.25
_PATIENCE_S = 180.0


class Gauge:
    def __init__(self, power_kw: float, follows_s: float, share: float) -> None:
        """`share` is how much of an offer it is taken to draw when it follows, until reports tell."""
        self._power_kw, self.settling_s = power_kw, follows_s + _METER_LAG_S
        response = Response(Battery(0.0, power_kw, power_kw))
        response.delay_s, response.ramp_kw_per_s = self.settling_s, power_kw
        self._regulator = Regulator(response)
        self.offered_kw: float | None = None
        """None while the load is left to itself."""
        self.draw_kw = 0.0
        self._changed_s = self._reported_s = -inf
        self._short_since_s = self.over_since_s = inf
        self._reported_kw, self._floor_kw = 0.0, -inf
        self._share = share

    @property
    def other_kw(self) -> float:
        """A rise that the load has not been seen to follow must not pass for a fall in the other load."""
        return max(self._regulator.load_kw, self._floor_kw)

    def offer(self, now_s: float, power_kw: float | None) -> None:
        if power_kw == self.offered_kw:
            return
        is_held_back = self._short_since_s < inf and power_kw is not None and power_kw > self.draw_kw
        self.offered_kw = power_kw
        if power_kw is None:
            self._short_since_s, self._floor_kw = inf, -inf
        elif not is_held_back:
            if self._share * power_kw > self.draw_kw and self._reported_s > -inf:
                self._floor_kw = self.other_kw
            self._changed_s, self._short_since_s = now_s, inf
            self._believe(now_s, self._share * power_kw)

    def report(self, now_s: float, power_kw: float) -> None:
        self._reported_s, self._reported_kw = now_s, max(power_kw, 0.0)

    def read(self, now_s: float, load_kw: float) -> None:
        """`load_kw` holds this load's draw."""
        self._regulator.read(now_s, load_kw)

    def advance(self, now_s: float, at_most_kw: float = inf) -> None:
        """`at_most_kw` is all that the site's meter leaves room for, which stands in for a report."""
        if self.offered_kw is None:
            self.over_since_s = inf
        offered_kw, settled_s = self.offered_kw or 0.0, self._changed_s + self.settling_s
        if now_s < settled_s:
            return
        if self._reported_s == -inf:
            self._believe(now_s, self._share * offered_kw if at_most_kw > offered_kw / 2 else 0.0)
        elif self._reported_s >= settled_s or now_s - self._changed_s > _PATIENCE_S:
            # A charger that reports only changes is silent while steady, so silence alone says nothing.
            is_gone = now_s - self._reported_s > _REPORT_LIFE_S and at_most_kw < self._reported_kw / 2
            self._believe(now_s, 0.0 if is_gone else self._reported_kw)
            if self._regulator.is_at_rest(now_s):
                self._floor_kw = -inf
            if _SHORT_SHARE * offered_kw < self.draw_kw < offered_kw / _SHORT_SHARE:
                self._share = self.draw_kw / offered_kw
        is_short = self.draw_kw < _SHORT_SHARE * offered_kw
        self._short_since_s = min(self._short_since_s, now_s) if is_short else inf
        is_over = self.offered_kw is not None and self.is_drawing and self.draw_kw > _OVER_SHARE * offered_kw
        self.over_since_s = min(self.over_since_s, now_s) if is_over else inf

    def takes_only_kw(self, now_s: float) -> float | None:
        """What it draws, if that has long been well short of the offer. Zero if it is next to nothing."""
        if now_s - self._short_since_s < _PATIENCE_S:
            return None
        return self.draw_kw if self.is_drawing else 0.0

    @property
    def is_drawing(self) -> bool:
        return self.draw_kw > _IDLE_SHARE * self._power_kw

    def is_reported(self, now_s: float) -> bool:
        """Whether its draw is known from a report that came after the last change."""
        return self._changed_s + self.settling_s <= self._reported_s <= now_s

    def most_kw(self, now_s: float) -> float:
        """That a reading can hold of it now."""
        return self._regulator.span_kw(now_s)[1]

    def unseen_kw(self, now_s: float) -> float:
        """Of a rise in its draw, what readings may not hold yet."""
        return self.draw_kw - self._regulator.span_kw(now_s)[0]

    def _believe(self, now_s: float, power_kw: float) -> None:
        self.draw_kw = power_kw
        self._regulator.sent(now_s, power_kw)
