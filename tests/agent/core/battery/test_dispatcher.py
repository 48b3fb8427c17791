import json
import pickle
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from forepeak.core.battery.equipment import Equipment
from forepeak.core.forecasting import ForecastJob
from forepeak.history.series import Slot
from forepeak.timeline import DAY_S, Timeline
from tests.agent.core.battery.sites import NIGHT_RATE, Bench, bill, evenings, rule_of, rules_of, settings
from tests.homes import LONDON, MONDAY, day, spiky, steady
from tests.solver.storage.reference import step

MONTHLY = {"import_price": 0.2, "peak_price": 5}
LAST_OF_MONTH = date(2026, 2, 28)


def test_a_regular_evening_is_cut_as_far_as_the_battery_allows():
    bench = Bench(settings())
    assert bench.grid_kw(bench.usual_day_kw()).max() == pytest.approx(3.5 - 4 / 2, abs=0.06)


@pytest.mark.parametrize("method", ["auto", "last-week"])
def test_peaks_at_uncertain_times_are_cut_and_none_is_raised(method):
    series = spiky(31)
    site = settings({"capacity_kwh": 1.5}, forecast={"method": method})
    bench = Bench(site, series.between(series.start_s, LONDON.day_start(day(28))))
    for load_kw in series.load_kw[28 * 48 :].reshape(3, 48):
        assert bench.grid_kw(load_kw).max() < 0.65 * load_kw.max()


def test_one_day_of_history_gives_a_useful_plan():
    bench = Bench(settings(), evenings(days=1))
    assert bench.grid_kw(bench.usual_day_kw()).max() < 2.2


@pytest.mark.parametrize("load_kw", [0.0, -2.0, 1.0])
def test_a_load_that_never_varies_is_left_nearly_as_it_is(load_kw):
    bench = Bench(settings({"round_trip_efficiency": 0.9}), steady(7, load_kw))
    assert bench.grid_kw(np.full(48, load_kw)).max() <= 1.05 * max(load_kw, 0) + 1e-6


def test_a_forecast_alone_is_enough_when_the_recent_history_is_all_gaps():
    history, dispatcher = evenings(), Bench(settings()).dispatcher
    forecasts = ForecastJob(LONDON, settings(), history, MONDAY).run().forecasts
    history.kwh[:] = np.nan
    dispatcher.planner.adopt(dispatcher.planner.plan_job(history.end_s, history, forecasts).run())
    assert dispatcher.schedule(history.end_s).soc_kwh[35] > 3


def test_cheap_nights_fill_the_battery_for_the_day():
    bench = Bench(settings(tariff=NIGHT_RATE), soc_percent=0)
    slots = bench.play(bench.usual_day_kw())
    assert slots[9].soc_kwh == pytest.approx(4)
    assert sum(slot.battery_kwh for slot in slots[10:]) <= -3.4
    assert min(slot.kwh + slot.battery_kwh for slot in slots) > -1e-9


def test_wear_that_outweighs_the_margin_keeps_the_battery_idle():
    bench = Bench(settings({"wear_price": 0.25}, tariff=NIGHT_RATE), soc_percent=0)
    assert not any(slot.battery_kwh for slot in bench.play(bench.usual_day_kw()))


def test_charge_is_kept_past_midnight_for_a_peak_just_after_it():
    history = steady(14, 0.5)
    history.kwh.reshape(14, 48)[:, :2] = 2.0
    bench = Bench(settings(), history, soc_percent=100)
    assert bench.play(bench.usual_day_kw())[-1].soc_kwh > 3
    assert bench.schedule().soc_kwh[-2] > 3


def test_charge_and_discharge_have_limits_of_their_own():
    bench = Bench(settings({"charge_kw": 0.6, "discharge_kw": 1}, tariff=NIGHT_RATE), soc_percent=0)
    power_kw = [2 * slot.battery_kwh for slot in bench.play(bench.usual_day_kw())]
    assert max(power_kw) == pytest.approx(0.6)
    assert -1 - 1e-9 <= min(power_kw) < -0.4


@pytest.mark.parametrize(
    "today", [date(2026, 3, 28), date(2026, 3, 29), date(2026, 10, 24), date(2026, 10, 25)]
)
def test_schedules_reach_24_hours_around_a_clock_change(today):
    site = settings({"round_trip_efficiency": 0.9}, tariff=NIGHT_RATE)
    bench = Bench(site, evenings(today=today), soc_percent=0)
    bench.plan()
    starts_s = LONDON.slot_starts(today)
    for now_s in (starts_s[0], starts_s[-1] + 60, starts_s[-1] + 6 * 3600):
        schedule = bench.dispatcher.schedule(now_s)
        assert schedule.start.timestamp() == LONDON.floor(now_s)
        assert LONDON.floor(now_s) + 1800 * len(schedule.soc_kwh) >= now_s + DAY_S
        assert len(rules_of(schedule)) == len(schedule.soc_kwh)
    slots = bench.play(np.full(len(starts_s), 0.5))
    assert {LONDON.local(slot.start_s).hour for slot in slots if slot.battery_kwh > 0} <= {1, 2, 3, 4}


