import json
from contextlib import suppress

import pytest

from forepeak.errors import RejectedError
from tests.agent.meters.rig import BATTERY, DAY, HOUR, MIDNIGHT, MINUTE, SLOT, Rig


def test_a_slot_is_given_out_as_soon_as_it_is_covered_and_must_be_stored():
    rig = Rig()
    assert rig.interval(0, 15, 0.1) == ([], True)
    (slot,), durable = rig.interval(15 * MINUTE, 15, 0.2)
    assert (slot.start_s, slot.kwh, slot.estimated, durable) == (MIDNIGHT, 0.3, False, True)
    assert rig.meters.newest_s == MIDNIGHT + SLOT


@pytest.mark.parametrize(("minutes", "estimated"), [(60, False), (1440, True)])
def test_a_long_interval_is_shared_and_is_learnt_from_unless_it_hides_the_days_shape(minutes, estimated):
    rig = Rig()
    rig.interval(0, minutes, minutes / 30)
    assert (rig.kwh, rig.estimated) == ([1] * (minutes // 30), [estimated] * (minutes // 30))


@pytest.mark.parametrize("minutes", [1, 5, 30, 60])
def test_a_correction_a_day_late_replaces_its_reading_even_after_a_restart(minutes):
    rig = Rig()
    for start_s in range(0, DAY + HOUR, minutes * MINUTE):
        rig.interval(start_s, minutes, minutes / 60)
    rig.restart()
    rig.interval(0, minutes, minutes / 60 + 0.2)
    assert sum(rig.kwh) == pytest.approx(25.2)
    assert not any(rig.estimated)


def test_a_slot_with_a_part_missing_is_estimated_until_the_part_comes():
    rig = Rig()
    for start_s in range(10 * MINUTE, 2 * DAY, 10 * MINUTE):
        rig.interval(start_s, 10, 0.1)
    assert rig.slots[0][1:3] == (0.2, True)
    rig.interval(0, 10, 0.1)
    assert rig.slots[0][1:3] == (0.3, False)


def test_a_meter_that_sends_both_intervals_and_power_is_not_counted_twice():
    rig = Rig()
    for after_s in range(0, HOUR + 1, MINUTE):
        rig.power(after_s, 1.1)
        if after_s in (SLOT, HOUR):
            rig.interval(after_s - SLOT, 30, 0.5)
    assert rig.kwh == [0.5, 0.5]
    assert rig.meters.live[1:] == (1.1, True)


def test_a_retained_interval_is_used_at_its_own_time():
    rig = Rig()
    rig.interval(0, 30, 0.4, at=DAY, retained=True)
    assert rig.kwh == [0.4]


def test_a_reading_from_the_future_is_refused_but_used_if_it_was_our_clock_that_lagged():
    rig = Rig()
    with pytest.raises(RejectedError, match="future"):
        rig.interval(DAY, 30, 0.4, at=0)
    assert (rig.meters.newest_s, rig.slots) == (None, {})
    rig.meters.clock_jumped(DAY + HOUR)
    rig.advance(DAY + HOUR)
    assert rig.kwh == [0.4]


@pytest.mark.parametrize("leap_s", [30 * DAY, 9000 * DAY])
def test_without_a_wall_clock_one_wild_stamp_does_not_move_time(leap_s):
    rig = Rig()
    rig.interval(0, 30, 0.4)
    for start_s in (leap_s, leap_s, SLOT, leap_s + SLOT, HOUR):
        try:
            rig.interval(start_s, 30, 0.4)
        except RejectedError:
            assert leap_s > 366 * DAY
    assert (rig.meters.newest_s, list(rig.slots)) == (MIDNIGHT + 3 * SLOT, [0, SLOT, HOUR])


@pytest.mark.parametrize("leap_s", [400 * DAY, 9000 * DAY])
def test_without_a_wall_clock_a_first_stamp_beyond_the_real_date_does_not_set_the_time(leap_s):
    rig = Rig()
    with suppress(RejectedError):
        rig.interval(leap_s, 30, 0.4)
    rig.interval(0, 30, 0.4)
    assert (rig.meters.newest_s, list(rig.slots)) == (MIDNIGHT + SLOT, [0])


def test_a_recording_that_is_all_in_the_future_is_played():
    rig = Rig()
    starts_s = list(range(9000 * DAY, 9000 * DAY + 5 * SLOT, SLOT))
    for start_s in starts_s:
        with suppress(RejectedError):
            rig.interval(start_s, 30, 0.4)
    assert list(rig.slots) == starts_s


@pytest.mark.parametrize("gap_s", [5 * DAY, 40 * DAY, 3000 * DAY])
def test_without_a_wall_clock_a_real_gap_loses_nothing(gap_s):
    rig = Rig()
    starts_s = [-9000 * DAY + after_s for after_s in (0, *range(gap_s, gap_s + 5 * SLOT, SLOT))]
    for start_s in starts_s:
        try:
            rig.interval(start_s, 30, 0.4)
        except RejectedError:
            assert gap_s > 366 * DAY
        rig.restart()
    assert list(rig.slots) == starts_s


@pytest.mark.parametrize("kind", ["whole slots", "parts", "parts missing", "samples with gaps", "no meter"])
def test_what_is_remembered_stops_growing(kind):
    rig, sizes = Rig(slot_minutes=60, meter={"measures": "grid"}, battery=BATTERY), []
    for hour in range(24 * (60 if kind == "parts missing" else 40)):
        rig.meters.assumed.run(MIDNIGHT + hour * HOUR, 1.0, followed=False)
        if kind == "samples with gaps" and hour % 10 < 7:
            rig.counter(hour * HOUR, 5000 + hour)
        elif kind == "no meter":
            rig.advance(hour * HOUR)
        elif kind != "samples with gaps":
            rig.interval(hour * HOUR, 60 if kind == "whole slots" else 30, 0.5)
            if kind == "parts":
                rig.interval(hour * HOUR + SLOT, 30, 0.5)
        if hour % 240 == 239:
            sizes.append(len(json.dumps(rig.meters.snapshot())))
    assert sizes[-1] < 1.15 * max(sizes[: 3 * len(sizes) // 4])


def test_the_running_interval_is_kept_until_its_slot_has_ended():
    rig = Rig()
    rig.interval(0, 30, 0.4, at=10 * MINUTE)
    assert (rig.slots, rig.meters.newest_s < MIDNIGHT + SLOT) == ({}, True)
    rig.advance(SLOT)
    assert rig.kwh == [0.4]
