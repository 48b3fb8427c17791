from collections import defaultdict
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import click
import pytest
from click.testing import CliRunner

from forepeak.errors import InputError
from forepeak.setup.interview.asking import Asker
from forepeak.setup.interview.prices import ask_prices
from tests.agent.feeds.rig import Rig, encoded, nordpool

EARS = SimpleNamespace(survey=SimpleNamespace(zone=ZoneInfo("Europe/Stockholm"), feeds=lambda _: []))
NAMED = "ha/sensor/nordpool_kwh_se3_sek_3_10_025"


def asked(topic, typed=None, **flags):
    given = defaultdict(lambda: None, prices_topic=topic, prices_preset="nordpool", **flags)
    command = click.command()(lambda: ask_prices(Asker(given, has_person=bool(typed)), EARS, "SEK"))
    return (
        CliRunner().invoke(command, input=typed, standalone_mode=False, catch_exceptions=False).return_value
    )


@pytest.mark.parametrize(
    ("topic", "answers"),
    [
        ("ha/sensor/spot", {"typed": "vat\n25\n0.40\n\ny\n0\n"}),
        (NAMED, {"typed": "y\n0.40\n\ny\n0\n"}),
        (NAMED, {"fee": 0.4, "tax_percent": 25, "export_fee": 0}),
    ],
)
def test_vat_that_the_sensor_has_added_counts_once(topic, answers):
    rig = Rig(prices=asked(topic, **answers))
    rig.send(
        {key.replace("ha/sensor/nordpool", topic): part for key, part in encoded(nordpool([1.25])).items()}
    )
    assert rig.values(1) + rig.values(1, "export_price") == [1.75, 1.0]


def test_with_nobody_to_ask_the_fee_must_be_given():
    with pytest.raises(InputError, match="give --fee"):
        asked(NAMED)


def test_a_sensor_that_has_everything_is_taken_as_it_is():
    assert asked("ha/sensor/total", "n\n")["import"] == {}
