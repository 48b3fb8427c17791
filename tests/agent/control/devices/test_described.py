"""Devices that exist only as data."""

import random

import pytest

from tests.agent.control.devices.hardware import (
    NumberInverter,
    SofarBridge,
    ZendureClient,
    ZendureHub,
    exchange,
)
from tests.agent.control.devices.samples import NUMBER, complaint, controller_of, hear, keep_driving, order

ZENDURE = {"kind": "zendure", "prefix": ZendureHub.PREFIX}


@pytest.mark.parametrize(
    ("table", "hardware"),
    [
        ({"kind": "sofar2mqtt"}, SofarBridge),
        (ZENDURE, ZendureHub),
        ({"kind": "zendure-local", "serial": "HOA1"}, ZendureClient),
    ],
)
def test_it_is_run_each_way_idled_and_released(table, hardware):
    controller, device = controller_of(table), hardware()
    for place, power_kw in enumerate((1.2, -0.8, 0, -2)):
        keep_driving(controller, device, order(1, power_kw), range(200 * place, 200 * place + 200))
        assert (device.battery_kw(1), controller.problems(200 * place + 199)) == (power_kw, [])
    exchange(controller, device, controller.release(1000))
    assert device.is_released
    assert getattr(device, "flash_writes", 0) == 0


def test_a_sofar_is_asked_for_no_more_than_its_bridge_passes_on_and_a_wrong_mode_is_reported():
    controller, bridge = controller_of({"kind": "sofar2mqtt"}), SofarBridge()
    keep_driving(controller, bridge, order(1, setpoint_kw=3.2), range(5))
    assert (bridge.watts, controller.expected_kw(1), controller.problems(5)) == (3000, 3, [])
    bridge.is_passive = False
    keep_driving(controller, bridge, order(1, -1), range(5, 10))
    assert "passive mode" in complaint(controller, 10)


def test_a_zendure_that_does_not_take_its_limit_is_reported():
    controller, hub = controller_of(ZENDURE), ZendureHub()
    hub.change = lambda values: None
    keep_driving(controller, hub, order(1, -1), range(120))
    assert "output limit" in complaint(controller, 120)


def test_a_new_device_needs_only_settings():
    device = {
        "volatile": True,
        "charge": [
            {"topic": "$prefix/mode", "payload": "in"},
            {"topic": "$prefix/kw", "payload": "$kilowatts"},
        ],
        "discharge": {"topic": "$prefix/out", "payload": '{"w": $watts, "fee": "$$"}'},
        "release": {"topic": "$prefix/mode", "payload": "auto"},
        "read_back": [
            {"topic": "$prefix/state", "field": "limits.kw", "echoes": "charge", "problem": "Deaf."}
        ],
    }
    controller = controller_of({"kind": "custom", "prefix": "shed", "device": device})
    assert [each[:2] for each in controller.drive(*order(1, -0.5), 0)] == [
        ("shed/out", '{"w": 500, "fee": "$"}')
    ]
    assert [each[:2] for each in controller.drive(*order(1, 1.5), 1)] == [
        ("shed/mode", "in"),
        ("shed/kw", "1.500"),
    ]
    assert complaint(controller, 100) == "Deaf."
    hear(controller, "shed/state", b'{"limits": {"kw": 1.5}}')
    assert controller.problems(100) == []
    assert [each[:2] for each in controller.release(1000)] == [("shed/mode", "auto")]


def test_a_budget_is_kept_all_day_and_never_leaves_the_battery_running_the_wrong_way():
    controller, inverter, dice = (
        controller_of(NUMBER | {"writes_per_day": 240}),
        NumberInverter(),
        random.Random(0),
    )
    for now_s in range(0, 86_400, 30):
        wanted_kw = dice.uniform(-2.5, 2.5)
        keep_driving(controller, inverter, order(1, wanted_kw), [now_s])
        assert inverter.watts * wanted_kw >= 0
    assert 200 < inverter.writes <= 241


def test_a_large_change_is_repeated_once_in_case_it_was_lost():
    controller = controller_of(NUMBER)
    sent = [now_s for now_s in range(30) if controller.drive(*order(1, 0 if now_s < 5 else 2), now_s)]
    assert sent == [0, 5, 6, 26]


@pytest.mark.parametrize(("more", "least", "most"), [({}, 1, 2), ({"volatile": True}, 4000, 4400)])
def test_an_unchanged_mode_is_rewritten_only_where_it_is_declared_volatile(more, least, most):
    modes = {
        way: {"topic": "shed/mode", "payload": way} for way in ("charge", "idle", "discharge", "release")
    }
    controller = controller_of({"kind": "custom", "device": {"takes": "mode", **modes, **more}})
    writes = [write for now_s in range(0, 86_400, 20) for write in controller.drive(*order(1, 2), now_s)]
    assert least <= len(writes) <= most
