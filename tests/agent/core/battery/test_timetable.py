"""The backtest, the schedule and the daemon, for batteries that take windows or modes."""

import csv
import json
from collections import Counter
from datetime import date, datetime

import numpy as np
import pytest

from forepeak.core.battery.timetable.inverter import Inverter
from forepeak.core.battery.timetable.placing import placed
from forepeak.core.battery.timetable.windows import OFF
from forepeak.core.site import Site
from forepeak.history.archive import MemoryArchive
from forepeak.signals import Period
from forepeak.studies.backtest import play
from forepeak.studies.backtest_files import output_of
from forepeak.studies.inputs import Inputs
from tests.agent.control.devices.hybrid_homes import HybridHome, window
from tests.agent.control.devices.inverters import GivTcp, Sunsynk
from tests.agent.core.battery.sites import NIGHT_RATE, evenings, rule_of, settings
from tests.homes import LONDON, MONDAY, day, spiky


def played(battery, series=None, first_day=None, inputs=None, tariff=NIGHT_RATE):
    series = series or spiky(11)
    first_day = first_day or day(8)
    return play("home", series, settings(battery, tariff=tariff), None, first_day, inputs=inputs)


def writes_of(outcome):
    names = ["meter", "method", "issued", "window", "action", "start", "end", "power_kw", "target_percent"]
    return list(csv.DictReader(output_of(outcome).csv_texts["timetable.csv"].splitlines(), names))


