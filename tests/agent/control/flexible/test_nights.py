"""A car that follows 5-10 s late and takes no less than 6 A, beside a home's other loads."""

import numpy as np
import pytest

from forepeak.core.flexible.habits import Stay
from forepeak.simulation.car import Car, CarTraits
from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse, Switch
from tests.agent.control.flexible.garages import BATTERY, House, night

NOW = {"energy_kwh": 90}  # more than the night allows, so that it draws all that it may
LIMIT = {"import_kw": 6}


def plugged(*arguments, **options):
    house = House(*arguments, **options)
    house.car.is_plugged = True
    return house


@pytest.mark.parametrize(("kind", "tables"), [(OpenEvse, {}), (Evcc, {"battery": BATTERY})])
def test_a_night_with_an_oven_and_a_kettle_ends_with_the_car_ready_under_the_cap(kind, tables):
    house, means_kw, caps_kw = night(kind, seed=1, step_s=3, **tables)
    assert house.car.charged_kwh == pytest.approx(30, abs=0.2)
    assert (means_kw <= 1.05 * caps_kw).all()
    assert caps_kw.max() < 4
    assert house.car.starts <= 6
    assert house.problems == ""


@pytest.mark.parametrize("kind", [Evcc, GoE, OpenEvse, Number])
def test_the_car_yields_to_the_oven_under_an_import_limit_and_takes_the_room_back(kind):
    house = plugged(kind, NOW, limits=LIMIT)
    assert 5.5 < house.run(0.4, 200)[-60:].mean() <= 6
    assert 5.5 < house.run(3.4, 200)[50:].max() <= 6.02
    assert house.run(5.2, 100)[-50:] == pytest.approx(5.2)
    assert house.run(0.4, 400)[-1] > 5.5


def test_charger_and_battery_come_to_rest_together():
    house = plugged(GoE, {"energy_kwh": 40}, battery=BATTERY)
    house.run(0.5, 900, 2)
    powers_kw = np.array([(house.step(0.5, 2), house.plant.battery_kw) for _ in range(900)])
    assert house.car.starts == 1
    assert np.abs(np.diff(powers_kw[:, 1])).sum() < 8
    assert np.ptp(powers_kw[:, 0].reshape(2, -1).mean(axis=1)) < 0.1


@pytest.mark.parametrize("from_battery", [True, False])
def test_a_setting_keeps_the_battery_out_of_the_car(from_battery):
    house = plugged(
        GoE, {"energy_kwh": 9, "ready_by": "20:00", "from_battery": from_battery}, battery=BATTERY
    )
    house.run(0.5, 120, 2)
    given_kw = np.array([-(house.step(0.5, 2), house.plant.battery_kw)[1] for _ in range(400)])
    assert house.car.power_kw > 3
    assert given_kw.mean() > 0.7 if from_battery else given_kw.max() < 0.65


def test_a_battery_that_fails_is_not_leant_on_to_keep_the_import_limit():
    house = plugged(GoE, {"energy_kwh": 13, "ready_by": "20:00"}, battery=BATTERY, limits=LIMIT)
    assert house.run(0.5, 200)[-60:].max() < 6.1
    assert house.car.power_kw > 6
    house.plant.gain = 0
    assert house.run(0.5, 200)[60:].max() < 6.05


@pytest.mark.parametrize("kind", [GoE, Number])
def test_a_car_that_is_full_early_is_no_fault_and_may_wake_again(kind):
    house = plugged(kind, {"energy_kwh": 30, "ready_by": "23:00"}, car=Car(room_kwh=0.5))
    house.run(0.3, 900, 3)
    for _ in range(10):
        house.run(0.3, 120, 3)
        assert (house.request.state, house.problems) == ("done", "")
    assert house.request.delivered_kwh == pytest.approx(0.5, abs=0.15)
    house.car.room_kwh = 30
    house.run(0.3, 600, 3)
    assert (house.request.state, house.car.power_kw > 5) == ("charging", True)


