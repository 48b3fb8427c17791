"""The page's memory and weight with ten browsers open, and what that does to the daemon. Needs Mosquitto."""

import argparse
import re
import socket
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt.client import Client

from benchmarks.footprint import MIB, resident_mib
from tests.agent.page.rig import SOLAR_HOME, Server, furnish, sunny
from tests.brokers import Mosquitto, Watcher
from tests.daemons import Daemon, eventually, write_settings

PAGES = 10
REFRESH_S = 5  # as in page.js
BLOCK_READINGS = 5


def send_at_once(client: Client) -> None:
    """Otherwise a reading waits 40 ms for the last one to be acknowledged, which hides the daemon's part."""
    client.on_socket_open = lambda _client, _data, link: link.setsockopt(
        socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
    )


def delays_ms(watcher: Watcher, count: int) -> list[float]:
    """From each reading of a 1 Hz meter to its command."""
    delays = []
    for second in range(count):
        watcher.publish("meters/solar", {"power_kw": 0.4}, qos=0)
        watcher.publish("batteries/home", {"soc_percent": 50, "power_kw": 0}, qos=0)
        time.sleep(0.02)
        watcher.clear()
        started = time.perf_counter()
        watcher.publish("meters/home", {"power_kw": 1 + second % 7 / 100}, qos=0)
        watcher.wait_for("forepeak/home/command")
        delays.append(1000 * (time.perf_counter() - started))
        time.sleep(1)
    return delays


@contextmanager
def open_pages(server: Server) -> Iterator[None]:
    closing = threading.Event()

    def keep_open(number: int) -> None:
        path = {0: "/history", 1: "/day"}.get(number, "/")
        time.sleep(number * REFRESH_S / PAGES)
        while not closing.is_set():
            assert server.ask(path).status == 200
            closing.wait(REFRESH_S)

    browsers = [threading.Thread(target=keep_open, args=[number]) for number in range(PAGES)]
    for browser in browsers:
        browser.start()
    try:
        yield
    finally:
        closing.set()
        for browser in browsers:
            browser.join()


def first_view_kb(server: Server) -> float:
    html = server.ask().text
    files = re.findall(r'<(?:link|script) [^>]*(?:href|src)="(.+?)"', html)
    return sum(len(text.encode()) for text in (html, *(server.ask(f"/{name}").text for name in files))) / 1000


def compare_delays(server: Server, watcher: Watcher, readings: int) -> None:
    """The page is frozen for every other block, so that whatever else the machine does falls on both."""
    delays: dict[str, list[float]] = {"frozen": [], "running": []}
    for _ in range(readings // BLOCK_READINGS):
        for state, switch in zip(delays, (server.process.suspend, server.process.resume), strict=True):
            switch()
            delays[state] += delays_ms(watcher, 1 + BLOCK_READINGS)[1:]
    for state, each in delays.items():
        quartiles = ", ".join(f"{ms:.1f}" for ms in statistics.quantiles(each))
        print(f"reading to command, with the page {state}: quartiles {quartiles} ms")


def measure(config: Path, watcher: Watcher, daemon: Daemon, readings: int) -> None:
    alone_mib = daemon.process.memory_info().rss / MIB
    with Server(config) as server:
        eventually(lambda: "Day by day" in server.ask("/history").text, 600)
        print(f"page and worker, looking back: {resident_mib(server.process):.0f} MiB")
        with open_pages(server):
            before_s, started = sum(server.process.cpu_times()[:2]), time.monotonic()
            delays_ms(watcher, 20)
            share = (sum(server.process.cpu_times()[:2]) - before_s) / (time.monotonic() - started)
            compare_delays(server, watcher, readings)
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        most_mib = int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024
        print(f"page: at most {most_mib:.1f} MiB, {share:.1%} CPU; first view {first_view_kb(server):.0f} kB")
    print(f"daemon: {alone_mib:.1f} MiB before, {daemon.process.memory_info().rss / MIB:.1f} MiB after")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=80, help="with the page and without")
    parser.add_argument(
        "--python", type=Path, default=sys.executable, help="the daemon's, to compare versions"
    )
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name) / "broker") as broker,
        Watcher(
            broker.port, "forepeak/home/schedule", "forepeak/home/command", prepare=send_at_once
        ) as watcher,
    ):
        config = write_settings(Path(name), broker.port, SOLAR_HOME, top='currency = "GBP"')
        furnish(config, "home", sunny(365), scored_days=30)
        with Daemon(config, "wall", python=arguments.python) as daemon:
            watcher.wait_for("forepeak/home/schedule")
            for _ in range(15):  # until the readings count as frequent, and the worker has gone
                for topic in ("meters/solar", "batteries/home", "meters/home"):
                    watcher.publish(topic, {"power_kw": 0.0 if "batt" in topic else 1.0})
                time.sleep(1)
            delays_ms(watcher, 10)
            measure(config, watcher, daemon, arguments.readings)


if __name__ == "__main__":
    main()
