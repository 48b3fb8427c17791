"""One change of setpoint, and what the meter showed after it."""

from dataclasses import dataclass, field
from math import copysign

from forepeak.control.battery.response import Response

_ANSWERED = 0.4
_BEGUN, _ARRIVED = 0.2, 0.9
_ALIKE = 0.25
_NEWS = 2.2


@dataclass
class Move:
    started_s: float
    from_kw: float
    to_kw: float
    before_kw: float
    """The reading that it started from."""
    is_unmasked: bool = True
    """Nothing that was under way then, in the load or the battery, could hide its answer."""
    is_from_rest: bool = True
    moved_s: float = field(init=False)
    """When it was last lengthened."""
    first_kw: float = field(init=False)
    """Its size before that."""
    answer_kw: float = 0.0
    """The furthest that readings have gone its way, from wherever they turned."""

    def __post_init__(self) -> None:
        self.moved_s = self._tested_s = self.started_s
        self.first_kw = self._tested_kw = self.size_kw
        self._turn_kw, self._progress = 0.0, [(0.0, 0.0)]

    @property
    def sign(self) -> float:
        return copysign(1.0, self.to_kw - self.from_kw)

    @property
    def size_kw(self) -> float:
        return abs(self.to_kw - self.from_kw)

    @property
    def progress_kw(self) -> float:
        """How far the newest reading has gone its way."""
        return self._progress[-1][1]

    @property
    def is_answered(self) -> bool:
        return self.answer_kw >= _ANSWERED * self._tested_kw

    @property
    def is_answered_in_full(self) -> bool:
        """Also where the load went the other way first."""
        return self.answer_kw >= (1 - _ALIKE) * self.size_kw

    @property
    def is_flat(self) -> bool:
        return abs(self.progress_kw) < _ALIKE * self.size_kw

    @property
    def is_mirrored(self) -> bool:
        return self.progress_kw < -(1 - _ALIKE) * self._tested_kw

    @property
    def has_arrived(self) -> bool:
        return abs(self.progress_kw - self.size_kw) < _ALIKE * self.size_kw

    def read(self, now_s: float, grid_kw: float) -> None:
        progress_kw = self.sign * (grid_kw - self.before_kw)
        self._progress.append((now_s - self.started_s, progress_kw))
        self._turn_kw = min(self._turn_kw, progress_kw)
        self.answer_kw = max(self.answer_kw, progress_kw - self._turn_kw)

    def lengthen(self, now_s: float, to_kw: float) -> None:
        """A wrong sign asks for at most as much again. Only more than that is news, and earns more time."""
        self.to_kw, self.moved_s = to_kw, now_s
        if self.size_kw > _NEWS * self._tested_kw:
            self._tested_s, self._tested_kw = now_s, self.size_kw

    def is_over(self, now_s: float, response: Response, repeat_s: float) -> bool:
        """`repeat_s` is the wait for the message that stands in for a lost one."""
        if not self.is_answered:
            delay_s = max(response.delay_s, min(response.delay_s + repeat_s, response.cautious_delay_s))
            return now_s - self._tested_s >= delay_s + self._tested_kw / 2 / response.ramp_kw_per_s
        is_moving = self.progress_kw - self._progress[-2][1] > 0.02 * self.size_kw and not self.has_arrived
        return now_s - self.moved_s >= (4 if is_moving else 1) * response.settling_s(self.size_kw)

    def has_stalled(self, now_s: float, response: Response) -> bool:
        """Whether a battery that was still ramping would have got further by now."""
        return now_s - self.moved_s >= response.settling_s(max(self.progress_kw, 0.0) + response.clear_kw)

    def timing_s(self) -> tuple[tuple[float, float], tuple[float, float]] | None:
        """The ages of the readings either side of its beginning and of its end, if it was seen plainly."""
        if self.moved_s != self.started_s or not (self.has_arrived and self.is_from_rest):
            return None
        return self._crossing_s(_BEGUN * self.progress_kw), self._crossing_s(_ARRIVED * self.progress_kw)

    def _crossing_s(self, level_kw: float) -> tuple[float, float]:
        last = max(place for place, (_, progress_kw) in enumerate(self._progress) if progress_kw < level_kw)
        return self._progress[last][0], self._progress[last + 1][0]
