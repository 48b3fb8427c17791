"""A site's flexible loads, each in its turn: their claims, commands and requests."""

from collections.abc import Callable, Iterator, Sequence
from math import inf

from forepeak.control.devices.device import Device, Record
from forepeak.control.flexible.driver import ChargerDriver, document_name
from forepeak.control.flexible.load import LiveLoad
from forepeak.control.flexible.pacer import Interval
from forepeak.control.flexible.request_commands import read_change
from forepeak.control.flexible.status import most_power_kw
from forepeak.control.headroom import RestEstimate, Span, Wariness
from forepeak.control.host import LIFETIME_S, REFRESH_S, Host
from forepeak.control.moves import RecentReadings, SeenMove
from forepeak.control.wiring import PhaseFinder
from forepeak.core.bounds.arbiter import LoadClaim, LoadGrant, Measured, Wiring, arbitrate
from forepeak.core.bounds.lowered_limits import grid_limits_kw
from forepeak.core.flexible.loads import WAIT, FlexibleLoads
from forepeak.core.site import Site
from forepeak.live import Live
from forepeak.messages import Decider, FlexibleCommand, Request
from forepeak.meters.site_meters import SiteMeters
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak_solver.flexible.turns import Turn

_PROGRESS_S = 60.0  # how often a request is published for its delivered energy alone
_LEAST_CHANGE_KW = 0.05
_BREACH_S, _DISTRUST_S = 12.0, 900.0
_AID_HOURS = 0.25

WiringOf = Callable[[PhaseFinder, int], Wiring]
"""For the currents that the meter gives just now."""


