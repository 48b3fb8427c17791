import json
from datetime import date, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

from forepeak.cli import group
from forepeak.errors import InputError
from tests.daemons import HOME, store, write_settings
from tests.homes import LONDON, day, spiky, write_file


def run(*arguments):
    return CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False)


def forecasts(*arguments):
    return [json.loads(line) for line in run("forecast", *arguments, "--json").stdout.splitlines()]


def write_weather(path, series):
    hours = range(series.start_s, series.end_s + 7 * 86_400, 3600)
    degrees = np.convolve(np.random.default_rng(0).normal(0.3, 1, len(hours)), np.ones(24), "same")
    rows = (f"{LONDON.local(at).isoformat()},{each:.1f}\n" for at, each in zip(hours, degrees, strict=True))
    path.write_text("timestamp,temperature_c\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    ("last_day", "slots", "has_weather"),
    [(date(2026, 3, 29), 46, False), (date(2026, 10, 25), 50, True), (date(2026, 10, 26), 48, False)],
)
def test_the_csv_is_the_backtests_of_that_day(tmp_path, last_day, slots, has_weather):
    series = spiky(21, last_day - timedelta(20))
    flags = ["--config", write_settings(tmp_path)]
    flags += ["--weather", write_weather(tmp_path / "sky.csv", series)] * has_weather
    home = write_file(tmp_path / "home.csv", series)
    run("backtest", home, *flags, "--from", last_day, "--out", tmp_path / "out", "--jobs", 1)
    expected = (tmp_path / "out" / "forecasts.csv").read_text()
    assert len(expected.splitlines()) == 1 + slots
    for hours in (0, 9):
        write_file(home, series.between(series.start_s, LONDON.day_start(last_day) + 3600 * hours))
        assert run("forecast", home, *flags, "--csv").stdout == expected
    assert run("forecast", home, *flags, "--csv", "--days", 7).stdout.startswith(expected)
    assert [each["weather_used"] for each in forecasts(home, *flags, "--days", 4)] == [has_weather] * 4


def test_the_stored_history_gives_what_its_file_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store(config := write_settings(tmp_path, sites=HOME + "[sites.home.limits]\nimport_kw = 1.5"), spiky(14))
    [stored] = forecasts()
    assert [stored] == forecasts(write_file(tmp_path / "home.csv", spiky(14)), "--config", config)
    assert (stored["meter"], stored["day"], stored["limit_chance"] > 0.8) == ("home", str(day(14)), True)


def test_weather_that_cannot_be_used_is_not_passed_over_in_silence(tmp_path):
    weather = write_weather(tmp_path / "sky.csv", spiky(1, day(14)))
    result = run("forecast", write_file(tmp_path / "home.csv", spiky(14)), "--weather", weather, "--csv")
    assert "The weather is not used" in result.stderr


def test_people_get_a_chart_and_words_for_the_day_that_has_begun_and_the_next(tmp_path):
    series = spiky(30)
    series.kwh[-4 * 48 :] += 2
    home = write_file(tmp_path / "[b].csv", series.between(series.start_s, series.end_s - 3600))
    shown = run("forecast", home, "--import-limit", 4.5, "--timezone", "Europe/London").stdout
    assert max(map(len, shown.splitlines())) <= 80
    words = " ".join(shown.split())
    for expected in (
        "[b]: Tuesday 3 Mar 2026",
        "Wednesday 4 Mar",
        "90% band",
        "100% chance",
        "higher since 28 Feb",
    ):
        assert expected in words


def test_each_meter_is_forecast_despite_a_bad_one_unless_they_are_summed(tmp_path):
    files = [write_file(tmp_path / "a.csv", spiky(8))]
    files.append(write_file(tmp_path / "b.csv", spiky(8, seed=2)))
    apart, [together] = forecasts(*files, "--method", "flat"), forecasts(*files, "--method", "flat", "--sum")
    assert together["energy_kwh"] == pytest.approx(sum(each["energy_kwh"] for each in apart), rel=1e-4)
    short = spiky(1)
    files.insert(0, write_file(tmp_path / "short.csv", short.between(short.start_s, short.end_s - 7200)))
    with pytest.raises(InputError, match=r"short is too short.*\nThe rest is done"):
        run("forecast", *files)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ([], "Give a meter file"),
        (["a.csv", "--csv", "--json"], "not both"),
        (["a.csv", "--method", "x"], "--method"),
    ],
)
def test_what_cannot_be_done_is_explained(tmp_path, monkeypatch, flags, complaint):
    monkeypatch.chdir(tmp_path)
    write_file(tmp_path / "a.csv", spiky(2))
    with pytest.raises(InputError, match=complaint):
        run("forecast", *flags)


@pytest.mark.parametrize("days", ["4 Nov", "2026-02-05..2026-02-03"])
def test_days_to_leave_out_must_be_dates_in_order(days):
    result = run("forecast", "a.csv", "--leave-out", days)
    assert (result.exit_code, "--leave-out" in result.stderr) == (2, True)
