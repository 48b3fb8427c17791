"""Play spells through every future, and try changes to them.

A table has a row for each spell, with the fields of `Spell`. A change to it is played only from the first
step that it alters. Futures lie along the last axis, in single precision, so that the processor runs several
at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.compiling import kernel, step
from forepeak_solver.storage.battery import Floats
from forepeak_solver.timetable.problem import FAR, Futures, Singles

ACTION, FIRST, LAST, POWER, TARGET = range(5)
OFF, CHARGE, HOLD, EXPORT = range(4)
KEEP = -1.0
"""In a move that sets fields: this one stays."""

_ZERO, _FAR = np.float32(0.0), np.float32(FAR)
_MOST_PASSES = 4
_OVERDRAFT_FACTOR = 50
_NEVER = 1e30


class Moves(NamedTuple):
    spell: Floats
    """The row of the table that each changes."""
    fields: Floats
    are_steps: bool
    """They add to the fields, and are taken for as long as they pay. Otherwise they set them."""
    are_rivals: bool
    """The best one is taken, even if it does not pay."""


class Writing(NamedTuple):
    stored: Floats
    """The inverter's windows, as a table of their next spells."""
    ranges: Floats
    """Axes: action; the least and the most; field."""
    field_writes: float
    run_writes: Floats
    price: float
    """Of a write."""
    left: float
    """For the spells that start before `next_day`."""
    next_day: int
    least_gain: float


class _Trial(NamedTuple):
    table: Floats
    orders: Floats
    """Each step's action, power and target."""
    states: Singles
    """At the start of each step, each future's charge, peak and cost."""


def climb(table: Floats, moves: Moves, futures: Futures, writing: Writing) -> float:
    """Improve the table in place, and return its expected cost, with that of its writes."""
    count, width = futures.load_kw.shape
    states, orders = np.empty((2, count + 1, 3, width), np.float32), np.full((2, count, 3), -1.0)
    states[0, 0, 0], states[0, 0, 1], states[0, 0, 2] = (
        futures.storage.charge_kwh,
        futures.stakes.free_peak_kw,
        0,
    )
    kept, tried = _Trial(table, orders[0], states[0]), _Trial(table.copy(), orders[1], states[1])
    return _climb(kept, tried, table.copy() if moves.are_rivals else table, moves, futures, writing)


@kernel(fastmath=True)
def _climb(
    kept: _Trial, tried: _Trial, start: Floats, moves: Moves, futures: Futures, writing: Writing
) -> float:
    best, played = _NEVER, 0.0
    move, failures, count = -1, 0, len(moves.spell)
    for _ in range(1 + count * (_MOST_PASSES if moves.are_steps else 1)):
        _copy(tried.table, start, 0)
        failures += 1
        if move < 0 or _apply(tried.table, moves, move, writing.ranges):
            first, cost = _lay_out(tried.table, kept.orders, tried.orders), played
            if first < len(tried.orders):
                cost = _play(futures, tried.orders, first, kept.states, tried.states)
            total = cost + _writing_cost(tried.table, writing)
            if total < best - writing.least_gain:
                played, failures = cost, 0
                if move >= 0 or not moves.are_rivals:
                    best = total
                _copy(kept.table, tried.table, 0)
                _copy(kept.orders, tried.orders, first)
                _copy(kept.states, tried.states, first + 1)
        if failures >= count:
            break
        if failures or move < 0 or not moves.are_steps:
            move = (move + 1) % count
    return best


@step
def _copy(target: NDArray[Any], source: NDArray[Any], first: int) -> None:
    """From that row on. A slice's assignment would take seconds to compile."""
    into, out_of = target[first:].reshape(-1), source[first:].reshape(-1)
    for place in range(np.uint64(len(into))):
        into[place] = out_of[place]


@step
def _apply(table: Floats, moves: Moves, move: int, ranges: Floats) -> bool:
    """Spells that are in the way get shorter. False if the move leaves nothing to try."""
    row, fields = int(moves.spell[move]), moves.fields[move]
    if table[row, ACTION] == OFF and fields[ACTION] <= OFF:
        return False
    has_changed = False
    for field in range(len(fields)):
        value = before = table[row, field]
        if moves.are_steps:
            value += fields[field]
        elif fields[field] != KEEP:
            value = fields[field]
        if field != ACTION and (value != before or fields[ACTION] > OFF):
            action = int(table[row, ACTION])
            value = min(max(value, ranges[action, 0, field]), ranges[action, 1, field])
        table[row, field], has_changed = value, has_changed or value != before
    first, last = table[row, FIRST], table[row, LAST]
    if table[row, ACTION] == OFF or first >= last:
        return has_changed and first < last
    for other in range(len(table)):
        if other != row and table[other, FIRST] < last and first < table[other, LAST]:
            if first - table[other, FIRST] > max(table[other, LAST] - last, 0.0):
                table[other, LAST] = first
            elif last < table[other, LAST]:
                table[other, FIRST] = last
            else:
                table[other, ACTION] = OFF
    return has_changed


