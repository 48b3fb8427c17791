"""How many readings a second one daemon takes. Needs Linux, Mosquitto and mosquitto_pub."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path

import psutil

from benchmarks.footprint import SITE, cpu_s
from tests.brokers import Mosquitto, Watcher
from tests.daemons import Daemon, eventually, write_settings
from tests.homes import readings, spiky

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


def main() -> None:
    intervals = readings(spiky(COUNT // 48 + 1, date(2021, 1, 4)))[:COUNT]
    powers = [json.dumps({"power_kw": 0.3 + number % 97 / 100}) for number in range(COUNT)]
    for details in [
        ("power, QoS 0", powers, 0),
        ("power, QoS 1", powers, 1),
        ("intervals, QoS 1, each stored first", list(map(json.dumps, intervals)), 1),
    ]:
        with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name), "max_queued_messages 0") as broker:
            throughput(Path(name), broker.port, *details)


if __name__ == "__main__":
    main()
