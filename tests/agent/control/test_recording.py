"""A recording of samples, from a plant that follows `setpoint_kw`, played through the real daemon."""

from datetime import datetime

import numpy as np

from forepeak.settings.battery import BatterySettings
from forepeak.simulation.plant import Plant, Traits
from tests.brokers import Watcher
from tests.daemons import Daemon, store, write_settings
from tests.homes import LONDON, steady

SITE = """
[sites.home]
meter = { topic = "meters/home", measures = "grid" }
tariff = { import_price = 0.3 }
battery = { capacity_kwh = 10, power_kw = 3, export_to_grid = false, state_topic = "batteries/home" }
"""


def test_a_late_plant_settles_on_the_readings_clock_too(tmp_path, broker):
    history = steady(7, 0.4)
    config = write_settings(tmp_path, broker.port, SITE)
    store(config, history)
    traits = Traits(meter_lag_s=2, delay_s=3, ramp_kw_per_s=1, report_period_s=10)
    plant = Plant(traits, BatterySettings(capacity_kwh=10, power_kw=3), history.end_s, soc_percent=90)
    grid_kw = []
    with Watcher(broker.port, "forepeak/#") as watcher, Daemon(config):
        watcher.wait_for("forepeak/home/command")
        for load_kw in [0.4] * 60 + [2.4] * 90:
            plant.advance(1, load_kw)
            grid_kw.append(plant.grid_kw)
            stamp = {"time": LONDON.local(int(plant.now_s)).isoformat()}
            if report := plant.report():
                watcher.publish("batteries/home", stamp | report._asdict())
            watcher.clear()
            watcher.publish("meters/home", stamp | {"power_kw": plant.reading_kw()})
            command = watcher.wait_for(
                "forepeak/home/command",
                lambda each: datetime.fromisoformat(each["expires"]).timestamp() > plant.now_s + 59,
            )
            plant.ask(command["setpoint_kw"])
    assert np.abs(grid_kw[75:]).max() < 0.15
    assert min(grid_kw) > -0.15
