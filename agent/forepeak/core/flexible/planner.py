"""The flexible loads' plan: when to look ahead afresh, and the decision for the needs of this moment."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.expected_load import LoadEvidence
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.prices import Prices
from forepeak.core.battery.pricing import Floats, period_start
from forepeak.core.bounds.ahead import highest_kw
from forepeak.core.bounds.lowered_limits import grid_limits_kw
from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.core.flexible.equipment import FlexibleEquipment, open_hours
from forepeak.core.flexible.habits import Stay
from forepeak.core.flexible.prospect import DAYS_AHEAD, Prospect, ProspectJob
from forepeak.core.flexible.requests import OpenRequest
from forepeak.core.forecasting import days_from
from forepeak.history.archive import Archive
from forepeak.history.series import Series
from forepeak.messages import Forecast
from forepeak.quality.solar_forecast import believed_solar_kw
from forepeak.settings.charger_preset import least_power_kw
from forepeak.signals import ANY_PRICE, SOLAR
from forepeak.timeline import Timeline
from forepeak_solver.flexible.deadline import left_kwh
from forepeak_solver.flexible.problem import Aid, Need, PeakCost, Problem
from forepeak_solver.flexible.turns import Turn, decide

_PAUSE_S = 3600  # a solar forecast may change every minute, and each prospect starts the worker
_SHAVED_SHARE = 0.55  # of what the rest of the site's peak stands above its mean, where there is a battery
_ROUNDING_KW = 1e-6
_IDLE_S = 3600
_HURRY = 1.5
_TOP_UP_S = 4 * 3600
_LATENESS_S, _MARGIN_S, _ENDING_S = 180, 1500, 5400
_PACED_SHARE = 0.85  # of the room under a cap, what a load gets that is paced in whole amperes


class Course(NamedTuple):
    """What was decided at some moment for the loads that need energy, by their names."""

    time_s: float
    turns: dict[str, Turn]
    draws_kwh: dict[str, Floats]
    """Expected in each step from the present one."""
    shortfalls_kwh: dict[str, float]
    load_max_kw: Floats
    """The site's load that they keep under, in those steps."""
    peak_kw: float = 0.0
    """That they expect to make."""
    usual_kw: float = 0.0
    """The rest of the site's load to expect in the present step."""
    spike_kw: float = 0.0
    """How far above that it may well go within the hour."""
    idle_until_s: float = -inf
    """They all wait, and with so much time in hand that only news could change that before then."""

    def later(self, time_s: float, steps: Timeline) -> "Course":
        """The same, seen from a time before `idle_until_s`."""
        past = (steps.floor(time_s) - steps.floor(self.time_s)) // steps.slot_s
        draws_kwh = {name: kwh[past:] for name, kwh in self.draws_kwh.items()}
        return self._replace(time_s=time_s, draws_kwh=draws_kwh, load_max_kw=self.load_max_kw[past:])

    def total_kwh(self, count: int, skipped: int = 0) -> Floats:
        """What they will all draw in so many steps."""
        total_kwh = sum(self.draws_kwh.values(), np.zeros(len(self.load_max_kw)))
        return np.append(total_kwh[skipped:], np.zeros(count))[:count]


