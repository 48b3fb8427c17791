"""Keep a battery commanded while that is safe and of use, and let go of it when it is not.

Each step has two halves: `claim` says what the slot's rule wants, and `follow` sends what the arbiter grants.
"""

from math import inf

from forepeak.control.battery.aftermath import Aftermath
from forepeak.control.battery.described import DescribedDriver
from forepeak.control.battery.faults import Fault
from forepeak.control.battery.feedback import Feedback
from forepeak.control.battery.steering import steer
from forepeak.control.headroom import Span
from forepeak.control.host import LIFETIME_S, REFRESH_S, Host
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.core.bounds.arbiter import BatteryClaim, BatteryGrant, Wiring
from forepeak.core.bounds.bound import LIMIT_SOURCES, Bound, Rank
from forepeak.core.bounds.lowered_limits import grid_limits_kw
from forepeak.core.bounds.rules import bounded_rule
from forepeak.live import Live
from forepeak.messages import Command
from forepeak.meters.site_meters import SiteMeters
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak_solver.storage.battery import Rule

SHORTEST_INTERVAL_S = 0.9  # so that each reading of a 1 Hz meter gets its command

_LIMIT_HELD_S = 60.0  # after a limit last needed the battery
_REPORT_WAIT_S = 120.0
_CHARGE_JUMP_PERCENT = 5.0
_PROMPT_S = 5.0  # a device that may take longer to be sent a cut keeps the room that it has


