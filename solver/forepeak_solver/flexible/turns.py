"""The cap under which flexible loads draw, and each one's command.

A cap is priced over all futures: the peak that it leads to, and the energy that fills the needs under it, one
after another. Under the cheapest cap, each load then draws now as much as is cheaper than waiting. A
future in which waiting ends badly counts in that price, so the plan runs early where it is tight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forepeak_solver.flexible.deadline import left_kwh
from forepeak_solver.flexible.filling import Lots
from forepeak_solver.flexible.outcomes import Outcome, Setting, outcome
from forepeak_solver.flexible.problem import TINY_KWH, Need, Problem, clip, weighted_caps_kw
from forepeak_solver.storage.battery import Floats

# Waiting an hour costs this share of the energy's worth, so that of equal plans the one ready early wins.
_IMPATIENCE = 5e-4
_LEAST_WORTH = 1e-3
_LATE_PREMIUM = 0.1  # of the energy's worth, on what does not fit under the cap
_RESTART_KWH = 0.03  # what it is worth to spare a load with a least power one start
_CAP_SHARES = np.linspace(0, 1, 6) ** 2
_REFINEMENTS = 3
_POWER_SHARES = np.linspace(0, 1, 9)
_RISE_SHARES = np.linspace(0, 1, 40) ** 2


class Turn(NamedTuple):
    """Draw `power_kw`, but less as needed to keep the site's load under `load_max_kw`."""

    power_kw: float
    load_max_kw: float
    least_kw: float = 0.0
    """The mean draw in this step that the deadline asks for, whatever the peak."""

    def draw_kw(self, load_kw: float) -> float:
        return max(min(self.power_kw, self.load_max_kw - load_kw), 0.0)


class Decision(NamedTuple):
    turns: list[Turn]
    draws_kwh: Floats
    """A row for each need, with its draw in each step if the load is as expected."""
    shortfalls_kwh: Floats
    """What each would then lack at its deadline."""
    load_max_kw: Floats
    """The site's load that they keep under, in each step."""
    peak_kw: float
    """The first of the problem's peaks, as planned."""


def decide(problem: Problem) -> Decision:
    searches = [_Search(problem, order) for order in _orders(problem.needs)]
    return min(searches, key=lambda search: search.cost).decide()


def _orders(needs: Sequence[Need]) -> list[tuple[int, ...]]:
    """In which the needs may take their pick of the steps: the most pressed, soonest due or longest first."""
    measures = [
        [need.slack_hours for need in needs],
        [need.hours.sum() for need in needs],
        [-need.kwh / need.power_kw for need in needs],
    ]
    may_wait = [not need.at_once for need in needs]
    return list(dict.fromkeys(tuple(np.lexsort((measure, may_wait)).tolist()) for measure in measures))


