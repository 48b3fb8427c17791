from datetime import date, timedelta

import numpy as np
import pytest

from forepeak.core.forecasting import ForecastJob, wall_clock_days
from forepeak.core.site import Site
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Slot
from forepeak.settings.site import SiteSettings
from tests.homes import LONDON, day, spiky, steady

HOUR_S = 3600
YESTERDAY = SiteSettings.model_validate({"forecast": {"method": "persistence"}})


def published(site, now_s):
    """Do the site's jobs, and return its messages as lists by topic."""
    while job := site.next_job(now_s):
        site.finish(job, job.run())
    messages = {}
    for topic, message in site.outbox:
        messages.setdefault(topic, []).append(message)
    site.outbox.clear()
    return messages


def site_with(series, settings=YESTERDAY, patience_s=0):
    return Site(settings, LONDON, MemoryArchive(series), patience_s)


def midnight(number):
    return LONDON.day_start(day(number))


@pytest.mark.parametrize("hours", [3, 22])
def test_there_is_no_forecast_before_a_full_day(hours):
    series = spiky(1)
    site = site_with(series.between(series.end_s - hours * HOUR_S, series.end_s))
    assert published(site, midnight(1)) == {}
    assert site.days.history_days(midnight(1)) == 0


def test_one_day_with_a_restart_in_it_is_enough():
    series = spiky(1)
    series.estimated[20:22] = True
    (forecast,) = published(site_with(series, SiteSettings()), midnight(1))["forecast"]
    assert (forecast.day, forecast.history_days, len(forecast.load_kw)) == (day(1), 1, 48)


@pytest.mark.parametrize(
    ("first", "slots", "kwh"), [(date(2026, 3, 22), 46, 23), (date(2026, 10, 18), 50, 25)]
)
def test_a_clock_change_day_has_its_own_length(first, slots, kwh):
    series = steady(9, first_day=first)
    site, change_s = site_with(series), series.start_s + 7 * 24 * HOUR_S
    (forecast,) = published(site, change_s)["forecast"]
    assert (len(forecast.load_kw), forecast.energy_kwh) == (slots, kwh)
    (score,) = published(site, change_s + kwh * HOUR_S)["score"]
    assert (score.slots_scored, score.adjusted_error) == (slots, 0)
    np.testing.assert_array_equal(wall_clock_days(series, LONDON.day_of(series.end_s)), np.ones((9, 48)))


@pytest.mark.parametrize("minutes", [5, 13 * 60 + 5])
def test_the_peak_keeps_its_time_whenever_the_forecast_is_made(minutes):
    series = steady(15, 0.4)
    series.kwh[36::48] = 1.5
    messages = published(site_with(series, SiteSettings()), midnight(14) + 60 * minutes)
    for topic in ("forecast", "forecast/tomorrow"):
        assert messages[topic][0].peak_time.strftime("%H:%M") == "18:00"


def test_the_forecast_waits_a_little_for_the_days_last_slot():
    series = spiky(4)
    last = series.get(midnight(3) - 1800)
    series.kwh[3 * 48 - 1] = np.nan
    site = site_with(series, patience_s=120)
    published(site, midnight(2))
    assert published(site, midnight(3) + 5) == {}
    site.observe(last)
    messages = published(site, midnight(3) + 10)
    assert messages["forecast"][0].load_kw[-1] == 2 * last.kwh
    assert messages["score"][0].slots_scored == 48


def test_late_readings_correct_the_score_but_not_the_forecast():
    series = steady(5)
    series.kwh[2 * 48 + 10] = np.nan
    site = site_with(series)
    for number in (2, 3, 4):
        first = published(site, midnight(number))
    assert first["score"][0].last_28_days.adjusted_error == 0
    site.observe(Slot(midnight(2) + 5 * HOUR_S, 2.0))
    messages = published(site, midnight(4) + HOUR_S)
    assert list(messages) == ["score"]
    corrected, newest = messages["score"]
    assert (corrected.day, corrected.slots_scored, corrected.adjusted_error) == (day(2), 48, pytest.approx(3))
    assert (newest.day, newest.last_28_days.adjusted_error) == (day(3), pytest.approx(1.5))


