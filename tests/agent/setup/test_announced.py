"""`init` and `check` in homes known only through discovery, plain numbers, or Home Assistant's entities."""

import json
import time

import pytest

from forepeak.broker.client import Received
from forepeak.cli import check, init
from forepeak.errors import InputError
from forepeak.hass.connection import open_connection
from forepeak.settings.home_assistant import HomeAssistantSettings
from forepeak.settings.loading import load_settings
from forepeak.setup import roles
from forepeak.setup.inventory import Inventory
from forepeak.setup.survey import Survey
from tests.agent.control.devices.inverters import GivTcp, Sunsynk
from tests.agent.setup.homes import (
    BRUSSELS,
    FLEMISH_DEVICES,
    PRICES,
    QUICK,
    SHELLY,
    price_messages,
    run,
    talking,
)
from tests.home_assistant import TOKEN, Entities, HomeAssistant
from tests.integrations import MAKES

BASICS = ("--timezone", "Europe/Brussels", *QUICK, "--host", "127.0.0.1", "--port")


def survey_of(messages):
    survey = Survey(BRUSSELS)
    for topic, payload in messages.items():
        survey.add(Received(topic, json.dumps(payload).encode(), False))
    return survey


def entity_survey(entities, sources=None):
    survey = Survey(BRUSSELS)
    with (
        HomeAssistant(sources=sources, entities=entities) as home,
        open_connection(HomeAssistantSettings(url=home.url, token=TOKEN)) as connection,
    ):
        survey.add_entities(Inventory.read(connection))
    return survey


def sensor(name, topic, unit, template=None):
    config = {"name": name, "~": "box", "stat_t": topic, "unit_of_meas": unit, "dev": {"ids": ["box"]}}
    return {f"homeassistant/sensor/box/{name}/config": config | ({"val_tpl": template} if template else {})}


@pytest.mark.parametrize(
    ("template", "payload", "read"),
    [
        (None, 1.5, "1.500 kW"),
        ("{{ value | float(0) | round(1) }}", 1.5, "1.500 kW"),
        ("{{value_json.ac['grid power'][1]}}", {"ac": {"grid power": [9, 1.5]}}, "1.500 kW"),
        ("{{ value_json.watts / 1000 }}", {"watts": 1500}, None),
        ({"not": "text"}, 1.5, None),
    ],
)
def test_discovery_says_where_a_power_is_unless_its_template_computes(template, payload, read):
    survey = survey_of(sensor("Grid", "~/a", "kW", template) | {"box/a": payload})
    assert [str(find.sighting) for find in survey.meters()] == [read] * bool(read)


def test_discovery_of_a_whole_device_finds_its_meter_panels_and_battery_but_no_phone():
    parts = {"Grid power": "W", "PV power": "W", "Battery power": "W", "SOC": "%", "Battery SOC limit": "%"}
    components = {
        name: {"p": "sensor", "name": name, "unit_of_meas": unit, "val_tpl": f"{{{{ value_json.v{n} }}}}"}
        for n, (name, unit) in enumerate(parts.items())
    }
    survey = survey_of(
        {
            "homeassistant/device/inverter/config": {
                "stat_t": "inv",
                "dev": {"ids": "i"},
                "cmps": components,
            },
            "inv": {"v0": 100, "v1": 2000, "v2": 700, "v3": 64, "v4": 10},
            **sensor("Phone battery level", "phone", "%"),
            "phone": 80,
        }
    )
    assert roles.clearly_mains(survey.meters()).title == "Grid power"
    assert [find.title for find in survey.meters() if roles.looks_solar(find)] == ["PV power"]
    assert [str(find.sighting) for find in survey.batteries()] == ["64% charged, 0.700 kW"]


