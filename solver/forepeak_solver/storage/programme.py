"""The stochastic dynamic programme over the load's level, the charge and the day's peak so far.

Backwards from the horizon, it finds the least expected cost from each state onwards. It lets a step's
power depend on that step's own load, as a command's rule does; `policy` picks the rule that comes closest.

Costs are straight lines between the grid's points, so the best power lies at a corner: one that moves the
charge by whole spacings, one where a price changes, one that just holds a peak, or an end of the battery's
range. Each moves every charge alike, so trying it is one pass along the table, which the processor runs
several states at a time. Allowing a higher peak never helps unless it is used, so the best action from a
peak is the best over that peak and all higher ones of "stay within it".
"""

from math import ceil, floor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.compiling import kernel, step
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.packing import pack
from forepeak_solver.storage.policy import Policy
from forepeak_solver.storage.problem import Problem
from forepeak_solver.storage.tables import ValueTable

_LEVELS = 7
_CHARGES = 17
_CHARGES_ALONE = 49  # affordable where the load is known, or peaks cost nothing
# Later steps serve the schedule, which follows the expected load, so they keep only its level.
_DETAILED_HOURS = 28
_NEVER = 1e300
_BLOCK = 16  # states that the processor takes at once; any that are left over go one by one


class _Steps(NamedTuple):
    """A row for each step. Prices are those of a kW over the whole step."""

    load_kw: Floats
    """Further axes: level, outcome."""
    places: Floats
    """Where on the grid of levels each of those ends."""
    charge_kw: Floats
    discharge_kw: Floats
    buy: Floats
    sell: Floats
    ready: Floats
    """What each charge earns by being there at the step's end, along a further axis."""
    peak_weights: Floats
    allowed: Floats
    """Columns: the import limit, the export limit, and 1 if it may buy, and if it may sell."""


class _Site(NamedTuple):
    up: float
    """The spacings by which a kW of charging moves the charge in a step."""
    down: float
    drain: float
    """In spacings, lost in each step."""
    wear: float
    breach: float
    import_kw: float = 0.0
    """In the present step, as is the next."""
    export_kw: float = 0.0


class _Grid(NamedTuple):
    """In the kernel a level's table is flat: a run of charges for each peak.

    Each run ends in places that cost `_NEVER`, enough for any move out of the battery's range to land on.
    """

    peaks_kw: Floats
    charges: int
    run: int


def solve(problem: Problem) -> Policy:
    battery, levels = problem.battery, problem.loads.level_grid(_LEVELS)
    charges = _CHARGES if len(levels) > 1 and problem.peak_price else _CHARGES_ALONE
    charges_kwh = np.linspace(battery.reserve_kwh, battery.capacity_kwh, charges)
    value = np.tile(_final_value(problem, charges_kwh)[:, None], (len(levels), 1, 1))
    tables: list[ValueTable] = []
    for day in reversed(range(problem.day[-1] + 1)):
        rows = np.flatnonzero(problem.day == day)
        values = steps_back(problem, rows, levels, value[..., :1] + problem.peak_costs[day])
        value, ends = values[0], values[1:]
        detailed = np.count_nonzero(rows * problem.step_hours < _DETAILED_HOURS)
        usual = int(np.abs(levels).argmin())
        tables = pack(ends[:detailed]) + pack(ends[detailed:, usual : usual + 1]) + tables
    return Policy(problem, levels, tables)


def steps_back(problem: Problem, rows: NDArray[np.intp], levels: Floats, last: Floats) -> Floats:
    """The expected cost from the start of these steps of one day, and then from the end of each.

    `last` is that from the last one's end. Its axes are level, charge and peak.
    """
    battery, loads, hours = problem.battery, problem.loads, problem.step_hours
    by_row = rows[:, None, None]
    scores = loads.next_scores(by_row, levels[:, None])
    load_kw = loads.loads_kw(by_row, scores)
    spacing_kwh = (battery.capacity_kwh - battery.reserve_kwh) / (last.shape[1] - 1)
    batteries = [problem.battery_in(row) for row in rows]
    ready = np.outer(problem.ready_price[rows], hours * spacing_kwh * np.arange(last.shape[1]))
    if (readiness := problem.readiness) is not None:
        shares, knots = (np.linspace(0, 1, count) for count in (last.shape[1], readiness.shape[1]))
        ready += [np.interp(shares, knots, row) for row in readiness[rows]]
    ready -= problem.stray_costs(rows, battery.reserve_kwh + spacing_kwh * np.arange(last.shape[1]))
    steps = _Steps(
        problem.served_kw(by_row, load_kw),
        np.interp(loads.next_level(by_row, levels[:, None], scores), levels, np.arange(len(levels))),
        np.array([each.charge_kw for each in batteries], np.float64),
        np.array([each.discharge_kw for each in batteries], np.float64),
        hours * problem.import_price[rows],
        hours * problem.export_price[rows],
        ready,
        problem.peak_weights[rows].astype(np.float64),
        np.array(
            [
                (*problem.limits_in(row), each.charge_from_grid, each.export_to_grid)
                for row, each in zip(rows, batteries, strict=True)
            ],
            np.float64,
        ),
    )
    site = _Site(
        hours * battery.efficiency / spacing_kwh,
        hours / battery.efficiency / spacing_kwh,
        hours * battery.standby_kw / spacing_kwh,
        hours * problem.wear_price,
        hours * problem.limit_price,
    )
    _, charges, peaks = last.shape
    farthest = max(steps.charge_kw.max() * site.up, steps.discharge_kw.max() * site.down)
    run = charges + min(ceil(farthest), charges - 1) + 1
    values = np.zeros((len(rows) + 1, len(levels), peaks, run))
    values[-1, ..., :charges] = last.transpose(0, 2, 1)
    grid = _Grid(problem.peaks_kw[problem.day[rows[0]]].astype(np.float64), charges, run)
    _fill(values.reshape(len(values), len(levels), -1), steps, site, loads.weights, grid)
    return values[..., :charges].transpose(0, 1, 3, 2)


