"""Dead stretches, and histories that no real site would have."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from forepeak.history.series import Series
from forepeak.quality.dead import dead_slots
from forepeak.quality.plausibility import history_problems
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline
from tests.agent.meters.rig import BATTERY, DAY, MIDNIGHT


def home(days=14):
    series = Series.blank(Timeline(ZoneInfo("Europe/London"), 30), MIDNIGHT, MIDNIGHT + days * DAY)
    series.kwh[:] = np.random.default_rng(1).gamma(3, 0.08, len(series))
    return series


@pytest.mark.parametrize("kwh", [0.0, 0.4])
def test_a_long_run_of_nothing_or_of_one_value_is_dead_even_with_gaps_in_it(kwh):
    series = home()
    series.kwh[100:160] = kwh
    series.kwh[110:160:10] = np.nan
    assert np.flatnonzero(dead_slots(series)).tolist() == [i for i in range(100, 160) if i < 110 or i % 10]


def holiday(kwh):
    kwh[200:500] = 0.02


def power_cut(kwh):
    kwh[100:108] = 0


def workshop(kwh):
    kwh.reshape(-1, 48)[:, :16] = 0


def empty_house(kwh):
    kwh[150:] = 0


def steady_load(kwh):
    kwh[:] = 0.25
    kwh[36::48] = 1.5


@pytest.mark.parametrize("change", [holiday, power_cut, workshop, empty_house, steady_load])
def test_a_quiet_or_regular_site_is_not_dead(change):
    series = home()
    change(series.kwh)
    assert not dead_slots(series).any()


@pytest.mark.parametrize("days", [0, 1])
def test_a_history_of_gaps_has_nothing_to_report(days):
    series = home(days)
    series.kwh[:] = np.nan
    assert not dead_slots(series).any()
    assert history_problems(series, SiteSettings()) == []


@pytest.mark.parametrize(
    ("factor", "days", "site", "words"),
    [
        (1, 14, {"battery": BATTERY}, None),
        (1000, 14, {}, None),
        (1000, 14, {"battery": BATTERY}, "implausibly large"),
        (1000, 14, {"limits": {"import_kw": 23}}, "implausibly large"),
        (1000, 1, {}, "implausibly large"),
        (0.001, 14, {}, "implausibly small"),
        (-1, 1, {}, "scale = -1"),
    ],
)
def test_a_wrong_unit_or_sign_is_named(factor, days, site, words):
    series = home()
    series.kwh[-48 * days :] *= factor
    problems = history_problems(series, SiteSettings(**site))
    assert [words in problem.sentence for problem in problems] == ([True] if words else [])


def test_exporting_by_day_is_ordinary_but_negative_solar_is_not():
    series = home()
    series.kwh.reshape(-1, 48)[:, 18:34] -= 2
    assert history_problems(series, SiteSettings()) == []
    series.pv_kwh[:] = -0.1
    assert "Solar output is negative" in history_problems(series, SiteSettings())[0].sentence
