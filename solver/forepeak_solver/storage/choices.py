"""The rules that are worth trying in a step. Most steps have the same ones as the step before."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from forepeak_solver.storage.battery import Battery, Floats, Limits

_POWER_SHARES = np.array([0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.75, 1.0])


class Choices(NamedTuple):
    """A rule has one of these powers, and two of these bounds on the grid, which rise."""

    powers_kw: Floats
    bounds_kw: Floats
    marks: Floats
    """Added to a rule's cost, to settle ties or to rule it out. Axes: lower or upper, power, bound."""


@lru_cache(maxsize=8)
def choices_for(
    battery: Battery,
    limits: Limits,
    step_hours: float,
    peaks_kw: tuple[float, ...],
    peak_weight: float,
    peak_so_far: tuple[float, float, float],
    tie: float,
    energy_costs_money: bool,
) -> Choices:
    """`peak_so_far` has a state's `peak_kw`, `banked_kw` and `open_share`. Costs within `tie` are equal."""
    (peak_kw, banked_kw, open_share), caps_kw = peak_so_far, []
    if peak_weight:
        means_kw = (kw / peak_weight for kw in (peak_kw, *(kw for kw in peaks_kw if kw > peak_kw)))
        caps_kw = [max((kw - banked_kw) / open_share, 0.0) for kw in means_kw]
    caps_kw = [kw for kw in caps_kw if kw < limits.import_kw]
    bounds_kw = np.array([-limits.export_kw, 0.0, *caps_kw, limits.import_kw])
    powers_kw = powers_to_try_kw(battery, step_hours)

    # Of equal rules, take the plainest: an idle battery, and bounds at the peak already paid for.
    # But where energy costs money, do not buy it to refill under a load that was not foreseen.
    held = 2 if peak_weight else 1
    lower, upper = marks = tie * _untidiness(len(bounds_kw), 1 if energy_costs_money else held, held)

    # Some bounds mean nothing, and others would break a switch at some load.
    lower[:, -1] = upper[:, 0] = inf
    if not battery.charge_from_grid:
        lower[:, bounds_kw > 0] = inf
        upper[(powers_kw[:, None] > 0) & (bounds_kw > 0)] = inf
    if not battery.export_to_grid:
        lower[(powers_kw[:, None] < 0) & (bounds_kw < 0)] = inf
    return Choices(powers_kw, bounds_kw, marks)


@lru_cache(maxsize=64)
def powers_to_try_kw(battery: Battery, step_hours: float) -> Floats:
    """No more than would cross the whole battery in a step."""
    crossing_kw = battery.capacity_kwh / battery.efficiency / step_hours
    discharge_kw, charge_kw = min(battery.discharge_kw, crossing_kw), min(battery.charge_kw, crossing_kw)
    return np.r_[-discharge_kw * _POWER_SHARES[::-1], 0.0, charge_kw * _POWER_SHARES]


@lru_cache(maxsize=64)
def _untidiness(bounds: int, lower: int, upper: int) -> Floats:
    """For each power, how far each bound lies from the plainest lower one, and from the plainest upper one.

    No two rules score alike, or rounding would choose between them.
    """
    powers = 0.017 * np.arange(2 * len(_POWER_SHARES) + 1)[:, None]
    powers[len(_POWER_SHARES)] = -100  # an idle battery
    places = np.arange(bounds)
    return np.array([np.abs(places - lower) + 0 * powers, 1.003 * np.abs(places - upper) + powers])
