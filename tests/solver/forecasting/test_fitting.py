import numpy as np

from forepeak_solver.forecasting.fitting import latest_fit, search
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import REFIT_MONDAY


def test_a_fit_is_made_once_in_four_weeks_on_the_days_before_its_monday():
    past_kw, memo, fits = np.arange(100.0).reshape(100, 1), {}, []

    def fit(training_kw, next_day):
        fits.append((training_kw[0, 0], training_kw[-1, 0], next_day))

    for days_on in range(30):
        question = Question(past_kw[: 50 + days_on], REFIT_MONDAY + days_on, memo=memo)
        latest_fit(question, "any", fit, days=20, least_days=10)
    assert fits == [(30, 49, REFIT_MONDAY), (58, 77, REFIT_MONDAY + 28)]


def test_there_is_no_fit_until_enough_readings_lie_before_its_monday():
    def days_fitted(days):
        question = Question(np.ones((days, 2)), REFIT_MONDAY + 5)
        return latest_fit(question, "any", lambda training_kw, _: len(training_kw), days=20, least_days=10)

    assert [days_fitted(days) for days in (3, 14, 15)] == [None, None, 10]


def test_the_search_goes_round_again_when_one_parameter_moves_another():
    def cost(point):
        return (point["x"] - point["y"]) ** 2 + 5 * (point["y"] - 3) ** 2

    assert search(cost, {"x": 0, "y": 0}, {"x": range(5), "y": range(5)}) == {"x": 3, "y": 3}