@pytest.mark.parametrize("minutes", [5, 10, 15, 60])
def test_every_slot_length_cuts_the_same_evening(minutes):
    bench = Bench(settings(), evenings(days=8, timeline=Timeline(LONDON.zone, minutes)))
    assert len(bench.schedule().soc_kwh) >= 1440 // minutes
    assert bench.grid_kw(bench.usual_day_kw()).max() == pytest.approx(1.5, rel=0.08)


def test_the_schedule_begins_with_the_command_in_force():
    bench = Bench(settings(tariff=NIGHT_RATE | {"peak_price": 3}))
    bench.play([0.5] * 5)
    assert rules_of(bench.schedule())[0] == rule_of(bench.command())


@examples(max_examples=12)
@given(
    battery=st.fixed_dictionaries(
        {
            "capacity_kwh": st.floats(0.5, 20),
            "charge_kw": st.floats(0.3, 10),
            "discharge_kw": st.floats(0.3, 10),
            "round_trip_efficiency": st.floats(0.6, 1),
            "reserve_percent": st.sampled_from([0, 20, 60]),
            "charge_from_grid": st.booleans(),
            "export_to_grid": st.booleans(),
        }
    ),
    tariff=st.sampled_from([None, NIGHT_RATE, MONTHLY, NIGHT_RATE | {"export_price": 0.2}]),
    limits=st.sampled_from([{}, {"import_kw": 2}, {"import_kw": 4, "export_kw": 0.5}]),
    soc_percent=st.floats(0, 100),
)
def test_no_schedule_breaks_a_limit_of_the_battery_or_the_grid(battery, tariff, limits, soc_percent):
    site = settings(battery, tariff=tariff, limits=limits)
    history = spiky(10)
    history.kwh.reshape(10, 48)[:, 20:30] -= 1
    schedule, equipment = Bench(site, history, soc_percent).schedule(), Equipment.of(site, LONDON)
    battery, limits = equipment.battery, equipment.limits
    before_kwh = battery.capacity_kwh * soc_percent / 100
    for rule, after_kwh in zip(rules_of(schedule), schedule.soc_kwh, strict=True):
        assert min(before_kwh, battery.reserve_kwh) - 1e-5 <= after_kwh <= battery.capacity_kwh + 1e-5
        assert -battery.discharge_kw / battery.efficiency - 1e-5 <= 2 * (after_kwh - before_kwh)
        assert 2 * (after_kwh - before_kwh) <= battery.charge_kw * battery.efficiency + 1e-5
        for load_kw in (-9, -1, -0.1, 0, 0.1, 1, 3, 9):
            power_kw, _ = step(battery, rule, load_kw, before_kwh, 0.5)
            # A switch gives way only to make ready for a limit.
            assert battery.charge_from_grid or power_kw <= max(-load_kw, 0) or site.limits.import_kw
            assert battery.export_to_grid or power_kw >= min(-load_kw, 0) or site.limits.export_kw
            assert limits.excess_kw(load_kw + power_kw) <= limits.excess_kw(load_kw) + 1e-9
        before_kwh = after_kwh


def test_a_battery_found_below_its_reserve_is_planned_from_where_it_is_and_not_discharged():
    bench = Bench(settings({"capacity_kwh": 10, "reserve_percent": 20}), soc_percent=17)
    command = bench.command(load_kw=9)
    assert command.setpoint_kw == 0
    assert rule_of(command).wanted_kw(50.0) >= 0
    slot = bench.play([9])[0]
    assert (slot.battery_kwh, slot.soc_kwh) == (0, pytest.approx(1.7))
    assert min(bench.schedule().soc_kwh) >= 1.7
    assert max(bench.schedule().soc_kwh) > 2


def test_a_reserve_out_of_reach_is_approached_at_full_power_and_the_shortfall_reported():
    site = settings({"capacity_kwh": 10, "power_kw": 2, "reserve_percent": 90}, tariff={"import_price": 0.3})
    bench = Bench(site, soc_percent=20)
    assert bench.schedule().soc_kwh[:2] == [3, 4]
    assert bench.play([0.5, 0.5])[-1].soc_kwh == pytest.approx(4)
    assert "5.0 kWh short of its reserve" in bench.dispatcher.problems(bench.now_s)[0].sentence


