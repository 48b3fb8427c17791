import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from forepeak.settings.loading import load_settings

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def run(*arguments, **options):
    return subprocess.run(arguments, capture_output=True, text=True, **options)


@pytest.mark.skipif(shutil.which("systemd-analyze") is None, reason="systemd is not installed")
@pytest.mark.parametrize("name", ["forepeak", "forepeak-page"])
def test_systemd_finds_no_fault_in_the_unit(tmp_path, name):
    program = tmp_path / "forepeak"
    program.touch(0o755)
    unit = tmp_path / f"{name}.service"
    unit.write_text(
        (DEPLOY / unit.name).read_text().replace("/opt/forepeak/current/bin/forepeak", str(program))
    )
    done = run("systemd-analyze", "verify", unit)
    # An unknown key is only a warning, and the machine's own units may have theirs.
    assert (done.returncode, [line for line in done.stderr.splitlines() if unit.name in line]) == (0, [])


@pytest.mark.parametrize("name", ["fleet", "home", "substation"])
def test_the_example_settings_can_be_run_and_drive_nothing(name):
    sites = load_settings(DEPLOY / f"examples/{name}.toml").sites.values()
    assert all(site.meter is not None for site in sites)
    assert [site.battery.is_driven for site in sites if site.battery] == [False]


def test_the_files_that_compose_names_exist():
    folder = DEPLOY / "docker"
    services = yaml.safe_load((folder / "compose.yaml").read_text())["services"]
    build = services["forepeak"]["build"]
    assert (folder / build["context"] / build["dockerfile"]).is_file()
    assert all((folder / v.split(":")[0]).is_file() for v in services["mosquitto"]["volumes"] if v[0] == ".")


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "benchmarks"]
    for need in map(Requirement, [*project["dependencies"], *(line for extra in extras for line in extra)]):
        assert need.name == "forepeak" or pins[canonicalize_name(need.name)] in need.specifier


@pytest.mark.parametrize(
    ("program", "script", "words"),
    [
        ("getconf", "echo 32", "32-bit"),
        ("uname", "echo armv7l", "32-bit"),
        ("python3", 'echo Python 3.9.2; [ "$1" = --version ]', "Python 3.9.2 is too old"),
        ("python3", f'case "$2" in *ensurepip*) exit 1;; esac; exec {sys.executable} "$@"', "python3-venv"),
    ],
    ids=["userland", "kernel", "old", "venv"],
)
def test_an_unfit_system_is_refused_with_the_reason(tmp_path, program, script, words):
    (tmp_path / program).write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / program).chmod(0o755)
    done = run("sh", DEPLOY / "check-system.sh", "python3", env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert done.returncode == 1
    assert words in done.stderr