def test_estimated_slots_are_neither_learnt_nor_scored():
    series = steady(4)
    series.kwh[[48 + 10, 2 * 48 + 20]] = 50
    series.estimated[[48 + 10, 2 * 48 + 20]] = True
    site = site_with(series)
    assert published(site, midnight(2))["forecast"][0].peak_kw == 1
    (score,) = published(site, midnight(3))["score"]
    assert (score.slots_scored, score.mae_kw) == (47, 0)


def test_a_dead_meters_day_is_neither_learnt_nor_scored():
    series = spiky(8)
    series.kwh[-48:] = np.tile([1, -2, 0, 2], 12) / 2000
    site = site_with(series)
    published(site, midnight(7))
    messages = published(site, midnight(8))
    assert "score" not in messages
    assert min(messages["forecast"][0].load_kw) > 0.01


def test_a_restart_keeps_the_published_forecast_even_if_the_history_has_changed():
    site = site_with(spiky(4))
    before = published(site, midnight(3))
    site.observe(Slot(midnight(2), 9.0))
    after = published(Site(YESTERDAY, LONDON, site.archive), midnight(3) + 9 * HOUR_S)
    assert after == before


def test_missed_days_are_caught_up_from_what_came_before_them():
    series = spiky(7)
    site = site_with(series)
    published(site, midnight(2))
    messages = published(Site(YESTERDAY, LONDON, site.archive), midnight(5) + HOUR_S)
    assert [forecast.day for forecast in messages["forecast"]] == [day(5)]
    assert [(s.day, s.caught_up) for s in messages["score"]] == [
        (day(2), False),
        (day(3), True),
        (day(4), True),
    ]
    days_kw = series.load_kw.reshape(7, 48)
    assert messages["score"][-1].mae_kw == pytest.approx(np.abs(days_kw[4] - days_kw[3]).mean())


def test_a_day_far_from_its_forecast_is_unusual():
    series = spiky(30)
    series.kwh[-30:-20] += 10
    site = site_with(series, SiteSettings())
    published(site, midnight(28))
    assert [published(site, midnight(n))["score"][0].unusual for n in (29, 30)] == [False, True]


def test_the_question_holds_the_calendar_and_the_prior():
    forecast = {"holidays": "gb-eng", "extra_holidays": ["2026-02-03"], "prior_kw": [1, 3]}
    job = ForecastJob(LONDON, SiteSettings.model_validate({"forecast": forecast}), spiky(3), day(3))
    question = job.question()
    assert {date(2026, 2, 3).toordinal(), date(2026, 8, 31).toordinal()} <= question.holidays
    assert question.prior_kw.tolist() == [1] * 24 + [3] * 24


@pytest.mark.parametrize(("change", "later_slots"), [(date(2026, 3, 29), 2), (date(2026, 10, 25), -2)])
def test_the_suns_dip_mostly_keeps_to_the_sun_when_the_clocks_change(change, later_slots):
    series = steady(30, 0.4, first_day=change - timedelta(29))
    hours_utc = (series.starts_s + 900) % (24 * HOUR_S) / HOUR_S
    series.kwh[:] -= np.maximum(np.cos((hours_utc - 12) * np.pi / 8), 0) ** 2 * (abs(hours_utc - 12) < 4)

    def middle_slot(day):
        job = ForecastJob(LONDON, SiteSettings(), series, day, days_ahead=1)
        (forecast,) = job.run().forecasts
        return np.average(LONDON.clock_columns(day), weights=np.maximum(0.35 - np.array(forecast.mean_kw), 0))

    assert 0.5 < (middle_slot(change) - middle_slot(change - timedelta(1))) / later_slots <= 1
