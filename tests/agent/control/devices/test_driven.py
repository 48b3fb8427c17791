"""The real daemon, on the wall clock, drives simulated hardware through a real broker."""

import json
import threading
import time
from contextlib import contextmanager
from datetime import timedelta
from math import inf

import pytest

from forepeak.broker.session import open_session
from forepeak.settings.mqtt import MqttSettings
from tests.agent.control.devices.hardware import PORTAL, EvccSite, VictronGx
from tests.brokers import PATIENCE_S, Watcher
from tests.daemons import Daemon, eventually, forepeak, store, write_settings
from tests.homes import LONDON, spiky

CAP_KW, LOAD_KW, POWER_KW = 2.0, 3.0, 5.0
SITE = f"""
[sites.home]
limits.import_kw = {CAP_KW}
meter = {{{{ preset = "{{kind}}", topic = "{{topic}}", measures = "grid" }}}}

[sites.home.battery]
capacity_kwh = 20
power_kw = {POWER_KW}
state = {{{{ preset = "{{kind}}", topic = "{{topic}}" }}}}
controller = {{{{ enabled = true, kind = "{{kind}}" {{more}} }}}}
"""
IMPATIENT = """
import forepeak.control.devices.controller, forepeak.meters.site_meters
forepeak.control.devices.controller.REFRESH_S = 1
forepeak.meters.site_meters.SiteMeters.stale_after_s = 3
"""


class Installation(threading.Thread):
    """A house with a controller, a battery and a meter. With no watchdog, any release is the daemon's."""

    def __init__(self, kind, port):
        super().__init__()
        self.kind, self.port = kind, port
        self.device = VictronGx(lapse_s=inf) if kind == "victron" else EvccSite(lapse_s=inf, cycle_s=0.2)
        self.load_kw = self.grid_kw = LOAD_KW
        self.has_meter = self.is_on = True

    @property
    def settings(self):
        if self.kind == "victron":
            return SITE.format(kind="victron", topic=f"N/{PORTAL}", more=f', portal_id = "{PORTAL}"')
        return SITE.format(kind="evcc", topic="evcc", more="")

    def run(self):
        with open_session(MqttSettings(port=self.port)) as session:
            session.subscribe(*self.device.filters)
            while self.is_on:
                for topic, payload, _ in session.messages(0.2):
                    self.device.receive(topic, payload.decode())
                self.device.advance(time.monotonic())
                battery_kw = min(max(self.device.battery_kw(self.load_kw), -POWER_KW), POWER_KW)
                self.grid_kw = self.load_kw + battery_kw
                for topic, payload, retain in [*self.device.outbox, *self._readings(battery_kw)]:
                    session.publish(topic, payload, qos=0, retain=retain)
                self.device.outbox.clear()

    def _readings(self, battery_kw):
        if self.kind == "victron":
            root, battery_w = f"N/{PORTAL}", 1000 * battery_kw
            paths = "system/0/Dc/Battery/Soc", "system/0/Dc/Battery/Power", "grid/30/Ac/Power"
        else:
            root, battery_w = "evcc/site", -1000 * battery_kw
            paths = "battery/soc", "battery/power", "grid/power"
        values = [80, battery_w, 1000 * self.grid_kw][: 3 if self.has_meter else 2]
        for path, value in zip(paths, values, strict=False):
            yield f"{root}/{path}", json.dumps({"value": value} if self.kind == "victron" else value), False


@contextmanager
def driven(kind, folder, broker, prelude=IMPATIENT):
    house = Installation(kind, broker.port)
    config = write_settings(folder, broker.port, house.settings)
    store(config, spiky(10, LONDON.day_of(time.time()) - timedelta(10)))
    with Watcher(broker.port, "forepeak/#") as watcher, Daemon(config, "wall", prelude=prelude) as daemon:
        house.start()
        try:
            eventually(lambda: not house.device.is_released, PATIENCE_S)
            yield house, daemon, watcher, config
        finally:
            house.is_on = False
            house.join()


@pytest.mark.parametrize("kind", ["victron", "evcc"])
def test_hardware_holds_the_cap_and_is_released_by_silence_and_by_a_stop(kind, tmp_path, broker):
    with driven(kind, tmp_path, broker) as (house, daemon, watcher, _):

        def follows_the_command():
            """Victron gives just what the cap needs. evcc can only cover the whole load."""
            setpoint_kw = watcher.wait_for("forepeak/home/command")["setpoint_kw"]
            expected_kw = house.load_kw + setpoint_kw if kind == "victron" else 0
            return house.grid_kw == pytest.approx(expected_kw, abs=0.1) and house.grid_kw <= CAP_KW

        for house.load_kw in (LOAD_KW, LOAD_KW + 1.5):
            watcher.clear()
            eventually(follows_the_command)

        house.has_meter = False
        eventually(lambda: house.device.is_released)
        house.has_meter = True
        eventually(lambda: not house.device.is_released)

        assert daemon.stop() == 0
        eventually(lambda: house.device.is_released)


def test_after_a_kill_the_release_command_lets_go(tmp_path, broker):
    with driven("victron", tmp_path, broker) as (house, daemon, watcher, config):
        too_soon = forepeak("release", "--config", config)
        assert (too_soon.returncode, "still running" in too_soon.stderr) == (1, True)
        assert watcher.messages("forepeak/status") == ["online"]

        watcher.clear()
        eventually(lambda: len(watcher.messages("forepeak/home/command")) > 2)
        eventually(lambda: not house.device.is_released)
        daemon.kill()
        watcher.wait_for("forepeak/status", lambda status: status == "offline")
        assert not house.device.is_released
        watcher.clear()

        assert forepeak("release", "--config", config).stdout == "Released: home.\n"
        eventually(lambda: house.device.is_released)
        assert watcher.wait_for("forepeak/status") == "offline"


def test_release_sends_nothing_to_hardware_that_is_not_enabled(tmp_path, broker):
    sites = Installation("evcc", broker.port).settings.replace("enabled = true", "enabled = false")
    with Watcher(broker.port, "#") as watcher:
        assert forepeak("release", "--config", write_settings(tmp_path, broker.port, sites)).returncode == 0
        watcher.wait_for("forepeak/status")
        assert [heard.topic for heard in watcher.heard] == ["forepeak/status"]
