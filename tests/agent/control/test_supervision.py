from datetime import timedelta
from math import inf

import numpy as np
import pytest

from forepeak.control.battery.faults import Fault
from forepeak.simulation.plant import PROMPT, SLOW, TYPICAL
from forepeak_solver.storage.battery import Rule
from tests.agent.control.devices.hardware import PORTAL, EvccSite, NumberInverter, VictronGx
from tests.agent.control.homes import NUMBER, QUARTERS, but, follow, home, run, until_flagged, words
from tests.homes import MONDAY, steady

SILENT = but(TYPICAL, report_period_s=None)
PLANTS = {"prompt": PROMPT, "typical": TYPICAL, "slow": but(SLOW, lost_share=0)}
each_plant = pytest.mark.parametrize("traits", PLANTS.values(), ids=PLANTS)
with_and_without_reports = pytest.mark.parametrize("reports", [True, False], ids=["reports", "silent"])


def at_rest(traits, reports=True, **options):
    simulated = home(traits if reports else but(traits, report_period_s=None), **options)
    run(simulated, 0, 70)
    return simulated


def learnt_kw(simulated):
    return [4 * slot.kwh for slot in simulated.slots.values() if not slot.estimated]


@each_plant
@with_and_without_reports
def test_a_battery_that_does_nothing_is_flagged_and_no_load_is_invented(traits, reports):
    simulated = at_rest(traits, reports)
    simulated.plant.gain = 0
    assert "does not follow" in until_flagged(simulated, 1)[0]
    run(simulated, 1, 2700)
    assert "does not follow" in words(simulated.problems())
    assert learnt_kw(simulated)[-2:] == (pytest.approx([1, 1], abs=0.03) if reports else [])
    assert all(abs(slot.battery_kwh) < 0.01 for slot in simulated.slots.values() if not slot.estimated)


@pytest.mark.parametrize("controller", [NUMBER, None], ids=["driven", "advised"])
def test_behind_a_load_meter_it_is_the_reports_that_show_it_and_commands_go_on(controller):
    simulated = at_rest(TYPICAL, measures="load", controller=controller)
    simulated.plant.gain = 0
    assert until_flagged(simulated, 1)[0] == Fault.NOT_FOLLOWING.value
    simulated.plant.gain = 1
    assert (run(simulated, 1.5, 120)[-1], simulated.problems()) == (pytest.approx(0, abs=0.05), [])


def test_no_saving_is_claimed_for_a_battery_that_does_nothing():
    tariff = {"import_price": 0.3, "rates": [{"from": "00:00", "to": "05:00", "import_price": 0.05}]}
    history = steady(7, 1, MONDAY - timedelta(7), QUARTERS)
    traits = but(PROMPT, meter_period_s=10, report_period_s=None)
    simulated = home(traits, None, history=history, tariff=tariff, forecast={"method": "weekday-mean"})
    simulated.plant.gain = 0
    simulated.play([1] * 8660, step_s=10)
    savings = simulated.site.battery.savings(simulated.site.days.recent(MONDAY), MONDAY)
    assert savings is None or not savings.money_saved
    assert max(learnt_kw(simulated), default=1) == pytest.approx(1, abs=0.03)


@each_plant
@with_and_without_reports
def test_a_command_with_the_wrong_sign_is_flagged_and_released_before_it_runs_away(traits, reports):
    simulated = at_rest(traits, reports, battery={"power_kw": 5})
    simulated.plant.gain = -1
    problems, greatest_kw = until_flagged(simulated, 1)
    assert ("sign is wrong" in problems, greatest_kw < 3) == (True, True)
    assert run(simulated, 1, 100)[-1] == pytest.approx(1, abs=0.05)


@each_plant
def test_a_report_with_the_wrong_sign_is_flagged_and_its_slots_are_not_learnt(traits):
    simulated = at_rest(traits)
    simulated.distort_report = lambda report: report | {"power_kw": -report["power_kw"]}
    assert until_flagged(simulated, 1)[0] == Fault.REPORT_SIGN.value
    assert abs(run(simulated, 1, 1800)[100:]).max() < 0.15
    assert learnt_kw(simulated) == []


@each_plant
@pytest.mark.parametrize("sound_moves", [0, 14])
def test_a_meter_without_a_sign_does_not_empty_the_battery_into_the_grid(traits, sound_moves):
    simulated = at_rest(traits, battery={"power_kw": 5})
    for move in range(sound_moves):
        run(simulated, 0.5 * (move % 2 == 0), 60)
    simulated.distort_reading = abs
    problems, greatest_kw = until_flagged(simulated, -1)
    assert ("sign is wrong" in problems, greatest_kw < 3) == (True, True)
    run(simulated, -1, 3600)
    assert (simulated.plant.soc_percent > 47.5, "sign is wrong" in words(simulated.problems())) == (
        True,
        True,
    )


