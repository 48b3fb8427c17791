"""The owner's overrides and limits from outside, through the runtime of a simulated home."""

import json

import numpy as np
import pytest

from forepeak.simulation.home import SITE_TOPIC
from forepeak.simulation.plant import TYPICAL
from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Rule
from tests.agent.control.flexible.chargers import GoE
from tests.agent.control.flexible.garages import BATTERY, House
from tests.agent.control.homes import QUARTERS, home, run

NIGHT_RATE = {"import_price": 0.3, "rates": [{"from": "00:00", "to": "05:00", "import_price": 0.1}]}


def command(simulated, leaf, payload, **options):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    simulated.send(f"{SITE_TOPIC}/{leaf}/set", text, **options)
    return shown(simulated, "answer")


def shown(simulated, leaf):
    return json.loads(simulated.published[leaf])


def started(rule=Rule(0, 0, 0), **options):  # noqa: B008
    """At midnight, with a battery of 10 kWh and 3 kW that is half full."""
    simulated = home(TYPICAL, rule, **options)
    run(simulated, 1, 60)
    return simulated


@pytest.mark.parametrize(
    ("order", "load_kw", "battery_kw"),
    [
        ({"action": "charge"}, 1, 3),
        ({"action": "charge", "percent": 40}, 1, 0),
        ({"action": "hold"}, 1, 0),
        ({"action": "hold"}, -2, 2),
        ({"action": "export"}, 1, -3),
        ({"action": "export", "percent": 60}, 1, 0),
        ({"action": "reserve", "percent": 80}, 1, 3),
        ({"action": "reserve", "percent": 30}, 1, -1),
    ],
)
@pytest.mark.parametrize("rule", [Rule(0, 0, 0), None], ids=["planned", "on its first day"])
def test_each_action_acts_and_ends_at_its_time(order, load_kw, battery_kw, rule):
    simulated = started(rule)
    assert command(simulated, "override", order | {"until": "00:04"})["accepted"]
    run(simulated, load_kw, 45)
    assert simulated.plant.battery_kw == pytest.approx(battery_kw, abs=0.1)
    assert shown(simulated, "override")["action"] == order["action"]
    if abs(battery_kw + load_kw) > 0.1:
        assert shown(simulated, "command")["decided_by"] == "override"
    run(simulated, 1, 180)
    assert simulated.plant.battery_kw == pytest.approx(-1 if rule else 0, abs=0.1)
    assert shown(simulated, "override") == {"action": "auto", "percent": None, "until": None, "coming": []}


def test_a_pause_releases_the_battery_outlives_a_kill_and_is_ended_by_auto():
    simulated = started()
    command(simulated, "override", {"action": "pause", "hours": 2})
    run(simulated, 1, 10)
    assert simulated.hardware.is_released
    simulated.kill()
    simulated.start()
    run(simulated, 1, 30)
    assert (simulated.hardware.is_released, shown(simulated, "override")["action"]) == (True, "pause")
    command(simulated, "override", {"action": "auto"})
    assert shown(simulated, "override")["action"] == "auto"


@pytest.mark.parametrize(
    ("order", "load_kw", "grid_kw", "decider"),
    [
        ({"action": "charge"}, 3, 4, "import_limit"),
        ({"action": "hold"}, 6, 4, "import_limit"),
        ({"action": "pause"}, 6, 4, "import_limit"),
        ({"action": "export"}, 0.5, -1, "export_limit"),
    ],
)
def test_the_limits_stand_above_the_owner(order, load_kw, grid_kw, decider):
    simulated = started(limits={"import_kw": 4, "export_kw": 1})
    command(simulated, "override", order | {"hours": 1})
    assert run(simulated, load_kw, 90)[-1] == pytest.approx(grid_kw, abs=0.1)
    assert shown(simulated, "command")["decided_by"] == decider


