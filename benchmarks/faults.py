"""Kill the daemon and restart its broker at random moments, under a stream of readings, and count the damage.

Readings are ten minutes long, so that most kills fall inside a half-hour slot. Each slot's price and weather
are sent once, not retained, and a car's request is accepted just before a fault. Needs Mosquitto.
"""

import argparse
import random
import tempfile
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forepeak.core.flexible.requests import Requests
from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
from forepeak.timeline import DAY_S, Timeline
from tests.brokers import Mosquitto, Watcher
from tests.daemons import HOME, Daemon, eventually, stored, write_settings
from tests.homes import LONDON, readings, spiky

READINGS_PER_SLOT = 3
PAUSE_S = 0.02
ANSWERS = "forepeak/garage/answer"
# The car has a site of its own, where its draw is not taken off the readings.
SITES = f"""
[sites.home]
tariff.import_price = 0.2
prices.topic = "feeds/home"
weather.topic = "feeds/home"
{HOME}
[sites.garage]
meter.topic = "meters/garage"
flexible.car.power_kw = 7.4
"""


class Tally(NamedTuple):
    slots: int
    lost: int
    wrong: int
    """Doubled, short or estimated."""
    extra: int
    wrong_prices: int
    """Slots whose price is lost or changed."""
    wrong_weather: int
    requests: int
    lost_requests: int
    """Never stored, or forgotten later."""

    @property
    def damage(self) -> int:
        return (
            self.lost + self.wrong + self.extra + self.wrong_prices + self.wrong_weather + self.lost_requests
        )


class Driver:
    """Changes the car's request, each time to another amount and time, and follows what becomes of it."""

    def __init__(self, watcher: Watcher, config: Path) -> None:
        self._watcher, self._settings = watcher, load_settings(config)
        self._asked: tuple[float, float] | None = None
        self.sent = self.lost = 0

    def ask(self) -> None:
        self.check()
        self.sent += 1
        self._asked = kwh, by_s = 10 + self.sent / 8, int(time.time()) + DAY_S
        while not self._is_accepted({"kwh": kwh, "by": by_s, "id": str(self.sent)}):
            pass  # one that has waited for the daemon is refused, so its sender tries again

    def _is_accepted(self, command: dict[str, Any]) -> bool:
        self._watcher.publish("forepeak/garage/flexible/car/request/set", command)
        with suppress(AssertionError):
            return bool(
                self._watcher.wait_for(ANSWERS, lambda a: a["accepted"] and a["id"] == command["id"], 1)
            )
        return False

    def check(self) -> None:
        try:
            eventually(lambda: self._stored() == self._asked)
        except AssertionError:
            self.lost += 1

    def _stored(self) -> tuple[float, float] | None:
        settings = self._settings
        with open_store(settings.state_dir, LONDON) as store:
            request = Requests(
                "car", settings.sites["garage"].flexible["car"], LONDON, store.site("garage")
            ).open
        return request and (request.kwh, request.by_s)


def signals_of(slot: ArrayLike) -> dict[str, Any]:
    """By the slot's number, so that a value in the wrong place shows."""
    number = np.asarray(slot)
    return {"import_price": 0.1 + number % 997 / 5000, "temperature_c": number % 241 / 8}


def wrong_signals(config: Path, start_s: int, slots: int) -> list[int]:
    with open_store(load_settings(config).state_dir, LONDON) as store:
        read = partial(store.site("home").read_signal, start_s=start_s, end_s=start_s + slots * LONDON.slot_s)
        return [int((~np.isclose(read(name), sent)).sum()) for name, sent in signals_of(range(slots)).items()]


def run_trial(folder: Path, kills: int, broker_restarts: int, seed: int) -> Tally:
    rng = random.Random(seed)
    series = spiky(
        700, timeline=Timeline(LONDON.zone, 30 // READINGS_PER_SLOT), first_day=LONDON.day_of(1.6e9)
    )
    faults = ["kill"] * kills + ["broker"] * broker_restarts
    rng.shuffle(faults)
    sent, is_over = [], threading.Event()

    def stream(watcher: Watcher) -> None:
        for reading in readings(series):
            slot, place = divmod(len(sent), READINGS_PER_SLOT)
            if place == 0:
                if is_over.is_set():
                    return
                lists = {name: [float(value)] for name, value in signals_of(slot).items()}
                watcher.publish("feeds/home", {"start": reading["start"], "slot_minutes": 30, **lists})
            watcher.publish("meters/home", reading)
            sent.append(reading["kwh"])
            time.sleep(PAUSE_S)

    with (
        Mosquitto(folder / "broker", persistence=True) as broker,
        Watcher(broker.port, "forepeak/status", ANSWERS) as watcher,
    ):
        config = write_settings(folder, broker.port, SITES)
        daemon, driver = Daemon(config), Driver(watcher, config)
        try:
            watcher.wait_for("forepeak/status")  # from now on the broker keeps a session for it
            meter = threading.Thread(target=stream, args=[watcher], daemon=True)
            meter.start()
            for fault in faults:
                if rng.random() < 0.8:  # the rest fall during start-up, or on the heels of the last fault
                    count = len(stored(config))
                    eventually(lambda count=count: len(stored(config)) > count)
                    time.sleep(rng.uniform(0, 0.5))
                    driver.ask()
                    time.sleep(rng.expovariate(1 / PAUSE_S))
                else:
                    time.sleep(rng.uniform(0, 0.5))
                if fault == "kill":
                    daemon.kill()
                    daemon = Daemon(config)
                else:
                    broker.stop()
                    broker.start()
            is_over.set()
            meter.join()
            expected_kwh = np.reshape(sent, (-1, READINGS_PER_SLOT)).sum(axis=1)
            with suppress(AssertionError):  # whatever never comes is counted below
                eventually(lambda: np.count_nonzero(stored(config).kwh > 0) >= len(expected_kwh))
            driver.check()
        finally:
            daemon.stop()

    everything = stored(config)
    found = everything.between(series.start_s, series.start_s + len(expected_kwh) * LONDON.slot_s)
    is_lost = np.isnan(found.kwh)
    is_wrong = ~is_lost & (found.estimated | ~np.isclose(found.kwh, expected_kwh))
    extra = len(list(everything.slots())) - int((~is_lost).sum())
    of_slots = len(expected_kwh), int(is_lost.sum()), int(is_wrong.sum()), extra
    prices, weather = wrong_signals(config, series.start_s, len(expected_kwh))
    return Tally(*of_slots, prices, weather, driver.sent, driver.lost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--broker-restarts", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tally = run_trial(Path(folder), arguments.kills, arguments.broker_restarts, arguments.seed)
    print(f"{arguments.kills} kills and {arguments.broker_restarts} broker restarts: {tally}")
    raise SystemExit(bool(tally.damage))


if __name__ == "__main__":
    main()