@each_plant
@with_and_without_reports
@pytest.mark.parametrize("reading_kw", [0.25, 1])
def test_a_frozen_meter_is_flagged_before_the_battery_runs_away(traits, reports, reading_kw):
    simulated = at_rest(traits, reports, battery={"power_kw": 3})
    simulated.distort_reading = lambda _: reading_kw
    problems, greatest_kw = until_flagged(simulated, 1)
    assert ("meter does not answer" in problems, greatest_kw < 2.1) == (True, True)


def test_it_tries_again_ever_less_often_with_only_a_probe_and_resumes_once_mended():
    inverter = NumberInverter()
    simulated = at_rest(SILENT, hardware=inverter)
    simulated.plant.gain = 0
    until_flagged(simulated, 2)
    asked_w = np.array([(simulated.step(2), inverter.watts)[1] for _ in range(3000)])
    tries_s = np.flatnonzero(np.diff(1 * (asked_w != 0)) > 0)
    assert len(tries_s) >= 3
    assert (np.diff(tries_s, 2) > 0).all()
    assert abs(asked_w[10:]).max() <= 400
    simulated.plant.gain = 1
    assert (run(simulated, 2, 2400)[-1], simulated.problems()) == (pytest.approx(0, abs=0.05), [])


@each_plant
@with_and_without_reports
def test_a_weak_battery_is_flagged_and_the_loop_does_not_wind_up(traits, reports):
    simulated = at_rest(traits, reports, battery={"power_kw": 5})
    simulated.plant.most_discharge_kw = 1.5
    assert "discharges at no more than 1.5 kW" in until_flagged(simulated, 3)[0]
    run(simulated, 3, 2700)
    assert learnt_kw(simulated)[-1] == pytest.approx(3, rel=0.03)
    assert abs(run(simulated, 0.5, 100)[50:]).max() < 0.15


@each_plant
@pytest.mark.parametrize("reports", ["power", "charge", "nothing"])
@pytest.mark.parametrize(("soc_percent", "load_kw"), [(93, -2.5), (14, 2.5)], ids=["filling", "emptying"])
def test_a_battery_that_tapers_fills_or_empties_is_no_alarm(traits, reports, soc_percent, load_kw):
    traits = but(traits, taper_from_percent=90, floor_percent=10, reports_power=reports == "power")
    simulated = at_rest(traits, reports != "nothing", soc_percent=soc_percent)
    for _ in range(60):
        run(simulated, load_kw, 60)
        assert simulated.problems() == []
    assert abs(run(simulated, -load_kw / 2, 180)[-30:]).max() < 0.15


@pytest.mark.parametrize("how", ["silent", "frozen"])
def test_a_stale_charge_is_flagged_and_the_reserve_is_kept_by_counting(how):
    traits = but(TYPICAL, meter_period_s=10, lost_share=0)
    simulated = home(traits, battery={"reserve_percent": 30}, soc_percent=80)
    run(simulated, 0, 200)
    stale = {} if how == "silent" else {"soc_percent": 80}
    simulated.distort_report = lambda report: {"power_kw": report["power_kw"]} | stale
    assert "charge is stale" in until_flagged(simulated, 1.5, 150 if how == "silent" else 1800)[0]
    simulated.play([1.5] * 1800, step_s=10)
    assert simulated.plant.charge_kwh == pytest.approx(3, abs=0.15)
    assert not simulated.site.battery.is_charge_reported(simulated.plant.now_s)


def test_a_wrong_sign_is_caught_by_the_charge_alone():
    simulated = at_rest(but(TYPICAL, reports_power=False), rule=Rule(3), measures="load")
    simulated.plant.gain = -1
    assert "sign is wrong" in until_flagged(simulated, 1, 600)[0]


def test_a_grid_meter_that_is_called_a_load_meter_is_caught():
    simulated = at_rest(TYPICAL, measures="load")
    simulated.distort_reading = lambda load_kw: round(load_kw + simulated.plant.battery_kw, 3)
    assert Fault.SEEN_BY_METER.value in until_flagged(simulated, 2)[0]


def test_a_hob_behind_a_load_meter_is_not_taken_for_that():
    simulated = at_rest(TYPICAL, measures="load")
    simulated.play([0.4 + 2 * (second % 14 < 7) for second in range(900)])
    assert simulated.problems() == []


