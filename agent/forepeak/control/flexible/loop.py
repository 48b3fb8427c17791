"""A site's flexible loads, each in its turn: their commands, and their requests as they change."""

from collections.abc import Callable
from math import inf

from forepeak.control.battery_loop import LIFETIME_S, REFRESH_S
from forepeak.control.flexible.charger import make_charger
from forepeak.control.flexible.load import LiveLoad
from forepeak.control.flexible.pacer import Interval
from forepeak.control.flexible.wishes import read_wish
from forepeak.core.flexible.loads import WAIT, FlexibleLoads
from forepeak.core.site import Site
from forepeak.live import Live
from forepeak.messages import FlexibleCommand, Request
from forepeak.meters.site_meters import SiteMeters
from forepeak.publication import Publication

_PROGRESS_S = 60.0  # how often a request is published for its delivered energy alone
_LEAST_CHANGE_KW = 0.05
_CLOCK_SLACK_S = 5.0
_BREACH_S, _DISTRUST_S = 20.0, 900.0
_BREACH_SHARE = 1.02
_AID_HOURS = 0.25


class FlexibleLoop:
    def __init__(
        self,
        site: Site,
        flexible: FlexibleLoads,
        meters: SiteMeters,
        topic: str,
        publish: Callable[[Publication], None],
        *,
        drives: bool,
    ) -> None:
        self._site, self._flexible, self._meters, self._publish = site, flexible, meters, publish
        self._topic, self._connection = f"{topic}/flexible", flexible.premises.connection
        self._loads = []
        for name, requests in flexible.requests.items():
            charger = (
                make_charger(name, requests.settings, site.settings.limits, site.archive) if drives else None
            )
            self._loads.append(LiveLoad(name, requests, site.timeline, charger, publish))
        self._wish_topics = {f"{self._topic}/{load.name}/request/set": load for load in self._loads}
        self.subscriptions = {topic: 0 for load in self._loads for topic in load.topics}
        """QoS by topic."""
        self.subscriptions |= dict.fromkeys(self._wish_topics, 1)
        self._commands: dict[str, tuple[float, FlexibleCommand]] = {}
        self._shown: dict[str, tuple[float, Request]] = {}
        self._counted_s = self._interval_from_s = inf
        self._load_kw = self._used_kwh = 0.0
        self._is_connected = self._has_battery = False
        self._breached_since_s, self._failed_s = inf, -inf

    def receive(self, now_s: float, topic: str, payload: bytes, *, retained: bool) -> bool:
        """Says whether a request has changed. Raises RejectedError."""
        before = self._flexible.revision
        if (wished := self._wish_topics.get(topic)) is not None:
            if retained or not payload:  # a retained wish would be made again at every start
                return False
            wished.wish(now_s, read_wish(payload, now_s, self._site.timeline.zone))
            self._shown.pop(wished.name, None)
        for load in self._loads:
            load.receive(now_s, topic, payload)
        if has_changed := wished is not None or self._flexible.revision != before:
            self.show(now_s)
        return has_changed

    def step(self, now_s: float, live: Live | None, *, is_connected: bool, grid_kw: float | None) -> None:
        """`live` holds the site's load without the battery, or is None if that is not known.

        `grid_kw` is given while a battery follows its commands, which may let the load pass the import limit.
        """
        self._is_connected = is_connected
        for load in self._loads:
            if now_s < self._counted_s - _CLOCK_SLACK_S < inf:
                load.forget_the_time()
            if is_connected:
                load.watch(now_s)
        self._count(now_s, live)
        if live is None or not is_connected:
            self._commands.clear()
            for load in self._loads if is_connected else ():
                load.release(now_s)
        else:
            self._steer(now_s, live, is_aided=self._is_aided(now_s, grid_kw))
        if (battery := self._site.battery) is not None:
            barred = (load for load in self._loads if not load.settings.from_battery)
            battery.barred_kw = sum(load.gauge.most_kw(now_s) for load in barred)
        self.show(now_s)

    def send_for_slot(self, now_s: float, commands: dict[str, FlexibleCommand]) -> None:
        for name, command in commands.items():
            self._send(now_s, name, command)
        self.show(now_s)

    def show(self, now_s: float) -> None:
        for load in self._loads:
            shown_s, before = self._shown.get(load.name, (-inf, None))
            if (
                abs(now_s - shown_s) < _PROGRESS_S
                and self._flexible.course(now_s).time_s <= shown_s
                and before
            ):
                continue
            request = self._flexible.request(load.name, now_s)
            if request != before:
                self._publish(
                    Publication(f"{self._topic}/{load.name}/request", request.model_dump_json(), retain=True)
                )
            self._shown[load.name] = now_s, request

    def release(self, now_s: float) -> None:
        """The daemon is stopping."""
        for load in self._loads:
            load.release(now_s, at_once=True)
            if (
                load.charger is not None
                and load.charger.is_held
                and self._is_connected
                and not load.must_pause
            ):
                load.charger.note_last_words()

    def problems(self, now_s: float) -> list[str]:
        problems = [each for load in self._loads for each in load.problems(now_s)]
        return problems + self._flexible.problems(now_s)

    def _count(self, now_s: float, live: Live | None) -> None:
        """Book what was drawn and used since the last step."""
        is_unbroken = 0 <= now_s - self._counted_s <= self._meters.stale_after_s
        passed_s = now_s - self._counted_s if is_unbroken else 0.0
        self._counted_s, start_s = now_s, self._connection.intervals.floor(now_s)
        self._used_kwh += self._load_kw * passed_s / 3600
        if live is None or not is_unbroken or not start_s <= self._interval_from_s <= now_s:
            self._interval_from_s, self._used_kwh = now_s, 0.0
        self._load_kw = 0.0 if live is None else live.load_kw
        at_most_kw = self._load_kw - self._flexible.planner.lowest_kw(now_s) if live and live.sampled else inf
        for load in self._loads:
            if (report := self._meters.draw(load.name)) is not None:
                load.gauge.report(*report)
            kwh = load.advance(now_s, passed_s, at_most_kw)
            if kwh and load.settings.meter is None:
                self._meters.book_draw(now_s - passed_s, now_s, kwh)

    def _is_aided(self, now_s: float, grid_kw: float | None) -> bool:
        """A battery that has failed the import limit, or has been let go, is not leant on for a while."""
        is_over = grid_kw is not None and grid_kw > _BREACH_SHARE * self._connection.limits.import_kw
        self._breached_since_s = min(self._breached_since_s, now_s) if is_over else inf
        if now_s - self._breached_since_s >= _BREACH_S or (self._has_battery and grid_kw is None):
            self._failed_s = now_s
        self._has_battery = grid_kw is not None
        return grid_kw is not None and not 0 <= now_s - self._failed_s < _DISTRUST_S

    def _aid_kw(self) -> float:
        """What the battery could keep up for a spike's time."""
        aid = self._flexible.premises.aid(self._site.battery.charge_kwh if self._site.battery else 0.0)
        return min(aid.power_kw, aid.kwh / _AID_HOURS)

    def _steer(self, now_s: float, live: Live, *, is_aided: bool) -> None:
        course, intervals = self._flexible.course(now_s), self._connection.intervals
        limit_kw = self._connection.limits.import_kw
        left_s = intervals.floor(now_s) + intervals.slot_s - now_s
        interval = Interval(now_s - self._interval_from_s, self._used_kwh, left_s, course.spike_kw)
        if not live.sampled:  # nothing is known of this interval, so it is taken to go as expected
            interval = Interval(0.0, 0.0, intervals.slot_s)
        aid_kw, lowest_kw = self._aid_kw() if is_aided else 0.0, self._flexible.planner.lowest_kw(now_s)
        for place, load in enumerate(self._loads):
            # Those whose turn comes later give way, so their draw is room for this one.
            load.gauge.read(now_s, live.load_kw)
            earlier, later = self._loads[:place], self._loads[place + 1 :]
            other_kw = course.usual_kw + sum(each.gauge.draw_kw for each in earlier)
            if live.sampled:
                other_kw = load.gauge.other_kw + sum(each.gauge.unseen_kw(now_s) for each in earlier)
                other_kw -= sum(each.gauge.draw_kw for each in later if each.gauge.offered_kw)
            load.pacer.read(now_s, other_kw)
            turn = course.turns.get(load.name, WAIT)
            # A bound above the limit counts on the battery. One on a load that must draw leaves others room.
            is_lent = is_aided and turn.load_max_kw < inf
            is_hard = is_lent if turn.load_max_kw > limit_kw else bool(turn.least_kw)
            aided = interval._replace(aid_kw=aid_kw * load.settings.from_battery)
            # An export beyond all that was seen is rather a car that has stopped, and may start again.
            doubted_kw = max((lowest_kw if lowest_kw > -inf else 0.0) - other_kw, 0.0)
            power_kw = load.steer(
                now_s, turn, aided, (turn.load_max_kw if is_hard else limit_kw) - doubted_kw
            )
            command = self._flexible.command(turn, power_kw, int(now_s) + LIFETIME_S)
            if self._is_due(now_s, load.name, command):
                self._send(now_s, load.name, command)

    def _is_due(self, now_s: float, name: str, command: FlexibleCommand) -> bool:
        sent_s, before = self._commands.get(name, (-inf, command))
        return (
            abs(now_s - sent_s) >= REFRESH_S
            or (command.power_kw, command.load_max_kw) != (before.power_kw, before.load_max_kw)
            or abs(command.setpoint_kw - before.setpoint_kw) >= _LEAST_CHANGE_KW
        )

    def _send(self, now_s: float, name: str, command: FlexibleCommand) -> None:
        self._publish(Publication(f"{self._topic}/{name}/command", command.model_dump_json()))
        self._commands[name] = now_s, command
