import signal
import socket
import time

import psutil
import pytest

from benchmarks.faults import run_trial
from forepeak.broker.client import KEEPALIVE_S
from forepeak.demo.broker import LocalBroker
from forepeak.history.store import open_store
from tests.brokers import Watcher, needs_mosquitto
from tests.daemons import (
    BATTERY,
    HOME,
    Daemon,
    eventually,
    forepeak,
    says,
    set_shift,
    store,
    stored,
    write_settings,
)
from tests.homes import LONDON, day, readings, spiky

HEALTH = "forepeak/home/health"
MONTHLY = '[sites.home.tariff]\nimport_price = 0.2\npeak_price = 4.5\npeak_period = "month"\n'

needs_linux = pytest.mark.skipif(not psutil.LINUX, reason="needs Linux's /proc and prlimit")


@needs_mosquitto
def test_kills_and_broker_restarts_lose_and_double_nothing(tmp_path):
    tally = run_trial(tmp_path, kills=5, broker_restarts=2, seed=1)
    assert tally.slots > 20
    assert tally.damage == 0, tally


def test_a_kill_keeps_the_forecast_the_months_peak_and_the_pending_score(tmp_path, broker, watcher):
    config, series = write_settings(tmp_path, broker.port, HOME + BATTERY + MONTHLY), spiky(6)
    series.kwh[5 * 48 + 10] = 6
    store(config, series.between(series.start_s, LONDON.day_start(day(5))))
    live = readings(series)[5 * 48 :]

    def at_noon(schedule):
        return schedule["start"].startswith(f"{day(5)}T12:00")

    with Daemon(config) as daemon:
        forecast = watcher.wait_for("forepeak/home/forecast")
        for reading in live[:24]:
            watcher.publish("meters/home", reading)
        peak_kw = watcher.wait_for("forepeak/home/schedule", at_noon)["period_peak_kw"]
        daemon.kill()
    watcher.wait_for("forepeak/status", lambda status: status == "offline")
    watcher.clear()
    with Daemon(config):
        assert watcher.wait_for("forepeak/home/forecast") == forecast
        assert watcher.wait_for("forepeak/home/schedule", at_noon)["period_peak_kw"] == peak_kw >= 10
        for reading in live[24:]:
            watcher.publish("meters/home", reading)
        score = watcher.wait_for("forepeak/home/score")
    assert (score["day"], score["slots_scored"], score["caught_up"]) == (str(day(5)), 48, False)


def test_a_broker_that_is_down_at_start_or_later_is_waited_for(tmp_path, broker):
    config = write_settings(tmp_path, broker.port)
    store(config, spiky(2))
    broker.stop()
    with Daemon(config) as daemon:
        eventually(lambda: "Cannot reach" in daemon.log)
        for reading in readings(spiky(1, day(2)))[:2]:
            broker.start()
            with Watcher(broker.port, "forepeak/#") as watcher:
                watcher.wait_for("forepeak/status", lambda status: status == "online")
                watcher.wait_for("forepeak/home/forecast")
                watcher.wait_for(HEALTH, says("broker was out of reach"))
                count = len(stored(config))
                watcher.publish("meters/home", reading)
                eventually(lambda count=count: len(stored(config)) == count + 1)
            broker.stop()


def test_a_recording_waits_for_the_broker_so_that_its_first_command_is_heard(tmp_path, broker):
    config = write_settings(tmp_path, broker.port, HOME + BATTERY)
    store(config, spiky(2))
    broker.stop()
    with Daemon(config, first_connection_wait_s=0) as daemon:
        eventually(lambda: "Cannot reach" in daemon.log)
        time.sleep(1)
        assert daemon.process.children() == []
        daemon.process.suspend()
        broker.start()
        with Watcher(broker.port, "forepeak/#") as watcher:
            daemon.process.resume()
            assert watcher.wait_for("forepeak/home/command")["expires"].startswith(f"{day(2)}T00:30")


@needs_mosquitto
def test_unstamped_readings_that_waited_at_the_broker_are_not_taken_as_fresh(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port)
    with Daemon(config, "wall"):
        watcher.wait_for(HEALTH)
    watcher.publish("meters/home", {"power_kw": 9})
    watcher.clear()
    with Daemon(config, "wall"):
        watcher.wait_for("forepeak/status", lambda status: status == "online")
        watcher.publish("meters/home", "not a reading")
        assert watcher.wait_for(HEALTH, says("JSON"))["last_reading"] is None
        watcher.publish("meters/home", {"power_kw": 1})
        watcher.wait_for(HEALTH, lambda health: health["last_reading"])


@needs_linux
@needs_mosquitto
@pytest.mark.parametrize("killed", [False, True])
def test_a_full_disk_is_reported_and_loses_nothing(tmp_path, broker, watcher, killed):
    config, series = write_settings(tmp_path, broker.port), spiky(1)
    with Daemon(config, disk_retry_s=0.2) as daemon:
        watcher.wait_for(HEALTH)
        daemon.process.rlimit(psutil.RLIMIT_FSIZE, (1, psutil.RLIM_INFINITY))
        for reading in readings(series):
            watcher.publish("meters/home", reading)
        assert not watcher.wait_for(HEALTH, says("cannot be written"))["ok"]
        if killed:
            daemon.kill()
        else:
            daemon.process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
            watcher.wait_for(HEALTH, says("being saved again"))
    with Daemon(config):
        eventually(lambda: stored(config).kwh.tolist() == series.kwh.tolist())


