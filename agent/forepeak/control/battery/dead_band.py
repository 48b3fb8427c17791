"""Find out that a battery ignores small orders, and stop giving them.

An ignored order looks like more load, so the next is larger, and overshoots when it is obeyed. The meter
shows that for what it is: it moves by all of the larger order, not by the difference between the two.
"""

from collections import deque
from math import copysign, inf

from forepeak.timeline import DAY_S

_LEAST_ORDER_KW = 0.05
_NOISE_KW = 0.02
_LARGEST_SHARE, _LARGEST_KW = 0.12, 0.5  # whichever is more
_SIGNS, _SIGNS_WITHIN_S = 3, 600.0
_MARGIN = 1.25


class DeadBand:
    def __init__(self, rated_kw: float) -> None:
        self._largest_kw = max(_LARGEST_SHARE * rated_kw, _LARGEST_KW)
        self._readings_kw: deque[float] = deque(maxlen=3)  # a ramp may fall between two of them
        self._signs_s: deque[float] = deque(maxlen=_SIGNS)
        self._least_kw, self._found_s = 0.0, -inf

    def note(self, now_s: float, span_kw: tuple[float, float], order_kw: float, grid_kw: float) -> None:
        """`span_kw` holds the orders that the last few readings can show, and `order_kw` is the last."""
        self._readings_kw.append(grid_kw)
        way = copysign(1.0, order_kw)
        small_kw, large_kw = sorted(way * each for each in span_kw)
        is_rising = way * order_kw > (small_kw + large_kw) / 2 and large_kw - small_kw >= _LEAST_ORDER_KW
        if not is_rising or not _LEAST_ORDER_KW <= small_kw <= self._largest_kw:
            return
        seen_kw, slack_kw = way * (grid_kw - self._readings_kw[0]), small_kw / 4 + _NOISE_KW
        if abs(seen_kw - way * order_kw) < slack_kw:
            self._readings_kw.clear()
            self._signs_s.append(now_s)
            if len(self._signs_s) == _SIGNS and now_s - self._signs_s[0] < _SIGNS_WITHIN_S:
                self._least_kw, self._found_s = max(_MARGIN * small_kw, self.least_kw(now_s)), now_s

    def least_kw(self, now_s: float) -> float:
        """The smallest order that is worth giving. It is tried afresh each day."""
        return self._least_kw if now_s - self._found_s < DAY_S else 0.0
