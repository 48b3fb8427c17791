"""`init`, against a real broker."""

import json
import re
import time
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from forepeak.cli import import_, init
from forepeak.demo.broker import free_port
from forepeak.errors import InputError
from forepeak.settings.loading import load_settings
from forepeak.settings.root import Settings
from forepeak.timeline import Timeline
from tests.agent.setup.homes import (
    BRUSSELS,
    FLEMISH_DEVICES,
    MAINS,
    PLUG,
    PRICES,
    QUICK,
    SHELLY,
    market_price,
    price_messages,
    run,
    talking,
)
from tests.brokers import Mosquitto, Watcher, needs_mosquitto
from tests.daemons import Daemon
from tests.homes import spiky, write_file

NO_BROKER = ["--port", free_port(), "--no-check"]
NAMED = [*NO_BROKER, "--topic", "meter", "--preset", "p1", "--timezone", "Europe/Brussels"]
FLEMISH_FLAGS = [
    *("--timezone", "Europe/Brussels", "--battery-kwh", 10, "--battery-kw", 5, "--charger-kw", 11),
    *("--fuse", "3x25", "--tariff", "flanders", "--import-price", 0.32, "--export-price", 0.03),
    *("--prices-topic", PRICES, "--fee", 0.15, "--tax-percent", 6, "--export-fee", 0.01),
]
ACCESS_PLUGIN = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(init, "has_terminal", lambda: True)


def home(config):
    return load_settings(config).sites["home"]


def heard(broker, config, messages, *flags, **options):
    """What `init` says, without its check."""
    with talking(broker, messages, options.pop("retained", None)):
        address = ("--host", "127.0.0.1", "--port", broker.port, "--timezone", "Europe/Brussels")
        status, said = run(init, config, *address, *QUICK, "--no-check", *flags, **options)
    assert status == 0, said
    return said


def test_flags_a_download_and_the_daemon_give_a_flemish_solar_home_a_priced_plan(broker, config):
    timeline = Timeline(BRUSSELS, 15)
    past = spiky(10, timeline.day_of(time.time()) - timedelta(10), timeline)
    with (
        talking(broker, FLEMISH_DEVICES, price_messages(), 0.2),
        Watcher(broker.port, "forepeak/#") as watcher,
    ):
        _, said = run(init, config, "--port", broker.port, "--listen-seconds", 2, *FLEMISH_FLAGS)
        assert ("ok home.solar" in said, "FAIL" in said or "negative" in said, "no use for" in said) == (
            True,
            False,
            False,
        ), said
        run(import_, config, write_file(config.with_name("fluvius.csv"), past))
        with Daemon(config, "wall"):
            plan = watcher.wait_for(
                "forepeak/home/schedule", lambda plan: "published" in plan["price_source"]
            )
    site, start_s = home(config), datetime.fromisoformat(plan["start"]).timestamp()
    assert (site.meter.topic, site.meter.measures, site.solar.topic) == (SHELLY, "grid", "tele/zonnepanelen")
    assert (site.battery.state.topic, site.flexible["car"].charger.enabled) == ("batteries/home", False)
    market = [market_price(start_s + 900 * slot) for slot in range(96)]
    assert plan["import_price"][:96] == pytest.approx([(price + 0.15) * 1.06 for price in market], abs=1e-3)
    assert plan["export_price"][:96] == pytest.approx([price - 0.01 for price in market], abs=1e-3)
    assert (plan["slot_minutes"], list(plan["flexible"])) == (15, ["car"])
    assert max(plan["soc_kwh"]) - min(plan["soc_kwh"]) > 1


def test_a_person_who_takes_each_proposal_gets_what_the_flags_give(broker, config, terminal):
    answers = [
        *("", ""),  # the main meter and the solar one
        *("", 10, 5, "", "", ""),  # the battery
        *("", "", 11, "", "3 x 25 A"),  # the car and the fuse
        *("", "", "", "", "y", "0,15", "6%", "", "0,01"),  # the template and the prices
        *(32, "0,32", "0,03", "", ""),  # cents are refused; then the peak, and no weather
    ]
    said = heard(broker, config, FLEMISH_DEVICES, answers=answers, retained=price_messages())
    assert "for 32 cents, write 0.32" in said
    typed = config.read_text()
    heard(broker, config, FLEMISH_DEVICES, "--yes", "--force", *FLEMISH_FLAGS)
    assert typed == config.read_text()


@pytest.mark.parametrize(
    ("fuse", "limits"),
    [
        ("3x25", {"phase_amps": 25, "phases": 3}),
        ("1 \u00d7 63A", {"phase_amps": 63, "phases": 1}),
        ("40", {"phase_amps": 40, "phases": 1}),
        ("Don't know", None),
    ],
)
def test_the_main_fuse_is_given_as_people_know_it(config, fuse, limits):
    assert run(init, config, *NAMED, "--fuse", fuse)[0] == 0
    assert tomllib.loads(config.read_text())["sites"]["home"].get("limits") == limits


