"""Power and counters: gaps, restarts, late samples and wrong clocks."""

import json
from itertools import chain

import pytest

from forepeak.errors import RejectedError
from tests.agent.meters.rig import DAY, HOUR, MIDNIGHT, MINUTE, SLOT, Rig, iso


def uneven_kwh(after_s):
    """A counter under 1 kW in even slots and 3 kW in odd ones."""
    hours, rest_s = divmod(after_s, HOUR)
    return 900 + 2 * hours + (min(rest_s, SLOT) + 3 * max(rest_s - SLOT, 0)) / HOUR


def send_uneven(rig, kind, times_s):
    for after_s in times_s:
        if kind == "counter":
            rig.counter(after_s, uneven_kwh(after_s))
        else:
            rig.power(after_s, 1 if after_s % HOUR < SLOT else 3)


@pytest.mark.parametrize("kind", ["counter", "power"])
def test_an_hourly_meter_has_no_gaps(kind):
    rig = Rig()
    send_uneven(rig, kind, range(0, DAY + 1, HOUR))
    assert rig.estimated == [False] * 48
    assert not rig.meters.live.sampled
    assert HOUR < rig.meters.stale_after_s < 2 * HOUR


def test_an_hour_of_silence_is_a_gap_for_a_quick_meter_and_power_is_not_made_up():
    rig = Rig()
    send_uneven(rig, "power", [*range(0, 40 * MINUTE, 10), *range(100 * MINUTE, 150 * MINUTE + 1, 10)])
    assert {start_s: (slot.kwh, slot.estimated) for start_s, slot in rig.slots.items()} == {
        0: (0.5, False),
        SLOT: (0.5, True),
        3 * SLOT: (1.0, True),
        4 * SLOT: (0.5, False),
    }
    assert rig.meters.stale_after_s == 60


def test_bursts_between_ten_minute_heartbeats_are_no_gaps():
    rig = Rig()
    for start_s in range(0, 6 * HOUR + 1, 10 * MINUTE):
        for after_s in range(start_s, start_s + (40 if start_s % HOUR == SLOT else 1), 2):
            rig.power(after_s, 1)
    assert rig.estimated == [False] * 12


def test_a_silence_inside_one_slot_costs_a_counter_nothing():
    rig = Rig()
    send_uneven(rig, "counter", [*range(0, 200, 10), *range(1700, 1801, 10)])
    assert (rig.kwh, rig.estimated) == ([0.5], [False])


@pytest.mark.parametrize("kind", ["counter", "power"])
def test_samples_that_come_a_day_late_fill_their_gap(kind):
    rig = Rig()
    missing = range(70 * MINUTE, 9 * HOUR + 10 * MINUTE, 5 * MINUTE)
    send_uneven(rig, kind, [t for t in range(0, 34 * HOUR + 1, 5 * MINUTE) if t not in missing])
    assert any(rig.estimated)
    rig.restart()
    send_uneven(rig, kind, missing)
    assert rig.kwh == pytest.approx([0.5, 1.5] * 34)
    assert not any(rig.estimated)


@pytest.mark.parametrize("kind", ["counter", "power"])
def test_samples_from_before_the_first_one_are_kept_too(kind):
    rig = Rig()
    send_uneven(rig, kind, [*range(8 * HOUR, 12 * HOUR + 1, 300), *range(0, 8 * HOUR, 300)])
    assert rig.kwh == pytest.approx([0.5, 1.5] * 12)


@pytest.mark.parametrize("kind", ["counter", "power"])
def test_repeated_and_swapped_samples_change_nothing(kind):
    rig = Rig()
    send_uneven(
        rig, kind, [0, 300, 300, 600, 1200, 900, 1500, 1800, 0, 2100, 2400, 3000, 2700, 3300, 3600, 2100]
    )
    assert rig.kwh == pytest.approx([0.5, 1.5])


def test_a_late_power_sample_takes_its_place_between_its_neighbours():
    rig = Rig()
    for minute, power_kw in [(0, 0), (2, 0), (1, 6), *((minute, 0) for minute in range(3, 31))]:
        rig.power(minute * MINUTE, power_kw)
    assert rig.kwh == pytest.approx([0.1])


def test_power_shapes_the_slots_of_an_hourly_counter_and_the_counter_sets_their_sum():
    rig = Rig()
    for after_s in range(0, 2 * HOUR + 1, 10):
        counter = {"import_kwh": 100 + 2.2 * after_s / HOUR} if after_s % HOUR == 0 else {}
        rig.send({"time": iso(after_s), "power_kw": 1 if after_s % HOUR < SLOT else 3, **counter})
    assert rig.kwh == pytest.approx([0.6, 1.6] * 2)


