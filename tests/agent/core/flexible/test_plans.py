"""Whole sites, played as the backtest plays them."""

import csv
from datetime import date

import numpy as np
import pytest

from forepeak.files.request_file import FiledRequest
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import play
from forepeak.studies.inputs import Inputs
from forepeak.timeline import Timeline
from tests.daemons import forepeak, write_settings
from tests.homes import LONDON, day, spiky, steady, write_file

CAR = {"car": {"power_kw": 7.4}}
BATTERY = {"capacity_kwh": 6, "power_kw": 3}
FLAT = {"import_price": 0.3, "export_price": 0.05}
CAPACITY = FLAT | {"peak_price": 4.4, "peak_free_kw": 2.5}
NIGHT = FLAT | {"rates": [{"from": "01:00", "to": "05:00", "import_price": 0.1}]}
FIRST = 14


def at(number, hour):
    return LONDON.day_start(day(number)) + 3600 * hour


def request(number, hour, hours, kwh, load="car"):
    return FiledRequest(at(number, hour), at(number, hour + hours), load, kwh)


def played(requests, series=None, flexible=CAR, **tables):
    site = SiteSettings(flexible=flexible, **tables)
    series = series or spiky(FIRST + 2)
    return play("home", series, site, "moving-average", day(FIRST), inputs=Inputs(requests=requests))


def draws_kw(outcome):
    return 2 * outcome.played.excluded_kwh


def grid_kw(outcome):
    return outcome.played.load_kw + draws_kw(outcome) + 2 * np.nan_to_num(outcome.played.battery_kwh)


def test_a_car_alone_fills_the_cheap_hours_and_its_saving_is_scored():
    outcome = played([request(FIRST, 18, 13, 20)], tariff=NIGHT)
    assert draws_kw(outcome)[50:58].sum() / 2 == pytest.approx(20)
    assert sum(score.flexible_saved for score in outcome.record.scores.values()) == pytest.approx(4, abs=0.01)


def test_under_a_capacity_tariff_it_makes_no_peak_of_its_own():
    outcome = played([request(FIRST, 17, 14, 20)], tariff=CAPACITY)
    assert draws_kw(outcome).sum() / 2 == pytest.approx(20)
    assert grid_kw(outcome).max() == pytest.approx(outcome.played.load_kw.max(), abs=0.01)


def test_it_does_not_wait_into_an_hour_that_has_only_once_been_heavy():
    series = steady(FIRST + 2, 0.3)
    series.kwh[48 * 2 + 19 : 48 * 2 + 21] = series.kwh[48 * FIRST + 22 : 48 * FIRST + 24] = 1.2
    tariff = CAPACITY | {"rates": [{"from": "11:00", "to": "12:00", "import_price": 0.27}]}
    assert grid_kw(played([request(FIRST, 6, 6, 2)], series, tariff=tariff)).max() < 2.51


@pytest.mark.parametrize("battery", [None, BATTERY])
@pytest.mark.parametrize("seed", range(3))
def test_two_loads_meet_their_requests_and_never_pass_the_import_limit(seed, battery):
    random = np.random.default_rng(seed)
    requests = sorted(
        request(
            number, random.integers(30, 40) / 2, random.integers(8, 14), random.uniform(3, most_kwh), load
        )
        for number in range(FIRST, FIRST + 2)
        for load, most_kwh in (("car", 22), ("heater", 8))
    )
    outcome = played(
        requests,
        spiky(FIRST + 3, seed=seed),
        CAR | {"heater": {"power_kw": 3}},
        tariff=NIGHT,
        battery=battery,
        limits={"import_kw": 5},
    )
    assert outcome.missed_kwh == 0
    assert draws_kw(outcome).sum() / 2 == pytest.approx(sum(each.kwh for each in requests))
    assert grid_kw(outcome).max() <= 5 + 1e-6


@pytest.mark.parametrize("battery", [None, BATTERY])
def test_only_a_hard_limit_stands_above_the_deadline(battery):
    tight = [request(FIRST, 17, 3, 21)]
    assert played(tight, tariff=CAPACITY, battery=battery).missed_kwh == 0
    limited = played(tight, tariff=CAPACITY, battery=battery, limits={"import_kw": 4})
    assert 5 < limited.missed_kwh < 13
    assert grid_kw(limited)[34:40] == pytest.approx(4, abs=1e-3)


