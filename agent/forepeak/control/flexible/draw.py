"""What a flexible load is drawing.

A charger reports seldom and late, and a car follows late. So the load is taken to draw what it was offered
until a report from after the change says otherwise. Without reports, the site's meter has to. Times are those
of a clock that never jumps.
"""

from collections import deque
from math import inf

from forepeak.control.headroom import Span
from forepeak.control.moves import CLEAR_KW, MoveWatch, RecentReadings, SeenMove

_METER_LAG_S = 5.0
_GRACE_S = 10.0  # before a load that reports nothing is taken to have fallen short
_REPORT_LIFE_S = 600.0
_IDLE_SHARE = 0.03  # of its full power
_SHORT_SHARE = 0.85  # of the offer
_OVER_SHARE = 1.25
_PATIENCE_S = 180.0
_UNANSWERED_SHARE, _PARTLY_SHARE = 0.25, 0.75  # of a move
_PHASE_SCALES = (1 / 3, 2 / 3, 1.0, 2.0, 3.0)


class DrawEstimate:
    def __init__(self, power_kw: float, follows_s: float, share: float, *, is_from_one_phase: bool) -> None:
        """`share` is how much of an offer it is taken to draw when it follows, until reports tell."""
        self._power_kw, self.settling_s = power_kw, follows_s + _METER_LAG_S
        self._share, self._is_from_one_phase = share, is_from_one_phase
        self.offered_kw: float | None = None
        """None while the load is left to itself."""
        self.draw_kw = 0.0
        self._earlier: deque[tuple[float, float]] = deque()
        """Until when a reading may still hold each earlier power."""
        self._unconfirmed_kw = inf
        """What it drew before a rise that it has not been seen to follow."""
        self._changed_s = self._reported_s = -inf
        self._short_since_s = self.over_since_s = inf
        self._reported_kw, self._scale, self._excesses = 0.0, 1.0, 0
        self._moves, self._may_be_paused = MoveWatch(), False
        self._ceiling_kw, self._idle_load_kw = inf, -inf
        """Without reports: the most that the car takes; and the site's load while it took nothing."""
        self._load_kw, self._at_most_kw = 0.0, inf

    @property
    def is_metered(self) -> bool:
        return self._reported_s > -inf

    @property
    def is_drawing(self) -> bool:
        return self.draw_kw > _IDLE_SHARE * self._power_kw

    def is_settled(self, now_s: float) -> bool:
        """Whether its last change has had time to act, and has been reported since, if it reports."""
        settled_s = self._changed_s + self.settling_s
        return settled_s <= (self._reported_s if self.is_metered else now_s)

    def span(self, now_s: float) -> Span:
        while self._earlier and self._earlier[0][0] < now_s:
            self._earlier.popleft()
        powers_kw = [self.draw_kw, *(kw for until_s, kw in self._earlier if until_s >= now_s)]
        # One that has reported more than it is offered may have followed since.
        obeyed_kw = inf if self.offered_kw is None or self.over_since_s == inf else self.offered_kw
        return Span(min(self._unconfirmed_kw, obeyed_kw, *powers_kw), max(powers_kw), self.draw_kw)

    def takes_only_kw(self, now_s: float) -> float | None:
        """What it draws, if that has long been well short of the offer. Zero if it is next to nothing."""
        if now_s - self._short_since_s < _PATIENCE_S:
            return None
        return self.draw_kw if self.is_drawing else 0.0

    def offer(self, now_s: float, power_kw: float | None) -> None:
        if power_kw == self.offered_kw:
            return
        is_held_back = self._short_since_s < inf and power_kw is not None and power_kw > self.draw_kw
        if power_kw is not None and not self.is_metered:
            from_kw = self._share * (self.offered_kw or 0.0) * self.is_drawing
            until_s = now_s + self.settling_s + _GRACE_S
            self._moves.start(from_kw, self._share * power_kw, now_s, until_s)
        self.offered_kw = power_kw
        if power_kw is None:
            self._short_since_s = self._unconfirmed_kw = inf
        elif not is_held_back:
            expected_kw = min(self._share * power_kw, self._ceiling_kw)
            if expected_kw > self.draw_kw and self.is_metered:
                self._unconfirmed_kw = min(self._unconfirmed_kw, self.draw_kw)
            if self._may_be_paused and self.is_metered:  # whatever its last report says
                self._unconfirmed_kw = 0.0
            self._changed_s, self._short_since_s, self._may_be_paused = now_s, inf, False
            self._believe(expected_kw, now_s + self.settling_s)

    def report(self, time_s: float, power_kw: float, meter_period_s: float) -> None:
        if time_s <= self._reported_s:
            return
        self._moves.note(power_kw, self._reported_s - _METER_LAG_S, time_s + _METER_LAG_S + meter_period_s)
        self._reported_s, self._reported_kw = time_s, power_kw
        if self._is_from_one_phase and self.is_settled(time_s):
            self._fit_under_the_meter()

    def lose_touch(self) -> None:
        """It may have been paused by a last will, or may be drawing as before."""
        self.offered_kw, self.draw_kw, self._reported_kw = None, 0.0, 0.0
        self._earlier.clear()
        self._may_be_paused = True
        self._moves, self._short_since_s, self._unconfirmed_kw = MoveWatch(), inf, inf

    def car_has_left(self) -> None:
        self._ceiling_kw, self._idle_load_kw, self._scale = inf, -inf, 1.0

    def advance(self, now_s: float, load_kw: float | None, lowest_kw: float) -> None:
        """`load_kw` is the site's, if it is known, and `lowest_kw` the least that the rest of that can be."""
        self._at_most_kw = inf
        if load_kw is not None:
            self._load_kw, self._idle_load_kw = load_kw, min(self._idle_load_kw, load_kw)
            self._at_most_kw = load_kw - max(lowest_kw, self._idle_load_kw)
        if self.offered_kw is None:
            self.over_since_s = inf
        offered_kw, settled_s = self.offered_kw or 0.0, self._changed_s + self.settling_s
        if now_s < settled_s + _GRACE_S * (not self.is_metered):
            return
        if not self.is_metered:
            is_possible = self._at_most_kw > min(offered_kw, self._ceiling_kw) / 2
            self._believe(min(self._share * offered_kw, self._ceiling_kw) * is_possible, now_s)
        elif self._reported_s >= settled_s or now_s - self._changed_s > _PATIENCE_S:
            # A charger that reports only changes is silent while steady, so silence alone says nothing.
            reported_kw = self._scale * self._reported_kw
            is_gone = now_s - self._reported_s > _REPORT_LIFE_S and self._at_most_kw < reported_kw / 2
            self._believe(0.0 if is_gone else reported_kw, now_s + _METER_LAG_S)
            self._unconfirmed_kw = inf
            if _SHORT_SHARE * offered_kw < self.draw_kw < offered_kw / _SHORT_SHARE:
                self._share = self.draw_kw / offered_kw
        is_short = self.draw_kw < _SHORT_SHARE * offered_kw
        self._short_since_s = min(self._short_since_s, now_s) if is_short else inf
        is_over = self.offered_kw is not None and self.is_drawing and self.draw_kw > _OVER_SHARE * offered_kw
        self.over_since_s = min(self.over_since_s, now_s) if is_over else inf

    def take_move(self, now_s: float, readings: RecentReadings) -> SeenMove | None:
        """Of its reports; or without any, of its offers. What the meter showed corrects the estimate."""
        if (move := self._moves.take(now_s, readings, may_end_early=not self.is_metered)) is None:
            return None
        share = move.load_kw / move.size_kw
        if self._is_from_one_phase and self.is_metered:
            scale = min(_PHASE_SCALES, key=lambda each: abs(share / each - 1))
            self._scale = scale if move.is_clean and abs(share / scale - 1) < 0.1 else self._scale
            return move._replace(from_kw=self._scale * move.from_kw, to_kw=self._scale * move.to_kw)
        if not self.is_metered and move.is_clean:
            self._weigh_offer(move, share)
        return move

    def _weigh_offer(self, move: SeenMove, share: float) -> None:
        if share >= _PARTLY_SHARE:
            self._idle_load_kw = -inf
            self._ceiling_kw = inf if max(move.from_kw, move.to_kw) > self._ceiling_kw else self._ceiling_kw
        elif move.meter_kw / move.size_kw >= _PARTLY_SHARE:
            return  # the meter showed it, and only the battery's assumed move in the same direction hides it
        elif share < _UNANSWERED_SHARE and not move.from_kw:
            self._idle_load_kw = self._load_kw
        elif move.size_kw > 0 or share >= _UNANSWERED_SHARE:
            # It stopped short of the higher of the two offers, by all that the meter did not show.
            lower_kw = min(move.from_kw, move.to_kw, self._ceiling_kw)
            self._ceiling_kw = max(lower_kw + max(share, 0.0) * abs(move.size_kw), CLEAR_KW)

    def forget_ceiling(self) -> None:
        """The move that showed it has turned out to show the car's phases."""
        self._ceiling_kw = inf

    def _fit_under_the_meter(self) -> None:
        """Two reports in a row of more than the whole site draws count too many phases."""
        at_most_kw = 1.1 * (self._load_kw if self._at_most_kw == inf else self._at_most_kw)
        is_excess = self._scale * self._reported_kw > max(at_most_kw, _IDLE_SHARE * self._power_kw)
        self._excesses = self._excesses + 1 if is_excess else 0
        fitting = [scale for scale in _PHASE_SCALES if scale * self._reported_kw <= at_most_kw]
        if self._excesses > 1 and fitting:
            self._scale = fitting[-1]

    def _believe(self, power_kw: float, seen_by_s: float) -> None:
        if power_kw != self.draw_kw:
            self._earlier.append((seen_by_s, self.draw_kw))
            self.draw_kw = power_kw
