import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, minimize

from forepeak_solver.forecasting import early_biased
from forepeak_solver.forecasting.method import Question
from forepeak_solver.measure import Measure
from tests.solver.forecasting.questions import MONDAY, home, weeks_of


def forecast(past_kw, **others):
    return early_biased.forecast(Question(np.array(past_kw, dtype=float), MONDAY, **others))[0]


def spike(slot, slots=24):
    return np.where(np.arange(slots) == slot, 3.0, 0.2)


def paper_error(profile_kw, day_kw):
    """Equation 1, within three slots."""
    late = np.arange(len(day_kw)) - np.arange(len(day_kw))[:, None]
    costs = (profile_kw - day_kw[:, None]) ** 4 + day_kw[:, None] ** 4 * np.maximum(0.1 * late, -0.05 * late)
    costs[np.abs(late) > 3] = np.inf
    return costs[linear_sum_assignment(costs)].sum() ** 0.25


def test_errors_that_double_with_each_week_give_a_discount_of_a_half():
    assert early_biased.fit_discount(np.array([1.0, 2, 4, 8]), np.arange(1.0, 5)) == pytest.approx(0.5)


def test_the_discount_is_capped_when_older_days_fit_better():
    assert early_biased.fit_discount(np.array([8.0, 4, 2, 1]), np.arange(1.0, 5)) == 1


def test_a_one_slot_day_gives_the_fit_worked_out_by_hand():
    # In one slot the error is the absolute miss, so the median is best. Its misses do not grow with age.
    days_kw = np.array([[4.0], [6], [5], [5], [6], [4]])
    found = early_biased.fit(days_kw, np.arange(1.0, 7), Measure(window=0))
    assert found.profile_kw == pytest.approx([5])
    assert (found.discount, found.spread_kw) == pytest.approx((1, 4 / 6))
    assert found.cost == pytest.approx(6 * (1 + math.log(4 / 6)))


def test_a_general_optimiser_finds_no_likelier_fit_nearby():
    ages = np.arange(8.0, 0, -1)
    days_kw = 1 + np.random.default_rng(2).random((8, 4)) * ages[:, None] / 4
    found = early_biased.fit(days_kw, ages, Measure())

    def equation_6(point):
        discount, spread_kw, *profile_kw = point
        errors = [paper_error(np.array(profile_kw), day_kw) for day_kw in days_kw]
        return discount**ages @ errors / spread_kw - np.log(discount) * ages.sum() + 8 * np.log(spread_kw)

    ours = [found.discount, found.spread_kw, *found.profile_kw]
    peer = minimize(equation_6, ours, method="Nelder-Mead", bounds=[(0.01, 1), *[(0.01, 9)] * 5])
    assert 0.3 < found.discount < 0.95
    assert found.cost == pytest.approx(equation_6(ours))
    assert found.cost == pytest.approx(peer.fun, abs=0.02)


def test_a_peak_that_wanders_is_kept_whole_and_forecast_early():
    day = forecast(weeks_of(*(spike(slot) for slot in (17, 19, 17, 19, 19, 17, 17, 19))))
    assert day.load_kw.argmax() == 17
    assert day.load_kw.max() > 2.9
    assert day.mean_kw.max() < 1.8


def test_only_the_last_15_same_weekdays_count():
    past_kw = home(130)
    other_kw = np.full_like(past_kw, 50)
    other_kw[-105::7] = past_kw[-105::7]
    np.testing.assert_equal(vars(forecast(other_kw)), vars(forecast(past_kw)))
    other_kw[-105] += 1
    assert not np.allclose(forecast(other_kw).mean_kw, forecast(past_kw).mean_kw)


def test_a_drifting_site_needs_less_history_and_a_noisy_one_is_less_forecastable():
    steady_kw = 1 + 0.05 * home(15)
    steady, noisy = forecast(weeks_of(*steady_kw)), forecast(weeks_of(*home(15)))
    drifting = forecast(weeks_of(*steady_kw + 1.3 ** np.arange(15)[::-1, None] / 20))
    assert drifting.discount < 0.8 < steady.discount
    assert drifting.discount ** (drifting.history_needed_days / 7) == pytest.approx(0.01, rel=0.1)
    assert 0 < noisy.forecastability < 0.8 < steady.forecastability < 1


def test_other_days_stand_in_until_the_weekday_has_been_seen():
    day = forecast([spike(18)] * 3)
    assert day.load_kw == pytest.approx(spike(18))
    assert day.spread_kw > 0.1
    assert day.forecastability is None


def test_the_prior_rules_a_cold_start_and_then_gives_way():
    cold, warm = (forecast(weeks_of(*[spike(8)] * weeks), prior_kw=spike(18)) for weeks in (1, 6))
    assert cold.load_kw == pytest.approx(spike(18), abs=0.05)
    assert warm.load_kw == pytest.approx(spike(8), abs=0.05)


def test_a_long_break_does_not_make_the_forecast_surer():
    past_kw = home(105)
    after_break = forecast(np.vstack([past_kw, np.full((70, 24), np.nan)]))
    np.testing.assert_equal(vars(after_break), vars(forecast(past_kw)))