@pytest.mark.parametrize("kind", [OpenEvse, Number])
def test_a_car_that_is_slow_to_wake_is_offered_no_more_than_the_limit_allows(kind):
    house = plugged(kind, NOW, car=Car(room_kwh=0), limits=LIMIT)
    house.run(1.0, 150)
    house.car.room_kwh = 30
    assert 5 < house.run(1.0, 200).max() < 6.02


def test_a_full_car_is_offered_nothing_that_the_import_limit_has_no_room_for():
    house = plugged(GoE, NOW, car=Car(room_kwh=0), battery=BATTERY, limits=LIMIT)
    house.run(0.3, 400, 2)
    assert (house.request.state, house.charger.pilot_amps) == ("done", 6)
    house.run(5.5, 30)
    assert house.charger.pilot_amps == 0


def test_a_car_that_takes_less_is_planned_for_as_it_is():
    house = plugged(OpenEvse, {"energy_kwh": 6, "ready_by": "20:00"}, car=Car(traits=CarTraits(most_amps=16)))
    house.home.site.flexible.ledger.restore({"2026-02-03": 9.0})
    house.run(0.3, 7200, 4)
    assert (house.car.charged_kwh, house.problems) == (pytest.approx(6, abs=0.1), "")


def test_a_car_on_one_phase_of_three_is_given_the_current_that_it_needs():
    house = plugged(OpenEvse, NOW | {"power_kw": 11}, limits={"import_kw": 5})
    house.run(0.3, 600, 2)
    assert house.charger.pilot_amps == 16


def test_a_car_on_more_phases_than_was_said_is_brought_under_the_limit():
    house = plugged(OpenEvse, NOW, car=Car(traits=CarTraits(phases=3, most_amps=16)), limits=LIMIT)
    grid_kw = house.run(0.3, 600)
    assert 5 < grid_kw[240:].min() <= grid_kw[240:].max() < 6


def test_a_guess_that_proves_too_low_makes_no_new_peak():
    house = plugged(GoE, {"ready_by": "19:00"})
    starts_s = house.plant.now_s - 86400 * np.arange(1.0, 4.0)
    house.home.site.flexible.requests["car"].recall([Stay(s, s + 3600, s + 3600, 1.0, {}) for s in starts_s])
    house.run(0.3, 10)
    means_kw = house.run(0.3, 7190, 5)[-1260:].reshape(7, -1).mean(axis=1)
    assert (house.request.kwh_source, house.problems) == ("habit", "")
    assert house.car.charged_kwh > 3
    assert means_kw.max() < 3.3


def test_a_water_heater_on_a_switch_runs_each_night_in_the_cheap_hours():
    tariff = {"import_price": 0.3, "rates": [{"from": "23:00", "to": "01:00", "import_price": 0.1}]}
    heater = {"power_kw": 3, "energy_kwh": 4, "daily_from": "22:00", "ready_by": "02:00"}
    house = plugged(Switch, heater, hour=21, tariff=tariff)
    hourly_kwh = house.run(0.3, 6 * 3600, 10).reshape(6, -1).mean(axis=1) - 0.3
    assert hourly_kwh[2:4].sum() == pytest.approx(4, abs=0.2)
    assert hourly_kwh.sum() == pytest.approx(4, abs=0.2)
    assert house.car.starts <= 3
    learnt_kw = [4 * slot.kwh for slot in house.home.slots.values()]
    assert learnt_kw[1:] == pytest.approx([0.3] * len(learnt_kw[1:]), abs=0.15)


def test_a_second_load_gets_what_the_first_leaves_under_the_limit():
    house = plugged(GoE, NOW, limits=LIMIT, others={"heater": {"power_kw": 2}})
    house.wish("heater", kwh=1.9, by="19:00")
    house.run(0.3, 30)
    for _ in range(300):
        heater_kw = house.heard("command", "heater")["setpoint_kw"]
        grid_kw = house.step(0.3 + heater_kw)
    assert heater_kw > 1.5
    assert 5.5 < grid_kw <= 6.02
