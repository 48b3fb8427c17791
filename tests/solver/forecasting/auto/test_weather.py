import numpy as np
import pytest

from forepeak_solver.forecasting import auto
from forepeak_solver.forecasting.auto.heeding import weather_shares
from forepeak_solver.forecasting.method import Question
from forepeak_solver.forecasting.weather_faults import sound_weather
from tests.solver.forecasting.questions import MONDAY, home
from tests.weather import cloud_percent, heating_kw, irradiance_w_m2, temperature_c

DAYS = 70
COLD, HOT, CLOUD = temperature_c(DAYS), temperature_c(DAYS, mean_c=25), cloud_percent(DAYS)
SOLAR_KW = home(DAYS) - irradiance_w_m2(CLOUD) / 200
HEATED_KW = home(DAYS) + heating_kw(COLD)


def forecast(load_kw, row, days_ahead=1, **weather):
    known = {name: values[: row + days_ahead] for name, values in weather.items()}
    return auto.forecast(Question(load_kw[:row], MONDAY + row, days_ahead, weather=known))


def error_ratio(load_kw, **weather):
    """Of the last ten days' means, to those made without weather."""
    days = [forecast(load_kw, row, **weather)[0] for row in range(len(load_kw) - 10, len(load_kw))]
    with_kw, without_kw = np.array([(day.mean_kw, day.mean_without_weather_kw) for day in days]).swapaxes(
        0, 1
    )
    return np.linalg.norm(with_kw - load_kw[-10:]) / np.linalg.norm(without_kw - load_kw[-10:])


@pytest.mark.parametrize(
    ("load_kw", "weather"),
    [
        (HEATED_KW, {"temperature_c": COLD}),
        (home(DAYS) + 0.3 * np.maximum(HOT - 22, 0), {"temperature_c": HOT}),
        (SOLAR_KW, {"irradiance_w_m2": irradiance_w_m2(CLOUD)}),
        (SOLAR_KW, {"cloud_percent": CLOUD}),
        (SOLAR_KW + heating_kw(COLD), {"temperature_c": COLD, "cloud_percent": CLOUD}),
    ],
    ids=["heating", "cooling", "sun", "cloud", "heating and cloud"],
)
def test_a_sites_own_response_is_learnt(load_kw, weather):
    assert error_ratio(load_kw, **weather) < 0.7


@pytest.mark.parametrize("days", [17, DAYS])
@pytest.mark.parametrize("seed", range(3))
def test_weather_that_explains_nothing_does_no_harm(days, seed):
    assert error_ratio(home(days, seed=seed), temperature_c=COLD, cloud_percent=CLOUD) < 1.02


def test_a_heater_that_is_switched_off_is_soon_no_longer_expected():
    load_kw = np.vstack([HEATED_KW[:-20], home(20, seed=1)])
    assert error_ratio(load_kw, temperature_c=COLD) < 1.05


def test_a_cold_day_lifts_the_profile_the_mean_and_every_quantile_of_that_day_only():
    colder = COLD.copy()
    colder[-1] -= 5
    (today, mild), (same_today, cold) = (
        forecast(HEATED_KW, DAYS - 2, 2, temperature_c=values) for values in (COLD, colder)
    )
    assert (cold.mean_kw - mild.mean_kw).mean() == pytest.approx(1, abs=0.25)
    assert (cold.load_kw - mild.load_kw).mean() == pytest.approx(1, abs=0.25)
    assert (cold.quantiles_kw - mild.quantiles_kw).mean(axis=1) == pytest.approx(1, abs=0.25)
    assert same_today.mean_kw.mean() == pytest.approx(today.mean_kw.mean(), abs=0.05)


def test_what_it_would_have_been_without_weather_is_the_forecast_without_weather():
    (informed,), (plain,) = forecast(HEATED_KW, 60, temperature_c=COLD), forecast(HEATED_KW, 60)
    assert np.array_equal(informed.mean_without_weather_kw, plain.mean_kw)
    assert plain.mean_without_weather_kw is None
    assert np.ptp(informed.quantiles_kw, axis=0).mean() < 0.7 * np.ptp(plain.quantiles_kw, axis=0).mean()


def test_gaps_in_the_weather_and_the_load_cost_little():
    gappy_c, gappy_kw = COLD.copy(), HEATED_KW.copy()
    gappy_c[:10] = gappy_c[40:47] = gappy_c[::3, 5:9] = gappy_kw[20:25] = gappy_kw[30, :12] = np.nan
    assert error_ratio(gappy_kw, temperature_c=gappy_c) < 1.15 * error_ratio(HEATED_KW, temperature_c=COLD)


