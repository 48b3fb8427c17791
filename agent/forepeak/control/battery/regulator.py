"""The load behind a late grid meter, told from the setpoints that were really sent.

A reading is the load plus the battery's power of some moments ago. That power is unknown, but it lies between
the least and the greatest of the recent setpoints, so each reading confines the load to an interval. The
estimate moves only as far as it must to enter that interval. A steady load is in every interval, so no
reading takes the estimate further from it: the loop cannot overshoot or oscillate, whatever the delay within
the bound. At rest the interval is a point, so a step in the load is met in full at the first reading.
"""

from collections import deque

from forepeak.control.battery.response import Response


class Regulator:
    def __init__(self, response: Response) -> None:
        self._response = response
        self._earlier: deque[tuple[float, float]] = deque()
        """When each setpoint was replaced, and what it was."""
        self.sent_kw = 0.0
        self.load_kw = 0.0

    def resume(self, battery_kw: float, load_kw: float) -> None:
        """Take over a battery that has been running at this power."""
        self._earlier.clear()
        self.sent_kw, self.load_kw = battery_kw, load_kw

    def sent(self, now_s: float, power_kw: float) -> None:
        if power_kw != self.sent_kw:
            self._earlier.append((now_s, self.sent_kw))
            self.sent_kw = power_kw
            oldest_s = now_s - self._response.settling_s(2 * self._response.rated_kw)
            while self._earlier[0][0] < oldest_s:
                self._earlier.popleft()

    def read(self, now_s: float, grid_kw: float, unless_kw: float | None = None) -> None:
        """`unless_kw` is a power that the battery may not have left, however long ago it was told to."""
        low_kw, high_kw = self.span_kw(now_s)
        if unless_kw is not None:
            low_kw, high_kw = min(low_kw, unless_kw), max(high_kw, unless_kw)
        self.load_kw = min(max(self.load_kw, grid_kw - high_kw), grid_kw - low_kw)

    def span_kw(self, now_s: float) -> tuple[float, float]:
        """The least and the most battery power that a reading can hold now."""
        low_kw = high_kw = self.sent_kw
        delay_s, ramp_kw_per_s = self._response.delay_s, self._response.ramp_kw_per_s
        for replaced_s, power_kw in self._earlier:
            ramped_kw = ramp_kw_per_s * max(now_s - replaced_s - delay_s, 0.0)
            low_kw, high_kw = min(low_kw, power_kw + ramped_kw), max(high_kw, power_kw - ramped_kw)
        return low_kw, high_kw

    def is_at_rest(self, now_s: float) -> bool:
        low_kw, high_kw = self.span_kw(now_s)
        return high_kw - low_kw < self._response.clear_kw / 2
