"""The real daemon, on the wall clock, drives simulated hardware through a real broker."""

import time
from contextlib import ExitStack, contextmanager
from datetime import timedelta

import pytest

from tests.agent.control.devices.installation import BATTERY, LATE, House
from tests.brokers import PATIENCE_S, Watcher
from tests.daemons import Daemon, eventually, forepeak, store, write_settings
from tests.homes import LONDON, spiky

CAP_KW, LOAD_KW = 2.0, 3.0


@contextmanager
def driven(kind, folder, broker):
    house = House(kind, broker.port)
    config = write_settings(folder, broker.port, house.settings())
    store(config, spiky(10, LONDON.day_of(time.time()) - timedelta(10)))
    with (
        Watcher(broker.port, "forepeak/#") as watcher,
        Daemon(config, "wall", longest_silence_s=3) as daemon,
        house,
    ):
        watcher.wait_for("forepeak/home/schedule")
        eventually(lambda: not house.device.is_released, PATIENCE_S)
        yield house, daemon, watcher, config


def test_with_a_late_meter_and_a_slow_inverter_each_device_settles_at_the_limit(tmp_path, broker):
    houses = [House(kind, broker.port, LATE, 1.0) for kind in ("number", "victron", "sofar2mqtt", "zendure")]
    config = write_settings(
        tmp_path, broker.port, "".join(house.settings(house.kind, 1.5) for house in houses)
    )
    with ExitStack() as stack:
        watcher = stack.enter_context(Watcher(broker.port, "forepeak/#"))
        daemon = stack.enter_context(Daemon(config, "wall"))
        watcher.wait_for("forepeak/status")
        for house in houses:
            house.device.has_own_control = False  # self-consumption would hide the step
            stack.enter_context(house)
            watcher.wait_for(f"forepeak/{house.kind}/health", lambda health: health["last_reading"])
        for house in houses:
            house.load_kw = 3.5
        eventually(lambda: all(house.grid_kw[-1] > 3 for house in houses))
        steps = [len(house.grid_kw) for house in houses]
        # For longer than it takes the daemon to trust that a move has arrived, and to move again.
        eventually(lambda: all(abs(kw - 1.5) < 0.15 for house in houses for kw in house.grid_kw[-220:]), 120)
        for house, step in zip(houses, steps, strict=True):
            assert min(house.grid_kw[step:]) > 1.5 - 0.3
            problems = watcher.messages(f"forepeak/{house.kind}/health")[-1]["problems"]
            assert [problem for problem in problems if "Waiting for a full day" not in problem] == []
        assert daemon.stop() == 0
        eventually(lambda: all(house.device.is_released for house in houses))
    assert houses[3].device.flash_writes == houses[1].device.flash_writes == 0


@pytest.mark.parametrize("kind", ["victron", "evcc"])
def test_hardware_holds_the_cap_and_is_released_by_silence_and_by_a_stop(kind, tmp_path, broker):
    with driven(kind, tmp_path, broker) as (house, daemon, watcher, _):

        def follows_the_command():
            """Victron gives just what the cap needs. evcc can only cover as much as it can."""
            setpoint_kw = watcher.wait_for("forepeak/home/command")["setpoint_kw"]
            expected_kw = house.load_kw + (setpoint_kw if kind == "victron" else -BATTERY["power_kw"])
            return house.grid_kw[-1] == pytest.approx(expected_kw, abs=0.1) and house.grid_kw[-1] <= CAP_KW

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
    sites = House("evcc", broker.port).settings().replace("enabled = true", "enabled = false")
    with Watcher(broker.port, "#") as watcher:
        assert forepeak("release", "--config", write_settings(tmp_path, broker.port, sites)).returncode == 0
        watcher.wait_for("forepeak/status")
        assert [heard.topic for heard in watcher.heard] == ["forepeak/status"]
