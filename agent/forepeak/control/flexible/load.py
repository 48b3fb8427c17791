"""One flexible load, live: its request follows the charger and the user, and its charger follows the plan."""

from collections.abc import Callable
from math import inf

from forepeak.control.flexible.charger import Charger
from forepeak.control.flexible.gauge import Gauge
from forepeak.control.flexible.pacer import Interval, Pacer, Steps
from forepeak.control.flexible.supply import Supply
from forepeak.control.flexible.told import Told
from forepeak.core.flexible.requests import Requests, Wish
from forepeak.publication import Publication
from forepeak.settings.charger_preset import is_metered, load_charger_preset
from forepeak.timeline import Timeline
from forepeak_solver.flexible.turns import Turn

_CHARGING_EFFICIENCY = 0.9  # from the socket to a car's battery
_NEWS_KWH = 0.3  # a smaller change in what the car says it needs is not worth a new plan
_UNKNOWN_FOLLOWS_S = 15.0
_SILENT_S = 300.0
_PILOT_SHARE = 0.96  # a car stays a little under the current that it is offered
_CLEARLY_MORE = 1.15
_REPORT_S = 30.0
_PROBE_S = 100.0
_MORE_PHASES_S, _DISOBEYED_S = 30.0, 180.0


class LiveLoad:
    def __init__(
        self,
        name: str,
        requests: Requests,
        timeline: Timeline,
        charger: Charger | None,
        publish: Callable[[Publication], None],
    ) -> None:
        self.name, self.requests, self._publish = name, requests, publish
        self.settings = load = requests.settings
        self._told = self._preset = None
        self.charger = charger
        if load.charger is not None:
            self._preset = load_charger_preset(load.charger.preset)
            self._told = Told(load.charger, self._preset, timeline.zone)
        self._is_followed = load.charger is None or load.charger.enabled
        self._silent_since_s = inf
        self._supply = Supply(load, self._told, charger)
        self.forget_the_time()

    def forget_the_time(self) -> None:
        """After the clock has gone back, no remembered time holds."""
        load, preset = self.settings, self._preset
        share = _PILOT_SHARE if preset and preset.modulates else 1.0
        self.gauge = Gauge(load.power_kw, preset.follows_seconds if preset else _UNKNOWN_FOLLOWS_S, share)
        self.pacer = Pacer(60 * load.start_interval_minutes, preset.raise_seconds if preset else 0.0)
        self._paced: Steps | None = None
        """The steps that it was last paced in. None while it is left to itself."""
        self._probed_s: float | None = None

    @property
    def topics(self) -> list[str]:
        return [*(self._told.topics if self._told else ()), *(self.charger.topics if self.charger else ())]

    # The request

    def receive(self, now_s: float, topic: str, payload: bytes) -> None:
        """Raises RejectedError."""
        if self.charger is not None:
            self.charger.receive(topic, payload)
        if self._told is None or not (heard := self._told.receive(topic, payload)):
            return
        self._silent_since_s = -inf
        self.watch(now_s)
        values, requests = self._told.values, self.requests
        if "power" in heard and values["power"] is not None and self.settings.meter is None:
            self.gauge.report(now_s, values["power"])
        if "plugged" in heard and values["plugged"] == 0:
            requests.end(now_s)
            self._supply.car_has_left()
            self._probed_s = None
        elif "plugged" in heard and values["plugged"] and requests.open is None:
            requests.begin(now_s)
            heard = list(values)
        self._follow_the_car(now_s, heard)

    def watch(self, now_s: float) -> None:
        """The plug can be heard now. If it could not be for long, the car may have gone and come back."""
        told = self._told
        if told is not None and self._has_plug and self.requests.lapses(now_s) and told.values["plugged"]:
            self.requests.begin(now_s)
            self._follow_the_car(now_s, list(told.values))

    def wish(self, now_s: float, wish: Wish | None) -> None:
        """Without a plug to tell when a request begins, an amount or `now` begins one."""
        requests = self.requests
        if wish is None:
            requests.waiting = Wish()
            wish = Wish(kwh=0.0, now=False) if requests.open else Wish()
        elif not self._has_plug and not (requests.open and requests.open.needed_kwh):
            is_daily = self.settings.daily_from is not None
            if wish.now or (wish.kwh and (wish.by is not None or not is_daily)):
                requests.begin(now_s)
        requests.change(now_s, wish, "user")

    def _follow_the_car(self, now_s: float, heard: list[str]) -> None:
        request, load = self.requests.open, self.settings
        if request is None or self._told is None:
            return
        values, kwh = self._told.values, None
        if values["needed"] is not None:
            kwh = values["needed"] if "needed" in heard else None
        elif "soc_percent" in heard and (percent := values["soc_percent"]) is not None and load.capacity_kwh:
            kwh = (load.target_percent - percent) / 100 * load.capacity_kwh / _CHARGING_EFFICIENCY
        due_s = values["due"] if "due" in heard else None
        is_news = kwh is not None and (
            request.kwh_source != "charger" or abs(kwh - request.told_kwh) > _NEWS_KWH
        )
        wish = Wish(max(kwh or 0.0, 0.0) if is_news else None, due_s if due_s and due_s > now_s else None)
        self.requests.change(now_s, wish, "charger")

    @property
    def _has_plug(self) -> bool:
        return self._told is not None and "plugged" in self._told.names

    # The draw

    def advance(self, now_s: float, passed_s: float, at_most_kw: float) -> float:
        """Count the time since the last call, and return what was drawn in it."""
        requests, gauge = self.requests, self.gauge
        self._silent_since_s = min(self._silent_since_s, now_s)
        requests.drew(now_s - passed_s, kwh := gauge.draw_kw * passed_s / 3600)
        gauge.advance(now_s, at_most_kw)
        if (request := requests.open) is None:
            return kwh
        steps, only_kw = self._supply.steps, gauge.takes_only_kw(now_s)
        reach_kw = 0.0 if request.is_full else request.reach_kw[1] if request.reach_kw else inf
        if self._finds_phases(now_s, is_short=only_kw is not None):
            self._paced, gauge.over_since_s = None, inf
        elif only_kw is not None:
            requests.note_reach(steps.least_kw, only_kw)
        elif reach_kw > steps.most_kw or (gauge.is_drawing and gauge.draw_kw > _CLEARLY_MORE * reach_kw):
            requests.note_reach(steps.least_kw, steps.most_kw)
        if not self._has_plug and not request.needed_kwh and now_s >= request.by_s:
            requests.end(now_s)
        return kwh

    def steer(self, now_s: float, turn: Turn, interval: Interval, limit_kw: float) -> float:
        """Returns the power that is offered."""
        request, steps, gauge = self.requests.open, self._supply.steps, self.gauge
        if request is None and self._has_plug:
            self.release(now_s)  # so that a car which comes while forepeak is away finds the user's settings
            return 0.0
        clear_s = now_s + gauge.settling_s + _REPORT_S
        if self._paced is None:
            self.pacer.take_over(steps.down(gauge.draw_kw) if gauge.is_drawing else 0.0, clear_s)
        elif steps != self._paced and self.pacer.power_kw:
            self.pacer.take_over(steps.down(self.pacer.power_kw), clear_s)
        self._paced = steps
        if request is not None and request.is_full and self.requests.is_needy:
            turn = Turn(steps.least_kw or steps.most_kw, inf)  # it may wake, and want more
        elif request is not None and request.reach_kw and turn.power_kw >= request.reach_kw[1]:
            turn = turn._replace(power_kw=steps.most_kw)  # it may take more again
        if turn.power_kw and self._is_probing(now_s, limit_kw - steps.least_kw):
            turn, limit_kw = Turn(steps.least_kw, inf, steps.least_kw), inf
            self.pacer.take_over(steps.least_kw, clear_s)
        power_kw = self.pacer.pace(now_s, turn, steps, interval, limit_kw)
        writes = self.charger.drive(now_s, self._supply.offer(power_kw)) if self.charger else []
        for publication in writes or ():
            self._publish(publication)
        gauge.offer(now_s, power_kw if self._is_followed and writes is not None else None)
        return power_kw

    @property
    def must_pause(self) -> bool:
        """The user's own current may not fit under the import limit."""
        charger = self.charger
        return bool(charger and charger.is_held and charger.is_under_limit and self.requests.open)

    def release(self, now_s: float, *, at_once: bool = False) -> None:
        self._paced, charger, is_needy = None, self.charger, self.requests.is_needy
        self.gauge.offer(now_s, None)
        if charger is not None and self.must_pause:
            for publication in (
                charger.pause() if at_once else charger.drive(now_s, self._supply.offer(0)) or ()
            ):
                self._publish(publication)
        elif charger is not None:
            writes = (
                charger.last_words(is_needy=is_needy)
                if at_once
                else charger.release(now_s, is_needy=is_needy)
            )
            for publication in writes:
                self._publish(publication)

    def problems(self, now_s: float) -> list[str]:
        problems = self.charger.problems(now_s) if self.charger else []
        if self._told is not None and self._told.names and inf > now_s - self._silent_since_s > _SILENT_S:
            problems.append(
                f"Nothing has been heard on {self._told.topics[0]}. Check the topic of {self.name}'s charger."
            )
        if self.charger is not None and now_s - self.gauge.over_since_s > _DISOBEYED_S and not problems:
            problems.append(
                f"{self.name} draws {self.gauge.draw_kw:.1f} kW, though it is offered "
                f"{self.gauge.offered_kw:.1f}. Check its charger's phases, and that nothing else commands it."
            )
        return problems

    # The phases

    def _finds_phases(self, now_s: float, *, is_short: bool) -> bool:
        """A car that takes a third of each offer has one phase of three. One that takes more has more."""
        gauge = self.gauge
        if (
            not gauge.offered_kw
            or not gauge.is_reported(now_s)
            or (self.charger and self.charger.is_in_doubt)
        ):
            return False
        is_lasting = is_short or now_s - gauge.over_since_s > _MORE_PHASES_S
        share = gauge.draw_kw / gauge.offered_kw
        return (is_lasting or 1 / _CLEARLY_MORE < share < _CLEARLY_MORE) and self._supply.learn_phases(share)

    def _is_probing(self, now_s: float, most_other_kw: float) -> bool:
        """What looks like other load may be the car's further phases. A stop would never show that."""
        if not (self._supply.is_guessed and is_metered(self.settings)):
            return False
        if not (self.pacer.power_kw and self.gauge.is_drawing):
            return False
        if self._probed_s is None and self.gauge.other_kw > most_other_kw:
            self._probed_s = now_s
        return self._probed_s is not None and now_s - self._probed_s < _PROBE_S
