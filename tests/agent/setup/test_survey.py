import json
from zoneinfo import ZoneInfo

import pytest

from forepeak.broker.client import Received
from forepeak.setup import roles
from forepeak.setup.survey import Survey
from tests.agent.meters.devices import DEVICES


def survey(messages, retained=False):
    heard = Survey(ZoneInfo("Europe/London"))
    for topic, payload in messages:
        heard.add(Received(topic, payload.encode(), retained))
    return heard


def test_every_device_is_recognised_among_all_the_others_and_among_noise():
    noise = [
        ("lights/hall", "ON"),
        ("weather", '{"temp": 3}'),
        ("odd", "[[" * 99),
        ("cupboard/status", "online"),
    ]
    finds = survey([*noise, *(m for device in DEVICES for m in device.messages(0, 1.2, 5000, 40))]).meters()
    finds.remove(next(find for find in finds if find.source.topic.endswith("CD34/emeter/1/power")))
    found = {(find.source.preset, find.source.topic.partition("/sensor/")[0]) for find in finds}
    assert found == {(device.preset, device.base) for device in DEVICES}
    assert all("1.200 kW" in str(find.sighting) or "energy" in find.source.topic for find in finds)


def test_the_meter_that_has_counted_most_comes_first():
    plugs = [(f"tele/{kwh}/SENSOR", json.dumps({"ENERGY": {"Total": kwh}})) for kwh in (30, 9000, 400)]
    assert [find.source.topic for find in survey(plugs).meters()] == ["tele/9000", "tele/400", "tele/30"]


@pytest.mark.parametrize(
    "announcement",
    [
        ("ha/sensor/house/unit_of_measurement", '"kW"'),
        ("homeassistant/sensor/x/config", '{"stat_t": "ha/sensor/house/state", "unit_of_meas": "kW"}'),
        ("ha/sensor/x/config", '{"~": "ha/sensor", "state_topic": "~/house/state", "unit_of_meas": "kW"}'),
    ],
)
def test_an_announced_unit_is_used(announcement):
    others = [("ha/sensor/power_on/state", "5"), ("ha/sensor/power_on/unit_of_measurement", '"h"')]
    (find,) = survey([("ha/sensor/house/state", "0.8"), announcement, *others], retained=True).meters()
    assert str(find.sighting) == "0.800 kW (retained)"


def test_a_battery_is_not_offered_as_a_meter():
    heard = survey([("battery", '{"soc_percent": 55, "power_kw": -1.2}')])
    assert heard.meters() == []
    assert [str(find.sighting) for find in heard.batteries()] == ["55% charged, -1.200 kW"]


def test_an_announced_unit_beats_the_one_that_the_name_suggests():
    node = [("pzem/status", "online"), ("pzem/sensor/energy/state", "12850")]
    discovery = (
        "homeassistant/sensor/pzem/energy/config",
        '{"stat_t": "pzem/sensor/energy/state", "unit_of_meas": "Wh"}',
    )
    (find,) = survey([*node, discovery]).meters()
    assert (str(find.sighting), find.sensor.is_guess) == ("12.8 kWh in", False)


@pytest.mark.parametrize(
    ("drawn", "returned", "reads"),
    [
        ("power_consumed", "power_produced", "-0.700 kW"),
        ("energy_import", "energy_export", "100.0 kWh in, 800.0 kWh out"),
    ],
)
def test_a_sensor_for_each_direction_makes_one_meter(drawn, returned, reads):
    (find,) = survey([(f"ha/sensor/{drawn}/state", "100"), (f"ha/sensor/{returned}/state", "800")]).meters()
    assert str(find.sighting) == reads


@pytest.mark.parametrize(
    ("mains", "solar"),
    [
        (("a", {"ImportActive": 900, "ExportActive": 700}), ("b", {"ImportActive": 3, "ExportActive": 9000})),
        (("a", {"Total": 900}), ("pv_garage", {"Total": 9000})),
        (("grid", {"Power": -900}), ("b", {"Power": -3000})),
        (("solar_meter_3em", {"ImportActive": 900, "ExportActive": 700}), ("Omvormer", {"Total": 9000})),
    ],
)
def test_solar_is_not_taken_for_the_mains_however_much_it_has_counted(mains, solar):
    finds = survey(
        [(f"tele/{name}/SENSOR", json.dumps({"ENERGY": values})) for name, values in (solar, mains)]
    ).meters()
    assert roles.clearly_mains(finds).source.topic == f"tele/{mains[0]}"
    assert [roles.looks_solar(find) for find in finds] == [False, True]


def test_a_running_daemons_commands_are_not_offered_as_meters():
    assert survey([("forepeak/home/flexible/car/command", '{"power_kw": 7.4}')]).meters() == []


@pytest.mark.parametrize(
    "name", ["nordpool_kwh_be_eur_3_10_0", "current_energy_price", "solcast_pv_forecast_power_now"]
)
def test_a_price_or_a_forecast_whose_name_suggests_a_unit_is_no_meter(name):
    assert survey([(f"ha/sensor/{name}/state", "0.1")]).meters() == []


def test_an_idle_openevse_is_known_by_the_claim_that_it_retains():
    heard = survey([("openevse-7a3c/claim", '{"state":"null"}')], retained=True)
    assert heard.chargers() == [("openevse", "openevse-7a3c")]
