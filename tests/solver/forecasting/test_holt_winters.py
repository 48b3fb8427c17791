from statistics import NormalDist

import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.holt_winters import Gains, State, simulate, smooth
from forepeak_solver.forecasting.method import LEVELS, Question
from tests.solver.forecasting.questions import MONDAY, REFIT_MONDAY, home

GAINS = Gains(carry=0.5, level=0.1, daily=0.2, weekly=0.3)
STATE = State(10.0, np.array([-1.0, 1.0]), np.zeros(14))


def test_two_steps_worked_by_hand():
    # Errors: 11 - (10 - 1) = 2, then 15.2 - (10.2 + 1) = 4. Noise: 2, then 4 - 0.5 * 2 = 3.
    state = smooth(STATE, np.array([[11.0, 15.2]]), GAINS)
    assert (state.level_kw, state.error_kw, state.noise_kw) == pytest.approx((10.6, 4, 6.5**0.5))
    assert state.daily_kw == pytest.approx([-0.6, 1.8])
    assert state.weekly_kw == pytest.approx([0] * 12 + [0.6, 1.2])


def test_a_gap_carries_the_error_and_adds_no_noise():
    state = smooth(STATE, np.array([[11.0, np.nan]]), GAINS)
    assert (state.level_kw, state.error_kw, state.noise_kw) == pytest.approx((10.3, 1, 2))


def test_simulated_paths_match_the_model_solved_by_hand():
    # Errors of 2, 1 and 0.5 are expected. One step's noise counts 0.5 + 0.1 times a step later, and
    # 0.25 + 0.1 * 1.5 + 0.2 times two steps later, when its daily index comes round.
    today, tomorrow = simulate(STATE._replace(error_kw=4.0, noise_kw=1.0), GAINS, 2, -np.inf)
    means_kw = [10 - 1 + 2, 10.2 + 1 + 1, 10.3 - 0.6 + 0.5]
    assert [*today.mean_kw, tomorrow.mean_kw[0]] == pytest.approx(means_kw)
    simulated_kw = [*today.quantiles_kw.T, tomorrow.quantiles_kw[:, 0]]
    for quantiles_kw, mean_kw, variance in zip(simulated_kw, means_kw, [1, 1.36, 1.72], strict=True):
        normal = NormalDist(mean_kw, variance**0.5)
        assert quantiles_kw == pytest.approx([normal.inv_cdf(level) for level in LEVELS], abs=0.06)


def test_a_weekly_pattern_is_continued_from_any_weekday():
    week_kw = home(7)
    days = catalog.forecast("holt-winters-taylor", Question(np.tile(week_kw, (5, 1))[:-3], MONDAY, 7))
    assert np.array([day.load_kw for day in days]) == pytest.approx(np.roll(week_kw, 3, axis=0))


def test_the_fit_finds_how_long_errors_last():
    errors_kw = [0.0]
    for noise_kw in np.random.default_rng(0).normal(0, 0.1, 70 * 48 - 1):
        errors_kw.append(0.9 * errors_kw[-1] + noise_kw)
    question = Question(5 + np.reshape(errors_kw, (70, 48)), REFIT_MONDAY)
    catalog.forecast("holt-winters-taylor", question)
    assert question.memo["holt-winters-taylor"][1]["carry"] == 0.9


def test_only_a_site_that_has_exported_is_forecast_to():
    lowest_kw = [
        catalog.forecast("holt-winters-taylor", Question(past_kw, MONDAY))[0].quantiles_kw.min()
        for past_kw in (home(30) ** 3, home(30) ** 3 - 0.01)
    ]
    assert lowest_kw[0] == 0
    assert lowest_kw[1] < -1
