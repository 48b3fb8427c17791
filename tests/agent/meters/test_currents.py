"""Messages are shaped after each maker's source, with made-up values."""

import pytest
from paho.mqtt.client import topic_matches_sub
from pydantic import ValidationError

from forepeak.meters.decoding.p1 import crc16
from tests.agent.meters.rig import BATTERY, MIDNIGHT, Rig, iso

FUSE = {"phase_amps": 25}


def fused(preset="forepeak", topic="meter", limits=FUSE, **meter):
    return Rig(meter={"preset": preset, "topic": topic, **meter}, limits=limits)


def send(rig, messages, at=0, **flags):
    """As the broker would: only what was subscribed to arrives."""
    for topic, payload in messages.items():
        if any(topic_matches_sub(wanted, topic) for wanted in rig.meters.subscriptions):
            rig.send(payload, topic, at=at, **flags)


def amps(rig):
    currents = rig.meters.currents
    return currents and pytest.approx(currents.amps, abs=0.01)


def each(template, values, names=(1, 2, 3)):
    return {template.format(name): value for name, value in zip(names, values, strict=False)}


def telegram(*lines):
    body = ("/XYZ5\r\n\r\n1-3:0.2.8(50)\r\n" + "".join(f"1-0:{line}\r\n" for line in lines) + "!").encode()
    return body + b"%04X\r\n" % crc16(body)


AMPS, WATTS, SIGNED = (20.1, 1.0, 3.2), (4600, 200, -700), (20.1, 1.0, -3.2)
DRAWN, FED = (4.6, 0.2, 0), (0, 0, 0.7)
DSMR = {
    "electricity_currently_delivered": "4.100",
    **each("phase_currently_delivered_l{}", DRAWN),
    **each("phase_currently_returned_l{}", FED),
}
DSMR_AMPS = each("phase_power_current_l{}", (20, 0, 3))
P1_POWERS = (
    "1.7.0(04.100*kW)",
    *each("{0[0]}.7.0({0[1]:06.3f}*kW)", range(6), zip((21, 41, 61, 22, 42, 62), DRAWN + FED, strict=True)),
)
SHELLY = {"total_act_power": 4100, **each("{}_current", AMPS, "abc"), **each("{}_act_power", WATTS, "abc")}
GEN1 = each("shellies/em3/emeter/{}/power", WATTS, "012") | each(
    "shellies/em3/emeter/{}/current", AMPS, "012"
)
EVCC = {
    "evcc/site/grid/power": 4100,
    **each("evcc/site/grid/powers/{}", WATTS),
    **each("evcc/site/grid/currents/{}", SIGNED),
}
AMS = {"ams/meter/import/active": 4100, **each("ams/meter/l{}/current", AMPS)}


def victron(path):
    values = each(f"N/c0/{path}/L{{}}/Power", WATTS) | each(f"N/c0/{path}/L{{}}/Current", AMPS)
    return {topic: {"value": value} for topic, value in values.items()}


