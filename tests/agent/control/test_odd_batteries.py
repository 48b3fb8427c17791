"""Batteries that do only part of what they are told, and the loads that mislead them."""

from random import Random

import numpy as np
import pytest

from forepeak.control.battery.reports import ReportCheck
from forepeak.control.battery.response import Response
from forepeak.simulation.plant import PROMPT, TYPICAL
from forepeak_solver.storage.battery import Battery, Rule
from tests.agent.control.homes import but, follow, home, run, words

LARGE = {"power_kw": 5}
with_and_without_reports = pytest.mark.parametrize(
    "traits", [TYPICAL, but(TYPICAL, report_period_s=None)], ids=["reports", "silent"]
)


def busy_kw(seed, seconds, longest_s=20):
    """Something switches every few seconds."""
    random, load_kw = Random(seed), []
    while len(load_kw) < seconds:
        load_kw += [random.uniform(0.5, 5)] * random.randint(3, longest_s)
    return load_kw[:seconds]


def test_beside_a_pulsing_hob_charging_leaves_room_for_the_pulse():
    simulated = home(TYPICAL, Rule(5), battery=LARGE, limits={"import_kw": 5.75})
    grid_kw = np.array(simulated.play(1 + 2 * (second // 6 % 2) for second in range(400)))[60:]
    assert (grid_kw > 5.8).mean() < 0.02
    assert simulated.plant.battery_kw == pytest.approx(2.75, abs=0.3)


def test_a_limit_that_is_passed_again_and_again_is_a_problem():
    simulated = home(TYPICAL, soc_percent=0, limits={"import_kw": 2})
    simulated.play(1 + 2 * (second // 6 % 2) for second in range(400))
    assert "limit" in words(simulated.problems())


@with_and_without_reports
def test_a_battery_that_gives_a_share_of_each_order_is_asked_for_more(traits):
    simulated = home(traits, battery=LARGE, soc_percent=90)
    simulated.plant.gain = 0.8
    assert abs(run(simulated, 3.8, 1200)[-600:]).mean() < 0.1


@with_and_without_reports
def test_a_battery_that_ignores_small_orders_rests_under_a_small_load(traits):
    simulated = home(but(traits, dead_band_kw=0.3), battery=LARGE)
    run(simulated, 0.2, 300)
    grid_kw = run(simulated, 0.2, 600)
    assert (grid_kw < 0.1).mean() < 0.02
    assert run(simulated, 1, 60)[-1] == pytest.approx(0, abs=0.05)


@with_and_without_reports
@pytest.mark.parametrize("house_kw", [0.3, -2])
def test_a_battery_does_not_empty_into_a_diverter(traits, house_kw):
    """The diverter's own clamp reads 30 W less than the meter, and it takes up to 3 kW to keep it at zero."""
    simulated, diverted_kw, given_kwh = home(traits, battery=LARGE), 0.0, 0.0
    for _ in range(1800):
        grid_kw = simulated.step(house_kw + diverted_kw)
        diverted_kw = min(max(diverted_kw - 0.5 * (grid_kw - 0.03), 0), 3)
        given_kwh += max(-simulated.plant.battery_kw - max(house_kw, 0), 0) / 3600
    assert given_kwh < 0.07  # of the 1.5 kWh that it could take, and most of that before it is found


@with_and_without_reports
@pytest.mark.parametrize("seed", range(3))
def test_a_battery_that_ignores_its_orders_is_found_out_under_a_cap_and_a_busy_load(traits, seed):
    simulated, said = home(traits, Rule(0, -np.inf, 2), battery=LARGE, seed=seed), ""
    simulated.plant.gain = 0
    for load_kw in busy_kw(seed, 420 if traits.report_period_s else 900):
        simulated.step(load_kw)
        if said := words(simulated.problems()):
            break
    assert "does not follow" in said


@with_and_without_reports
@pytest.mark.parametrize("seed", range(3))
def test_a_sound_battery_under_that_load_raises_no_alarm(traits, seed):
    simulated = home(traits, Rule(0, -np.inf, 2), battery=LARGE, seed=seed, soc_percent=90)
    for load_kw in busy_kw(seed, 900):
        simulated.step(load_kw)
        assert not simulated.problems()


def test_a_limit_may_use_the_reserve_and_nothing_else_may():
    simulated = home(TYPICAL, battery={"reserve_percent": 50}, limits={"import_kw": 4})
    assert run(simulated, 3, 120)[-1] == pytest.approx(3, abs=0.05)
    assert run(simulated, 6, 60)[-1] == pytest.approx(4, abs=0.05)


def test_a_discharge_stops_at_the_reserve():
    simulated = home(TYPICAL, battery={"reserve_percent": 49, "capacity_kwh": 5})
    run(simulated, 3, 400)
    assert simulated.plant.soc_percent > 48.4


@pytest.mark.parametrize(
    ("switch", "limits", "load_kw", "grid_kw"),
    [("charge_from_grid", {"export_kw": 1}, -3, -1), ("export_to_grid", {"import_kw": 4}, 6, 4)],
)
def test_no_switch_stands_in_a_limits_way(switch, limits, load_kw, grid_kw):
    simulated = home(TYPICAL, Rule(), battery={switch: False}, limits=limits)
    assert run(simulated, load_kw, 60)[-1] == pytest.approx(grid_kw, abs=0.05)


def test_a_battery_without_a_time_out_is_released_by_the_last_will():
    simulated = home(TYPICAL, Rule(3))
    run(simulated, 1, 60)
    assert not simulated.hardware.is_released
    simulated.kill()
    assert simulated.hardware.is_released


def test_a_release_is_repeated_for_as_long_as_the_reports_show_that_it_was_missed():
    simulated = home(TYPICAL)
    run(simulated, 1, 90)
    receive, simulated.hardware.receive = simulated.hardware.receive, lambda *_: None
    run(simulated, 2, 5)
    simulated.distort_reading = lambda _: None
    run(simulated, 2, 200)
    simulated.hardware.receive = receive
    run(simulated, 2, 40)
    assert simulated.hardware.is_released


@pytest.mark.parametrize(("reports", "is_departure"), [(1, False), (2, True)])
def test_one_report_alone_does_not_condemn_a_device_with_its_own_loop(reports, is_departure):
    """What it was asked for is worked out from its last report, which may be from before the load changed."""
    check = ReportCheck(Response(Battery(5, 3, 3)), 0, takes_power=False)
    check.asked(0, -3)
    for number in range(reports):
        check.report(100 + 30 * number, -1)
    assert (check.take_departure(155) is not None) == is_departure


def test_a_battery_that_holds_one_power_for_hours_is_not_called_frozen():
    simulated = home(but(PROMPT, meter_period_s=30, report_period_s=30), soc_percent=90)
    simulated.play([0.3 + 0.01 * (step % 9) for step in range(60)], step_s=30)
    follow(simulated, Rule(-0.75))
    simulated.play([1 + 0.01 * (step % 9) for step in range(400)], step_s=30)
    assert not simulated.problems()
