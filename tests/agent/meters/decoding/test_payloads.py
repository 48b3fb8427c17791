"""What is refused, and in which words."""

from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from forepeak.errors import RejectedError
from forepeak.meters.decoding.p1 import crc16, read_telegram
from forepeak.settings.meter import MeterSettings
from tests.agent.meters.devices import telegram
from tests.agent.meters.rig import REPORTING_BATTERY, Rig, iso

AMSTERDAM = ZoneInfo("Europe/Amsterdam")


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        ('{"power_kw": NaN}', "not a finite number"),
        ('{"power_kw": -Infinity}', "not a finite number"),
        ('{"power_kw": 1e999}', "not a finite number"),
        ({"power_kw": True}, "not a finite number"),
        ({"power_kw": [1]}, "not a finite number"),
        ({"power_kw": "high"}, "not a finite number"),
        ({"power_kw": 1e9}, "max_kw"),
        ({"import_kwh": -1}, "counter"),
        ({"import_kwh": 1e300}, "counter"),
        ({"power_kw": None}, "no reading"),
        ({"watts": 5}, "power_kw"),
        ({"power_kw": 1, "time": "noon"}, "write a time"),
        ({"power_kw": 1, "time": "1970-01-01T00:05:00Z"}, "write a time"),
        ({"power_kw": 1, "time": "2099-01-01T00:00:00Z"}, "write a time"),
        ({"kwh": 1, "minutes": 30}, "needs start"),
        ({"kwh": 1, "start": iso(0)}, "needs minutes"),
        ({"kwh": 1, "start": iso(0), "minutes": 0}, "between a second and 25 hours"),
        ({"kwh": 1, "start": iso(0), "minutes": -30}, "between a second and 25 hours"),
        ({"kwh": 1, "start": iso(0), "minutes": 1e9}, "between a second and 25 hours"),
        ({"kwh": 1e9, "start": iso(0), "minutes": 30}, "max_kw"),
        ("", "no reading"),
        ("[1]", "no reading"),
        ("0.8", "not a JSON object"),
        ('{"power_kw": 1', "not valid JSON"),
        pytest.param("[" * 5000, "nested more than 16", id="deep"),
        pytest.param(" " * 70_000, "limit is 65,536", id="large"),
    ],
)
def test_a_bad_message_is_refused_with_the_reason_and_changes_nothing(payload, words):
    rig = Rig()
    before = rig.meters.snapshot()
    with pytest.raises(RejectedError, match=words):
        rig.send(payload, at=0)
    assert rig.meters.snapshot() == before


@pytest.mark.parametrize("soc_percent", [-1, 140, True])
def test_an_impossible_charge_is_refused(soc_percent):
    rig = Rig(meter={"measures": "load"}, battery=REPORTING_BATTERY)
    with pytest.raises(RejectedError):
        rig.send({"soc_percent": soc_percent}, "battery", at=0)
    assert rig.battery == (None, None)


@pytest.mark.parametrize(
    ("preset", "payload"),
    [
        ("tasmota", {"SML": {"Total_in": 0, "Total_out": 0, "Power_curr": 0}}),
        ("glow", {"electricitymeter": {"power": {"value": -8388.608}}}),
        ("zigbee2mqtt", {"power": None, "apparent_power": 900}),
    ],
)
def test_a_devices_way_of_saying_nothing_is_neither_a_reading_nor_an_error(preset, payload):
    rig = Rig(meter={"preset": preset})
    rig.send(payload, at=0)
    assert (rig.meters.newest_s, rig.problems(0)) == (None, "")


def test_the_crc_has_the_standard_check_value():
    assert crc16(b"123456789") == 0xBB3D


@pytest.mark.parametrize(
    ("season", "time"), [("S", "2026-10-25T00:15:00+00:00"), ("W", "2026-10-25T01:15:00+00:00")]
)
def test_a_telegram_settles_the_repeated_hour_and_states_its_units(season, time):
    text = telegram(f"0-0:1.0.0(261025021500{season})", "1-0:1.8.0(001500*Wh)", "1-0:3.8.0(0007.0*kvarh)")
    assert read_telegram(text.encode(), AMSTERDAM) == {"time": time, "1.8.0": 1.5}


def test_a_telegrams_total_is_not_added_to_its_tariff_registers():
    rig = Rig(meter={"preset": "p1"})
    for at, kwh in [(0, 10), (1800, 11)]:
        rig.send(telegram(f"1-0:1.8.0({kwh + 5}*kWh)", f"1-0:1.8.1({kwh}*kWh)", "1-0:1.8.2(5*kWh)"), at=at)
    assert rig.kwh == [1]


def test_a_telegram_may_have_lost_its_carriage_returns_or_be_too_old_for_a_crc():
    stripped = telegram("1-0:1.7.0(01.5*kW)").replace("\r", "")
    for text in (stripped, "/OLD2\r\n\r\n1-0:1.7.0(01.5*kW)\r\n!\r\n"):
        assert read_telegram(text.encode(), AMSTERDAM) == {"1.7.0": 1.5}


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text.replace("01.5", "91.5"), "fails its CRC"),
        (lambda text: text[:-6], "lost its CRC"),
        (lambda text: text[:-12], "whole"),
    ],
)
def test_a_damaged_telegram_is_refused(damage, words):
    with pytest.raises(RejectedError, match=words):
        read_telegram(damage(telegram("1-0:1.7.0(01.5*kW)")).encode(), AMSTERDAM)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"topic": "x", "preset": "Tasmota"}, 'did you mean "tasmota"'),
        ({"preset": "tasmota"}, "topic is missing"),
        ({"topic": "x", "power": {"field": "p"}}, "unit"),
        ({"topic": "x", "scale": 0}, "erase"),
    ],
)
def test_a_bad_description_is_refused_with_the_fix(table, words):
    with pytest.raises(ValidationError, match=words):
        MeterSettings(**table)
