"""Keep a battery from emptying into a solar diverter.

A diverter holds its own clamp at zero by heating water. If the meter reads a few watts more, the battery
keeps trying to cover them, and the diverter takes all that it gives. A slowly rising load looks the same,
so such a creep is followed by a small step back: a load shows on the meter, and a diverter hides it.

Beside a diverter, the battery leaves a little import, and lets go whenever the meter sits at the diverter's
level. The next reading then shows the real load.
"""

from math import inf
from statistics import fmean

from forepeak.control.battery.response import Response
from forepeak.timeline import DAY_S

_LARGEST_OFFSET_KW, _LEAST_OFFSET_KW = 0.15, 0.008
_NOISE_KW = 0.035
_CREEP_KW, _CREEP_READINGS = 0.2, 4
_LEFT_KW = 0.08  # above the diverter's level
_REST_S, _CONFIRMED_WITHIN_S, _REMEMBERED_S = 180.0, 1800.0, 7 * DAY_S


class Diverter:
    def __init__(self, response: Response) -> None:
        self._response = response
        self._level_kw, self._found_s = 0.0, -inf
        self._creep_from_kw, self._creep_kw = 0.0, list[float]()
        self._held: tuple[float, float] | None = None
        """The power that it holds the battery at, and since when."""
        self._rest_until_s = self._suspected_s = -inf
        self._readings_at_level = 0

    def is_found(self, now_s: float) -> bool:
        return now_s - self._found_s < _REMEMBERED_S

    def is_absorbing(self, now_s: float, grid_kw: float) -> bool:
        """Whether the meter would not show a move of the battery."""
        return self.is_found(now_s) and abs(grid_kw - self._level_kw) < _NOISE_KW

    def note(self, now_s: float, order_kw: float, grid_kw: float) -> None:
        """A reading from after that order has had time to act."""
        if self._held is not None:
            if abs(order_kw - self._held[0]) < _NOISE_KW:
                self._conclude(now_s, grid_kw)
        elif self.is_found(now_s):
            is_feeding = order_kw < -_NOISE_KW and self.is_absorbing(now_s, grid_kw)
            self._readings_at_level = self._readings_at_level + 1 if is_feeding else 0
            if self._readings_at_level > 1:
                self._held, self._found_s, self._readings_at_level = (0.0, now_s), now_s, 0
        elif now_s >= self._rest_until_s:
            self._watch_for_creep(now_s, order_kw, grid_kw)

    def allowed_kw(self, now_s: float, power_kw: float, load_kw: float) -> float:
        """It changes only a discharge that aims at no import."""
        is_covering = power_kw < 0 and abs(load_kw + power_kw) < _LARGEST_OFFSET_KW
        if self._held is not None:
            is_overdue = now_s - self._held[1] > 2 * self._response.settling_s(self._response.rated_kw)
            if is_covering and not is_overdue:
                return max(self._held[0], power_kw) if self.is_found(now_s) else self._held[0]
            self._held, self._creep_kw = None, []
        if is_covering and self.is_found(now_s):
            return min(max(power_kw, max(self._level_kw, 0.0) + _LEFT_KW - load_kw), 0.0)
        return power_kw

    def _watch_for_creep(self, now_s: float, order_kw: float, grid_kw: float) -> None:
        creep_kw = self._creep_kw
        is_level = (
            abs(grid_kw) < _LARGEST_OFFSET_KW and abs(grid_kw - fmean(creep_kw or [grid_kw])) < _NOISE_KW
        )
        if order_kw >= 0 or not is_level or not creep_kw:
            self._creep_from_kw, self._creep_kw = order_kw, [grid_kw] * (order_kw < 0 and is_level)
            return
        creep_kw[:] = [*creep_kw[-30:], grid_kw]
        has_crept = abs(order_kw - self._creep_from_kw) >= _CREEP_KW and len(creep_kw) >= _CREEP_READINGS
        if has_crept and abs(fmean(creep_kw)) >= _LEAST_OFFSET_KW and order_kw <= -self._step_kw:
            self._level_kw, self._held = fmean(creep_kw), (order_kw + self._step_kw, now_s)

    def _conclude(self, now_s: float, grid_kw: float) -> None:
        """The load may have fallen just as the battery stepped back, so it takes two such tests."""
        self._held, self._creep_kw = None, []
        if self.is_found(now_s):
            return
        if abs(grid_kw - self._level_kw) > self._step_kw / 3:
            self._rest_until_s, self._suspected_s = now_s + _REST_S, -inf
        elif now_s - self._suspected_s < _CONFIRMED_WITHIN_S:
            self._found_s = now_s
        else:
            self._suspected_s = now_s

    @property
    def _step_kw(self) -> float:
        """Too small for the meter check to take it for a move that went unanswered."""
        return min(0.8 * self._response.clear_kw, _CREEP_KW)
