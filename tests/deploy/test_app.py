"""The Home Assistant app's files, against developers.home-assistant.io/docs/apps/configuration."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

from forepeak.cli import init
from forepeak.page.guard import Guard
from forepeak.settings.loading import load_settings
from tests.daemons import write_settings

ROOT = Path(__file__).parents[2]
APP = ROOT / "deploy/home-assistant/app"
CONFIG = yaml.safe_load((APP / "config.yaml").read_text())

REQUIRED = {"name": str, "version": str, "slug": str, "description": str, "arch": list}
OPTIONAL = {
    **dict.fromkeys(("url", "startup", "boot", "homeassistant", "backup", "stage", "image", "watchdog"), str),
    **dict.fromkeys(("homeassistant_api", "hassio_api", "tmpfs", "init", "host_network", "ingress"), bool),
    **dict.fromkeys(("services", "map", "backup_exclude", "breaking_versions"), list),
    **dict.fromkeys(("options", "schema", "environment", "ports"), dict),
    **dict.fromkeys(("panel_icon", "panel_title"), str),
    **dict.fromkeys(("timeout", "ingress_port"), int),
}
FOLDERS = {"addon_config", "app_config", "homeassistant_config", "ssl", "share", "media", "backup", "data"}
OPTION_TYPE = (
    r"(bool|email|url|password|port|(str|int|float)(\([\d.-]*,[\d.-]*\))?|match\(.+\)|list\(.+\))\??"
)


def test_the_configuration_has_only_documented_keys_and_values():
    assert REQUIRED.keys() <= CONFIG.keys()
    assert {key: type(value) for key, value in CONFIG.items()}.items() <= (REQUIRED | OPTIONAL).items()
    assert CONFIG["version"] == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert set(CONFIG["arch"]) <= {"aarch64", "amd64"}
    assert CONFIG["backup"] in ("hot", "cold")
    assert CONFIG.get("stage", "stable") == "stable"  # older stores show any other only in advanced mode
    assert all(re.fullmatch("(mqtt|mysql):(provide|want|need)", service) for service in CONFIG["services"])
    assert all(
        each["type"] in FOLDERS and each.keys() <= {"type", "read_only", "path"} for each in CONFIG["map"]
    )
    assert all(re.fullmatch(OPTION_TYPE, kind) for kind in CONFIG["schema"].values())
    assert {name for name, kind in CONFIG["schema"].items() if kind[-1] != "?"} == CONFIG["options"].keys()


def test_the_supervisor_waits_for_a_stuck_daemon_to_be_killed_and_its_battery_released():
    (kill_after_s,) = re.findall(r"--kill-after=(\d+)", (APP / "run.sh").read_text())
    assert CONFIG["timeout"] >= int(kill_after_s) + 20


def test_the_page_is_on_the_port_of_ingress_for_the_supervisor_alone(tmp_path):
    image = dict(re.findall(r"(FOREPEAK_\w+)=(\S+)", (APP / "Dockerfile").read_text()))
    page = load_settings(write_settings(tmp_path), image).page
    assert (page.port, "ports" in CONFIG) == (CONFIG["ingress_port"], False)
    answered = [
        Guard(page).refusal(peer, {"Host": "ha.example"}) is None for peer in ("172.30.32.2", "172.30.33.4")
    ]
    assert answered == [True, False]


def test_the_options_are_inits_flags_and_each_is_explained():
    flags, schema = {flag.name: flag for flag in init.command.params}, CONFIG["schema"]
    assert schema.keys() - flags.keys() == {"weather", "car_sensor"}
    for name, kind in schema.items():
        if listed := re.match(r"list\((.+)\)", kind):
            assert set(listed[1].split("|")) == set(flags[name].type.choices)
    explained = yaml.safe_load((APP / "translations/en.yaml").read_text())["configuration"]
    assert {name: list(keys) for name, keys in explained.items()} == {
        name: ["name", "description"] for name in schema
    }


@pytest.mark.skipif(shutil.which("make") is None, reason="make is not installed")
def test_make_puts_together_all_that_the_image_needs_and_nothing_private(tmp_path):
    for name in ("Makefile", "LICENSE", "README.md", "constraints.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("agent", "deploy", "solver"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.nb?", "*.pyc"))
    (tmp_path / "forepeak.password").touch()
    subprocess.run(["make", "app"], cwd=tmp_path, check=True, capture_output=True)
    built = tmp_path / "dist/forepeak"
    copied = re.findall(r"^COPY (?!--)(\S+)", (built / "Dockerfile").read_text(), re.M)
    assert all(
        (built / name).exists() for name in [*copied, "source/agent/forepeak/presets/tariffs/flat.toml"]
    )
    # The Supervisor takes every file of this name for an app.
    assert [path.name for path in built.rglob("config.*") if path.suffix != ".py"] == ["config.yaml"]
    assert [*built.rglob("*.password"), *built.rglob("__pycache__")] == []
