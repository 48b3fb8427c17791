"""`check`, against a real broker."""

import pytest

from forepeak.cli import check, init
from forepeak.demo.broker import free_port
from tests.agent.setup.homes import MAINS, QUICK, run, talking
from tests.brokers import Watcher


@pytest.mark.parametrize(
    ("topic", "preset", "messages", "words"),
    [
        ("tele/main", "tasmota", MAINS, 'topic = "tele/mains", preset = "tasmota"'),
        ("tele/mains/SENSOR", "forepeak", MAINS, 'preset = "tasmota"'),
        ("meter", "forepeak", {"meter": {"power_kw": True}}, "not a finite number"),
        ("meter", "glow", {"meter": {"watts": 5}}, "hold no reading"),
        ("meter", "forepeak", {"meter": {"power_kw": 1, "time": "2070-01-01T00:00Z"}}, "minutes ahead"),
    ],
)
def test_check_says_what_is_wrong_with_the_meter(broker, config, topic, preset, messages, words):
    run(init, config, "--no-check", "--port", broker.port, "--topic", topic, "--preset", preset)
    with talking(broker, messages):
        status, said = run(check, config, *QUICK)
    assert (status, words in said) == (1, True), said


EVCC = {"evcc/site/grid/power": 612}
EVCC_CURRENTS = EVCC | {f"evcc/site/grid/currents/{phase}": phase for phase in (1, 2, 3)}


@pytest.mark.parametrize(
    ("fuse", "messages", "words"),
    [
        ("3x25", EVCC_CURRENTS, "fuse of 25 A: L1 1.0 A, L2 2.0 A, L3 3.0 A"),
        ("3x25", EVCC, "whole load may be on a device's phase"),
        ("1x40", EVCC, "ok home.limits: the meter gives no currents"),
        ("1x40", EVCC_CURRENTS, "set phases = 3"),
    ],
)
def test_check_says_whether_the_meter_gives_currents(broker, config, fuse, messages, words):
    run(
        init,
        config,
        "--no-check",
        "--port",
        broker.port,
        "--topic",
        "evcc",
        "--preset",
        "evcc",
        "--fuse",
        fuse,
    )
    with talking(broker, messages):
        status, said = run(check, config, *QUICK)
    assert (status, words in said) == (0, True), said


def test_check_does_not_take_a_retained_message_for_a_working_meter(broker, config):
    run(init, config, "--no-check", "--port", broker.port, "--topic", "meter", "--preset", "forepeak")
    with Watcher(broker.port, "meter") as device:
        device.publish("meter", {"power_kw": 1}, retain=True)
        device.wait_for("meter")
    status, said = run(check, config, *QUICK)
    assert (status, "old reading" in said) == (1, True)


def test_check_names_a_broker_that_is_down_and_a_state_folder_that_cannot_be(config):
    run(init, config, "--no-check", "--port", free_port(), "--topic", "meter", "--preset", "forepeak")
    config.with_name("state").touch()
    status, said = run(check, config)
    assert (status, "FAIL broker: Cannot reach" in said, "FAIL state" in said) == (1, True, True)


@pytest.mark.parametrize(
    ("messages", "status", "words"),
    [
        ({"wall/car": "2", "wall/nrg": [0] * 11 + [4140]}, 0, "charger: reads plugged in, 4.140 kW"),
        ({"wall/nrg": [0] * 11 + ["much"]}, 1, "on wall/nrg was refused"),
        ({}, 0, "note home.flexible.car.charger: Nothing came on wall/car"),
    ],
)
def test_check_listens_to_a_charger(broker, config, messages, status, words):
    meter = ("--topic", "tele/mains", "--preset", "tasmota")
    charger = ("--charger-kw", 11, "--charger-topic", "wall", "--charger-preset", "go-e")
    run(init, config, "--no-check", "--port", broker.port, *meter, *charger)
    with talking(broker, MAINS | messages):
        found, said = run(check, config, "--listen-seconds", 1)
    assert (found, words in said) == (status, True), said
