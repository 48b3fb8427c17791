"""A solved problem: the rule that it gives for any state, and the risk that is left."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Floats, Limits, Rule
from forepeak_solver.storage.choices import Choices, choices_for, powers_to_try_kw
from forepeak_solver.storage.problem import Draw, Problem
from forepeak_solver.storage.tables import ValueTable

_TIE = 1e-9
_ROUNDING_KW = 1e-9


class State(NamedTuple):
    step: int
    hours: float
    """What is left of the step."""
    charge_kwh: float
    level: float
    peak_kw: float
    """The highest peak that today can reach at no further cost."""
    banked_kw: float = 0.0
    """What the past part of the peak's averaging interval adds to its mean."""
    open_share: float = 1.0
    """The part of that interval which is still to come."""


class Terms(NamedTuple):
    """All that prices what is left of one step, as plain numbers, which `CompiledPolicy` can take too."""

    hours: float
    import_price: float
    export_price: float
    wear_price: float
    plain_price: float
    banked_kw: float
    peak_share: float
    """The peak is `banked_kw` plus this share of the grid's power."""
    excess_peak_price: float
    """Of each kW by which it passes the highest peak in the tables."""
    import_kw: float
    export_kw: float
    limit_price: float
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float
    reserve_kwh: float
    urgency: float
    """The price of each kWh that the reserve lacks at the step's end."""


class _Cases(NamedTuple):
    """Ways in which a step may go: columns, or one value for all."""

    load_kw: Floats
    level: Floats
    """After the step."""
    charge_kwh: float | Floats
    """Before it, as is the peak."""
    peak_kw: float | Floats


class _Results(NamedTuple):
    """A row for each case, and a column for each power tried."""

    cost: Floats
    """Now and later."""
    grid_kw: Floats
    charge_kwh: Floats
    peak_kw: Floats


