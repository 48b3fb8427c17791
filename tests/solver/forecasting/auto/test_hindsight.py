import numpy as np
import pytest

from forepeak_solver.forecasting.auto.hindsight import Hindsight
from forepeak_solver.forecasting.auto.recent import recent_days
from tests.solver.forecasting.questions import MONDAY

VALUES = np.array([[3.0], [6], [9]])


@pytest.mark.parametrize(("lead_days", "expected"), [(1, [0, 3, 5, 51 / 7]), (2, [0, 0, 3, 51 / 7])])
def test_each_row_averages_only_what_was_known_in_time(lead_days, expected):
    hindsight = Hindsight(recent_days(np.ones((3, 24)), MONDAY), lead_days)
    assert hindsight.mean(VALUES, half_life_days=1)[:, 0] == pytest.approx(expected)
    assert hindsight.shares(np.ones((4, 3)), 1, doubt_days=1e-9) @ VALUES[:, 0] == pytest.approx(expected)


def test_doubt_draws_a_mean_of_few_days_towards_zero():
    hindsight = Hindsight(recent_days(np.ones((3, 24)), MONDAY), 1)
    only_newest = np.tile([False, False, True], (4, 1))
    assert hindsight.shares(only_newest, 1, doubt_days=2) @ VALUES[:, 0] == pytest.approx([0, 0, 0, 3])
