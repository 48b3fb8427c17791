import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import REFIT_MONDAY, profile

NINE_DAYS_KW = np.arange(1.0, 10.0)[:, np.newaxis] * [1, 10]


@pytest.mark.parametrize(
    ("name", "first_kw"), [("long-run-average", 5), ("persistence", 9), ("moving-average", 6)]
)
def test_the_averages_of_days_one_to_nine(name, first_kw):
    assert profile(name, NINE_DAYS_KW) == pytest.approx([first_kw, 10 * first_kw])


def test_a_window_reaches_back_over_a_gap():
    past_kw = NINE_DAYS_KW.copy()
    past_kw[-1, 0] = np.nan
    assert profile("persistence", past_kw).tolist() == [8, 90]
    assert profile("moving-average", past_kw) == pytest.approx([5, 60])


@pytest.mark.parametrize("per_hour", [1, 4])
def test_hourly_windows_start_from_table_1(per_hour):
    past_kw = np.arange(1.0, 10.0)[:, np.newaxis] * np.ones(24 * per_hour)
    by_hour_kw = [5] * 7 + [9, 9, 7.5, 8.5] + [5] * 7 + [6, 8, 8, 8, 6, 5]
    assert profile("hourly-windows", past_kw) == pytest.approx(np.repeat(by_hour_kw, per_hour))


def test_hourly_windows_learn_a_short_window_for_a_trend_and_a_long_one_for_noise():
    past_kw = np.ones((60, 24))
    past_kw[:, 0] = np.arange(1, 61)
    past_kw[:, 7] = np.resize([9, 11], 60)
    assert profile("hourly-windows", past_kw, REFIT_MONDAY)[[0, 7]] == pytest.approx([60, 10], abs=0.01)


def test_hourly_windows_learn_that_only_a_sunday_is_like_the_day_before():
    past_kw = np.tile([4.0, 4, 4, 4, 4, 1, 1], 11)[:-1, np.newaxis] * np.ones(24)
    sunday, monday = catalog.forecast("hourly-windows", Question(past_kw, REFIT_MONDAY + 6, 2))
    assert sunday.load_kw == pytest.approx(1)
    assert monday.load_kw.min() > 3