def _final_value(problem: Problem, charges_kwh: Floats) -> Floats:
    """Charge left at the horizon is worth more than its cheapest sale, but too little to buy or save for."""
    last_day = slice(-round(24 / problem.step_hours), None)
    battery, prices = problem.battery, problem.import_price[last_day]
    use = battery.efficiency * (prices.max() - problem.wear_price)
    refill = 0.9 * max(min(prices.min(), use), 0.0) if problem.energy_price else problem.worth / 2
    sale = max(problem.export_price[last_day].min() * battery.efficiency, 0.0)
    worth = np.linspace(max(refill, sale), sale, len(charges_kwh))
    return -np.cumsum(worth * (charges_kwh[1] - charges_kwh[0]))


# Unsigned indices spare numba its test for counting from the end, which would stop loops being vectorised.


@kernel(fastmath={"nnan", "contract"})
def _fill(values: Floats, steps: _Steps, site: _Site, weights: Floats, grid: _Grid) -> None:
    # `ahead` has a spare run before the table. Both have room after it, for a pass to end on a whole block.
    ahead = np.full(values.shape[2] + 2 * grid.run + _BLOCK, _NEVER)
    best = np.full(values.shape[2] + grid.run + _BLOCK, _NEVER)
    for row in range(len(values) - 2, -1, -1):
        before, after = values[row], values[row + 1]
        _hold(after, grid, steps.ready[row], site.drain)
        allowed = steps.allowed[row]
        site = _Site(site.up, site.down, site.drain, site.wear, site.breach, allowed[0], allowed[1])
        buys, sells = _trades(after, grid, steps.buy[row], steps.sell[row], site)
        trades = (buys and allowed[2] > 0, sells and allowed[3] > 0)
        for level in range(len(before)):
            for outcome in range(len(weights)):
                _between_levels(after, steps.places[row, level, outcome], ahead, best, grid.run)
                _try_corners(ahead, best, grid, steps.load_kw[row, level, outcome], steps, row, site, trades)
                _add_least(before, level, best, grid, weights[outcome], steps.peak_weights[row] > 0)


@step
def _hold(after: Floats, grid: _Grid, ready: Floats, drain: float) -> None:
    """Count what charge earns by being ready, and what standby takes, which an empty battery owes too."""
    for level in range(len(after)):
        for start in range(0, after.shape[1], grid.run):
            lower = 2 * after[level, start] - after[level, start + 1]
            for charge in range(grid.charges):
                place = np.uint64(start + charge)
                here = after[level, place]
                after[level, place] = here + drain * (lower - here) - ready[charge]
                lower = here
            for beyond in range(np.uint64(start + grid.charges), np.uint64(start + grid.run)):
                after[level, beyond] = _NEVER


@step
def _trades(after: Floats, grid: _Grid, buy: float, sell: float, site: _Site) -> tuple[bool, bool]:
    """Whether charging from the grid, and selling, could pay in any state. Mostly they need not be tried."""
    least, most = _NEVER, -_NEVER
    for level in range(len(after)):
        for start in range(0, after.shape[1], grid.run):
            for place in range(np.uint64(start), np.uint64(start + grid.charges - 1)):
                worth = after[level, place] - after[level, place + np.uint64(1)]
                least, most = min(least, worth), max(most, worth)
    return most * site.up > buy, least * site.down < sell - site.wear


@step
def _between_levels(after: Floats, place: float, ahead: Floats, best: Floats, run: int) -> None:
    below, above = np.uint64(place), np.uint64(min(int(place) + 1, len(after) - 1))
    share = place - below
    for state in range(np.uint64(after.shape[1])):
        low = after[below, state]
        ahead[state + np.uint64(run)], best[state] = low + share * (after[above, state] - low), _NEVER


