import numpy as np
import pytest

from forepeak_solver.storage.battery import Battery
from forepeak_solver.storage.peak_charge import PeakCharge
from forepeak_solver.storage.peaks import lowest_peaks_kw, peak_costs, peak_grid_kw

PEAKS_KW = np.arange(7.0)


@pytest.mark.parametrize(("discharge_kw", "peak_kw"), [(9, 3), (1, 4)])
def test_the_lowest_peak_is_bound_by_energy_or_by_power(discharge_kw, peak_kw):
    load_kw = np.array([[0], [5], [2], [4], [0.0]])
    assert lowest_peaks_kw(Battery(2, 9, discharge_kw), load_kw, np.ones(5), 1) == peak_kw


@pytest.mark.parametrize(("free_kw", "highest_kw"), [(0, 5), (3, 5), (9, 5), (0, 0.01)])
def test_a_peak_grid_rises_from_the_free_peak_past_the_highest(free_kw, highest_kw):
    grid_kw = peak_grid_kw(free_kw, np.zeros(3), highest_kw)
    assert (grid_kw[0], grid_kw[-1] >= highest_kw, np.diff(grid_kw).min() > 0) == (free_kw, True, True)


def test_a_peak_costs_its_price_times_the_chance_that_it_stays_the_highest():
    usual_kw = np.array([2.0, 4.0] * 20)
    slopes = np.diff(peak_costs(PeakCharge(10), PEAKS_KW, [], 2, usual_kw))
    assert slopes == pytest.approx([0, 0, 2.5, 2.5, 10, 10], abs=0.8)


def test_with_the_three_highest_days_a_peak_counts_a_third_once_it_is_among_them():
    charge, earlier_kw = PeakCharge(9, days=3), [5, 1, 4, 3]
    assert charge.free_peak_kw(earlier_kw) == 3
    slopes = np.diff(peak_costs(charge, PEAKS_KW, earlier_kw, 0, np.ones(1)))
    assert slopes == pytest.approx([0, 0, 0, 3, 3, 3], abs=0.1)