@pytest.mark.parametrize("fuse", ["2x25", "25x3", "9.2 kW", "0", "-25", "3x"])
def test_what_is_no_fuse_is_refused(config, fuse):
    status, said = run(init, config, *NAMED, "--fuse", fuse)
    assert (status, "as in 3x25" in said, config.exists()) == (2, True, False)


@pytest.mark.parametrize(("currents", "phases"), [([2.1, 0.4, 0], 3), ([2.5, 0, 0], 1)])
def test_the_meter_suggests_the_phases(broker, config, terminal, currents, phases):
    meter = {"meters/mains": {"power_kw": 0.6, "currents_a": currents}}
    heard(broker, config, meter, "--tariff", "none", answers=["", "", "", "", "25", "", ""])
    assert (home(config).limits.phase_amps, home(config).limits.phases) == (25, phases)


def test_the_only_meter_is_taken_and_then_checked(broker, config):
    with talking(broker, MAINS) as device:
        _, said = run(init, config, "--port", broker.port, "--timezone", "Europe/Oslo", *QUICK)
        device.wait_for("cmnd/mains/TelePeriod")
    assert "tele/mains: Tasmota. 0.612 kW, 3,000.5 kWh in" in said
    assert ("ok home.meter: reads 0.612 kW" in said, "forepeak check" in said) == (True, False)
    assert load_settings(config).timezone == "Europe/Oslo"
    assert not config.with_name("state").exists()


def test_a_failed_check_is_shown_and_the_settings_stay(config):
    status, said = run(init, config, "--port", free_port(), "--topic", "meter", "--preset", "p1")
    assert (status, "FAIL broker" in said, "forepeak check" in said, config.exists()) == (0, True, True, True)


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


@pytest.mark.parametrize(
    ("messages", "topic", "controller"),
    [
        (
            {
                **{f"N/c0619ab1/system/0/Ac/Grid/L{phase}/Power": {"value": 200} for phase in (1, 2, 3)},
                "N/c0619ab1/system/0/Ac/Consumption/L1/Power": {"value": 1500},
                "N/c0619ab1/pvinverter/20/Ac/Power": {"value": 900},
                "N/c0619ab1/system/0/Dc/Battery/Soc": {"value": 60},
            },
            "N/c0619ab1",
            {"kind": "victron", "portal_id": "c0619ab1"},
        ),
        (
            {"car/site/grid/power": "600", "car/site/pvPower": "900", "car/site/battery/soc": "60"},
            "car",
            {"kind": "evcc", "prefix": "car"},
        ),
    ],
    ids=["victron-without-a-grid-meter", "evcc"],
)
def test_a_system_gives_the_meters_the_battery_and_a_controller_that_is_off(
    broker, config, messages, topic, controller
):
    said = heard(broker, config, messages, "--battery-kwh", 10, "--battery-kw", 3)
    site = home(config)
    assert (site.meter.topic, site.solar.topic, site.battery.state.topic) == (topic, topic, topic)
    assert (site.meter.measures, "0.600 kW" in said) == ("grid", True)
    assert site.battery.controller.model_dump(exclude_defaults=True) == controller


@pytest.mark.parametrize(
    ("flags", "controller"),
    [
        (["zendure", "--controller-topic", "key/id"], {"prefix": "key/id"}),
        (["sofar2mqtt"], {"prefix": "Sofar2mqtt"}),
        (
            [
                "number",
                "--controller-topic",
                "set",
                "--controller-unit",
                "W",
                "--controller-positive",
                "charge",
            ],
            {"topic": "set", "unit": "W", "positive": "charge"},
        ),
    ],
)
def test_a_controller_is_written_from_flags(config, flags, controller):
    run(init, config, *NAMED, "--battery-kwh", 10, "--battery-kw", 3, "--controller", *flags)
    assert home(config).battery.controller.model_dump(exclude_defaults=True) == {
        "kind": flags[0],
        **controller,
    }


def test_a_unit_that_is_only_guessed_is_asked_for(broker, config, terminal):
    node = {"pzem/status": "online", "pzem/sensor/energy/state": "12850"}
    said = heard(broker, config, node, "--yes")
    assert "is read as kWh. If not, give --unit" in said
    heard(broker, config, node, "--force", "--tariff", "none", answers=["", "Wh", "", "", "", "", ""])
    assert [counter.unit for counter in home(config).meter.import_counter] == ["Wh"]


def test_a_wrong_answer_is_asked_again(broker, config, terminal):
    answers = [
        *("London", "Europe/London", f"127.0.0.1:{free_port()}", f"127.0.0.1:{broker.port}", 7, 2),
        *("other", "tasmota", "a+b", "tele/roof", "no", "y", 10, 5, "y", "", "", "n", "", "none", "91 0", ""),
    ]
    with talking(broker, MAINS | PLUG | {"battery": {"soc_percent": 55}}):
        _, said = run(init, config, *QUICK, "--no-check", answers=answers)
    for words in (
        "not a time zone",
        "Cannot reach",
        "[red]kettle",
        "must fill a whole level",
        "not a latitude",
    ):
        assert words in said
    site = home(config)
    assert (site.meter.topic, site.meter.measures) == ("zigbee2mqtt/[red]kettle", "grid")
    assert (site.solar.topic, site.meter.sees_solar, site.battery.state.topic) == (
        "tele/roof",
        False,
        "battery",
    )


