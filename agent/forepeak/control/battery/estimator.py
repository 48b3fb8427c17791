"""What the load and the battery are doing now, by whichever evidence can be trusted."""

from math import inf

from forepeak.control.battery.pairing import PairedLoad
from forepeak.control.battery.regulator import Regulator
from forepeak.control.battery.response import Response

_LEAST_REPORT_LIFE_S = 120.0


class Estimator:
    def __init__(self, response: Response, *, sees_battery: bool) -> None:
        self._response, self.sees_battery = response, sees_battery
        self.regulator, self.pairs = Regulator(response), PairedLoad()
        self.metered_kw = 0.0
        self._reported_s, self._reported_kw, self._report_life_s = -inf, 0.0, _LEAST_REPORT_LIFE_S

    def read(self, now_s: float, metered_kw: float, unless_kw: float | None) -> None:
        self.metered_kw = metered_kw
        if self.sees_battery:
            self.regulator.read(now_s, metered_kw, unless_kw)
            self.pairs.read(now_s, metered_kw)

    def report(self, now_s: float, power_kw: float) -> None:
        if (wait_s := now_s - self._reported_s) < 3600:
            self._report_life_s = max(_LEAST_REPORT_LIFE_S, 2.5 * wait_s, 0.9 * self._report_life_s)
        self._reported_s, self._reported_kw = now_s, power_kw
        if self.sees_battery:
            self.pairs.report(now_s, power_kw)

    def reported_kw(self, now_s: float) -> float | None:
        """None if the battery does not report its power, or has stopped."""
        return self._reported_kw if now_s - self._reported_s <= self._report_life_s else None

    def take_over(self, battery_kw: float) -> None:
        self.regulator.resume(battery_kw, self.metered_kw - battery_kw)

    def load_kw(self, now_s: float, *, follows: bool) -> float | None:
        """`follows`: the battery runs at the setpoints that were sent. Otherwise only reports can tell."""
        if not self.sees_battery:
            return self.metered_kw
        if follows:
            return self.regulator.load_kw
        self.pairs.advance(now_s, self._response.cautious_delay_s)
        return None if self.reported_kw(now_s) is None else self.pairs.load_kw