TARIFFS = [
    None,
    FLAT | {"peak_price": 0.4, "peak_period": "day"},
    FLAT
    | {
        "peak_days": 3,
        "peak_minutes": 60,
        "peak_steps": [{"from_kw": 2, "price": 20}, {"from_kw": 5, "price": 35}],
    },
    CAPACITY | {"peak_hours": [{"from": "07:00", "to": "20:00"}]},
    {"import_price": -0.05, "export_price": -0.1},
]


@pytest.mark.parametrize("case", range(len(TARIFFS)))
def test_requests_of_any_length_are_met_under_any_tariff_across_a_gap_a_clock_change_and_a_months_end(case):
    random, timeline = np.random.default_rng(case), Timeline(LONDON.zone, (60, 30, 15, 10, 30)[case])
    series = spiky(10, date(2026, 3, 25), timeline, seed=case)
    series.kwh[len(series) // 2 :][:9] = np.nan
    requests, start_s = [], timeline.day_start(date(2026, 3, 27))
    for hours in random.permutation([1, 2, 13, 110]).tolist():
        start_s += 3600 * int(random.integers(0, 9))
        requests.append(FiledRequest(start_s, start_s + 3600 * hours, "car", min(7.4 * hours, 40)))
        start_s += 3600 * hours
    site = SiteSettings(flexible=CAR, tariff=TARIFFS[case], battery=BATTERY if case % 2 else None)
    outcome = play(
        "home", series, site, "moving-average", date(2026, 3, 27), inputs=Inputs(requests=requests)
    )
    assert outcome.missed_kwh == 0
    assert all(0 <= each["car"].power_kw <= 7.4 for each in outcome.flexible_commands)


def test_a_setting_keeps_the_battery_out_of_the_car():
    def into_car_kwh(from_battery):
        flexible = {"car": {"power_kw": 7.4, "from_battery": from_battery}}
        outcome = played([request(FIRST, 19, 2, 8)], flexible=flexible, tariff=CAPACITY, battery=BATTERY)
        assert outcome.missed_kwh == 0
        return np.maximum(draws_kw(outcome) - grid_kw(outcome), 0).sum() / 2

    assert into_car_kwh(True) > 1
    assert into_car_kwh(False) < 1e-6


def test_the_battery_is_kept_for_a_car_that_usually_comes_in_a_hurry():
    def charge_at_six_kwh(past):
        tariff = CAPACITY | {"rates": [{"from": "00:00", "to": "06:00", "import_price": 0.2}]}
        outcome = played(past, steady(FIRST + 1, 0.5), tariff=tariff, battery=BATTERY)
        return outcome.played.soc_kwh[35]

    assert charge_at_six_kwh([request(number, 18, 2, 9) for number in range(FIRST)]) > 4
    assert charge_at_six_kwh([]) < 3


def test_a_peak_that_the_car_will_break_is_not_defended():
    series = spiky(FIRST + 1)
    past = [request(number, 21, 2, 14) for number in range(FIRST)]
    assert grid_kw(played([], series, tariff=CAPACITY, battery=BATTERY | {"wear_price": 0.2})).max() < 2.6
    assert grid_kw(played(past, series, tariff=CAPACITY, battery=BATTERY | {"wear_price": 0.2})).max() > 2.7


def test_the_backtest_writes_each_loads_commands_and_says_what_was_missed(tmp_path):
    sites = "[sites.home.flexible.car]\npower_kw = 7.4\n[sites.home.flexible.van]\npower_kw = 2\n"
    (tmp_path / "requests.csv").write_text(
        "load,start,by,kwh\n"
        f"car,{day(8)}T18:00+00:00,{day(9)}T07:00+00:00,12\nvan,{day(8)}T20:00+00:00,{day(8)}T22:00+00:00,7\n"
    )
    done = forepeak(
        *("backtest", write_file(tmp_path / "home.csv", series := spiky(10)), "--method", "moving-average"),
        *("--config", write_settings(tmp_path, sites=sites), "--requests", tmp_path / "requests.csv"),
        *("--from", day(8), "--out", tmp_path / "out"),
    )
    assert done.returncode == 0, done.stderr
    with (tmp_path / "out" / "flexible.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["load"] == "car"]
    assert list(rows[0]) == ["meter", "method", "load", "timestamp", "power_kw", "load_max_kw"]
    allowed_kw = [
        max(min(float(row["power_kw"]), float(row["load_max_kw"] or "inf") - load_kw), 0)
        for row, load_kw in zip(rows, series.load_kw[8 * 48 :], strict=True)
    ]
    assert sum(allowed_kw[36:62]) / 2 >= 12 - 1e-3
    assert not any(allowed_kw[:36] + allowed_kw[62:])
    assert "3.0" in done.stdout
