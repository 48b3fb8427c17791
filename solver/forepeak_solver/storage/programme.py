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
        usual = [np.abs(levels).argmin()]
        tables = pack(ends[:detailed]) + pack(ends[detailed:, usual]) + tables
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
    values = np.zeros((len(rows) + 1, len(levels), last[0].size))
    values[-1] = last.reshape(len(levels), -1)
    peaks_kw = np.tile(problem.peaks_kw[problem.day[rows[0]]], last.shape[1]).astype(np.float64)
    scratch = np.empty((2, len(peaks_kw) + last.shape[2]))
    _fill(values, steps, site, loads.weights, (peaks_kw, last.shape[2]), scratch)
    return values.reshape(len(rows) + 1, *last.shape)


def _final_value(problem: Problem, charges_kwh: Floats) -> Floats:
    """Charge left at the horizon is worth more than its cheapest sale, but too little to buy or save for."""
    last_day = slice(-round(24 / problem.step_hours), None)
    battery, prices = problem.battery, problem.import_price[last_day]
    use = battery.efficiency * (prices.max() - problem.wear_price)
    refill = 0.9 * max(min(prices.min(), use), 0.0) if problem.energy_price else problem.worth / 2
    sale = max(problem.export_price[last_day].min() * battery.efficiency, 0.0)
    worth = np.linspace(max(refill, sale), sale, len(charges_kwh))
    return -np.cumsum(worth * (charges_kwh[1] - charges_kwh[0]))


# Below, a level's table is flat: a run of peaks for each charge. `peaks_kw` holds each place's peak.
# Unsigned indices spare numba its test for counting from the end, which would stop loops being vectorised.


@kernel(fastmath={"nnan", "nsz", "contract"})
def _fill(
    values: Floats,
    steps: _Steps,
    site: _Site,
    weights: Floats,
    grid: tuple[Floats, int],
    scratch: Floats,
) -> None:
    (peaks_kw, peaks), ahead, best = grid, scratch[0], scratch[1]
    ahead[:] = 0.0
    for row in range(len(values) - 2, -1, -1):
        before, after = values[row], values[row + 1]
        _hold(after, peaks, steps.ready[row], site.drain)
        allowed = steps.allowed[row]
        site = _Site(site.up, site.down, site.drain, site.wear, site.breach, allowed[0], allowed[1])
        buys, sells = _trades(after, peaks, steps.buy[row], steps.sell[row], site)
        trades = (buys and allowed[2] > 0, sells and allowed[3] > 0)
        for level in range(len(before)):
            for outcome in range(len(weights)):
                _between_levels(after, steps.places[row, level, outcome], ahead, best)
                load_kw = steps.load_kw[row, level, outcome]
                _try_corners(ahead, best, peaks_kw, peaks, load_kw, steps, row, site, trades)
                _add_least(before, level, best, peaks, weights[outcome], steps.peak_weights[row] > 0)


@step
def _hold(after: Floats, peaks: int, ready: Floats, drain: float) -> None:
    """Count what charge earns by being ready, and what standby takes, which an empty battery owes too."""
    for level in range(len(after)):
        for peak in range(peaks):
            lower = 2 * after[level, peak] - after[level, peak + peaks]
            for charge in range(len(ready)):
                place = np.uint64(charge * peaks + peak)
                here = after[level, place]
                after[level, place] = here + drain * (lower - here) - ready[charge]
                lower = here


@step
def _trades(after: Floats, peaks: int, buy: float, sell: float, site: _Site) -> tuple[bool, bool]:
    """Whether charging from the grid, and selling, could pay in any state. Mostly they need not be tried."""
    least, most = _NEVER, -_NEVER
    for level in range(len(after)):
        for state in range(np.uint64(after.shape[1] - peaks)):
            worth = after[level, state] - after[level, state + np.uint64(peaks)]
            least, most = min(least, worth), max(most, worth)
    return most * site.up > buy, least * site.down < sell - site.wear


@step
def _between_levels(after: Floats, place: float, ahead: Floats, best: Floats) -> None:
    below, above = np.uint64(place), np.uint64(min(int(place) + 1, len(after) - 1))
    share = place - below
    for state in range(np.uint64(after.shape[1])):
        ahead[state] = after[below, state] + share * (after[above, state] - after[below, state])
        best[state] = _NEVER


