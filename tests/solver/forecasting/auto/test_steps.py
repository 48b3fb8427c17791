"""Changes of level, planted in a made-up feeder."""

import numpy as np
import pytest

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.auto.levelling import levelled
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import MONDAY, home


def usual_kw(slots=48):
    return 52.5 - 32.5 * np.cos(2 * np.pi * (np.arange(slots) / slots - 0.25))


def feeder(days, slots=48, seed=0):
    rng = np.random.default_rng(seed)
    return usual_kw(slots) * rng.normal(1, 0.05, (days, slots)) * rng.normal(1, 0.02, (days, 1))


def forecast(past_kw):
    return catalog.forecast("auto", Question(past_kw, MONDAY))[0]


@pytest.mark.parametrize("slots", [24, 96])
@pytest.mark.parametrize("days_since", [2, 5, 12])
@pytest.mark.parametrize(("gain", "added_kw"), [(1.6, 0), (0.6, 0), (1, 20)])
def test_a_lasting_step_is_followed_and_told_of(gain, added_kw, days_since, slots):
    past_kw = feeder(60, slots)
    past_kw[-days_since:] = gain * past_kw[-days_since:] + added_kw
    answer, expected_kw = forecast(past_kw), gain * usual_kw(slots) + added_kw
    assert np.abs(answer.mean_kw - expected_kw).mean() < 0.05 * expected_kw.mean()
    assert answer.step.first_day == MONDAY - days_since
    assert answer.step.chance > 0.9
    assert answer.step.change_kw == pytest.approx((expected_kw - usual_kw(slots)).mean(), rel=0.15)


def test_after_one_day_the_band_covers_both_levels():
    past_kw = feeder(60)
    past_kw[-1] *= 1.6
    answer = forecast(past_kw)
    assert answer.step.chance == pytest.approx(0.25, abs=0.02)
    assert (answer.quantiles_kw[0] < usual_kw()).mean() > 0.8
    assert (answer.quantiles_kw[-1] > 1.5 * usual_kw()).mean() > 0.8


def test_a_step_that_begins_at_noon_is_followed_once_two_days_have_shown_it():
    past_kw = feeder(60)
    past_kw.reshape(-1)[-120:] *= 1.6
    assert forecast(past_kw).mean_kw.mean() == pytest.approx(1.6 * usual_kw().mean(), rel=0.06)


@pytest.mark.parametrize(("spell_days", "days_since"), [(1, 1), (2, 1), (6, 1), (6, 9), (20, 3)])
def test_a_spell_that_has_ended_is_forgotten(spell_days, days_since):
    past_kw = feeder(70)
    past_kw[-spell_days - days_since : -days_since] *= 1.6
    answer = forecast(past_kw)
    assert answer.step is None
    assert answer.mean_kw.mean() == pytest.approx(usual_kw().mean(), rel=0.07)


def test_a_heat_pump_that_dwarfs_a_home_is_followed():
    past_kw = home(29, 48)
    past_kw[-3:] += 4
    answer = forecast(past_kw)
    assert answer.step.first_day == MONDAY - 3
    assert answer.mean_kw == pytest.approx(4 + home(200, 48).mean(axis=0), rel=0.15)


@pytest.mark.parametrize("days_since", [1, 4])
def test_a_site_that_starts_from_nothing_is_forecast(days_since):
    past_kw = np.zeros((40, 24))
    past_kw[-days_since:] = 3
    assert forecast(past_kw).mean_kw == pytest.approx(3 if days_since > 1 else 0.75, abs=0.1)


def test_two_steps_add_up():
    past_kw = feeder(70)
    past_kw[-20:] *= 1.3
    past_kw[-3:] *= 1.3
    assert forecast(past_kw).mean_kw.mean() == pytest.approx(1.69 * usual_kw().mean(), rel=0.05)


def test_a_step_during_a_gap_is_followed():
    past_kw = feeder(70)
    past_kw[-9:-2] = np.nan
    past_kw[-2:] *= 1.6
    assert forecast(past_kw).mean_kw.mean() == pytest.approx(1.6 * usual_kw().mean(), rel=0.07)


@pytest.mark.parametrize("slots_since", [4, 40])
def test_one_nights_charging_is_no_step(slots_since):
    past_kw = home(60, 48)
    usual = forecast(past_kw).mean_kw.mean()
    past_kw.reshape(-1)[-slots_since - 12 : -slots_since] += 7
    answer = forecast(past_kw)
    assert answer.step is None
    assert answer.mean_kw.mean() < 1.3 * usual


def test_seasons_weekends_and_steady_loads_are_left_alone():
    days = np.arange(200)
    seasonal_kw = (
        feeder(200) * (1 + 0.3 * np.sin(days / 58))[:, None] * np.where(days % 7 < 5, 1, 0.5)[:, None]
    )
    for past_kw in (seasonal_kw, home(200), np.ones((200, 24)), np.zeros((200, 24))):
        for count in range(7, 200, 5):
            assert levelled(past_kw[:count], MONDAY + count, frozenset()).told is None
