"""The cap under which flexible loads draw, and each one's command.

A cap is priced over all futures: the peak that it makes, the energy that fills the needs under it, and the
higher peak that follows where a future leaves them short. Under the cheapest cap, each load then draws now
as much as is cheaper than waiting. A future in which waiting ends badly counts in that price, so the plan
runs early where it is tight.
"""

from typing import NamedTuple

import numpy as np

from forepeak_solver.flexible.deadline import left_kwh
from forepeak_solver.flexible.filling import Filling, Lots
from forepeak_solver.flexible.problem import Need, Problem
from forepeak_solver.storage.battery import Floats

# A shortfall shows only part of the way to the deadline, and is made up in the share of the time then left.
_RECOVERY_SHARE = 0.4
# Waiting an hour costs this share of the energy's worth, so that of equal plans the one ready early wins.
_IMPATIENCE = 5e-4
_AIDQ = 0.5
_AIDS = 1
_CAP_SHARES = np.linspace(0, 1, 8) ** 2
_POWER_SHARES = np.linspace(0, 1, 9)
_TINY_KWH = 1e-6


class Turn(NamedTuple):
    """Draw `power_kw`, but less as needed to keep the site's load under `load_max_kw`."""

    power_kw: float
    load_max_kw: float
    least_kw: float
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
    return _Search(problem).decide()