@step
def _try_corners(
    ahead: Floats,
    best: Floats,
    peaks_kw: Floats,
    peaks: int,
    load_kw: float,
    steps: _Steps,
    row: int,
    site: _Site,
    trades: tuple[bool, bool],
) -> None:
    """Lower `best` to each state's least cost, among the powers that stay within its peak or the next."""
    charges, weight = len(peaks_kw) // peaks, steps.peak_weights[row]
    counts = weight > 0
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
        _try_within(ahead, best, peaks_kw, peaks, move, cost, made_kw if counts else -_NEVER)
        # Charging may as well stop at one of the grid's peaks.
        if counts and power_kw <= 0 and made_kw > peaks_kw[0]:
            _try_new_peak(ahead, best, peaks_kw, peaks, move, cost, made_kw)
    for peak in range(peaks if counts else 0):
        power_kw = peaks_kw[peak] / weight - load_kw
        if low_kw < power_kw < high_kw:
            cost = _cost(load_kw, power_kw, buy, sell, site)
            start, stop, shift, share = _reach(_move(power_kw, site), peaks, len(peaks_kw))
            for state in range(start + peak, stop, peaks):
                later = _between_charges(ahead, np.uint64(state + shift), peaks, share)
                best[np.uint64(state)] = min(best[np.uint64(state)], cost + later)


@step
def _try_within(
    ahead: Floats, best: Floats, peaks_kw: Floats, peaks: int, move: float, cost: float, made_kw: float
) -> None:
    """One move, which makes a peak of `made_kw`, from every state whose peak that does not raise."""
    start, stop, shift, share = _reach(move, peaks, len(peaks_kw))
    source, target = np.uint64(start + shift), np.uint64(start)
    for count in range(np.uint64(max(stop - start, 0))):
        later = _between_charges(ahead, source + count, peaks, share)
        total = cost + later if peaks_kw[target + count] >= made_kw else _NEVER
        best[target + count] = min(best[target + count], total)


@step
def _try_new_peak(
    ahead: Floats, best: Floats, peaks_kw: Floats, peaks: int, move: float, cost: float, made_kw: float
) -> None:
    """The same from the highest peak that it does raise. Beyond the grid, the last slope goes on."""
    raised = 0
    while raised < peaks - 1 and peaks_kw[raised + 1] < made_kw:
        raised += 1
    below = min(raised, peaks - 2)
    higher = (made_kw - peaks_kw[below]) / (peaks_kw[below + 1] - peaks_kw[below])
    start, stop, shift, share = _reach(move, peaks, len(peaks_kw))
    for state in range(start, stop, peaks):
        low = _between_charges(ahead, np.uint64(state + shift + below), peaks, share)
        high = _between_charges(ahead, np.uint64(state + shift + below + 1), peaks, share)
        place = np.uint64(state + raised)
        best[place] = min(best[place], cost + low + higher * (high - low))


@step
def _add_least(before: Floats, level: int, best: Floats, peaks: int, weight: float, counts: bool) -> None:
    for start in range(0, before.shape[1], peaks):
        least = _NEVER
        for peak in range(peaks - 1, -1, -1):
            state = np.uint64(start + peak)
            least = min(least, best[state]) if counts else best[state]
            before[np.uint64(level), state] += weight * least


@step
def _reach(move: float, peaks: int, states: int) -> tuple[int, int, int, float]:
    """The states that have room for a move; and where it ends, in whole places and a share of a spacing."""
    whole = floor(move)
    return max(-whole, 0) * peaks, states - max(ceil(move), 0) * peaks, whole * peaks, move - whole


@step
def _between_charges(ahead: Floats, state: np.uint64, peaks: int, share: float) -> float:
    return ahead[state] + share * (ahead[state + np.uint64(peaks)] - ahead[state])


@step
def _move(power_kw: float, site: _Site) -> float:
    return power_kw * (site.up if power_kw > 0 else site.down)


@step
def _cost(load_kw: float, power_kw: float, buy: float, sell: float, site: _Site) -> float:
    grid_kw = load_kw + power_kw
    excess_kw = max(grid_kw - site.import_kw, -site.export_kw - grid_kw, 0.0)
    return grid_kw * (buy if grid_kw > 0 else sell) - site.wear * min(power_kw, 0.0) + site.breach * excess_kw
