from math import inf

import numpy as np
import pytest
from scipy.optimize import linprog

from forepeak_solver.storage.battery import Battery, Limits
from forepeak_solver.storage.holding import holds


def is_feasible(battery, limits, load_kw):
    """A linear programme on the charge before and after each one-hour slot."""
    highest_kw = np.minimum(limits.import_kw - load_kw, battery.charge_kw)
    lowest_kw = np.maximum(-limits.export_kw - load_kw, -battery.discharge_kw)
    rises = np.diff(np.eye(len(load_kw) + 1), axis=0)
    most_kwh = np.r_[battery.stored_kwh(highest_kw), -battery.stored_kwh(lowest_kw)]
    bounds = battery.reserve_kwh, battery.capacity_kwh
    return linprog(np.zeros(len(load_kw) + 1), np.vstack([rises, -rises]), most_kwh, bounds=bounds).success


@pytest.mark.parametrize("limits", [Limits(2, inf), Limits(inf, 2), Limits(2.5, 2)])
def test_it_agrees_with_a_linear_programme(limits):
    battery = Battery(capacity_kwh=2, charge_kw=1.8, discharge_kw=2.2, efficiency=0.9, reserve_kwh=0.3)
    loads_kw = np.random.default_rng(0).normal(0, 1.9, (40, 12))
    expected = [is_feasible(battery, limits, load_kw) for load_kw in loads_kw]
    assert 5 < sum(expected) < 35
    assert holds(battery, limits, loads_kw, 1.0).tolist() == expected


@pytest.mark.parametrize(
    ("between_kw", "from_grid", "expected"), [(0, True, True), (np.nan, True, False), (0, False, False)]
)
def test_a_second_overload_is_held_only_if_the_battery_could_refill(between_kw, from_grid, expected):
    battery = Battery(capacity_kwh=1, charge_kw=1, discharge_kw=1, charge_from_grid=from_grid)
    assert holds(battery, Limits(2), np.array([3, between_kw, 3]), 1.0) == expected
