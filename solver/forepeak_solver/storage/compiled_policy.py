"""A policy whose rules come several times sooner, for studies, which ask for one in every slot of a year.

A resident process does without numba, and so uses `Policy` itself, which is also this one's reference.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.compiling import kernel, step
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.policy import Policy, State, Terms


class _Grid(NamedTuple):
    """A `ValueTable`, and the levels and peaks along its axes."""

    least_and_step: NDArray[np.float32]
    codes: NDArray[np.uint16]
    levels: Floats
    peaks_kw: Floats


class CompiledPolicy(Policy):
    def _costs(
        self, state: State, terms: Terms, load_kw: Floats, levels: Floats, wanted_kw: Floats
    ) -> Floats:
        problem, costs = self.problem, np.empty_like(wanted_kw)
        grid = (*self.tables[state.step], self.levels, problem.peaks_kw[problem.day[state.step]])
        # numba recognises plain tuples far sooner than named ones.
        start = (float(state.charge_kwh), float(state.peak_kw))
        _price(costs, wanted_kw, load_kw, levels, start, tuple(map(float, terms)), grid)
        return costs

    def _best(
        self, costs: Floats, load_kw: Floats, powers_kw: Floats, bounds_kw: Floats, marks: Floats
    ) -> tuple[int, int, int]:
        return _search(costs, load_kw, powers_kw, bounds_kw, marks)


@kernel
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


@kernel
def _price(
    costs: Floats,
    wanted_kw: Floats,
    loads_kw: Floats,
    levels: Floats,
    start: tuple[float, float],
    plain_terms: tuple[float, ...],
    plain_grid: tuple[NDArray[np.float32], NDArray[np.uint16], Floats, Floats],
) -> None:
    """As `Policy._try` does."""
    (start_kwh, start_peak_kw), terms, grid = start, Terms(*plain_terms), _Grid(*plain_grid)
    hours, efficiency = terms.hours, terms.efficiency
    lowest_kw = -min(max(start_kwh - terms.reserve_kwh, 0.0) * (efficiency / hours), terms.discharge_kw)
    highest_kw = min(max(terms.capacity_kwh - start_kwh, 0.0) / (efficiency * hours), terms.charge_kw)
    for case in range(len(costs)):
        load_kw = loads_kw[case, 0]
        for column in range(costs.shape[1]):
            power_kw = min(max(wanted_kw[case, column], lowest_kw), highest_kw)
            grid_kw, energy_kwh = load_kw + power_kw, power_kw * hours
            charge_kwh = start_kwh + min(energy_kwh * efficiency, energy_kwh / efficiency)
            peak_kw = max(terms.banked_kw + terms.peak_share * grid_kw, start_peak_kw)
            hourly = grid_kw * (terms.import_price if grid_kw > 0 else terms.export_price)
            hourly += terms.plain_price * min(abs(grid_kw), abs(load_kw)) - terms.wear_price * min(
                power_kw, 0.0
            )
            hourly += terms.limit_price * max(grid_kw - terms.import_kw, -terms.export_kw - grid_kw, 0.0)
            share = max(charge_kwh - terms.reserve_kwh, 0.0) / (terms.capacity_kwh - terms.reserve_kwh)
            later = _value(grid, levels[case, 0], share, peak_kw)
            costs[case, column] = (
                later + hourly * hours + terms.urgency * max(terms.reserve_kwh - charge_kwh, 0.0)
            )


@step
def _value(grid: _Grid, level: float, charge_share: float, peak_kw: float) -> float:
    """As `Policy._value` does."""
    levels, charges, peaks = grid.codes.shape
    charge = min(int(charge_share * (charges - 1)), charges - 2)
    fuller = charge_share * (charges - 1) - charge
    row, busier, peak, higher = 0, 0.0, 0, 0.0
    if levels > 1:
        place = (min(max(level, grid.levels[0]), grid.levels[-1]) - grid.levels[0]) / (
            grid.levels[1] - grid.levels[0]
        )
        row = min(int(place), levels - 2)
        busier = place - row
    if peaks > 1:
        while peak < peaks - 2 and grid.peaks_kw[peak + 1] < peak_kw:
            peak += 1
        higher = (peak_kw - grid.peaks_kw[peak]) / (grid.peaks_kw[peak + 1] - grid.peaks_kw[peak])
    value = 0.0
    for up in range(min(levels, 2)):
        for right in range(min(peaks, 2)):
            low, high = (
                float(grid.codes[row + up, charge, peak + right]),
                float(grid.codes[row + up, charge + 1, peak + right]),
            )
            least, spacing = (
                np.float64(grid.least_and_step[0, row + up, 0, peak + right]),
                np.float64(grid.least_and_step[1, row + up, 0, peak + right]),
            )
            weight = (busier if up else 1 - busier) * (higher if right else 1 - higher)
            value += weight * (least + spacing * (low + fuller * (high - low)))
    return value
