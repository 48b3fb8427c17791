"""A simulated home with a car, run second by second through the real plan and control code."""

import json
import tomllib
from dataclasses import replace

import numpy as np

from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.battery import BatterySettings
from forepeak.settings.site import SiteSettings
from forepeak.simulation.car import Car, Garage
from forepeak.simulation.home import BATTERY_TOPIC, METER_TOPIC, SITE_TOPIC, Follower, SimulatedHome
from forepeak.simulation.plant import TYPICAL, Plant
from forepeak.timeline import DAY_S
from tests.agent.control.flexible.chargers import GoE
from tests.agent.control.homes import QUARTERS, words
from tests.homes import MONDAY, spiky

HOUR_S = 3600
TARIFF = {"import_price": 0.3, "export_price": 0.05, "peak_price": 4.4, "peak_free_kw": 2.5}
BATTERY = {"capacity_kwh": 5, "power_kw": 2.5, "state_topic": BATTERY_TOPIC}
_NO_BATTERY = BatterySettings(capacity_kwh=1, power_kw=1)


class House:
    """It starts at `hour`, after ten days with evening peaks of some 3 kW, with the car not plugged in."""

    def __init__(
        self,
        kind=GoE,
        load=None,
        *,
        car=None,
        hour=18,
        traits=TYPICAL,
        seed=0,
        charger=None,
        hardware=None,
        soc_percent=50,
        **tables,
    ):
        self.car = car or Car(seed=seed)
        self.charger, self.is_charger_deaf = kind(self.car), False
        receive = self.charger.receive
        self.charger.receive = lambda *message: self.is_charger_deaf or receive(*message)
        flexible = {"power_kw": 7.4, "ready_by": "07:00", **tomllib.loads(f"charger = {self.charger.table}")}
        flexible["charger"] |= charger or {}
        tables = {"tariff": TARIFF, "forecast": {"method": "moving-average"}} | tables
        meter = {"topic": METER_TOPIC, "measures": "grid"}
        loads = {"car": flexible | (load or {})} | tables.pop("others", {})
        self.settings = SiteSettings(meter=meter, flexible=loads, **tables)
        past = spiky(11, MONDAY, QUARTERS)
        start_s = past.end_s - DAY_S + hour * HOUR_S
        series = Series.blank(QUARTERS, past.start_s, past.end_s + 2 * DAY_S)
        for slot in past.between(past.start_s, start_s).slots():
            series.put(slot)
        self.archive = MemoryArchive(series)
        traits = traits if self.settings.battery else replace(traits, report_period_s=None, standby_kw=0)
        self.plant = Plant(traits, self.settings.battery or _NO_BATTERY, start_s, soc_percent, seed)
        self._garage = Garage(hardware or Follower(), self.charger)
        self.home = SimulatedHome(self.settings, QUARTERS, self.archive, self.plant, self._garage)

    def skip(self, seconds):
        """The daemon is down for so long, and starts again."""
        self.home.site.save()
        self.plant.now_s += seconds
        self.charger.outbox.clear()
        self.home.start()

    def stop(self):
        self.home.stop()

    def run(self, load_kw, seconds, step_s=1):
        """The grid's true power in each step."""
        return np.array([self.step(load_kw, step_s) for _ in range(round(seconds / step_s))])

    def step(self, load_kw, step_s=1):
        return self._garage.step(self.home, load_kw, step_s)

    def say(self, topic, payload, **options):
        self.home.send(topic, payload, **options)

    def command(self, leaf, command, **options):
        """Returns the answer."""
        self.say(f"{SITE_TOPIC}/{leaf}/set", json.dumps(command), **options)
        return self.shown("answer")

    def shown(self, leaf):
        return json.loads(self.home.published[leaf])

    def wish(self, name="car", **wish):
        assert self.command(f"flexible/{name}/request", wish)["accepted"]

    def heard(self, leaf, name="car"):
        return self.shown(f"flexible/{name}/{leaf}")

    @property
    def request(self):
        return self.home.site.flexible.request("car", self.plant.now_s)

    @property
    def problems(self):
        return words(self.home.problems())


def night_load_kw(seed, step_s):
    """From 18:00 to 07:00: a fridge, an oven with its thermostat, a dishwasher, and a kettle five times."""
    random, minutes = np.random.default_rng(seed), np.arange(0, 13 * 60, step_s / 60)
    load_kw = 0.25 + 0.1 * (minutes % 45 < 15) + 0.25 * (minutes < 5 * 60)
    oven = minutes - random.uniform(10, 50)
    load_kw += 2.4 * ((oven > 0) & (oven < 75) & ((oven < 14) | (oven % 6 < 2.5)))
    washer = minutes - random.uniform(170, 230)
    load_kw += 1.9 * (((washer > 0) & (washer < 12)) | ((washer > 60) & (washer < 70)))
    for start in random.uniform([20, 100, 150, 240, 740], [60, 140, 200, 290, 770]):
        load_kw += 2.2 * ((minutes > start) & (minutes < start + 3))
    return load_kw


def night(kind, seed, step_s=2, **tables):
    """Returns the house, and for each quarter hour the grid's mean and the cap that was in force."""
    house = House(kind, {"energy_kwh": 30}, seed=seed, **tables)
    house.car.is_plugged = True
    means_kw, caps_kw = [], []
    for quarter_kw in night_load_kw(seed, step_s).reshape(52, -1):
        grid_kw = [house.step(load_kw, step_s) for load_kw in quarter_kw[:-5]]
        flexible = house.home.site.flexible
        paid_kw = flexible.ledger.free_kw(QUARTERS.day_of(house.plant.now_s))
        caps_kw.append(max(flexible.course(house.plant.now_s).peak_kw, paid_kw))
        grid_kw += [house.step(load_kw, step_s) for load_kw in quarter_kw[-5:]]
        means_kw.append(np.mean(grid_kw))
    return house, np.array(means_kw), np.array(caps_kw)
