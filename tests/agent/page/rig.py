"""The real page in a process of its own, a home for it to show, and a proxy that acts as ingress does."""

import http.client
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np
import psutil

from forepeak.demo.broker import HOST, free_port
from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
from forepeak.studies.backtest import play
from tests.brokers import Watcher
from tests.homes import LONDON, spiky

PROXY_PEER, PROXY_PREFIX = "127.0.0.2", "/api/hassio_ingress/Xy7"
SOLAR_HOME = """
[sites.home]
meter = { topic = "meters/home", measures = "grid" }
solar = { topic = "meters/solar" }
battery = { capacity_kwh = 8, power_kw = 4, reserve_percent = 10, state_topic = "batteries/home" }
flexible.car = { power_kw = 7.4 }
limits = { import_kw = 10 }
[sites.home.tariff]
import_price = 0.27
export_price = 0.06
rates = [
  { from = "00:30", to = "05:30", import_price = 0.12 },
  { from = "16:00", to = "19:00", import_price = 0.39 },
]
"""


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def token(self):
        return re.search(r'data-token="(.+?)"', self.text)[1]


class Server:
    """`forepeak serve`, which is listening once this is made."""

    def __init__(self, config, *arguments, environment=None):
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}/"
        command = ["serve", "--config", config, "--port", self.port, *arguments]
        self.process = psutil.Popen(
            [sys.executable, "-m", "forepeak", *map(str, command)],
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | (environment or {}),
        )
        assert self.process.stdout.readline() == f"The page is at {self.url}\n"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        if self.process.poll() is None:
            self.process.terminate()
            self.process.communicate()
        return self.process.returncode

    def ask(self, *arguments, **options):
        return ask(self.port, *arguments, **options)


def ask(port, path="/", form=None, headers=None):
    connection = http.client.HTTPConnection(HOST, port, 60)
    try:
        connection.request("GET" if form is None else "POST", path, form and urlencode(form), headers or {})
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read().decode())
    finally:
        connection.close()


def sunny(days):
    """A home with panels, up to the present slot."""
    series = spiky(days + 1, LONDON.day_of(time.time()) - timedelta(days))
    clouds = np.random.default_rng(2).uniform(0.6, 1, days + 3)[(series.starts_s - series.start_s) // 86_400]
    series.pv_kwh[:] = clouds * np.maximum(np.cos((series.starts_s % 86_400 - 43_200) / 9000), 0)
    series.kwh[:] -= series.pv_kwh
    return series.between(series.start_s, LONDON.floor(time.time()))


def furnish(config, name, series, scored_days):
    """Store what the daemon would have, had it been running for the last days of this series."""
    settings = load_settings(config)
    first_day = series.timeline.day_of(series.end_s) - timedelta(scored_days)
    record = play(name, series, settings.sites[name], first_day=first_day).record
    with open_store(settings.state_dir, settings.timeline, write=True) as store:
        archive = store.site(name)
        for slot in (*series.slots(), *record.series.slots()):
            archive.put(slot)
        for kind, messages in (("forecast", record.forecasts), ("score", record.scores)):
            for day in record.scores:
                archive.save(f"{kind}/{day}", messages[day].model_dump_json())
        store.commit()


@contextmanager
def devices(port, name="home", load_kw=1.4, solar_kw=0.9):
    """A meter, panels, a battery and a car that report twice a second, and do as they were last told."""
    stopping = threading.Event()

    def report():
        while not stopping.wait(0.5):
            battery_kw, car_kw = (
                (watcher.messages(f"forepeak/{name}/{leaf}") or [{"setpoint_kw": 0}])[-1]["setpoint_kw"]
                for leaf in ("command", "flexible/car/command")
            )
            with suppress(RuntimeError):  # the broker is away
                watcher.publish("meters/solar", {"power_kw": solar_kw}, qos=0)
                watcher.publish(f"batteries/{name}", {"power_kw": battery_kw, "soc_percent": 55}, qos=0)
                grid_kw = load_kw - solar_kw + battery_kw + car_kw + np.random.default_rng().normal(0, 0.01)
                watcher.publish(f"meters/{name}", {"power_kw": grid_kw}, qos=0)

    with Watcher(port, f"forepeak/{name}/#") as watcher:
        thread = threading.Thread(target=report)
        thread.start()
        try:
            yield watcher
        finally:
            stopping.set()
            thread.join()


@contextmanager
def ingress(port):
    """Yields its URL. It strips its prefix, passes on the headers, and comes from an address of its own."""

    class Forwarder(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(f"{PROXY_PREFIX}/"):
                self.send_error(404)
                return
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {**self.headers, "X-Ingress-Path": PROXY_PREFIX, "X-Forwarded-For": HOST}
            connection = http.client.HTTPConnection(HOST, port, 60, source_address=(PROXY_PEER, 0))
            try:
                connection.request(self.command, self.path.removeprefix(PROXY_PREFIX), body, headers)
                response = connection.getresponse()
                self.send_response_only(response.status)
                for name, value in response.getheaders():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(response.read())
            except ConnectionRefusedError:
                self.send_error(502)
            finally:
                connection.close()

        do_GET = do_POST = forward  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((HOST, 0), Forwarder) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.05]).start()
        try:
            yield f"http://{HOST}:{proxy.server_port}{PROXY_PREFIX}/"
        finally:
            proxy.shutdown()