@pytest.mark.parametrize("unknown", [np.s_[60:], np.s_[60, 12:], np.s_[:57]], ids=["ended", "half", "new"])
def test_too_little_weather_gives_the_plain_forecast(unknown):
    weather = COLD.copy()
    weather[unknown] = np.nan
    (found,), (plain,) = forecast(HEATED_KW, 60, temperature_c=weather), forecast(HEATED_KW, 60)
    assert found.mean_without_weather_kw is None
    assert np.array_equal(found.quantiles_kw, plain.quantiles_kw)


def test_a_signal_that_has_stopped_is_dropped_and_the_others_go_on():
    stopped = np.where(np.arange(DAYS)[:, None] < 55, CLOUD, np.nan)
    (both,) = forecast(HEATED_KW, 60, temperature_c=COLD, cloud_percent=stopped)
    assert np.array_equal(both.mean_kw, forecast(HEATED_KW, 60, temperature_c=COLD)[0].mean_kw)


@pytest.mark.parametrize("stuck", [COLD[55, -1], COLD[55]], ids=["on a value", "on a day"])
def test_a_frozen_feed_is_done_without_from_its_third_day(stuck):
    frozen = COLD.copy()
    frozen[56:] = stuck
    assert forecast(HEATED_KW, 55, temperature_c=frozen)[0].mean_without_weather_kw is not None
    assert forecast(HEATED_KW, 58, temperature_c=frozen)[0].mean_without_weather_kw is None
    frozen[60:] = COLD[60:]
    assert error_ratio(HEATED_KW, temperature_c=frozen) < 0.75


def test_last_winter_teaches_the_first_cold_day_of_autumn():
    temperature = np.vstack([temperature_c(150), temperature_c(215, mean_c=24) / 4 + 13, COLD[:1] * 0 + 5])
    load_kw = home(366) + heating_kw(temperature)
    (day,) = forecast(load_kw, 365, temperature_c=temperature)
    assert (day.mean_kw - day.mean_without_weather_kw).mean() > 0.8


def test_weather_is_heeded_at_the_times_of_day_at_which_it_has_helped():
    without_kw = np.random.default_rng(0).normal(size=(28, 24))
    shares = weather_shares(without_kw, without_kw * np.where(np.arange(24) < 12, 0.5, 1.3))
    assert shares[6] > 0.9
    assert shares[18] < 0.2
    assert weather_shares(0 * without_kw, 0 * without_kw) == pytest.approx(0.5)


@pytest.mark.parametrize("slots", [24, 288])
@pytest.mark.parametrize("days", [5, 9, 30])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda kw: 0 * kw,
        lambda kw: 0 * kw + 0.3,
        lambda kw: -kw,
        lambda kw: 1e6 * kw,
        lambda kw: np.where(np.arange(len(kw))[:, None] % 7 < 5, kw, np.nan),
        lambda kw: np.where(np.arange(len(kw))[:, None] < 5, kw, np.nan),
    ],
    ids=["none", "flat", "only export", "huge", "five days a week", "long silent"],
)
def test_an_odd_load_still_gets_ordered_quantiles_of_its_own_size(slots, days, spoil):
    load_kw, cloud = spoil(home(days, slots)), cloud_percent(days + 2, slots)
    weather = {"temperature_c": temperature_c(days + 2, slots), "irradiance_w_m2": irradiance_w_m2(cloud)}
    for day in forecast(load_kw, days, 2, cloud_percent=cloud, **weather):
        assert day.mean_without_weather_kw is not None
        assert (np.diff(day.quantiles_kw, axis=0) >= -1e-9).all()
        assert np.abs([day.load_kw, day.mean_kw]).max() <= 1.5 * np.nanmax(np.abs(load_kw)) + 1e-9


def test_frozen_days_and_days_in_another_unit_are_not_learnt_from():
    sound_c = np.random.default_rng(0).normal(5, 3, (30, 24))
    faulty_c = sound_c.copy()
    faulty_c[5:10] = faulty_c[5]
    faulty_c[15:20] = 32 + 1.8 * faulty_c[15:20]
    for row, expected in ((29, [7, 8, 9, *range(15, 20)]), (19, [*range(15), *range(20, 30)])):
        assert (
            np.flatnonzero(np.isnan(sound_weather("temperature_c", faulty_c, row)[:, 0])).tolist() == expected
        )
    for name, values in (("temperature_c", sound_c), ("cloud_percent", np.full((30, 24), 100.0))):
        assert not np.isnan(sound_weather(name, values, 29)).any()
