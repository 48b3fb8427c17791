"""Which meters `init` takes, among those that a real broker carries."""

import json
from pathlib import Path

import pytest

from forepeak.errors import InputError
from tests.agent.setup.homes import (
    FLEMISH_DEVICES,
    PLUG,
    SHELLY,
    heard,
    home,
    price_messages,
)
from tests.brokers import Mosquitto, needs_mosquitto

ACCESS_PLUGIN = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        ({}, "--listen-seconds"),
        (PLUG | {"tele/cellar/SENSOR": {"ENERGY": {"Total": 3000.5}}}, "not clear which"),
        ({"tele/solar/SENSOR": {"ENERGY": {"Total": 3000.5}}}, "not clear which"),
    ],
)
def test_without_a_person_the_main_meter_is_not_guessed(broker, config, messages, words):
    with pytest.raises(InputError, match=words):
        heard(broker, config, messages)
    assert not config.exists()


@pytest.mark.parametrize(("topic", "written"), [("tele/b/SENSOR", "tele/b"), ("tele/+", "tele/+")])
def test_a_topic_alone_chooses_among_what_is_heard(broker, config, topic, written):
    meters = {f"tele/{name}/SENSOR": {"ENERGY": {"Total": 30}} for name in "ab"}
    heard(broker, config, meters | PLUG, "--topic", topic)
    assert (home(config).meter.topic, home(config).meter.preset) == (written, "tasmota")


def test_a_lone_meter_that_is_exporting_is_still_the_main_one(broker, config):
    heard(broker, config, {"cupboard": {"power_kw": -2}})
    assert (home(config).meter.topic, home(config).solar) == ("cupboard", None)


def test_a_nodes_sensors_are_joined_only_if_that_loses_no_announced_unit(broker, config):
    node = {"pzem/status": "online", "pzem/sensor/power/state": "400", "pzem/sensor/energy/state": "12850"}
    heard(broker, config, node, "--topic", "pzem")
    assert home(config).meter.model_dump(exclude_defaults=True) == {"topic": "pzem", "preset": "esphome"}
    unit = {"homeassistant/sensor/e/config": {"stat_t": "pzem/sensor/energy/state", "unit_of_meas": "Wh"}}
    with pytest.raises(InputError, match="not clear which"):
        heard(broker, config, node, "--topic", "pzem", "--force", retained=unit)


def test_a_second_clamp_that_counts_backwards_is_taken_for_solar_and_turned_round(broker, config):
    clamps = {
        "em/status/em1:0": {"act_power": -300},
        "em/status/em1data:0": {"total_act_energy": 2e6, "total_act_ret_energy": 1e6},
        "em/status/em1:1": {"act_power": -900},
        "em/status/em1data:1": {"total_act_energy": 9e3, "total_act_ret_energy": 4e6},
    }
    heard(broker, config, clamps)
    site = home(config)
    assert (site.meter.topic, site.solar.topic, site.solar.scale) == ("em", "em/status/em1:1", -1)


def test_a_unit_that_is_only_guessed_is_asked_for(broker, config, terminal):
    node = {"pzem/status": "online", "pzem/sensor/energy/state": "12850"}
    said = heard(broker, config, node, "--yes")
    assert "is read as kWh. If not, give --unit" in said
    heard(broker, config, node, "--force", "--tariff", "none", answers=["", "Wh", "", "", "", "", ""])
    assert [counter.unit for counter in home(config).meter.import_counter] == ["Wh"]


@needs_mosquitto
@pytest.mark.skipif(ACCESS_PLUGIN is None, reason="this Mosquitto cannot refuse a subscription")
@pytest.mark.parametrize(
    ("refused", "is_partial"), [(["#"], False), (["#", "+/#", "+/status/#", "meters/#"], True)]
)
def test_devices_are_found_where_the_broker_refuses_wide_filters(tmp_path, config, refused, is_partial):
    rules = [{"acltype": "subscribeLiteral", "topic": topic, "allow": False} for topic in refused]
    access = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": True},
        "roles": [{"rolename": "narrow", "acls": rules}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "narrow"}]}],
        "anonymousGroup": "all",
    }
    (tmp_path / "access.json").write_text(json.dumps(access))
    plugin = f"plugin {ACCESS_PLUGIN}\nplugin_opt_config_file {tmp_path / 'access.json'}"
    with Mosquitto(tmp_path / "broker", plugin) as broker:
        flags = ("--charger-kw", 11, "--tariff", "day-ahead", "--import-price", 0.3)
        flags += ("--fee", 0.15, "--tax-percent", 6)
        said = heard(broker, config, FLEMISH_DEVICES, *flags, "--topic", SHELLY, retained=price_messages())
    site = home(config)
    assert (site.meter.preset, site.solar.preset, site.prices.preset) == (
        "shelly-gen2",
        "tasmota",
        "nordpool",
    )
    assert (site.flexible["car"].charger.preset, "only the usual ones" in said) == ("go-e", is_partial)