def wild_prices(series):
    prices = np.random.default_rng(0).uniform(0.02, 0.6, len(series) // 4 + 1).repeat(4)
    periods = [Period(s, s + 1800, p) for s, p in zip(series.starts_s.tolist(), prices, strict=False)]
    return Inputs(
        {"import_price": periods, "export_price": [p._replace(value=p.value - 0.02) for p in periods]}
    )


@pytest.mark.parametrize("last_day", [date(2026, 3, 30), date(2026, 10, 26)])
def test_an_inverter_given_the_files_writes_does_as_the_backtest_says_within_its_budget(last_day):
    series = spiky(11, last_day - (day(10) - MONDAY))
    first_day = LONDON.day_of(series.end_s - 3 * 86_400 + 7200)
    outcome = played(
        {"timetable": {"windows": 2, "writes_per_day": 9}}, series, first_day, wild_prices(series)
    )
    writes, windows, changed, actions = (
        writes_of(outcome),
        [{"action": "off"}, {"action": "off"}],
        Counter(),
        set(),
    )
    for start_s, command in zip(outcome.played.starts_s.tolist(), outcome.commands, strict=True):
        while writes and datetime.fromisoformat(writes[0]["issued"]).timestamp() <= start_s:
            fields = {name: value for name, value in list(writes.pop(0).items())[3:] if value}
            windows[int(fields.pop("window")) - 1] |= fields
            changed[LONDON.day_of(start_s)] += len(fields)
        clock, spans = (
            f"{LONDON.local(start_s):%H:%M}",
            [(w.get("start", "00:00"), w.get("end", "00:00")) for w in windows],
        )
        inside = [start <= clock < end if start <= end else not end <= clock < start for start, end in spans]
        (action,) = [
            w["action"] for w, is_in in zip(windows, inside, strict=True) if is_in and w["action"] != "off"
        ] or ["off"]
        actions.add(action)
        assert (rule_of(command) == (0, 0, 0)) == (action == "off")
        assert np.sign(command.battery_kw) in (0, {"charge": 1, "export": -1}.get(action))
    assert (max(changed.values()) <= 9, {"charge", "export"} <= actions) == (True, True)


def test_under_a_night_rate_it_saves_nearly_what_the_live_rule_does_with_few_writes():
    live, timed = (played(battery) for battery in ({}, {"timetable": {}}))
    saved = [sum(score.money_saved for score in each.record.scores.values()) for each in (live, timed)]
    assert (saved[1] > 0.9 * saved[0] > 0, len(writes_of(timed)) <= 9) == (True, True)


@pytest.mark.parametrize("controller", [GivTcp.controller, {"kind": "evcc"}])
@pytest.mark.parametrize("peaks", [{}, {"peak_price": 0.05, "peak_free_kw": 4}])
def test_a_device_with_one_charging_power_is_played_and_scheduled_at_that_power(controller, peaks):
    tariff = NIGHT_RATE | peaks
    outcome = played({"controller": controller, "power_kw": 1.5, "capacity_kwh": 6}, tariff=tariff)
    slots, schedule = outcome.played, outcome.record.schedule
    powers_kw, is_running = slots.battery_kwh / 0.5, (slots.soc_kwh > 1e-6) & (slots.battery_kwh < -1e-6)
    assert powers_kw[is_running] == pytest.approx(-np.minimum(slots.load_kw[is_running], 1.5))
    for charging_kw in (powers_kw, np.array(schedule.grid_kw) - schedule.load_kw):
        is_partial = (charging_kw > 1e-3) & (charging_kw < 1.499)
        assert charging_kw.max() == pytest.approx(1.5)
        assert is_partial.sum() < (charging_kw > 1.499).sum()  # only the slot that reaches the target


def test_a_window_that_is_no_longer_wanted_is_switched_off_before_it_recurs_whatever_is_left():
    inverter, stored = (
        Inverter.of(settings({"timetable": {"windows": 2}}).battery),
        [window("charge", 2, 5), OFF],
    )
    soon, wanted = window("hold", 1.75, 2.5), [window("export", 2, 3)]
    assert placed(stored, wanted, soon, inverter, 1) == [stored[0]._replace(action="off"), OFF]
    assert placed(stored, wanted, soon, inverter, 24) == [wanted[0], OFF]
    assert placed(stored, [], window("hold", 12, 13), inverter, 24) == stored


def test_a_charge_far_from_what_was_thought_has_the_windows_revised():
    history = evenings()
    site, now_s = (
        Site(settings({"timetable": {}}, tariff=NIGHT_RATE), LONDON, MemoryArchive(history)),
        history.end_s,
    )
    while job := site.next_job(now_s):
        site.finish(job, job.run())
    site.battery.report_charge(now_s, 53)
    assert site.next_job(now_s) is None
    site.battery.report_charge(now_s, 95)
    assert site.next_job(now_s).state.charge_kwh == pytest.approx(3.8)


@pytest.mark.parametrize(("peaks", "hours"), [({}, 7.5), ({"peak_price": 0.01, "peak_free_kw": 9}, 3.5)])
def test_with_no_window_in_sight_they_are_revised_sooner_where_a_peak_is_at_stake(peaks, hours):
    history, tariff = evenings(), {"import_price": 0.3} | peaks
    site = Site(settings({"timetable": {}}, tariff=tariff), LONDON, MemoryArchive(history))
    while job := site.next_job(history.end_s):
        site.finish(job, job.run())
    due_s = history.end_s + hours * 3600
    assert [site.battery.planner.revision_job(due_s + by_s, 2) is None for by_s in (-1, 0)] == [True, False]


def test_the_daemon_plans_windows_publishes_them_and_the_inverter_charges_in_the_night():
    battery, tables = {"capacity_kwh": 10}, {"tariff": NIGHT_RATE, "forecast": {"method": "weekday-mean"}}
    home = HybridHome(Sunsynk, history=evenings(), battery=battery, **tables)
    assert home.run(50, 0.5) <= 0
    (charge,) = (
        each for each in json.loads(home.published["timetable"])["windows"] if each["action"] == "charge"
    )
    written = home.hardware.flash_writes
    home.kill()
    home.start()
    home.run(5, 0.5)
    hours, minutes = map(int, charge["start"].split(":"))
    assert (hours >= 1, home.hardware.flash_writes) == (True, written)
    assert home.hardware.power_kw(60 * hours + minutes, 20, 0.5) == pytest.approx(
        charge["power_kw"], abs=0.06
    )
