"""The daemon's memory and the bytes that it writes, beside an earlier release. Needs Linux and Mosquitto."""

import argparse
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import fast_day
from forepeak.history.series import Series
from forepeak.settings.loading import load_settings
from forepeak.signals import Period, Signals
from forepeak.timeline import DAY_S, Timeline
from tests.brokers import Mosquitto, Watcher
from tests.daemons import BATTERY, HOME, Daemon, eventually, write_settings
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

# Each release stores the history itself, since an earlier one cannot open a later one's.
STORING = """
import pathlib, pickle, sys
from forepeak.history import backups
from forepeak.history.store import open_store
from forepeak.settings.loading import load_settings
settings = load_settings(pathlib.Path(sys.argv[1]))
with open_store(settings.state_dir, settings.timeline, write=True) as store:
    for name, series, signals in pickle.load(sys.stdin.buffer):
        for slot in series.slots():
            store.site(name).put(slot)
        for signal, periods in signals.items():
            store.site(name).put_signal(signal, periods)
        store.commit()
backups.back_up(settings.state_dir / "history.sqlite3")
"""

Figures = dict[str, float]


class Bench(NamedTuple):
    folder: Path
    port: int
    watcher: Watcher
    python: Path
    scale: float


def store(python: Path, config: Path, sites: list[tuple[str, Series, Signals]]) -> None:
    subprocess.run([python, "-c", STORING, config], input=pickle.dumps(sites), check=True)
    subprocess.run([python, "-m", "forepeak", "warm", "--config", config], check=True, capture_output=True)


def cpu_s(process: psutil.Process) -> float:
    """With that of its workers."""
    return sum(sum(member.cpu_times()[:4]) for member in [process, *process.children()])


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


def two_years(timeline: Timeline) -> tuple[Series, Signals]:
    """Of readings that follow the weather, and of the prices and weather that the services would give."""
    series = spiky(730, timeline.day_of(time.time()) - timedelta(730), timeline)
    starts_s = series.starts_s.tolist()
    series.kwh[:] += [0.05 * max(15 - temperature(start_s), 0) * timeline.slot_hours for start_s in starts_s]
    return series, {
        name: [Period(start_s, start_s + 3600, value_at(start_s)) for start_s in starts_s[::4]]
        for name, value_at in SIGNALS.items()
    }


def come_to_rest(bench: Bench, config: Path, is_wanted: Callable[[dict], bool]) -> Figures:
    """Until there is such a plan, and no worker has run for 20 s."""
    watcher = bench.watcher
    with Daemon(config, "wall", python=bench.python) as daemon:
        watcher.wait_for("forepeak/status")
        peak_mib, seconds, quiet_s = 0.0, 0, 0
        while quiet_s < 20:
            for topic, payload in live_messages(seconds):
                watcher.publish(topic, payload)
            for _ in range(20):
                peak_mib = max(peak_mib, resident_mib(daemon.process))
                time.sleep(0.05)
            is_planned = any(map(is_wanted, watcher.messages("forepeak/home/schedule")))
            quiet_s = quiet_s + 1 if is_planned and not daemon.process.children() else 0
            seconds += 1
            assert seconds < 600, "the daemon never came to rest"
        return {"MiB at rest": resident_mib(daemon.process), "MiB while planning": peak_mib}


def every_input(bench: Bench) -> Figures:
    folder, port, watcher, python, _ = bench
    with Services() as services:
        config = write_settings(folder, port, FULL_SITE.format(url=services.url), top="slot_minutes = 15")
        store(python, config, [("home", *two_years(load_settings(config).timeline))])
        figures = come_to_rest(bench, config, lambda plan: plan["flexible"])
    plan, forecast = (
        watcher.messages(f"forepeak/home/{leaf}")[-1] for leaf in ("schedule", "forecast/tomorrow")
    )
    assert "published" in plan["price_source"], "the plan has no fetched prices"
    assert any(plan["flexible"]["car"]["power_kw"]), "the plan does not charge the car"
    assert forecast["weather_used"], "the forecast has no weather"
    return figures | {"MiB installed": installed_mib(python)}


def plain(bench: Bench) -> Figures:
    config = write_settings(bench.folder, bench.port, SITE)
    store(bench.python, config, [("home", recent(730), {})])
    return come_to_rest(bench, config, bool)