def test_an_export_stops_at_the_batterys_own_reserve():
    simulated = started(battery={"reserve_percent": 48})
    command(simulated, "override", {"action": "export", "percent": 0, "hours": 1})
    run(simulated, 1, 400)
    assert simulated.plant.soc_percent == pytest.approx(48, abs=0.7)


def test_a_later_override_cuts_into_an_earlier_one():
    simulated = started()
    command(simulated, "override", {"action": "hold", "until": "06:00"})
    command(simulated, "override", {"action": "charge", "from": "02:00", "until": "03:00"})
    state = shown(simulated, "override")
    assert (state["action"], state["until"][11:16]) == ("hold", "02:00")
    coming = [(each["action"], each["from"][11:16], each["until"][11:16]) for each in state["coming"]]
    assert coming == [("charge", "02:00", "03:00"), ("hold", "03:00", "06:00")]


@pytest.mark.parametrize(
    ("leaf", "payload", "words"),
    [
        ("override", {"action": "boost", "until": "19:00"}, "use one of"),
        ("override", {"action": ["hold"], "until": "19:00"}, "use one of"),
        ("override", {"action": "hold"}, "until"),
        ("override", {"action": "hold", "until": "2020-01-01T00:00Z"}, "past"),
        ("override", {"action": "hold", "until": "19:00", "untill": 1}, "untill"),
        ("override", {"action": "charge", "until": "19:00", "percent": 101}, "percent"),
        ("override", {"action": "reserve", "until": "19:00"}, "percent"),
        ("override", {"action": "auto", "until": "19:00"}, "takes no until"),
        ("override", "charge", "such as"),
        ("override", "[" * 100_000, ""),
        ("limits", {"import_kw": 10, "until": "19:00"}, "only be lowered"),
        ("limits", {"import_kw": -1, "until": "19:00"}, "import_kw"),
        ("limits", '{"import_kw": NaN, "until": "19:00"}', ""),
        ("limits", {"import_kw": 3}, "until"),
        ("limits", {"until": "19:00"}, "import_kw or export_kw"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_bad_command_is_refused_where_its_sender_sees_it_and_changes_nothing(leaf, payload, words):
    simulated = home(limits={"import_kw": 9})
    command(simulated, "override", {"action": "hold", "hours": 1})
    before = list(simulated.site.bounds.from_now(0))
    answer = command(simulated, leaf, payload)
    assert (answer["accepted"], answer["topic"], words in answer["reason"]) == (False, f"{leaf}/set", True)
    assert simulated.site.bounds.from_now(0) == before


@pytest.mark.parametrize("how", ["retained", "backlog"])
@pytest.mark.parametrize(
    ("leaf", "payload"),
    [
        ("away", "ON"),
        ("flexible/car/request", '{"kwh": 0.01}'),
        ("override", '{"action": "hold", "hours": 1}'),
    ],
)
def test_a_command_of_unknown_age_is_dropped_and_counted(leaf, payload, how):
    house = House(GoE, {"energy_kwh": 30}, battery=BATTERY)
    house.car.is_plugged = True
    house.run(0.3, 6)
    assert not command(house.home, leaf, payload, **{how: True})["accepted"]
    house.home.runtime.report_health([])
    assert (house.shown("away")["away"], house.request.kwh) == (False, 30)
    assert (house.shown("override")["action"], house.shown("health")["rejected"]) == ("auto", 1)


def test_a_lowered_limit_cuts_the_car_is_shown_outlives_a_restart_and_ends():
    house = House(GoE, {"energy_kwh": 200}, limits={"import_kw": 9})
    house.car.is_plugged = True
    assert house.run(1, 120)[-1] > 8
    assert house.command("limits", {"import_kw": 4.2, "until": "18:10"})["accepted"]
    assert house.run(1, 60)[18:].max() < 4.2
    assert house.heard("command")["decided_by"] in ("lowered_limit", "deadline")
    house.skip(10)
    assert house.run(1, 200).max() < 4.2
    limits = house.shown("limits")
    assert (limits["import_kw"], limits["until"][11:16]) == (4.2, "18:10")
    assert [each["source"] for each in limits["reasons"]] == ["import_limit", "lowered_limit"]
    assert (house.run(1, 400)[-1] > 8, house.shown("limits")["import_kw"]) == (True, 9)


def test_a_lowered_limit_holds_through_a_clock_that_is_fast():
    simulated = started(Rule(3))
    command(simulated, "limits", {"import_kw": 2, "until": "01:00"})
    simulated.jump_clock(3 * DAY_S)
    assert run(simulated, 1, 60)[15:].max() < 2.1


def test_an_export_limit_of_zero_is_kept_by_storing_the_surplus():
    simulated = started(Rule())
    command(simulated, "limits", {"export_kw": 0, "until": "01:00"})
    assert run(simulated, -2, 40)[-1] == pytest.approx(0, abs=0.05)
    command(simulated, "limits", {"cancel": True})
    assert run(simulated, -2, 40)[-1] == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize(
    ("dimming", "topic", "on", "off"),
    [
        ({"topic": "relay"}, "relay", "ON", "OFF"),
        ({"topic": "evcc", "preset": "evcc"}, "evcc/site/hems/status/dimmed", "true", "false"),
    ],
)
def test_the_networks_signal_limits_what_the_devices_draw_but_not_the_house(dimming, topic, on, off):
    house = House(GoE, {"energy_kwh": 200}, limits={"dimming": dimming})
    house.car.is_plugged = True
    house.run(3, 100)
    house.say(topic, on)
    house.run(3, 20)
    assert (3.9 < house.car.power_kw <= 4.2, house.shown("limits")["devices_kw"]) == (True, 4.2)
    house.say(topic, "")
    house.skip(10)
    house.run(3, 100)
    assert 3.9 < house.car.power_kw <= 4.2
    house.say(topic, off)
    house.run(3, 100)
    assert house.car.power_kw > 7


def planned(leaf, order, hour=20):
    """The schedule that follows a command, with the local hour at which each of its slots starts."""
    house = House(GoE, battery=BATTERY, tariff=NIGHT_RATE, hour=hour, soc_percent=10)
    house.run(0.3, 40)
    assert house.command(leaf, order)["accepted"]
    house.run(0.3, 10)
    schedule = house.home.site.schedule(house.plant.now_s)
    start_s = schedule.start.timestamp()
    hours = (start_s - QUARTERS.day_start(QUARTERS.day_of(start_s))) / 3600 + np.arange(
        len(schedule.soc_kwh)
    ) / 4
    return schedule, hours


def test_a_reserve_for_tomorrow_evening_is_filled_in_tonights_cheap_hours():
    schedule, hours = planned(
        "override", {"action": "reserve", "percent": 100, "from": "17:00", "until": "19:30"}
    )
    soc_kwh = np.array(schedule.soc_kwh)
    assert soc_kwh[(hours >= 24 + 16.75) & (hours < 24 + 19.25)] == pytest.approx(5, abs=0.05)
    stored_kwh = np.maximum(np.diff(soc_kwh, prepend=soc_kwh[0]), 0)
    assert stored_kwh[((hours < 24) | (hours >= 29)) & (hours < 43)].sum() < 0.01
    assert soc_kwh[hours < 29].max() == pytest.approx(5, abs=0.05)
    assert "to have 100% by 17:00" in " ".join(phase.words for phase in schedule.phases)


def test_a_limit_to_come_is_planned_around():
    schedule, hours = planned("limits", {"import_kw": 1, "from": "00:00", "until": "03:00"})
    grid_kw = np.array(schedule.grid_kw)
    assert grid_kw[(hours >= 24) & (hours < 27)].max() <= 1.01
    assert grid_kw[(hours >= 27) & (hours < 29)].max() > 1.2