@dataclass(frozen=True)
class Policy:
    problem: Problem
    levels: Floats
    tables: Sequence[ValueTable]
    """The expected cost from each step's end onwards."""

    def rule(self, state: State, prices: tuple[float, float] | None = None, draw: Draw | None = None) -> Rule:
        """The rule of least expected cost. `prices` (import, export) and `draw` replace the step's own.

        Under a rule each outcome of the load ends at `battery_kw`, at the lower bound or at the upper one.
        So once `battery_kw` is chosen the two bounds count separately, and every rule can be tried.
        """
        choices = self._choices(state)
        power, lower, upper = self._best(state, self._terms(state, prices), draw, choices)
        return Rule(choices.powers_kw.item(power), *map(choices.bounds_kw.item, (lower, upper)))

    def best_of(
        self, rules: Sequence[Rule], state: State, prices: tuple[float, float] | None, draw: Draw | None
    ) -> Rule:
        """The same for a device that can follow only these. Of equal ones, the first."""
        load_kw, levels = self._outcomes(state, draw)
        wanted_kw = np.hstack([rule.wanted_kw(load_kw) for rule in rules])
        costs = self.problem.loads.weights @ self._costs(
            state, self._terms(state, prices), load_kw, levels, wanted_kw
        )
        return rules[int((costs + self._tie * np.arange(len(rules))).argmin())]

    def breaches(self, state: State, steps: Sequence[int]) -> NDArray[np.bool_]:
        """Whether a hard limit is passed, in each of these steps (rows) of many futures (columns)."""
        problem = self.problem
        load_kw, levels = (values[..., None] for values in problem.loads.futures(steps, state.level))
        load_kw = problem.served_kw(np.array(steps)[:, None, None], load_kw)
        charge_kwh, peak_kw = (np.full_like(load_kw[0], value) for value in (state.charge_kwh, state.peak_kw))
        passed = np.empty(load_kw.shape[:2], dtype=np.bool_)
        for row, step in enumerate(steps):
            battery, limits = problem.battery_in(step), problem.limits_in(step)
            if problem.day[step] != problem.day[state.step]:
                peak_kw = np.full_like(peak_kw, problem.peaks_kw[problem.day[step]][0])
            state = State(step, problem.step_hours if row else state.hours, 0.0, 0.0, 0.0)
            bounds_kw = np.hstack([0 * peak_kw, peak_kw / (problem.peak_weights[step] or 1.0)])
            wanted_kw = _side_by_side(powers_to_try_kw(battery, problem.step_hours), bounds_kw - load_kw[row])
            wanted_kw = np.clip(wanted_kw, -limits.export_kw - load_kw[row], limits.import_kw - load_kw[row])
            cases = _Cases(load_kw[row], levels[row], charge_kwh, peak_kw)
            results = self._try(step, self._terms(state), cases, battery.permitted(wanted_kw, load_kw[row]))
            best = results.cost.argmin(axis=1)[:, None]
            grid_kw, charge_kwh, peak_kw = (np.take_along_axis(values, best, 1) for values in results[1:])
            passed[row] = limits.excess_kw(grid_kw[:, 0]) > _ROUNDING_KW
        return passed

    def _outcomes(self, state: State, draw: Draw | None) -> tuple[Floats, Floats]:
        """Columns: each load that the battery may meet in the step, and the level after it."""
        problem, loads = self.problem, self.problem.loads
        scores = loads.next_scores(state.step, state.level)[:, None]
        load_kw, levels = loads.load_kw(state.step, scores), loads.next_level(state.step, state.level, scores)
        return problem.served_kw(state.step, load_kw) if draw is None else draw.added_to(load_kw), levels

    def _best(self, state: State, terms: Terms, draw: Draw | None, choices: Choices) -> tuple[int, int, int]:
        """The places of the power and both bounds."""
        (load_kw, levels), (powers_kw, bounds_kw, marks) = self._outcomes(state, draw), choices
        costs = self._costs(state, terms, load_kw, levels, _side_by_side(powers_kw, bounds_kw - load_kw))
        costs *= self.problem.loads.weights[:, None]
        # Loads rise from outcome to outcome, so a lower bound lifts the first few. Axes: power, bound.
        powers, width = len(powers_kw), costs.shape[1]
        sums = np.zeros((len(costs) + 1, width))
        costs.cumsum(axis=0, out=sums[1:])
        rows, columns = width * load_kw[:, 0].searchsorted(bounds_kw - powers_kw[:, None]), np.arange(width)
        lifted = sums.take(rows + columns[powers:]) - sums.take(rows + columns[:powers, None])
        lifted, lowered = lifted + marks[0], sums[-1, powers:] + marks[1] - lifted
        totals = np.minimum.accumulate(lifted, axis=1) + lowered
        power, upper = divmod(int(totals.argmin()), len(bounds_kw))
        return power, int(lifted[power, : upper + 1].argmin()), upper

    def _choices(self, state: State) -> Choices:
        problem, step = self.problem, state.step
        return choices_for(
            problem.battery_in(step),
            problem.limits_in(step),
            problem.step_hours,
            self._peaks_kw[problem.day[step]],
            problem.peak_weights.item(step),
            (state.peak_kw, state.banked_kw, state.open_share),
            self._tie,
            problem.energy_price > 0,
        )

    @cached_property
    def _peaks_kw(self) -> list[tuple[float, ...]]:
        return [tuple(each.tolist()) for each in self.problem.peaks_kw]

    @cached_property
    def _tie(self) -> float:
        return _TIE * self.problem.worth * self.problem.battery.capacity_kwh

    def _terms(self, state: State, prices: tuple[float, float] | None = None) -> Terms:
        problem, battery = self.problem, self.problem.battery_in(state.step)
        weight = problem.peak_weights.item(state.step)
        bought, sold = prices or (
            problem.import_price.item(state.step),
            problem.export_price.item(state.step),
        )
        return Terms(
            state.hours,
            bought,
            sold,
            problem.wear_price,
            problem.plain_price,
            weight * state.banked_kw,
            weight * state.open_share,
            problem.last_peak_prices[problem.day[state.step]],
            *problem.limits_in(state.step),
            problem.limit_price,
            battery.capacity_kwh,
            battery.charge_kw,
            battery.discharge_kw,
            battery.efficiency,
            battery.reserve_kwh,
            # Refilling the reserve is worth any price of energy, but no great rise in the peak.
            1.5 * problem.worth / battery.efficiency,
        )

    def _costs(
        self, state: State, terms: Terms, load_kw: Floats, levels: Floats, wanted_kw: Floats
    ) -> Floats:
        """Now and later: a row for each outcome of the load, and a column for each power."""
        cases = _Cases(load_kw, levels, state.charge_kwh, state.peak_kw)
        return self._try(state.step, terms, cases, wanted_kw).cost

    def _try(self, step: int, terms: Terms, cases: _Cases, wanted_kw: Floats) -> _Results:
        battery, limits = self.problem.battery_in(step), Limits(terms.import_kw, terms.export_kw)
        power_kw = battery.deliverable(wanted_kw, cases.charge_kwh, terms.hours)
        grid_kw = cases.load_kw + power_kw
        charge_kwh = cases.charge_kwh + battery.stored_kwh(power_kw * terms.hours)
        peak_kw = np.maximum(terms.banked_kw + terms.peak_share * grid_kw, cases.peak_kw)

        # The tables' own last slopes differ by charge. Carried on, they would make charge seem a burden.
        tabled_kw = np.minimum(peak_kw, self.problem.peaks_kw[self.problem.day[step]][-1])
        cost = self._value(step, cases.level, tabled_kw, charge_kwh)
        cost += terms.excess_peak_price * (peak_kw - tabled_kw)
        hourly = grid_kw * np.where(grid_kw > 0, terms.import_price, terms.export_price)
        hourly += terms.plain_price * np.minimum(np.abs(grid_kw), np.abs(cases.load_kw))
        hourly -= terms.wear_price * np.minimum(power_kw, 0.0)
        if min(limits) < inf:
            hourly += terms.limit_price * limits.excess_kw(grid_kw)
        cost += hourly * terms.hours
        if terms.reserve_kwh:
            cost += terms.urgency * np.maximum(terms.reserve_kwh - charge_kwh, 0.0)
        if battery.standby_kw:  # the tables allow for it
            charge_kwh = np.maximum(charge_kwh - battery.standby_kw * terms.hours, 0.0)
        return _Results(cost, grid_kw, charge_kwh, peak_kw)

    def _value(self, step: int, level: Floats, peak_kw: Floats, charge_kwh: Floats) -> Floats:
        """Interpolate the step's table along each axis that has more than one point."""
        battery, table = self.problem.battery, self.tables[step].unpack()
        levels, charges, peaks = table.shape
        table = table.reshape(levels, -1)
        spacing_kwh = (battery.capacity_kwh - battery.reserve_kwh) / (charges - 1)
        place = np.maximum(charge_kwh - battery.reserve_kwh, 0.0) / spacing_kwh
        below = np.minimum(place.astype(np.intp), charges - 2)
        index, fuller = peaks * below, place - below
        if levels > 1:  # each case gets a table of its own
            table = self._blend(level) @ table
            index += np.arange(0, table.size, charges * peaks)[:, None]
        if peaks == 1:
            low, high = table.take(index), table.take(index + 1)
        else:
            peaks_kw = self.problem.peaks_kw[self.problem.day[step]]
            below = peaks_kw[1:-1].searchsorted(peak_kw)
            higher = (peak_kw - peaks_kw[below]) / (peaks_kw[1:] - peaks_kw[:-1])[below]
            corners = table.take(index + below + _corners(peaks))
            low, high = corners[:2] + higher * (corners[2:] - corners[:2])
        return low + fuller * (high - low)

    def _blend(self, level: Floats) -> Floats:
        """For each of a column of levels, the weights of the grid's."""
        lowest, second, *_, highest = self.levels.tolist()
        apart = np.abs(np.minimum(np.maximum(level, lowest), highest) - self.levels)
        return np.maximum(1 - apart / (second - lowest), 0.0)


@lru_cache(maxsize=8)
def _corners(peaks: int) -> NDArray[np.intp]:
    """From a place in a flat table to itself, the next charge, the next peak, and both."""
    return np.array([0, peaks, 1, peaks + 1])[:, None, None]


def _side_by_side(powers_kw: Floats, others_kw: Floats) -> Floats:
    """For each row of the others, the powers and then that row."""
    wanted_kw = np.empty((len(others_kw), len(powers_kw) + others_kw.shape[1]))
    wanted_kw[:, : len(powers_kw)], wanted_kw[:, len(powers_kw) :] = powers_kw, others_kw
    return wanted_kw
