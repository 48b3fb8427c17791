"""The daemon's handle on the worker process, which alone pays for numba's memory. Nothing here blocks."""

import os
import pickle
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from forepeak import heap
from forepeak.core.site import Job
from forepeak.daemon.tuning import USUAL
from forepeak.daemon.worker_main import LENGTH, Reply, frame

LONGEST_JOB_S = 600
"""Enough for a Pi to compile from cold."""


class Worker:
    def __init__(self, idle_s: float, stalled_s: float = USUAL.worker_stalled_s) -> None:
        """Its process ends after `idle_s` with no job, or `stalled_s` in which a job uses no processor."""
        self.busy, self._idle_s, self._stalled_s = False, idle_s, stalled_s
        self._process: subprocess.Popen[bytes] | None = None
        self._channel: socket.socket | None = None
        self._outgoing = memoryview(b"")
        self._incoming = bytearray()
        self._failure: str | None = None
        self._started = self._since = self._progress_at = self._checked_at = 0.0
        self._processor_ticks: int | None = None

    @property
    def age_s(self) -> float | None:
        """Of its process; None while there is none."""
        return None if self._process is None else time.monotonic() - self._started

    @property
    def readers(self) -> list[socket.socket]:
        return [self._channel] if self._channel and self.busy else []

    @property
    def writers(self) -> list[socket.socket]:
        return [self._channel] if self._channel and self._outgoing else []

    def submit(self, job: Job) -> None:
        self._outgoing = frame(job)
        self.busy = True
        self._since = self._progress_at = time.monotonic()
        if self._process is None or self._process.poll() is not None:
            self._start()
        heap.trim()  # a job passes a whole history through this process

    def poll(self) -> Reply | None:
        """The reply to the job, once there is one. A crash or a hang gives a reply with an error."""
        if not self.busy:
            if self._process is not None and time.monotonic() - self._since > self._idle_s:
                self.stop()
                heap.trim()
            return None
        reply = self._exchange()
        if reply is None and (failure := self._failure or self._hang()):
            self.stop()
            reply = Reply(None, failure)
        if reply is not None:
            self.busy, self._failure, self._since = False, None, time.monotonic()
            self._outgoing, self._incoming = memoryview(b""), bytearray()
        return reply

    def stop(self) -> None:
        """It holds nothing worth saving, and numba writes its cache atomically."""
        if self._channel is not None:
            self._channel.close()
        if self._process is not None:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):  # stuck in the kernel; subprocess reaps it later
                self._process.wait(2)
        self._process = self._channel = None

    def _start(self) -> None:
        self.stop()
        self._started = time.monotonic()
        environment = {name: text for name, text in os.environ.items() if not name.startswith("FOREPEAK_")}
        try:
            self._channel, theirs = socket.socketpair()
            self._channel.setblocking(False)
            with theirs:
                command = [sys.executable, "-P", "-m", "forepeak.daemon.worker_main", str(theirs.fileno())]
                self._process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], env=environment
                )
        except OSError as error:
            self._failure = f"it could not be started: {error.strerror}"

    def _exchange(self) -> Reply | None:
        if self._channel is None or self._process is None:
            return None
        try:
            while self._outgoing:
                # Even an empty view would keep the whole job in memory.
                self._outgoing = self._outgoing[self._channel.send(self._outgoing) :] or memoryview(b"")
            while chunk := self._channel.recv(1 << 16):
                self._incoming += chunk
        except BlockingIOError:
            pass
        except OSError:
            self._failure = "it crashed"
        else:
            self._failure = "it crashed"
        body_bytes = len(self._incoming) - LENGTH.size
        if body_bytes >= 0 and body_bytes == LENGTH.unpack_from(self._incoming)[0]:
            return Reply(*pickle.loads(memoryview(self._incoming)[LENGTH.size :]))
        return None

    def _hang(self) -> str | None:
        now = time.monotonic()
        if self._process is None or now - self._checked_at < 1:
            return None
        ticks, self._checked_at = _processor_ticks(self._process.pid), now
        if ticks is None or ticks != self._processor_ticks:
            self._processor_ticks, self._progress_at = ticks, now
        has_hung = now - self._progress_at > self._stalled_s or now - self._since > LONGEST_JOB_S
        return "it hung and was stopped" if has_hung else None


def _processor_ticks(pid: int) -> int | None:
    """None where there is no /proc."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return int(fields[11]) + int(fields[12])