@step
def _lay_out(table: Floats, before: Floats, orders: Floats) -> int:
    """Fill in each step's action, power and target. Returns the first step that differs from before."""
    orders.fill(0.0)
    for spell in table:
        if spell[ACTION] != OFF:
            for row in range(int(spell[FIRST]), min(int(spell[LAST]), len(orders))):
                orders[row, 0], orders[row, 1], orders[row, 2] = spell[ACTION], spell[POWER], spell[TARGET]
    for row in range(len(orders)):
        for field in range(3):
            if orders[row, field] != before[row, field]:
                return row
    return len(orders)


@step
def _writing_cost(table: Floats, writing: Writing) -> float:
    """Each spell is taken to be written over the stored window that is most like it."""
    writes = todays = 0.0
    for spell in table:
        if spell[ACTION] == OFF:
            continue
        fields = LAST + 1 if spell[ACTION] == HOLD else TARGET + 1
        fewest = fields
        for window in writing.stored:
            changed = 0
            for field in range(fields):
                changed += abs(spell[field] - window[field]) > 1e-6
            fewest = min(fewest, changed)
        needed = writing.field_writes * fewest + writing.run_writes[int(spell[ACTION])] * (
            spell[FIRST] > 0 or fewest > 0
        )
        writes, todays = writes + needed, todays + needed * (spell[FIRST] < writing.next_day)
    return writing.price * (writes + _OVERDRAFT_FACTOR * max(todays - writing.left, 0.0))


@step
def _play(futures: Futures, orders: Floats, first: int, before: Singles, states: Singles) -> float:
    stakes, count = futures.stakes, len(orders)
    _copy(states[first], before[first], 0)
    for row in range(first, count):
        _advance(futures, row, orders[row], states[row], states[row + 1])
        if row + 1 == stakes.next_day:
            _add_line(states[row + 1, 2], states[row + 1, 1], stakes.knots[0], stakes.slopes[0])
            states[row + 1, 1].fill(stakes.next_free_peak_kw)
    costs = states[count, 2]
    if stakes.next_day < count:
        _add_line(costs, states[count, 1], stakes.knots[1], stakes.slopes[1])
    _add_line(costs, states[count, 0], stakes.knots[2], stakes.slopes[2])
    total = 0.0
    for future in range(len(costs)):
        total += np.float64(costs[future]) * futures.chances[future]
    return total


@step
def _add_line(costs: Singles, values: Singles, knots: Singles, slopes: Singles) -> None:
    for knot in range(len(knots)):
        at, slope = knots[knot], slopes[knot]
        for future in range(np.uint64(len(costs))):
            costs[future] += slope * max(values[future] - at, _ZERO)


@step
def _advance(futures: Futures, row: int, order: Floats, before: Singles, after: Singles) -> None:
    steps, storage, loads_kw = futures.steps, futures.storage, futures.load_kw[row]
    action, hours = order[0] if steps.may_trade[row] else OFF, steps.hours[row]
    stored, drained = np.float32(hours * storage.efficiency), np.float32(hours / storage.efficiency)
    up, down = np.float32(1.0) / stored, np.float32(1.0) / drained
    power_kw, target_kwh = np.float32(order[1]), np.float32(order[2] * storage.capacity_kwh / 100)
    pushed_kw = power_kw if action == CHARGE else -_FAR
    least_kw = -_FAR if action == OFF or (action == CHARGE and storage.target_is_floor) else _ZERO
    exports_above_kwh = target_kwh if action == EXPORT else _FAR
    floor_kwh, ceiling_kwh = steps.floor_kwh[row], steps.ceiling_kwh[row]
    forced_kw = _FAR if floor_kwh > np.float32(storage.reserve_kwh) else _ZERO
    low_kw, high_kw = -steps.discharge_kw[row], steps.charge_kw[row]
    buy, sell, weight = (
        hours * steps.import_price[row],
        hours * steps.export_price[row],
        steps.peak_weight[row],
    )
    wear, breach = np.float32(hours * storage.wear_price), np.float32(hours * storage.limit_price)
    import_kw, export_kw, standby_kwh = (
        steps.import_kw[row],
        steps.export_kw[row],
        np.float32(hours * storage.standby_kw),
    )
    for future in range(np.uint64(len(loads_kw))):
        load_kw, charge_kwh = loads_kw[future], before[0, future]
        reaching_kw = _reaching_kw(target_kwh - charge_kwh, up, down)
        kw = max(min(pushed_kw, reaching_kw), -load_kw, least_kw)
        exporting_kw = max(-max(power_kw, load_kw), reaching_kw)
        kw = exporting_kw if charge_kwh > exports_above_kwh else kw
        kw = max(kw, min(_reaching_kw(floor_kwh - charge_kwh, up, down), forced_kw))
        kw = max(min(kw, _reaching_kw(ceiling_kwh - charge_kwh, up, down), high_kw), low_kw)
        grid_kw = load_kw + kw
        cost = buy * max(grid_kw, _ZERO) + sell * min(grid_kw, _ZERO) - wear * min(kw, _ZERO)
        cost += breach * max(grid_kw - import_kw, -export_kw - grid_kw, _ZERO)
        after[0, future] = max(charge_kwh + min(kw * stored, kw * drained) - standby_kwh, _ZERO)
        after[1, future] = max(before[1, future], weight * grid_kw)
        after[2, future] = before[2, future] + cost


@step
def _reaching_kw(change_kwh: np.float32, up: np.float32, down: np.float32) -> np.float32:
    return max(change_kwh * up, change_kwh * down)
