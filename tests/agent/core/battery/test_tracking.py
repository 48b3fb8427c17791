import pytest

from forepeak.core.battery.tracking import ChargeTracker, Order
from forepeak.history.series import Slot
from forepeak_solver.storage.battery import Battery, Rule
from tests.agent.core.battery.sites import Bench, settings
from tests.homes import LONDON, MONDAY

START_S = LONDON.day_start(MONDAY)
END_S = START_S + 1800
SELF_CONSUMPTION = Rule(0, 0, 0)


@pytest.fixture
def tracker():
    """Half full, and told to cover the load for one slot."""
    tracker = ChargeTracker(Battery(10, 5, 5, efficiency=0.8), LONDON)
    tracker.give(START_S, Order(SELF_CONSUMPTION, END_S))
    return tracker


def test_a_slot_moves_the_charge_by_its_command_once_however_often_it_comes(tracker):
    for _ in range(2):
        slot = tracker.settle(Slot(START_S, 0.6, excluded_kwh=0.2))
        assert (slot.battery_kwh, slot.soc_kwh, tracker.charge_kwh) == pytest.approx((-0.8, 4, 4))


def test_a_correction_moves_the_charge_by_the_difference(tracker):
    tracker.settle(Slot(START_S, 0.8))
    assert tracker.settle(Slot(START_S, -1)).soc_kwh == pytest.approx(5.8)
    assert tracker.charge_kwh == pytest.approx(5.8)


def test_a_slot_with_no_command_leaves_the_battery_idle(tracker):
    slot = tracker.settle(Slot(END_S, 2))
    assert (slot.battery_kwh, slot.soc_kwh) == (0, 5)


def test_a_release_ends_the_commands_part_of_the_slot(tracker):
    tracker.give(START_S + 900, None)
    assert tracker.settle(Slot(START_S, 0.8)).battery_kwh == pytest.approx(-0.4)


def test_a_late_slot_does_not_move_a_charge_that_has_been_reported_since(tracker):
    tracker.report(END_S + 60, 2)
    assert tracker.settle(Slot(START_S, 0.8)).battery_kwh == pytest.approx(-0.8)
    assert tracker.charge_kwh == 2


def test_measured_battery_energy_is_believed_over_the_command(tracker):
    slot = tracker.settle(Slot(START_S, 0.8, battery_kwh=1))
    assert (slot.battery_kwh, slot.soc_kwh) == pytest.approx((1, 5.8))


def test_a_battery_that_is_followed_live_moves_the_charge_as_it_runs(tracker):
    tracker.give(START_S, None)
    tracker.follow(START_S, START_S + 180, -4.0, 0.0)
    assert tracker.charge_kwh == pytest.approx(4.75)
    tracker.follow(START_S + 180, START_S + 360, -4.0, 0.0)
    slot = tracker.settle(Slot(START_S, 2))
    assert (slot.battery_kwh, slot.soc_kwh, tracker.charge_kwh) == pytest.approx((-0.4, 4.5, 4.5))


def test_a_report_corrects_the_command_within_the_slot_and_says_so():
    bench = Bench(settings())
    bench.play([0.5] * 36)
    assert (bench.command(3.5).setpoint_kw < -1, bench.schedule().soc_source) == (True, "assumed")
    bench.report(0)
    assert (bench.command(3.5).setpoint_kw < 0, bench.schedule().soc_source) == (False, "reported")


def test_the_assumed_charge_survives_a_restart():
    first, second = Bench(settings()), Bench(settings())
    charge_kwh = first.play([0.5] * 36)[-1].soc_kwh
    second.dispatcher.restore(first.dispatcher.snapshot())
    assert second.dispatcher.record(Slot(first.now_s, 1)).soc_kwh == pytest.approx(charge_kwh, abs=1e-5)
    assert charge_kwh > 3


def test_a_slot_that_emptied_the_battery_is_not_taken_to_have_begun_empty(tracker):
    tracker.report(START_S + 900, 2.5)
    tracker.report(END_S - 1, 0)
    assert tracker.settle(Slot(START_S, 2)).battery_kwh == pytest.approx(-2)