def sites(bench: Bench) -> Figures:
    """Every site has 16 weeks of history and a reading every 10 s. The first site's commands are timed."""
    names = [f"site{number}" for number in range(round(500 * bench.scale))]
    config = write_settings(bench.folder, bench.port, "".join(SITE.replace("home", name) for name in names))
    store(bench.python, config, [(name, recent(112, seed), {}) for seed, name in enumerate(names)])
    with (
        Watcher(bench.port, "forepeak/+/schedule") as plans,
        Watcher(bench.port, "forepeak/site0/command") as probe,
        Daemon(config, "wall", python=bench.python) as daemon,
    ):
        started, delays_s, turn = time.monotonic(), [], 0
        while len({heard.topic for heard in plans.heard}) < len(names):
            for name in names[1:][turn % 10 :: 10]:
                probe.publish(f"meters/{name}", {"power_kw": 0.5}, qos=0)
            if any(heard.topic == "forepeak/site0/schedule" for heard in plans.heard):
                probe.clear()
                sent = time.monotonic()
                probe.publish("meters/site0", {"power_kw": 0.5 + turn / 1000}, qos=0)
                probe.wait_for("forepeak/site0/command")
                delays_s.append(time.monotonic() - sent)
            time.sleep(1)
            turn += 1
        return {
            f"MiB for {len(names)} sites": daemon.process.memory_info().rss / MIB,
            "s to forecast and plan them": time.monotonic() - started,
            "s of CPU": cpu_s(daemon.process),
            "s from a reading to its command, at most": max(delays_s),
        }


def year(bench: Bench) -> Figures:
    series, sizes_mib, watcher = spiky(365, day(-365)), [], bench.watcher
    with Daemon(write_settings(bench.folder, bench.port, SITE), python=bench.python) as daemon:
        watcher.wait_for("forepeak/status")
        for number in range(round(365 * bench.scale)):
            today = day(number - 365)
            watcher.clear()
            for reading in readings(series.between(LONDON.day_start(today), LONDON.day_end(today))):
                watcher.publish("meters/home", reading)
            tomorrow = str(today + timedelta(1))
            watcher.wait_for("forepeak/home/schedule", lambda plan, t=tomorrow: plan["start"].startswith(t))
            sizes_mib.append(daemon.process.memory_info().rss / MIB)
    return {"MiB after a month": sizes_mib[30], f"MiB after {len(sizes_mib)} days": sizes_mib[-1]}


def writes(bench: Bench) -> Figures:
    """A day of a 1 Hz meter. The kernel counts each page of a file that is dirtied between two syncs."""
    config = write_settings(bench.folder, bench.port, SITE)
    store(bench.python, config, [("home", recent(730), {})])
    backup = bench.folder / "state" / "history.sqlite3.backup-1"
    os.utime(
        backup, (half_a_day_ago_s := time.time() - DAY_S / 2, half_a_day_ago_s)
    )  # so that the day holds one backup
    program = (fast_day.__file__, str(bench.port), str(round(DAY_S * bench.scale)))
    with (
        Watcher(bench.port, fast_day.DONE) as end,
        Daemon(config, "wall", program=("-P", *program), python=bench.python) as daemon,
    ):
        bench.watcher.wait_for("forepeak/home/schedule")
        before = daemon.process.io_counters().write_bytes
        daemon.process.send_signal(signal.SIGUSR1)
        eventually(lambda: end.heard, 3600)
        return {
            "MB written": (daemon.process.io_counters().write_bytes - before) / 1e6,
            "MB in one backup": backup.stat().st_size / 1e6,
            "MiB afterwards": daemon.process.memory_info().rss / MIB,
        }


def emhass_mib(python: Path) -> float:
    """Its server, imported and idle."""
    code = "import emhass.web_server; print(flush=True); input()"
    with tempfile.TemporaryDirectory() as folder:
        peer = psutil.Popen([python, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder)
        peer.stdout.readline()
        size_mib = resident_mib(peer)
        peer.communicate(b"\n")
    return size_mib


def measure(trial: Callable[[Bench], Figures], python: Path, scale: float) -> Figures:
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name) / "broker", "max_queued_messages 0\nset_tcp_nodelay true") as broker,
        Watcher(broker.port, "forepeak/status", "forepeak/home/schedule", "forepeak/+/forecast/+") as watcher,
    ):
        return trial(Bench(Path(name), broker.port, watcher, python, scale))


def main() -> None:
    trials = {trial.__name__: trial for trial in (every_input, plain, sites, writes, year)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="+", choices=trials)
    parser.add_argument("--python", type=Path, default=sys.executable, help="the Python of a base install")
    parser.add_argument("--release-python", type=Path, help="the Python of the release to compare with")
    parser.add_argument("--emhass-python", type=Path, help="the Python of an environment that has EMHASS")
    parser.add_argument("--scale", type=float, default=1, help="a share of the sites, the day or the year")
    arguments = parser.parse_args()
    for name in arguments.trials:
        ours = measure(trials[name], arguments.python, arguments.scale)
        theirs = arguments.release_python and measure(trials[name], arguments.release_python, arguments.scale)
        for label, value in ours.items():
            beside = f"; the release {theirs[label]:.2f}; ratio {value / theirs[label]:.2f}" if theirs else ""
            print(f"{name}: {value:.2f} {label}{beside}", flush=True)
    if arguments.emhass_python:
        print(f"EMHASS: {emhass_mib(arguments.emhass_python):.0f} MiB")


if __name__ == "__main__":
    main()