CASES = {
    "own": ("forepeak", "m", {"m": {"power_kw": 4.1, "currents_a": SIGNED}}, SIGNED),
    "own, two": ("forepeak", "m", {"m": {"power_kw": 4.1, "currents_a": [9, 8]}}, (9, 8)),
    "dsmr": ("dsmr-reader", "dsmr", {"dsmr/json": DSMR | DSMR_AMPS}, (21, 1, -4)),
    "dsmr, split": (
        "dsmr-reader",
        "dsmr",
        {f"dsmr/reading/{name}": value for name, value in (DSMR | DSMR_AMPS).items()},
        (21, 1, -4),
    ),
    "dsmr, powers": (
        "dsmr-reader",
        "dsmr",
        {"dsmr/json": DSMR | {"phase_voltage_l1": 250}},
        (18.4, 0.87, -3.04),
    ),
    "dsmr, one phase": (
        "dsmr-reader",
        "dsmr",
        {
            "dsmr/json": {
                "electricity_currently_delivered": 4.6,
                **each("phase_power_current_l{}", (20, None, None)),
            }
        },
        (21,),
    ),
    "p1, Dutch": (
        "p1",
        "p",
        {"p": telegram(*P1_POWERS, "31.7.0(020*A)", "51.7.0(000*A)", "71.7.0(003*A)")},
        (21, 1, -4),
    ),
    "p1, Belgian": (
        "p1",
        "p",
        {"p": telegram(*P1_POWERS, "31.7.0(020.10*A)", "51.7.0(001.00*A)", "71.7.0(003.20*A)")},
        SIGNED,
    ),
    "p1, powers": ("p1", "p", {"p": telegram(*P1_POWERS, "32.7.0(250.0*V)")}, (18.4, 0.87, -3.04)),
    "ams, unsigned": ("amsreader", "ams", {"ams": {"data": {"P": 4100, **each("I{}", AMPS)}}}, AMPS),
    "ams": (
        "amsreader",
        "ams",
        {"ams": {"P": 4100, **each("I{}", AMPS), **each("P{}", (4600, 200, 0)), **each("PO{}", (0, 0, 700))}},
        SIGNED,
    ),
    "ams, raw": ("amsreader", "ams", AMS | {"ams/meter/import/l3": 0, "ams/meter/export/l3": 700}, SIGNED),
    "shelly 3em": ("shelly-gen1", "em3", GEN1, SIGNED),
    "shelly em": (
        "shelly-gen1",
        "shellyem-1",
        each("shellies/shellyem-1/emeter/{}/power", (2300, -900), "01"),
        (10,),
    ),
    "shelly, one clamp named": ("shelly-gen1", "shellies/em3/emeter/0/power", GEN1, (20.1,)),
    "shelly pro": ("shelly-gen2", "s", {"s/status/em:0": SHELLY}, SIGNED),
    "shelly events": ("shelly-gen2", "s", {"s/events/rpc": {"params": {"em:0": SHELLY}}}, SIGNED),
    "shelly pro em": (
        "shelly-gen2",
        "s",
        {
            "s/status/em1:0": {"act_power": -700, "current": 3.2},
            "s/status/em1:1": {"act_power": 9, "current": 9},
        },
        (-3.2,),
    ),
    "tasmota": ("tasmota", "t", {"tele/t/SENSOR": {"ENERGY": {"Power": WATTS, "Current": AMPS}}}, SIGNED),
    "tasmota, one": ("tasmota", "t", {"tele/t/SENSOR": {"ENERGY": {"Power": 612, "Current": 2.76}}}, (2.76,)),
    "tasmota script": (
        "tasmota",
        "t",
        {
            "tele/t/SENSOR": {
                "SML": {"Power_curr": 4100, **each("current_l{}", AMPS), **each("power_l{}", WATTS)}
            }
        },
        SIGNED,
    ),
    "victron": ("victron", "N/c0", victron("grid/30/Ac"), SIGNED),
    "victron, named": ("victron", "N/c0/grid/30/Ac/Power", victron("grid/30/Ac"), SIGNED),
    "victron, no meter": ("victron", "c0", victron("system/0/Ac/Grid"), SIGNED),
    "evcc": ("evcc", "evcc", EVCC, SIGNED),
    "evcc, wildcard": ("evcc", "evcc/#", EVCC, SIGNED),
    "evcc, older": ("evcc", "evcc", each("evcc/site/gridCurrents/l{}", SIGNED), SIGNED),
    "esphome": (
        "esphome",
        "n/sensor/power_consumed/state",
        each("n/sensor/current_phase_{}/state", (20, 0, 3))
        | each("n/sensor/power_consumed_phase_{}/state", DRAWN)
        | each("n/sensor/power_produced_phase_{}/state", FED),
        (21, 1, -4),
    ),
    "zigbee": (
        "zigbee2mqtt",
        "z",
        {"zigbee2mqtt/z": {"power": 4100, **each("current{}", AMPS, ("", "_phase_b", "_phase_c"))}},
        AMPS,
    ),
    "zigbee, tuya": (
        "zigbee2mqtt",
        "z",
        {
            "zigbee2mqtt/z": {
                "power": 4100,
                "current": 24.3,
                **each("current_{}", AMPS, "abc"),
                **each("power_{}", WATTS, "abc"),
            }
        },
        SIGNED,
    ),
    "two clamps": (
        "zigbee2mqtt",
        "z",
        {"zigbee2mqtt/z": {"power_a": 900, "current_a": 4, "current_b": 9}},
        None,
    ),
    "not the grid": ("evcc", "evcc/site/homePower", EVCC, None),
    "another clamp": ("shelly-gen1", "shellies/em3/emeter/1/power", GEN1, None),
    "anyone's sensor": ("home-assistant", "ha", each("ha/sensor/current_l{}/state", AMPS), None),
    "a sum": ("forepeak", "+/m", each("{}/m", [{"power_kw": 4.1, "currents_a": AMPS}] * 2), None),
    "zeros": ("forepeak", "m", {"m": {"power_kw": 4.1, "currents_a": [0, 0, 0]}}, None),
}


@pytest.mark.parametrize(("preset", "topic", "messages", "expected"), CASES.values(), ids=CASES)
def test_each_preset_gives_its_currents(preset, topic, messages, expected):
    rig = fused(preset, topic)
    send(rig, messages, at=0)
    send(rig, messages, at=2)
    assert amps(rig) == expected
    assert expected is None or rig.meters.currents.time_s == MIDNIGHT + 2


def test_only_a_site_that_needs_them_asks_for_them():
    def topics(**site):
        return set(
            Rig(meter={"preset": "evcc", "topic": "evcc", "measures": "load"}, **site).meters.subscriptions
        )

    driven = {**BATTERY, "controller": {"kind": "evcc", "enabled": True}}
    assert topics() == topics(limits={"import_kw": 9}, battery=BATTERY) == topics(battery=driven)
    assert topics(limits={"import_kw": 9}, battery=driven) == topics(limits=FUSE) > topics()