class _Search:
    def __init__(self, problem: Problem, order: tuple[int, ...]) -> None:
        self._problem, self._order, needs = problem, order, problem.needs
        self._worth = worth = max(float(np.abs(problem.import_price).max()), _LEAST_WORTH)
        delay = _IMPATIENCE * worth * (problem.hours.cumsum() - problem.hours[0])
        import_price = problem.import_price + delay
        self._lots = Lots(import_price, problem.export_price + delay, problem.load_kw.min(axis=0))
        self._late_price = float(import_price.max()) + problem.aid.wear_price + _LATE_PREMIUM * worth
        self._top_kw = max(float(problem.load_kw.max()), 0.0) + sum(need.power_kw for need in needs)
        self.cost, self._peaks_kw = self._best_peaks_kw()

    def decide(self) -> Decision:
        problem, needs, peaks_kw = self._problem, self._problem.needs, self._peaks_kw
        setting, usual_kw = self._setting(peaks_kw), problem.load_kw.mean(axis=0)
        least_kwh = left_kwh(needs, problem.limit_kw - problem.load_kw.max(axis=0), first_step=1)
        least_kw = np.minimum(
            least_kwh / [need.hours[0] for need in needs], [need.power_kw for need in needs]
        )
        turns: dict[int, Turn] = {}
        draws_kwh = np.zeros((len(needs), len(usual_kw)))
        for n in self._order:
            need = needs[n]
            turn = self._turn(need, setting, peaks_kw, least_kw[n])
            # A load whose turn comes first leaves room for those that are in more of a hurry.
            kept_kw = least_kw[n + 1 :].copy()
            for other in (other for other in turns if other > n and not turn.least_kw):
                kept_kw[other - n - 1] = turns[other].draw_kw(usual_kw[0])
            turns[n] = turn._replace(load_max_kw=turn.load_max_kw - float(kept_kw.sum()))
            others_kw = usual_kw + draws_kwh.sum(axis=0) / problem.hours
            draws_kwh[n] = self._expected_kwh(need, others_kw, setting.caps_kw)
            if n != self._order[-1]:
                setting = self._after(setting, self._outcome(need, setting))
        with_draws_kw = np.where(draws_kwh.any(axis=0), usual_kw + draws_kwh.sum(axis=0) / problem.hours, 0.0)
        return Decision(
            [turns[n] for n in range(len(needs))],
            draws_kwh,
            left_kwh(needs, problem.limit_kw - usual_kw, first_step=0),
            np.maximum(setting.caps_kw, with_draws_kw),
            float(peaks_kw[0]) if len(peaks_kw) else 0.0,
        )

    # The cap

    def _best_peaks_kw(self) -> tuple[float, Floats]:
        """Their cost, and one for each of the problem's peaks: raised together, and then one by one."""
        peaks = self._problem.peaks
        free_kw = best_kw = np.array([peak.peaks_kw[0] for peak in peaks])
        cost = 0.0 if peaks or len(self._order) == 1 else float(self._costs(free_kw[None])[0][0])
        singly = np.eye(len(peaks), dtype=bool)
        for moved in singly if len(peaks) < 2 else (singly.any(axis=0), *singly):
            low_kw = float(free_kw[moved].min())
            high_kw = max(min(self._top_kw, float(self._problem.limits_kw.max())), low_kw)
            edges_kw = [edge for peak in peaks for edge in peak.edges_kw if low_kw < edge < high_kw]
            tried_kw = np.unique([*(low_kw + (high_kw - low_kw) * _CAP_SHARES), *edges_kw, *best_kw[moved]])
            for _ in range(1 + _REFINEMENTS):
                rows_kw = np.where(moved, np.maximum(tried_kw[:, None], free_kw), best_kw)
                costs, is_tight = self._costs(rows_kw)
                best = int(costs.argmin())
                if best == 0 and not is_tight[0]:
                    break
                around_kw = tried_kw[max(best - 1, 0) : best + 2]
                tried_kw = np.interp(np.linspace(0, len(around_kw) - 1, 7), range(len(around_kw)), around_kw)
            cost, best_kw = float(costs[best]), rows_kw[best]
        return cost, best_kw

    def _costs(self, peaks_kw: Floats) -> tuple[Floats, np.ndarray]:
        """The expected cost of each row of peaks, and whether any future passes them."""
        setting = self._setting(peaks_kw[:, None])
        cost, rise_kw = np.zeros((2, *setting.aid_kwh.shape))
        for n in self._order:
            result = self._outcome(self._problem.needs[n], setting)
            cost, rise_kw = cost + self._energy_cost(result), rise_kw + result.rise_kw
            if n != self._order[-1]:
                setting = self._after(setting, result)
        return (cost + self._peak_cost(peaks_kw[:, None], rise_kw)).mean(axis=-1), rise_kw.any(axis=-1)

    def _setting(self, peaks_kw: Floats) -> Setting:
        problem, aid = self._problem, self._problem.aid
        caps_kw = np.full((*peaks_kw.shape[:-1], len(problem.hours)), problem.limit_kw)
        for column, peak in enumerate(problem.peaks):
            caps_kw = np.minimum(caps_kw, weighted_caps_kw(peaks_kw[..., column, None], peak.weights))
        return Setting(
            problem.load_kw, caps_kw, aid.left_kwh(aid.kwh, problem.load_kw, caps_kw, problem.hours)
        )

    def _outcome(self, need: Need, setting: Setting) -> Outcome:
        return outcome(need, need.kwh, self._lots, setting, self._problem.aid)

    def _after(self, setting: Setting, result: Outcome) -> Setting:
        draw_kw = self._lots.by_step(result.filling.taken_kwh) / self._problem.hours
        return Setting(setting.load_kw + draw_kw, setting.caps_kw, setting.aid_kwh - result.lent_kwh)

    def _energy_cost(self, result: Outcome) -> Floats:
        return result.filling.cost + self._late_price * np.maximum(-result.filling.spare_kwh, 0.0)

    def _peak_cost(self, peaks_kw: Floats, rise_kw: Floats) -> Floats:
        costs = (
            peak.at(np.maximum(peaks_kw[..., column] + peak.weights.max() * rise_kw, peak.floor_kw))
            for column, peak in enumerate(self._problem.peaks)
        )
        return sum(costs, np.zeros(rise_kw.shape))

    # One load

    def _turn(self, need: Need, setting: Setting, peaks_kw: Floats, least_kw: float) -> Turn:
        problem, hours, cap_kw = self._problem, need.hours[0], setting.caps_kw[0]
        now_kw, most_kw = setting.load_kw[:, 0], min(need.power_kw, max(need.kwh / hours, need.min_kw))
        least_kw = min(least_kw, most_kw) if least_kw * hours > TINY_KWH else 0.0
        powers_kw = least_kw + (most_kw - least_kw) * _POWER_SHARES
        powers_kw = np.where(powers_kw > 0, np.maximum(powers_kw, need.min_kw), 0.0)
        lent_kw = self._lent_kw(need, setting)

        later, kwh = (
            need._replace(hours=np.append(0.0, need.hours[1:])),
            np.maximum(need.kwh - powers_kw * hours, 0.0),
        )
        setting = setting._replace(aid_kwh=setting.aid_kwh - lent_kw * hours)
        result = outcome(later, kwh[:, None, None], self._lots, setting, problem.aid)
        bounds_kw, rise_kw = np.array([cap_kw + lent_kw, 0.0]), result.rise_kw
        if least_kw:  # only a hard limit may then stand in the way
            bounds_kw = problem.limits_kw[:1] + lent_kw
            rise_kw = np.maximum(rise_kw, now_kw + powers_kw[:, None] - lent_kw - cap_kw)
        later_cost = (self._energy_cost(result) + self._peak_cost(peaks_kw, rise_kw)).mean(axis=-1)

        # Axes: bound, power, future.
        draws_kw = clip(bounds_kw[:, None, None] - now_kw, 0.0, powers_kw[:, None])
        draws_kw *= draws_kw >= need.min_kw
        taken_kw = np.minimum(draws_kw, need.kwh / hours)
        sunny_kw = clip(-now_kw, 0.0, taken_kw)
        buy, sell = problem.import_price[0], min(problem.export_price[0], problem.import_price[0])
        costs = hours * (sell * sunny_kw + buy * (taken_kw - sunny_kw))
        if need.is_running and need.min_kw:
            costs += _RESTART_KWH * self._worth * (draws_kw == 0)
        costs = (costs + np.interp(draws_kw, powers_kw, later_cost)).mean(axis=-1)
        # Of equal commands, the one that would take more if the load turned out lower.
        costs -= 1e-12 * powers_kw * draws_kw.any(axis=-1)
        bound, power = np.unravel_index(costs.argmin(), costs.shape)
        return Turn(float(powers_kw[power]), float(bounds_kw[bound]), float(least_kw))

    def _lent_kw(self, need: Need, setting: Setting) -> float:
        """What the battery will have to add is drawn evenly, which asks the least of its power."""
        if not self._problem.aid.power_kw or not need.from_battery:
            return 0.0
        spare_kwh = self._lots.fill(need, setting.load_kw, setting.caps_kw, need.kwh).spare_kwh
        if 2 * np.count_nonzero(spare_kwh < 0) < len(spare_kwh):
            return 0.0
        return float(np.median(self._outcome(need, setting).lent_kwh) / need.hours.sum())

    def _expected_kwh(self, need: Need, load_kw: Floats, caps_kw: Floats) -> Floats:
        """A need that does not fit under the caps passes them by as little as it must."""
        problem, filling = self._problem, self._lots.fill(need, load_kw, caps_kw, need.kwh)
        if filling.spare_kwh >= -TINY_KWH:
            return self._lots.by_step(filling.taken_kwh)
        highest_kw = problem.limit_kw + problem.aid.power_kw * need.from_battery
        rises_kw = _RISE_SHARES[:, None] * (need.power_kw + max((load_kw - caps_kw).max(), 0.0))
        filling = self._lots.fill(need, load_kw, np.minimum(caps_kw + rises_kw, highest_kw), need.kwh)
        return self._lots.by_step(filling.taken_kwh[np.minimum(filling.spare_kwh, 0.0).argmax()])
