"""Whatever happens, a charger gets the user's own values back, and a needy car is left charging."""

import pytest

from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse
from tests.agent.control.flexible.garages import House

KINDS = [Evcc, GoE, OpenEvse, Number]
CAR = {"energy_kwh": 30}


def driven(kind, **own):
    house = House(kind, CAR)
    house.charger.settings |= own
    own = dict(house.charger.settings)
    house.car.is_plugged = True
    house.run(0.3, 60)
    assert house.charger.settings != own
    return house, own


def unplug(house):
    house.car.is_plugged = False
    house.run(0.3, 100)


@pytest.mark.parametrize("kind", KINDS)
def test_a_charger_is_left_alone_until_it_is_enabled(kind):
    house = House(kind, CAR, charger={"enabled": False})
    house.car.is_plugged = True
    house.run(0.3, 60)
    house.stop()
    assert (house.charger.writes, house.heard("command")["power_kw"] > 0) == (0, True)


@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_charger_has_the_users_values_and_is_not_written_to(kind):
    house, own = driven(kind)
    unplug(house)
    writes = house.charger.writes
    house.run(0.3, 200, 2)
    assert (house.charger.settings, house.charger.writes) == (own, writes)


@pytest.mark.parametrize("kind", KINDS)
def test_a_killed_daemons_values_are_never_taken_for_the_users(kind):
    house, own = driven(kind)
    house.skip(30)
    house.run(0.3, 60)
    house.stop()
    assert house.charger.settings == own


@pytest.mark.parametrize("kind", KINDS)
def test_a_release_is_repeated_until_a_charger_that_was_offline_has_it(kind):
    house, own = driven(kind)
    house.is_charger_deaf, house.home.distort_reading = True, lambda _: None
    house.run(0.3, 400, 2)
    assert house.charger.settings != own
    house.is_charger_deaf = False
    house.run(0.3, 70)
    assert house.charger.settings == own


@pytest.mark.parametrize("kind", [Evcc, GoE, Number])
def test_last_words_that_were_lost_are_said_again_by_the_next_daemon(kind):
    house, own = driven(kind)
    house.is_charger_deaf = True
    house.stop()
    house.is_charger_deaf = False
    house.skip(60)
    house.run(0.3, 40)
    unplug(house)
    assert house.charger.settings == own


def test_values_that_the_user_sets_between_two_daemons_are_kept():
    house, _ = driven(GoE)
    house.stop()
    house.charger.settings["amp"] = 20
    house.skip(60)
    house.run(0.3, 40)
    unplug(house)
    assert house.charger.settings == {"amp": 20, "frc": 0}


def test_a_value_that_the_user_sets_while_it_is_driven_is_the_one_put_back():
    house, _ = driven(Evcc)
    house.charger.receive(f"{Evcc.base}/mode/set", "pv")
    house.run(0.3, 70)
    assert house.charger.settings["mode"] == "now"
    house.stop()
    assert house.charger.settings == {"mode": "pv", "maxCurrent": 25}


def test_a_users_off_is_put_back_only_once_no_car_would_be_stranded():
    house, own = driven(Evcc, mode="off")
    house.home.distort_reading = lambda _: None
    house.run(0.3, 400, 2)
    assert (house.charger.settings["mode"], house.car.power_kw > 5) == ("now", True)
    unplug(house)
    assert house.charger.settings == own


def test_the_users_highest_current_in_evcc_is_never_passed():
    house, _ = driven(Evcc, maxCurrent=13)
    house.wish(now=True)
    house.run(0.3, 100)
    assert house.charger.pilot_amps == 13


def test_a_claim_that_a_restarted_openevse_has_forgotten_is_made_again():
    house, _ = driven(OpenEvse)
    house.wish(kwh=0)
    house.run(0.3, 30)
    house.charger.settings = {}
    house.run(0.3, 80)
    assert house.car.power_kw == 0


def test_a_charger_that_refuses_writes_is_reported_with_the_fix():
    house = House(lambda car: GoE(car, allows_writes=False), CAR)
    house.car.is_plugged = True
    house.run(0.3, 150)
    assert "does not confirm" in house.problems
    assert "Allow writes over MQTT" in house.problems
