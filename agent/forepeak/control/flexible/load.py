"""One flexible load, live: its claim for the arbiter, and the offer that it makes of what is granted.

`now_s` is the wall clock, by which its request goes. All else goes by the host's steady clock.
"""

from math import exp, inf

from forepeak.control.flexible.draw import DrawEstimate
from forepeak.control.flexible.driver import ChargerDriver
from forepeak.control.flexible.pacer import Interval, Pacer, Steps
from forepeak.control.flexible.plug import Plug
from forepeak.control.flexible.status import ChargerStatus
from forepeak.control.flexible.supply import Supply
from forepeak.control.headroom import Span
from forepeak.control.host import Host
from forepeak.control.moves import RecentReadings, SeenMove
from forepeak.control.wiring import PhaseFinder
from forepeak.core.bounds.arbiter import LoadClaim, LoadGrant, Wiring
from forepeak.core.flexible.requests import Change, Requests
from forepeak.messages import Decider
from forepeak.problems import Problem
from forepeak.settings.charger_preset import load_charger_preset
from forepeak.timeline import Timeline
from forepeak_solver.flexible.turns import Turn

_UNKNOWN_FOLLOWS_S = 15.0
_SILENT_S = 300.0
_PILOT_SHARE = 0.96  # a car stays a little under the current that it is offered
_CLEARLY_MORE = 1.15
_REPORT_S = 30.0
_MORE_PHASES_S, _DISOBEYED_S = 30.0, 180.0
_MAKING_WAY_S, _MAKING_WAY_KW = 30.0, 0.3
_FUSE_MEMORY_S = 900.0
_STARTING_SHARE = 0.6  # of its least power: a rule that asks for less does not start it


