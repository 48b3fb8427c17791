"""What each command loads. Every test has an interpreter of its own."""

import subprocess
import sys

STUDY_COMMANDS = ("backtest", "forecast", "methods", "score", "tariffs")

# Other libraries look after themselves, so they are loaded before the system is disguised.
AS_ON_WINDOWS = """
import ctypes, importlib, os, pkgutil, signal, sys
import click, jinja2, numba, pydantic, rich.progress, ssl, urllib.request, zoneinfo

def no_library(name):
    raise TypeError("Windows needs the name of a library")

sys.platform, ctypes.CDLL = "win32", no_library
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"]))
for name in ["chown", "fork", "geteuid", "getuid", "killpg", "nice", "register_at_fork", "sched_getaffinity"]:
    delattr(os, name)
del signal.SIGHUP, signal.SIGKILL, signal.SIGALRM

for name in ["forepeak.files", "forepeak.studies", "forepeak.views", "forepeak_solver"]:
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        importlib.import_module(module.name)
for name in sys.argv[1:]:
    importlib.import_module("forepeak.cli." + name)
"""


def loaded_by(*arguments):
    code = "import sys; from forepeak.cli import group; group(standalone_mode=False); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_no_command():
    ours = {name for name in loaded_by("--help") if name.startswith("forepeak")}
    assert ours == {"forepeak", "forepeak.cli", "forepeak.errors"}


def test_status_loads_neither_numpy_nor_the_settings_of_sites():
    loaded = loaded_by("status", "--help")
    assert "forepeak.views.status.screen" in loaded
    assert not loaded & {"numpy", "forepeak.settings.root"}


def test_the_commands_that_study_files_import_nothing_that_windows_lacks():
    their_parts = ("advising", "cases", "meter_files", "tariff_inputs")
    subprocess.run([sys.executable, "-c", AS_ON_WINDOWS, *STUDY_COMMANDS, *their_parts], check=True)