def test_victron_that_echoes_its_setpoint_but_ignores_it_is_flagged():
    controller = {"enabled": True, "kind": "victron", "portal_id": PORTAL}
    simulated = at_rest(
        TYPICAL, rule=None, controller=controller, hardware=VictronGx(), limits={"import_kw": 1}
    )
    simulated.plant.gain = 0
    run(simulated, 2, 120)
    assert Fault.NOT_FOLLOWING.value in words(simulated.problems())


@pytest.mark.parametrize(
    ("traits", "controller", "hardware"),
    [
        (TYPICAL, {"kind": "victron", "portal_id": PORTAL}, VictronGx),
        (but(TYPICAL, meter_period_s=30), {"kind": "evcc"}, EvccSite),
    ],
    ids=["victron", "evcc"],
)
def test_a_device_with_its_own_loop_may_follow_the_load_between_readings_but_not_fall_short(
    traits, controller, hardware
):
    simulated = at_rest(
        traits, controller=controller | {"enabled": True}, hardware=hardware(), soc_percent=90
    )
    random = np.random.default_rng(0)
    for turn in range(80):
        run(simulated, 0.4 + 2 * (turn % 2), int(random.integers(5, 120)))
        assert simulated.problems() == []
    simulated.plant.most_discharge_kw = 1
    assert "no more than 1.0 kW" in until_flagged(simulated, 2.4, 180)[0]


class RuleFollower(NumberInverter):
    """A controller with its own clamp, which applies a command's bounds itself."""

    def battery_kw(self, load_kw):
        return -load_kw


def test_a_battery_that_applies_the_rule_itself_is_no_alarm_and_its_load_is_learnt():
    simulated = at_rest(but(PROMPT, report_period_s=5), controller=None, hardware=RuleFollower())
    for load_kw in (1, 2, 0.5, 1.5):
        run(simulated, load_kw, 900)
        assert simulated.problems() == []
    assert learnt_kw(simulated)[1:3] == pytest.approx([1.92, 0.62], abs=0.05)


def test_a_controller_that_is_left_off_is_not_expected_to_be_followed():
    simulated = at_rest(TYPICAL, rule=Rule(2), controller=NUMBER | {"enabled": False})
    run(simulated, 1, 1800)
    assert (simulated.problems(), learnt_kw(simulated)[-1]) == ([], pytest.approx(1, abs=0.02))


class TestHardLimits:
    @each_plant
    @pytest.mark.parametrize(("load_kw", "held_kw"), [(5, 3), (-3, -1)])
    def test_they_hold_from_the_first_reading_with_no_plan(self, traits, load_kw, held_kw):
        simulated = home(traits, None, limits={"import_kw": 3, "export_kw": 1})
        assert run(simulated, load_kw, 200)[40:] == pytest.approx(held_kw, abs=0.1)
        assert simulated.problems() == []

    def test_apart_from_that_the_battery_stays_released(self):
        inverter = NumberInverter()
        simulated = home(
            PROMPT,
            None,
            controller=NUMBER | {"release_payload": "-7"},
            hardware=inverter,
            limits={"import_kw": 3},
        )
        run(simulated, 2, 100)
        assert inverter.writes == 0
        run(simulated, 4, 100)
        run(simulated, 2, 100)
        assert inverter.watts == -7

    @each_plant
    def test_one_that_stays_passed_is_flagged(self, traits):
        simulated = at_rest(traits, rule=None, limits={"import_kw": 3})
        assert "import limit of 3 kW was passed" in until_flagged(simulated, 8)[0]
        run(simulated, 1, 700)
        assert simulated.problems() == []


def test_a_silent_meter_in_a_sum_releases_the_battery():
    inverter = NumberInverter()
    simulated = home(hardware=inverter, meter={"add": [{"topic": "barn"}]})
    for _ in range(100):
        simulated.send("barn", '{"power_kw": 2}')
        simulated.step(-1)
    assert inverter.watts == -1000
    assert run(simulated, -1, 500).max() <= -1
    assert inverter.is_released


def test_a_released_battery_that_reports_only_its_charge_is_still_taken_out_of_the_load():
    simulated = home(
        but(PROMPT, reports_power=False, meter_period_s=5), None, hardware=RuleFollower(), soc_percent=90
    )
    simulated.play([2] * 1450, step_s=5)
    assert np.mean(learnt_kw(simulated)[1:]) == pytest.approx(2, rel=0.05)


def test_a_clock_that_steps_back_does_not_stall_the_loop():
    simulated = at_rest(TYPICAL)
    run(simulated, 1, 5)
    simulated.jump_clock(3600)
    run(simulated, 1, 1)
    simulated.jump_clock(-3600)
    follow(simulated, Rule(0, -inf, 0.5))
    assert run(simulated, 2, 90)[-1] == pytest.approx(0.5, abs=0.1)
