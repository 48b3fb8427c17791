import pytest

from forepeak.errors import RejectedError
from forepeak.meters.decoding.preset import load_preset
from forepeak.meters.decoding.topics import levels, passes
from forepeak.settings.meter import PRESET_NAMES
from tests.agent.meters.devices import DEVICES
from tests.agent.meters.rig import BATTERY, HOUR, MINUTE, SLOT, Rig


def deliver(rig, topic, payload, at):
    """As a broker would: only what was subscribed to."""
    if any(passes(levels(wanted), levels(topic)) for wanted in rig.meters.subscriptions):
        rig.send(payload, topic, at=at)


def play(device, topic):
    """Half an hour of drawing 1.2 kW, then half an hour of exporting 0.6 kW."""
    rig = Rig(meter={"preset": device.preset, "topic": topic})
    for at in range(0, HOUR + 1, 5 * MINUTE):
        bought, sold = 5000 + 1.2 * min(at, SLOT) / HOUR, 40 + 0.6 * max(at - SLOT, 0) / HOUR
        for message in device.messages(at, 1.2 if at < SLOT else -0.6, bought, sold):
            deliver(rig, *message, at)
    return rig


def test_every_preset_has_a_device_to_be_tested_on():
    assert {device.preset for device in DEVICES} == {
        n for n in PRESET_NAMES if load_preset(n).layouts_for("meter")
    } - {"entity", "number"}  # tested with Home Assistant's edge, and with init


@pytest.mark.parametrize("device", DEVICES, ids=lambda device: device.base)
@pytest.mark.parametrize("given", ["base", "base/#", "exact", "exact with +"])
def test_a_preset_needs_only_a_topic_in_whichever_form(device, given):
    exact = next(topic for topic, _ in device.messages(0, 1, 1000, 1) if not topic.endswith("timestamp"))
    exact = exact.replace("emeter/0", "emeter/+") if "em3" in exact else exact
    last = device.base.rpartition("/")[2]
    topics = {"base": device.base, "base/#": device.base + "/#", "exact": exact}
    rig = play(device, topics.get(given) or exact.replace(last, "+", 1))
    assert rig.kwh == pytest.approx([0.6, -0.3])
    assert rig.estimated == [False, False]
    assert rig.meters.live.load_kw == pytest.approx(-0.6)
    assert rig.problems(HOUR) == ""


@pytest.mark.parametrize("topic", ["mains", "tele/+", "tele/#", "tele/mains/+", "+/mains/SENSOR", "#"])
def test_tasmota_is_found_by_its_bare_name_or_any_wildcard(topic):
    assert play(DEVICES[1], topic).kwh == pytest.approx([0.6, -0.3])


def test_a_device_may_publish_on_a_topic_of_its_own():
    rig = Rig(meter={"preset": "tasmota", "topic": "cellar/meter"})
    deliver(rig, "cellar/meter", {"ENERGY": {"Power": 450}}, 0)
    assert rig.meters.live.load_kw == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("preset", "topic", "payload"),
    [
        ("shelly-gen1", "shellies/shellyem-CD34/emeter/1/power", "450"),
        ("shelly-gen2", "shellyproem50-cd34/status/em1:1", {"act_power": 450}),
        ("shelly-gen2", "shellyplug/status/switch:0", {"apower": 450}),
        ("evcc", "evcc/site/homePower", "450"),
        ("victron", "N/ab12/system/0/Ac/Consumption/L1/Power", {"value": 450}),
        ("amsreader", "ams/list1", {"P": 450}),
        ("esphome", "node/sensor/power_kw/state", "0.45"),
        ("vzlogger", "vzlogger/chn1/agg", {"value": 450}),
    ],
)
def test_a_further_channel_is_read_when_it_is_named(preset, topic, payload):
    rig = Rig(meter={"preset": preset, "topic": topic})
    deliver(rig, topic, payload, 0)
    assert rig.meters.live.load_kw == pytest.approx(0.45)


@pytest.mark.parametrize("names", [("delivered", "returned"), ("consumed", "produced")])
def test_the_dsmr_component_gives_kilowatts_each_way(names):
    rig = Rig(meter={"preset": "esphome", "topic": "node"})
    for name, payload in zip(names, ("1.5", "0.2"), strict=True):
        deliver(rig, f"node/sensor/power_{name}/state", payload, 0)
    assert rig.meters.live.load_kw == pytest.approx(1.3)


def test_a_pzem_counts_in_watt_hours():
    rig = Rig(meter={"preset": "esphome", "topic": "node"})
    for at in range(0, SLOT + 1, 5 * MINUTE):
        deliver(rig, "node/sensor/pzem-004t_v3_energy/state", str(12850 + 1200 * at / HOUR), at)
    assert rig.kwh == pytest.approx([0.6])


def test_two_sensors_that_could_both_be_the_power_are_refused_by_name():
    rig = Rig(meter={"preset": "esphome", "topic": "node"})
    rig.send("100", "node/sensor/power_l1/state", at=0)
    with pytest.raises(RejectedError, match=r"power_l1.*power_l2.*exact topic"):
        rig.send("200", "node/sensor/power_l2/state", at=0)