class BatteryLoop:
    def __init__(
        self,
        settings: BatterySettings,
        dispatcher: Dispatcher,
        meters: SiteMeters,
        driver: DescribedDriver | None,
        topic: str,
        host: Host,
    ) -> None:
        self._dispatcher, self._meters, self._driver = dispatcher, meters, driver
        self._topic, self._host = topic, host
        self._feedback = Feedback(settings, dispatcher, meters.assumed, sees_battery=meters.sees_battery)
        self._is_left_off = settings.controller is not None and driver is None
        self.command: Command | None = None
        """The one in force. None while the battery is released."""
        self.load_kw: float | None = None
        """The load that it was last regulated for."""
        self._rule, self._published_rule = Rule(), Rule()
        self._basis: object = None
        self._samples, self._override = 0, dispatcher.bounds.override_at(host.now_s())
        self._sent_s = self._limit_needed_s = -inf
        self._blind_since_s = self._unproven_kw = inf
        self._is_wanted = self._is_planned = False
        self._aftermath = Aftermath(self._feedback, host.steady_s(), dispatcher.battery.discharge_kw)

    @property
    def fault(self) -> Fault | None:
        return self._feedback.supervisor.fault

    @property
    def follows(self) -> bool:
        """Whether it can be counted on to do as it is told."""
        return self.command is not None and self.load_kw is not None and self.fault is None

    @property
    def hides_moves(self) -> bool:
        """Whether it may cancel another device's move before the meter shows it."""
        return not self._feedback.is_regulating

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

    def read(self, now_s: float, live: Live, *, is_new: bool) -> None:
        """`is_new`: the meter has given a believable sample since the last call."""
        if not live.sampled:
            self._feedback.close_books(now_s)
        elif is_new and (sample := self._meters.sample) is not None:
            self._samples += 1
            self._feedback.read(now_s, sample)

    def grid_kw(self, now_s: float, live: Live) -> float:
        if live.sampled:
            return self._feedback.grid_kw(now_s)
        if self._meters.sees_battery and (sample := self._meters.sample):
            return sample.power_kw
        return live.load_kw + (self.command.setpoint_kw if self.command else 0.0)

    def span(self, now_s: float) -> Span:
        """Of its power. One that is left to itself counts as part of the site, unless it is charging."""
        if self.command is not None and self.load_kw is not None:
            return self._feedback.span(now_s)
        return Span.at(max(self._feedback.reported_kw(now_s) or 0.0, 0.0))

    def bounds(self, now_s: float, *, is_proven: bool) -> list[Bound]:
        """The site's, and those that come of its device. A meter that `is_proven` has lately moved."""
        driver, dispatcher = self._driver, self._dispatcher
        bounds = dispatcher.bounds_at(now_s)
        if (override := dispatcher.bounds.override_at(now_s)) is not None and override.action == "pause":
            bounds = [each for each in bounds if each.source != "override"]  # they are for the plans
        if is_proven or not (self._meters.sees_battery and dispatcher.bounds.limits_drawing(now_s)):
            self._unproven_kw = inf
        else:  # one small step shows whether it still works
            step_kw = max(self.span(now_s).ordered_kw, 0.0) + self._feedback.response.probe_kw
            self._unproven_kw = min(self._unproven_kw, step_kw)
            bounds = [*bounds, Bound("unknown_load", Rank.LIMIT, "battery", high=self._unproven_kw)]
        if driver is not None and dispatcher.barred_kw and driver.description.covers_all_or_nothing:
            bounds = [*bounds, Bound("settings", Rank.OWNER, "battery", low=0.0)]  # it would cover all
        if driver is not None and (floor_kwh := dispatcher.battery.capacity_kwh * driver.floor_percent / 100):
            bounds = [Bound("reserve", Rank.ABILITY, "charge", low=floor_kwh, only_restrains=True), *bounds]
        return bounds

    def claim(self, now_s: float, live: Live, wiring: Wiring, *, may_plan: bool) -> BatteryClaim:
        """A released battery claims what it is doing by itself, which shows whether a limit needs it."""
        dispatcher, feedback, driver = self._dispatcher, self._feedback, self._driver
        override = dispatcher.bounds.override_at(now_s)
        if override != self._override and driver is not None:
            driver.hurry()
        self._override, is_paused = override, override is not None and override.action == "pause"
        self._is_planned = may_plan and not is_paused and dispatcher.planner.has_plan(now_s)
        is_overridden = not is_paused and any(
            each.source == "override" for each in dispatcher.bounds.at(now_s)
        )
        is_needed = now_s - self._limit_needed_s < _LIMIT_HELD_S
        self._is_wanted = (self._is_planned or is_overridden or is_needed) and (
            now_s >= feedback.supervisor.paused_until_s
        )
        own_kw = feedback.reported_kw(now_s) or 0.0
        load_kw = self._load_kw(now_s, live, is_needed=is_needed) if self._is_wanted else None
        if load_kw is None:
            self._is_wanted, load_kw, self._rule = False, self.grid_kw(now_s, live) - own_kw, Rule(own_kw)
        elif not self._is_planned:
            self._rule = Rule(0.0, 0.0, 0.0) if is_overridden else Rule()
        else:
            aim = dispatcher.aim(now_s)
            import_kw, _ = grid_limits_kw(dispatcher.bounds.at(now_s))
            self._rule = (
                steer(aim, load_kw, feedback.response, dispatcher.battery, import_kw)
                if live.sampled
                else aim.rule
            )
        battery, span = dispatcher.battery, self.span(now_s)
        if battery.inverter_kw < inf:
            battery = battery.beside(self._meters.solar_kw)
        is_prompt = driver is None or (
            driver.description.delay_seconds <= _PROMPT_S and driver.device.budget is None
        )
        is_seen = driver is not None and self._meters.sees_battery
        return BatteryClaim(
            feedback.found_ability(now_s, battery),
            dispatcher.charge_kwh,
            LIFETIME_S / 3600,
            load_kw,
            min(
                max(self._rule.battery_kw, self._rule.grid_min_kw - load_kw), self._rule.grid_max_kw - load_kw
            ),
            0.0 if self._is_wanted and self.command is None else span.ordered_kw,
            span.high_kw,
            wiring,
            self.follows and is_prompt and not self._is_left_off,
            self._aftermath.hidden_kw(self._host.steady_s(), span) * is_seen,
        )

    def follow(
        self,
        now_s: float,
        live: Live,
        bounds: list[Bound],
        claim: BatteryClaim,
        grant: BatteryGrant,
        *,
        is_urgent: bool,
    ) -> None:
        """`is_urgent`: a limit is being passed."""
        if grant.source in LIMIT_SOURCES:
            self._limit_needed_s = now_s
        if not self._is_wanted:
            self._let_go(now_s, is_urgent=is_urgent)
        elif live.sampled:
            self._regulate(now_s, bounds, claim, grant, is_urgent=is_urgent)
        else:
            self._feedback.released(now_s)
            if self._is_due(now_s, (live, self._is_planned, bounds)):
                rule = None if self._is_planned else self._rule
                self.send_for_slot(
                    now_s, self._dispatcher.command(now_s, live, int(now_s) + LIFETIME_S, rule)
                )
            self._drive(live.load_kw, is_urgent=False)
        if live.sampled:
            self._feedback.keep_books(now_s)

    def send_for_slot(self, now_s: float, command: Command) -> None:
        """A command that stands until the slot's reading comes."""
        self._feedback.close_books(now_s)
        if self._meters.sees_battery:
            self._meters.assumed.run(now_s, command.setpoint_kw, followed=False)
        self._send(now_s, command)

    def release(self, now_s: float) -> None:
        """The load is not known, or nothing can be sent."""
        self._let_go(now_s)
        self._feedback.close_books(now_s)

    def stop(self, now_s: float) -> None:
        """The daemon is stopping."""
        self._drop_command(now_s)
        self._feedback.close_books(now_s)
        if self._driver is not None and self._driver.device.is_held and self._host.is_connected():
            self._host.publish_all(self._driver.last_words())

    def problems(self, now_s: float) -> list[Problem]:
        driver, battery = self._driver, self._dispatcher.battery
        problems = driver.problems(self._host.steady_s()) if driver else []
        if now_s - self._blind_since_s > _REPORT_WAIT_S:
            sentence = (
                "The battery does not report its power, so the load cannot be told from the grid meter, and "
                "the plan is not followed. Describe its power in battery.state."
            )
            problems.append(Problem("battery.power_unreported", "battery", sentence))
        floor_percent = driver.floor_percent if driver else 0.0
        if (found := self._feedback.supervisor.discharging).found_kw == 0:
            floor_percent = max(floor_percent, found.found_percent)
        if floor_percent >= 100 * battery.reserve_kwh / battery.capacity_kwh + 3:
            sentence = (
                f"The battery stops at {floor_percent:.0f}%. Set battery.reserve_percent, for plans to know."
            )
            problems.append(Problem("battery.floor", "battery", sentence, "note"))
        return problems + self._feedback.problems(now_s)

    def _load_kw(self, now_s: float, live: Live, *, is_needed: bool) -> float | None:
        """Where it cannot be told from the grid's power, only a limit is worth driving the battery for."""
        if not live.sampled:
            return live.load_kw
        self.load_kw = self._feedback.load_kw(now_s)
        self._blind_since_s = min(self._blind_since_s, now_s) if self.load_kw is None else inf
        if self.load_kw is None and is_needed:
            self._is_planned = False
            return self._feedback.grid_kw(now_s)
        return self.load_kw

    def _regulate(
        self, now_s: float, bounds: list[Bound], claim: BatteryClaim, grant: BatteryGrant, *, is_urgent: bool
    ) -> None:
        feedback, driver, battery = self._feedback, self._driver, self._dispatcher.battery
        if self._is_due(now_s, (self._samples, claim.load_kw, self._is_planned, grant.source, bounds)):
            rule, source = bounded_rule(self._rule, bounds, claim, grant), grant.source
            setpoint_kw, is_probe = feedback.setpoint(now_s, grant, claim.load_kw)
            self._published_rule, source = (Rule(setpoint_kw), "probe") if is_probe else (rule, source)
            message = self._dispatcher.message(
                self._published_rule, setpoint_kw, self._expiry_s(now_s), source
            )
            self._send(now_s, message)
        expected_kw = self._drive(claim.load_kw, is_urgent=is_urgent)
        range_kw = claim.ability_kw
        if driver is None or driver.description.sets_battery_power:
            if expected_kw is not None:
                feedback.sent_power(now_s, expected_kw)
        else:
            range_kw = -battery.discharge_kw, battery.charge_kw
            if driver.in_force is not None:
                feedback.sent_order(now_s, expected_kw, range_kw)
                expected_kw = (
                    driver.expected_kw(feedback.raw_load_kw(now_s)) if driver.is_answerable else None
                )
                if not driver.description.covers_all_or_nothing:
                    feedback.sent_target(now_s, driver.in_force.watts / 1000)
        feedback.expect(now_s, expected_kw, self._published_rule, range_kw)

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

    def _expiry_s(self, now_s: float) -> float:
        """A recording has no ticks, so there a slow meter's command must last until its next reading."""
        return int(
            now_s + (max(LIFETIME_S, self._meters.stale_after_s) if self._meters.is_recording else LIFETIME_S)
        )

    def _send(self, now_s: float, command: Command) -> None:
        self._host.publish(Publication(self._topic, command.model_dump_json()))
        self.command, self._sent_s = command, now_s

    def _drive(self, load_kw: float, *, is_urgent: bool) -> float | None:
        """Returns the battery power that is really being asked for, if any is."""
        command, driver = self.command, self._driver
        if command is None or driver is None:
            return None if command is None else command.setpoint_kw
        self._host.publish_all(driver.drive(command, load_kw, self._host.steady_s(), is_urgent=is_urgent))
        return driver.expected_kw(load_kw)

    def _drop_command(self, now_s: float) -> None:
        if self.command is not None:
            span, steady_s = self.span(now_s), self._host.steady_s()
            self._aftermath.note_release(now_s, steady_s, span, self.command.setpoint_kw)
            self.command = None
            self._dispatcher.release(now_s)
            self._meters.assumed.run(now_s, 0.0, followed=False)
        self.load_kw = None
        self._feedback.released(now_s)

    def _let_go(self, now_s: float, *, is_urgent: bool = False) -> None:
        driver, steady_s = self._driver, self._host.steady_s()
        self._drop_command(now_s)
        self._aftermath.watch(now_s, steady_s)
        if driver is not None and self._host.is_connected():
            if is_ignored := driver.description.is_volatile and self._aftermath.is_stuck(now_s):
                driver.device.assume_held()
            self._host.publish_all(driver.release(steady_s, is_ignored=is_ignored, is_urgent=is_urgent))
