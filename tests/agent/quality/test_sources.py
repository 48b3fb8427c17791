"""Solar meters, solar forecasts and weather, against each other."""

import numpy as np
import pytest

from forepeak.core.forecasting import usable
from forepeak.history.archive import MemoryArchive
from forepeak.quality.dead import dead_slots
from forepeak.quality.plausibility import history_problems
from forepeak.quality.solar_forecast import believed_solar_kw
from forepeak.quality.solar_meter import believed_solar_kwh
from forepeak.quality.sources import solar_forecast_problems, weather_problems
from forepeak.settings.site import SiteSettings
from forepeak.signals import SOLAR, Period
from tests.homes import LONDON, spiky

DAYS = 21
CLEAR_KW = (
    4 * np.maximum(np.cos((np.arange(48) - 23.5) / 48 * 3 * np.pi), 0) * (abs(np.arange(48) - 23.5) < 8)
)


def solar_home(seed=1):
    """Its history, and the output and a sound forecast of it, which go on for two more days."""
    rng = np.random.default_rng(seed)
    forecast_kw = CLEAR_KW * rng.uniform(0.2, 1, (DAYS + 2, 1))
    made_kw = forecast_kw * rng.lognormal(0, 0.2, (DAYS + 2, 1)) * rng.uniform(0.6, 1.4, (DAYS + 2, 48))
    series = spiky(DAYS, seed=seed)
    series.pv_kwh[:] = made_kw[:DAYS].ravel() / 2
    series.kwh[:] -= series.pv_kwh
    return series, made_kw, forecast_kw


def archive_of(series, **signals):
    archive = MemoryArchive(series)
    for name, values in signals.items():
        starts_s = series.start_s + 1800 * np.arange(values.size)
        archive.put_signal(name, map(Period, starts_s, starts_s + 1800, values.ravel()))
    return archive


def believed(series, forecast_kw):
    """The forecast that is planned by, and the ids of its problems."""
    when = archive_of(series, **{SOLAR: forecast_kw}), LONDON, series.end_s
    return believed_solar_kw(*when).reshape(2, 48), [
        each.id for each in solar_forecast_problems("sun", *when)
    ]


def weather_ids(series, **signals):
    return [each.id for each in weather_problems("sky", archive_of(series, **signals), LONDON, series.end_s)]


def meter_ids(series):
    return [each.id for each in history_problems(series, SiteSettings())]


@pytest.mark.parametrize("seed", range(12))
def test_sound_meters_and_forecasts_raise_nothing(seed):
    series, _, forecast_kw = solar_home(seed)
    believed_kw, problems = believed(series, forecast_kw)
    assert believed_kw.sum() == pytest.approx(forecast_kw[-2:].sum(), rel=0.2)
    temperature_c = np.random.default_rng(seed).normal(10, 4, DAYS + 2).repeat(48)
    problems += weather_ids(series, irradiance_w_m2=200 * forecast_kw, temperature_c=temperature_c)
    assert problems + meter_ids(series) + meter_ids(spiky(DAYS, seed=seed)) == []
    assert not np.isnan(usable(series).kwh + believed_solar_kwh(series)).any()


@pytest.mark.parametrize("factor", [0.5, 2, 1000])
def test_a_solar_forecast_that_keeps_being_wrong_is_corrected_and_named(factor):
    series, _, forecast_kw = solar_home()
    believed_kw, problems = believed(series, factor * forecast_kw)
    assert believed_kw.sum() == pytest.approx(forecast_kw[-2:].sum(), rel=0.1)
    assert problems == ["feed.corrected"]


def test_shade_in_the_morning_is_learnt():
    series, _, forecast_kw = solar_home()
    series.kwh[:] += series.pv_kwh
    series.pv_kwh.reshape(-1, 48)[:, :22] *= 0.2
    series.kwh[:] -= series.pv_kwh
    shares = believed(series, forecast_kw)[0][0, [19, 27]] / forecast_kw[-2, [19, 27]]
    assert shares == pytest.approx([0.3, 1], abs=0.15)


def test_a_solar_forecast_for_the_other_side_of_the_world_is_not_used():
    series, _, forecast_kw = solar_home()
    believed_kw, problems = believed(series, np.roll(forecast_kw, 16))
    assert (np.isnan(believed_kw).all(), problems) == (True, ["feed.unlike_site"])


def test_a_frozen_solar_forecast_is_not_used():
    series, _, forecast_kw = solar_home()
    forecast_kw[-4:] = forecast_kw[-4]
    assert np.isnan(believed(series, forecast_kw)[0]).all()


def test_weather_for_another_longitude_or_in_another_unit_is_named():
    series, _, forecast_kw = solar_home()
    assert weather_ids(series, irradiance_w_m2=200 * np.roll(forecast_kw, 12)) == ["feed.unlike_site"]
    temperature_c = np.where(np.arange(DAYS + 2) < DAYS, 3.0, 37.4).repeat(48)
    assert weather_ids(series, temperature_c=temperature_c) == ["feed.leapt"]


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda pv_kwh: pv_kwh + 0.4, "meter.measures_other"),
        (lambda pv_kwh: 0 * pv_kwh, "meter.exports_beyond_solar"),
        (lambda pv_kwh: pv_kwh / 1000, "meter.exports_beyond_solar"),
    ],
)
def test_a_solar_meter_that_is_stuck_or_measures_something_else_is_named_and_not_used(change, problem):
    series, _, _ = solar_home()
    series.pv_kwh[-48:] = change(series.pv_kwh[-48:])
    assert meter_ids(series) == [problem]
    assert np.flatnonzero(np.isnan(believed_solar_kwh(series))).tolist() == list(
        range(48 * (DAYS - 1), 48 * DAYS)
    )


def test_a_meter_that_does_not_see_the_panels_is_named():
    series, _, _ = solar_home()
    series.kwh[:] += series.pv_kwh
    assert meter_ids(series) == ["meter.blind_to_solar"]


def test_a_files_counter_that_froze_and_caught_up_is_not_learnt_but_a_power_cut_is():
    series = spiky(14)
    missed_kwh = series.kwh[100:108].sum()
    series.kwh[100:108] = 0
    assert not dead_slots(series).any()
    series.kwh[108] += missed_kwh
    assert np.flatnonzero(dead_slots(series)).tolist() == list(range(100, 109))


def test_a_power_that_froze_for_five_hours_is_not_learnt():
    series = spiky(14)
    series.kwh[100:110] = 0.3
    assert np.flatnonzero(dead_slots(series)).tolist() == list(range(100, 110))
