"""A car under a limit is never given more than is known to fit, whatever has failed."""

from dataclasses import replace

import numpy as np
import pytest

from forepeak.simulation.car import Car, CarTraits
from forepeak.simulation.plant import TYPICAL
from forepeak.timeline import DAY_S
from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse
from tests.agent.control.flexible.garages import House

each_kind = pytest.mark.parametrize("kind", [Evcc, GoE, OpenEvse, Number])
HOUSE_KW, LIMIT_KW = 5.5, 9.2
NEEDY = {"energy_kwh": 200}


def charging(kind, load_kw=HOUSE_KW, load=None, **options):
    """The owner had left it at 32 A, and evcc at `off`."""
    house = House(kind, NEEDY | (load or {}), **{"limits": {"import_kw": LIMIT_KW}} | options)
    owners = {Evcc: {"mode": "off", "maxCurrent": 32}, GoE: {"amp": 32}, Number: {"amps": 32}}
    house.charger.settings |= owners.get(kind, {})
    house.own = dict(house.charger.settings)
    house.run(load_kw, 20)
    house.car.is_plugged = True
    house.run(load_kw, 150)
    return house


def silence(house):
    house.home.distort_reading = lambda _: None


def stop(house):
    house.stop()


def kill(house):
    house.home.kill()


def doubt_the_clock(house):
    house.home.kill()
    house.home.start()
    house.home.runtime.is_clock_doubted = True


def go_wild(house):
    house.home.distort_reading = lambda _: -4294967.295


@each_kind
@pytest.mark.parametrize("fail", [silence, stop, kill, doubt_the_clock, go_wild])
def test_with_the_load_unknown_it_is_left_safe_and_handed_back_when_the_car_leaves(kind, fail):
    house = charging(kind)
    assert house.charger.pilot_amps in (15, 16)
    fail(house)
    assert house.run(HOUSE_KW, 240, 2).max() < LIMIT_KW + 0.05
    assert house.charger.pilot_amps <= 6
    house.car.is_plugged, house.home.distort_reading = False, lambda power_kw: power_kw
    house.home.start()
    house.run(HOUSE_KW, 120, 2)
    assert house.charger.settings == house.own


def test_a_meter_that_falls_silent_before_its_pace_is_known_starts_no_car():
    house = House(GoE, NEEDY, limits={"import_kw": LIMIT_KW})
    house.run(1, 3)
    silence(house)
    house.run(1, 30)
    house.car.is_plugged = True
    house.run(1, 30)
    assert house.charger.pilot_amps == 0


def test_it_is_paused_where_even_its_least_current_has_not_always_fitted():
    house = charging(GoE)
    house.run(8.5, 90)
    house.run(1, 400, 2)
    assert house.charger.pilot_amps > 6
    house.stop()
    assert house.charger.pilot_amps == 0


@pytest.mark.parametrize("kind", [Evcc, GoE, OpenEvse])
def test_a_frozen_meter_is_shown_up_by_the_cars_own_moves(kind):
    house = House(kind, NEEDY, limits={"import_kw": LIMIT_KW})
    house.home.distort_reading = lambda _: 0.5
    house.run(HOUSE_KW, 60)
    house.car.is_plugged = True
    house.run(HOUSE_KW, 30)
    assert house.run(HOUSE_KW, 300, 2).max() < LIMIT_KW
    assert "frozen" in house.problems


def test_a_meter_that_freezes_during_a_charge_raises_nothing_and_is_named():
    house = charging(GoE)
    house.home.distort_reading = lambda _: 3.0
    house.run(HOUSE_KW, 120)
    assert (house.charger.pilot_amps <= 6, "frozen" in house.problems) == (True, True)


@pytest.mark.parametrize(("is_seen", "lag_s"), [(True, 12), (False, 2)])
def test_a_meter_that_misses_the_car_is_named_but_not_one_that_is_only_late(is_seen, lag_s):
    house = House(GoE, NEEDY, limits={"import_kw": LIMIT_KW}, traits=replace(TYPICAL, meter_lag_s=lag_s))
    house.home.distort_reading = lambda power_kw: power_kw if is_seen else 1 + power_kw % 0.01
    house.car.is_plugged = True
    said = {house.problems for _ in range(200) if house.step(1, 2)}
    assert any("must measure the charger" in each for each in said) != is_seen