def test_what_the_power_missed_goes_to_the_time_in_which_it_was_missing():
    rig = Rig()
    for after_s in [*range(0, SLOT + 1, 10), *range(3 * SLOT, 2 * HOUR + 1, 10)]:
        counter = {"import_kwh": 100 + 3 * after_s / HOUR} if after_s % (2 * HOUR) == 0 else {}
        rig.send({"time": iso(after_s), "power_kw": 1, **counter})
    assert rig.kwh == pytest.approx([0.5, 2.5, 2.5, 0.5])
    assert rig.estimated == [False, True, True, False]


def test_power_stands_in_for_a_frozen_counter_and_for_a_missing_export_counter():
    rig = Rig()
    for after_s in range(0, 3 * SLOT + 1, MINUTE):
        import_kwh = 100 + max(after_s - HOUR, 0) / HOUR + (0.5 if after_s > HOUR else 0)
        rig.counter(after_s, import_kwh, power_kw=-2 if SLOT <= after_s < HOUR else 1)
    assert rig.kwh == pytest.approx([0.5, -1.0, 0.5])


def test_power_in_the_wrong_unit_shows_against_the_counter():
    rig = Rig()
    for after_s in range(0, 5 * HOUR, 5 * MINUTE):
        rig.counter(after_s, 100 + after_s / HOUR, power_kw=1000)
    assert "disagree" in rig.problems(5 * HOUR)
    assert rig.kwh == pytest.approx([0.5] * 9)


def test_a_tariff_register_that_was_silent_all_day_does_not_spread_its_rise_back():
    counters = [{"topic": "day", "unit": "kWh"}, {"topic": "night", "unit": "kWh"}]
    rig = Rig(meter={"import_counter": counters})
    rig.send("300", "night", at=0)
    for at in range(0, 6 * HOUR + 1, 5 * MINUTE):
        topic, kwh = ("day", 700 + at / HOUR) if at <= 5 * HOUR else ("night", 295 + at / HOUR)
        rig.send(str(kwh), topic, at=at)
    assert rig.kwh == pytest.approx([0.5] * 12)
    assert not any(rig.estimated)


def test_a_reversed_clamp_is_put_right_by_scale():
    rig = Rig(meter={"scale": -1})
    rig.counter(0, 10, export_kwh=50)
    rig.counter(SLOT, 10.1, export_kwh=51)
    assert rig.kwh == pytest.approx([0.9])


def test_a_counter_loses_nothing_to_an_outage_or_to_a_clock_that_hides_it():
    for resumed_at in (5 * HOUR, 11 * MINUTE):
        rig = Rig()
        for at in range(0, 10 * MINUTE + 1, 10):
            rig.send({"import_kwh": 100 + at / HOUR}, at=at)
        rig.restart()
        for at in (resumed_at, resumed_at + 10):
            rig.send({"import_kwh": 105}, at=at)
        rig.advance(7 * HOUR)
        assert sum(rig.kwh) == pytest.approx(5)
        assert all(rig.estimated)


def test_sampled_power_is_held_over_a_quick_restart():
    rig = Rig()
    for at in range(0, SLOT + 1, 5):
        if at == 900:
            rig.restart()
        if not 900 <= at < 960:
            rig.send({"power_kw": 2}, at=at)
    assert (rig.kwh, rig.estimated) == (pytest.approx([1.0]), [False])


def test_a_sensor_that_reports_on_change_is_not_held_over_our_own_absence():
    rig = Rig(meter={"on_change": True})
    rig.send({"power_kw": 2}, at=0)
    rig.advance(SLOT)
    rig.restart()
    rig.advance(3 * HOUR)
    rig.send({"power_kw": 1}, at=3 * HOUR)
    assert rig.kwh == [1.0]


def test_the_wall_clock_closes_a_slot_without_spoiling_the_backlog_that_follows():
    rig = Rig()
    for at in range(0, 20 * MINUTE, MINUTE):
        rig.power(at, 2, at=at)
    rig.advance(2 * HOUR)
    assert rig.estimated == [True]
    for after_s in range(20 * MINUTE, HOUR + 1, MINUTE):
        rig.power(after_s, 2, at=2 * HOUR, backlog=True)
    assert (rig.kwh, rig.estimated) == (pytest.approx([1, 1]), [False, False])


@pytest.mark.parametrize("flag", ["retained", "backlog"])
def test_an_old_message_without_a_stamp_is_no_reading(flag):
    rig = Rig()
    rig.send({"power_kw": 2}, at=0, **{flag: True})
    assert (rig.meters.live, rig.meters.newest_s) == (None, None)


