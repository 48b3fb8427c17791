"""Sums of meters, solar, excluded loads and the battery."""

from math import isnan

import pytest

from tests.agent.meters.rig import BATTERY, DAY, HOUR, MIDNIGHT, MINUTE, REPORTING_BATTERY, SLOT, Rig


def test_a_wildcard_adds_up_its_meters_and_waits_for_all_of_them():
    rig = Rig(meter={"topic": "feeder/+"})
    for start_s in (0, SLOT):
        given = [rig.interval(start_s, 30, kwh, f"feeder/{kwh}").slots for kwh in (1, 2, 4)]
    assert [[slot.kwh for slot in slots] for slots in given] == [[], [], [7]]
    assert rig.kwh == [7, 7]


def test_the_meters_of_a_sum_may_come_one_whole_day_after_another():
    rig = Rig(meter={"topic": "feeder/+"})
    for topic in ("feeder/a", "feeder/b", "feeder/c"):
        for start_s in range(0, DAY, SLOT):
            rig.interval(start_s, 30, 1, topic)
    assert rig.kwh == [3] * 48


def backfill(rig, kind, topic, kwh, slots):
    for place in slots:
        if kind == "whole slots":
            rig.interval(place * SLOT, 30, kwh, topic)
        elif kind == "parts":
            rig.interval(place * SLOT, 15, kwh / 2, topic)
            rig.interval(place * SLOT + 15 * MINUTE, 15, kwh / 2, topic)
        else:
            for edge in (place, place + 1)[place > slots[0] :]:
                rig.counter(edge * SLOT, 1000 + edge * kwh, topic)


@pytest.mark.parametrize("kind", ["whole slots", "parts", "counters"])
def test_meters_that_are_backfilled_one_by_one_and_then_again_are_each_counted_once(kind):
    rig = Rig(meter={"topic": "feeder/+"})
    for kwh in (1, 2, 4, 2, 1, 4):
        backfill(rig, kind, f"feeder/{kwh}", kwh, range(720))
        rig.restart()
    assert (rig.kwh, rig.estimated) == ([7] * 720, [False] * 720)


def test_a_running_sum_may_be_backfilled_one_meter_at_a_time():
    rig = Rig(meter={"topic": "feeder/+"})
    for slots in (*([place] for place in range(600, 900)), range(600)):
        for kwh in (1, 2):
            backfill(rig, "whole slots", f"feeder/{kwh}", kwh, slots)
    assert (rig.kwh, rig.estimated) == ([3] * 900, [False] * 900)


def test_a_named_meter_is_waited_for_although_it_has_never_spoken():
    rig = Rig(meter={"add": [{"topic": "depot"}]})
    backfill(rig, "whole slots", "meter", 1, range(720))
    assert all(rig.estimated)
    backfill(rig, "whole slots", "depot", 2, range(720))
    assert (rig.kwh, rig.estimated) == ([3] * 720, [False] * 720)


def test_a_late_meter_is_not_added_to_a_sum_that_has_since_been_imported():
    rig = Rig(meter={"topic": "feeder/+"})
    backfill(rig, "whole slots", "feeder/a", 1, range(400))
    rig.slots = {start_s: slot._replace(kwh=3) for start_s, slot in rig.slots.items()}
    rig.meters.note_import()
    backfill(rig, "whole slots", "feeder/b", 2, range(400))
    assert rig.kwh == [3] * 400


def test_a_sum_is_estimated_while_one_meter_is_silent_and_goes_on_without_it_after_a_week():
    rig = Rig(meter={"topic": "feeder/+"})
    for after_s in range(0, 8 * DAY + 1, SLOT):
        rig.power(after_s, 2, "feeder/a")
        if after_s <= DAY:
            rig.power(after_s, 4, "feeder/b")
        if after_s == 2 * DAY:
            assert '"b"' in rig.problems(after_s)
    for after_s in range(8 * DAY + SLOT, 9 * DAY, SLOT):
        rig.power(after_s, 2, "feeder/a")
    assert [rig.slots[start_s][1:3] for start_s in (HOUR, 3 * DAY, 9 * DAY - HOUR)] == [
        (3, False),
        (1, True),
        (1, False),
    ]


def test_meters_of_different_kinds_are_added_or_subtracted():
    rig = Rig(meter={"add": [{"topic": "flat", "power": {"unit": "W"}, "scale": -1}]})
    for at in range(0, SLOT + 1, MINUTE):
        rig.send({"import_kwh": 100 + 3 * at / HOUR}, at=at)
        rig.send("1000", "flat", at=at)
    assert (rig.kwh, rig.estimated) == (pytest.approx([1.0]), [False])
    assert rig.meters.live.load_kw == pytest.approx(2)


def test_solar_is_taken_off_a_meter_that_reads_only_consumption_and_may_sleep_at_night():
    rig = Rig(meter={"sees_solar": False}, solar={"topic": "solar"})
    for after_s in range(0, 5 * HOUR + 1, MINUTE):
        if after_s <= SLOT:
            rig.power(after_s, 3 if after_s < SLOT else 0, "solar")
        rig.power(after_s, 1)
    assert rig.kwh == pytest.approx([-1.0] + [0.5] * 9)
    assert not any(rig.estimated)


def test_a_meter_that_sees_the_solar_does_not_depend_on_its_meter():
    rig = Rig(solar={"topic": "solar"})
    rig.interval(0, 30, -0.4)
    assert rig.slots[0][1:3] == (-0.4, False)
    assert isnan(rig.slots[0].pv_kwh)
    assert "solar" in rig.problems(SLOT)


