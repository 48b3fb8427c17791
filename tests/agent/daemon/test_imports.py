"""A site pays no memory for what it does not use."""

import re

from tests.daemons import BATTERY, HOME, Daemon, store, write_settings
from tests.homes import recent

UNUSED = [
    *["bottle", "ftfy", "jinja2", "llvmlite", "numba", "rich", "tomlkit", "websockets"],
    *[f"forepeak.{name}" for name in ("feeds", "files", "hass", "page", "setup", "studies", "views")],
    *["forepeak.core.flexible", "forepeak.control.flexible", "forepeak_solver.flexible"],
    *["forepeak.core.battery.timetable", "forepeak.control.battery.inverter", "forepeak_solver.timetable"],
    *["forepeak.core.playback", "forepeak.daemon.fetcher", "forepeak.daemon.fleet", "forepeak.simulation"],
    "forepeak.control.battery.driver",
]


def test_a_meter_and_a_battery_load_nothing_else(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port, HOME + BATTERY + "[sites.home.tariff]\nimport_price = 0.3")
    store(config, recent(3))
    with Daemon(config, "wall", program=("-X", "importtime", "-m", "forepeak")) as daemon:
        watcher.wait_for("forepeak/home/schedule")
        watcher.publish("meters/home", {"power_kw": 1})
        watcher.wait_for("forepeak/home/command")
    loaded = re.findall(r"^import time:.*\| +(\S+)$", daemon.log, re.MULTILINE)
    assert "forepeak.core.battery.planner" in loaded
    assert [name for name in UNUSED if name in loaded] == []
