import numpy as np
import pytest

from forepeak_solver import adjusted_errors
from forepeak_solver.forecasting import auto
from forepeak_solver.forecasting.method import Question
from forepeak_solver.measure import Measure
from tests.solver.forecasting.questions import MONDAY, home


def forecast(past_kw, first_day=MONDAY, **others):
    return auto.forecast(Question(past_kw, first_day, **others))[0]


def office(days):
    """Ends on a Sunday."""
    hours = np.arange(24)
    working = (np.arange(-days, 0) % 7 < 5)[:, None] & (hours >= 8) & (hours < 18)
    return (1 + 4 * working) * np.random.default_rng(0).normal(1, 0.05, (days, 24))


def test_one_day_gives_the_mean_worked_out_by_hand():
    # With no trials the start weights hold, so the blend drops 0.2 * (1 + 2.5) of the detail. The day moves
    # 0.6 of that way, and counts twice as much unmoved; the mean is 0.4 of theirs and 0.6 of the blend.
    # The detail of a wave with a period of 3 hours is what a 0.6-hour Gaussian mean takes from it.
    wave = np.cos(np.arange(48) * 2 * np.pi / 6)
    detail = 1 - np.exp(-0.5 * (2 * np.pi * 0.6 / 3) ** 2)
    assert forecast(2 + wave[None]).mean_kw == pytest.approx(
        2 + (1 - 0.7 * (0.6 + 0.4 * 0.6 / 3) * detail) * wave
    )


@pytest.mark.parametrize("slots", [24, 48, 288])
@pytest.mark.parametrize(("days", "least_kw"), [(1, 0.5), (3, 2.7), (14, 2.95)])
def test_a_regular_peak_is_forecast_at_its_time(slots, days, least_kw):
    past_kw = np.full((days, slots), 0.4)
    past_kw[:, slots * 18 // 24] = 3
    day = forecast(past_kw, measure=Measure(slots // 16, 4, 2.4 / slots, 4.8 / slots))
    assert day.load_kw.argmax() == day.mean_kw.argmax() == slots * 18 // 24
    assert least_kw < day.load_kw.max() < 3.05
    assert day.quantiles_kw.max() < 3 * 3


def test_a_peak_that_wanders_is_kept_taller_than_the_mean_and_forecast_early():
    past_kw = np.full((90, 48), 0.3)
    past_kw[np.arange(90), np.random.default_rng(0).integers(35, 38, 90)] = 3
    day = forecast(past_kw)
    assert day.load_kw.argmax() in (35, 36)
    assert day.load_kw.max() > 1.4 * day.mean_kw.max()


@pytest.mark.parametrize("days", [3, 14, 400])
def test_one_night_of_car_charging_does_not_come_back(days):
    past_kw = 0.5 * np.random.default_rng(0).normal(1, 0.05, (days, 48))
    past_kw[-1, 2:8] += 7
    day = forecast(past_kw)
    assert day.load_kw == pytest.approx(0.5, abs=0.08)
    assert day.mean_kw == pytest.approx(0.5, abs=0.08)


def test_a_new_nightly_charge_is_learnt_within_a_week():
    past_kw = home(100, 48)
    past_kw[-7:, 2:8] += 7
    assert forecast(past_kw).mean_kw[3:7].min() > 5


def test_the_forecast_follows_a_fortnight_away_and_the_return():
    past_kw = home(116, 48)
    usual_kw = past_kw.mean()
    past_kw[100:114] = 0.1
    assert forecast(past_kw[:107]).mean_kw.mean() < 0.3 * usual_kw
    assert forecast(past_kw).mean_kw.mean() == pytest.approx(usual_kw, rel=0.2)


def test_the_weekend_is_learnt_where_it_matters():
    week = auto.forecast(Question(office(70), MONDAY, days_ahead=7))
    assert [day.mean_kw[12] for day in week] == pytest.approx([5] * 5 + [1] * 2, abs=0.4)


@pytest.mark.parametrize(("last_holiday_kw", "expected_kw"), [(1, 1), (5, 5)])
def test_a_holiday_is_a_sunday_unless_the_site_worked_on_the_last_one(last_holiday_kw, expected_kw):
    past_kw = office(70)
    past_kw[-21, 8:18] = last_holiday_kw
    day = forecast(past_kw, holidays=frozenset({MONDAY - 21, MONDAY}))
    assert day.mean_kw[12] == pytest.approx(expected_kw, abs=0.4)


def test_a_moving_level_is_followed_with_a_short_memory_and_a_steady_one_with_a_long():
    steady_kw = home(112)
    moving = forecast(steady_kw + np.linspace(0, 4, 112)[:, None])
    steady = forecast(steady_kw)
    assert moving.mean_kw.mean() == pytest.approx(steady_kw.mean() + 4, rel=0.03)
    assert moving.discount < steady.discount
    assert moving.history_needed_days < steady.history_needed_days <= 112


@pytest.mark.parametrize(("days", "lowest", "highest"), [(1, 0.7, 0.99), (3, 0.8, 0.99), (100, 0.87, 0.93)])
def test_the_band_holds_about_nine_in_ten_new_readings(days, lowest, highest):
    quantiles_kw, coming_kw = forecast(home(days, 48)).quantiles_kw, home(200, 48, seed=1)
    assert lowest < np.mean((quantiles_kw[0] <= coming_kw) & (coming_kw <= quantiles_kw[-1])) < highest


def test_the_spread_is_the_error_to_expect():
    day = forecast(home(100, 48))
    errors_kw = adjusted_errors(day.load_kw, home(200, 48, seed=1), early=0.05, late=0.1)
    assert day.spread_kw == pytest.approx(errors_kw.mean(), rel=0.2)
    assert 0 < day.forecastability < forecast(office(100)).forecastability < 1


def test_export_is_forecast_only_at_times_that_have_seen_it():
    past_kw = home(30) * (np.random.default_rng(1).random((30, 24)) < 0.3)
    past_kw[:, 10:15] -= 2
    day = forecast(past_kw)
    assert (day.mean_kw[10:15] < -1.5).all()
    assert np.delete(day.quantiles_kw, range(10, 15), axis=1).min() == 0


@pytest.mark.parametrize("scale", [1e-2, 1e4])
def test_the_size_of_the_site_changes_only_the_scale(scale):
    day, scaled = forecast(home(40)), forecast(scale * home(40))
    assert scaled.load_kw == pytest.approx(scale * day.load_kw)
    assert scaled.quantiles_kw == pytest.approx(scale * day.quantiles_kw)
