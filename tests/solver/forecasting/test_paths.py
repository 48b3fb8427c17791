import numpy as np
import pytest

from forepeak_solver.forecasting.paths import draw_paths

MEAN_KW = np.full(24, 10.0)


def days_kw(count, together, seed=0):
    """Each slot has a standard deviation of one, of which this share of the variance is the whole day's."""
    rng = np.random.default_rng(seed)
    own, shared = rng.normal(size=(count, 24)), rng.normal(size=(count, 1))
    return MEAN_KW + np.sqrt(together) * shared + np.sqrt(1 - together) * own


@pytest.mark.parametrize("together", [0.0, 0.95])
@pytest.mark.parametrize("band_kw", [None, np.full(24, 3.29)])
def test_the_chance_of_a_peak_follows_how_slots_move_together(together, band_kw):
    truth = np.mean(days_kw(20_000, together).max(axis=1) > 11.7)
    chances = [
        np.mean(draw_paths(days_kw(150, together, seed), MEAN_KW, band_kw, 1).max(axis=1) > 11.7)
        for seed in range(8)
    ]
    assert np.mean(chances) == pytest.approx(truth, abs=0.1)


def test_the_paths_take_the_forecasts_level_and_width_not_the_pasts():
    paths_kw = draw_paths(days_kw(150, 0.5), MEAN_KW + 50, np.full(24, 10.0), 2)
    assert paths_kw.mean() == pytest.approx(60)
    assert np.ptp(np.quantile(paths_kw, [0.05, 0.95])) == pytest.approx(10, rel=0.12)


def test_gaps_are_passed_over_and_too_few_days_give_nothing():
    past_kw = days_kw(30, 0.5)
    past_kw[:20], past_kw[25, 3] = np.nan, np.nan
    assert np.isfinite(draw_paths(past_kw, MEAN_KW, None, 1)).all()
    assert draw_paths(past_kw[:26], MEAN_KW, None, 1) is None
    assert draw_paths(past_kw[-1:], MEAN_KW, None, 2) is None
