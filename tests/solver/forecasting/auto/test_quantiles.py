import numpy as np
import pytest

from forepeak_solver.forecasting.auto.quantiles import BINS, SHIFTED_WEIGHT, binned_quantiles
from forepeak_solver.forecasting.early_biased_parts import weighted_quantiles
from forepeak_solver.forecasting.method import LEVELS


def sorted_quantiles(days_kw, shares, centre_kw, centred):
    slots = len(centre_kw)
    centres_kw = np.outer(np.arange(len(days_kw)) < centred, centre_kw)
    shifts = np.array([0, -1, 1]) * max(slots // 48, 1)
    copies_kw = np.vstack([centres_kw + np.roll(days_kw - centres_kw, by, axis=1) for by in shifts])
    weights = np.vstack([shares, SHIFTED_WEIGHT * shares, SHIFTED_WEIGHT * shares])
    return np.hstack([weighted_quantiles(copies_kw[:, [s]], weights[:, s], LEVELS) for s in range(slots)])


@pytest.mark.parametrize("slots", [24, 96])
@pytest.mark.parametrize("days", [1, 5, 200])
def test_binning_is_within_a_bin_or_two_of_sorting(slots, days):
    random = np.random.default_rng(days)
    days_kw, shares = random.random((2, days, slots))
    problem = days_kw, shares / shares.sum(axis=0), random.random(slots) / 4, days // 2
    misses_kw = np.abs(binned_quantiles(*problem, LEVELS) - sorted_quantiles(*problem))
    # Two of a very few loads may share a bin, which bends the line to their neighbours.
    assert np.quantile(misses_kw, 1 if days > 100 else 0.9) < 2 / BINS


def test_a_load_that_never_varies_is_every_quantile():
    found_kw = binned_quantiles(np.full((4, 24), 0.3), np.full((4, 24), 0.25), np.full(24, 0.3), 2, LEVELS)
    assert found_kw == pytest.approx(0.3)
