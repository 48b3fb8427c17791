"""Weigh what the meter and the reports show: name a fault, find the battery's limits, and stop what harms."""

from collections.abc import Callable
from math import inf

from forepeak.control.battery.faults import Fault
from forepeak.control.battery.found_limit import FoundLimit
from forepeak.control.battery.meter_check import MeterCheck, Sign, Verdict
from forepeak.control.battery.reports import Departure, ReportCheck
from forepeak.control.battery.response import Response
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.problems import Problem

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 120.0, 3600.0
_FORGIVEN_AFTER_S = 3600.0
_UNSURE_S = 900.0  # the furthest back that a surprise casts doubt
_LONGEST_REPORT_S = 90.0
_LEAST_SHARE = 0.6  # a battery that gives less of an order than this has met a ceiling


class Supervisor:
    def __init__(
        self,
        dispatcher: Dispatcher,
        response: Response,
        meter: MeterCheck,
        reports: ReportCheck,
        doubt: Callable[[float, float], None],
        *,
        takes_power: bool,
    ) -> None:
        """`doubt` is told each stretch of time in which the battery did not do what was booked."""
        self._dispatcher, self._response, self._doubt = dispatcher, response, doubt
        self._meter, self._reports, self._takes_power = meter, reports, takes_power
        battery = dispatcher.battery
        self.charging, self.discharging = (
            FoundLimit(1, battery.charge_kw),
            FoundLimit(-1, battery.discharge_kw),
        )
        self.fault: Fault | None = None
        self.evidence: Sign | None = None
        """What the meter showed of the fault, if it was the meter that showed it."""
        self.paused_until_s = self._fault_s = self._answered_s = -inf
        self._pause_s = _FIRST_PAUSE_S

    def range_kw(self, now_s: float) -> tuple[float, float]:
        """What may be asked now."""
        for found in (self.charging, self.discharging):
            found.note_charge(now_s, self._dispatcher.charge_percent)
        return -self.discharging.allowed_kw(now_s), self.charging.allowed_kw(now_s)

    def believed_kw(self, asked_kw: float) -> float:
        power_kw = min(max(asked_kw, -self.discharging.believed_kw), self.charging.believed_kw)
        return self._reports.delivered_kw(power_kw)

    def take_verdict(self, now_s: float, verdict: Verdict) -> None:
        sign, since_s, asked_kw, actual_kw = verdict
        if sign is Sign.ANSWERED:
            self._answered_s = now_s
            self._note_power(actual_kw)
            if self.evidence is not None:
                self.fault = self.evidence = None
            return
        if self._meter.is_busy:
            if self._explains_miss(now_s, verdict):
                self._meter.explain(now_s)
        elif sign is Sign.MIRRORED and not self._may_be_deaf(now_s):
            self._raise(now_s, since_s, self._whose_sign(now_s), sign)
        elif not self._falls_short(now_s, since_s, asked_kw, actual_kw, answers=sign is Sign.SHORT):
            self._raise(now_s, since_s, self._whose_silence(now_s, since_s), Sign.FLAT)

    def take_report(self, now_s: float, power_kw: float) -> None:
        if self.fault not in (Fault.REPORT_SIGN, Fault.BATTERY_SIGN):
            self._note_power(power_kw)
        confirmed = self._reports.confirmed_s > self._fault_s
        if self.fault is not None and self.fault.is_in_reports and confirmed:
            self.fault = self.evidence = None

    def take_departure(self, now_s: float, departure: Departure, *, is_metered: bool) -> None:
        """`is_metered`: the meter tests each move, and so is a second witness."""
        asked_kw, reported_kw, is_opposite = departure
        since_s = max(self._reports.confirmed_s, now_s - 3 * _LONGEST_REPORT_S)
        if self.fault in (Fault.REPORT_SIGN, Fault.FALSE_REPORT):
            return
        is_vouched_for = is_metered and self._answered_s > since_s
        if is_opposite:
            self._raise(now_s, since_s, Fault.REPORT_SIGN if is_vouched_for else Fault.BATTERY_SIGN)
        elif not self._falls_short(now_s, since_s, asked_kw, reported_kw):
            is_false = is_vouched_for and self._reports.matched_s < since_s
            is_false &= not self._meter.idle_probe.has_doubts
            self._raise(now_s, since_s, Fault.FALSE_REPORT if is_false else Fault.NOT_FOLLOWING)

    def judge(self, now_s: float, fault: Fault, *, is_so: bool) -> None:
        """For a fault that has a test of its own."""
        if is_so:
            self._raise(now_s, now_s - _LONGEST_REPORT_S, fault)
        elif self.fault is fault:
            self.fault = None

    def problems(self, now_s: float) -> list[Problem]:
        if (fault := self.fault) is not None:
            sentence = fault.value + " It is released, and will be tried again." * fault.is_harmful
            return [Problem(f"battery.{fault.name.lower()}", "battery", sentence)]
        problems = []
        for found, verb, key in (
            (self.charging, "charges", "charge_kw"),
            (self.discharging, "discharges", "discharge_kw"),
        ):
            if self._is_weak(now_s, found):
                sentence = (
                    f"The battery {verb} at no more than {found.believed_kw:.1f} kW, and so is weaker than "
                    f"the {found.rated_kw:g} kW that is set. If it is not just cold or hot, lower "
                    f"battery.{key}."
                )
                problems.append(Problem(f"battery.weak_{key[:-3]}", "battery", sentence))
            elif (share := self._reports.shares[found.sign > 0]) < 1:
                sentence = f"The battery {verb} at only {share:.0%} of each order, so it is asked for more."
                problems.append(Problem(f"battery.short_{key[:-3]}", "battery", sentence, "note"))
        return problems

    def _found_limit(self, power_kw: float) -> FoundLimit:
        return self.charging if power_kw > 0 else self.discharging

    def _is_weak(self, now_s: float, found: FoundLimit) -> bool:
        """Without its charge, slow charging cannot be told from a taper."""
        return found.is_weak(now_s) and (
            found is self.discharging or self._dispatcher.is_charge_reported(now_s)
        )

    def _is_at_an_end(self, asked_kw: float) -> bool:
        return self._found_limit(asked_kw).is_near_its_end(self._dispatcher.charge_percent)

    def _note_power(self, power_kw: float) -> None:
        self._found_limit(power_kw).note_power(abs(power_kw), self._response.clear_kw / 2)

    def _explains_miss(self, now_s: float, miss: Verdict) -> bool:
        """A limit that is reported, or already known, needs no probe."""
        found, reports = self._found_limit(miss.asked_kw), self._reports
        if abs(miss.asked_kw) < abs(miss.actual_kw):
            return False
        if now_s - reports.reported_s < self._response.delay_s / 2:  # too recent to be from before the move
            is_short = not reports.agree(miss.asked_kw, reports.reported_kw)
            return is_short and self._falls_short(now_s, miss.since_s, miss.asked_kw, reports.reported_kw)
        if found.found_kw is not None and abs(found.sign * miss.actual_kw - found.found_kw) < 0.01:
            found.find(now_s, found.found_kw, self._dispatcher.charge_percent)
            return True
        return False

    def _falls_short(
        self, now_s: float, since_s: float, asked_kw: float, actual_kw: float, *, answers: bool = False
    ) -> bool:
        """Whether a limit of the battery explains this power. `answers`: it does move the other way."""
        found, dispatcher, clear_kw = self._found_limit(asked_kw), self._dispatcher, self._response.clear_kw
        reached_kw = found.sign * actual_kw
        if not -clear_kw < reached_kw < abs(asked_kw) - clear_kw / 4 or abs(asked_kw) < clear_kw / 2:
            return False
        if reached_kw < clear_kw:
            if answers and not dispatcher.is_charge_reported(now_s):
                dispatcher.assume_end(full=found.sign > 0)
            if not self._is_at_an_end(asked_kw) and not answers:
                return False
            reached_kw *= reached_kw > clear_kw / 2
        if abs(found.believed_kw - reached_kw) > clear_kw:
            self._doubt(max(since_s, now_s - _UNSURE_S), now_s)
        # A ceiling would have driven the order up to the rating, and is not missed again by a lower order.
        share = reached_kw / abs(asked_kw)
        is_proportional = share >= _LEAST_SHARE and abs(asked_kw) < found.rated_kw - clear_kw / 4
        if is_proportional and self._takes_power and not self._is_at_an_end(asked_kw):
            self._reports.note_share(asked_kw, share)
            found.found_kw = None
            return True
        found.find(now_s, reached_kw, dispatcher.charge_percent)
        if found is self.charging and self._is_weak(now_s, found) and reached_kw:
            dispatcher.planner.note_charge_limit(now_s, reached_kw)
        return True

    def _may_be_deaf(self, now_s: float) -> bool:
        """Beside a load that has been answering for it, that is likelier than a wrong sign."""
        reports = self._reports
        is_moving = now_s - reports.reported_s < _LONGEST_REPORT_S and not reports.agree(
            0, reports.reported_kw
        )
        return self._meter.idle_probe.has_doubts and not is_moving and reports.matched_s == -inf

    def _whose_sign(self, now_s: float) -> Fault:
        return Fault.METER_SIGN if now_s - self._reports.matched_s < _LONGEST_REPORT_S else Fault.WRONG_SIGN

    def _whose_silence(self, now_s: float, since_s: float) -> Fault:
        if now_s - self._reports.reported_s > _LONGEST_REPORT_S:
            return Fault.NO_ANSWER
        is_moving = min(self._reports.matched_s, self._reports.changed_s) > max(
            since_s, now_s - 2 * self._response.cautious_delay_s - 30
        )
        return Fault.BLIND_METER if is_moving else Fault.NOT_FOLLOWING

    def _raise(self, now_s: float, since_s: float, fault: Fault, evidence: Sign | None = None) -> None:
        self._doubt(max(since_s, now_s - _UNSURE_S), now_s)
        if fault.is_harmful:
            is_again = self.fault is not None or now_s - self.paused_until_s < _FORGIVEN_AFTER_S
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S) if is_again else _FIRST_PAUSE_S
            self.paused_until_s = now_s + self._pause_s
            self._response.start_over()
        self.fault, self.evidence, self._fault_s = fault, evidence, now_s