class FlexiblePlanner:
    def __init__(
        self,
        equipment: FlexibleEquipment,
        archive: Archive,
        ledger: PeakLedger,
        prices: Prices,
        bounds: SiteBounds,
    ) -> None:
        self._bounds = bounds
        self.holding_battery: set[str] = set()
        """The loads whose chargers stop the battery from discharging."""
        self.equipment, self._archive, self._ledger, self._prices = equipment, archive, ledger, prices
        self._slots, self._steps = equipment.connection.slots, equipment.connection.steps
        self.prospect: Prospect | None = None
        self._revision = self._urgent_revision = 0
        self._step_prices: tuple[Floats, ...] | None = None

    def wants_prospect(self, now_s: float) -> bool:
        prospect = self.prospect
        if prospect is None or not self.sees(now_s) or self._slots.day_of(now_s) != prospect.days[0]:
            return True
        if prospect.revision < self._urgent_revision:
            return True
        return prospect.revision < self._revision and now_s >= prospect.made_s + _PAUSE_S

    def sees(self, now_s: float) -> bool:
        return self.prospect is not None and self.prospect.starts_s[0] <= now_s < self.prospect.starts_s[-1]

    def job(
        self, now_s: float, history: Series, forecasts: list[Forecast], stays: Mapping[str, Sequence[Stay]]
    ) -> ProspectJob:
        slots, today = self._slots, self._slots.day_of(now_s)
        solar_kw = believed_solar_kw(self._archive, slots, now_s)
        past = {
            (name, stay.start_s): stay
            for name, each in stays.items()
            for stay in each
            if history.start_s <= stay.start_s < now_s
        }
        known = {
            key: each
            for key, each in (self.prospect.hindsight if self.prospect else {}).items()
            if key in past
        }
        fresh = {key: stay for key, stay in past.items() if key not in known}
        first_s = slots.floor(min([history.end_s - 1, *(start_s for _, start_s in fresh)]))
        return ProspectJob(
            self.equipment,
            self._revision,
            LoadEvidence(self._steps, now_s, history, forecasts, solar_kw),
            {day: self._ledger.earlier_kw(day) for day in days_from(today, DAYS_AHEAD)},
            known,
            fresh,
            self._prices.at(np.arange(first_s, history.end_s, slots.slot_s)),
        )

    def adopt(self, prospect: Prospect) -> None:
        self.prospect, self._step_prices = prospect, None

    def outdate(self) -> None:
        """Ask for a new prospect at once."""
        self._urgent_revision = self._revision = self._revision + 1

    def note_signals(self, names: Collection[str]) -> None:
        if any(name in names for name in ANY_PRICE):
            self._step_prices = None
        self._revision += SOLAR in names

    def course(self, now_s: float, requests: Mapping[str, OpenRequest], aid: Aid) -> Course:
        """Without a prospect, each draws evenly and with time in hand, within the import limit."""
        prospect, limit_kw = self.prospect, grid_limits_kw(self._bounds.at(now_s))[0]
        powers_kw = {name: self._reach_kw(name, request)[1] for name, request in requests.items()}
        shortfalls_kwh = {
            name: max(request.needed_kwh - powers_kw[name] * max(request.by_s - now_s, 0.0) / 3600, 0.0)
            for name, request in requests.items()
            if not request.is_topping_up
        }
        if prospect is None or not self.sees(now_s) or not requests:
            evenly_kw = {name: self._even_kw(name, request, now_s) for name, request in requests.items()}
            turns = {name: Turn(power_kw, limit_kw, power_kw) for name, power_kw in evenly_kw.items()}
            return Course(now_s, turns, {}, shortfalls_kwh, np.empty(0))
        first = self.step(now_s)
        needs = [
            self._need(name, request, now_s, prospect.starts_s[first:]) for name, request in requests.items()
        ]
        lengths = [int(np.count_nonzero(need.hours)) for need in needs]
        end = first + max(lengths)
        load_kw = self.load_kw(now_s, int(np.searchsorted(prospect.day, prospect.day[end - 1], "right")))
        usual_kw = float(load_kw[:, 0].mean())
        spike_kw = float(load_kw[:, : prospect.futures.recent_steps].max()) - usual_kw
        load_kw = prospect.futures.with_bad_ending(load_kw, first, lengths)
        import_price, export_price = (prices[first:end] for prices in self._prices_by_step(prospect))
        limits_kw = self._limits_kw(
            now_s, prospect.starts_s[first:end], load_kw[:, : end - first].mean(axis=0)
        )
        problem = Problem(
            load_kw[:, : end - first],
            import_price,
            export_price,
            [need._replace(hours=need.hours[: end - first]) for need in needs],
            self._peaks(prospect, first, end, load_kw),
            aid,
            limits_kw,
        )
        decision = decide(problem)
        turns = dict(zip(requests, decision.turns, strict=True))
        weight = float(prospect.peak_weights[first])
        free_kw = min(decision.peak_kw / weight if weight else inf, limit_kw)
        if limits_kw[0] < limit_kw and (devices_kw := self._devices_kw(now_s)) < inf:
            # The network's limit leaves the house out, which the plan could only guess at.
            most_kw = devices_kw - min(usual_kw, 0.0)
            for name, (power_kw, load_max_kw, least_kw) in turns.items():
                if load_max_kw >= limits_kw[0] - _ROUNDING_KW:
                    load_max_kw = max(load_max_kw, limit_kw if least_kw else free_kw)
                turns[name] = Turn(min(power_kw, most_kw), load_max_kw, min(least_kw, most_kw))
        for name, need, kwh in zip(requests, needs, decision.shortfalls_kwh.tolist(), strict=True):
            if name in shortfalls_kwh and not need.at_once:
                shortfalls_kwh[name] = max(shortfalls_kwh[name], kwh)
            elif not need.at_once and requests[name].by_s < now_s + _TOP_UP_S:
                # It may leave at any time, so it takes what fits. But a guess is worth no new peak.
                turns[name] = Turn(need.power_kw, free_kw)
        return Course(
            now_s,
            turns,
            dict(zip(requests, decision.draws_kwh, strict=True)),
            shortfalls_kwh,
            decision.load_max_kw,
            decision.peak_kw,
            usual_kw,
            spike_kw,
            self._idle_until_s(now_s, problem, decision.draws_kwh, turns.values()),
        )

    def may_use_battery(self, name: str) -> bool:
        return self.equipment.loads[name].from_battery and name not in self.holding_battery

    def lowest_kw(self, now_s: float) -> float:
        """The least that the rest of the site's load may be, counting no more than its export."""
        if not self.sees(now_s):
            return -inf
        return min(float(self._seen().futures.lowest_kw[self.step(now_s)]), 0.0)

    def step(self, time_s: float) -> int:
        """Its place in the prospect."""
        return int(time_s - self._seen().starts_s[0]) // self._steps.slot_s

    def load_kw(self, now_s: float, end: int) -> Floats:
        """The futures of the rest of the site, from the present step up to that one of the prospect."""
        futures, start_s = self._seen().futures, self._steps.floor(now_s)
        recent = self._archive.read(start_s - futures.recent_steps * self._steps.slot_s, start_s)
        recent_kw = np.where(recent.estimated, np.nan, recent.load_kw).reshape(futures.recent_steps, -1)
        return futures.ahead(self.step(now_s), end, recent_kw.mean(axis=1))

    def _seen(self) -> Prospect:
        if self.prospect is None:
            raise RuntimeError("there is no prospect; ask `sees` first")
        return self.prospect

    def _devices_kw(self, now_s: float) -> float:
        return min((each.high for each in self._bounds.at(now_s) if each.target == "devices"), default=inf)

    def _limits_kw(self, now_s: float, starts_s: NDArray[np.int64], usual_kw: Floats) -> Floats:
        """On the site's load, in each of these steps."""
        bounds, step_s = self._bounds.from_now(now_s), self._steps.slot_s
        dimmed_kw = highest_kw(bounds, "devices", starts_s, step_s) + np.maximum(usual_kw, 0.0)
        return np.minimum(highest_kw(bounds, "grid", starts_s, step_s), dimmed_kw)

    def _reach_kw(self, name: str, request: OpenRequest) -> tuple[float, float]:
        load = self.equipment.loads[name]
        return request.reach_kw or (least_power_kw(load), load.power_kw)

    def _idle_until_s(
        self, now_s: float, problem: Problem, draws_kwh: Floats, turns: Iterable[Turn]
    ) -> float:
        count = 2 * _IDLE_S // self._steps.slot_s
        if any(turn.power_kw for turn in turns) or draws_kwh[:, :count].any():
            return -inf
        room_kw = problem.limit_kw - problem.load_kw.max(axis=0)
        return -inf if left_kwh(problem.needs, room_kw, count).any() else self._steps.floor(now_s) + _IDLE_S

    def _even_kw(self, name: str, request: OpenRequest, now_s: float) -> float:
        (least_kw, most_kw), hours = self._reach_kw(name, request), (request.by_s - now_s) / 3600
        if request.now or hours <= 0 or self._bounds.limits_drawing(now_s):
            return most_kw  # how much room a limit will leave is not known either
        return min(max(_HURRY * request.needed_kwh / hours, least_kw), most_kw)

    def _need(self, name: str, request: OpenRequest, now_s: float, starts_s: NDArray[np.int64]) -> Need:
        """One that is due beyond the prospect needs its share of the time within it."""
        load, kwh = self.equipment.loads[name], request.needed_kwh
        least_kw, most_kw = self._reach_kw(name, request)
        soonest_s, due_s = now_s + max(3600 * kwh / most_kw, 1.0), request.by_s
        if request.is_topping_up:
            due_s = max(due_s, now_s + _TOP_UP_S)
        if load.charger is not None:
            due_s = max(self._aim_s(now_s, due_s, kwh), min(soonest_s, due_s))
        at_once = request.now or due_s <= now_s + 1
        due_s = soonest_s if at_once else due_s
        hours = open_hours(starts_s, self._steps, now_s, due_s)
        kwh *= min((starts_s[-1] + self._steps.slot_s - now_s) / (due_s - now_s), 1.0)
        is_running = self._slots.floor(now_s - 1) in request.draws_kwh
        return Need(kwh, most_kw, hours, least_kw, self.may_use_battery(name), at_once, is_running)

    def _aim_s(self, now_s: float, due_s: float, kwh: float) -> float:
        """A real load starts late and gives way to kettles, so its plan ends early.

        Near the end, that margin is used up before a new peak is made.
        """
        aim_s, prospect = due_s - _MARGIN_S, self._seen()
        if due_s - now_s > _ENDING_S:
            return aim_s
        usual_kw = float(prospect.futures.mean_kw[self.step(now_s)])
        room_kw = _PACED_SHARE * (self._ledger.free_grid_kw(now_s) - usual_kw)
        fits_s = now_s + 3600 * kwh / room_kw if room_kw > 0 else inf
        return min(max(aim_s, fits_s, self._steps.floor(now_s) + self._steps.slot_s), due_s - _LATENESS_S)

    def _prices_by_step(self, prospect: Prospect) -> tuple[Floats, ...]:
        if self._step_prices is None:
            starts_s = np.arange(
                prospect.starts_s[0], prospect.starts_s[-1] + self._steps.slot_s, self._slots.slot_s
            )
            by_slot = self._prices.expected(starts_s)[:2]
            self._step_prices = tuple(each.reshape(len(prospect.day), -1).mean(axis=1) for each in by_slot)
        return self._step_prices

    def _peaks(self, prospect: Prospect, first: int, end: int, load_kw: Floats) -> list[PeakCost]:
        """One for each day with a peak of its own, or else for each period. The load runs to a day's end."""
        tariff, shared = self.equipment.connection.tariff, self.equipment.days_share_a_peak
        ahead = slice(first, first + load_kw.shape[1])
        day, weights = prospect.day[ahead], prospect.peak_weights[ahead]
        keys = np.array(
            [(period_start(tariff, each) if shared else each).toordinal() for each in prospect.days]
        )
        peaks = []
        for key in np.unique(keys[day[: end - first][weights[: end - first] > 0]]):
            steps = (keys[day] == key) & (weights > 0)
            number, own_kw = int(day[steps.argmax()]), load_kw[:, steps] * weights[steps]
            highest_kw = own_kw.max(axis=1)
            shaved_kw = np.minimum(
                highest_kw - np.maximum(own_kw.mean(axis=1), 0.0), self.equipment.battery.discharge_kw
            )
            free_kw = self._ledger.free_kw(prospect.days[number])
            peaks_kw = np.append(free_kw, prospect.peaks_kw[prospect.peaks_kw > free_kw + 1e-6])
            costs = np.interp(peaks_kw, prospect.peaks_kw, prospect.costs[number])
            peaks.append(
                PeakCost(
                    (weights * steps)[: end - first],
                    peaks_kw,
                    costs,
                    highest_kw - _SHAVED_SHARE * np.maximum(shaved_kw, 0),
                )
            )
        return peaks
