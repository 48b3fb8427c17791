"""What the timetable's planner is asked. A spell is one run of a window; between spells, self-consumption."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.policy import Policy, State

Singles = NDArray[np.float32]

FAR = 1e6
"""Stands for no limit, since compiled code may assume that every number is finite."""

_REFILL_WORTH = 1.5  # of a kWh's price, as in the live rule


class Action(IntEnum):
    OFF = 0
    CHARGE = 1
    HOLD = 2
    EXPORT = 3


class Spell(NamedTuple):
    """From step `first` to just before `last`, counted from the present step."""

    action: int
    first: int
    last: int
    power_kw: float
    target_percent: float


class Abilities(NamedTuple):
    actions: frozenset[Action]
    sets_charge_power: bool = True
    sets_export_power: bool = True
    sets_export_target: bool = True
    target_is_floor: bool = False
    """A charging window covers the load for as long as the charge is above its target."""
    field_writes: float = 1.0
    """What changing one field of a window takes from the day's writes."""
    run_writes: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    """For each action, what a spell takes from them even if its window is stored already."""


class Steps(NamedTuple):
    """What holds in each step."""

    hours: Singles
    import_price: Singles
    export_price: Singles
    charge_kw: Singles
    discharge_kw: Singles
    floor_kwh: Singles
    """The owner's, which is sought at once. Without one it is the reserve, which only stops a discharge."""
    ceiling_kwh: Singles
    import_kw: Singles
    export_kw: Singles
    peak_weight: Singles
    may_trade: NDArray[np.bool_]


class Stakes(NamedTuple):
    """Costs that are straight lines between knots, as sums of `slope * max(x - knot, 0)`."""

    knots: Singles
    """Rows: today's peak, the next day's, and the charge at the end."""
    slopes: Singles
    next_day: int
    """The step at which its peak starts afresh."""
    free_peak_kw: float
    next_free_peak_kw: float


class Storage(NamedTuple):
    charge_kwh: float
    capacity_kwh: float
    reserve_kwh: float
    efficiency: float
    standby_kw: float
    wear_price: float
    limit_price: float
    target_is_floor: bool


class Futures(NamedTuple):
    load_kw: Singles
    """A row for each step, and a column for each future."""
    chances: Singles
    steps: Steps
    stakes: Stakes
    storage: Storage


def pose(policy: Policy, state: State, load_kw: Floats, chances: Floats, *, target_is_floor: bool) -> Futures:
    """The policy says what charge is worth after the last step."""
    problem, battery = policy.problem, policy.problem.battery
    rows = state.step + np.arange(len(load_kw))
    storage = Storage(
        float(state.charge_kwh),
        float(battery.capacity_kwh),
        float(battery.reserve_kwh),
        float(battery.efficiency),
        float(battery.standby_kw),
        float(problem.wear_price),
        float(problem.limit_price),
        target_is_floor,
    )
    served_kw = np.ascontiguousarray(problem.served_kw(rows[:, None], load_kw), np.float32)
    steps, stakes = _steps(policy, rows, state.hours), _stakes(policy, rows, state.peak_kw)
    return Futures(served_kw, chances.astype(np.float32), steps, stakes, storage)


def _steps(policy: Policy, rows: NDArray[np.intp], first_hours: float) -> Steps:
    problem, battery, then = policy.problem, policy.problem.battery, policy.problem.restrictions
    values = np.empty((len(Steps._fields) - 1, len(rows)), np.float32)
    steps = Steps(*values, np.ones(len(rows), np.bool_))  # type: ignore[call-arg]
    steps.hours[:], steps.hours[0] = problem.step_hours, first_hours
    steps.import_price[:], steps.export_price[:] = problem.import_price[rows], problem.export_price[rows]
    steps.charge_kw[:], steps.discharge_kw[:] = battery.charge_kw, battery.discharge_kw
    steps.floor_kwh[:], steps.ceiling_kwh[:] = battery.reserve_kwh, battery.capacity_kwh
    steps.import_kw[:], steps.export_kw[:] = problem.limits
    steps.peak_weight[:] = problem.peak_weights[rows]
    if then is not None or problem.solar_kw is not None:
        for place, row in enumerate(rows.tolist()):
            _, steps.charge_kw[place], steps.discharge_kw[place], *_ = problem.battery_in(row)
            steps.import_kw[place], steps.export_kw[place] = problem.limits_in(row)
    if then is not None:
        np.maximum(steps.floor_kwh, then.floor_kwh[rows], out=steps.floor_kwh)
        np.minimum(steps.ceiling_kwh, then.ceiling_kwh[rows], out=steps.ceiling_kwh)
        steps.may_trade[:] = then.may_trade[rows]
    np.minimum(values, FAR, out=values)
    return steps


def _stakes(policy: Policy, rows: NDArray[np.intp], peak_kw: float) -> Stakes:
    problem, battery = policy.problem, policy.problem.battery
    days = problem.day[rows]
    lines = [(problem.peaks_kw[day], problem.peak_costs[day]) for day in (days[0], days[-1])]
    table = policy.tables[rows[-1]].unpack()
    costs = table[np.abs(policy.levels).argmin() if len(table) > 1 else 0, ::4, 0]
    charges_kwh = np.linspace(battery.reserve_kwh, battery.capacity_kwh, len(costs))
    if battery.reserve_kwh:
        refill = _REFILL_WORTH * problem.worth * battery.reserve_kwh / battery.efficiency
        charges_kwh, costs = np.r_[0.0, charges_kwh], np.r_[costs[0] + refill, costs]
    lines.append((charges_kwh, costs))
    knots, slopes = np.zeros((2, len(lines), max(len(x) for x, _ in lines)), np.float32)
    for row, (x, y) in enumerate(lines):
        rises = (y[1:] - y[:-1]) / (x[1:] - x[:-1])
        knots[row, : len(rises)], slopes[row, : len(rises)] = x[:-1], rises
        slopes[row, 1 : len(rises)] -= rises[:-1]
    next_day = int(np.count_nonzero(days == days[0]))
    return Stakes(knots, slopes, next_day, float(peak_kw), float(lines[1][0][0]))
