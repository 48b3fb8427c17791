"""How many readings and sites one daemon takes. Needs Linux, Mosquitto and mosquitto_pub."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path

import psutil

from benchmarks.footprint import MIB, SITE
from forepeak.history.store import open_store
from tests.brokers import Mosquitto, Watcher
from tests.daemons import Daemon, eventually, write_settings
from tests.homes import LONDON, readings, recent, spiky

COUNT = 30_000
BARE_CLIENT = """
import json, sys, paho.mqtt.client as mqtt
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe("meters/home", 1)
client.on_subscribe = lambda *_: client.publish("bare", "ready")
client.on_message = lambda c, _, m: json.loads(m.payload) if m.payload != b"end" else c.publish("bare", "end")
client.connect("127.0.0.1", int(sys.argv[1]))
client.loop_forever()
"""


def cpu_s(process: psutil.Process) -> float:
    """With that of its workers."""
    return sum(sum(member.cpu_times()[:4]) for member in [process, *process.children()])


def drain_rate(
    consumer: psutil.Process, port: int, lines: list[str], qos: int, is_done: Callable[[], bool]
) -> tuple[float, float]:
    """For each second, and for each second of CPU.

    Everything is queued at the broker while the consumer is stopped, so that the publisher is not timed.
    """
    consumer.suspend()
    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), "-t", "meters/home", "-q", str(qos), "-l"]
    subprocess.run(command, input="\n".join([*lines, "end\n"]), text=True, check=True)
    started, started_cpu_s = time.monotonic(), cpu_s(consumer)
    consumer.resume()
    eventually(is_done, 300)
    return len(lines) / (time.monotonic() - started), len(lines) / (cpu_s(consumer) - started_cpu_s)


def throughput(folder: Path, port: int, label: str, lines: list[str], qos: int) -> None:
    with Watcher(port, "bare", "forepeak/home/health") as watcher:
        bare = psutil.Popen([sys.executable, "-c", BARE_CLIENT, str(port)])
        watcher.wait_for("bare")
        theirs = drain_rate(bare, port, lines, qos, lambda: "end" in watcher.messages("bare"))
        bare.kill()
        with Daemon(write_settings(folder, port, SITE), "wall") as daemon:
            watcher.wait_for("forepeak/home/health")
            time.sleep(1)

            def saw_the_end() -> bool:
                return any(health["rejected"] for health in watcher.messages("forepeak/home/health"))

            ours = drain_rate(daemon.process, port, lines, qos, saw_the_end)
        assert watcher.messages("forepeak/home/health")[-1]["rejected"] == 1, "readings were refused"
    for unit, own, bare_rate in zip(("second", "second of CPU"), ours, theirs, strict=True):
        print(f"{label}: {own:,.0f} a {unit}; bare paho {bare_rate:,.0f}; ratio {own / bare_rate:.2f}")


def fleet(folder: Path, port: int, count: int) -> None:
    """Every site has 16 weeks of history and a reading every 10 s. The first site's commands are timed."""
    names = [f"site{number}" for number in range(count)]
    config = write_settings(folder, port, "".join(SITE.replace("home", name) for name in names))
    with open_store(folder / "state", LONDON, write=True) as store:
        for seed, name in enumerate(names):
            for slot in recent(112, seed).slots():
                store.site(name).put(slot)
            store.commit()
    with (
        Watcher(port, "forepeak/+/schedule") as plans,
        Watcher(port, "forepeak/site0/command") as probe,
        Daemon(config, "wall") as daemon,
    ):
        started, delays_s, turn = time.monotonic(), [], 0
        while len({heard.topic for heard in plans.heard}) < count:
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
        took_s, resident_mib = time.monotonic() - started, daemon.process.memory_info().rss / MIB
        used_s = cpu_s(daemon.process)
    print(
        f"{count} sites: {took_s:.0f} s ({used_s:.0f} s of CPU), {resident_mib:.0f} MiB resident, "
        f"slowest command {max(delays_s):.2f} s after its reading"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["readings", "sites"])
    arguments = parser.parse_args()
    intervals = readings(spiky(COUNT // 48 + 1, date(2021, 1, 4)))[:COUNT]
    powers = [json.dumps({"power_kw": 0.3 + number % 97 / 100}) for number in range(COUNT)]
    trials = {
        "readings": [
            (throughput, "power, QoS 0", powers, 0),
            (throughput, "power, QoS 1", powers, 1),
            (throughput, "intervals, QoS 1, each stored first", list(map(json.dumps, intervals)), 1),
        ],
        "sites": [(fleet, 50), (fleet, 500)],
    }
    for trial, *details in trials[arguments.what]:
        with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name), "max_queued_messages 0") as broker:
            trial(Path(name), broker.port, *details)


if __name__ == "__main__":
    main()
