"""A heated home with a battery, whose weather forecast changes or stops."""

import numpy as np
import pytest

from forepeak.core.renewal import PAUSE_S
from forepeak.core.site import Site
from forepeak.history.archive import MemoryArchive
from forepeak.settings.site import SiteSettings
from tests.agent.core.test_days import HOUR_S, midnight, published
from tests.homes import LONDON, spiky
from tests.weather import as_periods, heating_kw, temperature_c

TODAY = 30
COLD = temperature_c(TODAY + 3, 48)
NOON_S = midnight(TODAY) + 12 * HOUR_S
NIGHT_RATE = {
    "battery": {"capacity_kwh": 60, "power_kw": 15},
    "tariff": {"import_price": 0.3, "rates": [{"from": "00:00", "to": "07:00", "import_price": 0.1}]},
}


def heated_site(days_known=TODAY + 2, **settings):
    series = spiky(TODAY + 3)
    series.kwh[:] += heating_kw(COLD).ravel() / 2
    site = Site(SiteSettings.model_validate(settings), LONDON, MemoryArchive(series))
    site.learn({"temperature_c": as_periods(COLD[:days_known], midnight(0))})
    return site


def revise(site, kelvin):
    site.learn({"temperature_c": as_periods(COLD[[TODAY + 1]] + kelvin, midnight(TODAY + 1))})


def test_a_colder_outlook_renews_tomorrow_and_the_plan_but_not_the_forecast_that_is_scored():
    site, evening_s = heated_site(**NIGHT_RATE), midnight(TODAY) + 22 * HOUR_S
    first = published(site, evening_s - 2 * HOUR_S)
    published(site, evening_s)
    planned_kwh = max(site.schedule(evening_s).soc_kwh)
    revise(site, -4)
    second = published(site, evening_s)
    assert list(second) == ["forecast/tomorrow"]
    assert site.days.forecasts[0] == first["forecast"][0]
    more_kwh = second["forecast/tomorrow"][0].energy_kwh - first["forecast/tomorrow"][0].energy_kwh
    assert more_kwh == pytest.approx(4 * 0.2 * 24, rel=0.3)
    assert max(site.schedule(evening_s).soc_kwh) > planned_kwh + 5


def test_a_slight_change_renews_nothing_and_a_restless_feed_renews_once_an_hour():
    site = heated_site()
    published(site, midnight(TODAY))
    revise(site, 0.2)
    assert published(site, NOON_S) == {}
    revise(site, 3)
    assert "forecast/tomorrow" in published(site, NOON_S)
    revise(site, -3)
    assert published(site, NOON_S + PAUSE_S - 1) == {}
    assert "forecast/tomorrow" in published(site, NOON_S + PAUSE_S)


def test_a_feed_that_has_stopped_is_done_without_until_it_is_back():
    site = heated_site(days_known=TODAY + 1)
    first, plain = published(site, midnight(TODAY)), published(heated_site(days_known=0), midnight(TODAY))
    assert first["forecast"][0].weather_used
    assert not first["forecast/tomorrow"][0].weather_used
    assert first["forecast/tomorrow"] == plain["forecast/tomorrow"]
    revise(site, 0)
    assert published(site, midnight(TODAY) + 60)["forecast/tomorrow"][0].weather_used


def test_the_score_says_what_the_weather_was_worth():
    site = heated_site()
    (forecast,) = published(site, midnight(TODAY))["forecast"]
    (score,) = published(site, midnight(TODAY + 1))["score"]
    misses_kw = (
        site.archive.read(midnight(TODAY), midnight(TODAY + 1)).load_kw - forecast.mean_without_weather_kw
    )
    assert score.mean_rmse_without_weather_kw == pytest.approx(np.sqrt(np.mean(misses_kw**2)))
    assert score.last_28_days.weather_skill == 1 - score.mean_rmse_kw / score.mean_rmse_without_weather_kw


def test_a_method_that_ignores_the_weather_is_not_renewed():
    site = heated_site(forecast={"method": "persistence"})
    assert not published(site, midnight(TODAY))["forecast"][0].weather_used
    revise(site, -8)
    assert published(site, NOON_S) == {}
