"""The app, against a stand-in for the Supervisor and a real broker."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from forepeak.errors import InputError
from forepeak.settings.loading import load_settings
from forepeak.setup.home_assistant import supervisor
from forepeak.setup.home_assistant.app import App
from tests.agent.setup.homes import FLEMISH_DEVICES, MAINS, SHELLY, talking
from tests.brokers import Watcher
from tests.daemons import eventually, stored
from tests.home_assistant import TOKEN, HomeAssistant, rows

RUN = Path(__file__).parents[4] / "deploy/home-assistant/app/run.sh"
PASSWORD = "password-that-no-log-may-show"
HISTORY = {"sensor.import": rows(np.random.default_rng(1).gamma(2, 0.25, 24 * 10))}
DRIVEN = """
[sites.home.battery.controller]
enabled = true
kind = "number"
topic = "inverter/set"
unit = "W"
positive = "charge"
release_payload = "auto"
"""


@pytest.fixture
def home(broker):
    mqtt = {
        "host": "127.0.0.1",
        "port": broker.port,
        "ssl": False,
        "username": "addons",
        "password": PASSWORD,
    }
    with HomeAssistant(HISTORY, mqtt=mqtt) as running:
        yield running


@pytest.fixture
def app(home, tmp_path):
    folders = [tmp_path / name for name in ("data", "config", "scratch")]
    for folder in folders:
        folder.mkdir()
    app = App(supervisor.Supervisor(home.url, TOKEN), *folders)
    set_options(app)
    return app


def set_options(app, **options):
    usual = {"tariff": "none", "weather": False, "listen_seconds": 0.5}
    (app.data / "options.json").write_text(json.dumps(usual | options))


def prepared(app, own=None):
    if own is not None:
        (app.config / "forepeak.toml").write_text(own)
    app.prepare()
    return load_settings(app.config / "in-use.toml")


def test_a_home_with_only_entities_needs_no_option_and_its_token_stays_out_of_the_backups(app, home):
    home.entities.add("sensor.grid", 0.6, "kW")
    home.sources = [{"type": "grid", "stat_energy_from": "sensor.import", "stat_rate": "sensor.grid"}]
    for _ in range(2):  # found, and then remembered
        settings = prepared(app)
        assert [power.topic for power in settings.sites["home"].meter.power] == ["hass:sensor.grid/W"]
        assert settings.home_assistant.token_file.parent == app.scratch
    kept = [path for folder in (app.data, app.config) for path in folder.rglob("*") if path.is_file()]
    assert not any(TOKEN.encode() in path.read_bytes() for path in kept)
    elsewhere = prepared(app, f'[home_assistant]\nurl = "{home.url}"')
    assert elsewhere.home_assistant.token_file is None


@contextmanager
def started(app, home):
    environment = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "SUPERVISOR_API": home.url,
        "SUPERVISOR_TOKEN": TOKEN,
        "DATA_DIR": app.data,
        "CONFIG_DIR": app.config,
        "TMPDIR": app.scratch,
        # In place of an empty one under /data, which would take a minute to fill.
        "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", ""),
    }
    with (app.data.parent / "log").open("a") as log:
        process = psutil.Popen(
            ["sh", RUN], env=os.environ | environment, stdout=log, stderr=subprocess.STDOUT
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.terminate()
            process.wait(60)
        print((app.data.parent / "log").read_text())


def daemon_of(process):
    return next(each for each in process.children(recursive=True) if each.parent().name() == "timeout")


def test_the_entry_point_plans_from_the_statistics_and_releases_however_it_ends(app, home, broker):
    set_options(app, tariff="flanders", import_price=0.32, battery_kwh=10, battery_kw=5, listen_seconds=2)
    (app.config / "forepeak.toml").write_text(DRIVEN)
    with (
        talking(broker, FLEMISH_DEVICES, every_s=0.5),
        Watcher(broker.port, "forepeak/#", "inverter/#") as watcher,
    ):
        for ends_well in (True, False):
            with started(app, home) as process:
                watcher.wait_for("inverter/set", lambda sent: sent != "auto")
                assert watcher.wait_for("forepeak/home/schedule")["import_price"][0] == 0.32
                daemon = daemon_of(process)
                assert TOKEN not in str(daemon.environ())
                process.terminate() if ends_well else daemon.send_signal(signal.SIGKILL)
                assert (process.wait(60) == 0) == ends_well
            eventually(lambda: watcher.messages("inverter/set")[-1] == "auto")
            eventually(lambda: watcher.messages("forepeak/status")[-1] == "offline")
            watcher.clear()
    log = (app.data.parent / "log").read_text()
    assert (log.count("Listening"), log.count("Import: sensor.import")) == (1, 1)
    kept = [
        path.read_bytes() for folder in (app.data, app.config) for path in folder.rglob("*") if path.is_file()
    ]
    assert not any(secret.encode() in text for secret in (TOKEN, PASSWORD) for text in [log.encode(), *kept])
    assert (app.data / "state" / "history.sqlite3").exists()


def test_a_stop_while_it_listens_is_prompt_and_starts_nothing(app, home):
    set_options(app, listen_seconds=600)
    with started(app, home) as process:
        eventually(lambda: "get_config" in home.asked)
        process.terminate()
        assert process.wait(60) == 0
    assert not (app.data / "state").exists()


def test_devices_are_looked_for_again_only_when_an_option_changes(app, home, broker):
    with talking(broker, MAINS):
        settings = prepared(app)
    assert (settings.timezone, settings.currency, settings.mqtt.port) == (
        "Europe/Brussels",
        "EUR",
        broker.port,
    )
    assert prepared(app).sites["home"].meter.topic == "tele/mains"
    set_options(app, tariff="flat", import_price=0.3)
    with pytest.raises(InputError, match="name it with the option topic"):
        prepared(app)
    with talking(broker, FLEMISH_DEVICES):
        assert prepared(app).sites["home"].meter.topic == SHELLY
    assert home.asked.count("recorder/list_statistic_ids") == 1


def test_the_users_file_is_laid_over_the_options_and_the_weather_is_the_homes(app, broker, services):
    set_options(app, tariff="flanders", import_price=0.32, weather=True)
    with talking(broker, FLEMISH_DEVICES):
        own = f"""
            [sites.home]
            tariff.peak_price = 5.0
            meter.scale = -1
            solar.topic = "roof"
            weather.url = "{services.url}"
        """
        site = prepared(app, own).sites["home"]
    assert (site.tariff.import_price, site.tariff.peak_price) == (0.32, 5.0)
    assert (site.meter.topic, site.meter.scale) == (SHELLY, -1)
    assert (site.solar.topic, site.solar.preset) == ("roof", "forepeak")
    assert {(query["latitude"], query["longitude"]) for _, query in services.requests} == {("51.05", "3.72")}


def test_a_file_with_its_own_broker_and_meter_gets_neither_from_the_app(app, broker):
    own = f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n[sites.barn.meter]\ntopic = "meters/barn"'
    settings = prepared(app, own)
    assert (list(settings.sites), settings.mqtt.username, settings.mqtt.password_file) == (
        ["barn"],
        None,
        None,
    )
    assert len(stored(app.config / "in-use.toml", "barn")) > 400


def test_statistics_that_are_not_there_yet_are_read_on_a_later_start(app, home, capsys):
    set_options(app, topic="meter", preset="p1")
    sources, home.sources = home.sources, None
    prepared(app)
    assert "The next start tries again" in capsys.readouterr().out
    home.sources = sources
    prepared(app)
    assert len(stored(app.config / "in-use.toml")) > 400


def test_a_missing_broker_is_waited_for_and_then_explained(app, home, monkeypatch):
    monkeypatch.setattr(supervisor, "PATIENCE_S", 0)
    home.mqtt = None
    with pytest.raises(InputError, match="Mosquitto broker app"):
        prepared(app)


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ("sites = 3", "as a table"),
        ("[sites.home]\nmeter.topic = 'x'\nmeter.topik = 'x'", "topik"),
        ("[mqtt", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_users_file_is_named(app, own, words):
    with pytest.raises(InputError, match=words):
        prepared(app, own)