def test_any_plain_number_can_be_the_meter_but_its_unit_is_never_guessed(broker, config, monkeypatch):
    flags = (*BASICS, broker.port, "--tariff", "none", "--force")
    with talking(broker, {"cellar/a": "21.5", "cellar/b": "-0.8"}):
        with pytest.raises(InputError, match="give --unit"):
            run(init, config, *flags, "--topic", "cellar/b")
        monkeypatch.setattr(init, "has_terminal", lambda: True)
        _, said = run(init, config, *flags, answers=["numbers", 2, "kW", "no", "", "", "", "", ""])
    assert "ok home.meter: reads 0.800 kW" in said


@pytest.mark.parametrize("make", MAKES)
def test_each_make_is_recognised_with_its_signs(make):
    inverter = MAKES[make]()
    inverter.load_w, inverter.solar_w = 1000, 3000
    inverter.__class__ = type("Charging", (MAKES[make],), {"battery_w": 2500})
    inverter.advance(100)
    survey = entity_survey(inverter)
    meter, battery = roles.clearly_mains(survey.meters()), roles.likeliest(survey.batteries())[0]
    assert [str(find.sighting) for find in (meter, roles.likeliest(survey.solar_parts())[0], battery)] == [
        "0.500 kW",
        "3.000 kW",
        "50% charged, 2.500 kW",
    ]
    assert battery.inverter.controller["kind"] == make


def test_an_inverter_whose_controls_are_missing_or_doubled_is_read_but_not_driven():
    huawei, goodwe = MAKES["huawei"](), MAKES["goodwe"]()
    huawei.services = ()
    goodwe.add("select.ems_mode_2", "auto", None, "goodwe-ems_mode-other", "goodwe")
    for inverter, words in ((huawei, "elevated permissions"), (goodwe, "EMS mode")):
        found = roles.likeliest(entity_survey(inverter).batteries())[0].inverter
        assert (found.controller, words in found.advice) == (None, True)


GIVTCP = {"Grid_Power": -620, "PV_Power": 300, "Battery_Power": 400, "SOC": 55}
DEYE = {"grid_ct_power": 620, "pv_power": 300, "battery_power": 400, "battery_soc": 55}


@pytest.mark.parametrize(
    ("make", "values", "size"),
    [
        (
            GivTcp,
            {f"GivEnergy/CE12/Power/Power/{name}": value for name, value in GIVTCP.items()}
            | {
                "GivEnergy/CE12/CE12/Battery_Capacity_kWh": 9.5,
                "GivEnergy/CE12/CE12/Invertor_Max_Bat_Rate": 3600,
            },
            [],
        ),
        (Sunsynk, {f"SS/ss1/{name}": value for name, value in DEYE.items()}, ["9,5 kWh, 3.6 kW"]),
    ],
)
def test_an_inverter_on_mqtt_takes_ten_answers_at_most(broker, config, monkeypatch, make, values, size):
    monkeypatch.setattr(init, "has_terminal", lambda: True)
    inverter = make(BRUSSELS, lambda: 55)
    inverter.now_s = time.time()
    tariff = ["night-rate", 0.28, 0.15, "00:30-05:30", 0.08]
    answers = ["Europe/Brussels", f"127.0.0.1:{broker.port}", *size, "3.68", "1x60", *tariff]
    with talking(broker, values, retained={topic: str(value) for topic, value in inverter.states().items()}):
        status, said = run(init, config, *QUICK, answers=answers)
    assert (status, "FAIL" in said, "ok home.battery.controller" in said) == (0, False, True), said
    site = load_settings(config).sites["home"]
    assert (site.battery.capacity_kwh, site.battery.power_kw, site.limits.export_kw) == (9.5, 3.6, 3.68)
    assert site.battery.controller.model_dump().items() >= (make.controller | {"enabled": False}).items()
    assert site.battery.export_to_grid


def test_a_script_gets_no_selling_and_check_says_what_keeps_the_inverter_from_being_driven(broker, config):
    inverter, token_file = MAKES["sigenergy"](), config.with_name("token")
    inverter.show("switch.remote", "off")
    token_file.write_text(TOKEN)
    with HomeAssistant(sources=None, entities=inverter) as home:
        flags = (
            "--home-assistant",
            home.url,
            "--token-file",
            token_file,
            "--battery-kwh",
            8,
            "--battery-kw",
            4,
        )
        home.is_admin = False
        _, said = run(init, config, *BASICS, broker.port, *flags)
    assert "note home.battery.controller: The Sigenergy plant takes no commands" in said
    assert "not an administrator's" in said
    assert (load_settings(config).sites["home"].battery.export_to_grid, inverter.calls) == (False, [])


