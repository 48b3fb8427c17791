"""Which tariff and which battery, from `tariffs` and from `backtest`."""

import csv
import re
import time

import numpy as np
import pytest
from click.testing import CliRunner

from forepeak.cli import group, tariff_inputs
from forepeak.errors import InputError
from forepeak.timeline import ONE_DAY
from tests.homes import LONDON, spiky, steady, write_file
from tests.services import market_price

HOME = spiky(9)
TOP = 'timezone = "Europe/London"\n[sites.home]\nforecast.method = "moving-average"\n'
BATTERY = "battery = { capacity_kwh = 10, power_kw = 5, wear_price = 0.02 }\n"
FLAT = "{ import_price = 0.25, standing_charge = 0.5 }"
NIGHT = '{ import_price = 0.35, peak_price = 1, rates = [{ to = "05:00", import_price = 0.07 }] }'
EVENING = '{ import_price = 0.2, rates = [{ from = "17:00", to = "19:00", export_price = 0.5 }] }'
DYNAMIC = "tariff.import_price = 0.3\nprices.import.fee = 0.1\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_file(tmp_path / "home.csv", HOME)

    def run(command, *flags, site=None, typed=None):
        if site is not None:
            (tmp_path / "settings.toml").write_text(TOP + site)
            flags += ("--config", "settings.toml")
        arguments = [command, "home.csv", "--jobs", "1", *map(str, flags)]
        result = CliRunner().invoke(group, arguments, typed, env={"COLUMNS": "100"}, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return " ".join(result.output.split())

    return run


def choices(folder):
    rows = csv.DictReader((folder / "choices.csv").read_text().splitlines())
    return {(row["tariff"], float(row["battery_kwh"])): row for row in rows}


def write_market(folder, days):
    hours_s = range(HOME.start_s, HOME.start_s + days * 86_400, 3600)
    rows = (
        f"{LONDON.local(time_s).isoformat()},{20 if time_s % 86_400 < 18_000 else 200}\n"
        for time_s in hours_s
    )
    (folder / "market.csv").write_text("time,EUR/MWh\n" + "".join(rows))


def test_the_owner_of_a_battery_is_told_the_tariff_that_is_cheapest_with_it(run):
    text = run("tariffs", site=f"{BATTERY}tariff = {FLAT}\nother_tariffs.night = {NIGHT}")
    assert "The cheapest tariff with your 10 kWh battery is night" in text
    assert "The cheapest tariff without it is current" in text
    assert "Cheapest by" not in text


def test_each_figure_is_the_backtests(run, tmp_path):
    series = spiky(9)
    series.kwh[200:240] = np.nan
    write_file(tmp_path / "home.csv", series)
    flags, site = ("--sizes", "2,4", "--battery-price", "500+300"), f"{BATTERY}tariff = {NIGHT}\n"
    run("tariffs", *flags, "--out", ".", site=f"{site}other_tariffs.'=flat' = {FLAT}")
    rows, printed = choices(tmp_path), run("backtest", *flags, site=site)
    assert list(rows) == [(name, size) for name in ("current", "'=flat") for size in (0, 2, 4)]
    before = float(rows["current", 0]["bill"])
    for size in (2, 4):
        row = rows["current", size]
        bill, a_year, payback = (
            float(row[key]) for key in ("bill", "yearly_battery_saving", "payback_years")
        )
        assert re.search(
            rf" {size} {before:.2f} {before - bill:.2f} \S+ \S+ {a_year:.0f} {payback:.1f} ", printed
        )
    assert {row["days"] for row in rows.values()} == {"7"}


def test_a_flat_price_leaves_a_battery_nothing_to_save_and_a_standing_charge_counts(run, tmp_path):
    write_file(tmp_path / "home.csv", steady(5, 0.5))
    text = run("tariffs", "--sizes", 10, "--out", ".", site=f"{BATTERY}tariff = {FLAT}")
    assert [float(row["bill"]) for row in choices(tmp_path).values()] == pytest.approx([4 * 3.5] * 2)
    assert "No battery would lower that" in text
    assert "would have saved 0.00" in run("backtest", site=f"{BATTERY}tariff = {FLAT}")


def test_a_bill_below_zero_is_said_to_be_in_the_owners_favour(run, tmp_path):
    write_file(tmp_path / "home.csv", steady(5, -1))
    text = run("tariffs", site="tariff = { import_price = 0.3, export_price = 0.1 }")
    assert "the bill is about 877 a year in your favour" in text


def test_a_months_peak_charge_is_not_scaled_up_as_if_it_were_a_weeks(run, tmp_path):
    write_file(tmp_path / "home.csv", steady(8, 2))
    run("tariffs", "--out", ".", "--weeks", 0, site="tariff.peak_price = 14")
    (row,) = choices(tmp_path).values()
    assert (float(row["bill"]), float(row["yearly_bill"])) == pytest.approx(
        (28, 365.25)
    )  # February's 28 days


@pytest.mark.parametrize("command", ["tariffs", "backtest"])
def test_what_selling_adds_is_shown_with_the_power_that_it_needs(run, tmp_path, command):
    text = run(command, "--sizes", 10, "--battery-price", 400, "--out", "out", site=f"tariff = {EVENING}")
    (page,) = (tmp_path / "out").glob("*.html")
    for said in (text, " ".join(page.read_text().split())):
        assert re.search(r"needs up to 4\.\d+ kW of export", said)
        assert re.search(r"Selling adds \d{3} a year.* is \d\.\d years with it, and never without", said)


def test_no_selling_plays_without(run, tmp_path):
    assert "sells" not in run("tariffs", "--sizes", 10, "--no-selling", site=f"tariff = {EVENING}")


def test_a_battery_price_is_not_ignored_for_want_of_a_tariff(run):
    with pytest.raises(InputError, match="--battery-price needs a tariff"):
        run("backtest", "--sizes", 5, "--battery-price", 400)


def test_prices_that_stood_in_get_no_verdict(run, tmp_path):
    assert "No saving can be given" in run("backtest", site=BATTERY + DYNAMIC)
    write_market(tmp_path, 5)
    text = run("backtest", "--prices", "market.csv", site=BATTERY + DYNAMIC)
    assert re.search(r"saved \S+ in 4 days.*missing on 4 days, which the money leaves out", text)
    text = run(
        "tariffs",
        "--prices",
        "market.csv",
        "--out",
        ".",
        site=f"{BATTERY}{DYNAMIC}other_tariffs.flat = {FLAT}",
    )
    assert "current lacks its dynamic prices for 50% of the time, so it gets no verdict" in text
    assert [row["bill"] == "" for row in choices(tmp_path).values()] == [True, True, False, False]


def test_nor_does_a_file_of_other_days_prices(run, tmp_path):
    (tmp_path / "old.csv").write_text(
        "timestamp,import_price\n2020-01-01T00:00Z,0.2\n2020-01-01T01:00Z,0.3\n"
    )
    assert "No saving can be given" in run(
        "backtest", "--prices", "old.csv", site=f"{BATTERY}tariff = {FLAT}"
    )
    text = run("tariffs", site=f"tariff = {FLAT}\nother_tariffs.spot.price_file = 'old.csv'")
    assert "spot lacks its dynamic prices for 100% of the time, so it gets no verdict" in text


def test_flags_and_answers_do_instead_of_settings(run, tmp_path, monkeypatch):
    write_market(tmp_path, 10)
    flags = (
        "--import-price",
        0.25,
        "--night-price",
        0.1,
        "--day-price",
        0.3,
        "--fee",
        0.05,
        "--tax-percent",
        0,
    )
    common = ("--prices", "market.csv", "--timezone", "Europe/London", "--currency", "EUR", "--weeks", 0)
    assert "The cheapest tariff is dynamic" in run("tariffs", *flags, *common, "--out", "flags")
    monkeypatch.setattr(tariff_inputs, "has_terminal", lambda: True)
    run("tariffs", *common, "--out", "typed", typed="0,25\n\n\n0.1\n0.3\n0.05\n0\nn\n\n\n0\n")
    assert choices(tmp_path / "typed") == choices(tmp_path / "flags")
    cheap = (HOME.starts_s % 86_400 < 18_000)[48:]
    assert float(choices(tmp_path / "flags")["dynamic", 0]["bill"]) == pytest.approx(
        HOME.kwh[48:] @ np.where(cheap, 0.07, 0.25), abs=1e-3
    )


def test_a_dynamic_tariffs_prices_are_fetched_and_nothing_is_stored(run, tmp_path, services):
    series = steady(3, 1, LONDON.day_of(time.time()) - 9 * ONE_DAY)
    write_file(tmp_path / "home.csv", series)
    prices = f'{{ preset = "awattar", area = "de", import.fee = 0.2, url = "{services.url}" }}'
    assert "3 past days fetched" in run("tariffs", "--out", ".", site=f"other_tariffs.spot.prices = {prices}")
    hours_s = range(LONDON.day_end(LONDON.day_of(series.start_s)), series.end_s, 3600)
    expected = sum(0.2 + market_price(time_s) / 1000 for time_s in hours_s)
    assert float(choices(tmp_path)["spot", 0]["bill"]) == pytest.approx(expected, abs=1e-3)
    assert not (tmp_path / "state").exists()
