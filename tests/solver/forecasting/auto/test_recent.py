import numpy as np
import pytest

from forepeak_solver.forecasting.auto.recent import recent_days
from tests.solver.forecasting.questions import MONDAY


def test_empty_days_are_passed_over_and_a_long_break_counts_as_a_week():
    past_kw = np.full((100, 24), np.nan)
    past_kw[[0, 90, 92]] = 1
    recent = recent_days(past_kw, MONDAY)
    assert recent.ordinals == [MONDAY - 100, MONDAY - 10, MONDAY - 8]
    assert recent.ages.tolist() == [9, 2, 0]


def test_a_gap_takes_the_days_around_it_and_costs_trust():
    past_kw = np.array([[1.0] * 24, [np.nan] * 12 + [2] * 12, [3] * 24] * 2)
    recent = recent_days(past_kw, MONDAY)
    assert recent.load_kw[1, :12] == pytest.approx(2, abs=0.05)
    assert recent.trust.tolist() == [1, 0.25, 1] * 2


def test_a_time_of_day_unseen_for_months_takes_its_last_reading():
    past_kw = np.ones((200, 24))
    past_kw[0, 5], past_kw[1:, 5] = 0.7, np.nan
    assert recent_days(past_kw, MONDAY).load_kw[:, 5] == pytest.approx(0.7)


def test_one_offs_are_cut_but_a_peak_that_recurs_nearby_is_not():
    past_kw = np.ones((14, 24))
    past_kw[3, 18] = past_kw[10, 19] = 5
    expected_kw = past_kw.copy()
    past_kw[6, 3], past_kw[8, 12] = 500, -500
    assert recent_days(past_kw, MONDAY).load_kw == pytest.approx(expected_kw)
