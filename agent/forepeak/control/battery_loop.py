"""Keep a battery commanded while that is safe and of use, and let go of it when it is not."""

from collections.abc import Callable
from math import inf

from forepeak.control.devices import Controller
from forepeak.control.feedback import Feedback
from forepeak.control.steering import steer
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.core.battery.draw import keeping_out
from forepeak.live import Live
from forepeak.messages import Command
from forepeak.meters.site_meters import SiteMeters
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak_solver.storage.battery import Rule

LIFETIME_S = 60
REFRESH_S = 20
SHORTEST_INTERVAL_S = 0.9  # so that each reading of a 1 Hz meter gets its command

_LIMIT_HELD_S = 60.0  # after a limit last needed the battery
_REPORT_WAIT_S = 120.0
_CHARGE_JUMP_PERCENT = 5.0


class BatteryLoop:
    def __init__(
        self,
        settings: BatterySettings,
        dispatcher: Dispatcher,
        meters: SiteMeters,
        controller: Controller | None,
        topic: str,
        publish: Callable[[Publication], None],
    ) -> None:
        self._dispatcher, self._meters, self._controller = dispatcher, meters, controller
        self._topic, self._publish = topic, publish
        self._feedback = Feedback(settings, dispatcher, meters.assumed, sees_battery=meters.sees_battery)
        self.command: Command | None = None
        """The one in force. None while the battery is released."""
        self.load_kw: float | None = None
        """The load that it was last regulated for."""
        self._rule, self._range_kw = Rule(), (0.0, 0.0)
        self._basis: object = None
        self._samples = 0
        self._sent_s = self._limit_needed_s = -inf
        self._blind_since_s = inf
        self._may_be_held = False

    def hear(self, now_s: float) -> bool:
        """Take the battery's new reports. Says whether its charge is far from what the schedule took."""
        dispatcher, has_jumped = self._dispatcher, False
        for report in self._meters.take_reports(now_s):
            if report.power_kw is not None:
                self._feedback.report_power(now_s, report.power_kw)
            if report.soc_percent is not None:
                before_percent, was_reported = dispatcher.charge_percent, dispatcher.is_charge_reported(now_s)
                dispatcher.report_charge(report.time_s, report.soc_percent)
                self._feedback.report_charge(
                    now_s, report.soc_percent / 100 * dispatcher.battery.capacity_kwh
                )
                has_jumped |= abs(dispatcher.charge_percent - before_percent) >= _CHARGE_JUMP_PERCENT
                has_jumped |= was_reported != dispatcher.is_charge_reported(now_s)
        return has_jumped

    def step(self, now_s: float, live: Live, *, may_command: bool = True, may_plan: bool = True) -> None:
        """With a fresh reading: after each new one, and about once a second."""
        feedback, sample = self._feedback, self._meters.sample if live.sampled else None
        if sample is None:
            feedback.close_books(now_s)
        elif self._samples != self._meters.samples:
            self._samples = self._meters.samples
            feedback.read(now_s, sample)
        is_planned = may_plan and self._dispatcher.planner.has_plan(now_s)
        limits = self._dispatcher.limits
        if not -limits.export_kw <= self.grid_kw(now_s, live) <= limits.import_kw:
            self._limit_needed_s = now_s
        is_needed = is_planned or now_s - self._limit_needed_s < _LIMIT_HELD_S
        if not (may_command and is_needed) or now_s < feedback.supervisor.paused_until_s:
            self._let_go(now_s)
        elif sample is None:
            self._follow_slots(now_s, live, is_planned=is_planned)
        else:
            self._regulate(now_s, is_planned=is_planned)
        if sample is not None:
            feedback.keep_books(now_s)

    def send_for_slot(self, now_s: float, command: Command) -> None:
        """A command that stands until the slot's reading comes."""
        self._feedback.close_books(now_s)
        if self._meters.sees_battery:
            self._meters.assumed.run(now_s, command.setpoint_kw, followed=False)
        self._send(now_s, command)

    def grid_kw(self, now_s: float, live: Live) -> float:
        if live.sampled:
            return self._feedback.grid_kw(now_s)
        if self._meters.sees_battery and (sample := self._meters.sample):
            return sample.power_kw
        return live.load_kw + (self.command.setpoint_kw if self.command else 0.0)

    def reconnected(self) -> None:
        """A release may have been lost while the broker was away, or never sent by a killed daemon."""
        self._may_be_held = True

    def release(self, now_s: float, *, at_once: bool = False) -> None:
        """There is no fresh reading, or the daemon is stopping."""
        self._let_go(now_s, at_once=at_once)
        self._feedback.close_books(now_s)

    def problems(self, now_s: float) -> list[str]:
        problems = self._controller.problems(now_s) if self._controller else []
        if now_s - self._blind_since_s > _REPORT_WAIT_S:
            problems.append(
                "The battery does not report its power, so the load cannot be told from the grid meter, and "
                "the plan is not followed. Describe its power in battery.state."
            )
        return problems + self._feedback.supervisor.problems(now_s)

    def remarks(self) -> list[str]:
        battery, floor_percent = (
            self._dispatcher.battery,
            self._controller.floor_percent if self._controller else 0.0,
        )
        if (reach := self._feedback.supervisor.discharging).found_kw == 0:
            floor_percent = max(floor_percent, reach.found_percent)
        if floor_percent < 100 * battery.reserve_kwh / battery.capacity_kwh + 3:
            return []
        return [f"The battery stops at {floor_percent:.0f}%. Set battery.reserve_percent, for plans to know."]

    def _regulate(self, now_s: float, *, is_planned: bool) -> None:
        feedback, controller = self._feedback, self._controller
        self.load_kw = load_kw = feedback.load_kw(now_s)
        self._blind_since_s = min(self._blind_since_s, now_s) if load_kw is None else inf
        if load_kw is None:
            if now_s - self._limit_needed_s >= _LIMIT_HELD_S:
                self._let_go(now_s)
                return
            load_kw, is_planned = feedback.grid_kw(now_s), False
        if self._is_due(now_s, (self._samples, load_kw, is_planned)):
            self._range_kw = self._deliverable_kw(now_s)
            rule = self._steered_rule(now_s, load_kw) if is_planned else self._limits_rule(now_s, load_kw)
            rule = self._keeping_out(rule)
            rule = self._dispatcher.battery.keeping_reserve(rule, self._dispatcher.charge_kwh, load_kw)
            self._rule, setpoint_kw = feedback.setpoint(now_s, rule, load_kw, self._range_kw)
            self._send(now_s, self._dispatcher.message(self._rule, setpoint_kw, self._expiry_s(now_s)))
        expected_kw = self._drive(now_s, load_kw)
        if controller is None or controller.device.sets_battery_power:
            if expected_kw is not None:
                feedback.sent_power(now_s, expected_kw)
        elif controller.in_force is not None:
            expected_kw = controller.expected_kw(feedback.raw_load_kw(now_s))
            if controller.device.takes != "mode":
                feedback.sent_target(now_s, controller.in_force.watts / 1000)
        battery = self._dispatcher.battery
        chooses = controller is not None and not controller.device.sets_battery_power
        feedback.expect(
            now_s,
            expected_kw,
            self._rule,
            (-battery.discharge_kw, battery.charge_kw) if chooses else self._range_kw,
        )

    def _follow_slots(self, now_s: float, live: Live, *, is_planned: bool) -> None:
        self._feedback.released(now_s)
        if self._is_due(now_s, (live, is_planned)):
            rule = None if is_planned else self._limits_rule(now_s, live.load_kw)
            self.send_for_slot(now_s, self._dispatcher.command(now_s, live, int(now_s) + LIFETIME_S, rule))
        self._drive(now_s, live.load_kw)

    def _is_due(self, now_s: float, basis: object) -> bool:
        """A new command for news or a new slot, and before the last one expires."""
        basis, age_s = (basis, self._dispatcher.slot_start_s(now_s)), abs(now_s - self._sent_s)
        if (
            self.command is None
            or age_s >= REFRESH_S
            or (basis != self._basis and age_s >= SHORTEST_INTERVAL_S)
        ):
            self._basis = basis
            return True
        return False

    def _steered_rule(self, now_s: float, load_kw: float) -> Rule:
        dispatcher, response = self._dispatcher, self._feedback.response
        return steer(dispatcher.aim(now_s), load_kw, response, dispatcher.battery, dispatcher.limits)

    def _keeping_out(self, rule: Rule) -> Rule:
        """A device that takes only modes would cover the whole load, so it does not discharge at all."""
        barred_kw, controller = self._dispatcher.barred_kw, self._controller
        if (
            barred_kw
            and controller is not None
            and controller.device.takes == "mode"
            and rule.battery_kw <= 0
        ):
            barred_kw = inf
        return keeping_out(rule, barred_kw)

    def _limits_rule(self, now_s: float, load_kw: float) -> Rule:
        limits = self._dispatcher.limits
        if not -limits.export_kw <= load_kw <= limits.import_kw:
            self._limit_needed_s = now_s
        return Rule(0.0, -limits.export_kw, limits.import_kw)

    def _deliverable_kw(self, now_s: float) -> tuple[float, float]:
        """The least and the most power that the battery can keep up for a command's life."""
        dispatcher, battery = self._dispatcher, self._dispatcher.battery
        if battery.inverter_kw < inf:
            battery = battery.beside(self._meters.solar_kw)
        floor_kwh = battery.capacity_kwh * (self._controller.floor_percent if self._controller else 0.0) / 100
        spare_kwh = max(dispatcher.charge_kwh - max(battery.reserve_kwh, floor_kwh), 0.0)
        room_kwh, hours = battery.capacity_kwh - dispatcher.charge_kwh, LIFETIME_S / 3600
        return (
            -min(spare_kwh * battery.efficiency / hours, battery.discharge_kw),
            min(room_kwh / battery.efficiency / hours, battery.charge_kw),
        )

    def _expiry_s(self, now_s: float) -> float:
        """A recording has no ticks, so there a slow meter's command must last until its next reading."""
        return int(
            now_s + (max(LIFETIME_S, self._meters.stale_after_s) if self._meters.is_recording else LIFETIME_S)
        )

    def _send(self, now_s: float, command: Command) -> None:
        self._publish(Publication(self._topic, command.model_dump_json()))
        self.command, self._sent_s = command, now_s

    def _drive(self, now_s: float, load_kw: float) -> float | None:
        """Returns the battery power that is really being asked for, if any is."""
        command, controller = self.command, self._controller
        if command is None or controller is None:
            return None if command is None else command.setpoint_kw
        self._may_be_held = True
        for publication in controller.drive(command, load_kw, now_s):
            self._publish(publication)
        return controller.expected_kw(load_kw)

    def _let_go(self, now_s: float, *, at_once: bool = False) -> None:
        controller = self._controller
        if self.command is not None:
            self.command = self.load_kw = None
            self._dispatcher.release(now_s)
            self._feedback.released(now_s)
            self._meters.assumed.run(now_s, 0.0, followed=False)
        if controller is not None and self._may_be_held:
            publications = [] if at_once or controller.in_force is not None else controller.ask(now_s)
            if at_once or controller.has_answered(now_s):
                self._may_be_held = False
                publications += controller.release()
            for publication in publications:
                self._publish(publication)
