import json
import re

import numpy as np
import pytest
from jinja2 import Template

from forepeak.broker.price_entities import price_entities
from forepeak.core.one_offs import MOST_TO_COME, one_off_prices, take_one_off
from forepeak.core.site import Site
from forepeak.errors import RejectedError
from forepeak.history.archive import MemoryArchive
from forepeak.signals import Period
from tests.agent.core.battery.sites import Bench, evenings, settings
from tests.homes import LONDON, MONDAY

START_S, HOUR_S = LONDON.day_start(MONDAY), 3600
FLAT = {"import_price": 0.3, "export_price": 0.05}
FREE_HOUR = {"from": "13:00", "until": "14:00", "import_price": 0}


def started(archive=None, **tariff):
    return Site(settings(tariff=FLAT | tariff), LONDON, archive or MemoryArchive(evenings()))


def send(site, command, hour=0):
    take_one_off(site, json.dumps(command).encode(), START_S + hour * HOUR_S)


def paid(site, first_hour, last_hour):
    return np.array(site.prices.at(START_S + 1800 * np.arange(2 * first_hour, 2 * last_hour))).tolist()


def test_it_lies_over_any_source_and_survives_a_restart():
    site = started()
    send(site, FREE_HOUR)
    send(site, {"from": "14:30", "until": "15:00", "reward": "2"})
    site.learn({"import_price": [Period(START_S, START_S + 86_400, 0.2)]})
    assert paid(started(site.archive), 13, 15) == [[0, 0, 0.2, 2.2], [0.05, 0.05, 0.05, 2.05]]


def test_the_battery_fills_in_a_free_hour_and_sells_in_a_saving_session():
    bench = Bench(settings({"round_trip_efficiency": 0.9}, tariff=FLAT), soc_percent=0)
    bench.plan()
    send(bench._core, FREE_HOUR)
    send(bench._core, {"from": "16:00", "until": "17:00", "reward": 2})
    grid_kw = bench.grid_kw(bench.usual_day_kw())
    assert grid_kw[26:28].min() > 3
    assert grid_kw[32:34].max() < -2


def test_cancelling_leaves_what_has_passed_and_what_the_settings_say():
    site = started(one_offs=[{"from": "2026-02-02T15:00", "until": "2026-02-02T15:30", "import_price": 1}])
    send(site, FREE_HOUR)
    send(site, {"from": "14:00", "until": "15:00", "import_price": 2})
    send(site, {"cancel": True}, 13.5)
    assert paid(started(site.archive, one_offs=site.settings.tariff.one_offs), 13, 16)[0] == [
        0,
        0.3,
        0.3,
        0.3,
        1,
        0.3,
    ]
    (left,) = one_off_prices(site, START_S + 13.5 * HOUR_S).one_offs
    assert left.in_settings


def test_one_that_is_taken_out_of_the_settings_afterwards_stays_in_the_past():
    site = started(one_offs=[{"from": "2026-02-01T15:00", "until": "2026-02-01T15:30", "import_price": 0}])
    assert paid(started(site.archive), -9, -8)[0] == [0, 0.3]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ({"until": "14:00"}, "needs import_price, export_price or reward"),
        ({"import_price": 0}, "until is missing"),
        (FREE_HOUR | {"import_price": "free"}, "not a finite number"),
        (FREE_HOUR | {"reward": -1}, "must lie between"),
        (FREE_HOUR | {"price": 1}, "no part of this command"),
        (FREE_HOUR | {"cancel": True}, "takes no other key"),
    ],
)
def test_a_bad_command_says_why_and_changes_nothing(command, cause):
    site = started()
    with pytest.raises(RejectedError, match=cause):
        send(site, command)
    assert site.archive.load("one_offs") is None


def test_only_so_many_may_wait_and_a_repeated_one_counts_once():
    site = started()
    for number in [*range(MOST_TO_COME), 0]:
        send(site, FREE_HOUR | {"from": f"{number // 60 + 1}:{number % 60:02}"})
    with pytest.raises(RejectedError, match="which is the limit"):
        send(site, FREE_HOUR)


@pytest.mark.parametrize(
    ("name", "typed", "shown", "price"),
    [
        ("One-off price", "13:00-14:00", "13:00-14:00 0.0", 0),
        ("One-off price", "13:00 - 14:00 -0,05", "13:00-14:00 -0.05", -0.05),
        ("Saving session", "13:00-14:00 2.25", "13:00-14:00 2.25", 2.55),
    ],
)
def test_home_assistants_fields_set_one_and_show_it(name, typed, shown, price):
    site, entities = started(), {each["name"]: each for each in price_entities("forepeak/home")}

    def state(entity):
        message = one_off_prices(site, START_S).model_dump(mode="json", by_alias=True)
        return Template(entities[entity]["value_template"]).render(value_json=message)

    assert all(re.match(entities[name]["pattern"], text) for text in (typed, shown))
    take_one_off(site, Template(entities[name]["command_template"]).render(value=typed).encode(), START_S)
    assert paid(site, 13, 14)[0] == [price] * 2
    assert (state(name), state("Next one-off price")) == (shown, "2026-02-02T13:00:00Z")
    take_one_off(site, entities["Cancel one-off prices"]["payload_press"].encode(), START_S)
    assert (state(name), state("Next one-off price")) == ("", "None")
