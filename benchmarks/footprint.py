"""The daemon's memory, its growth over a year, and the bytes it writes. Needs Linux and Mosquitto."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import psutil

from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
from forepeak.signals import Period
from tests.brokers import Mosquitto, Watcher
from tests.daemons import BATTERY, HOME, Daemon, store, write_settings
from tests.homes import LONDON, day, readings, recent, spiky
from tests.services import Services, cloud, market_price, radiation, temperature

MIB = 2**20
TARIFF = """
[sites.home.tariff]
import_price = 0.125
export_price = 0.04
peak_price = 4.5
peak_period = "month"
rates = [{ from = "23:00", to = "08:00", import_price = 0.09 }]
"""
SITE = HOME + BATTERY + TARIFF
FULL_SITE = """
[sites.home]
meter = {{ topic = "meters/home", measures = "load" }}
battery = {{ capacity_kwh = 10, power_kw = 5, state_topic = "batteries/home" }}
tariff = {{ import_price = 0.25, export_price = 0.04, peak_price = 4.4, peak_period = "month" }}
prices = {{ preset = "energy-charts", url = "{url}", area = "BE", import.fee = 0.15, export.fee = 0 }}
weather = {{ latitude = 51.5, longitude = 0, url = "{url}" }}
[sites.home.flexible.car]
power_kw = 7.4
energy_kwh = 20
ready_by = "07:00"
charger = {{ preset = "evcc", topic = "evcc/loadpoints/1", enabled = true }}
"""
SIGNALS = {
    "import_price": lambda time_s: market_price(time_s) / 1000 + 0.15,
    "export_price": lambda time_s: market_price(time_s) / 1000,
    "temperature_c": temperature,
    "irradiance_w_m2": radiation,
    "cloud_percent": cloud,
}
SPEED = 240

# Both of the daemon's clocks run fast; paho keeps the real one, and the worker is not hurried.
FAST_CLOCKS = f"""
import time, paho.mqtt.client, forepeak.daemon.worker as worker
worker.STALLED_S = worker.LONGEST_JOB_S = 1e9
real, wall, start = time.monotonic, time.time(), time.monotonic()
time.monotonic = lambda: start + (real() - start) * {SPEED}
time.time = lambda: wall + time.monotonic() - start
import forepeak.daemon.clock as clock, forepeak.daemon.service as service, select
clock.JUMP_S = 1e9
wait = select.select
select.select = lambda r, w, x, timeout: wait(r, w, x, timeout / {SPEED})
"""


def resident_mib(process: psutil.Process) -> float:
    """The resident sets of a process and its children added up, so that shared pages count twice."""
    total = 0
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total / MIB


def installed_mib(python: Path) -> float:
    """The disk that its whole environment takes, with pip and the compiled solver."""
    return sum(path.lstat().st_blocks for path in python.parents[1].rglob("*")) * 512 / MIB


def live_messages(second: int) -> list[tuple[str, object]]:
    """The meter, the battery and the charger, at which a car stands."""
    return [
        ("meters/home", {"power_kw": 0.5 + second % 7 / 100}),
        ("batteries/home", {"soc_percent": 50, "power_kw": 0}),
        ("evcc/loadpoints/1/connected", "true"),
        ("evcc/loadpoints/1/chargePower", "0"),
    ]


def store_two_years(config: Path) -> None:
    """Of readings that follow the weather, and of the prices and weather that the services would give."""
    settings = load_settings(config)
    timeline = settings.timeline
    series = spiky(730, timeline.day_of(time.time()) - timedelta(730), timeline)
    starts_s = series.starts_s.tolist()
    series.kwh[:] += [0.05 * max(15 - temperature(start_s), 0) * timeline.slot_hours for start_s in starts_s]
    store(config, series)
    with open_store(settings.state_dir, timeline, write=True) as history:
        for name, value_at in SIGNALS.items():
            periods = [Period(start_s, start_s + 3600, value_at(start_s)) for start_s in starts_s[::4]]
            history.site("home").put_signal(name, periods)
        history.commit()


def memory(folder: Path, port: int, watcher: Watcher, python: Path, emhass_python: Path | None) -> None:
    with Services() as services:
        config = write_settings(folder, port, FULL_SITE.format(url=services.url), top="slot_minutes = 15")
        store_two_years(config)
        subprocess.run([python, "-m", "forepeak", "warm", "--config", config], check=True)
        with Daemon(config, "wall", python=python) as daemon:
            watcher.wait_for("forepeak/status")
            peak_mib, seconds, quiet_s = 0.0, 0, 0
            while quiet_s < 20:
                for topic, payload in live_messages(seconds):
                    watcher.publish(topic, payload)
                for _ in range(40):
                    peak_mib = max(peak_mib, resident_mib(daemon.process))
                    time.sleep(0.025)
                is_planned = any(plan["flexible"] for plan in watcher.messages("forepeak/home/schedule"))
                quiet_s = quiet_s + 1 if is_planned and not daemon.process.children() else 0
                seconds += 1
                assert seconds < 600, "the daemon never came to rest"
            rest_mib = resident_mib(daemon.process)
    plan, forecast = (
        watcher.messages(f"forepeak/home/{leaf}")[-1] for leaf in ("schedule", "forecast/tomorrow")
    )
    assert "published" in plan["price_source"], "the plan has no fetched prices"
    assert any(plan["flexible"]["car"]["power_kw"]), "the plan does not charge the car"
    assert forecast["weather_used"], "the forecast has no weather"
    print(
        f"at rest {rest_mib:.1f} MiB; planning {peak_mib:.1f} MiB; installed {installed_mib(python):.0f} MiB"
    )
    if emhass_python is not None:
        code = "import emhass.web_server; print(flush=True); input()"
        peer = psutil.Popen(
            [emhass_python, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder
        )
        peer.stdout.readline()
        peer_mib = resident_mib(peer)
        peer.communicate(b"\n")
        print(f"EMHASS, its server imported and idle: {peer_mib:.0f} MiB; ratio {rest_mib / peer_mib:.2f}")


def year(folder: Path, port: int, watcher: Watcher, python: Path) -> None:
    series, sizes_mib = spiky(365, day(-365)), []
    with Daemon(write_settings(folder, port, SITE), python=python) as daemon:
        watcher.wait_for("forepeak/status")
        for number in range(365):
            today = day(number - 365)
            watcher.clear()
            for reading in readings(series.between(LONDON.day_start(today), LONDON.day_end(today))):
                watcher.publish("meters/home", reading)
            tomorrow = str(today + timedelta(1))
            watcher.wait_for("forepeak/home/schedule", lambda plan, t=tomorrow: plan["start"].startswith(t))
            if number % 30 == 4:
                sizes_mib.append(daemon.process.memory_info().rss / MIB)
    print("resident process, every 30 days (MiB):", " ".join(f"{size:.1f}" for size in sizes_mib))


def writes(folder: Path, port: int, watcher: Watcher, python: Path) -> None:
    config = write_settings(folder, port, SITE)
    store(config, recent(730))
    backup_bytes = (folder / "state" / "history.sqlite3.backup-1").stat().st_size
    with Daemon(config, "wall", prelude=FAST_CLOCKS, python=python) as daemon:
        watcher.wait_for("forepeak/home/schedule")
        before, started = daemon.process.io_counters().write_bytes, time.monotonic()
        for second in range(86_400):
            time.sleep(max(0, started + second / SPEED - time.monotonic()))
            watcher.publish("meters/home", {"power_kw": 0.3 + second % 97 / 100}, qos=0)
        written = daemon.process.io_counters().write_bytes - before
        rest_mib = daemon.process.memory_info().rss / MIB
    print(f"a day of a 1 Hz meter: {written / 1e6:.1f} MB written; one backup is {backup_bytes / 1e6:.1f} MB")
    print(f"resident process afterwards: {rest_mib:.1f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["memory", "year", "writes"])
    parser.add_argument("--python", type=Path, default=sys.executable, help="the Python of a base install")
    parser.add_argument("--emhass-python", type=Path, help="the Python of an environment that has EMHASS")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name) / "broker") as broker,
        Watcher(broker.port, "forepeak/status", "forepeak/home/schedule", "forepeak/+/forecast/+") as watcher,
    ):
        if arguments.what == "memory":
            memory(Path(name), broker.port, watcher, arguments.python, arguments.emhass_python)
        else:
            (year if arguments.what == "year" else writes)(Path(name), broker.port, watcher, arguments.python)


if __name__ == "__main__":
    main()