def test_a_corrupt_database_is_set_aside_for_the_latest_backup(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port)
    store(config, spiky(3))
    rubbish = b"rubbish" * 1000
    (tmp_path / "state" / "history.sqlite3").write_bytes(rubbish)
    assert forepeak("export", "--config", config).returncode == 2
    with Daemon(config):
        watcher.wait_for(HEALTH, says("Going on from the backup"))
        assert watcher.wait_for("forepeak/home/forecast")["history_days"] == 3
    assert (tmp_path / "state" / "history.sqlite3.corrupt-1").read_bytes() == rubbish


@needs_linux
@pytest.mark.parametrize(("blow", "words"), [(signal.SIGKILL, "crashed"), (signal.SIGSTOP, "hung")])
def test_a_worker_that_crashes_or_hangs_is_replaced(tmp_path, broker, watcher, blow, words):
    config = write_settings(tmp_path, broker.port)
    store(config, spiky(3))
    with Daemon(config, worker_stalled_s=2) as daemon:
        (worker,) = eventually(lambda: [p for p in daemon.process.children() if "-m" in p.cmdline()])
        worker.send_signal(blow)
        assert not watcher.wait_for(HEALTH, says(words))["ok"]
        watcher.wait_for("forepeak/home/forecast")
        watcher.wait_for(HEALTH, lambda health: health["ok"] and says("has since recovered")(health))
        assert not worker.is_running()


def test_one_sites_trouble_does_not_stop_another(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port, HOME + HOME.replace("home", "shed"))
    for site in ("home", "shed"):
        store(config, spiky(2), site)
    with open_store(tmp_path / "state", LONDON, write=True) as history:
        history.site("home").save(f"forecast/{day(2)}", "not a forecast")
        history.commit()
    with Daemon(config):
        assert not watcher.wait_for(HEALTH, says("Internal error"))["ok"]
        watcher.wait_for("forepeak/shed/forecast")


@needs_mosquitto
def test_a_burst_far_beyond_the_brokers_queue_is_all_stored(tmp_path, broker, watcher):
    config, series = write_settings(tmp_path, broker.port), spiky(50)
    with Daemon(config, "wall") as daemon:
        watcher.wait_for("forepeak/status")
        daemon.process.suspend()
        for reading in readings(series):
            watcher.publish("meters/home", reading)
        daemon.process.resume()
        eventually(lambda: stored(config).kwh.tolist() == series.kwh.tolist())


def test_a_broker_without_mqtt_5_is_spoken_to_in_its_own_version(tmp_path):
    with LocalBroker() as broker, Watcher(broker.port, "forepeak/#") as watcher:
        with Daemon(write_settings(tmp_path, broker.port)) as daemon:
            watcher.wait_for("forepeak/status", lambda status: status == "online", KEEPALIVE_S - 5)
            assert not says("broker")(watcher.wait_for(HEALTH))
        assert "MQTT 3.1.1" in daemon.log


@needs_mosquitto
def test_a_clock_that_boots_stale_is_waited_for(tmp_path, broker, watcher):
    config, shift = write_settings(tmp_path, broker.port), tmp_path / "shift"
    with Daemon(config, "wall"):
        watcher.wait_for(HEALTH)
    set_shift(shift, -3 * 86_400)
    start_s = LONDON.floor(time.time()) - 1800
    with Daemon(config, "wall", clock_shift=shift, timesync_folder=tmp_path / "absent"):
        watcher.wait_for(HEALTH, says("clock is earlier"))
        watcher.publish("meters/home", {"power_kw": 9})
        watcher.publish(
            "meters/home", {"start": LONDON.local(start_s).isoformat(), "minutes": 30, "kwh": 0.4}
        )
        time.sleep(0.5)
        assert not len(stored(config))
        set_shift(shift, 0)
        watcher.wait_for(HEALTH, lambda health: says("jumped forward")(health) and health["last_reading"])
    assert [(slot.start_s, slot.kwh) for slot in stored(config).slots()] == [(start_s, 0.4)]


def test_it_forecasts_without_a_writable_compile_cache(tmp_path, broker, watcher):
    config = write_settings(
        tmp_path, broker.port, HOME + '[sites.home.forecast]\nmethod = "averaged-adjustment"'
    )
    store(config, spiky(15))
    nowhere = {"NUMBA_CACHE_DIR": f"{config}/cache"}
    with Daemon(config, environment=nowhere):
        watcher.wait_for("forepeak/home/forecast")
        watcher.wait_for(HEALTH, says("NUMBA_CACHE_DIR"))


def test_a_second_daemon_on_the_same_state_is_refused(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port)
    with Daemon(config):
        watcher.wait_for("forepeak/status")
        second = forepeak("run", "--config", config)
    assert second.returncode == 2
    assert "already running" in second.stderr


def test_changing_the_slot_length_keeps_the_history(tmp_path, broker, watcher):
    config = write_settings(tmp_path, broker.port)
    store(config, spiky(3))
    for minutes in (30, 15):
        with Daemon(write_settings(tmp_path, broker.port, top=f"slot_minutes = {minutes}")):
            forecast = watcher.wait_for("forepeak/home/forecast", lambda f, m=minutes: f["slot_minutes"] == m)
    assert (forecast["history_days"], len(forecast["load_kw"])) == (3, 96)


def test_systemd_hears_ready_watchdog_and_stopping_even_without_a_broker(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "n"))
        systemd.settimeout(60)
        environment = {"NOTIFY_SOCKET": str(tmp_path / "n"), "WATCHDOG_USEC": "1000000"}
        with Daemon(write_settings(tmp_path), environment=environment) as daemon:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            assert daemon.stop() == 0
            while (state := systemd.recv(99)) == b"WATCHDOG=1":
                pass
    assert state == b"STOPPING=1"