@pytest.mark.parametrize("error_s", [0, HOUR, -HOUR, -8 * HOUR, -MIDNIGHT, 400 * DAY])
def test_a_device_whose_clock_is_wrong_is_timed_by_arrival(error_s):
    rig = Rig(meter={"preset": "tasmota"})
    for at in range(0, HOUR + 1, MINUTE):
        rig.send({"Time": iso(at + error_s)[:19], "ENERGY": {"Total": uneven_kwh(at)}}, at=at)
    assert {start_s: slot.kwh for start_s, slot in rig.slots.items()} == pytest.approx({0: 0.5, SLOT: 1.5})
    assert rig.meters.newest_s == MIDNIGHT + HOUR


@pytest.mark.parametrize("error_s", [-20 * 365 * DAY, -200 * DAY])
def test_a_first_message_from_before_the_devices_clock_was_set_opens_no_gap(error_s):
    rig = Rig(meter={"preset": "tasmota"})
    for at in range(0, HOUR + 1, MINUTE):
        energy = {"Total": uneven_kwh(at), "Power": 1000 if at < SLOT else 3000}
        rig.send({"Time": iso(at or error_s)[:19], "ENERGY": energy}, at=at)
    assert {start_s: slot.kwh for start_s, slot in rig.slots.items()} == pytest.approx({0: 0.5, SLOT: 1.5})


def test_a_rise_over_a_silence_of_decades_is_spread_over_little_more_than_a_year():
    rig = Rig(slot_minutes=60)
    for after_s, kwh in ((-20 * 365 * DAY, 5000.123), (0, 5001.123)):
        rig.send({"time": iso(after_s), "power_kw": 1, "import_kwh": kwh}, at=0)
    assert (len(rig.slots) < 402 * 24, sum(rig.kwh)) == (True, pytest.approx(1, abs=1e-3))


def test_a_backlog_is_corrected_by_what_is_known_of_the_devices_clock():
    rig = Rig(meter={"preset": "tasmota"})
    for at in range(0, HOUR + 1, MINUTE):
        payload = {"Time": iso(at + HOUR)[:19], "ENERGY": {"Total": uneven_kwh(at)}}
        rig.send(payload, at=at if at < 600 else 2 * HOUR, backlog=at >= 600)
    assert rig.kwh == pytest.approx([0.5, 1.5])


def test_readings_go_on_after_the_clock_steps_back():
    rig = Rig()
    for at in range(DAY, DAY + 10 * MINUTE + 1, MINUTE):
        rig.send({"import_kwh": uneven_kwh(at - DAY)}, at=at)
    rig.meters.clock_jumped(-DAY - 10 * MINUTE)
    for at in range(MINUTE, SLOT + 1, MINUTE):
        rig.send({"import_kwh": uneven_kwh(600) + at / HOUR}, at=at)
    assert {start_s: slot.kwh for start_s, slot in rig.slots.items()} == pytest.approx({0: 0.5})


@pytest.mark.parametrize("is_stamped", [False, True])
def test_readings_go_on_after_a_clock_that_was_fast_is_put_right_between_two_runs(is_stamped):
    def send(at, power_kw):
        rig.send({"power_kw": power_kw} | ({"time": iso(at)} if is_stamped else {}), at=at)

    rig = Rig()
    for at in range(3 * DAY, 3 * DAY + MINUTE, 10):
        send(at, 5)
    rig.restart()
    for at in range(0, SLOT + 1, 10):
        send(at, 1)
    assert {start_s: slot.kwh for start_s, slot in rig.slots.items()} == pytest.approx({0: 0.5})
    assert rig.meters.live == (MIDNIGHT + SLOT, 1, True)


@pytest.mark.parametrize("silence", ["a jump of the clock", "a restart", "outages"])
def test_a_brisk_meter_is_not_taken_for_a_slow_one_after(silence):
    rig = Rig()
    runs_s = {"outages": [range(start_s, start_s + 30, 2) for start_s in range(0, 4 * HOUR, HOUR)]}
    for at in chain(*runs_s.get(silence, [(0, 2)])):
        rig.send({"power_kw": 1}, at=at)
    if silence == "a restart":
        rig.restart()
    elif silence == "a jump of the clock":
        rig.meters.clock_jumped(4 * HOUR - 4)
    rig.send({"power_kw": 1}, at=4 * HOUR)
    assert rig.meters.live.sampled


def test_a_counter_stamped_hours_ahead_is_passed_over_once_the_next_reading_contradicts_it():
    rig = Rig()
    for after_s in range(0, HOUR + 1, 5 * MINUTE):
        rig.counter(after_s + (5 * HOUR if after_s == 900 else 0), uneven_kwh(after_s))
    assert rig.kwh[:2] == pytest.approx([0.5, 1.5])
    assert sum(rig.kwh) == pytest.approx(2)


