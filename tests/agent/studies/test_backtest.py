import csv
from datetime import date

import numpy as np
import pytest

from forepeak.errors import InputError
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import play
from forepeak_solver.forecasting.catalog import METHODS
from tests.daemons import BATTERY, forepeak, write_settings
from tests.homes import day, spiky, write_file

WITH_BATTERY = SiteSettings.model_validate({"battery": {"capacity_kwh": 2, "power_kw": 2}})


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("method", METHODS)
def test_no_method_sees_the_future(method):
    series, other = spiky(24), spiky(24)
    other.kwh[22 * 48 :] += 1
    ours, theirs = (play("home", s, SiteSettings(), method, day(22)).record for s in (series, other))
    assert ours.forecasts[day(22)] == theirs.forecasts[day(22)]
    assert ours.scores[day(22)].mae_kw != theirs.scores[day(22)].mae_kw


def test_no_command_sees_its_own_slot():
    series, other = spiky(11), spiky(11)
    other.kwh[10 * 48 + 30 :] += 1
    ours, theirs = (play("home", s, WITH_BATTERY, first_day=day(10)).commands for s in (series, other))
    assert ours[:31] == theirs[:31]
    assert ours[31:] != theirs[31:]


@pytest.mark.parametrize(
    ("days", "first_day", "words"),
    [
        (1, None, "too short"),
        (3, day(0), f"--from {day(1)}"),
        (3, day(-9), f"--from {day(1)}"),
        (3, day(3), "earlier --from"),
    ],
)
def test_a_start_without_history_or_future_is_refused_with_the_fix(days, first_day, words):
    with pytest.raises(InputError, match=words):
        play("home", spiky(days), SiteSettings(), first_day=first_day)


def test_the_files_have_a_row_for_each_slot_through_gaps_and_a_clock_change(tmp_path):
    series = spiky(10, date(2026, 10, 17))
    series.kwh[7 * 48 + 5 : 7 * 48 + 40] = np.nan
    series = series.between(series.start_s, series.end_s - 3 * 1800)
    path, config = write_file(tmp_path / "=home.csv", series), write_settings(tmp_path, sites=BATTERY)
    flags = ["--from", "2026-10-24", "--method", "auto", "--method", "last-week", "--out", tmp_path / "out"]
    done = forepeak("backtest", path, "--config", config, *flags)
    assert done.returncode == 0, done.stderr
    assert max(len(line) for line in done.stdout.split("Forecasts")[1].splitlines()[:-1]) <= 80

    forecasts, dispatch = (rows_of(tmp_path / "out" / name) for name in ("forecasts.csv", "dispatch.csv"))
    slots = 48 + 50 + 45
    assert [row["method"] for row in forecasts] == ["auto"] * slots + ["last-week"] * slots
    assert [row["timestamp"] for row in forecasts] == [row["timestamp"] for row in dispatch]
    assert list(forecasts[0])[:6] == ["meter", "method", "timestamp", "load_kw", "mean_kw", "q05"]
    assert forecasts[0]["meter"] == "'=home"
    assert all(row["load_kw"] for row in forecasts)
    assert [bool(row["q95"]) for row in forecasts] == [True] * slots + [False] * slots
    assert all(0 <= float(row["soc_kwh"]) <= 2 for row in dispatch)
    assert "<svg" in (tmp_path / "out" / "report.html").read_text()


def battery_rows(shown):
    table = shown.split("Simulated battery")[1].split("\n\n")[0]
    return [line.split() for line in table.splitlines() if "%" in line]


def test_a_larger_battery_cuts_more_peak(tmp_path):
    path = write_file(tmp_path / "home.csv", spiky(17))
    done = forepeak("backtest", path, "--from", day(14), "--sizes", "0.5,4")
    small, large = battery_rows(done.stdout)
    assert (small[2], large[2]) == ("0.5", "4")
    assert 0 < int(small[-1][:-1]) < int(large[-1][:-1])


def test_under_a_monthly_charge_the_summary_gives_the_billed_peak(tmp_path):
    series = spiky(6)
    series.kwh[3 * 48 + 20] = 4
    tariff = "[sites.home.tariff]\nimport_price = 0.2\npeak_price = 4.5\n"
    path, config = write_file(tmp_path / "home.csv", series), write_settings(tmp_path, sites=BATTERY + tariff)
    shown = forepeak("backtest", path, "--config", config).stdout
    (row,) = battery_rows(shown)
    assert float(row[4]) == 8
    assert "average month's" in shown


@pytest.mark.parametrize(
    "flags", [["--method", "magic"], ["--sizes", "big"], ["--from", "soon"], ["--site", "x"]]
)
def test_a_bad_flag_is_named(tmp_path, flags):
    done = forepeak("backtest", write_file(tmp_path / "home.csv", spiky(3)), *flags)
    assert done.returncode == 2
    assert flags[0] in done.stderr