def dashboard_home():
    entities = Entities()
    for name, state, unit in (
        *(("in", 0.7, "kW"), ("out", 0, "W"), ("roof", "unavailable", "W"), ("cells", -400, "W")),
        *(("soc", 40, "%"), ("bought", 3000, "kWh"), ("kettle_power", 2000, "W")),
    ):
        entities.add(f"sensor.{name}", state, unit)
    prices = {topic.rpartition("/")[2]: value for topic, value in price_messages().items()}
    entities.add(f"sensor.{PRICES.rpartition('/')[2]}", 0.1, "EUR/kWh", raw_today=prices["raw_today"])
    entities.show(entities.registry[-1]["entity_id"], 0.1, unit="kWh", price_in_cents=False)
    two_ways = {"stat_rate_from": "sensor.in", "stat_rate_to": "sensor.out"}
    sources = [
        {"type": "grid", "stat_energy_from": "sensor.bought", "power_config": two_ways},
        {"type": "solar", "stat_rate": "sensor.roof"},
        {"type": "battery", "stat_rate": "sensor.cells", "stat_soc": "sensor.soc", "capacity": 9.5},
    ]
    return entities, sources


def test_the_energy_dashboard_gives_the_site_and_a_typed_token_is_kept_apart(broker, config, monkeypatch):
    monkeypatch.setattr(init, "has_terminal", lambda: True)
    entities, sources = dashboard_home()
    with HomeAssistant(sources=sources, entities=entities) as home:
        login = ["ha", home.url, "wrong", home.url, TOKEN]
        devices = ["", "", 5, "", "", "", "", ""]
        prices = ["day-ahead", "", "", "n", 0.3, "", ""]
        _, said = run(init, config, *BASICS, broker.port, answers=[*login, *devices, *prices])
        for words in ("refused the token", "reads 0.700 kW", "40% charged, 0.400 kW", "ok home.prices"):
            assert words in said
        assert "FAIL" not in said
        settings = load_settings(config)
        assert settings.sites["home"].battery.capacity_kwh == 9.5
        assert [power.topic for power in settings.sites["home"].solar.power] == ["hass:sensor.roof/W"]
        assert TOKEN not in said + config.read_text()
        assert settings.home_assistant.token_file.stat().st_mode & 0o777 == 0o600

        del home.entities.states["sensor.cells"]
        status, said = run(check, config, *QUICK)
        assert (status, "has no entity sensor.cells" in said) == (1, True)
        home.go_down()
        assert "FAIL home_assistant: No answer" in run(check, config, *QUICK)[1]


def test_a_device_that_is_read_directly_goes_before_its_entities():
    survey = entity_survey(*dashboard_home())
    for topic, payload in FLEMISH_DEVICES.items():
        survey.add(Received(topic, json.dumps(payload).encode(), False))
    assert roles.clearly_mains(survey.meters()).place == SHELLY
    assert [find.place for find in roles.likeliest(survey.batteries())] == ["batteries/home"]


def test_a_dashboard_with_only_counters_is_read_by_them():
    entities = Entities()
    for name, kwh in (("day", 10), ("night", 20), ("sold", 5)):
        entities.add(f"sensor.{name}", kwh * 1000, "Wh")
    flows = {
        "flow_from": [{"stat_energy_from": "sensor.day"}, {"stat_energy_from": "sensor.night"}],
        "flow_to": [{"stat_energy_to": "sensor.sold"}],
    }
    meter = roles.clearly_mains(entity_survey(entities, [{"type": "grid", **flows}]).meters())
    assert str(meter.sighting) == "30.0 kWh in, 5.0 kWh out"