@pytest.mark.parametrize("slot_minutes", [15, 60])
def test_the_open_slot_survives_a_change_of_slot_length(slot_minutes):
    before, after = Rig(), Rig(slot_minutes=slot_minutes)
    for after_s in range(0, HOUR + 1, MINUTE):
        if after_s == 40 * MINUTE:
            after.meters.restore(json.loads(json.dumps(before.meters.snapshot())))
        (before if after_s < 40 * MINUTE else after).counter(after_s, 100 + after_s / HOUR)
    assert after.kwh == pytest.approx([slot_minutes / 60] * (60 // slot_minutes))


def test_another_meters_counter_is_not_carried_over():
    before, after = Rig(), Rig(meter={"topic": "other"})
    before.counter(0, 100)
    after.meters.restore(before.meters.snapshot())
    after.counter(SLOT, 101, "other")
    after.counter(HOUR, 101.5, "other")
    assert after.kwh == [0.5]


@pytest.mark.parametrize("snapshot", [{}, {"slot_s": "x"}, {"slot_s": 1800, "rows": {"0": {"k": []}}}])
def test_a_snapshot_that_cannot_be_read_gives_a_fresh_start(snapshot):
    rig = Rig()
    rig.meters.restore(snapshot)
    assert rig.meters.snapshot() == Rig().meters.snapshot()


def test_max_kw_refuses_a_glitch():
    with pytest.raises(RejectedError, match="max_kw"):
        Rig(meter={"max_kw": 25}).power(0, 65.535)


@pytest.mark.parametrize("slow_s", [90, 600, HOUR])
def test_a_meter_whose_clock_runs_slow_is_not_stale(slow_s):
    rig = Rig(meter={"preset": "dsmr-reader"})
    for at in range(60):
        rig.send({"timestamp": iso(at - slow_s), "electricity_currently_delivered": "1.0"}, at=at)
    assert MIDNIGHT + 100 - rig.meters.live.time_s <= rig.meters.stale_after_s


def test_a_feed_that_runs_steadily_late_keeps_its_own_times():
    rig = Rig(meter={"power": {"field": "kw", "unit": "kW"}, "time": "when"})
    for after_s in range(0, SLOT + 1, MINUTE):
        rig.send({"when": iso(after_s), "kw": 1}, at=after_s + HOUR)
    assert {start_s: slot.kwh for start_s, slot in rig.slots.items()} == {0: 0.5}


def test_a_backlog_gives_out_each_slot_once():
    rig, given = Rig(), []
    for after_s in range(0, HOUR + 1, MINUTE):
        given += rig.power(after_s, 1, at=DAY, backlog=True).slots + rig.meters.advance(MIDNIGHT + DAY)
    assert [slot.kwh for slot in given] == [0.5, 0.5]


def test_a_reset_of_both_counters_does_not_wait_for_the_idle_one():
    rig = Rig()
    for after_s in range(0, HOUR + 1, MINUTE):
        reset = after_s > 10 * MINUTE
        rig.counter(
            after_s, (after_s - 10 * MINUTE) / HOUR + (0 if reset else 900), export_kwh=0 if reset else 400
        )
    assert (rig.kwh, rig.estimated) == (pytest.approx([0.5, 0.5]), [False, False])


def test_an_hourly_meter_without_a_zone_passes_through_the_repeated_hour():
    rig = Rig()
    stamps = ["24T23", "25T00", "25T01", "25T01", "25T02"]
    for hour, stamp in enumerate(stamps):
        rig.send({"time": f"2026-10-{stamp}:00:00", "import_kwh": 100 + hour})
    assert (rig.kwh, rig.estimated) == ([0.5] * 8, [False] * 8)


@pytest.mark.parametrize("leap_s", [5 * HOUR, 2 * DAY, 5 * DAY, 30 * DAY])
def test_one_counter_reading_stamped_days_ahead_does_not_swallow_those_after_it(leap_s):
    rig = Rig()
    for step in range(25):
        rig.counter(step * 10 * MINUTE, 100 + step / 10)
        if step == 7:
            rig.counter(leap_s, 100.75)
    assert (rig.kwh[:8], rig.estimated[:8]) == (pytest.approx([0.3] * 8), [False] * 8)
    assert sum(rig.kwh) == pytest.approx(2.4)


@pytest.mark.parametrize(("tick_kwh", "first_s"), [(0.001, 3), (0.01, 20)])
def test_a_counters_first_power_comes_as_soon_as_its_ticks_allow(tick_kwh, first_s):
    rig = Rig()
    for at in range(first_s + 1):
        assert rig.meters.live is None
        rig.send({"import_kwh": 100 + at // round(1000 * tick_kwh) * tick_kwh}, at=at)
    assert rig.meters.live.load_kw == pytest.approx(3.6)


def test_a_recording_that_is_read_faster_than_it_is_played_does_not_blame_the_clock():
    rig = Rig()
    rig.power(DAY, 1.0)
    assert rig.problems(0) == ""