@pytest.mark.parametrize("kind", ["power", "counter"])
def test_a_car_is_left_out_of_the_slots_but_not_out_of_the_live_load(kind):
    rig = Rig(exclude={"car": {"topic": "car", "on_change": True}})
    for at in range(0, 6 * HOUR + 1, MINUTE):
        charging, charged_s = 4 * HOUR <= at < 5 * HOUR, min(max(at - 4 * HOUR, 0), HOUR)
        if kind == "power" and at in (0, 4 * HOUR, 5 * HOUR):
            rig.send({"power_kw": 7 * charging}, "car", at=at)
        if kind == "counter" and (at == 0 or 4 * HOUR < at <= 5 * HOUR):
            rig.send({"import_kwh": 900 + 7 * charged_s / HOUR}, "car", at=at)
        rig.send({"power_kw": 0.5 + 7 * charging}, at=at)
        assert rig.meters.live.load_kw == 0.5 + 7 * charging
    assert rig.kwh == pytest.approx([0.25] * 12)
    assert [slot.excluded_kwh for slot in rig.slots.values()] == pytest.approx([0] * 8 + [3.5, 3.5, 0, 0])
    assert not any(rig.estimated)


def test_slots_are_not_learnt_while_a_charging_cars_meter_is_lost():
    rig = Rig(exclude={"car": {"topic": "car"}})
    for after_s in range(0, 3 * SLOT + 1, MINUTE):
        if after_s <= SLOT:
            rig.power(after_s, 7, "car")
        rig.power(after_s, 7.5)
    assert rig.estimated == [False, True, True]
    assert "exclude.car" in rig.problems(3 * SLOT)


@pytest.mark.parametrize("soc_only", [False, True])
def test_a_battery_that_does_not_report_its_power_is_taken_to_follow_each_slots_command(soc_only):
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY if soc_only else BATTERY)
    rig.meters.assumed.run(MIDNIGHT, 2.0, followed=False)
    rig.send({"soc_percent": 40}, "battery", at=0)
    rig.interval(0, 30, 1.3)
    assert rig.meters.live[1:] == (pytest.approx(0.6), False)
    rig.interval(SLOT, 30, 0.3)
    assert [(slot.kwh, slot.battery_kwh, slot.estimated) for slot in rig.slots.values()] == [
        (0.3, 1.0, False),
        (0.3, 0.0, False),
    ]


def test_a_load_meter_is_left_alone_and_the_batterys_report_is_recorded():
    rig = Rig(meter={"measures": "load"}, battery=REPORTING_BATTERY)
    rig.interval(0, 30, 0.3)
    rig.send({"soc_percent": 40, "power_kw": -1.0}, "battery")
    rig.meters.assumed.run(MIDNIGHT + SLOT, 2.0, followed=False)
    rig.interval(SLOT, 30, 0.3)
    assert rig.kwh == [0.3, 0.3]
    assert isnan(rig.slots[0].battery_kwh)
    assert rig.slots[SLOT].battery_kwh == -0.5
    assert rig.meters.take_reports(0) == [(MIDNIGHT + SLOT, 40, -1.0)]


def test_a_grid_meter_is_not_learnt_from_once_the_battery_stops_reporting():
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY)
    for after_s in range(0, 3 * SLOT + 1, MINUTE):
        if after_s <= SLOT:
            rig.power(after_s, 2, "battery")
        rig.power(after_s, 2.5)
    assert rig.estimated == [False, True, True]


def test_in_a_recording_the_battery_may_speak_before_the_first_reading():
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY)
    rig.send({"soc_percent": 40, "power_kw": 3.0}, "battery")
    rig.interval(0, 30, 1.7)
    assert (rig.kwh, rig.meters.take_reports(0)[-1].soc_percent) == ([0.2], 40)


def test_a_cars_intervals_may_come_a_day_after_the_meters_samples():
    rig = Rig(exclude={"car": {"topic": "car"}})
    rig.interval(0, 30, 1, "car")
    for after_s in range(0, DAY + 1, 5 * MINUTE):
        rig.power(after_s, 3)
    for start_s in range(SLOT, DAY, SLOT):
        rig.interval(start_s, 30, 1, "car")
    assert (rig.kwh, rig.estimated) == ([0.5] * 48, [False] * 48)


@pytest.mark.parametrize("at", [0, None])
def test_a_retained_charge_is_used_until_there_is_a_fresh_one_but_a_retained_power_never(at):
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY)
    rig.send({"soc_percent": 80, "power_kw": 3.0}, "battery", at=at, retained=True)
    rig.power(0, 1.0, at=at)
    assert (rig.meters.take_reports(0)[-1][1:], rig.meters.live.load_kw) == ((80, None), 1.0)
    rig.send({"soc_percent": 60}, "battery", at=at)
    rig.send({"soc_percent": 80}, "battery", at=at, retained=True)
    assert [report.soc_percent for report in rig.meters.take_reports(0)] == [60]


def test_a_batterys_totals_take_it_out_of_the_load_without_any_power():
    rig = Rig(meter={"measures": "grid"}, battery=REPORTING_BATTERY)
    for at in range(0, 2 * SLOT + 1, MINUTE):
        charged_kwh, discharged_kwh = 2 * min(at, SLOT) / HOUR, max(at - SLOT, 0) / HOUR
        totals = {"charged_kwh": 310.123 + charged_kwh, "discharged_kwh": 280.456 + discharged_kwh}
        rig.send({"soc_percent": 50, **totals}, "battery", at=at)
        rig.send({"power_kw": 2.6 if at < SLOT else -0.4}, at=at)
    assert (rig.kwh, rig.estimated) == (pytest.approx([0.3, 0.3]), [False, False])
