"""Close the loop round one battery: samples and reports go in, and a safe setpoint comes out."""

from math import inf

from forepeak.control.battery.dead_band import DeadBand
from forepeak.control.battery.diverter import Diverter
from forepeak.control.battery.estimator import Estimator
from forepeak.control.battery.faults import Fault
from forepeak.control.battery.load_meter_check import LoadMeterCheck
from forepeak.control.battery.meter_check import MeterCheck
from forepeak.control.battery.regulator import Regulator
from forepeak.control.battery.reports import ReportCheck
from forepeak.control.battery.response import Response
from forepeak.control.battery.supervisor import Supervisor
from forepeak.control.headroom import Span
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.core.bounds.arbiter import BatteryGrant
from forepeak.core.bounds.bound import LIMIT_SOURCES
from forepeak.live import Sample
from forepeak.meters.slots.assumed_battery import DOUBTED, UNKNOWN, AssumedBattery
from forepeak.problems import Problem
from forepeak.settings.battery import BatterySettings
from forepeak_solver.storage.battery import Battery, Rule

_OWN_WAY_S = 3600.0
_SETTLED_KW = 0.08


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
        self._dead_band, self._diverter = DeadBand(response.rated_kw), Diverter(response)
        self._orders = Regulator(response)
        """What its recent orders come to, for when the regulator cannot count on them."""
        self._reports = ReportCheck(
            response,
            controller.description.delay_seconds if controller else 0.0,
            takes_power=self._takes_power,
        )
        self.supervisor = Supervisor(
            dispatcher,
            response,
            self._meter,
            self._reports,
            lambda *span_s: books.mark(DOUBTED, *span_s),
            takes_power=self._takes_power,
        )
        self.is_regulating = self._has_had_reports = False
        self._own_way_until_s = -inf
        self._booked: tuple[float, float, float] | None = None
        self._charge: tuple[float, float] | None = None

    # What is heard

    def read(self, now_s: float, sample: Sample) -> None:
        self.response.note_meter(sample.period_s, sample.period_s if sample.is_mean else 0.0)
        if self._is_metered:
            self._watch_small_moves(now_s, sample.power_kw)
        if self._is_metered and (verdict := self._meter.read(now_s, sample.power_kw)):
            self.supervisor.take_verdict(now_s, verdict)
        elif self.is_regulating and (is_seen := self._load_meter.read(now_s, sample.power_kw)) is not None:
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
        elif before is not None and self._booked and not (self.is_regulating or self._has_had_reports):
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
        if follows and not self.is_regulating:
            self._take_over(now_s)
        self.is_regulating = follows
        return self._estimator.load_kw(now_s, follows=follows)

    def reported_kw(self, now_s: float) -> float | None:
        """None unless the battery's reports are recent, and have not been found false."""
        is_false = self.supervisor.fault in (Fault.REPORT_SIGN, Fault.FALSE_REPORT, Fault.BATTERY_SIGN)
        return None if is_false else self._estimator.reported_kw(now_s)

    def claimed_kw(self, now_s: float) -> float | None:
        """Also where its reports are doubted: one that is stuck may seem to have the wrong sign."""
        return self._estimator.reported_kw(now_s)

    def possible_kw(self, now_s: float) -> list[float]:
        """Its power if it has gone deaf: as reported, or any order that is too new for a report to show."""
        return [self.claimed_kw(now_s) or 0.0, *self._reports.orders_kw()]

    def runs_at(self, now_s: float, power_kw: float) -> bool:
        """Whether its reports show it at this power, and that is not rest."""
        reported_kw = self.claimed_kw(now_s)
        is_clear = reported_kw is not None and abs(reported_kw) > self.response.clear_kw / 2
        return is_clear and self._reports.agree(power_kw, reported_kw or 0.0)

    def span(self, now_s: float) -> Span:
        """Of the power of a battery that is being commanded."""
        if self.is_regulating:
            (low_kw, high_kw), unleft_kw = self._regulator.span_kw(now_s), self._meter.unleft_kw
            # A rise that the meter has not shown may not have happened. A cut counts as done, which is safer.
            low_kw = low_kw if unleft_kw is None else min(low_kw, unleft_kw)
            return Span(low_kw, high_kw, self._regulator.sent_kw)
        reported_kw = self.reported_kw(now_s) or 0.0
        low_kw, high_kw = self._orders.span_kw(now_s)
        if self._takes_power:  # it does not seem to follow, but may have stopped charging since its report
            return Span(min(reported_kw, max(low_kw, 0.0)), reported_kw, reported_kw)
        return Span(min(low_kw, reported_kw), max(high_kw, reported_kw), self._orders.sent_kw)

    def found_ability(self, now_s: float, battery: Battery) -> Battery:
        """The battery, with no more power than it has been found to have."""
        if not self.is_regulating:
            return battery
        least_kw, most_kw = self.supervisor.range_kw(now_s)
        if most_kw >= battery.charge_kw and -least_kw >= battery.discharge_kw:
            return battery
        return battery._replace(
            charge_kw=min(battery.charge_kw, most_kw), discharge_kw=min(battery.discharge_kw, -least_kw)
        )

    def problems(self, now_s: float) -> list[Problem]:
        problems = self.supervisor.problems(now_s)
        if least_kw := self._dead_band.least_kw(now_s):
            sentence = f"The battery ignores small orders, so it rests below {1000 * least_kw:.0f} W."
            problems.append(Problem("battery.dead_band", "battery", sentence, "note"))
        if self._diverter.is_found(now_s):
            sentence = "A solar diverter takes what the battery gives, so the battery leaves a little import."
            problems.append(Problem("battery.diverter", "battery", sentence, "note"))
        return problems

    def keep_books(self, now_s: float) -> None:
        """Enter the time since the last call, and what holds from now on."""
        self._enter_until(now_s)
        has_reports = self.reported_kw(now_s) is not None
        fault, battery_kw = self.supervisor.fault, self._battery_kw(now_s)
        is_unwitnessed = not (has_reports or self._is_metered) and self._dispatcher.is_charge_stuck
        if (fault is not None and not (fault is Fault.NOT_FOLLOWING and has_reports)) or is_unwitnessed:
            self._books.mark(UNKNOWN, now_s, now_s)
        is_known = self.is_regulating or has_reports or not self._has_had_reports
        self._books.run(now_s, battery_kw, followed=is_known)
        self._booked = (now_s, battery_kw, self.grid_kw(now_s))

    def close_books(self, now_s: float) -> None:
        """Readings have stopped."""
        if self._booked is not None:
            self._enter_until(now_s)
            self._books.run(now_s, 0.0, followed=False)
            self._booked = None

    # What is sent

    def setpoint(self, now_s: float, grant: BatteryGrant, load_kw: float) -> tuple[float, bool]:
        """The granted power, or a harmless one that tests the meter; and whether it is such a probe."""
        power_kw, (low_kw, high_kw) = grant.power_kw, grant.harmless_kw
        low_kw, high_kw = min(low_kw, power_kw), max(high_kw, power_kw)
        if self._is_metered:
            is_unwitnessed = self.reported_kw(now_s) is None or self._reports.shows_rest
            may_idle = is_unwitnessed and grant.source not in LIMIT_SOURCES and not self._meter.is_probing
            self._meter.idle_probe.consider(now_s, self._regulator.sent_kw, may_idle=may_idle)
            if self._meter.idle_probe.is_running:
                return 0.0, True
            if grant.source in ("plan", "settings"):
                power_kw = self._diverter.allowed_kw(now_s, power_kw, load_kw)
            power_kw *= abs(power_kw) >= self._dead_band.least_kw(now_s)
            return self._meter.allowed_kw(now_s, power_kw, (low_kw, high_kw)), self._meter.is_probing
        if self.is_regulating and (held_kw := self._load_meter.held_kw) is not None:
            return _within(held_kw, low_kw, high_kw), True
        return power_kw, False

    def sent_power(self, now_s: float, power_kw: float) -> None:
        """This is the setpoint that the battery really has."""
        self._orders.sent(now_s, power_kw)
        if not self.is_regulating:
            return
        reach_kw, estimator = self.supervisor.range_kw(now_s), self._estimator
        if (reached_kw := _within(self._regulator.sent_kw, *reach_kw)) != self._regulator.sent_kw:
            # It never got that far, so coming back to its limit is no move.
            estimator.take_over(reached_kw)
            self._meter.resume(now_s, estimator.metered_kw, None)
        if (power_kw := _within(power_kw, *reach_kw)) != self._regulator.sent_kw:
            (self._meter if self._is_metered else self._load_meter).sent(now_s, power_kw)
            self._regulator.sent(now_s, power_kw)

    def sent_order(self, now_s: float, power_kw: float | None, range_kw: tuple[float, float]) -> None:
        """A device that chooses its own power should come to this one."""
        self._orders.sent(now_s, _within(power_kw or 0.0, *range_kw))

    def sent_target(self, now_s: float, grid_kw: float) -> None:
        self._estimator.pairs.target(now_s, grid_kw)

    def expect(self, now_s: float, power_kw: float | None, rule: Rule, range_kw: tuple[float, float]) -> None:
        """Hold the reports to this power."""
        is_ours = power_kw is not None and not self._is_left_off
        self._reports.asked(now_s, _within(power_kw or 0.0, *range_kw) if is_ours else None)
        is_being_tested = self._is_metered and (self._meter.move is not None or self._meter.is_busy)
        is_being_tested &= not self._meter.idle_probe.has_doubts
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
        self.is_regulating = False
        self._reports.asked(now_s, None)

    @property
    def _is_metered(self) -> bool:
        return self.is_regulating and self._estimator.sees_battery

    def _follows(self, now_s: float) -> bool:
        has_own_way = self._is_left_off or now_s < self._own_way_until_s
        is_loose = has_own_way or self.supervisor.fault is Fault.NOT_FOLLOWING
        return self._takes_power and not (is_loose and self.reported_kw(now_s) is not None)

    def _battery_kw(self, now_s: float) -> float:
        if self.is_regulating:
            return self.supervisor.believed_kw(self._regulator.sent_kw)
        return self.reported_kw(now_s) or 0.0

    def _take_over(self, now_s: float) -> None:
        self._estimator.take_over(self.reported_kw(now_s) or 0.0)
        self._meter.resume(now_s, self._estimator.metered_kw, self.supervisor.evidence)
        if self.supervisor.fault is Fault.SEEN_BY_METER:
            self._load_meter.begin(now_s, 0.0)

    def _enter_until(self, now_s: float) -> None:
        if self._booked is not None:
            self._dispatcher.follow(self._booked[0], now_s, *self._booked[1:])

    def _watch_small_moves(self, now_s: float, grid_kw: float) -> None:
        low_kw, high_kw = self._regulator.span_kw(now_s)
        lately_kw = self._regulator.span_kw(now_s - 2 * self.response.period_s)
        self._dead_band.note(now_s, lately_kw, self._regulator.sent_kw, grid_kw)
        if high_kw - low_kw < _SETTLED_KW:
            self._diverter.note(now_s, self._regulator.sent_kw, grid_kw)
        if self._diverter.is_absorbing(now_s, grid_kw):
            self._meter.resume(now_s, grid_kw, None)


def _wanted_kw(rule: Rule, load_kw: float) -> float:
    return _within(rule.battery_kw, rule.grid_min_kw - load_kw, rule.grid_max_kw - load_kw)


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