class FlexibleLoop:
    def __init__(
        self, site: Site, flexible: FlexibleLoads, meters: SiteMeters, topic: str, host: Host, *, drives: bool
    ) -> None:
        self._site, self._flexible, self._meters, self._host = site, flexible, meters, host
        self._topic, self._intervals = f"{topic}/flexible", flexible.equipment.connection.intervals
        self.loads: dict[str, LiveLoad] = {}
        for name, requests in flexible.requests.items():
            load, driver = requests.settings, None
            if drives and load.charger is not None and load.is_driven:
                record = Record(site.archive, document_name(name), host.is_on_disk)
                driver = ChargerDriver(name, load, load.charger, site.settings.limits, record)
            self.loads[name] = LiveLoad(name, requests, site.timeline, driver, host, is_live=drives)
        self.topics = list(dict.fromkeys(topic for load in self.loads.values() for topic in load.topics))
        """Where the chargers say what they are doing."""
        self.devices: list[Device] = [load.driver.device for load in self.loads.values() if load.driver]
        self._commands: dict[str, tuple[float, FlexibleCommand]] = {}
        self._shown: dict[str, tuple[float, Request]] = {}
        self._rest = RestEstimate()
        """The site's load without the battery and these loads, for their caps."""
        self._moves: list[tuple[str, SeenMove]] = []
        self._counted_s = self._interval_from_s = inf
        self._load_kw = self._used_kwh = self._aid_kw = 0.0
        self._was_aided, self._breached_since_s, self._failed_s = False, inf, -inf
        self._claims: list[LoadClaim] = []

    # What is heard

    def receive(self, now_s: float | None, topic: str, payload: bytes, *, retained: bool) -> bool:
        """Says whether a request has changed. None does without the time. Raises RejectedError."""
        before = self._flexible.revision
        for load in self.loads.values():
            load.receive(topic, payload, self._meter_period_s, retained=retained)
            if now_s is not None:
                load.follow_plug(now_s)
        if now_s is None or self._flexible.revision == before:
            return False
        self.show(now_s)
        return True

    def change_request(self, name: str, payload: bytes, now_s: float) -> None:
        """Raises RejectedError."""
        self.loads[name].change_request(now_s, read_change(payload, now_s, self._site.timeline.zone))
        self._shown.pop(name, None)
        self.show(now_s)

    def clock_jumped(self, now_s: float, by_s: float) -> None:
        self._counted_s = inf
        for load in self.loads.values():
            load.requests.clock_jumped(now_s, by_s)

    def count(self, now_s: float, live: Live | None, readings: RecentReadings) -> None:
        """Book what was drawn and used since the last step. `live` is without the battery."""
        is_unbroken = 0 <= now_s - self._counted_s <= self._meters.stale_after_s
        passed_s = now_s - self._counted_s if is_unbroken else 0.0
        self._counted_s, start_s, steady_s = now_s, self._intervals.floor(now_s), self._host.steady_s()
        self._used_kwh += self._load_kw * passed_s / 3600
        if live is None or not is_unbroken or not start_s <= self._interval_from_s <= now_s:
            self._interval_from_s, self._used_kwh = now_s, 0.0
        self._load_kw = 0.0 if live is None else live.load_kw
        sampled_kw, lowest_kw = (
            live.load_kw if live and live.sampled else None,
            self._flexible.planner.lowest_kw(now_s),
        )
        for name, load in self.loads.items():
            if self._host.is_connected():
                load.follow_plug(now_s)
            if (report := self._meters.draw(name)) is not None and report[1] <= most_power_kw(load.settings):
                heard_s = round(steady_s - (now_s - report[0]), 1)
                load.draw.report(heard_s, max(report[1], 0.0), self._meter_period_s)
            kwh = load.count(now_s, passed_s, sampled_kw, lowest_kw)
            if kwh and load.settings.meter is None:
                self._meters.book_draw(now_s - passed_s, now_s, kwh)
            if (move := load.take_move(readings)) is not None:
                self._moves.append((name, move))
        self._mind_the_battery(steady_s)

    @property
    def is_taking_over(self) -> bool:
        return any(self._host.steady_s() < load.taken_over_s for load in self.loads.values())

    def take_reported_moves(self) -> list[tuple[str, SeenMove]]:
        moves, self._moves = self._moves, []
        return moves

    def spans(self, wiring_of: WiringOf) -> list[tuple[Span, Wiring]]:
        return [(load.span, _wiring(load, wiring_of)) for load in self.loads.values()]

    def usual_kw(self, now_s: float) -> float:
        """The rest of the site's load to expect in this slot."""
        return self._flexible.course(now_s).usual_kw

    # What to do

    def claims(
        self,
        now_s: float,
        live: Live,
        wiring_of: WiringOf,
        peak_kw: float,
        *,
        is_aided: bool,
        is_passed: bool,
    ) -> list[LoadClaim]:
        """`is_aided`: a battery follows its commands, which may let the load pass the import limit."""
        course, steady_s = self._flexible.course(now_s), self._host.steady_s()
        spans = [load.draw.span(steady_s) for load in self.loads.values()]
        other_kw = course.usual_kw
        if live.sampled:
            self._rest.read(steady_s, self._load_kw, [(span, 1.0) for span in spans], 0.0, Wariness.NEVER)
            other_kw = self._rest.value
        aid = self._flexible.aid(now_s)
        is_aided = self._trusts_battery(steady_s, is_aided=is_aided, is_passed=is_passed)
        self._aid_kw = min(aid.power_kw, aid.kwh / _AID_HOURS) * is_aided
        # An export beyond all that was seen is rather a car that has stopped, and may start again.
        lowest_kw = self._flexible.planner.lowest_kw(now_s)
        doubted_kw = max((lowest_kw if lowest_kw > -inf else -self._meters.solar_kw) - peak_kw, 0.0)
        import_kw, _ = grid_limits_kw(self._site.bounds.at(now_s))
        # Those whose turn comes later give way, so their draw is room for the earlier ones.
        other_kw += sum(load.draw.draw_kw for load in self.loads.values() if load.draw.offered_kw is None)
        self._claims = []
        for name, load in self.loads.items():
            turn, own_kw = course.turns.get(name, WAIT), load.draw.draw_kw * (load.draw.offered_kw is None)
            is_lent = (
                is_aided
                and import_kw < turn.load_max_kw < inf
                and self._flexible.planner.may_use_battery(name)
            )
            lent_kw = turn.load_max_kw - import_kw if is_lent else 0.0
            claim = load.claim(turn, other_kw - own_kw, _wiring(load, wiring_of), lent_kw)
            self._claims.append(claim._replace(doubted_kw=doubted_kw))
            other_kw += load.draw.draw_kw - own_kw
        return self._claims

    def follow(
        self, now_s: float, live: Live, grants: Sequence[LoadGrant], *, is_proven: bool, is_urgent: bool
    ) -> None:
        course, intervals = self._flexible.course(now_s), self._intervals
        left_s = intervals.floor(now_s) + intervals.slot_s - now_s
        interval = Interval(now_s - self._interval_from_s, self._used_kwh, left_s, course.spike_kw)
        if not live.sampled:  # nothing is known of this interval, so it is taken to go as expected
            interval = Interval(0.0, 0.0, intervals.slot_s)
        is_limited = self._site.bounds.limits_drawing(now_s)
        for (name, load), claim, grant in zip(self.loads.items(), self._claims, grants, strict=True):
            power_kw = load.follow(
                grant,
                interval._replace(aid_kw=self._aid_kw * self._flexible.planner.may_use_battery(name)),
                is_lent=bool(claim.lent_kw),
                is_limited=is_limited,
                is_proven=is_proven,
                is_urgent=is_urgent,
            )
            self._command(now_s, name, course.turns.get(name, WAIT), power_kw, grant.source)
        self.show(now_s)

    def fail_safe(
        self, now_s: float, worst_case: Measured, wiring_of: WiringOf, *, is_clock_doubted: bool
    ) -> None:
        """The site's load is not known, or nothing can be sent."""
        self._was_aided = False
        safe_kw = self._safe_kw(now_s, worst_case, wiring_of)
        for name, load in self.loads.items():
            if not self._host.is_connected():
                load.lose_touch()
            elif name not in safe_kw:
                load.release()
            else:
                load.hold(safe_kw[name])
                self._command(now_s, name, Turn(safe_kw[name], inf), safe_kw[name], "unknown_load")
        if not is_clock_doubted:
            self.show(now_s)

    def stop(self, now_s: float, worst_case: Measured, wiring_of: WiringOf) -> None:
        """The daemon is stopping."""
        safe_kw = self._safe_kw(now_s, worst_case, wiring_of)
        for name, load in self.loads.items():
            if (driver := load.driver) is None or not driver.device.is_held or not self._host.is_connected():
                continue
            if driver.device.is_waiting_for_disk:  # nothing was written, and the owner's values would be lost
                continue
            if name in safe_kw:
                self._host.publish_all(driver.parking_words(load.supply.offer(safe_kw[name])))
                driver.device.note_parked()
            else:
                self._host.publish_all(words := driver.last_words(is_needy=load.requests.is_needy))
                driver.note_last_words(words)

    def send_for_slot(self, now_s: float, commands: dict[str, FlexibleCommand]) -> None:
        for name, command in commands.items():
            self._send(name, command)
        self.show(now_s)

    def show(self, now_s: float) -> None:
        for name in self.loads:
            shown_s, before = self._shown.get(name, (-inf, None))
            if (
                abs(now_s - shown_s) < _PROGRESS_S
                and self._flexible.course(now_s).time_s <= shown_s
                and before
            ):
                continue
            if (request := self._flexible.request(name, now_s)) != before:
                topic = f"{self._topic}/{name}/request"
                self._host.publish(Publication(topic, request.model_dump_json(), retain=True))
            self._shown[name] = now_s, request

    def problems(self, now_s: float) -> Iterator[Problem]:
        yield from self._flexible.problems(now_s)
        for name, load in self.loads.items():
            yield from load.problems()
            if (
                load.settings.from_battery
                and not self._flexible.planner.may_use_battery(name)
                and self._site.battery
            ):
                sentence = (
                    f"evcc holds the battery while {name} charges, so plans count on no help from it. "
                    "Turn off its battery discharge control to change that."
                )
                yield Problem("charger.holds_battery", f"flexible.{name}", sentence, "note")

    @property
    def _meter_period_s(self) -> float:
        return sample.period_s if (sample := self._meters.sample) else 0.0

    def _mind_the_battery(self, steady_s: float) -> None:
        if (battery := self._site.battery) is None or (settings := self._site.settings.battery) is None:
            return
        # A mode that forepeak sets through evcc stands above evcc's own.
        is_own_mode = (
            settings.is_driven and settings.controller is not None and settings.controller.kind == "evcc"
        )
        for name, load in self.loads.items():
            self._flexible.note_battery_held(name, is_held=load.holds_battery and not is_own_mode)
        barred = (
            load for name, load in self.loads.items() if not self._flexible.planner.may_use_battery(name)
        )
        battery.barred_kw = sum(load.draw.span(steady_s).high_kw for load in barred)

    def _trusts_battery(self, steady_s: float, *, is_aided: bool, is_passed: bool) -> bool:
        """A battery that has failed a limit, or has been let go, is not leant on for a while."""
        self._breached_since_s = min(self._breached_since_s, steady_s) if is_passed else inf
        if steady_s - self._breached_since_s >= _BREACH_S or (self._was_aided and not is_aided):
            self._failed_s = steady_s
        self._was_aided = is_aided
        return is_aided and steady_s - self._failed_s >= _DISTRUST_S

    def _safe_kw(self, now_s: float, worst_case: Measured, wiring_of: WiringOf) -> dict[str, float]:
        """For each load that may not be handed back: what fits the worst case, under all limits to come."""
        if not self._site.bounds.limits_drawing(now_s):
            return {}
        loads = {name: load for name, load in self.loads.items() if load.is_present}
        claims = [load.safe_claim(_wiring(load, wiring_of)) for load in loads.values()]
        bounds = [*self._site.bounds.at(now_s), *self._site.bounds.from_now(now_s)]
        grants = arbitrate(bounds, worst_case, claims, None).loads
        return {name: max(grant.power_kw, 0.0) for name, grant in zip(loads, grants, strict=True)}

    def _command(self, now_s: float, name: str, turn: Turn, power_kw: float, source: Decider) -> None:
        command = self._flexible.command(turn, power_kw, int(now_s) + LIFETIME_S, source)
        sent_s, before = self._commands.get(name, (-inf, command))
        rules = [(each.power_kw, each.load_max_kw, each.decided_by) for each in (before, command)]
        is_news = rules[0] != rules[1] or abs(command.setpoint_kw - before.setpoint_kw) >= _LEAST_CHANGE_KW
        if is_news or self._host.steady_s() - sent_s >= REFRESH_S:
            self._send(name, command)

    def _send(self, name: str, command: FlexibleCommand) -> None:
        self._host.publish(Publication(f"{self._topic}/{name}/command", command.model_dump_json()))
        self._commands[name] = self._host.steady_s(), command


def _wiring(load: LiveLoad, wiring_of: WiringOf) -> Wiring:
    return wiring_of(load.phase_finder, load.supply.phases)
