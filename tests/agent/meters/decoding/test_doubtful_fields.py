"""Messages in which one field misleads, and others are sound."""

from zoneinfo import ZoneInfo

import pytest

from forepeak.errors import RejectedError
from forepeak.meters.decoding.p1 import read_telegram
from tests.agent.meters.devices import telegram
from tests.agent.meters.rig import HOUR, MINUTE, Rig


def four_hours(preset, message, topic="meter"):
    """`message` is made from the hours that have passed."""
    rig = Rig(meter={"preset": preset, "topic": topic})
    for at in range(0, 4 * HOUR + 1, 5 * MINUTE):
        rig.send(message(at / HOUR), topic, at=at)
    assert not any(rig.estimated)
    return rig


@pytest.mark.parametrize("total", [800, -800, -0.5])
def test_tasmotas_total_is_not_import_beside_an_export_counter(total):
    def message(hours):
        counters = {"Total": total + 0.3 * hours, "ExportActive": [90 + 0.3 * hours, 0, 0]}
        return {"ENERGY": {"Power": [-300, 300, 300], **counters}}

    rig = four_hours("tasmota", message)
    assert (sum(rig.kwh), rig.problems(4 * HOUR)) == (pytest.approx(1.2), "")


@pytest.mark.parametrize(
    ("preset", "message", "words"),
    [
        ("tasmota", lambda hours: {"ENERGY": {"Power": 300, "Total": -9 + 0.3 * hours}}, "counter of"),
        ("forepeak", lambda hours: {"power_kw": 0.3, "import_kwh": -1, "export_kwh": hours}, "counter of"),
        ("zigbee2mqtt", lambda hours: {"power": 300, "energy": "error"}, "not a finite number"),
        ("zigbee2mqtt", lambda hours: {"power": 4e12, "energy": 50 + 0.3 * hours}, "max_kw"),
    ],
)
def test_a_bad_value_is_reported_and_costs_the_message_nothing_else(preset, message, words):
    rig = four_hours(preset, message)
    assert sum(rig.kwh) == pytest.approx(1.2)
    assert words in rig.problems(4 * HOUR)


def test_one_bad_value_is_forgotten_with_the_next_sound_message():
    rig = four_hours("zigbee2mqtt", lambda hours: {"power": 300, "energy": -1 if hours == 2 else 0.3 * hours})
    assert (sum(rig.kwh), rig.problems(4 * HOUR)) == (pytest.approx(1.2), "")


@pytest.mark.parametrize(
    ("preset", "message"),
    [
        (
            "zigbee2mqtt",
            lambda hours: {
                "active_power": 0,
                "current_summ_delivered": 0,
                "current_tier1_summ_delivered": 7300.25,
                "current_tier2_summ_delivered": 9100.5 + 0.6 * hours,
            },
        ),
        ("zigbee2mqtt", lambda hours: {"active_power": 3100, "current_summ_delivered": 50 + 0.6 * hours}),
        ("zigbee2mqtt", lambda hours: {"active_power": 600}),
        ("p1", lambda hours: telegram("1-0:1.8.0(0.000*kWh)", f"1-0:1.8.2({50 + 0.6 * hours:.3f}*kWh)")),
        ("tasmota", lambda hours: {"SML": {"Total_in": 0, "Total_out": 0, "Power_curr": 600}}),
    ],
)
def test_fields_that_are_unused_or_stale_give_way_to_those_that_are_live(preset, message):
    rig = four_hours(preset, message)
    assert (sum(rig.kwh), rig.meters.live.load_kw) == pytest.approx((2.4, 0.6))
    assert rig.problems(4 * HOUR) == ""


@pytest.mark.parametrize(
    ("preset", "payload"),
    [
        ("zigbee2mqtt", {"power": 450, "energy_flow": "producing"}),
        ("tasmota", {"SML": {"curr_w": -450, "total_kwh": 812.5}}),
        ("tasmota", {"AS1440": {"power_in": 0, "power_out": 450}}),
        ("p1", "/ESY5\r\n\r\n1-0:1.7.0*255(-00450.00*W)\r\n!\r\n  25803103\r\n\xff\xff\r\n"),
    ],
)
def test_export_is_read_however_the_device_spells_it(preset, payload):
    rig = Rig(meter={"preset": preset})
    rig.send(payload, at=0)
    assert rig.meters.live.load_kw == pytest.approx(-0.45)


def test_an_encrypted_frame_is_called_that():
    with pytest.raises(RejectedError, match="encrypted"):
        read_telegram(b"\xdb\x08SAG\x12/\x82\x01\xf2", ZoneInfo("UTC"))


@pytest.mark.parametrize(
    ("node", "values"), [(5, "5200,400" + ",0" * 13), (17, "5200,240.1,400" + ",0" * 15), (23, "19,0,55,3,1")]
)
def test_emonhubs_count_of_messages_and_its_thermometers_are_no_power(node, values):
    rig = Rig(meter={"preset": "emonhub", "topic": "emonhub"})
    rig.send(values, f"emonhub/rx/{node}/values", at=0)
    assert rig.meters.live is None
    assert "none holds" in rig.problems(0)


@pytest.mark.parametrize(("on_change", "kwh"), [(None, 6.0), (False, 0.0)])
def test_a_shelly_relay_keeps_its_power_between_notifications(on_change, kwh):
    rig = Rig(exclude={"heater": {"preset": "shelly-gen2", "topic": "relay", "on_change": on_change}})
    for at in range(0, 4 * HOUR + 1, MINUTE):
        switch = {"apower": 2000 * (at == 0)} if at in (0, 3 * HOUR) else {"aenergy": {"total": at}}
        rig.send({"params": {"switch:0": switch}}, "relay/events/rpc", at=at)
        rig.send({"power_kw": 2.5}, at=at)
    excluded_kwh = sum(
        slot.excluded_kwh for slot in rig.slots.values() if slot.start_s % (24 * HOUR) >= 1.5 * HOUR
    )
    assert excluded_kwh == pytest.approx(kwh / 2)
