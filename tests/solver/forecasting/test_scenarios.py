import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question
from forepeak_solver.forecasting.scenarios import draw_days
from tests.solver.forecasting.questions import MONDAY, home


@pytest.mark.parametrize("days", [3, 40])
def test_each_slot_keeps_its_kd_ic_density_through_gaps_and_ties(days):
    past_kw = home(days).round(1)
    past_kw[-2, :9] = np.nan
    question = Question(past_kw, MONDAY, 7, frozenset({MONDAY + 1}))
    for drawn_kw, day in zip(draw_days(question, 3000), catalog.forecast("kd-ic", question), strict=True):
        for row, level in ((0, 0.05), (9, 0.5), (18, 0.95)):
            assert (drawn_kw <= day.quantiles_kw[row]).mean(axis=0) == pytest.approx(level, abs=0.035)


def test_weeks_vary_as_much_as_the_sites_own_weeks_did():
    levels_kw = np.resize([1.0, 2.0], 16)
    past_kw = np.repeat(levels_kw, 7)[:, np.newaxis] + 0.01 * home(112)
    means_kw = np.hstack(draw_days(Question(past_kw, MONDAY, 7), 1000)).mean(axis=1)
    assert np.quantile(means_kw, [0.25, 0.75]) == pytest.approx([1, 2], abs=0.3)
