"""A policy whose rules come several times sooner, for studies, which ask for one in every slot of a year.

A resident process does without numba, and so uses `Policy` itself, which is also this one's reference.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.compiling import kernel, step
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.choices import Choices
from forepeak_solver.storage.loads import LOWEST_SCORE, SCORE_SPACING
from forepeak_solver.storage.policy import Policy, State, Terms
from forepeak_solver.storage.problem import Draw

_NO_DRAW = Draw(0.0, np.inf)

_Numbers = tuple[float, ...]
_Table = tuple[NDArray[np.float32], NDArray[np.uint16], Floats, Floats]
"""A `ValueTable`, and the levels and peaks along its axes. numba is slow to recognise a named tuple."""


class CompiledPolicy(Policy):
    def _best(self, state: State, terms: Terms, draw: Draw | None, choices: Choices) -> tuple[int, int, int]:
        problem, loads, step = self.problem, self.problem.loads, state.step
        if draw is None:
            draw = _NO_DRAW if problem.draw is None else Draw(*(np.take(each, step) for each in problem.draw))
        ahead = tuple(map(float, (*draw, state.level, state.charge_kwh, state.peak_kw, *terms)))
        load = (loads.by_score_kw[step], self._spells[step], loads.outcomes, loads.weights)
        return _rule(ahead, *load, *choices, self._table(step))

    def _costs(
        self, state: State, terms: Terms, load_kw: Floats, levels: Floats, wanted_kw: Floats
    ) -> Floats:
        start = (float(state.charge_kwh), float(state.peak_kw))
        return _costs(
            wanted_kw, load_kw[:, 0], levels[:, 0], start, tuple(map(float, terms)), self._table(state.step)
        )

    def _table(self, step: int) -> _Table:
        return (*self.tables[step], self.levels, self.problem.peaks_kw[self.problem.day[step]])

    @cached_property
    def _spells(self) -> Floats:
        """A row for each step."""
        return np.column_stack(self.problem.loads.spells)


@kernel
def _rule(
    ahead: _Numbers,
    by_score_kw: Floats,
    spell: Floats,
    outcomes: Floats,
    weights: Floats,
    powers_kw: Floats,
    bounds_kw: Floats,
    marks: Floats,
    table: _Table,
) -> tuple[int, int, int]:
    """As `Policy._best` does. `ahead` has the draw, the level, charge and peak, and then the terms."""
    (draw_kw, load_max_kw, level, charge_kwh, peak_kw), (kept, gained, lean, spread) = ahead[:5], spell
    load_kw, levels = np.empty(len(outcomes)), np.empty(len(outcomes))
    wanted_kw = np.empty((len(outcomes), len(powers_kw) + len(bounds_kw)))
    for case in range(len(outcomes)):
        score = lean * level + spread * outcomes[case]
        place = min(max((score - LOWEST_SCORE) / SCORE_SPACING, 0.0), len(by_score_kw) - 1)
        below = min(int(place), len(by_score_kw) - 2)
        own_kw = by_score_kw[below] + (place - below) * (by_score_kw[below + 1] - by_score_kw[below])
        load_kw[case] = max(min(own_kw + draw_kw, load_max_kw), own_kw)
        levels[case] = kept * level + gained * score
        for power in range(len(powers_kw)):
            wanted_kw[case, power] = powers_kw[power]
        for bound in range(len(bounds_kw)):
            wanted_kw[case, len(powers_kw) + bound] = bounds_kw[bound] - load_kw[case]
    costs = _price(wanted_kw, load_kw, levels, (charge_kwh, peak_kw), ahead[5:], table)
    for case in range(len(costs)):
        for column in range(costs.shape[1]):
            costs[case, column] *= weights[case]
    return _search(costs, load_kw, powers_kw, bounds_kw, marks)


@kernel
def _costs(
    wanted_kw: Floats,
    load_kw: Floats,
    levels: Floats,
    start: tuple[float, float],
    terms: _Numbers,
    table: _Table,
) -> Floats:
    return _price(wanted_kw, load_kw, levels, start, terms, table)


@step
def _search(
    costs: Floats, load_kw: Floats, powers_kw: Floats, bounds_kw: Floats, marks: Floats
) -> tuple[int, int, int]:
    best, least = (0, 0, 0), np.inf
    for power in range(len(powers_kw)):
        lower, least_below = 0, np.inf
        for bound in range(len(bounds_kw)):
            below, above = marks[0, power, bound], marks[1, power, bound]
            # Outcomes under a lower bound are lifted to it, and those over an upper one are lowered.
            for case in range(len(costs)):
                at_bound = costs[case, len(powers_kw) + bound]
                if load_kw[case] < bounds_kw[bound] - powers_kw[power]:
                    below += at_bound - costs[case, power]
                    above += costs[case, power]
                else:
                    above += at_bound
            if below < least_below:
                lower, least_below = bound, below
            if least_below + above < least:
                best, least = (power, lower, bound), least_below + above
    return best


@step
def _price(
    wanted_kw: Floats,
    loads_kw: Floats,
    levels: Floats,
    start: tuple[float, float],
    plain_terms: _Numbers,
    table: _Table,
) -> Floats:
    """As `Policy._try` does."""
    (start_kwh, start_peak_kw), terms = start, Terms(*plain_terms)
    (least_and_step, codes, grid_levels, peaks_kw), costs = table, np.empty_like(wanted_kw)
    (rows, charges, peaks), hours, efficiency = codes.shape, terms.hours, terms.efficiency
    lowest_kw = -min(max(start_kwh - terms.reserve_kwh, 0.0) * (efficiency / hours), terms.discharge_kw)
    highest_kw = min(max(terms.capacity_kwh - start_kwh, 0.0) / (efficiency * hours), terms.charge_kw)
    spacing_kwh = (terms.capacity_kwh - terms.reserve_kwh) / (charges - 1)
    for case in range(len(costs)):
        load_kw, level, busier = loads_kw[case], 0, 0.0
        if rows > 1:
            place = (min(max(levels[case], grid_levels[0]), grid_levels[-1]) - grid_levels[0]) / (
                grid_levels[1] - grid_levels[0]
            )
            level = min(int(place), rows - 2)
            busier = place - level
        tried_kw, cost = np.nan, 0.0
        for column in range(costs.shape[1]):
            power_kw = min(max(wanted_kw[case, column], lowest_kw), highest_kw)
            if power_kw != tried_kw:  # many come to the battery's limit
                tried_kw, grid_kw, energy_kwh = power_kw, load_kw + power_kw, power_kw * hours
                charge_kwh = start_kwh + min(energy_kwh * efficiency, energy_kwh / efficiency)
                place = max(charge_kwh - terms.reserve_kwh, 0.0) / spacing_kwh
                charge, peak, higher, cost = min(int(place), charges - 2), 0, 0.0, 0.0
                if peaks > 1:
                    peak_kw = max(terms.banked_kw + terms.peak_share * grid_kw, start_peak_kw)
                    cost = terms.excess_peak_price * max(peak_kw - peaks_kw[-1], 0.0)
                    while peak < peaks - 2 and peaks_kw[peak + 1] < peak_kw:
                        peak += 1
                    higher = min((peak_kw - peaks_kw[peak]) / (peaks_kw[peak + 1] - peaks_kw[peak]), 1.0)
                for up in range(min(rows, 2)):
                    for right in range(min(peaks, 2)):
                        low = float(codes[level + up, charge, peak + right])
                        high = float(codes[level + up, charge + 1, peak + right])
                        least = np.float64(least_and_step[0, level + up, 0, peak + right])
                        spacing = np.float64(least_and_step[1, level + up, 0, peak + right])
                        weight = (busier if up else 1 - busier) * (higher if right else 1 - higher)
                        cost += weight * (least + spacing * (low + (place - charge) * (high - low)))
                cost += _hourly(terms, load_kw, power_kw) * hours
                cost += terms.urgency * max(terms.reserve_kwh - charge_kwh, 0.0)
            costs[case, column] = cost
    return costs


@step
def _hourly(terms: Terms, load_kw: float, power_kw: float) -> float:
    grid_kw = load_kw + power_kw
    cost = grid_kw * (terms.import_price if grid_kw > 0 else terms.export_price)
    cost += terms.plain_price * min(abs(grid_kw), abs(load_kw)) - terms.wear_price * min(power_kw, 0.0)
    return cost + terms.limit_price * max(grid_kw - terms.import_kw, -terms.export_kw - grid_kw, 0.0)