def test_a_typed_password_is_kept_out_of_the_settings_and_from_other_users(broker, config, terminal):
    login = ["--username", "me", "--password-file", config.with_name("missing"), "--tariff", "none"]
    heard(broker, config, {}, *login, answers=["", "secret", "other", "p1", "meter", "", "", "", "", ""])
    password_file = load_settings(config).mqtt.password_file
    assert (password_file.read_text(), password_file.stat().st_mode & 0o777) == ("secret\n", 0o600)
    assert "secret" not in config.read_text()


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


@pytest.mark.parametrize(
    ("flags", "slot_minutes", "tariff"),
    [
        ([], 30, {}),
        (["--night-price", 0.1], 30, {"rates": [{"from": "23:00", "to": "07:00", "import_price": 0.1}]}),
        (
            ["--tariff", "night-rate", "--night-price", 0.1, "--night-hours", "22h45 - 6"],
            15,
            {"rates": [{"from": "22:45", "to": "06:00", "import_price": 0.1}]},
        ),
        (["--tariff", "flanders"], 15, {"peak_price": 4.4, "peak_minutes": 15, "peak_free_kw": 2.5}),
        (
            ["--tariff", "norway", "--peak-steps", "0:100,2.5:200"],
            30,
            {
                "peak_steps": [{"from_kw": 0, "price": 100}, {"from_kw": 2.5, "price": 200}],
                "peak_minutes": 60,
                "peak_days": 3,
            },
        ),
        (["--area", "BE", "--fee", 0.1, "--tax-percent", 6], 15, {}),
    ],
)
def test_a_template_gives_the_tariff_and_the_slots_that_it_needs(config, flags, slot_minutes, tariff):
    run(init, config, *NAMED, "--import-price", 0.3, *flags)
    settings = load_settings(config)
    written = settings.sites["home"].tariff.model_dump(by_alias=True, exclude_defaults=True)
    assert (settings.slot_minutes, settings.currency, written) == (
        slot_minutes,
        "EUR",
        tariff | {"import_price": 0.3},
    )


def test_prices_from_the_web_need_an_exchange_rate_outside_the_euro(config):
    flags = [*NAMED, "--timezone", "Europe/Oslo", "--import-price", 1.2, "--area", "NO1", "--fee", 0.4]
    with pytest.raises(InputError, match="NOK for one euro: give --factor"):
        run(init, config, *flags, "--tax-percent", 25)
    run(
        init,
        config,
        *flags,
        "--tax-percent",
        25,
        "--factor",
        11.7,
        "--export-fee",
        0,
        "--location",
        "59,9139 10,7522",
    )
    site = home(config)
    assert (site.prices.import_.factor, site.prices.export.factor) == (11.7, 11.7)
    assert (site.weather.latitude, site.weather.longitude) == (59.91, 10.75)


def test_flags_alone_need_no_broker_and_the_commented_examples_are_valid(config):
    run(init, config, "--topic", 'odd "topic"/+', "--preset", "glow", "--site", "2nd-flat", *NO_BROKER)
    assert load_settings(config).sites["2nd-flat"].meter.topic == 'odd "topic"/+'
    uncommented = re.sub(r"(?m)^# (?=\[|\w+ = )", "", config.read_text())
    site = Settings.model_validate(tomllib.loads(uncommented)).sites["2nd-flat"]
    assert (site.battery.power_kw, site.tariff.peak_price, site.limits.phase_amps) == (2.5, 4.5, 25)


def test_a_flag_that_had_no_effect_is_named(config):
    assert "no use for --peak-price" in run(init, config, *NAMED, "--peak-price", 4)[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--site", "a/b"], "cannot name a site"),
        (["--timezone", "Mars"], "time zone"),
        (["--battery-kw", 2], "both"),
        (["--battery-kw", 2, "--battery-kwh", 5, "--battery-topic", "b"], "--measures"),
        (["--tariff", "flanders"], "give --import-price"),
        (["--import-price", 32], "write 0.32"),
        (["--tariff", "flanders", "--import-price", 0.3, "--slot-minutes", 30], "set slot_minutes = 15"),
        (["--solar-topic", "roof", "--solar-preset", "tasmot"], 'did you mean "tasmota"'),
    ],
)
def test_nothing_is_written_from_bad_flags(config, flags, words):
    with pytest.raises(InputError, match=words):
        run(init, config, *NAMED, *flags)
    assert not config.exists()


def test_settings_are_replaced_only_when_that_is_asked_for(config):
    config.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run(init, config, *NAMED)
    assert config.read_text() == "mine"
