"""The daemon at a site whose meter and battery are entities of Home Assistant."""

from tests.brokers import Watcher
from tests.daemons import Daemon, eventually, forepeak, write_settings
from tests.home_assistant import TOKEN, HomeAssistant

SITE = """
[sites.home.meter]
topic = "hass:sensor.load"
measures = "load"
[sites.home.battery]
capacity_kwh = 5
power_kw = 2
state = { topic = "hass:sensor.charge" }
[sites.home.battery.controller]
kind = "number"
topic = "hass:number.setpoint/W/set"
unit = "W"
positive = "charge"
enabled = true
"""


def has(problem_id):
    return lambda health: problem_id in [each["id"] for each in health["details"]]


def test_it_drives_through_an_outage_and_leaves_a_will_until_it_has_released(broker, tmp_path):
    with HomeAssistant() as home, Watcher(broker.port, "forepeak/#") as watcher:
        entities = home.entities
        for name, state, unit in (
            ("sensor.load", 0.5, "kW"),
            ("sensor.charge", 50, "%"),
            ("number.setpoint", 0, "kW"),
        ):
            entities.add(name, state, unit)
        top = f'home_assistant = {{ url = "{home.url}", token = "{TOKEN}" }}'
        config = write_settings(tmp_path, broker.port, SITE, top=top)

        def runs_at(power_kw):
            return eventually(lambda: float(entities.states["number.setpoint"][0]) == power_kw)

        with Daemon(config, "wall") as daemon:
            watcher.wait_for("forepeak/home/health", lambda health: health["last_reading"])
            watcher.publish("forepeak/home/override/set", {"action": "charge", "hours": 1})
            runs_at(2)
            assert eventually(lambda: home.scripts)[-1][-1]["data"] == {
                "entity_id": "number.setpoint",
                "value": 0,
            }
            home.go_down()
            watcher.wait_for("forepeak/home/health", has("home_assistant.unreachable"))
            entities.show("number.setpoint", 0)
            home.is_up = True
            runs_at(2)
            entities.show("sensor.load", "unavailable")
            runs_at(0)
            entities.show("sensor.load", 0.6)
            runs_at(2)
            assert daemon.stop() == 0
        runs_at(0)
        assert len(home.scripts[-1]) == 1
        entities.show("number.setpoint", 2)
        assert forepeak("release", "--config", config).returncode == 0
        runs_at(0)
        assert TOKEN not in daemon.log + str(watcher.heard)
