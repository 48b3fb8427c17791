"""Faults that were reported against similar products, each with the value that is right."""

from contextlib import suppress
from itertools import cycle

import pytest

from forepeak.core.forecasting import ForecastJob
from forepeak.errors import RejectedError
from forepeak.quality.dead import dead_slots
from forepeak.quality.plausibility import history_problems
from tests.agent.meters.rig import BATTERY, DAY, HOUR, MINUTE, REPORTING_BATTERY, SLOT, Rig


def counted(values):
    """The energy of counter readings a minute apart, after which the counter stands still."""
    rig = Rig()
    for minute in range(31):
        rig.counter(minute * MINUTE, values[min(minute, len(values) - 1)])
    return sum(rig.kwh)


def test_a_passing_zero_does_not_count_the_lifetime_total_again():
    assert counted([5200.00, 0, 5200.02, 5200.03]) == pytest.approx(0.03)


def test_a_real_reset_gives_a_new_baseline():
    assert counted([5200.00, 0, 0.01, 0.02]) == pytest.approx(0.02)


@pytest.mark.parametrize("preset", ["forepeak", "home-assistant"])
def test_energy_across_an_outage_is_shared_and_marked_estimated(preset):
    topic = "ha/sensor/grid_import/state"
    rig = Rig(meter={"preset": preset, "topic": topic})
    for minute, value in [(600, 80.0), (620, "unavailable"), (660, 81.2), (690, 81.5)]:
        with suppress(RejectedError):
            rig.send({"import_kwh": value} if preset == "forepeak" else str(value), topic, at=minute * MINUTE)
    assert rig.kwh == pytest.approx([0.6, 0.6, 0.3])
    assert rig.estimated == [True, True, False]


def test_a_counter_that_wobbles_downwards_counts_only_its_net_rise():
    assert counted([6.0, 6.2, 6.1, 6.3]) == pytest.approx(0.3)


@pytest.mark.parametrize("on_change", [True, False])
def test_a_sensor_that_reports_on_change_is_held_and_not_interpolated(on_change):
    rig = Rig(meter={"on_change": on_change})
    for at, power_kw in [(HOUR, 0), (5 * HOUR, 2), (5 * HOUR + 3 * MINUTE, 0)]:
        rig.send({"power_kw": power_kw}, at=at)
    rig.advance(7 * HOUR)
    assert sum(rig.kwh) == pytest.approx(0.1)
    if on_change:
        assert rig.estimated == [False] * 12


@pytest.mark.parametrize(("unit", "slot_kwh", "warns"), [("kW", 0.4, False), ("W", 0.0004, True)])
def test_a_unit_that_is_off_by_a_thousand_is_reported(unit, slot_kwh, warns):
    rig = Rig(meter={"power": {"unit": unit}})
    for at in range(0, DAY + 1, 5 * MINUTE):
        rig.send("0.8", at=at)
    assert rig.kwh == pytest.approx([slot_kwh] * 48)
    problems = history_problems(rig.series, rig.settings)
    assert ["0.019 kWh is implausibly small" in problem.sentence for problem in problems] == [True] * warns


def test_battery_charging_is_not_counted_as_load():
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY)
    for at in range(0, SLOT + 1, 10):
        rig.send({"power_kw": 3.4}, at=at)
        rig.send({"soc_percent": 50, "power_kw": 3.0}, "battery", at=at + 0.1)
    assert (rig.kwh, rig.estimated) == (pytest.approx([0.2], abs=1e-3), [False])
    assert rig.meters.live.load_kw == pytest.approx(0.4)


