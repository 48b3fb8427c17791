"""What solar and weather sources leave behind, leave to their reader, or refuse."""

import pytest

from forepeak.feeds.feed import Feed
from forepeak.feeds.web.asking import Asker, past_windows
from forepeak.history.archive import MemoryArchive
from forepeak.settings.feeds import WeatherFeedSettings
from forepeak.timeline import DAY_S
from tests.agent.feeds.rig import START_S, Rig, iso
from tests.homes import LONDON, steady


def solcast(start_s, step_s, power_kw):
    return [{"period_start": iso(start_s + step * step_s), "pv_estimate": power_kw} for step in (0, 1)]


@pytest.mark.parametrize(("age_days", "expected_kw"), [(30, 2.0), (0, 0.5)])
def test_a_retained_list_of_solcasts_holds_only_for_its_own_day(age_days, expected_kw):
    rig = Rig(solar_forecast={"preset": "solcast", "topic": "sun"})
    rig.send(
        {
            "sun/detailedForecast": solcast(START_S - age_days * DAY_S, 1800, 0.5),
            "sun/detailedHourly": solcast(START_S, 3600, 2.0),
        }
    )
    assert rig.values(1, "solar_kw") == [expected_kw]


@pytest.mark.parametrize(("scale", "expected_kw"), [(b"0.5", 1.0), (b"0", 2.0), (b"", 2.0)])
def test_evccs_own_correction_is_applied(scale, expected_kw):
    rig = Rig(solar_forecast={"preset": "evcc", "topic": "evcc"})
    rows = [{"ts": iso(START_S + 900 * step), "val": 2000} for step in (0, 1)]
    rig.send({"evcc/site/forecast/solar/timeseries": rows, "evcc/site/forecast/solar/scale": scale})
    assert rig.values(1, "solar_kw") == [expected_kw]


def test_evccs_correction_follows_its_owners_switch():
    rig = Rig(solar_forecast={"preset": "evcc", "topic": "evcc"})
    rows = [{"ts": iso(START_S + 900 * step), "val": 2000} for step in (0, 1)]
    rig.send({"evcc/site/forecast/solar/timeseries": rows, "evcc/site/forecast/solar/scale": 0.5})
    for is_on, expected_kw in ((False, 2.0), (True, 1.0)):
        rig.send({"evcc/site/solarAdjusted": is_on})
        assert rig.values(1, "solar_kw") == [expected_kw]


@pytest.mark.parametrize(("hosts", "days"), [(["url"], 91), (["url", "past_url"], 200), ([], 200)])
def test_the_host_of_the_forecasts_is_asked_only_for_the_days_that_it_keeps(tmp_path, hosts, days):
    series = steady(200)
    settings = WeatherFeedSettings(latitude=51, longitude=0, **dict.fromkeys(hosts, "http://127.0.0.1:1"))
    asker = Asker(Feed(settings, LONDON, MemoryArchive(series)), tmp_path)
    windows = list(past_windows([asker], series.end_s, 183))
    assert round(sum(window.days for window in windows)) == days
