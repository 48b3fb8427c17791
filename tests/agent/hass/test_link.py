"""Entities as topics, against a stand-in for Home Assistant on loopback."""

import json
import logging
from contextlib import closing

import pytest

from forepeak.errors import InputError
from forepeak.hass.link import EntityLink
from forepeak.publication import Publication
from forepeak.settings.home_assistant import HomeAssistantSettings
from forepeak.settings.loading import load_settings
from tests.daemons import eventually, write_settings
from tests.home_assistant import TOKEN, HomeAssistant

RELEASE = [Publication("hass:select.mode/set", "auto"), Publication("hass:number.limit/W/set", "2500")]


@pytest.fixture
def home():
    with HomeAssistant() as running:
        running.entities.add("sensor.grid", 1.25, "kW", prices=[1, 2])
        running.entities.add("number.limit", 5.0, "kW", max=5)
        running.entities.add("select.mode", "auto")
        running.entities.add("switch.heater", "off")
        yield running


@pytest.fixture
def link(home):
    with closing(EntityLink(HomeAssistantSettings(url=home.url, token=TOKEN), "owner")) as opened:
        assert opened.wait_until_ready(30) is None
        yield opened


def hears(link, **wanted):
    """Each keyword is a view of sensor.grid."""
    heard = {}

    def has_all():
        heard.update({each.topic.partition("/")[2] or "state": each.payload.decode() for each in link.poll()})
        return heard == wanted

    eventually(has_all, 20)


def write(link, *publications):
    for publication in publications:
        link.publish(Publication(*publication))
    link.flush(20)
    return [each.sentence for each in link.problems()]


def test_a_state_is_converted_from_its_own_unit_even_after_that_changes(home, link):
    link.subscribe(f"hass:sensor.grid{view}" for view in ("", "/W", "/kWh", "/prices"))
    hears(link, state="1.25", W="1250", prices="[1, 2]")
    home.entities.show("sensor.grid", 900, unit_of_measurement="W")
    hears(link, state="900", W="900")
    home.entities.show("sensor.grid", 900, unit_of_measurement="A")
    hears(link, W="unavailable")
    assert [each.id for each in link.problems(patience_s=0)] == ["home_assistant.wrong_unit"]


def test_every_entity_is_unavailable_while_home_assistant_is_away_and_no_write_waits_for_it(home, link):
    link.subscribe(["hass:sensor.grid/W"])
    hears(link, W="1250")
    home.go_down()
    hears(link, W="unavailable")
    link.publish(Publication("hass:switch.heater/set", "on"))
    assert [each.id for each in link.problems()] == ["home_assistant.unreachable"]
    home.is_up = True
    hears(link, W="1250")
    assert (write(link), home.entities.calls, link.connections) == ([], [], 2)


def test_a_missing_entity_is_unavailable_until_it_appears(home, link):
    link.subscribe(["hass:sensor.late/W"])
    hears(link, W="unavailable")
    assert not link.problems()  # Home Assistant may still be starting
    assert "no entity sensor.late" in link.problems(patience_s=0)[0].sentence
    home.entities.add("sensor.late", 7, "W")
    hears(link, W="7")


def test_writes_become_calls_in_their_order_and_in_the_entitys_unit(home, link):
    assert not write(link, *RELEASE[::-1], ("hass:switch.heater/set", "ON"))
    assert home.entities.calls == [
        ("number.set_value", {"entity_id": "number.limit", "value": 2.5}),
        ("select.select_option", {"entity_id": "select.mode", "option": "auto"}),
        ("switch.turn_on", {"entity_id": "switch.heater"}),
    ]


@pytest.mark.parametrize(
    ("topic", "payload", "words"),
    [
        ("hass:number.limit/W/set", "6000", "outside valid range"),
        ("hass:number.limit/set", "nan", "takes a number"),
        ("hass:number.limit/kWh/set", "1", 'its unit is "kW"'),
        ("hass:number.typo/set", "1", "no such entity"),
        ("hass:switch.heater/set", "maybe", "on or off"),
        ("hass:sensor.grid/set", "1", "cannot be set"),
        ("hass:inverter.charge/call", "[]", "JSON object"),
        ("hass:inverter.charge/call", "{}", "not found"),
    ],
)
def test_a_write_that_fails_is_reported(link, topic, payload, words):
    (sentence,) = write(link, (topic, payload))
    assert topic in sentence
    assert words in sentence


def test_a_will_is_withdrawn_only_once_the_release_has_been_made(home, link):
    write(link, *RELEASE)
    link.keep_will(RELEASE)
    assert [step.get("data") for step in eventually(lambda: home.scripts)[0][-2:]] == [
        {"entity_id": "select.mode", "option": "auto"},
        {"entity_id": "number.limit", "value": 2.5},
    ]
    link.subscribe(["hass:select.mode"])
    home.entities.show("select.mode", "unavailable")
    eventually(lambda: any(each.payload == b"unavailable" for each in link.poll()))
    assert "it is unavailable" in write(link, *RELEASE)[0]
    link.keep_will([])
    home.entities.show("select.mode", "forced")
    eventually(link.poll)
    assert (write(link, *RELEASE), len(home.scripts)) == ([], 1)
    link.keep_will([])
    eventually(lambda: [len(script) for script in home.scripts[1:]] == [1])


def test_a_token_that_cannot_leave_a_will_is_a_problem(home, link):
    home.is_admin = False
    link.keep_will(RELEASE[:1])
    assert eventually(lambda: link.poll() or link.problems())[0].id == "home_assistant.will_refused"


def test_a_wrong_token_is_explained_and_never_shown(home, caplog):
    caplog.set_level(logging.DEBUG)
    logging.getLogger("websockets.server").setLevel(logging.INFO)  # the stand-in's own
    with closing(EntityLink(HomeAssistantSettings(url=home.url, token=f"x{TOKEN}"), "owner")) as link:
        assert "refused the token" in link.wait_until_ready(30)
        assert TOKEN[-12:] not in caplog.text + json.dumps(link.problems())


@pytest.mark.parametrize(
    ("top", "topic", "words"),
    [
        ("", "hass:sensor.grid", "add [home_assistant]"),
        ("", "hass:Grid power", "write an entity's id"),
        ("", "hass:sensor.grid/#", "write an entity's id"),
        (f'home_assistant.url = "http://me:{TOKEN}@nas"', "meter", "with no login"),
        (f'home_assistant.token = ["{TOKEN}"]', "meter", "home_assistant.token"),
    ],
)
def test_bad_settings_are_explained_without_the_token(tmp_path, top, topic, words):
    config = write_settings(tmp_path, sites=f'[sites.home.meter]\ntopic = "{topic}"', top=top)
    with pytest.raises(InputError) as refusal:
        load_settings(config)
    assert words in str(refusal.value)
    assert TOKEN not in str(refusal.value)
