import numpy as np
import pytest
from scipy.stats import norm

from forepeak_solver.forecasting.method import LEVELS, DayForecast
from forepeak_solver.forecasting.scores import score_day
from forepeak_solver.measure import Measure
from tests.solver.matching.reference import scipy_error, spiky_days


@pytest.mark.parametrize("slots", [46, 50])
def test_the_errors_are_scipys(slots):
    load_kw, actual_kw = spiky_days(0, 2, slots)
    scores = score_day(actual_kw, DayForecast(load_kw), Measure())
    assert scores.adjusted_error == pytest.approx(scipy_error(load_kw, actual_kw))
    assert scores.biased_error == pytest.approx(scipy_error(load_kw, actual_kw, early=0.05, late=0.1))
    assert scores.pointwise_error == pytest.approx(np.linalg.norm(load_kw - actual_kw, 4))
    assert (scores.slots_scored, scores.mean_rmse_kw, scores.crps_kw, scores.coverage) == (
        slots,
        None,
        None,
        None,
    )


def test_plain_errors_leave_out_gaps_and_marpe_leaves_out_zeros():
    forecast = DayForecast(np.array([2.0, 9.0, 1.0, -1.0]), mean_kw=np.array([1.0, 9.0, 3.0, -4.0]))
    scores = score_day(np.array([1, np.nan, 0, -4]), forecast, Measure())
    assert scores.slots_scored == 3
    assert (scores.mae_kw, scores.rmse_kw**2, scores.mean_rmse_kw**2) == pytest.approx((5 / 3, 11 / 3, 3))
    assert scores.marpe_percent == pytest.approx((100 + 75) / 2)
    assert score_day(np.zeros(4), forecast, Measure()).marpe_percent is None


def test_nothing_is_matched_across_a_gap():
    forecast = DayForecast(np.array([0.0, 2, 0, 0, 0, 1, 0]))
    whole = score_day(np.array([0.0, 0, 0, 2, 0, 0, 1]), forecast, Measure())
    parted = score_day(np.array([0, 0, np.nan, 2, 0, 0, 1]), forecast, Measure())
    assert (whole.adjusted_error, whole.displacement_slots) == pytest.approx((0, (2 * 16 + 1) / 17))
    # The 2 stays on its side of the gap, where it meets nothing; the 1 is better spent on the actual 2.
    assert (parted.adjusted_error**4, parted.displacement_slots) == pytest.approx((16 + 1 + 1, 2 / 17))


def test_crps_is_near_the_closed_form_for_a_normal_forecast_and_the_band_covers_nine_tenths():
    actual_kw = norm.ppf((np.arange(200) + 0.5) / 200)
    quantiles_kw = np.repeat(norm.ppf(LEVELS)[:, None], 200, axis=1)
    scores = score_day(actual_kw, DayForecast(np.zeros(200), quantiles_kw=quantiles_kw), Measure())
    assert scores.crps_kw == pytest.approx(1 / np.sqrt(np.pi), rel=0.06)
    assert scores.coverage == 0.9


def test_crps_of_a_certain_forecast_is_its_absolute_error():
    load_kw, actual_kw = spiky_days(1, 2)
    scores = score_day(
        actual_kw, DayForecast(load_kw, quantiles_kw=np.tile(load_kw, (len(LEVELS), 1))), Measure()
    )
    assert scores.crps_kw == pytest.approx(scores.mae_kw)


@pytest.mark.parametrize(
    ("actual_kw", "load_kw", "name"),
    [
        ([np.nan], [1], "actual_kw"),
        ([np.inf], [1], "actual_kw"),
        ([1, 2], [1], "load_kw"),
        ([1], [np.nan], "load_kw"),
    ],
)
def test_what_cannot_be_scored_is_named(actual_kw, load_kw, name):
    with pytest.raises(ValueError, match=f"^{name} "):
        score_day(np.array(actual_kw, float), DayForecast(np.array(load_kw, float)), Measure())
