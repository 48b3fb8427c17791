"""How late and how slowly the meter shows a change of setpoint, at worst."""

from collections import deque
from statistics import median

from forepeak_solver.storage.battery import Battery

# Until moves have been timed, the plant is taken to be the slowest that is commonly sold.
_ASSUMED_DELAY_S = 14.0  # 5 s in the meter, 8 s in the inverter, and jitter
_ASSUMED_RAMP_KW_PER_S = 0.3
_LONGEST_RAMP_S = 30.0
_LONGEST_AVERAGE_S = 10.0  # of a meter that does not say whether it averages
_LONGEST_DELAY_S = 120.0
_MARGIN_S = 1.0
_REMEMBERED = 5


class Response:
    """A reading brackets a time, and no more. Within the brackets, what was assumed stands."""

    def __init__(self, battery: Battery) -> None:
        rated_kw = max(battery.charge_kw, battery.discharge_kw)
        self.rated_kw = rated_kw
        self.clear_kw = max(0.06 * rated_kw, min(0.2, rated_kw / 4))
        """The least change that stands out from the load's own noise."""
        self.probe_kw = 2 * self.clear_kw
        self.period_s = 0.0
        """Between readings."""
        self._assumed_ramp_kw_per_s = max(_ASSUMED_RAMP_KW_PER_S, rated_kw / _LONGEST_RAMP_S)
        self._assumed_s, self._averaging_s = _ASSUMED_DELAY_S, 0.0
        self._delays_s: deque[float] = deque(maxlen=_REMEMBERED)
        self._ramps_kw_per_s: deque[float] = deque(maxlen=_REMEMBERED)
        self.delay_s = self.cautious_delay_s
        """After this, every reading shows a move under way."""
        self.ramp_kw_per_s = self._assumed_ramp_kw_per_s

    @property
    def cautious_delay_s(self) -> float:
        return self._assumed_s + self._averaging_s

    def settling_s(self, size_kw: float) -> float:
        return self.delay_s + size_kw / self.ramp_kw_per_s

    def note_meter(self, period_s: float, mean_over_s: float) -> None:
        self.period_s, self._averaging_s = period_s, max(mean_over_s, min(period_s, _LONGEST_AVERAGE_S))
        if not self._delays_s:
            self.delay_s = self.cautious_delay_s

    def learn(self, size_kw: float, began_s: tuple[float, float], ended_s: tuple[float, float]) -> None:
        """Each pair holds the ages of the readings just before and just after."""
        self._note_delay(min(max(self.cautious_delay_s, began_s[0] + _MARGIN_S), began_s[1] + _MARGIN_S))
        slowest = size_kw / max(ended_s[1] - began_s[0], 0.1)
        fastest = size_kw / max(ended_s[0] - began_s[1], 0.1)
        self._ramps_kw_per_s.append(min(max(self._assumed_ramp_kw_per_s, slowest), fastest))
        self.ramp_kw_per_s = median(self._ramps_kw_per_s)

    def doubt(self) -> None:
        """A move went unanswered, perhaps because the plant has become slower."""
        if self._delays_s:
            self._note_delay(max(self.delay_s, min(2 * self.delay_s, self.cautious_delay_s)))

    def start_over(self) -> None:
        """After a fault, allow for a plant that is merely slower than any that was assumed."""
        self._assumed_s = min(2 * self._assumed_s, _LONGEST_DELAY_S)
        self._delays_s.clear()
        self._ramps_kw_per_s.clear()
        self.delay_s, self.ramp_kw_per_s = self.cautious_delay_s, self._assumed_ramp_kw_per_s

    def _note_delay(self, delay_s: float) -> None:
        self._delays_s.append(delay_s)
        self.delay_s = max(self._delays_s)
