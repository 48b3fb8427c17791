import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forepeak.simulation.plant import PROMPT, SLOW, TYPICAL, Traits
from forepeak_solver.storage.battery import Rule
from tests.agent.control.devices.hardware import PORTAL, EvccSite, VictronGx
from tests.agent.control.homes import NUMBER, START_S, but, home, run

VICTRON = {"enabled": True, "kind": "victron", "portal_id": PORTAL}
plants = st.builds(
    Traits,
    meter_period_s=st.integers(1, 10),
    meter_lag_s=st.integers(0, 5),
    meter_jitter_s=st.sampled_from([0, 0.5]),
    meter_averages=st.booleans(),
    meter_noise_kw=st.sampled_from([0, 0.01]),
    delay_s=st.integers(0, 8),
    ramp_kw_per_s=st.sampled_from([0.3, 0.5, 1, 100]),
    dead_band_kw=st.sampled_from([0, 0.05]),
    report_period_s=st.none() | st.integers(1, 60),
    report_lag_s=st.integers(0, 5),
    reports_power=st.booleans(),
)


def settling_s(grid_kw, target_kw=0.0):
    """After this it stays near the target."""
    return 1 + np.flatnonzero(abs(grid_kw - target_kw) > 0.15).max(initial=-1)


@settings(max_examples=120)
@given(plants, st.integers(1, 10), st.sampled_from([1, -1]), st.integers(0, 999))
def test_a_step_of_2_kw_is_met_in_time_with_no_overshoot_on_any_plant(traits, interval_s, way, seed):
    simulated = home(traits, controller=NUMBER | {"min_interval_seconds": interval_s}, seed=seed)
    run(simulated, 0.4, 100)
    allowed_s = 90 if traits.meter_lag_s + traits.delay_s + interval_s > 15 else 60
    for sign, load_kw in ((way, 0.4 + 2 * way), (-way, 0.4)):
        grid_kw = run(simulated, load_kw, 150)
        assert settling_s(grid_kw) <= allowed_s
        assert (-sign * grid_kw).max() <= 0.3
        assert simulated.problems() == []


@pytest.mark.parametrize("averages", [False, True])
@pytest.mark.parametrize("ramp_kw_per_s", [0.3, 100])
def test_with_no_lag_or_delay_it_takes_at_most_ten_seconds(ramp_kw_per_s, averages):
    simulated = home(but(PROMPT, ramp_kw_per_s=ramp_kw_per_s, meter_averages=averages))
    for load_kw in (0, 2, 0, -2):
        assert settling_s(run(simulated, load_kw, 40)) <= 10


def test_a_prompt_plant_is_timed_and_then_follows_steps_in_quick_succession():
    simulated = home(battery={"power_kw": 5})
    run(simulated, 0.5, 40)
    for load_kw in (1.5, 2.5, 3.5, 4.5):
        assert settling_s(run(simulated, load_kw, 6)) <= 2


@pytest.mark.parametrize(
    ("traits", "controller"),
    [
        pytest.param(but(PROMPT, meter_lag_s=2), NUMBER, id="a late meter"),
        pytest.param(but(PROMPT, meter_lag_s=2, delay_s=3), None, id="an automation on setpoint_kw"),
        pytest.param(but(PROMPT, reports_power=False), NUMBER | {"min_interval_seconds": 10}, id="slowed"),
    ],
)
def test_the_battery_moves_no_further_than_the_load(traits, controller):
    simulated = home(traits, controller=controller, battery={"export_to_grid": False})
    run(simulated, 0.4, 60)
    grid_kw = run(simulated, 1, 600)
    assert (settling_s(grid_kw) <= 12, grid_kw.min() > -0.01) == (True, True)
    assert np.abs(np.diff(grid_kw)).sum() == pytest.approx(0.6, abs=0.02)


def test_lost_messages_do_not_make_it_overshoot_for_long():
    simulated, wrong_s = home(but(TYPICAL, lost_share=0.1)), 0
    for load_kw in [0.4, 2.4] * 15:
        wrong_s += np.count_nonzero(abs(run(simulated, load_kw, 90)[20:]) > 0.15)
    assert (wrong_s < 60, simulated.problems()) == (True, [])


def test_a_plant_slower_than_any_that_is_assumed_is_released_and_then_learnt():
    simulated = home(but(PROMPT, delay_s=45, report_period_s=None))
    run(simulated, 0.4, 1800)
    grid_kw = run(simulated, 2.4, 300)
    assert (settling_s(grid_kw) < 50, grid_kw.min() > -0.3, simulated.problems()) == (True, True, [])


def test_a_hob_that_pulses_faster_than_the_plant_can_follow_is_not_amplified():
    simulated = home(SLOW, battery={"power_kw": 5})
    grid_kw = np.array(simulated.play([0.4 + 2 * (second % 14 < 7) for second in range(1800)]))
    assert (abs(grid_kw).max() < 2.5, abs(grid_kw.mean()) < 0.3, simulated.problems()) == (True, True, [])


@pytest.mark.parametrize(
    "traits", [TYPICAL, SLOW, but(PROMPT, meter_lag_s=5, report_period_s=1)], ids=range(3)
)
def test_a_device_with_its_own_loop_comes_to_rest_at_a_fixed_power(traits):
    """Its target is the load plus that power, so a wrong pair of reading and report would feed back."""
    simulated = home(traits, Rule(1.0), controller=VICTRON, hardware=VictronGx(), soc_percent=20)
    for load_kw in (0.4, 2.4, 0.4):
        battery_kw = run(simulated, load_kw, 400) - load_kw
        assert battery_kw[-120:] == pytest.approx(1, abs=0.1)
        assert battery_kw.max() < 3.1
    assert simulated.problems() == []


@pytest.mark.parametrize("skew_s", [-4, 4, 12])
def test_evccs_two_readings_may_come_apart_without_ending_the_charge(skew_s):
    traits = but(PROMPT, report_period_s=30, meter_period_s=30)
    evcc = EvccSite()
    simulated = home(
        traits,
        Rule(3, grid_max_kw=4),
        controller={"enabled": True, "kind": "evcc"},
        hardware=evcc,
        soc_percent=10,
    )
    simulated.plant._reading_s, simulated.plant._report_s = START_S + 14, START_S + 14 + skew_s
    run(simulated, 0.5, 600)
    assert (evcc.mode, evcc.mode_changes, simulated.problems()) == ("charge", 1, [])
