"""Batteries that are cold, share their inverter, or lose charge while they wait."""

import json
from datetime import date

import numpy as np
import pytest

from forepeak.core.battery.charge_limit import ChargeLimit
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Slot
from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Battery, Rule
from tests.agent.core.battery.sites import NIGHT_RATE, Bench, rule_of, settings
from tests.homes import LONDON, MONDAY, steady

START_S = LONDON.day_start(MONDAY)
RATED = Battery(10.0, 5.0, 5.0)
FOUR_CHEAP_HOURS = {
    "import_price": 0.30,
    "rates": [
        {"from": f"0{hour}:00", "to": f"0{hour + 1}:00", "import_price": price}
        for hour, price in enumerate([0.10, 0.09, 0.08, 0.085], start=1)
    ],
}


def fortnight(load_kw):
    return steady(14, load_kw, date(2026, 1, 19))


def play_day(bench, takes_kw, *, reports_power=True):
    """A lossless battery that takes less than its rating, in a home that empties it. Its charge at 05:00."""
    real, charges_kwh = RATED._replace(charge_kw=takes_kw), [bench.dispatcher.charge_kwh]
    bench.history = bench.history.between(bench.history.start_s, bench.now_s + DAY_S)
    for _ in range(48):
        power_kw = real.deliverable(rule_of(bench.command()).wanted_kw(1.0), charges_kwh[-1], 0.5)
        charges_kwh.append(charges_kwh[-1] + power_kw / 2)
        slot = Slot(bench.now_s, 0.5, battery_kwh=power_kw / 2 if reports_power else np.nan)
        bench.now_s += 1800
        bench.report(round(10 * charges_kwh[-1]))
        bench.history.put(bench.dispatcher.record(slot))
    return charges_kwh[10]


def cold_bench(**battery):
    table = {"capacity_kwh": 10, "power_kw": 5, "state_topic": "battery"} | battery
    return Bench(settings(table, tariff=FOUR_CHEAP_HOURS), fortnight(1.0), 0)


def planned_kw(bench):
    return bench.dispatcher.planner.plan_job(bench.now_s, bench.history, []).equipment.battery.charge_kw


@pytest.mark.parametrize(("peak_worth", "reports_power"), [(None, True), (0, True), (0, False)])
def test_a_cold_battery_starts_early_enough_from_the_second_night_on(peak_worth, reports_power):
    bench = cold_bench(peak_worth=peak_worth)
    first, *later = (play_day(bench, 2.6, reports_power=reports_power) for _ in range(9))
    assert first < 9 < min(later)


def test_the_limit_lifts_when_the_battery_has_warmed():
    bench = cold_bench()
    play_day(bench, 2.6)
    assert planned_kw(bench) == pytest.approx(2.6)
    play_day(bench, 5.0)
    assert planned_kw(bench) > 3.5


def test_a_reported_limit_makes_a_new_plan_unless_the_battery_is_nearly_full():
    bench = cold_bench()
    bench.plan()
    planner, later_s = bench.dispatcher.planner, bench.now_s + 3600
    planner.note_charge_limit(later_s, 0.2, charge_kwh=9.8)
    assert not planner.wants_plan(later_s)
    planner.note_charge_limit(later_s, 2.6, charge_kwh=1.0)
    assert planner.wants_plan(later_s)


def test_a_limit_outlasts_a_restart_but_not_a_fortnight():
    archive = MemoryArchive(fortnight(1.0))
    ChargeLimit(RATED, LONDON, archive).note(START_S, 2.6)
    limit = ChargeLimit(RATED, LONDON, archive)
    assert [limit.kw(START_S + days * DAY_S) for days in (1, 14)] == [2.6, 5]


@pytest.mark.parametrize(
    ("start_kwh", "load_kw", "taken_kw", "limit_kw"),
    [
        (1, 1, [2.6, 2.6], 2.6),
        (8.5, 1, [1, 1], 5),  # the taper
        (1, 1, [2.6, 5, 2.6], 5),  # a late start
        (1, 1, [1, 3], 5),  # not steady
        (1, 1, [0, 0], 5),  # not following
        (1, -2, [2, 2], 5),  # in self-consumption
    ],
)
def test_only_a_steady_shortfall_well_short_of_full_is_a_limit(start_kwh, load_kw, taken_kw, limit_kw):
    limit, now_s, charge_kwh = ChargeLimit(RATED, LONDON, MemoryArchive(fortnight(1.0))), START_S, start_kwh
    for power_kw in taken_kw:
        limit.ask(now_s, Rule(5.0), charge_kwh)
        charge_kwh += power_kw / 2
        limit.record(Slot(now_s, load_kw / 2, battery_kwh=power_kw / 2, soc_kwh=charge_kwh))
        now_s += 1800
    assert limit.kw(now_s) == pytest.approx(limit_kw)


@pytest.mark.parametrize("told_by", ["forecast", "solar meter", "export"])
def test_sun_and_discharge_together_stay_within_a_shared_inverter(told_by):
    history, solar_kw = fortnight(0.0), np.r_[np.zeros(16), np.full(16, 2.5), np.zeros(16)]
    history.kwh[:] = -np.tile(solar_kw, 14) / 2
    if told_by != "export":
        history.pv_kwh[:] = -history.kwh
    tariff = {"import_price": 0.6, "rates": [{"from": "12:00", "to": "14:00", "export_price": 0.5}]}
    tables = {"solar": {"topic": "panels"}, "solar_forecast": {"topic": "sun"}}
    battery = {"capacity_kwh": 10, "power_kw": 3.6, "inverter_kw": 3.6}
    bench = Bench(settings(battery, tariff=tariff, **tables), history, 100)
    if told_by == "forecast":
        solar_kw = 1.2 * solar_kw
        forecast = {"start": "2026-02-02T00:00:00Z", "slot_minutes": 30, "power_kw": solar_kw.tolist()}
        bench.receive("sun", json.dumps(forecast).encode())
    schedule = bench.schedule()
    for battery_kw in (schedule.battery_kw, np.subtract(schedule.grid_kw, schedule.load_kw)):
        assert (solar_kw - battery_kw[:48]).max() == pytest.approx(3.6)


def test_the_night_charge_covers_what_standby_will_take():
    battery = {"capacity_kwh": 10, "round_trip_efficiency": 0.98, "standby_kw": 0.1}
    schedule = Bench(settings(battery, tariff=NIGHT_RATE), fortnight(0.2), 0).schedule()
    assert max(schedule.grid_kw[10:48]) < 0.01  # nothing is bought by day
    assert schedule.soc_kwh[9] - schedule.soc_kwh[47] == pytest.approx(19 * (0.2 / 0.99 + 0.1), abs=0.01)