@pytest.mark.parametrize("has_solar_meter", [True, False])
def test_solar_neither_hides_the_load_nor_has_it_clipped(has_solar_meter):
    solar = {"topic": "solar"} if has_solar_meter else None
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY, solar=solar)
    for after_s in range(0, SLOT + 1, MINUTE):
        for topic, power_kw in [("meter", -1.5), ("solar", 3.0), ("battery", 1.0)]:
            rig.power(after_s, power_kw, topic)
    slot = rig.slots[0]
    assert (slot.kwh / 0.5, slot.estimated, rig.meters.live.load_kw) == (
        pytest.approx(-2.5),
        False,
        pytest.approx(-2.5),
    )
    if has_solar_meter:
        assert (slot.kwh + slot.pv_kwh) / 0.5 == pytest.approx(0.5)


def forecast_after(grid_and_battery_kw):
    """The forecast after a week in which the function gives both powers for each hour of the day."""
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY)
    for after_s in range(0, 7 * DAY + 1, 5 * MINUTE):
        grid_kw, battery_kw = grid_and_battery_kw(after_s % DAY // HOUR)
        rig.power(after_s, battery_kw, "battery")
        rig.power(after_s, grid_kw)
    series = rig.series
    job = ForecastJob(rig.timeline, rig.settings, series, rig.timeline.day_of(series.end_s), days_ahead=1)
    return job.run().forecasts[0]


def test_tomorrows_forecast_shows_no_peak_where_the_battery_charged():
    forecast = forecast_after(lambda hour: (3.4, 3.0) if hour == 2 else (0.4, 0.0))
    assert forecast.load_kw + forecast.mean_kw == pytest.approx([0.4] * 96, abs=0.01)


def test_a_negative_net_load_is_forecast_as_it_is():
    forecast = forecast_after(lambda hour: (-1.5, 1.0) if 9 <= hour < 15 else (0.5, 0.0))
    assert forecast.load_kw[22:26] + forecast.mean_kw[22:26] == pytest.approx([-2.5] * 8, abs=0.1)
    assert all(row[24] < 0 for row in forecast.quantiles_kw.values())


def test_a_car_that_the_meter_never_saw_is_reported_and_zero_is_not_learnt():
    rig = Rig(exclude={"car": {"topic": "car"}})
    for start_s in range(0, 3 * HOUR, SLOT):
        rig.interval(start_s, 30, 3.5, "car")
        rig.interval(start_s, 30, 0.3)
    assert rig.kwh == pytest.approx([0.3] * 6)
    assert "inconsistent" in rig.problems(3 * HOUR)


def test_the_same_holds_when_the_car_reports_after_the_meter():
    rig = Rig(exclude={"car": {"topic": "car"}})
    for start_s in range(0, 3 * HOUR, SLOT):
        rig.interval(start_s, 30, 0.3)
        rig.interval(start_s, 30, 3.5, "car")
    assert rig.kwh == pytest.approx([0.3] * 6)
    assert "inconsistent" in rig.problems(3 * HOUR)


def week_and_a_day(rig, last_day_kw):
    usual_kw, last_day_kw = cycle([0.35, 0.42, 0.4, 0.47, 0.38]), cycle(last_day_kw)
    for after_s in range(0, 8 * DAY + 1, 10 * MINUTE):
        if after_s >= 7 * DAY and rig.settings.battery:
            rig.power(after_s, -next(usual_kw), "battery")
        rig.power(after_s, next(usual_kw if after_s < 7 * DAY else last_day_kw))
    return dead_slots(rig.series)


def test_a_dead_meter_that_still_jitters_is_flagged():
    rig = Rig()
    dead = week_and_a_day(rig, [0.001, -0.002, 0, 0.002])
    assert dead.tolist() == [False] * 7 * 48 + [True] * 48
    assert "looks dead" in history_problems(rig.series, rig.settings)[0].sentence


def test_a_grid_meter_behind_a_working_battery_may_look_the_same():
    rig = Rig(meter={"measures": "grid"}, battery={**BATTERY, "state_topic": "battery"})
    assert not week_and_a_day(rig, [0.001, -0.002, 0, 0.002]).any()
    assert history_problems(rig.series, rig.settings) == []
