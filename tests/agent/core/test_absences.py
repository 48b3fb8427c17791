import pytest

from forepeak.core.site import Site
from forepeak.settings.site import SiteSettings
from tests.agent.core.test_days import HOUR_S, midnight, published, site_with
from tests.homes import LONDON, day, spiky


def with_a_week_away():
    series = spiky(40)
    series.kwh[31 * 48 : 38 * 48] = 0.05
    return series


def test_dates_in_the_settings_lower_their_days_and_are_not_learnt_from():
    settings = SiteSettings.model_validate({"forecast": {"absences": [{"from": day(31), "to": day(37)}]}})
    site = site_with(with_a_week_away(), settings)
    leaving, returning = (published(site, midnight(number)) for number in (30, 37))
    eve, first, last, back = (
        messages[topic][0] for messages in (leaving, returning) for topic in ("forecast", "forecast/tomorrow")
    )
    assert [each.away for each in (eve, first, last, back)] == [False, True, True, False]
    assert first.peak_kw < 0.3 * eve.peak_kw
    assert last.energy_kwh < 0.4 * eve.energy_kwh
    assert back.energy_kwh == pytest.approx(eve.energy_kwh, rel=0.1)


def test_the_switch_renews_the_forecasts_at_once_both_ways_and_outlives_a_restart():
    site, left_s, back_s = site_with(with_a_week_away(), SiteSettings()), midnight(30) + 60, midnight(38) + 60
    (usual,) = published(site, midnight(30))["forecast/tomorrow"]
    site.days.absences.switch(True, left_s)
    assert published(site, left_s)["forecast/tomorrow"][0].peak_kw < 0.3 * usual.peak_kw
    assert (site.days.forecasts[0].away, site.days.latest[0].away) == (False, True)

    site = Site(site.settings, LONDON, site.archive)
    assert published(site, midnight(38))["forecast"][-1].away
    site.days.absences.switch(False, back_s)
    (tomorrow,) = published(site, back_s)["forecast/tomorrow"]
    assert tomorrow.energy_kwh == pytest.approx(usual.energy_kwh, rel=0.1)
    assert site.days.absences.days_away(day(0), day(38), 2) == {day(number) for number in range(31, 38)}


def test_an_outing_of_under_a_day_leaves_no_trace():
    absences = site_with(spiky(3)).days.absences
    absences.switch(True, midnight(1) + 20 * HOUR_S)
    absences.switch(False, midnight(2) + 9 * HOUR_S)
    assert absences.days_away(day(0), day(3), 2) == absences.travel_days(day(3)) == frozenset()
