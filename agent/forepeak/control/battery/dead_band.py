"""Find out that a battery ignores small orders, and stop giving them.

An ignored order looks like more load, so the next is larger, and overshoots when it is obeyed. The meter
shows that for what it is: between the two orders it moves by all of the larger one, not by their difference.
"""

from math import inf

from forepeak.timeline import DAY_S

_SAME_ORDER_KW = 0.05
_NOISE_KW = 0.02
_LARGEST_SHARE, _LARGEST_KW = 0.12, 0.5  # whichever is more
_SIGNS = 3
_MARGIN = 1.25


class DeadBand:
    def __init__(self, rated_kw: float) -> None:
        self._largest_kw = max(_LARGEST_SHARE * rated_kw, _LARGEST_KW)
        self._last: tuple[float, float] | None = None
        self._signs, self._least_kw, self._found_s = 0, 0.0, -inf

    def note(self, now_s: float, order_kw: float, grid_kw: float) -> None:
        """A reading from after that order has had time to act."""
        before, self._last = self._last, (order_kw, grid_kw)
        if before is None or abs(order_kw - before[0]) < _SAME_ORDER_KW:
            return
        (small_kw, small_grid_kw), (large_kw, large_grid_kw) = sorted(
            (before, self._last), key=lambda p: abs(p[0])
        )
        if small_kw * large_kw <= 0 or not _SAME_ORDER_KW <= abs(small_kw) <= self._largest_kw:
            return
        seen_kw, slack_kw = large_grid_kw - small_grid_kw, abs(small_kw) / 4 + _NOISE_KW
        if abs(seen_kw - (large_kw - small_kw)) < slack_kw:
            self._signs = 0
        elif abs(seen_kw - large_kw) < slack_kw:
            self._signs += 1
            if self._signs >= _SIGNS:
                self._least_kw, self._found_s = max(_MARGIN * abs(small_kw), self.least_kw(now_s)), now_s

    def least_kw(self, now_s: float) -> float:
        """The smallest order that is worth giving. It is tried afresh each day."""
        return self._least_kw if now_s - self._found_s < DAY_S else 0.0
