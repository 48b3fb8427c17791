import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.holiday_rule import without_holidays
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import MONDAY

WEEK_KW = [10.0, 11, 12, 13, 14, 5, 2]


def week_ahead(name, last_wednesday_kw, holidays):
    past_kw = np.tile(WEEK_KW, 3)[:, np.newaxis] * np.ones(2)
    past_kw[-5] = last_wednesday_kw
    question = Question(past_kw, MONDAY, 4, frozenset(MONDAY + day for day in holidays))
    return [day.load_kw[0] for day in catalog.forecast(name, question)]


@pytest.mark.parametrize(
    ("last_holiday_kw", "tuesday_kw"), [(6.9, 2), (7.1, 11), (np.nan, 2)], ids=["quiet", "busy", "unseen"]
)
def test_a_holiday_is_a_sunday_unless_the_last_one_was_more_like_a_working_day(last_holiday_kw, tuesday_kw):
    assert week_ahead("last-week", last_holiday_kw, [-5, 1]) == [10, tuesday_kw, 12, 13]


def test_a_site_that_has_seen_no_holiday_keeps_it_like_a_sunday():
    assert week_ahead("weekday-mean", 12, [0]) == [2, 11, 12, 13]


def test_a_holiday_at_the_weekend_is_no_evidence():
    assert week_ahead("last-week", 2, [-5, -2, 1])[1] == 2


def test_a_run_of_holidays_is_replaced_by_the_last_ordinary_week():
    past_kw = np.arange(21.0)[:, np.newaxis]
    question = Question(
        past_kw, MONDAY, holidays=frozenset({MONDAY - 20, MONDAY - 14, MONDAY - 7, MONDAY + 9})
    )
    expected_kw = [0 if day in (7, 14) else day for day in range(21)]
    assert without_holidays(question).ravel().tolist() == expected_kw
