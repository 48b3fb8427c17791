import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question
from forepeak_solver.forecasting.regression import features
from tests.solver.forecasting.questions import MONDAY, REFIT_MONDAY, home, profile


def test_the_36_features_of_one_slot():
    days = 100.0 * np.arange(8)[:, np.newaxis] + np.arange(24)
    week = 100 * np.arange(1, 8)
    loads = [*week + 5, *week + 6, *week + 7, *week + 11.5, 723, 721.5]
    six_on_a_monday = [1, 0, 0, -1, 0, 1]
    assert features(days, MONDAY)[-1, 6] == pytest.approx(loads + six_on_a_monday)


def test_nearest_neighbours_average_the_twelve_days_after_the_likest_weeks():
    # Each of 13 quiet fortnights ends in one busy day. Only the oldest one's week before is unlike the rest.
    past_kw = np.ones((14, 14, 24))
    past_kw[1:, 0] = np.arange(2, 15)[:, np.newaxis]
    past_kw[:, -1] = 30
    past_kw[0, -1] = 25
    assert profile("nearest-neighbours", past_kw.reshape(-1, 24)) == pytest.approx(np.mean(range(3, 15)))


@pytest.mark.parametrize("name", ["linear-svm", "neural-network"])
def test_the_regressions_continue_a_three_day_cycle_that_no_average_could(name):
    cycle_kw = np.array([[1.0], [3.0], [2.0]]) * np.linspace(0.5, 1.5, 24)
    days = catalog.forecast(name, Question(np.tile(cycle_kw, (30, 1)), REFIT_MONDAY, 3))
    assert np.array([day.load_kw for day in days]) == pytest.approx(cycle_kw, abs=0.25)


@pytest.mark.parametrize("name", ["nearest-neighbours", "linear-svm", "neural-network"])
def test_a_regression_is_the_moving_average_until_it_can_learn(name):
    past_kw = home(10)
    assert profile(name, past_kw, REFIT_MONDAY) == pytest.approx(past_kw[3:].mean(axis=0))
