import subprocess
import sys
import time
from datetime import datetime

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from forepeak.settings.loading import load_settings
from forepeak.studies.backtest import play
from tests.brokers import Watcher
from tests.daemons import BATTERY, HOME, Daemon, eventually, forepeak, says, store, stored, write_settings
from tests.homes import LONDON, day, readings, recent, spiky


def send(watcher, series, topic="meters/home"):
    for reading in readings(series):
        watcher.publish(topic, reading)


def scipy_error(forecast, actual, early, late):
    lateness = np.subtract.outer(np.arange(48), np.arange(48)).T
    cost = (np.array(forecast) - actual[:, None]) ** 4
    cost += actual[:, None] ** 4 * np.where(lateness > 0, late * lateness, -early * lateness)
    cost[abs(lateness) > 3] = np.inf
    return cost[linear_sum_assignment(cost)].sum() ** 0.25


def test_the_daemon_publishes_what_the_backtest_does(tmp_path, broker, watcher):
    config, series = write_settings(tmp_path, broker.port, HOME + BATTERY), spiky(9)
    with Daemon(config) as daemon:
        watcher.wait_for("forepeak/status")
        watcher.wait_for("forepeak/home/health", says("Waiting for a full day"))
        send(watcher, series)
        score = watcher.wait_for("forepeak/home/score", lambda score: score["day"] == str(day(8)))
        schedule = watcher.wait_for("forepeak/home/schedule", lambda s: s["start"].startswith(str(day(9))))
        health = watcher.wait_for("forepeak/home/health", lambda health: health["history_days"] == 9)
        exported = forepeak("export", "--config", config).stdout
        assert daemon.stop() == 0
    watcher.wait_for("forepeak/status", lambda status: status == "offline")

    outcome = play("home", series, load_settings(config).sites["home"])
    forecasts = watcher.messages("forepeak/home/forecast")
    assert forecasts[:-1] == [
        forecast.model_dump(mode="json") for forecast in outcome.record.forecasts.values()
    ]
    commands = watcher.messages("forepeak/home/command")
    assert commands[-48:-1] == [command.model_dump(mode="json") for command in outcome.commands[-47:]]
    assert score == outcome.record.scores[day(8)].model_dump(mode="json")

    actual_kw, load_kw = series.load_kw[-48:], forecasts[-2]["load_kw"]
    assert score["adjusted_error"] == pytest.approx(scipy_error(load_kw, actual_kw, 0, 0), rel=1e-9)
    assert score["biased_error"] == pytest.approx(scipy_error(load_kw, actual_kw, 0.05, 0.1), rel=1e-9)
    assert len(schedule["soc_kwh"]) >= 48
    assert health["ok"]
    assert says("assumes that its commands are followed")(health)
    assert len(exported.splitlines()) == 1 + 9 * 48

    with Watcher(broker.port, "forepeak/home/#") as latecomer:
        latecomer.wait_for(
            "forepeak/home/forecast/tomorrow", lambda forecast: forecast["day"] == str(day(10))
        )
        latecomer.wait_for("forepeak/home/score")
        assert latecomer.messages("forepeak/home/command") == []


def test_a_reading_a_day_late_corrects_the_score(tmp_path, broker, watcher):
    config, series = write_settings(tmp_path, broker.port), spiky(5)
    store(config, series.between(series.start_s, LONDON.day_start(day(3))))
    live = readings(series)[3 * 48 : -1]
    late = live.pop(36)
    with Daemon(config):
        watcher.wait_for("forepeak/home/forecast")
        for reading in live:
            watcher.publish("meters/home", reading)
        watcher.wait_for("forepeak/home/score", lambda score: score["slots_scored"] == 47)
        watcher.publish("meters/home", late)
        score = watcher.wait_for("forepeak/home/score", lambda score: score["slots_scored"] == 48)
    load_kw = watcher.messages("forepeak/home/forecast")[0]["load_kw"]
    assert score["adjusted_error"] == pytest.approx(scipy_error(load_kw, series.load_kw[144:192], 0, 0))


