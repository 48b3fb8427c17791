import numpy as np
import pytest

from forepeak_solver.flexible.problem import NO_AID, Aid, Need
from forepeak_solver.flexible.stays import later_energy_costs, look_back

PRICES = np.array([0.3, 0.3, 0.1, 0.1]), np.zeros(4)


def looked_back(aid=NO_AID):
    return look_back(Need(12, 7.4, np.ones(4)), np.full(4, 0.5), PRICES, np.ones(4), aid)


def test_a_fuller_battery_would_have_forced_a_lower_peak():
    assert looked_back().forced_kw == pytest.approx(3.5, abs=0.01)
    assert looked_back(Aid(4, 5)).forced_kw[[0, 6, -1]] == pytest.approx([3.5, 3.0, 2.5], abs=0.01)


def test_a_higher_peak_makes_later_stays_cheaper_while_there_are_days_left():
    peaks_kw, daily_kw = np.array([3.5, 5.0, 7.0, 9.0]), np.array([3.5])
    costs = later_energy_costs([looked_back()], daily_kw, peaks_kw, later_days=10)
    # Each kW moves 2 kWh a stay to hours that are 0.2 cheaper, until all of it is there.
    assert costs == pytest.approx([0, -6, -12, -12], abs=0.3)
    assert not later_energy_costs([looked_back()], daily_kw, peaks_kw, later_days=0).any()
