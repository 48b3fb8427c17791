"""A home with a battery and a car on the wall clock, whose owner overrules the real daemon."""

import json
import threading
import time
from datetime import timedelta

import numpy as np

from forepeak.broker.session import open_session
from forepeak.settings.battery import BatterySettings
from forepeak.settings.mqtt import MqttSettings
from forepeak.simulation.car import Car
from forepeak.simulation.plant import Plant
from tests.agent.control.devices.hardware import NumberInverter
from tests.agent.control.flexible.chargers import GoE
from tests.brokers import PATIENCE_S, Watcher
from tests.daemons import Daemon, eventually, forepeak, store, write_settings
from tests.homes import LONDON, spiky

HOUSE_KW, CAPACITY_KWH, POWER_KW = 1.0, 10, 3
CHEAP_HOURS, RESERVE_HOURS = (2, 8), (20, 22)  # from now


class Home(threading.Thread):
    def __init__(self, port, traits, car_traits):
        super().__init__()
        self.inverter, self.charger = NumberInverter(), GoE(Car(traits=car_traits), period_s=1)
        battery = BatterySettings(capacity_kwh=CAPACITY_KWH, power_kw=POWER_KW)
        self.plant, self._port, self._is_on = Plant(traits, battery, time.monotonic()), port, True

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._is_on = False
        self.join()

    def run(self):
        plant, inverter, charger = self.plant, self.inverter, self.charger
        with open_session(MqttSettings(port=self._port)) as session:
            session.subscribe(*inverter.filters, *charger.filters)
            while self._is_on:
                for topic, payload, _ in session.messages(0.1):
                    inverter.receive(topic, payload.decode())
                    charger.receive(topic, payload.decode())
                seconds = time.monotonic() - plant.now_s
                charger.advance(plant.now_s, seconds)
                plant.ask(inverter.battery_kw(0))
                plant.advance(seconds, HOUSE_KW + charger.car.power_kw)
                if report := plant.report():
                    session.publish("battery", json.dumps(report._asdict()), qos=0)
                if (grid_kw := plant.reading_kw()) is not None:
                    session.publish("meter", json.dumps({"power_kw": grid_kw}), qos=0)
                while charger.outbox:
                    topic, payload, retain = charger.outbox.pop(0)
                    session.publish(topic, payload, qos=0, retain=retain)


def local(hours):
    return LONDON.local(LONDON.floor(time.time()) + 3600 * hours)


def settings():
    start, end = (f"{local(hours):%H:%M}" for hours in CHEAP_HOURS)
    return f"""
[sites.home]
meter = {{ topic = "meter", measures = "grid" }}
limits = {{ import_kw = 10, phases = 1 }}
forecast.method = "moving-average"
flexible.car = {{ power_kw = 7.4, energy_kwh = 200, charger = {GoE.table} }}

[sites.home.tariff]
import_price = 0.3
rates = [{{ from = "{start}", to = "{end}", import_price = 0.1 }}]

[sites.home.battery]
capacity_kwh = {CAPACITY_KWH}
power_kw = {POWER_KW}
state_topic = "battery"
controller = {{ enabled = true, kind = "number", topic = "inverter/set", unit = "W", positive = "charge" }}
"""


def overrule(folder, broker, traits, car_traits):
    """Yields what has acted, and the seconds from the daemon's answer until the plant showed it."""
    config = write_settings(folder, broker.port, settings())
    store(config, spiky(10, LONDON.day_of(time.time()) - timedelta(10)))
    with Watcher(broker.port, "forepeak/home/#") as watcher, Home(broker.port, traits, car_traits) as home:

        def acts(words, check):
            watcher.clear()
            sending = threading.Thread(target=forepeak, args=[*words.split(), "--config", config])
            sending.start()
            assert watcher.wait_for("forepeak/home/answer")["accepted"]
            start_s = time.monotonic()
            eventually(check)
            seconds = time.monotonic() - start_s
            sending.join()
            return words, seconds

        def runs_at(power_kw):
            return lambda: abs(home.plant.battery_kw - power_kw) < 0.15

        with Daemon(config, "wall") as daemon:
            watcher.wait_for("forepeak/home/schedule")
            eventually(runs_at(-HOUSE_KW), PATIENCE_S)
            yield acts("override hold --hours 1", runs_at(0))
            yield acts("override charge --hours 1", runs_at(POWER_KW))
            yield acts("override export --hours 1", runs_at(-POWER_KW))
            yield acts("override reserve --percent 90 --hours 1", runs_at(POWER_KW))
            yield acts("override pause --hours 1", lambda: home.inverter.is_released and runs_at(0)())
            daemon.kill()
        watcher.clear()
        with Daemon(config, "wall"):
            assert watcher.wait_for("forepeak/home/override")["action"] == "pause"
            home.charger.car.is_plugged = True
            eventually(lambda: home.charger.car.power_kw > 7, PATIENCE_S)
            assert home.inverter.is_released
            assert "forepeak/home/command" not in [each.topic for each in watcher.heard]
            until = f"{local(1):%H:%M}"
            yield acts(f"limit --import-kw 4.2 --until {until}", lambda: home.charger.car.power_kw < 3.2)
            home.charger.car.is_plugged = False
            yield acts("override auto", runs_at(-HOUSE_KW))
            start, end = (f"{local(hours):%H:%M}" for hours in RESERVE_HOURS)
            yield acts(
                f"override reserve --percent 100 --from {start} --until {end}", lambda: _is_filled(watcher)
            )


def _is_filled(watcher):
    """Whether the schedule fills it in the cheap hours and has it when due."""
    for schedule in watcher.messages("forepeak/home/schedule")[-1:]:
        soc_kwh, prices = (
            np.array(schedule[key])[: 2 * RESERVE_HOURS[0] + 2] for key in ("soc_kwh", "import_price")
        )
        stored_kwh = np.maximum(np.diff(soc_kwh, prepend=soc_kwh[0]), 0)
        is_full = min(soc_kwh[prices < 0.2].max(), soc_kwh[-1]) > 0.97 * CAPACITY_KWH
        return is_full and stored_kwh[prices > 0.2].sum() < 0.01 * CAPACITY_KWH
    return False
