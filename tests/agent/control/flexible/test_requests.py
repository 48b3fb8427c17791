"""Requests as they come live: from the plug, the charger and the user."""

import pytest

from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse, Switch
from tests.agent.control.flexible.garages import House


def arrived(*arguments, **options):
    house = House(*arguments, **options)
    house.run(0.3, 4)
    house.car.is_plugged = True
    house.run(0.3, 36)
    return house


@pytest.mark.parametrize("kind", [Evcc, GoE, OpenEvse, Number])
def test_plugging_in_makes_a_request_and_unplugging_ends_it(kind):
    house = arrived(kind, {"energy_kwh": 30})
    request = house.heard("request")
    assert (request["state"], request["kwh"], request["by"][11:16]) == ("charging", 30, "07:00")
    house.car.is_plugged = False
    house.run(0.3, 35)
    assert house.heard("request")["state"] == "idle"


def test_evcc_gives_the_amount_and_the_time_and_its_restart_changes_neither():
    house = arrived(Evcc)
    house.charger.plan = {"chargeRemainingEnergy": 12500, "effectivePlanTime": int(house.plant.now_s) + 9000}
    house.run(0.3, 35)
    before = house.request
    assert (before.kwh, before.by.hour) == (pytest.approx(12.5, abs=0.1), 20)
    assert before.kwh_source == before.by_source == "charger"
    for topic in house.home.control.flexible.topics:
        house.say(topic, "")
    assert (house.request.kwh, house.request.by, house.request.start) == (before.kwh, before.by, before.start)


def test_a_cars_own_charge_gives_the_amount():
    house = House(GoE, {"capacity_kwh": 60}, charger={"soc_percent": {"topic": "car/soc"}})
    house.say("car/soc", "50")
    house.car.is_plugged = True
    house.run(0.3, 10)
    assert (house.request.kwh, house.request.kwh_source) == (20, "charger")


def test_a_request_that_cannot_be_met_is_said_at_once():
    house = arrived(GoE, {"energy_kwh": 30}, limits={"import_kw": 4})
    assert (house.heard("request")["shortfall_kwh"], house.problems) == (0, "")
    house.wish(by="23:00")
    assert house.heard("request")["shortfall_kwh"] == pytest.approx(30 - 5 * 3.5, abs=1.5)
    assert "kWh short at 23:00" in house.problems


def test_charge_now_passes_the_cap_and_cancel_stops_the_car():
    house = arrived(OpenEvse, {"energy_kwh": 30})
    assert house.car.power_kw < 3
    house.wish(now=True)
    house.run(0.3, 60)
    assert house.car.power_kw > 7
    house.wish(cancel=True)
    house.run(0.3, 30)
    assert (house.car.power_kw, house.heard("request")["state"]) == (0, "done")


def test_without_a_plug_a_wish_makes_the_request():
    house = arrived(Switch, {"power_kw": 3})
    assert house.car.power_kw == 0
    house.wish(kwh=0.1, now=True)
    house.run(0.3, 200)
    assert (house.car.charged_kwh, house.car.power_kw) == (pytest.approx(0.11, abs=0.03), 0)


def test_a_retained_wish_is_not_made_again():
    house = arrived(GoE, {"energy_kwh": 30})
    house.say("forepeak/home/flexible/car/request/set", '{"kwh": 5}', retained=True)
    assert house.request.kwh == 30


@pytest.mark.parametrize(
    ("wish", "reason"),
    [
        ([], "send an object"),
        ({"energy": 5}, "no part of this command"),
        ({"kwh": -1}, "must lie between"),
        ({"kwh": "lots"}, "not a finite number"),
        ({"by": "25:00"}, 'write "07:00"'),
        ({"by": "2020-01-01T07:00Z"}, "not within the next"),
        ({"kwh": 5, "now": "yes"}, "true or false"),
    ],
)
def test_a_bad_wish_is_explained_and_changes_nothing(wish, reason):
    house = House()
    before = house.request
    assert reason in house.command("flexible/car/request", wish)["reason"]
    assert house.request == before


def test_a_request_goes_on_after_a_restart():
    house = arrived(GoE)
    house.wish(kwh=25, by="05:00")
    house.run(0.3, 300)
    before = house.request
    house.skip(60)
    house.run(0.3, 30)
    after = house.request
    assert (after.start, after.by, after.kwh, after.state) == (before.start, before.by, 25, "charging")
    assert after.delivered_kwh >= before.delivered_kwh > 0.1


def test_a_car_that_came_back_while_the_daemon_was_down_is_not_taken_for_charged():
    house = arrived(GoE, {"energy_kwh": 20})
    house.wish(kwh=0)
    house.run(0.3, 20)
    house.skip(20 * 3600)
    house.run(0.3, 10)
    assert (house.request.kwh, house.request.start.hour) == (20, 14)


def test_a_clock_that_steps_back_does_not_freeze_the_current():
    house = arrived(OpenEvse, {"energy_kwh": 30})
    house.wish(now=True)
    house.home.jump_clock(-3600)
    house.run(0.3, 40)
    assert house.charger.pilot_amps == 32
