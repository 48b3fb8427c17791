"""`forepeak run` on a clock that skips its waits, with a 1 Hz meter. Arguments: a port, seconds, forepeak's.

SIGUSR1 starts it. Time then stands still until each reading has come back from the broker, and while the
worker runs, so a busy machine makes no gaps. It uses nothing that an earlier release lacks.
"""

import json
import select
import signal
import socket
import sys
import time

import paho.mqtt.client as mqtt  # before the clocks change, so that it keeps the real one

DONE = "benchmark/done"


class FastDay:
    def __init__(self, port: int, seconds: int) -> None:
        self._real_s, self._wait = time.monotonic, select.select
        self._epoch_s = time.time() - time.monotonic()
        self._skipped_s, self._frozen_s, self._reading_at = 0.0, None, 0.0
        self._left = seconds
        self._meter = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._meter.connect("127.0.0.1", port, keepalive=3600)
        self._meter.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def start(self, *_: object) -> None:
        self._frozen_s = self._reading_at = self.steady_s()

    def steady_s(self) -> float:
        return self._frozen_s or self._real_s() + self._skipped_s

    def wall_s(self) -> float:
        return self._epoch_s + self.steady_s()

    def select(self, readers: list, writers: list, others: list, timeout_s: float) -> tuple:
        has_job = len(readers) > 1
        if self._frozen_s is None or not timeout_s or has_job:
            return self._wait(readers, writers, others, timeout_s)
        self._frozen_s = min(self._frozen_s + timeout_s + 1e-6, self._reading_at)
        if self._frozen_s < self._reading_at:
            return self._wait(readers, writers, others, 0)
        self._left, self._reading_at = self._left - 1, self._reading_at + 1.0003  # no meter's second is ours
        self._meter.publish("meters/home", json.dumps({"power_kw": 0.3 + self._left % 97 / 100}))
        if not self._left:
            self._skipped_s, self._frozen_s = self._frozen_s - self._real_s(), None
            self._meter.publish(DONE, "done")
        return self._wait(readers, [], others, 10)


def main() -> None:
    day = FastDay(int(sys.argv.pop(1)), int(sys.argv.pop(1)))
    select.select, time.monotonic, time.time = day.select, day.steady_s, day.wall_s
    signal.signal(signal.SIGUSR1, day.start)
    from forepeak import cli

    cli.main()


if __name__ == "__main__":
    main()
