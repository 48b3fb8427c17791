"""The battery and the controller that `init` proposes."""

import pytest

from forepeak.cli import init
from tests.agent.setup.homes import (
    NAMED,
    heard,
    home,
    run,
)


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
