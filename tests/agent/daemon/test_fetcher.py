"""The real daemon, with its broker and the services on loopback."""

import json
import threading
import time

import pytest

from forepeak.feeds.web.timetable import FIRST_RETRY_S
from forepeak.history.store import open_store
from tests.agent.feeds.rig import encoded, nordpool
from tests.daemons import BATTERY, HOME, Daemon, eventually, says, set_shift, store, write_settings
from tests.homes import LONDON, recent
from tests.services import Services, reply

HEALTH = "forepeak/home/health"


def has_noted_a_failure(folder):
    with open_store(folder / "state", LONDON) as history:
        return json.loads(history.site("home").load("weather-feed") or "{}").get("failures")


def test_a_service_that_hangs_holds_up_neither_readings_nor_the_plan(tmp_path, broker, watcher, services):
    feeds = f"""
    [sites.home]
    tariff.import_price = 0.3
    prices = {{ preset = "nordpool", topic = "ha/sensor/nordpool", import = {{}} }}
    weather = {{ latitude = 51.5, longitude = 0, url = "{services.url}" }}
    """
    config, released = write_settings(tmp_path, broker.port, feeds + HOME + BATTERY), threading.Event()
    store(config, recent(3))
    services.script.append(lambda handler: released.wait(100) and reply(503, Retry_After=1)(handler))
    for topic, payload in encoded(nordpool([21, 22, 23], 60, time.time() // 3600 * 3600, cents=True)).items():
        watcher.publish(topic, payload, retain=True)
    set_shift(shift := tmp_path / "shift", 0)
    with Daemon(config, "wall", clock_shift=shift, fetch_turn_s=1):
        eventually(lambda: services.requests)
        watcher.publish("meters/home", {"power_kw": 1})
        watcher.wait_for(HEALTH, lambda health: health["last_reading"])
        schedule = watcher.wait_for("forepeak/home/schedule", lambda s: s["price_source"][0] == "published")
        assert schedule["import_price"][0] == pytest.approx(0.21, abs=0.011)
        released.set()
        watcher.wait_for(HEALTH, says("Open-Meteo has given no weather"))
        eventually(lambda: has_noted_a_failure(tmp_path))
        watcher.clear()
        set_shift(shift, 2 * FIRST_RETRY_S)
        watcher.wait_for(HEALTH, lambda health: not says("Open-Meteo")(health))
        eventually(lambda: "previous_day1" in services.requests[-1][1]["hourly"])


def test_one_sites_hanging_service_holds_up_no_other_sites_prices(tmp_path, broker, watcher, services):
    released = threading.Event()
    with Services() as hanging:
        sites = "".join(
            f"[sites.{name}]\nmeter.topic = 'meters/{name}'\ntariff.import_price = 0.3\n"
            f"prices = {{ preset = 'awattar', area = 'de', import = {{}}, url = '{url}' }}\n"
            for name, url in (("barn", hanging.url), ("home", services.url))
        )
        hanging.script.append(lambda handler: released.wait(100) and reply(503)(handler))
        with Daemon(write_settings(tmp_path, broker.port, sites), "wall", fetch_patience_s=0.5):
            eventually(lambda: hanging.requests and services.requests)
            assert not says("did not answer")(watcher.wait_for("forepeak/barn/health"))
            released.set()


def test_the_first_forecast_waits_for_the_weather_and_the_workers_take_turns(
    tmp_path, broker, watcher, services
):
    site = f'[sites.home]\nweather = {{ latitude = 51.5, longitude = 0, url = "{services.url}" }}\n'
    config = write_settings(tmp_path, broker.port, site + HOME)
    store(config, recent(10))
    with Daemon(config, "wall", fetch_turn_s=100) as daemon:
        workers = []
        eventually(lambda: workers.append(daemon.process.children()) or watcher.messages("+/+/forecast"))
    assert watcher.messages("forepeak/home/forecast")[0]["weather_used"]
    assert max(map(len, workers)) == 1