def test_an_import_limit_comes_before_the_bill():
    dear_noon = {"import_price": 0.1, "rates": [{"from": "12:00", "to": "18:00", "import_price": 5}]}
    bench = Bench(settings(tariff=dear_noon, limits={"import_kw": 2}))
    assert bench.grid_kw(bench.usual_day_kw()).max() <= 2 + 1e-6


def test_room_is_made_for_solar_that_would_pass_the_export_limit():
    history = steady(14, 0.2)
    history.kwh.reshape(14, 48)[:, 22:26] = -1.5
    bench = Bench(settings(limits={"export_kw": 1.5}), history, soc_percent=100)
    assert bench.grid_kw(bench.usual_day_kw()).min() >= -1.5 - 1e-6


@pytest.mark.parametrize(("limit_kw", "lowest", "highest"), [(1.0, 0.95, 1), (1.9, 0.1, 0.9), (6, 0, 0)])
def test_the_chance_of_passing_a_limit_rises_as_it_tightens(limit_kw, lowest, highest):
    history = evenings(days=40)
    history.kwh.reshape(40, 48)[:, 36:40] *= np.random.default_rng(0).uniform(0.7, 1.4, (40, 1))
    schedule = Bench(settings(limits={"import_kw": limit_kw}), history).schedule()
    assert lowest <= schedule.limit_chance <= highest
    assert schedule.limit_time is None if highest == 0 else 18 <= schedule.limit_time.hour < 20


def test_without_a_limit_there_is_no_chance_to_publish():
    schedule = Bench(settings()).schedule()
    assert (schedule.limit_chance, schedule.limit_time) == (None, None)


@pytest.mark.parametrize("recall", ["snapshot", "history"])
def test_a_months_peak_is_remembered_across_a_restart_and_not_defended_again(recall):
    first = Bench(settings({"round_trip_efficiency": 0.9}, tariff=MONTHLY), evenings(today=day(10)))
    first.play([9] + [0.5] * 47)
    second = Bench(first.site, first.history)
    if recall == "snapshot":
        second.dispatcher.restore(json.loads(json.dumps(first.dispatcher.snapshot())))
    else:
        second.dispatcher.seed_peaks(first.history)
    assert second.schedule().period_peak_kw == first.schedule().period_peak_kw >= 6
    assert second.grid_kw(second.usual_day_kw())[38:40].max() > 3


def test_a_new_month_starts_with_no_peak():
    bench = Bench(settings(tariff=MONTHLY), evenings(today=LAST_OF_MONTH))
    bench.play([9] + [0.5] * 47)
    assert bench.schedule().period_peak_kw == 0
    assert bench.grid_kw(bench.usual_day_kw()).max() < 2


def test_a_peak_that_the_month_will_overtake_is_worth_less_than_one_at_its_end():
    def evening_kw(today):
        history = evenings(days=42, today=today)
        history.kwh.reshape(6, 7, 48)[:, 3, 36:40] *= 2.5
        dear_noon = {"rates": [{"from": "12:00", "to": "18:00", "import_price": 0.9}]}
        bench = Bench(settings(tariff=MONTHLY | dear_noon), history)
        return bench.grid_kw(bench.usual_day_kw()).max()

    assert evening_kw(date(2026, 2, 1)) > 3
    assert evening_kw(LAST_OF_MONTH) < 2


@pytest.mark.parametrize("peak", [{"peak_free_kw": 4}, {"peak_hours": [{"from": "07:00", "to": "17:00"}]}])
def test_a_peak_that_is_not_charged_is_not_shaved(peak):
    bench = Bench(settings({"wear_price": 0.3}, tariff=MONTHLY | peak), soc_percent=100)
    assert bench.grid_kw(bench.usual_day_kw())[36:40].min() == pytest.approx(3.5)


def test_hourly_steps_on_the_three_highest_days_are_held_below_an_edge():
    steps = [{"from_kw": 0, "price": 125}, {"from_kw": 2, "price": 190}, {"from_kw": 5, "price": 300}]
    site = settings(
        {"wear_price": 0.1},
        tariff={"import_price": 1, "peak_steps": steps, "peak_minutes": 60, "peak_days": 3},
    )
    bench = Bench(site, evenings(today=LAST_OF_MONTH - timedelta(3)))
    start_s, grid_kw = bench.now_s, bench.grid_kw(np.tile(bench.usual_day_kw(), 4))
    assert bill(site.tariff, LONDON, start_s, grid_kw) - grid_kw.sum() / 2 == pytest.approx(125)


