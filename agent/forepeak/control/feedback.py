"""Close the loop round one battery: samples and reports go in, and a safe setpoint comes out."""

from math import inf

from forepeak.control.estimator import Estimator
from forepeak.control.faults import Fault
from forepeak.control.load_meter_check import LoadMeterCheck
from forepeak.control.meter_check import MeterCheck
from forepeak.control.reports import ReportCheck
from forepeak.control.response import Response
from forepeak.control.supervisor import Supervisor
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.live import Sample
from forepeak.meters.slots.assumed_battery import DOUBTED, UNKNOWN, AssumedBattery
from forepeak.settings.battery import BatterySettings
from forepeak_solver.storage.battery import Rule

_OWN_WAY_S = 3600.0


class Feedback:
    def __init__(
        self, settings: BatterySettings, dispatcher: Dispatcher, books: AssumedBattery, *, sees_battery: bool
    ) -> None:
        controller = settings.controller if settings.is_driven else None
        self._dispatcher, self._books, self._is_driven = dispatcher, books, controller is not None
        self._takes_power = controller is None or controller.sets_battery_power
        self._is_left_off = settings.controller is not None and controller is None
        self.response = response = Response(dispatcher.battery)
        self._estimator = Estimator(response, sees_battery=sees_battery)
        self._regulator = self._estimator.regulator
        self._meter = MeterCheck(response, self._regulator, controller.interval_s if controller else 1.0)
        self._load_meter = LoadMeterCheck(response)
        self._reports = ReportCheck(response, controller.description.delay_seconds if controller else 0.0)
        self.supervisor = Supervisor(
            dispatcher, response, self._meter, self._reports, lambda *span_s: books.mark(DOUBTED, *span_s)
        )
        self._is_regulating = self._has_had_reports = False
        self._own_way_until_s = -inf
        self._booked: tuple[float, float, float] | None = None
        self._charge: tuple[float, float] | None = None

    # What is heard

    def read(self, now_s: float, sample: Sample) -> None:
        self.response.note_meter(sample.period_s, sample.period_s if sample.is_mean else 0.0)
        if self._is_metered and (verdict := self._meter.read(now_s, sample.power_kw)):
            self.supervisor.take_verdict(now_s, verdict)
        elif self._is_regulating and (is_seen := self._load_meter.read(now_s, sample.power_kw)) is not None:
            self.supervisor.judge(now_s, Fault.SEEN_BY_METER, is_so=is_seen)
        move = self._meter.move
        self._estimator.read(now_s, sample.power_kw, None if move is None else move.from_kw)

    def report_power(self, now_s: float, power_kw: float) -> None:
        self._has_had_reports = True
        self._estimator.report(now_s, power_kw)
        self._reports.report(now_s, power_kw)
        self.supervisor.take_report(now_s, power_kw)

    def report_charge(self, now_s: float, charge_kwh: float) -> None:
        """A battery that is left to itself and reports no power shows what it does only by its charge."""
        before, self._charge = self._charge, (now_s, charge_kwh)
        if before is not None and charge_kwh == before[1]:
            self._charge = before
        elif before is not None and self._booked and not (self._is_regulating or self._has_had_reports):
            efficiency, change_kwh = self._dispatcher.battery.efficiency, charge_kwh - before[1]
            start_s = max(before[0], self._dispatcher.slot_start_s(now_s))
            self._books.add(start_s, now_s, max(change_kwh / efficiency, change_kwh * efficiency))
        if (is_right := self._dispatcher.take_charge_course()) is not None and not self._is_metered:
            self.supervisor.judge(now_s, Fault.CHARGE_SIGN, is_so=not is_right)

    # What is believed

    def grid_kw(self, now_s: float) -> float:
        estimator = self._estimator
        return estimator.metered_kw + (0.0 if estimator.sees_battery else self._battery_kw(now_s))

    def load_kw(self, now_s: float) -> float | None:
        """For a battery that is about to be commanded. None if it cannot be told."""
        follows = self._follows(now_s)
        if follows and not self._is_regulating:
            self._take_over(now_s)
        self._is_regulating = follows
        return self._estimator.load_kw(now_s, follows=follows)

    def keep_books(self, now_s: float) -> None:
        """Enter the time since the last call, and what holds from now on."""
        self._enter_until(now_s)
        has_reports = self._reported_kw(now_s) is not None
        fault, battery_kw = self.supervisor.fault, self._battery_kw(now_s)
        is_unwitnessed = not (has_reports or self._is_metered) and self._dispatcher.is_charge_stuck
        if (fault is not None and not (fault is Fault.NOT_FOLLOWING and has_reports)) or is_unwitnessed:
            self._books.mark(UNKNOWN, now_s, now_s)
        is_known = self._is_regulating or has_reports or not self._has_had_reports
        self._books.run(now_s, battery_kw, followed=is_known)
        self._booked = (now_s, battery_kw, self.grid_kw(now_s))

    def close_books(self, now_s: float) -> None:
        """Readings have stopped."""
        if self._booked is not None:
            self._enter_until(now_s)
            self._books.run(now_s, 0.0, followed=False)
            self._booked = None

    # What is sent

    def setpoint(
        self, now_s: float, rule: Rule, load_kw: float, range_kw: tuple[float, float]
    ) -> tuple[Rule, float]:
        """The rule's power at this load, within `range_kw`. A probe replaces the rule too."""
        low_kw, high_kw = range_kw
        if self._is_regulating:
            least_kw, most_kw = self.supervisor.range_kw(now_s)
            low_kw, high_kw = max(low_kw, least_kw), min(high_kw, most_kw)
        power_kw = _within(_wanted_kw(rule, load_kw), low_kw, high_kw)
        if self._is_metered:
            power_kw = self._meter.allowed_kw(
                now_s, power_kw, self._probe_range_kw(load_kw, (low_kw, high_kw))
            )
            return Rule(power_kw) if self._meter.is_probing else rule, power_kw
        if self._is_regulating and (held_kw := self._load_meter.held_kw) is not None:
            return Rule(power_kw := _within(held_kw, *range_kw)), power_kw
        return rule, power_kw

    def sent_power(self, now_s: float, power_kw: float) -> None:
        """This is the setpoint that the battery really has."""
        if not self._is_regulating:
            return
        reach_kw, estimator = self.supervisor.range_kw(now_s), self._estimator
        if (reached_kw := _within(self._regulator.sent_kw, *reach_kw)) != self._regulator.sent_kw:
            # It never got that far, so coming back to its limit is no move.
            estimator.take_over(reached_kw)
            self._meter.resume(now_s, estimator.metered_kw, None)
        if (power_kw := _within(power_kw, *reach_kw)) != self._regulator.sent_kw:
            (self._meter if self._is_metered else self._load_meter).sent(now_s, power_kw)
            self._regulator.sent(now_s, power_kw)

    def sent_target(self, now_s: float, grid_kw: float) -> None:
        self._estimator.pairs.target(now_s, grid_kw)

    def expect(self, now_s: float, power_kw: float | None, rule: Rule, range_kw: tuple[float, float]) -> None:
        """Hold the reports to this power."""
        is_ours = power_kw is not None and not self._is_left_off
        self._reports.asked(now_s, _within(power_kw or 0.0, *range_kw) if is_ours else None)
        is_being_tested = self._is_metered and (self._meter.move is not None or self._meter.is_busy)
        if is_being_tested or (departure := self._reports.take_departure(now_s)) is None:
            return
        by_rule_kw = _within(_wanted_kw(rule, self.raw_load_kw(now_s)), *range_kw)
        if not self._is_driven and self._reports.agree(by_rule_kw, departure.reported_kw):
            self._own_way_until_s = now_s + _OWN_WAY_S  # it applies the rule itself, sooner than we can
        else:
            self.supervisor.take_departure(now_s, departure, is_metered=self._is_metered)

    def raw_load_kw(self, now_s: float) -> float:
        """From the newest reading and report, which need not be of one moment."""
        estimator = self._estimator
        return estimator.metered_kw - (
            (estimator.reported_kw(now_s) or 0.0) if estimator.sees_battery else 0.0
        )

    def released(self, now_s: float) -> None:
        self._is_regulating = False
        self._reports.asked(now_s, None)

    @property
    def _is_metered(self) -> bool:
        return self._is_regulating and self._estimator.sees_battery

    def _follows(self, now_s: float) -> bool:
        has_own_way = self._is_left_off or now_s < self._own_way_until_s
        is_loose = has_own_way or self.supervisor.fault is Fault.NOT_FOLLOWING
        return self._takes_power and not (is_loose and self._reported_kw(now_s) is not None)

    def _reported_kw(self, now_s: float) -> float | None:
        is_false = self.supervisor.fault in (Fault.REPORT_SIGN, Fault.FALSE_REPORT, Fault.BATTERY_SIGN)
        return None if is_false else self._estimator.reported_kw(now_s)

    def _battery_kw(self, now_s: float) -> float:
        if self._is_regulating:
            return self.supervisor.believed_kw(self._regulator.sent_kw)
        return self._reported_kw(now_s) or 0.0

    def _take_over(self, now_s: float) -> None:
        self._estimator.take_over(self._reported_kw(now_s) or 0.0)
        self._meter.resume(now_s, self._estimator.metered_kw, self.supervisor.evidence)
        if self.supervisor.fault is Fault.SEEN_BY_METER:
            self._load_meter.begin(now_s, 0.0)

    def _enter_until(self, now_s: float) -> None:
        if self._booked is not None:
            self._dispatcher.follow(self._booked[0], now_s, *self._booked[1:])

    def _probe_range_kw(self, load_kw: float, range_kw: tuple[float, float]) -> tuple[float, float]:
        """A probe may idle the battery, but not break a switch or a limit by running it."""
        battery, limits = self._dispatcher.battery, self._dispatcher.limits
        import_kw = limits.import_kw if battery.charge_from_grid else 0.0
        export_kw = limits.export_kw if battery.export_to_grid else 0.0
        return max(range_kw[0], min(-export_kw - load_kw, 0.0)), min(
            range_kw[1], max(import_kw - load_kw, 0.0)
        )


def _wanted_kw(rule: Rule, load_kw: float) -> float:
    return _within(rule.battery_kw, rule.grid_min_kw - load_kw, rule.grid_max_kw - load_kw)


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
