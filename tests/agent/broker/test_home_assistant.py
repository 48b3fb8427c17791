"""The rules here are Home Assistant's, from its `mqtt`, `sensor` and `recorder` components."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from forepeak.broker.home_assistant import birth_topic, discovery, removals
from forepeak.messages import Latest
from forepeak.settings.root import Settings
from tests.agent.views import samples

CARD = Path(__file__).parents[3] / "deploy/home-assistant/card.yaml"
RECORDER_LIMIT_BYTES = 16_384
EVERYTHING = {"battery": samples.BATTERY, "tariff": {"import_price": 0.3}, "limits": {"import_kw": 9}}
SAVINGS = {"saving", "saving_over_self_consumption"}
PRICED = SAVINGS | {"price", "expected_cost"}
LIMITED = {"limit_risk", "limit_risk_tomorrow", "headroom"}
# For each device class: its unit, and the state classes that it allows.
CLASSES = {
    "power": ("kW", {None, "measurement"}),
    "energy": ("kWh", {None, "total", "total_increasing"}),
    "energy_storage": ("kWh", {None, "measurement"}),
    "monetary": ("EUR", {None, "total"}),
    "timestamp": (None, {None}),
}


def settings(sites=None, **more):
    table = {"timezone": "Europe/London", "currency": "EUR"}
    return Settings.model_validate(table | {"sites": sites or {"home": EVERYTHING}} | more)


def entities(*arguments, **more):
    [announcement] = discovery(settings(*arguments, **more))
    return json.loads(announcement.payload)["components"]


def render(template, message):
    """None stands for a topic that has been cleared."""
    variables = {} if message is None else {"value_json": json.loads(message.model_dump_json())}
    return ImmutableSandboxedEnvironment(undefined=StrictUndefined).from_string(template).render(variables)


def rendered(kind, messages, **more):
    return {
        key: render(entity[kind], messages.get(entity["state_topic"].removeprefix("forepeak/home/")))
        for key, entity in entities(**more).items()
        if kind in entity
    }


def attributes(messages, **more):
    return {
        key: json.loads(text) for key, text in rendered("json_attributes_template", messages, **more).items()
    }


def test_each_site_is_one_retained_device():
    announced = discovery(settings({"home": {}, "Barn-2": {}}))
    assert [(message.topic, message.retain) for message in announced] == [
        ("homeassistant/device/forepeak_home/config", True),
        ("homeassistant/device/forepeak_Barn-2/config", True),
    ]
    config = json.loads(announced[1].payload)
    assert config["device"]["identifiers"] == ["forepeak_Barn-2"]
    assert config["origin"]["name"] == "forepeak"
    assert config["components"]["skill"]["default_entity_id"] == "sensor.forepeak_barn_2_skill"


def test_discovery_can_be_moved_or_turned_off():
    moved = settings(home_assistant={"prefix": "ha"})
    assert (birth_topic(moved), discovery(moved)[0].topic) == ("ha/status", "ha/device/forepeak_home/config")
    assert discovery(settings(home_assistant={"discovery": False})) == []


def test_daemons_with_the_same_site_name_share_no_id():
    ids = []
    for prefix in ("forepeak", "flat 1/forepeak", "flat_1/forepeak"):
        [announcement] = discovery(settings(mqtt={"prefix": prefix}))
        assert re.fullmatch(r"homeassistant/device/[\w-]+/config", announcement.topic, re.ASCII)
        ids += [
            announcement.topic,
            *(entity["unique_id"] for entity in entities(mqtt={"prefix": prefix}).values()),
        ]
    assert len(set(ids)) == len(ids)


def test_units_and_state_classes_fit_their_device_classes():
    sensors = [entity for entity in entities().values() if entity["platform"] == "sensor"]
    classed = [sensor for sensor in sensors if "device_class" in sensor]
    assert {sensor["device_class"] for sensor in classed} == set(CLASSES)
    for sensor in classed:
        unit, state_classes = CLASSES[sensor["device_class"]]
        assert sensor.get("unit_of_measurement") == unit
        assert sensor.get("state_class") in state_classes


def test_only_running_stays_available_when_the_daemon_stops():
    assert [
        key for key, entity in entities().items() if entity.get("availability_topic") != "forepeak/status"
    ] == ["running"]


def test_states_on_full_payloads():
    messages = samples.full_messages()
    latest = Latest(start=samples.START, load_kw=0.6, grid_kw=1.2, soc_percent=50, headroom_kw=7.8)
    for topic, more in (("today", {"latest": latest}), ("forecast/tomorrow", {"limit_chance": 0.25})):
        messages[topic] = messages[topic].model_copy(update=more)
    assert rendered("value_template", messages) == {
        "expected_peak": "3.0",
        "expected_peak_time": "2026-03-02T18:00:00Z",
        "energy_today": "14.5",
        "energy_tomorrow": "12.0",
        "load": "0.6",
        "adjusted_error": "0.8",
        "skill": "23.4",
        "problem": "ON",
        "history": "40",
        "battery_setpoint": "-0.76",
        "grid_cap": "1.2",
        "period_peak": "1.1",
        "planned_charge": "2.5",
        "peak_cut": "1.9",
        "saving": "0.42",
        "saving_over_self_consumption": "-0.1",
        "plan": "charge",
        "planned_grid": "2.5",
        "price": "0.09",
        "expected_cost": "1.5",
        "limit_risk": "5.0",
        "limit_risk_tomorrow": "25.0",
        "headroom": "7.8",
        "away": "ON",
        "decided_by": "plan",
        "override": "charge",
        "override_until": "09:00",
        "override_charge": "80.0",
        "reserve_ahead": "17:00-22:00 100",
        "import_limit": "4.2",
        "lower_import_limit": "4.2 19:00",
        "export_limit": "3.0",
        "lower_export_limit": "",
        "one_off_price": "",
        "saving_session": "",
        "next_one_off_price": "None",
    }
    assert rendered("last_reset_value_template", samples.full_messages()) == dict.fromkeys(
        SAVINGS, "2026-03-01T00:00:00+00:00"
    )


def test_a_null_makes_its_state_unknown():
    states = rendered("value_template", samples.sparse_messages())
    unknown = {key for key, state in states.items() if state == "None"}
    unheard = {"override", "override_charge", "import_limit", "export_limit", "next_one_off_price"}
    assert (
        unknown - unheard
        == {"load", "skill", "grid_cap", "peak_cut", "plan", "planned_grid"} | PRICED | LIMITED
    )
    assert states["problem"] == "OFF"
    assert attributes(samples.sparse_messages())["expected_peak"]["high_kw"] == []


def test_a_cleared_topic_leaves_no_state_and_no_attributes():
    for key, state in rendered("value_template", {}).items():
        assert state == ("" if entities()[key]["platform"] == "text" else "None")
    assert list(attributes({}).values()) == [{}] * len(attributes(samples.full_messages()))


def test_attributes_carry_the_curves_and_the_problems():
    found = attributes(samples.full_messages())
    assert found["expected_peak"]["load_kw"][35:39] == [0.5, 3.0, 3.0, 0.5]
    assert (found["expected_peak"]["low_kw"][36], found["expected_peak"]["high_kw"][36]) == (2.75, 3.5)
    assert found["load"]["load_kw"] == [0.4, None, 0.6]
    assert found["planned_charge"]["grid_min_kw"][39:41] == [1.2, None]
    assert found["problem"] == {"problems": ['A "<b>" fault.']}


def test_templates_read_what_the_core_publishes():
    record = samples.played()
    day = max(record.scores)
    messages = {"forecast": record.forecasts[day], "score": record.scores[day]}
    states = rendered("value_template", messages)
    assert float(states["saving"]) == record.scores[day].money_saved
    assert float(states["skill"]) == pytest.approx(100 * record.scores[day].last_28_days.skill, abs=0.05)
    band = attributes(messages)["expected_peak"]
    assert len(band["low_kw"]) == len(band["high_kw"]) == 48


def test_attributes_fit_the_recorder_on_the_longest_day_of_five_minute_slots_at_a_substation():
    wide_kw = -98_765.432_109_876
    messages = samples.full_messages()
    messages["forecast"] = samples.forecast([wide_kw] * 300)
    messages["today"] = messages["today"].model_copy(update={"load_kw": [wide_kw] * 300})
    curves = dict.fromkeys(["soc_kwh", "load_kw", "grid_kw", "import_price", "export_price"], [wide_kw] * 588)
    messages["schedule"] = samples.schedule([(wide_kw,) * 3] * 588, **curves)
    found = attributes(messages, slot_minutes=5)
    assert len(found["planned_charge"]["soc_kwh"]) == 288
    own_attributes_bytes = 500
    largest_bytes = max(len(json.dumps(values, separators=(",", ":"))) for values in found.values())
    assert largest_bytes + own_attributes_bytes < RECORDER_LIMIT_BYTES


def test_what_is_no_longer_configured_is_removed():
    before = {
        message.topic: message.payload for message in discovery(settings({"home": EVERYTHING, "barn": {}}))
    }
    current = discovery(settings({"home": {"battery": samples.BATTERY}}))
    home, barn = removals(before, current)
    assert barn == ("homeassistant/device/forepeak_barn/config", "", True)
    gone = {key: {"platform": "sensor"} for key in PRICED | LIMITED | {"next_one_off_price"}}
    gone |= {key: {"platform": "text"} for key in ("one_off_price", "saving_session")}
    gone["cancel_one_off_prices"] = {"platform": "button"}
    assert json.loads(home.payload)["components"] == json.loads(current[0].payload)["components"] | gone
    assert removals({message.topic: message.payload for message in current}, current) == []


def test_the_card_names_only_entities_that_are_announced():
    card = CARD.read_text()
    named = set(re.findall(r"\w+\.forepeak_\w+", json.dumps(yaml.safe_load(card))))
    assert len(named) > 10
    announced = entities({"home": EVERYTHING | {"flexible": {"car": {"power_kw": 7}}}}).values()
    assert named <= {entity["default_entity_id"] for entity in announced}


def test_the_card_tells_the_plan():
    cards = yaml.safe_load(CARD.read_text())["cards"]
    [content] = [card["content"] for card in cards if card["type"] == "markdown"]

    def shown(messages):
        plan = attributes(messages)["plan"]
        template = ImmutableSandboxedEnvironment(undefined=StrictUndefined).from_string(content)
        return " ".join(template.render(state_attr=lambda _, key: plan.get(key)).split())

    assert shown(samples.full_messages()) == "**03:00-05:00** Charge 4.0 kWh at 0.09, for the evening at 0.38"
    assert shown({}) == "There is no plan yet."


def test_the_daemon_pays_for_no_heavy_import():
    code = "import sys, forepeak.broker.home_assistant; print({'jinja2', 'numba', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
