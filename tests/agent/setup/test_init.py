"""`init` as a whole: from questions or flags to a file that works."""

import re
import time
import tomllib
from datetime import datetime, timedelta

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
    NAMED,
    NO_BROKER,
    PLUG,
    PRICES,
    QUICK,
    SHELLY,
    heard,
    home,
    market_price,
    price_messages,
    run,
    talking,
)
from tests.brokers import Watcher
from tests.daemons import Daemon
from tests.homes import spiky, write_file

FLEMISH_FLAGS = [
    *("--timezone", "Europe/Brussels", "--battery-kwh", 10, "--battery-kw", 5, "--charger-kw", 11),
    *("--fuse", "3x25", "--tariff", "flanders", "--import-price", 0.32, "--export-price", 0.03),
    *("--prices-topic", PRICES, "--fee", 0.15, "--tax-percent", 6, "--export-fee", 0.01),
]


def evening_kw(plan, key):
    start_s = datetime.fromisoformat(plan["start"]).timestamp()
    return [plan[key][slot] for slot in range(96) if market_price(start_s + 900 * slot) > 0.2]


def covers_the_evening(plan):
    """A rule can cover the load by its bounds, with `battery_kw` at 0. The grid shows the result."""
    return "published" in plan["price_source"] and max(evening_kw(plan, "grid_kw")) < 0.01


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
            # The first plan may be made before the prices have come. It stands until the next is ready.
            plan = watcher.wait_for("forepeak/home/schedule", covers_the_evening)
    site, start_s = home(config), datetime.fromisoformat(plan["start"]).timestamp()
    assert (site.meter.topic, site.meter.measures, site.solar.topic) == (SHELLY, "grid", "tele/zonnepanelen")
    assert (site.battery.state.topic, site.flexible["car"].charger.enabled) == ("batteries/home", False)
    market = [market_price(start_s + 900 * slot) for slot in range(96)]
    assert plan["import_price"][:96] == pytest.approx([(price + 0.15) * 1.06 for price in market], abs=1e-3)
    assert plan["export_price"][:96] == pytest.approx([price - 0.01 for price in market], abs=1e-3)
    assert (plan["slot_minutes"], list(plan["flexible"])) == (15, ["car"])
    assert sum(evening_kw(plan, "load_kw")) / 4 > 1
    assert max(plan["grid_kw"][:96]) < site.tariff.peak_free_kw + 0.01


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
