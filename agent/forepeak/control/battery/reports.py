"""Set the battery's reported power against what it was asked, allowing for a report that is late."""

from collections import deque
from math import inf
from typing import NamedTuple

from forepeak.control.battery.response import Response

_LATE_S = 35.0
_LASTING_S, _LONGEST_LASTING_S = 20.0, 60.0
_TOLERANCE = 0.15
_RESTING_WINDOWS = 2.5
_LEARNING = 0.2


class Departure(NamedTuple):
    asked_kw: float
    """The nearest of the recent setpoints."""
    reported_kw: float
    is_opposite: bool


class ReportCheck:
    def __init__(self, response: Response, device_delay_s: float, *, takes_power: bool) -> None:
        """What is asked of a device that chooses its own power is worked out from its last report. So one
        report that departs may only have been the first news of a change in the load, and it takes two."""
        self._least_reports, self._departed_reports = 1 if takes_power else 2, 0
        self._response, self._late_s = response, _LATE_S + device_delay_s
        self._earlier: deque[tuple[float, float]] = deque()
        self._asked_kw = 0.0
        self._asked_since_s = self._departed_s = inf
        self._departure: Departure | None = None
        self.reported_s, self.reported_kw = -inf, 0.0
        self.changed_s = self.confirmed_s = -inf
        """When a report last showed a power that only a battery that follows could have."""
        self.matched_s = -inf
        """The same, by any recent setpoint at all: enough to say where a fault lies, but not to clear one."""
        self._gains = {True: 1.0, False: 1.0}
        self.shares = {True: 1.0, False: 1.0}
        """Of each order, what it has been found to deliver, if that is well short: charging, and not."""
        self._idle_kw = self._resting_s = 0.0

    @property
    def shows_rest(self) -> bool:
        """Whether it has lately reported nothing but rest, also when it had been asked to run."""
        return self._resting_s > 0

    def orders_kw(self, since_s: float = -inf) -> list[float]:
        """What it has been asked since then, as far back as a report can lag."""
        return [self._asked_kw, *(kw for replaced_s, kw in self._earlier if replaced_s >= since_s)]

    def asked(self, now_s: float, power_kw: float | None) -> None:
        """None while the battery is left to itself, or its power is not ours to say."""
        if power_kw is None:
            self._asked_since_s, self._departure = inf, None
            return
        self._asked_since_s = min(self._asked_since_s, now_s)
        if power_kw != self._asked_kw:
            self._earlier.append((now_s, self._asked_kw))
            self._asked_kw = power_kw
            # A device with its own loop follows the load, and its report may be the first to show that.
            if self._departure is not None and self.agree(power_kw, self._departure.reported_kw):
                self._departure = None
            while self._earlier[0][0] < now_s - self._window_s:
                self._earlier.popleft()

    def report(self, now_s: float, power_kw: float) -> None:
        if abs(power_kw - self.reported_kw) > self._response.clear_kw and self.reported_s > -inf:
            self.changed_s = now_s
        passed_s, self.reported_s, self.reported_kw = now_s - self.reported_s, now_s, power_kw
        since_s = now_s - self._window_s
        if self._asked_since_s == inf:
            return
        asked_kw = self.orders_kw(since_s)
        low_kw, high_kw = min(asked_kw), max(asked_kw)
        nearest_kw = min(max(power_kw, low_kw), high_kw)
        agrees, is_clear = self.agree(nearest_kw, power_kw), abs(power_kw) > self._response.clear_kw
        is_opposite = is_clear and self.agree(min(max(-power_kw, low_kw), high_kw), -power_kw)
        if is_clear and agrees != is_opposite:
            self.matched_s = now_s if agrees else -inf
        if since_s < self._asked_since_s:
            return
        if self._rests_too_often(now_s, passed_s):
            self._departed_s, self._departure = -inf, Departure(self._asked_kw, power_kw, False)
            self._departed_reports, self._resting_s = self._least_reports, 0.0
            return
        if not agrees:
            self._departed_s = now_s if self._departure is None else self._departed_s
            self._departed_reports = 1 if self._departure is None else self._departed_reports + 1
            self._departure = Departure(nearest_kw, power_kw, is_opposite)
            return
        self._departure = None
        if max(low_kw, -high_kw) > self._response.clear_kw:
            self.confirmed_s = now_s
        if high_kw - low_kw < 0.1 * max(abs(nearest_kw), self._response.clear_kw):
            self._calibrate((low_kw + high_kw) / 2, power_kw)

    def take_departure(self, now_s: float) -> Departure | None:
        """One that has lasted, and so is no lost message or stray reading. Each is given once."""
        lasting_s = max(_LASTING_S, min(2 * self._response.period_s, _LONGEST_LASTING_S))
        if now_s - self._departed_s < lasting_s or self._departed_reports < self._least_reports:
            return None
        departure, self._departure = self._departure, None
        return departure

    def agree(self, asked_kw: float, power_kw: float) -> bool:
        error_kw = min(abs(power_kw - asked_kw), abs(power_kw - asked_kw * self.shares[asked_kw > 0]))
        return error_kw <= _TOLERANCE * abs(asked_kw) + self._response.clear_kw / 2

    def note_share(self, asked_kw: float, share: float) -> None:
        self.shares[asked_kw > 0] = self._gains[asked_kw > 0] = share

    def delivered_kw(self, asked_kw: float) -> float:
        """What a battery that follows has been reporting, when asked for such a power."""
        return asked_kw * self._gains[asked_kw > 0] + self._idle_kw

    @property
    def _window_s(self) -> float:
        return max(self._late_s, self._response.delay_s + _LASTING_S / 2)

    def _rests_too_often(self, now_s: float, passed_s: float) -> bool:
        """Under a busy load some recent order always fits a report of rest, but not report after report."""
        clear_kw, since_s = self._response.clear_kw, now_s - _LASTING_S / 2
        asked_kw = self.orders_kw(since_s)
        if abs(self.reported_kw) > clear_kw / 2 or self._least_reports > 1:
            self._resting_s = 0.0
        elif max(min(asked_kw), -max(asked_kw)) > 2 * clear_kw:
            self._resting_s += min(passed_s, _LATE_S)
        return self._resting_s >= _RESTING_WINDOWS * self._window_s

    def _calibrate(self, asked_kw: float, power_kw: float) -> None:
        if not asked_kw:
            self._idle_kw += _LEARNING * (power_kw - self._idle_kw)
        elif abs(asked_kw) > 2 * self._response.clear_kw:
            self._gains[asked_kw > 0] += _LEARNING * (
                (power_kw - self._idle_kw) / asked_kw - self._gains[asked_kw > 0]
            )
            if self._gains[asked_kw > 0] > 1 - _TOLERANCE / 2:
                self.shares[asked_kw > 0] = 1.0