def test_beside_a_pulsing_hob_it_leaves_room_for_the_pulse():
    house = charging(GoE, 1)
    grid_kw = np.array([house.step(1 + 3 * (second // 6 % 2)) for second in range(300)])
    assert (grid_kw[60:].max() < LIMIT_KW + 0.05, house.car.power_kw > 4.5) == (True, True)


def with_currents(house, house_amps, car_phase):
    def currents():
        car_amps = 1000 * house.car.power_kw / 228
        return tuple(amps + car_amps * (phase == car_phase) for phase, amps in enumerate(house_amps))

    house.home.currents_a = currents
    return currents


@pytest.mark.parametrize(("car_phase", "amps"), [(0, 0), (1, 24)])
def test_each_phase_is_kept_within_its_fuse_and_the_cars_own_is_learnt(car_phase, amps):
    house = House(GoE, NEEDY, limits={"phase_amps": 25})
    house_amps = [1, 1, 1]
    currents = with_currents(house, house_amps, car_phase)
    house.car.is_plugged = True
    house.run(0.7, 200)
    assert house.charger.pilot_amps in (23, 24)
    house_amps[0] = 20
    house.run(5.1, 20)
    assert max(max(currents()) for _ in range(120) if house.step(5.1)) <= 25
    assert house.charger.pilot_amps == pytest.approx(amps, abs=1)
    assert house.heard("command")["decided_by"] == "fuse"


@pytest.mark.parametrize("limits", [{"import_kw": 17.25}, {"phase_amps": 25}])
def test_without_currents_the_house_is_taken_to_be_on_the_cars_phase(limits):
    house = charging(GoE, 3.45, limits=limits)
    assert house.charger.pilot_amps in (9, 10)
    assert "limits.phases_assumed" in [each.id for each in house.home.runtime.equipment_problems()]
    house.run(4.6, 30)
    assert house.charger.pilot_amps == 0


def test_a_single_phase_connection_gets_all_of_its_limit():
    assert charging(GoE, 3.45, limits={"import_kw": 17.25, "phases": 1}).charger.pilot_amps == 32


def test_an_unmetered_car_that_takes_half_its_offer_is_cut_in_one_step():
    house = charging(Number, 1, car=Car(traits=CarTraits(most_amps=16)))
    house.run(1, 100)
    assert house.car.power_kw == pytest.approx(3.65, abs=0.1)
    assert (house.run(7, 120) > LIMIT_KW + 0.05).sum() <= 18


def test_no_charger_is_taken_over_until_its_owners_values_are_on_disk():
    house = House(GoE, NEEDY, limits={"import_kw": LIMIT_KW})
    house.home.is_on_disk = lambda _: False
    house.home.start()
    house.car.is_plugged = True
    house.run(1, 60)
    assert "disk" in house.problems
    house.stop()
    assert house.charger.writes == 0


def test_a_wild_power_from_the_charger_books_nothing():
    house = charging(Evcc)
    before_kwh = house.request.delivered_kwh
    house.say(f"{Evcc.base}/chargePower", "4294967295")
    house.run(HOUSE_KW, 60)
    assert house.request.delivered_kwh - before_kwh == pytest.approx(0.06, abs=0.01)
    assert house.request.state == "charging"


def test_a_clock_that_is_fast_for_a_while_leaves_the_deadline_alone():
    house = charging(GoE, load={"energy_kwh": 30})
    before = house.request
    house.home.jump_clock(3 * DAY_S)
    house.run(HOUSE_KW, 30)
    house.home.jump_clock(-3 * DAY_S)
    house.run(HOUSE_KW, 30)
    assert (house.request.by, house.request.kwh) == (before.by, before.kwh)


@pytest.mark.parametrize("whose", ["least_amps", "vehicle_least_amps"])
def test_evcc_is_never_given_less_than_its_least_current(whose):
    house = House(Evcc, NEEDY, limits={"import_kw": LIMIT_KW})
    setattr(house.charger, whose, 8)
    house.car.is_plugged = True
    house.run(1, 150)
    for load_kw, amps in ((7.2, 8), (7.7, 0)):
        house.run(load_kw, 60)
        assert (house.charger.pilot_amps, house.charger.settings["maxCurrent"] >= 8) == (amps, True)


def test_a_charger_that_evcc_may_switch_to_three_phases_is_taken_to_have_them():
    house = House(Evcc, NEEDY | {"power_kw": 11}, limits={"import_kw": 5})
    house.charger.switches_phases, house.charger.settings["mode"] = True, "off"
    house.run(0.3, 35)
    house.car.is_plugged = True
    assert 4 < house.run(0.3, 200).max() < 5


def test_a_one_phase_car_on_a_charger_that_counts_three_gets_its_power():
    house = House(GoE, NEEDY | {"power_kw": 11}, limits={"import_kw": 5})
    house.charger.reported_phases, house.car.is_plugged = 3, True
    house.run(0.3, 400, 2)
    house.run(1.9, 200, 2)
    assert house.charger.pilot_amps == 13


def test_an_openevse_that_trebles_a_one_phase_cars_power_is_corrected_by_the_meter():
    house = House(OpenEvse, {"energy_kwh": 18, "power_kw": 11}, car=Car(traits=CarTraits(most_amps=16)))
    house.charger.set_phases, house.car.is_plugged = 3, True
    house.run(0.3, 4)
    house.wish(now=True)
    house.run(0.3, 1800, 3)
    assert house.request.delivered_kwh == pytest.approx(house.car.charged_kwh, rel=0.1)


def test_an_openevse_that_drops_its_claim_in_silence_counts_as_released():
    house = charging(OpenEvse)
    house.car.is_plugged = False
    house.run(1, 60)
    writes = house.charger.writes
    house.run(1, 600, 4)
    assert (house.problems, house.charger.writes) == ("", writes)
