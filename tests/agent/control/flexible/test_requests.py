"""Requests as they come live: from the plug, the charger and the user."""

import pytest

from forepeak.simulation.car import Car, CarTraits
from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse, Switch
from tests.agent.control.flexible.garages import BATTERY, House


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


def test_evccs_plan_asks_only_for_its_own_charge_by_its_time():
    house = arrived(Evcc)
    house.charger.plan = {
        "chargeRemainingEnergy": 36000,
        "vehicleSoc": 40,
        "effectiveLimitSoc": 100,
        "effectivePlanSoc": 60,
        "effectivePlanTime": int(house.plant.now_s) + 13 * 3600,
    }
    house.run(0.3, 35)
    assert house.request.kwh == pytest.approx(12, abs=0.2)


def test_a_charge_from_before_the_drive_settles_nothing():
    house = House(GoE, {"capacity_kwh": 60}, charger={"soc_percent": {"topic": "car/soc"}})
    house.car.is_plugged = True
    house.say("car/soc", "80")
    house.run(0.3, 30)
    house.car.is_plugged = False
    house.run(0.3, 7200, 60)
    house.car.is_plugged = True
    assert house.run(0.3, 60).max() > 1.5  # it reports only once it draws
    house.say("car/soc", "30")
    house.run(0.3, 10)
    assert house.request.kwh == pytest.approx(30 / 0.9, abs=0.2)


@pytest.mark.parametrize(("away_s", "kwh", "hour"), [(10, 30, 5), (7200, 10, 7)])
def test_a_wish_outlives_a_blink_of_the_plug_but_not_a_drive(away_s, kwh, hour):
    house = arrived(GoE, {"energy_kwh": 10})
    house.wish(kwh=30, by="05:00")
    house.car.is_plugged = False
    house.run(0.3, away_s, away_s / 100)
    house.car.is_plugged = True
    house.run(0.3, 10)
    assert (house.request.kwh, house.request.by.hour) == (kwh, hour)


@pytest.mark.parametrize(("waits_hours", "kwh"), [(2, 3), (30, 30)])
def test_a_wish_for_the_next_car_lapses_after_a_day(waits_hours, kwh):
    house = House(GoE, {"energy_kwh": 30})
    house.run(0.3, 10)
    house.wish(kwh=3)
    house.skip(3600 * waits_hours)
    house.car.is_plugged = True
    house.run(0.3, 10)
    assert house.request.kwh == kwh


def test_what_a_car_takes_is_remembered_for_its_next_night():
    rates = [
        {"from": "01:00", "to": "04:00", "import_price": 0.15},
        {"from": "04:00", "to": "07:00", "import_price": 0.1},
    ]
    house = House(
        GoE,
        {"energy_kwh": 20, "power_kw": 11},
        car=Car(traits=CarTraits(most_amps=16)),
        tariff={"import_price": 0.3, "rates": rates},
        hour=23,
    )
    for _ in range(2):
        house.car.is_plugged, before_kwh = True, house.car.charged_kwh
        house.run(0.3, 8 * 3600, 40)
        house.car.is_plugged = False
        house.run(0.3, 600, 30)
        house.skip(16 * 3600 - 600)
    assert house.car.charged_kwh - before_kwh == pytest.approx(20, abs=0.3)


def test_the_battery_is_not_counted_on_where_evcc_holds_it():
    house = arrived(Evcc, {"energy_kwh": 30, "from_battery": True}, battery=BATTERY)
    planner = house.home.site.flexible.planner
    assert planner.may_use_battery("car")
    house.say("evcc/site/batteryDischargeControl", "true")
    house.run(0.3, 4)
    assert not planner.may_use_battery("car")
    assert "charger.holds_battery" in [each.id for each in house.home.runtime.equipment_problems()]
