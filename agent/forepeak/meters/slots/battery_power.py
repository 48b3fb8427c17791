"""The battery's part in what a grid meter reads, from its commands and its own reports."""

from math import isclose

from forepeak.meters.energy.ledger import Ledger

ASSUMED = "assumed"
"""The ledger's key for a battery that is taken to follow its commands."""

_COMMAND_LIFE_S = 60
_REPORT_LIFE_S = 4200
_IN_FLIGHT_S = 0.5
_SAME_MOMENT_S = 2


class BatteryPower:
    """A grid reading has to be paired with the battery's power at that moment.

    Paired with an older or a newer one, each change of setpoint would look like a change of load, and the
    next setpoint would overshoot. So between the reports of a battery that follows its setpoints, they count.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.booked_s = self._expiry_s = self._changed_s = self._reported_s = 0.0
        self._setpoint_kw = self._previous_kw = 0.0
        self._follows, self._averaged = True, False
        self._now_kw = self._now_s = self._since_kws = self._paired_s = 0.0
        self.paired_kw = 0.0
        """Its power in the grid meter's newest reading."""

    def command(self, time_s: float, power_kw: float) -> None:
        timeline = self._ledger.timeline
        if time_s < timeline.floor(self.booked_s):
            return  # The readings of that time are already in, so the battery cannot have followed it.
        self.book(time_s)
        if power_kw != self._setpoint_kw:
            self._previous_kw, self._setpoint_kw, self._changed_s = self._setpoint_kw, power_kw, time_s
            if self._follows or time_s - self._reported_s > _REPORT_LIFE_S:
                self._run_at(time_s, power_kw)
        self._expiry_s = max(timeline.floor(time_s) + timeline.slot_s, time_s + _COMMAND_LIFE_S)

    def report(self, time_s: float, power_kw: float) -> None:
        obeys = _near(power_kw, self._setpoint_kw)
        in_flight = time_s - self._changed_s <= _IN_FLIGHT_S and _near(power_kw, self._previous_kw)
        self._follows, self._reported_s = obeys or in_flight, time_s
        answers_a_newer_command = obeys and not in_flight and self._changed_s >= self._paired_s
        same_moment = not self._averaged and abs(time_s - self._paired_s) <= _SAME_MOMENT_S
        if same_moment and not answers_a_newer_command:
            self.paired_kw = power_kw
        self._run_at(time_s, self._setpoint_kw if in_flight and not obeys else power_kw)

    def pair(self, time_s: float, *, averaged: bool) -> None:
        """The grid meter has given its power now, or its average since it last gave one."""
        self._run_at(time_s, self._now_kw)
        span_s = self._now_s - self._paired_s
        self.paired_kw = (
            self._since_kws / span_s if averaged and self._paired_s and span_s > 0 else self._now_kw
        )
        self._paired_s, self._since_kws, self._averaged = self._now_s, 0.0, averaged

    def book(self, time_s: float) -> None:
        """Enter the commanded energy up to this time in the ledger."""
        end_s = min(time_s, self._expiry_s)
        if end_s > self.booked_s and self._setpoint_kw:
            self._ledger.add(
                ASSUMED, self.booked_s, end_s, self._setpoint_kw * (end_s - self.booked_s) / 3600
            )
        self.booked_s = max(time_s, self.booked_s)

    def shift(self, by_s: float) -> None:
        self.booked_s, self._expiry_s = self.booked_s + by_s, self._expiry_s + by_s
        self._now_s = self._paired_s = self._changed_s = 0.0

    def _run_at(self, time_s: float, power_kw: float) -> None:
        if time_s > self._now_s:
            self._since_kws += self._now_kw * (time_s - self._now_s)
            self._now_s = time_s
        self._now_kw = power_kw


def _near(power_kw: float, setpoint_kw: float) -> bool:
    return isclose(power_kw, setpoint_kw, rel_tol=0.1, abs_tol=0.05)