class LiveLoad:
    def __init__(
        self,
        name: str,
        requests: Requests,
        timeline: Timeline,
        driver: ChargerDriver | None,
        host: Host,
        *,
        is_live: bool,
    ) -> None:
        self.name, self.requests, self.driver, self._host = name, requests, driver, host
        self.settings = load = requests.settings
        preset = load_charger_preset(load.charger.preset) if load.charger else None
        self._status = ChargerStatus(load, load.charger, timeline.zone) if load.charger else None
        self._plug = Plug(requests, self._status, is_live=is_live) if self._status else None
        self._is_followed = load.charger is None or load.charger.enabled
        self.supply = Supply(load, self._status, driver)
        self.phase_finder = PhaseFinder(load.charger.volts if load.charger else 230.0)
        self.draw = DrawEstimate(
            load.power_kw,
            preset.follows_seconds if preset else _UNKNOWN_FOLLOWS_S,
            _PILOT_SHARE if preset and preset.modulates else 1.0,
            is_from_one_phase=bool(preset and preset.power_is_from_one_phase and load.meter is None),
        )
        self.pacer = Pacer(60 * load.start_interval_minutes, preset.raise_seconds if preset else 0.0)
        self.turn = Turn(0.0, inf)
        self._paced: Steps | None = None
        """The steps that it was last paced in. None while it is left to itself."""
        self.taken_over_s = -inf
        """When its first order will have acted. Until then, what it draws may pass for other load."""
        self._silent_since_s = self._waiting_since_s = inf
        self._proven_kw, self._is_probing, self._has_drawn = 0.0, False, False
        self._confirmed_kw = 0.0
        """The most that its charger is known to have been offered."""
        self._fuse_kw, self._followed_s = inf, -inf
        """What the fuse has lately left for it, on average."""

    @property
    def topics(self) -> list[str]:
        return [
            *(self._status.topics if self._status else ()),
            *(self.driver.device.readings.topics if self.driver else ()),
        ]

    @property
    def is_present(self) -> bool:
        """A load whose plug has not been heard, or that has none, is there if it has been driven."""
        if self._plug is not None and self._plug.is_known:
            return self._plug.has_car
        return self.driver is None or self.driver.device.is_held

    @property
    def holds_battery(self) -> bool:
        """Whether its charger stops the home battery from discharging while it draws."""
        return bool(self._status and self._status["holds_battery"])

    @property
    def span(self) -> Span:
        """A load that reports no power cannot be drawing what its charger has not been seen to offer."""
        span = self.draw.span(steady_s := self._host.steady_s())
        if self.draw.is_metered or self.driver is None or not self.driver.device.unconfirmed(steady_s):
            return span
        return span._replace(low_kw=min(span.low_kw, self._confirmed_kw))

    # What is heard

    def receive(self, topic: str, payload: bytes, meter_period_s: float, *, retained: bool) -> None:
        """Raises RejectedError."""
        steady_s, status = self._host.steady_s(), self._status
        if self.driver is not None:
            self.driver.device.receive(steady_s, topic, payload)
        if status is None or self._plug is None:
            return
        was_plugged = status["plugged"]
        if not (heard := status.receive(topic, payload)):
            return
        self._silent_since_s = -inf
        self._plug.hear(steady_s, heard, retained=retained)
        if "power" in heard and (power_kw := status["power"]) is not None and self.settings.meter is None:
            self.draw.report(steady_s, power_kw, meter_period_s)
        if self.driver is not None and self.driver.preset.forgets and was_plugged == 0 and status["plugged"]:
            self.driver.device.start_afresh()

    def follow_plug(self, now_s: float) -> None:
        if self._plug is not None and self._plug.follow(now_s, self._host.steady_s()):
            self.supply.car_has_left()
            self.draw.car_has_left()
            self.phase_finder.forget()
            self._has_drawn, self._fuse_kw = False, inf

    def change_request(self, now_s: float, change: Change | None) -> None:
        """None cancels it. Without a plug to tell when a request begins, an amount or `now` begins one."""
        requests = self.requests
        if change is None:
            requests.cancel(now_s)
            return
        if not self._has_plug and not (requests.open and requests.open.needed_kwh):
            is_daily = self.settings.daily_from is not None
            if change.now or (change.kwh and (change.by is not None or not is_daily)):
                requests.begin(now_s)
        requests.change(now_s, change, "user")
        self.pacer.hurry()

    def count(self, now_s: float, passed_s: float, load_kw: float | None, lowest_kw: float) -> float:
        """Count the time since the last call, and return what was drawn in it."""
        requests, draw, steady_s = self.requests, self.draw, self._host.steady_s()
        self._silent_since_s = min(self._silent_since_s, steady_s)
        requests.drew(now_s - passed_s, kwh := draw.draw_kw * passed_s / 3600)
        draw.advance(steady_s, load_kw, lowest_kw)
        if (request := requests.open) is None:
            return kwh
        is_confirmed = draw.is_drawing and draw.is_settled(steady_s)
        self._has_drawn |= is_confirmed and draw.over_since_s == inf
        steps, only_kw = self.supply.steps, draw.takes_only_kw(steady_s)
        most_kw = steps.down(self._fuse_kw)
        least_kw, reach_kw = request.reach_kw or (steps.least_kw, inf)
        reach_kw *= not request.is_full
        if self._finds_phases(steady_s, is_short=only_kw is not None):
            self._paced, draw.over_since_s = None, inf
        elif only_kw is not None:
            requests.note_reach(steps.least_kw, only_kw)
        elif reach_kw > most_kw or (is_confirmed and draw.draw_kw > _CLEARLY_MORE * reach_kw):
            requests.note_reach(steps.least_kw, most_kw)
        elif reach_kw and least_kw != min(steps.least_kw, reach_kw):
            requests.note_reach(steps.least_kw, reach_kw)
        if not self._has_plug and not request.needed_kwh and now_s >= request.by_s:
            requests.end(now_s)
        return kwh

    def take_move(self, readings: RecentReadings) -> SeenMove | None:
        """Learn from a move that is over. Returns it if it was reported, and so can test the meter."""
        draw = self.draw
        if (move := draw.take_move(self._host.steady_s(), readings)) is None:
            return None
        self.phase_finder.take(move)
        if draw.is_metered:
            return move
        # Every car takes all of the least current, so a start at that shows its phases.
        share, is_least = (
            move.load_kw / move.size_kw,
            not move.from_kw and move.to_kw <= self.supply.steps.least_kw,
        )
        self._has_drawn |= move.size_kw > 0 and share > 1 / _CLEARLY_MORE
        if is_least and move.is_clean and self.supply.learn_phases(share * _PILOT_SHARE):
            self._paced = None
            draw.forget_ceiling()
            draw.offer(self._host.steady_s(), self.supply.steps.least_kw)
        return None

    # What to do

    def claim(self, turn: Turn, other_kw: float, wiring: Wiring, lent_kw: float) -> LoadClaim:
        """`other_kw` is the load that it must leave room for under the turn's bound."""
        request, steps, draw = self.requests.open, self.supply.steps, self.draw
        source: Decider = "override" if request and request.now else "deadline" if turn.least_kw else "plan"
        is_waking = not turn.power_kw and self._plug is not None and self._plug.must_wake_car
        if request is not None and self.requests.is_needy and (request.is_full or is_waking):
            turn = Turn(steps.least_kw or steps.most_kw, inf)  # it may wake, and want more
        elif request is not None and request.reach_kw and turn.power_kw >= request.reach_kw[1]:
            turn = turn._replace(power_kw=steps.most_kw)  # it may take more again
        self.turn, wanted_kw, ordered_kw = turn, turn.draw_kw(other_kw), draw.offered_kw or 0.0
        self.pacer.read(self._host.steady_s(), other_kw)
        stepped_kw = steps.down(wanted_kw) if turn.least_kw or lent_kw else steps.up(wanted_kw)
        return LoadClaim(
            stepped_kw if wanted_kw > _STARTING_SHARE * steps.least_kw else 0.0,
            source,
            steps.least_kw,
            self._confirmed_kw if self._is_followed else self.pacer.power_kw,
            max(draw.span(self._host.steady_s()).high_kw, ordered_kw),
            wiring,
            self._is_followed,
            lent_kw * (not ordered_kw or draw.is_drawing),
        )

    def follow(
        self,
        grant: LoadGrant,
        interval: Interval,
        *,
        is_lent: bool,
        is_limited: bool,
        is_proven: bool,
        is_urgent: bool,
    ) -> float:
        """Returns the power that is offered."""
        steps, draw, pacer, steady_s = self.supply.steps, self.draw, self.pacer, self._host.steady_s()
        if self.requests.open is None and self._has_plug and not (is_limited and self.is_present):
            self.release()  # so that a car which comes while forepeak is away finds the owner's settings
            return 0.0
        clear_s = steady_s + draw.settling_s + _REPORT_S
        if self._paced is None:
            is_paused = self.driver is not None and self.driver.shows_pause
            if draw.offered_kw is None and self._is_followed and not is_paused:
                self.taken_over_s = steady_s + draw.settling_s
            pacer.take_over(steps.down(draw.draw_kw) if draw.is_drawing else 0.0, clear_s)
        elif steps != self._paced and pacer.power_kw:
            pacer.take_over(steps.down(pacer.power_kw), clear_s)
        self._paced, most_kw = steps, grant.most_kw
        self._note_fuse(steady_s, grant, steps)
        if is_urgent and self.driver is not None and not draw.is_metered and most_kw < pacer.power_kw:
            # It may be taking less than it is offered, so a trim might do nothing.
            most_kw = min(most_kw, steps.least_kw)
        if self._confirmed_kw < pacer.power_kw and self.driver and self.driver.device.is_underway:
            # The rest of a rise, or the repeat of one that its charger has missed, needs the room anew.
            most_kw = min(most_kw, max(self._confirmed_kw, grant.free_kw))
        free_kw = self._free_kw(steady_s, grant, steps, is_proven=is_proven)
        # A bound above the limit counts on the battery. One on a load that must draw leaves others room.
        is_hard = is_lent or bool(self.turn.least_kw)
        power_kw = pacer.pace(steady_s, self.turn, steps, interval, most_kw, free_kw, is_bound_hard=is_hard)
        self._offer(power_kw, is_limited=is_limited, is_urgent=is_urgent)
        return power_kw

    def safe_claim(self, wiring: Wiring) -> LoadClaim:
        """With the load unknown, it may go on at its least, but not start."""
        least_kw, running_kw = self.supply.steps.least_kw, self._confirmed_kw
        wanted_kw = least_kw if self.requests.is_needy and running_kw >= least_kw else 0.0
        return LoadClaim(wanted_kw, "unknown_load", least_kw, wanted_kw, wanted_kw, wiring)

    def hold(self, power_kw: float) -> None:
        """At a power that is safe while the load is unknown."""
        self.pacer.take_over(power_kw, self._host.steady_s())
        self._proven_kw = power_kw
        self._offer(power_kw, is_limited=True, is_urgent=False)

    def release(self) -> None:
        self._paced, steady_s = None, self._host.steady_s()
        self._proven_kw = self._confirmed_kw = 0.0
        self.draw.offer(steady_s, None)
        if self.driver is not None:
            is_needy, has_left = self.requests.is_needy, not self.is_present
            self._host.publish_all(self.driver.release(steady_s, is_needy=is_needy, has_left=has_left))

    def lose_touch(self) -> None:
        self._paced = None
        self._proven_kw = self._confirmed_kw = 0.0
        self.draw.lose_touch()

    def problems(self) -> list[Problem]:
        steady_s, subject, draw = self._host.steady_s(), f"flexible.{self.name}", self.draw
        problems = self.driver.problems(steady_s) if self.driver else []
        if (
            self._status is not None
            and self._status.names
            and inf > steady_s - self._silent_since_s > _SILENT_S
        ):
            sentence = (
                f"Nothing has been heard on {self._status.topics[0]}. "
                f"Check the topic of {self.name}'s charger."
            )
            problems.append(Problem("charger.silent", subject, sentence))
        if self.driver is not None and steady_s - draw.over_since_s > _DISOBEYED_S and not problems:
            sentence = (
                f"{self.name} draws {draw.draw_kw:.1f} kW, though it is offered {draw.offered_kw:.1f}. "
                "Check its charger's phases, and that nothing else commands it."
            )
            problems.append(Problem("charger.draws_more", subject, sentence))
        return problems

    @property
    def _has_plug(self) -> bool:
        return self._plug is not None and self._plug.exists

    def _offer(self, power_kw: float, *, is_limited: bool, is_urgent: bool) -> None:
        steady_s, offer = self._host.steady_s(), self.supply.offer(power_kw)
        writes = (
            self.driver.drive(steady_s, offer, is_limited=is_limited, is_urgent=is_urgent)
            if self.driver
            else []
        )
        self._host.publish_all(writes or ())
        self.draw.offer(steady_s, power_kw if self._is_followed and writes is not None else None)
        is_in_doubt = writes is None or (self.driver is not None and self.driver.device.unconfirmed(steady_s))
        self._confirmed_kw = min(self._confirmed_kw, power_kw) if is_in_doubt else power_kw

    def _free_kw(self, steady_s: float, grant: LoadGrant, steps: Steps, *, is_proven: bool) -> float:
        """Up to which it may be raised now."""
        power_kw, free_kw = self.pacer.power_kw, grant.free_kw
        # While another device makes way, half a rise would only put off the other half.
        is_waiting = free_kw < grant.power_kw - _MAKING_WAY_KW
        self._waiting_since_s = min(self._waiting_since_s, steady_s) if is_waiting else inf
        if is_waiting and steady_s - self._waiting_since_s < _MAKING_WAY_S:
            free_kw = min(free_kw, power_kw)
        self._proven_kw = power_kw if is_proven else min(self._proven_kw, power_kw)
        # One step shows whether a quiet meter still works, and on how many phases a new car draws.
        probe_kw = inf if is_proven else self._proven_kw + steps.least_kw
        probe_kw = steps.least_kw if self.supply.is_guessed and not self._has_drawn else probe_kw
        was_probing, self._is_probing = self._is_probing, probe_kw < inf
        if self.driver is None or grant.tightest is None:
            return free_kw
        if was_probing and not self._is_probing:
            self.pacer.hurry()
        return min(free_kw, probe_kw)

    def _note_fuse(self, steady_s: float, grant: LoadGrant, steps: Steps) -> None:
        """Plans know only the limits on the whole site."""
        room_kw = min(max(grant.most_kw, 0.0) if grant.tightest == "fuse" else inf, steps.most_kw)
        kept = exp((self._followed_s - steady_s) / _FUSE_MEMORY_S) * (self._fuse_kw < inf)
        self._fuse_kw, self._followed_s = room_kw + (kept and kept * (self._fuse_kw - room_kw)), steady_s

    def _finds_phases(self, steady_s: float, *, is_short: bool) -> bool:
        """A car that takes a third of each offer has one phase of three. One that takes more has more."""
        draw = self.draw
        is_in_doubt = self.driver is not None and bool(self.driver.device.unconfirmed(steady_s))
        if not draw.offered_kw or not draw.is_metered or not draw.is_settled(steady_s) or is_in_doubt:
            return False
        share, is_least = draw.draw_kw / draw.offered_kw, draw.offered_kw <= self.supply.steps.least_kw
        is_lasting = is_short or steady_s - draw.over_since_s >= _MORE_PHASES_S * (not is_least)
        return (is_lasting or 1 / _CLEARLY_MORE < share < _CLEARLY_MORE) and self.supply.learn_phases(share)
