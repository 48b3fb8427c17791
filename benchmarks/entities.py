"""The daemon's memory at one site, driven over MQTT or as an inverter's entities. Needs Mosquitto."""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.brokers import Mosquitto, Watcher
from tests.daemons import Daemon, write_settings
from tests.home_assistant import TOKEN, HomeAssistant

BATTERY = "[sites.home.battery]\ncapacity_kwh = 10\npower_kw = 5\n"
OVER_MQTT = f"""
[sites.home]
meter = {{ topic = "meters/home", measures = "load" }}
{BATTERY}state_topic = "batteries/home"
controller = {{ kind = "number", topic = "inverter/set", unit = "W", positive = "charge", enabled = true }}
"""
BY_ENTITIES = f"""
[sites.home]
meter = {{ topic = "hass:sensor.load", measures = "load" }}
{BATTERY}state.topic = "hass:sensor.charge"
[sites.home.battery.controller]
kind = "goodwe"
entities = {{ mode = "select.mode", power = "number.power" }}
enabled = true
"""
READINGS = 1000


def resident_mib(python: str, *, uses_entities: bool) -> float:
    """Of the resident process, once it has taken many readings while driving its battery."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as broker,
        HomeAssistant() as home,
        Watcher(broker.port, "forepeak/#") as watcher,
    ):
        for name, state, unit in (
            ("sensor.load", 0, "kW"),
            ("sensor.charge", 50, "%"),
            ("number.power", 0, "W"),
            ("select.mode", "auto", None),
        ):
            home.entities.add(name, state, unit)
        top = f'home_assistant = {{ url = "{home.url}", token = "{TOKEN}" }}' * uses_entities
        config = write_settings(
            Path(folder), broker.port, BY_ENTITIES if uses_entities else OVER_MQTT, top=top
        )
        with Daemon(config, "wall", python=python) as daemon:
            watcher.wait_for("forepeak/home/health")
            watcher.publish("batteries/home", {"soc_percent": 50})
            watcher.publish("forepeak/home/override/set", {"action": "charge", "hours": 1})
            for count in range(READINGS):
                home.entities.show("sensor.load", power_kw := 0.5 + count % 7 / 100)
                watcher.publish("meters/home", {"power_kw": power_kw}, qos=0)
                time.sleep(0.005)
            watcher.wait_for("forepeak/home/command")
            assert bool(home.entities.calls) == uses_entities
            return daemon.process.memory_info().rss / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--before", metavar="PYTHON", help="One whose forepeak is earlier, but has overrides."
    )
    before = parser.parse_args().before
    cases = {"over MQTT": (sys.executable, False), "by entities": (sys.executable, True)}
    for name, (python, uses_entities) in (cases | ({"before": (before, False)} if before else {})).items():
        sizes = [resident_mib(python, uses_entities=uses_entities) for _ in range(3)]
        print(f"{name}: {statistics.median(sizes):.1f} MiB ({min(sizes):.1f} to {max(sizes):.1f})")


if __name__ == "__main__":
    main()
