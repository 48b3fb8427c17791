import csv
from dataclasses import replace

import numpy as np
import pytest

from forepeak.history.record import Record
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import play
from forepeak.studies.overloads import Overload, limit_figures
from forepeak.views.limits import limit_sentences
from tests.daemons import forepeak, write_settings
from tests.homes import LONDON, day, spiky, steady, write_file

LOSSLESS = {"capacity_kwh": 1, "power_kw": 1, "round_trip_efficiency": 1}


def figures_of(series, **site):
    return limit_figures(Record("a", SiteSettings.model_validate(site), series, {}, {}, simulated=True))


def evening(*loads_kw):
    series = steady(2, 1.0)
    series.kwh[36 : 36 + len(loads_kw)] = np.array(loads_kw) / 2
    return series


def test_hours_energy_and_worst_case_count_both_limits_and_no_doubtful_slot():
    series = evening(5, 7, -4, 99)
    series.estimated[39] = True
    series.battery_kwh[36:38] = -0.5
    found = figures_of(series, limits={"import_kw": 4, "export_kw": 2}, battery=LOSSLESS)
    assert found.before == Overload(1.5, 3.0, 3.0, LONDON.local(series.starts_s[37]), 1)
    assert found.after[:3] == (1.0, 2.0, 2.0)


@pytest.mark.parametrize(("loads_kw", "least_kwh"), [([7], 3), ([5] * 8, 4), ([5] * 6 + [3] + [5] * 6, 5.5)])
def test_the_least_battery_has_both_the_power_and_the_energy(loads_kw, least_kwh):
    least = figures_of(evening(*loads_kw), limits={"import_kw": 4}, battery=LOSSLESS).least
    assert least_kwh <= least.capacity_kwh == least.power_kw <= 1.01 * least_kwh


def evenings(*hours):
    """A day for each, on which the load is 1 kW over a limit of 4 for so many hours."""
    series = steady(len(hours), 1.0)
    for row, count in enumerate(hours):
        series.kwh.reshape(-1, 48)[row, 20 : 20 + 2 * count] = 2.5
    return series


@pytest.mark.parametrize(("sign", "limit"), [(1, "import_kw"), (-1, "export_kw")])
def test_sizes_are_shown_against_the_hours_left_over_with_the_days_that_set_them(sign, limit):
    series = evenings(2, 10, 3, 0)
    series.kwh[:] *= sign
    found = figures_of(series, limits={limit: 4}, battery=LOSSLESS)
    assert [step.battery.capacity_kwh for step in found.sizes] == pytest.approx([10, 3, 2], rel=0.011)
    assert [step[1:] for step in found.sizes] == [(0, 0, day(1)), (1, 7, day(2)), (2, 9, day(0))]
    assert f"--leave-out {day(1)}," in limit_sentences([found], "site")[-1]


def test_a_day_that_is_left_out_sets_no_size():
    left_out = {"leave_out": [{"from": day(1), "to": day(1)}]}
    found = figures_of(evenings(3, 10, 3), limits={"import_kw": 4}, battery=LOSSLESS, forecast=left_out)
    assert (found.least.capacity_kwh, found.before.hours) == (pytest.approx(3, rel=0.011), 6)
    assert "--leave-out" not in " ".join(limit_sentences([found], "site"))


@pytest.mark.parametrize(("limit_kw", "lowest", "highest"), [(1.5, 0.95, 1), (2.85, 0.2, 0.8), (6, 0, 0.01)])
def test_a_site_with_no_battery_is_given_tomorrows_chance_and_time(limit_kw, lowest, highest):
    site = SiteSettings.model_validate({"limits": {"import_kw": limit_kw}})
    tomorrow = play("a", spiky(41), site, first_day=day(40)).record.tomorrows[day(41)]
    assert lowest <= tomorrow.limit_chance <= highest
    assert tomorrow.limit_chance_with_battery is None
    assert limit_kw == 6 or 16 < tomorrow.limit_time.hour < 20


def test_an_excluded_load_counts_towards_the_chance():
    series = spiky(21)
    series = replace(series, excluded_kwh=np.where(np.arange(len(series)) % 48 == 4, 3.5, 0.0))
    site = SiteSettings.model_validate({"limits": {"import_kw": 6}, "exclude": {"car": {"topic": "car"}}})
    tomorrow = play("a", series, site, "last-week", day(20)).record.tomorrows[day(21)]
    assert (tomorrow.limit_chance, tomorrow.limit_time.hour) == (1, 2)


def test_a_backtest_names_the_least_size_that_held_and_shows_the_chances(tmp_path):
    config = write_settings(tmp_path, sites="[sites.home.limits]\nimport_kw = 2")
    flags = ["--from", day(20), "--sizes", "0.5,4,8", "--leave-out", day(3), "--out", tmp_path / "out"]
    done = forepeak("backtest", write_file(tmp_path / "a.csv", spiky(25)), "--config", config, *flags)
    shown = " ".join(done.stdout.split())
    assert "passed the import limit of 2.00 kW on 5 days, for 2.5 h" in shown, done.stderr
    assert "the least of these sizes that held the limit has 4.00 kWh" in shown
    assert "Smaller batteries, a" in shown
    assert "Chance of passing a limit, auto" in shown
    with (tmp_path / "out" / "limits.csv").open() as file:
        assert [row["passed"] for row in csv.DictReader(file)] == ["true"] * 4
    page = (tmp_path / "out" / "report.html").read_text()
    assert "it takes a battery of" in page
    assert "The hardest hours" in page