@pytest.mark.parametrize(
    ("preset", "topic", "payload"),
    [("home-assistant", "ha/sensor/house/state", "450"), ("tasmota", "tele/x/SENSOR", {"SML": {"Watt": 4}})],
)
def test_messages_that_the_preset_cannot_read_show_as_a_problem(preset, topic, payload):
    rig = Rig(meter={"preset": preset, "topic": topic})
    deliver(rig, topic, payload, 0)
    assert topic in rig.problems(0)


def test_described_values_replace_the_presets_but_keep_its_topics():
    rig = Rig(meter={"preset": "tasmota", "topic": "tele/x", "power": {"field": "SML.Watt", "unit": "W"}})
    deliver(rig, "tele/x/SENSOR", {"SML": {"Watt": 450, "Power": 9}}, 0)
    assert rig.meters.live.load_kw == pytest.approx(0.45)


def test_values_are_added_and_subtracted_across_fields_and_topics():
    power = [
        {"topic": "a", "field": "phases.0.w", "unit": "W"},
        {"topic": "a", "field": "phases.1.w", "unit": "W"},
        {"topic": "b", "unit": "kW", "scale": -1},
    ]
    rig = Rig(meter={"topic": None, "power": power})
    deliver(rig, "a", {"phases": [{"w": 700}, {"w": 800}]}, 0)
    deliver(rig, "b", "0.5", 1)
    assert rig.meters.live.load_kw == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("preset", "base", "messages"),
    [
        ("evcc", "evcc", {"/site/battery/power": "1200", "/site/battery/soc": "55"}),
        (
            "victron",
            "N/ab",
            {"/system/0/Dc/Battery/Power": {"value": -1200}, "/system/0/Dc/Battery/Soc": {"value": 55}},
        ),
        ("esphome", "bms", {"/sensor/battery_power/state": "-1200", "/sensor/battery_soc/state": "55"}),
        ("sofar2mqtt", "Sofar2mqtt", {"/state": {"battery_power": 65416, "batterySOC": 55, "grid_power": 3}}),
        (
            "zendure",
            "/BC8B7F/a1",
            {
                "/properties/report": {
                    "properties": {"gridInputPower": 0, "outputHomePower": 1200, "electricLevel": 55}
                }
            },
        ),
        ("givtcp", "GivEnergy/CE12", {"/Power/Power/Battery_Power": "1200", "/Power/Power/SOC": "55"}),
        ("sunsynk", "SS/ss1", {"/battery_power": "1200", "/battery_soc": "55"}),
        ("deye-mqtt", "deye", {"/battery/power": "1200.0", "/battery/soc": "55.0"}),
        (
            "solarassistant",
            "solar_assistant",
            {"/total/battery_power/state": "-1200", "/total/battery_state_of_charge/state": "55"},
        ),
        (
            "zendure-local",
            "Zendure/sensor/HOA1",
            {"/gridInputPower": "0", "/outputHomePower": "1200", "/electricLevel": "55"},
        ),
        ("forepeak", "battery", {"": {"soc_percent": 55, "power_kw": -1.2}}),
    ],
)
def test_a_preset_knows_a_batterys_state(preset, base, messages):
    rig = Rig(
        meter={"measures": "load"},
        battery={**BATTERY, "round_trip_efficiency": 1, "state": {"preset": preset, "topic": base}},
    )
    for ending, payload in messages.items():
        deliver(rig, base + ending, payload, 0)
    assert rig.battery == pytest.approx((55, -1.2))


def test_victron_is_asked_for_everything_until_it_is_heard_and_then_mostly_for_changes():
    rig = Rig(meter={"preset": "victron", "topic": "N/+/grid/+/Ac/Power"})
    assert rig.meters.keepalives() == []
    deliver(rig, "N/ab12/system/0/Serial", {"value": "ab12"}, 0)
    assert rig.meters.keepalives() == [("R/ab12/keepalive", "", False)]
    deliver(rig, "N/ab12/grid/30/Ac/Power", {"value": 5}, 1)
    assert [bool(rig.meters.keepalives()[0].payload) for _ in range(8)].count(False) == 1


def test_a_backlog_is_asked_for_only_where_messages_carry_their_time():
    assert Rig(meter={"preset": "tasmota", "topic": "tele/x/SENSOR"}).meters.subscriptions == {
        "tele/x/SENSOR": 1
    }
    assert set(Rig(meter={"preset": "evcc", "topic": "evcc"}).meters.subscriptions.values()) == {0}


def test_dsmr_readers_separate_timestamp_times_a_recording():
    rig = Rig(meter={"preset": "dsmr-reader", "topic": "dsmr/reading/#"})
    split = next(device for device in DEVICES if len(device.messages(0, 1, 1000, 1)) == 7)
    for after_s in range(0, SLOT + 1, 5 * MINUTE):
        for topic, payload in split.messages(after_s, 1.2, 5000 + after_s / 3000, 0):
            rig.send(payload, topic)
    assert rig.kwh == pytest.approx([0.6])
