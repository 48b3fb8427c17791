"""The real daemon, in a process of its own."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

from forepeak.demo.broker import free_port
from forepeak.history.importing import import_series
from forepeak.history.record import stored_series
from forepeak.settings.loading import load_settings

_TUNED = Path(__file__).with_name("tuned_daemon.py")

HOME = '[sites.home.meter]\ntopic = "meters/home"\n'
BATTERY = "[sites.home.battery]\ncapacity_kwh = 2.0\npower_kw = 2.0\n"


def write_settings(folder, port=None, sites=HOME, *, top="", mqtt=""):
    path = folder / "forepeak.toml"
    path.write_text(
        f'timezone = "Europe/London"\n{top}\n[mqtt]\nport = {port or free_port()}\n{mqtt}\n{sites}'
    )
    return path


def forepeak(*arguments):
    command = [sys.executable, "-m", "forepeak", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def store(config, series, site="home"):
    return import_series(load_settings(config), site, [series])


def stored(config, site="home"):
    return stored_series(load_settings(config), site)


def eventually(check, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := check()):
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        time.sleep(0.05)
    return result


def says(words):
    """A predicate on a health message."""
    return lambda health: any(words in problem for problem in health["problems"])


def set_shift(path, seconds):
    """For a daemon's `clock_shift`."""
    path.with_suffix(".new").write_text(str(seconds))
    path.with_suffix(".new").replace(path)


class Daemon:
    """`tuning` goes to `tests.tuned_daemon`. `program` is what `python` is given to start forepeak."""

    def __init__(
        self,
        config,
        clock="readings",
        *,
        environment=None,
        python=sys.executable,
        program=("-m", "forepeak"),
        **tuning,
    ):
        self._log = config.with_name("daemon.log")
        arguments = [*program, "run", "--config", config, "--clock", clock]
        if tuning:
            arguments = ["-P", _TUNED, config, clock, json.dumps(tuning, default=str)]
        with self._log.open("a") as log:
            self.process = psutil.Popen(
                [python, *arguments],
                stderr=log,
                env={**os.environ, **(environment or {})},
            )

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if self.process.poll() is None:
            self.stop()
        if failure is not None:
            print(self.log)

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()