def test_a_described_meter_names_its_currents():
    currents = {
        "amps": {"topic": "cellar/{r,s,t}", "field": "milliamps", "scale": 0.001},
        "power": {"field": "watts.{0,1,2}", "unit": "W"},
    }
    rig = fused(power={"field": "sum", "unit": "W"}, currents=currents)
    milliamps = [{"milliamps": 1000 * value} for value in AMPS]
    send(rig, {"meter": {"sum": 4100, "watts": WATTS}, **each("cellar/{}", milliamps, "rst")})
    assert amps(rig) == SIGNED


@pytest.mark.parametrize(
    ("currents", "words"),
    [
        ({"volts": {"field": "u"}}, "both missing"),
        ({"amps": {"field": "{a,b,c,n}"}}, "two or three phases"),
        ({"amps": {"field": "i{1,2,3}"}, "power": {"field": "p", "unit": "W"}}, "different numbers"),
    ],
)
def test_a_description_that_cannot_be_right_is_refused(currents, words):
    with pytest.raises(ValidationError, match=words):
        fused(currents=currents)


def test_a_reversed_clamp_turns_only_what_has_a_direction():
    signed, unsigned = fused("shelly-gen2", "s", scale=-1), fused("amsreader", "ams", scale=-1)
    send(signed, {"s/status/em:0": SHELLY})
    send(unsigned, AMS)
    assert (amps(signed), amps(unsigned)) == ((-20.1, -1.0, 3.2), AMPS)


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), 6553.5, "high", True, [1], 10**400])
def test_a_wild_current_is_dropped_and_the_power_kept(bad):
    rig = fused()
    rig.send({"power_kw": 4.0, "currents_a": [20.1, 1.0, bad]}, at=0)
    assert (rig.meters.live.load_kw, rig.meters.currents) == (4.0, None)
    rig.send({"power_kw": 4.1, "currents_a": SIGNED}, at=5)
    rig.send({"power_kw": 4.2, "currents_a": [20.1, bad, -3.2]}, at=10)
    assert (rig.meters.live.load_kw, rig.meters.currents) == (4.2, (MIDNIGHT + 5, SIGNED))


def test_a_real_overload_is_not_wild():
    rig = fused()
    rig.send({"power_kw": 23, "currents_a": [100, 0, 0]}, at=0)
    assert amps(rig) == (100, 0, 0)


def test_a_missing_phase_never_makes_a_shorter_answer():
    rig = fused("amsreader", "ams")
    seen = []
    for topic, payload in (*AMS.items(), ("ams/meter/l3/current", "")):
        rig.send(payload, topic, at=0)
        seen.append(amps(rig))
    assert seen == [None, None, None, AMPS, None]
    for rig, currents in (fused(), [20, None, None]), (fused(limits=FUSE | {"phases": 3}), [20]):
        rig.send({"power_kw": 4.1, "currents_a": currents}, at=0)
        assert rig.meters.currents is None


@pytest.mark.parametrize("flag", ["retained", "backlog"])
def test_an_old_message_is_not_live_but_shows_the_phases(flag):
    rig = fused("amsreader", "ams")
    send(rig, AMS, **{flag: True})
    for at in (1, 2):
        rig.send(20, "ams/meter/l1/current", at=at)
    assert rig.meters.currents is None


def test_the_time_is_the_oldest_values_on_the_readings_own_clock():
    rig = fused("evcc", "evcc")
    send(rig, EVCC, at=0)
    send(rig, {"evcc/site/grid/currents/1": 21}, at=9)
    assert rig.meters.currents.time_s == MIDNIGHT
    for at in (60, None):
        rig = fused()
        rig.send({"time": iso(40), "power_kw": 4.1, "currents_a": SIGNED}, at=at)
        assert rig.meters.currents.time_s == rig.meters.live.time_s == MIDNIGHT + 40
    rig.meters.clock_jumped(-3600)
    assert rig.meters.currents is None


def test_an_unchanged_current_holds_while_a_meter_that_sends_changes_keeps_talking():
    def age_s(times_s):
        rig = fused("amsreader", "ams")
        send(rig, AMS)
        for at in times_s:
            rig.send(at / 100, "ams/meter/l1/current", at=at)
        return MIDNIGHT + times_s[-1] - rig.meters.currents.time_s

    assert (age_s(range(10, 201, 10)), age_s([100, 110]), age_s(range(10, 401, 10))) == (0, 110, 100)


def test_an_old_export_gives_a_new_current_no_direction():
    rig = fused("evcc", "evcc")
    send(rig, EVCC)
    send(rig, each("evcc/site/grid/currents/{}", AMPS), at=60)
    assert amps(rig) == AMPS
