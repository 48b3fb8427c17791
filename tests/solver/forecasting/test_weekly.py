import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import MONDAY, profile, weeks_of


def test_flat_is_the_mean_of_the_last_seven_days():
    assert profile("flat", [[50, 50]] + [[1, 2]] * 6 + [[8, 9]]) == pytest.approx([2.5, 2.5])


def test_last_week_follows_the_weekday_on_every_day_ahead():
    days = catalog.forecast("last-week", Question(np.arange(10.0).reshape(10, 1), MONDAY, 7))
    assert [day.load_kw[0] for day in days] == [3, 4, 5, 6, 7, 8, 9]


def test_last_week_reaches_back_a_week_over_a_gap():
    assert profile("last-week", weeks_of([1, 1], [2, 3], [np.nan, 4])).tolist() == [2, 4]


def test_last_week_is_the_recent_mean_before_its_weekday_has_been_seen():
    assert profile("last-week", [[1, 2], [3, 6]]).tolist() == [2, 4]


def test_weekday_mean_takes_ten_weeks():
    assert profile("weekday-mean", weeks_of([1000, 1000], [11, 2], *[[1, 2]] * 9)) == pytest.approx([2, 2])


def test_weekday_median_ignores_one_wild_week():
    assert profile("weekday-median", weeks_of([1, 5], [90, 4], [2, 6])).tolist() == [2, 5]


def test_a_gap_in_a_weekday_takes_the_median_of_the_others():
    past_kw = weeks_of([1, 0], [2, 0], [9, 0], [np.nan, np.nan], [np.nan, 4])
    assert profile("weekday-mean", past_kw) == pytest.approx([(1 + 2 + 9 + 2) / 4, 1])
