import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import MONDAY, home
from tests.weather import clear_sky_w_m2

AT_HOME_KW = home(56, 48) * 14 / 24 / home(56, 48).mean()


def daily_kwh(past_kw, away=(), days_ahead=1, method="auto"):
    question = Question(past_kw, MONDAY, days_ahead, away=frozenset(MONDAY + day for day in away))
    return [
        24 * (day.load_kw if day.mean_kw is None else day.mean_kw).mean()
        for day in catalog.forecast(method, question)
    ]


def after(days_away, at_home_kw=AT_HOME_KW):
    return np.vstack([at_home_kw, np.full((days_away, 48), 0.15)])


@pytest.mark.parametrize("spikes_kw", [0, 2])
def test_an_undeclared_absence_is_followed_down_and_not_undershot(spikes_kw):
    at_home_kw = AT_HOME_KW + spikes_kw * (np.random.default_rng(1).random((56, 48)) < 0.1)
    at_home_kw *= 14 / 24 / at_home_kw.mean()
    days = [catalog.forecast("auto", Question(after(n, at_home_kw), MONDAY + n, 2)) for n in range(1, 15)]
    means_kw = np.array([[day.mean_kw for day in pair] for pair in days])
    assert 24 * means_kw.mean(axis=2).min() > 3.3
    assert means_kw.min() > 0.08
    assert 24 * means_kw[5:, 0].mean(axis=1).max() < 5


@pytest.mark.parametrize("method", ["auto", "moving-average", "kd-ic"])
def test_a_first_declared_absence_is_forecast_at_standby_and_only_on_its_days(method):
    before, during, back = daily_kwh(AT_HOME_KW, [1], 3, method)
    assert [before, back] == daily_kwh(AT_HOME_KW, [], 3, method)[::2]
    assert during == pytest.approx(24 * np.quantile(AT_HOME_KW, 0.2), rel=0.15)


def test_the_return_is_forecast_in_full_on_its_first_day():
    assert daily_kwh(after(14), range(-14, 0)) == pytest.approx([14], rel=0.1)
    assert daily_kwh(after(14))[0] < 5


def test_a_timer_that_ran_in_the_last_absence_is_expected_in_the_next():
    past_kw = np.vstack([after(7), AT_HOME_KW[:30]])
    past_kw[56:63, 6:8] += 3
    (day,) = catalog.forecast(
        "auto", Question(past_kw, MONDAY, away=frozenset({*range(MONDAY - 37, MONDAY - 30), MONDAY}))
    )
    assert day.mean_kw[6:8] == pytest.approx(3.2, abs=0.3)
    assert day.mean_kw[30:].max() < 0.4


def test_an_empty_home_still_exports():
    (day,) = catalog.forecast(
        "auto", Question(AT_HOME_KW - clear_sky_w_m2(48) / 200, MONDAY, away=frozenset({MONDAY}))
    )
    assert day.mean_kw[24] < -3.4
    assert 0.1 < day.mean_kw[38] < 0.5


def test_a_site_that_was_only_ever_away_still_gets_a_forecast():
    assert daily_kwh(np.full((3, 48), 0.15), range(-3, 1), 2) == pytest.approx([3.6, 3.6], rel=0.05)
