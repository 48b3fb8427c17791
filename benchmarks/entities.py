"""The daemon's memory at one site, read over MQTT or from Home Assistant's entities. Needs Mosquitto."""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.brokers import Mosquitto, Watcher
from tests.daemons import Daemon, write_settings
from tests.home_assistant import TOKEN, HomeAssistant

SITE = """
[sites.home]
meter = {{ topic = "{meter}", measures = "load" }}
[sites.home.battery]
capacity_kwh = 10
power_kw = 5
state.topic = "{battery}"
controller = {{ kind = "number", topic = "{setpoint}", unit = "W", positive = "charge", enabled = true }}
"""
OVER_MQTT = SITE.format(meter="meters/home", battery="batteries/home", setpoint="inverter/set")
BY_ENTITIES = SITE.format(
    meter="hass:sensor.load", battery="hass:sensor.charge", setpoint="hass:number.power/set"
)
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
            return daemon.process.memory_info().rss / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", metavar="PYTHON", help="One that has an earlier forepeak, to compare.")
    before = parser.parse_args().before
    cases = {"over MQTT": (sys.executable, False), "by entities": (sys.executable, True)}
    for name, (python, uses_entities) in (cases | ({"before": (before, False)} if before else {})).items():
        sizes = [resident_mib(python, uses_entities=uses_entities) for _ in range(3)]
        print(f"{name}: {statistics.median(sizes):.1f} MiB ({min(sizes):.1f} to {max(sizes):.1f})")


if __name__ == "__main__":
    main()