class _Search:
    def __init__(self, problem: Problem) -> None:
        self._problem, needs = problem, problem.needs
        worth = float(np.abs(problem.import_price).max()) or 1e-3
        delay = _IMPATIENCE * worth * (problem.hours.cumsum() - problem.hours[0])
        self._lots = Lots(
            problem.import_price + delay, problem.export_price + delay, problem.load_kw.min(axis=0)
        )
        self._late_price = float((problem.import_price + delay).max()) + problem.aid.wear_price + 0.1 * worth
        self._order = sorted(range(len(needs)), key=lambda n: (not needs[n].at_once, needs[n].slack_hours))
        self._top_kw = max(float(problem.load_kw.max()), 0.0) + sum(need.power_kw for need in needs)

    def decide(self) -> Decision:
        problem, needs = self._problem, self._problem.needs
        peaks_kw = self._best_peaks_kw()
        caps_kw = self._caps_kw(peaks_kw)
        least_kwh = left_kwh(needs, problem.limit_kw - problem.load_kw.max(axis=0), first_step=1)
        load_kw, aid_kwh = problem.load_kw, self._aid_kwh(caps_kw)
        turns, draws_kwh = {}, np.empty((len(needs), len(caps_kw)))
        for n in self._order:
            need = needs[n]
            filling = self._fill(need, load_kw, caps_kw)
            lent_kwh = self._lent_kwh(need, filling, load_kw, caps_kw, aid_kwh)
            lent_kw = float(np.quantile(lent_kwh, _AIDQ)) / need.hours.sum()
            turns[n] = self._turn(need, load_kw, peaks_kw, aid_kwh, lent_kw, least_kwh[n] / need.hours[0])
            draws_kwh[n] = self._expected_kwh(need, load_kw.mean(axis=0), caps_kw)
            load_kw, aid_kwh = load_kw + self._draw_kw(filling), aid_kwh - lent_kwh
        # A load that takes its turn first leaves room for those that are in more of a hurry.
        for place, n in enumerate(self._order):
            kept_kw = sum(
                draws_kwh[m, 0] / problem.hours[0] if needs[m].hours[0] else 0.0
                for m in self._order[:place]
                if m > n
            )
            turns[n] = turns[n]._replace(load_max_kw=turns[n].load_max_kw - kept_kw)
        usual_kw = problem.load_kw.mean(axis=0)
        with_draws_kw = np.where(draws_kwh.any(axis=0), usual_kw + draws_kwh.sum(axis=0) / problem.hours, 0.0)
        return Decision(
            [turns[n] for n in range(len(needs))],
            draws_kwh,
            left_kwh(needs, problem.limit_kw - usual_kw, first_step=0),
            np.maximum(caps_kw, with_draws_kw),
            float(peaks_kw[0]) if len(peaks_kw) else 0.0,
        )

    # The cap

    def _best_peaks_kw(self) -> Floats:
        """One for each of the problem's peaks: raised together, and then one by one."""
        peaks = self._problem.peaks
        free_kw = best_kw = np.array([peak.peaks_kw[0] for peak in peaks])
        moves = [np.ones(len(peaks), dtype=bool), *(np.eye(len(peaks), dtype=bool) if len(peaks) > 1 else ())]
        for moved in moves if peaks else ():
            low_kw = float(free_kw[moved].min())
            high_kw = max(min(self._top_kw, self._problem.limit_kw), low_kw)
            edges_kw = [edge for peak in peaks for edge in peak.edges_kw if low_kw < edge < high_kw]
            tried_kw = np.unique([*(low_kw + (high_kw - low_kw) * _CAP_SHARES), *edges_kw, *best_kw[moved]])
            for _ in range(3):
                rows_kw = np.where(moved, np.maximum(tried_kw[:, None], free_kw), best_kw)
                best = int(self._costs(rows_kw).argmin())
                around_kw = tried_kw[max(best - 1, 0) : best + 2]
                if best == 0:
                    break
                tried_kw = np.interp(np.linspace(0, len(around_kw) - 1, 7), range(len(around_kw)), around_kw)
            best_kw = rows_kw[best]
        return best_kw

    def _caps_kw(self, peaks_kw: Floats) -> Floats:
        """For each step, along the last axis."""
        problem = self._problem
        caps_kw = np.full((*peaks_kw.shape[:-1], len(problem.hours)), self._top_kw)
        for column, peak in enumerate(problem.peaks):
            caps_kw[..., peak.steps] = peaks_kw[..., column, None]
        return np.minimum(caps_kw, problem.limit_kw)

    def _costs(self, peaks_kw: Floats) -> Floats:
        """The expected cost of each row of peaks."""
        caps_kw = self._caps_kw(peaks_kw)[:, None]
        load_kw, aid_kwh = self._problem.load_kw, self._aid_kwh(caps_kw)
        cost, rise_kw = np.zeros(aid_kwh.shape), np.zeros(aid_kwh.shape)
        for n in self._order:
            need = self._problem.needs[n]
            filling = self._fill(need, load_kw, caps_kw)
            lent_kwh = self._lent_kwh(need, filling, load_kw, caps_kw, aid_kwh)
            cost += self._energy_cost(filling)
            rise_kw += self._rise_kw(need, filling, lent_kwh)
            if n != self._order[-1] or need.at_once:
                load_kw, aid_kwh = load_kw + self._draw_kw(filling), aid_kwh - lent_kwh
        return (cost + self._peak_cost(peaks_kw[:, None], rise_kw)).mean(axis=-1)

    def _peak_cost(self, peaks_kw: Floats, rise_kw: Floats) -> Floats:
        costs = (
            peak.at(np.maximum(peaks_kw[..., column] + rise_kw, peak.floor_kw))
            for column, peak in enumerate(self._problem.peaks)
        )
        return sum(costs, np.zeros(rise_kw.shape))

    # One load

    def _fill(self, need: Need, load_kw: Floats, caps_kw: Floats) -> Filling:
        return self._lots.fill(need, load_kw, caps_kw, need.kwh)

    def _draw_kw(self, filling: Filling) -> Floats:
        return self._lots.by_step(filling.taken_kwh) / self._problem.hours

    def _energy_cost(self, filling: Filling) -> Floats:
        return filling.cost + self._late_price * np.maximum(-filling.spare_kwh, 0.0)

    def _aid_kwh(self, caps_kw: Floats) -> Floats:
        """What the battery has left once it has held the rest of the site under the caps."""
        problem, aid = self._problem, self._problem.aid
        return aid.left_kwh(_AIDS * aid.kwh, problem.load_kw, caps_kw, problem.hours)

    def _lent_kwh(
        self, need: Need, filling: Filling, load_kw: Floats, caps_kw: Floats, aid_kwh: Floats
    ) -> Floats:
        """From the battery. Below zero, the battery itself needs some of the room under the cap."""
        aid = self._problem.aid
        if not aid.power_kw or (filling.spare_kwh >= 0).all():
            return np.zeros(filling.spare_kwh.shape)
        wanted_kwh = np.clip(-filling.spare_kwh, 0.0, aid.most_kwh(need, caps_kw - load_kw))
        return np.minimum(wanted_kwh, np.maximum(aid_kwh, 0.0))

    def _rise_kw(self, need: Need, filling: Filling, lent_kwh: Floats) -> Floats:
        """Of the peak, to make up a shortfall."""
        hours = max(_RECOVERY_SHARE * need.hours.sum(), need.hours.max(), _TINY_KWH)
        return np.maximum(-filling.spare_kwh - lent_kwh, 0.0) / hours

    def _turn(
        self, need: Need, load_kw: Floats, peaks_kw: Floats, aid_kwh: Floats, lent_kw: float, least_kw: float
    ) -> Turn:
        problem, hours = self._problem, need.hours[0]
        caps_kw, now_kw = self._caps_kw(peaks_kw), load_kw[:, 0]
        most_kw = min(need.power_kw, need.kwh / hours)
        least_kw = min(least_kw, most_kw) if least_kw * hours > _TINY_KWH else 0.0
        powers_kw = least_kw + (most_kw - least_kw) * _POWER_SHARES

        later = need._replace(hours=np.r_[0.0, need.hours[1:]])
        filling = self._lots.fill(later, load_kw, caps_kw, (need.kwh - powers_kw * hours)[:, None, None])
        lent_kwh = self._lent_kwh(later, filling, load_kw, caps_kw, aid_kwh - lent_kw * hours)
        rise_kw = self._rise_kw(later, filling, lent_kwh)
        if least_kw:
            bounds_kw = np.array([problem.limit_kw + lent_kw])
            rise_kw = np.maximum(rise_kw, now_kw + powers_kw[:, None] - lent_kw - caps_kw[0])
        else:
            bounds_kw = np.array([caps_kw[0] + lent_kw, 0.0])
        later_cost = (self._energy_cost(filling) + self._peak_cost(peaks_kw, rise_kw)).mean(axis=-1)

        # Axes: bound, power, future.
        draws_kw = np.clip(bounds_kw[:, None, None] - now_kw, 0.0, powers_kw[:, None])
        sunny_kw = np.clip(-now_kw, 0.0, draws_kw)
        buy, sell = problem.import_price[0], min(problem.export_price[0], problem.import_price[0])
        costs = hours * (sell * sunny_kw + buy * (draws_kw - sunny_kw))
        costs = (costs + np.interp(draws_kw, powers_kw, later_cost)).mean(axis=-1)
        costs -= 1e-12 * powers_kw * (draws_kw.mean(axis=-1) > 0)
        bound, power = np.unravel_index(costs.argmin(), costs.shape)
        load_max_kw = float(bounds_kw[bound])
        if load_max_kw >= self._top_kw and load_max_kw < problem.limit_kw:
            load_max_kw = problem.limit_kw
        return Turn(float(powers_kw[power]), load_max_kw, least_kw)

    def _expected_kwh(self, need: Need, load_kw: Floats, caps_kw: Floats) -> Floats:
        """A shortfall under the caps is spread over the power that is left."""
        filling = self._fill(need, load_kw, caps_kw)
        draw_kwh = self._lots.by_step(filling.taken_kwh)
        most_kw = np.clip(self._problem.limit_kw + self._problem.aid.power_kw - load_kw, 0.0, need.power_kw)
        room_kwh = np.maximum(most_kw * need.hours - draw_kwh, 0.0)
        return draw_kwh + room_kwh * np.clip(-filling.spare_kwh / max(room_kwh.sum(), _TINY_KWH), 0.0, 1.0)