def test_a_quiet_half_of_an_hourly_interval_leaves_room_for_the_other():
    bench = Bench(
        settings({"wear_price": 0.3}, tariff=MONTHLY | {"peak_minutes": 60, "peak_free_kw": 2}),
        steady(14, 0.5),
        100,
    )
    assert bench.grid_kw([0.5, 3.4, 0.5, 4.5]) == pytest.approx([0.5, 3.4, 0.5, 3.5])


def test_a_plan_is_wanted_at_first_and_each_day_and_outlasts_midnight():
    bench = Bench(settings())
    dispatcher, start_s = bench.dispatcher, bench.now_s
    assert (dispatcher.planner.wants_plan(start_s), dispatcher.planner.has_plan(start_s)) == (True, False)
    bench.plan()
    assert not dispatcher.planner.wants_plan(start_s + DAY_S - 1)
    assert dispatcher.planner.wants_plan(start_s + DAY_S)
    assert dispatcher.planner.has_plan(start_s + 1.9 * DAY_S)
    assert not dispatcher.planner.has_plan(start_s + 2 * DAY_S)
    assert not dispatcher.planner.has_plan(start_s - 1)


def test_a_plan_made_in_the_afternoon_still_cuts_the_evening():
    bench = Bench(settings(), soc_percent=10)
    load_kw = bench.usual_day_kw()
    bench.now_s += 26 * 1800
    assert bench.grid_kw(load_kw[26:]).max() == pytest.approx(1.5, abs=0.1)


def test_a_pickled_plan_is_followed_without_loading_numba():
    bench = Bench(settings(tariff=MONTHLY, limits={"import_kw": 5}))
    bench.plan()
    script = (
        "import pickle, sys; dispatcher, now_s = pickle.load(sys.stdin.buffer); dispatcher.schedule(now_s); "
        "print(dispatcher.command(now_s, None, now_s + 60).model_dump_json()); "
        "print({'numba', 'numpy.random', 'numpy.ma'} & set(sys.modules))"
    )
    given = pickle.dumps((bench.dispatcher, bench.now_s))
    lines = subprocess.run(
        [sys.executable, "-c", script], input=given, capture_output=True, check=True
    ).stdout
    assert lines.decode().splitlines() == [
        bench.dispatcher.command(bench.now_s, None, bench.now_s + 60).model_dump_json(),
        "set()",
    ]


def test_savings_add_up_to_the_difference_in_the_bill():
    site = settings({"wear_price": 0.02, "round_trip_efficiency": 0.9}, tariff=NIGHT_RATE | {"peak_price": 3})
    bench = Bench(site, evenings(today=day(7)))
    start_s, load_kw = bench.now_s, np.r_[bench.usual_day_kw(), 1.3 * bench.usual_day_kw()]
    grid_kw = bench.grid_kw(load_kw)
    days = [bench.dispatcher.savings(bench.history, day(number)) for number in (7, 8)]
    saved = bill(site.tariff, LONDON, start_s, load_kw) - bill(site.tariff, LONDON, start_s, grid_kw)
    wear = 0.02 * np.maximum(load_kw - grid_kw, 0).sum() / 2
    assert sum(savings.money_saved for savings in days) == pytest.approx(saved - wear)
    assert days[1][:2] == pytest.approx((1.3 * 3.5, grid_kw[48:].max()))
    assert bench.dispatcher.savings(bench.history, day(6)) is None


def test_no_money_is_counted_without_a_tariff():
    bench = Bench(settings())
    bench.play(bench.usual_day_kw())
    assert bench.dispatcher.savings(bench.history, MONDAY).money_saved is None


def test_an_estimated_slot_is_no_peak_and_a_correction_can_lower_one():
    bench = Bench(settings())
    for slot, peak_kw in [(Slot(0, 5, estimated=True), 0), (Slot(0, 3), 6), (Slot(0, 1, excluded_kwh=1), 4)]:
        bench.dispatcher.record(slot._replace(start_s=bench.now_s))
        assert bench.schedule().period_peak_kw == peak_kw


def test_a_limit_that_is_never_neared_costs_a_solar_home_nothing():
    history, tariff = spiky(10), {"import_price": 0.3, "export_price": 0.05}
    history.kwh.reshape(10, 48)[:, 20:30] -= 0.6
    free, limited = (
        Bench(settings({"capacity_kwh": 10}, tariff=tariff, limits=limits), history).schedule()
        for limits in ({}, {"import_kw": 17})
    )
    assert limited.soc_kwh == pytest.approx(free.soc_kwh, abs=0.01)
