"""The load behind a grid meter, told from the reports of a battery that chooses its own power.

A report and a reading are seldom of the same moment, and a wrong pair makes the battery's move look like the
load's. So a report is set against every reading near it in time, and against each grid target that was in
force. As in the regulator, that gives an interval, and the estimate moves only as far as it must to enter it.
"""

from collections import deque

SKEW_S = 6.0
_KEPT = 256


class PairedLoad:
    def __init__(self) -> None:
        self.load_kw: float | None = None
        self._readings: deque[tuple[float, float]] = deque(maxlen=_KEPT)
        self._targets: deque[tuple[float, float]] = deque(maxlen=_KEPT)
        self._waiting: deque[tuple[float, float]] = deque(maxlen=_KEPT)

    def read(self, now_s: float, grid_kw: float) -> None:
        self._readings.append((now_s, grid_kw))

    def report(self, now_s: float, battery_kw: float) -> None:
        self._waiting.append((now_s, battery_kw))

    def target(self, now_s: float, grid_kw: float) -> None:
        """The hardware was told to hold the grid here, which a late meter may not show yet."""
        self._targets.append((now_s, grid_kw))

    def advance(self, now_s: float, meter_delay_s: float) -> None:
        """Use each report once the readings that may belong to it are in."""
        if not self._readings:
            return
        if self.load_kw is None and self._waiting:
            self.load_kw = self._readings[-1][1] - self._waiting[-1][1]
        while self._waiting and self.load_kw is not None and self._waiting[0][0] <= now_s - SKEW_S:
            time_s, battery_kw = self._waiting[0]
            if self._readings[-1][0] < time_s - SKEW_S:
                return
            self._waiting.popleft()
            grid_kw = _since(self._readings, time_s - SKEW_S)
            if len(grid_kw) < len(self._readings) and self._readings[-len(grid_kw)][0] > time_s + SKEW_S:
                grid_kw.append(
                    self._readings[-len(grid_kw) - 1][1]
                )  # none is near, so take those either side
            grid_kw += _since(self._targets, time_s - SKEW_S - meter_delay_s)
            self.load_kw = min(max(self.load_kw, min(grid_kw) - battery_kw), max(grid_kw) - battery_kw)


def _since(timed: deque[tuple[float, float]], time_s: float) -> list[float]:
    values = []
    for each_s, value in reversed(timed):
        if each_s < time_s:
            break
        values.append(value)
    return values