@step
def _try_corners(
    ahead: Floats,
    best: Floats,
    grid: _Grid,
    load_kw: float,
    steps: _Steps,
    row: int,
    site: _Site,
    trades: tuple[bool, bool],
) -> None:
    """Lower `best` to each state's least cost, among the powers that stay within its peak or the next."""
    (peaks_kw, charges, run), weight = grid, steps.peak_weights[row]
    counts, peaks = weight > 0, len(peaks_kw)
    low_kw = -min(steps.discharge_kw[row], (charges - 1) / site.down)
    high_kw = min(steps.charge_kw[row], (charges - 1) / site.up)
    buys, sells = trades
    if not sells:
        low_kw = max(low_kw, min(-load_kw, 0.0))
    if not buys:
        high_kw = min(high_kw, max(-load_kw, 0.0))
    buy, sell = steps.buy[row], steps.sell[row]
    corners_kw = (low_kw, high_kw, -load_kw, site.import_kw - load_kw, -site.export_kw - load_kw)
    first, last = ceil(low_kw * site.down), floor(high_kw * site.up)
    for corner in range(first, last + 1 + len(corners_kw)):
        if corner <= last:
            move, power_kw = float(corner), corner / (site.up if corner > 0 else site.down)
        else:
            power_kw = corners_kw[corner - last - 1]
            move = _move(power_kw, site)
            is_tried = power_kw == 0 or (corner > last + 2 and power_kw in (low_kw, high_kw))
            if is_tried or not low_kw <= power_kw <= high_kw:
                continue
        made_kw, cost = weight * (load_kw + power_kw), _cost(load_kw, power_kw, buy, sell, site)
        raised = 0
        while counts and raised < peaks and peaks_kw[raised] < made_kw:
            raised += 1
        _try(ahead, best, run, raised * run, ceil((peaks - raised) * run / _BLOCK) * _BLOCK, move, cost)
        # Charging may as well stop at one of the grid's peaks.
        if raised and power_kw <= 0:
            _try_new_peak(ahead, best, grid, raised - 1, made_kw, move, cost)
    for peak in range(peaks if counts else 0):
        power_kw = peaks_kw[peak] / weight - load_kw
        if low_kw < power_kw < high_kw:
            cost = _cost(load_kw, power_kw, buy, sell, site)
            _try(ahead, best, run, peak * run, charges, _move(power_kw, site), cost)


@step
def _try(ahead: Floats, best: Floats, run: int, start: int, count: int, move: float, cost: float) -> None:
    """One move, from so many states, whose peaks it does not raise."""
    share, source, target = move - floor(move), np.uint64(run + start + floor(move)), np.uint64(start)
    if share:
        for state in range(np.uint64(count)):
            _lower(best, target + state, cost + _between_charges(ahead, source + state, share))
    else:
        for state in range(np.uint64(count)):
            _lower(best, target + state, cost + ahead[source + state])


@step
def _try_new_peak(
    ahead: Floats, best: Floats, grid: _Grid, peak: int, made_kw: float, move: float, cost: float
) -> None:
    """The same from the highest peak that it does raise. Beyond the grid, the last slope goes on."""
    (peaks_kw, charges, run), whole = grid, floor(move)
    below, first = min(peak, len(peaks_kw) - 2), max(-whole, 0)
    higher = (made_kw - peaks_kw[below]) / (peaks_kw[below + 1] - peaks_kw[below])
    source, target = np.uint64(run + below * run + first + whole), np.uint64(peak * run + first)
    for state in range(np.uint64(max(charges - first, 0))):
        low = _between_charges(ahead, source + state, move - whole)
        high = _between_charges(ahead, source + state + np.uint64(run), move - whole)
        _lower(best, target + state, cost + low + higher * (high - low))


@step
def _add_least(before: Floats, level: int, best: Floats, grid: _Grid, weight: float, counts: bool) -> None:
    for peak in range(len(grid.peaks_kw) - 2 if counts else -1, -1, -1):
        start, higher = np.uint64(peak * grid.run), np.uint64((peak + 1) * grid.run)
        for charge in range(np.uint64(grid.charges)):
            _lower(best, start + charge, best[higher + charge])
    for state in range(np.uint64(before.shape[1])):
        before[np.uint64(level), state] += weight * best[state]


@step
def _lower(best: Floats, state: np.uint64, cost: float) -> None:
    # Without the zero this is compiled to a masked store, which is several times slower on AMD processors.
    best[state] = min(best[state], cost) + 0.0


@step
def _between_charges(ahead: Floats, state: np.uint64, share: float) -> float:
    """Not as a difference, in which `_NEVER` would swallow its neighbour."""
    return (1 - share) * ahead[state] + share * ahead[state + np.uint64(1)]


@step
def _move(power_kw: float, site: _Site) -> float:
    return power_kw * (site.up if power_kw > 0 else site.down)


@step
def _cost(load_kw: float, power_kw: float, buy: float, sell: float, site: _Site) -> float:
    grid_kw = load_kw + power_kw
    excess_kw = max(grid_kw - site.import_kw, -site.export_kw - grid_kw, 0.0)
    return grid_kw * (buy if grid_kw > 0 else sell) - site.wear * min(power_kw, 0.0) + site.breach * excess_kw