def test_on_the_wall_clock_an_import_brings_a_forecast_and_readings_bring_commands(tmp_path, broker, watcher):
    sites = HOME + 'measures = "grid"\n' + BATTERY + 'state_topic = "batteries/home"\n'
    config = write_settings(tmp_path, broker.port, sites)
    with Daemon(config, "wall", worker_idle_s=1) as daemon:
        watcher.wait_for("forepeak/home/health", says("Waiting"))
        store(config, recent(14))
        watcher.wait_for("forepeak/home/schedule")
        assert watcher.messages("forepeak/home/command") == []
        eventually(lambda: not daemon.process.children())

        watcher.publish("batteries/home", {"soc_percent": 100, "power_kw": -1.0})
        watcher.publish("meters/home", {"power_kw": 5.0})
        command = watcher.wait_for("forepeak/home/command")
        watcher.wait_for("forepeak/home/schedule", lambda schedule: schedule["soc_source"] == "reported")
        assert "llvmlite" not in str(daemon.process.memory_maps())
    low, high = command["grid_min_kw"], command["grid_max_kw"]
    wanted_kw = min(
        max(command["battery_kw"], -np.inf if low is None else low - 6), np.inf if high is None else high - 6
    )
    assert command["setpoint_kw"] == pytest.approx(np.clip(wanted_kw, -2, 0), abs=1e-4)
    assert 0 < datetime.fromisoformat(command["expires"]).timestamp() - time.time() <= 60


def test_malformed_messages_are_counted_and_logged_sparingly(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port, HOME + HOME.replace("home", "shed"))
    bad = [b"\xff\xfe", "{", "[]", '{"kwh": NaN}', "[" * 50_000, " " * 300_000, {"power_kw": "much"}] * 10
    with Daemon(config) as daemon:
        watcher.wait_for("forepeak/status")
        for payload in bad:
            watcher.publish("meters/home", payload)
        send(watcher, spiky(1))
        send(watcher, spiky(1, seed=2), "meters/shed")
        watcher.wait_for("forepeak/home/health", lambda health: health["rejected"] == len(bad))
        assert (
            watcher.wait_for("forepeak/shed/health", lambda health: health["history_days"])["rejected"] == 0
        )
    assert stored(config).kwh.tolist() == spiky(1).kwh.tolist()
    assert stored(config, "shed").kwh.tolist() == spiky(1, seed=2).kwh.tolist()
    assert 1 <= daemon.log.count("rejected") <= 6
    assert "Traceback" not in daemon.log


def test_a_gap_of_months_in_a_recording_is_crossed(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port, HOME + BATTERY)
    store(config, spiky(3))
    with Daemon(config):
        watcher.wait_for("forepeak/status")
        send(watcher, spiky(1, day(90)))
        watcher.wait_for("forepeak/home/score", lambda score: score["day"] == str(day(90)))
    assert len(watcher.messages("forepeak/home/forecast")) <= 3


def test_what_a_removed_site_left_on_the_broker_is_cleared(tmp_path, broker, watcher):
    with Daemon(write_settings(tmp_path, broker.port, HOME.replace("home", "shed"))):
        watcher.wait_for("forepeak/shed/health")
    with Daemon(write_settings(tmp_path, broker.port)), Watcher(broker.port, "homeassistant/#") as assistant:
        watcher.wait_for("forepeak/shed/health", lambda payload: payload == "")
        watcher.wait_for("forepeak/home/health")
        assistant.clear()
        assistant.publish("homeassistant/status", "online")
        announced = assistant.wait_for("homeassistant/device/+/config", lambda config: config != "")
    assert "forepeak/home/health" in str(announced)


@pytest.mark.parametrize(
    ("sites", "words"), [("", "no site"), ("[sites.home]", "sites.home.meter"), (HOME + "topik = 1", "topik")]
)
def test_a_bad_setting_stops_it_at_start_without_a_traceback(tmp_path, sites, words):
    done = forepeak("run", "--config", write_settings(tmp_path, sites=sites))
    assert done.returncode == 2
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_the_resident_process_imports_nothing_heavy():
    code = "import sys, forepeak.cli.run, forepeak.daemon.service; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "forepeak.core.site" in modules
    assert not modules & {"numba", "rich", "jinja2", "holidays", "scipy", "numpy.ma"}
