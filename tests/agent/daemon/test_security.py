import itertools
import shutil
import subprocess

import pytest

from forepeak.broker.session import open_session
from forepeak.errors import InputError
from forepeak.settings.mqtt import MqttSettings
from tests.brokers import Mosquitto, Watcher, needs_mosquitto
from tests.daemons import HOME, Daemon, eventually, forepeak, says, write_settings

PASSWORD = "correct-horse"

pytestmark = needs_mosquitto


def openssl(folder, name, *extra):
    command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    command += ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *extra]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.fixture
def tls_broker(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    for authority in ("ca", "stranger"):
        openssl(tmp_path, authority, "-addext", "keyUsage=critical,keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    openssl(tmp_path, "broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    openssl(tmp_path, "client", *signed)
    files = f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key\n"
    with Mosquitto(tmp_path / "broker", files + "require_certificate true") as broker:
        yield broker


def set_password(folder, password):
    command = ["mosquitto_passwd", "-b", "-c", folder / "passwords", "forepeak", password]
    subprocess.run(command, check=True, capture_output=True)
    return f"allow_anonymous false\npassword_file {folder}/passwords"


def log_in(client):
    client.username_pw_set("forepeak", PASSWORD)


def test_the_daemon_works_over_tls_with_a_client_certificate(tmp_path, tls_broker):
    def prepare(client):
        client.tls_set(*(str(tmp_path / name) for name in ("ca.pem", "client.pem", "client.key")))

    mqtt = 'ca_file = "ca.pem"\ncert_file = "client.pem"\nkey_file = "client.key"'
    config = write_settings(tmp_path, tls_broker.port, mqtt=mqtt)
    with Watcher(tls_broker.port, "forepeak/#", prepare=prepare) as watcher, Daemon(config, "wall") as daemon:
        watcher.wait_for("forepeak/status")
        watcher.publish("meters/home", {"power_kw": 1})
        watcher.wait_for("forepeak/home/health", lambda health: health["last_reading"])
        assert [connection.status for connection in daemon.process.net_connections()] == ["ESTABLISHED"]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"ca_file": "stranger.pem"}, "not accepted"),
        ({"ca_file": "ca.pem"}, "mqtt.cert_file"),
        ({}, "mqtt.tls"),
        ({"ca_file": "absent.pem"}, "mqtt.ca_file"),
        ({"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "ca.key"}, "matching pair"),
    ],
)
def test_a_tls_mistake_is_explained(tmp_path, tls_broker, files, words):
    mqtt = MqttSettings(port=tls_broker.port, **{key: tmp_path / name for key, name in files.items()})
    with pytest.raises(InputError, match=words), open_session(mqtt):
        pass


@pytest.mark.parametrize("source", ["file", "environment"])
def test_a_refused_password_is_retried_and_never_shown(tmp_path, source):
    (tmp_path / "secret").write_text(PASSWORD + "\n")
    mqtt = 'username = "forepeak"\n' + 'password_file = "secret"' * (source == "file")
    environment = {"FOREPEAK_MQTT__PASSWORD": PASSWORD} if source == "environment" else {}
    with Mosquitto(tmp_path / "broker", set_password(tmp_path, "another")) as broker:
        config = write_settings(tmp_path, broker.port, mqtt=mqtt)
        with Daemon(config, environment=environment) as daemon:
            eventually(lambda: "Check mqtt.username and the password" in daemon.log)
            broker.stop()
            set_password(tmp_path, PASSWORD)
            broker.start()
            with Watcher(broker.port, "#", prepare=log_in) as watcher:
                watcher.wait_for("forepeak/home/health", says("refused the connection"))
    assert PASSWORD not in daemon.log + str(watcher.heard)
    assert not any(PASSWORD.encode() in path.read_bytes() for path in (tmp_path / "state").iterdir())


def test_a_flood_is_shed_and_counted(tmp_path, broker, watcher):
    with Daemon(write_settings(tmp_path, broker.port), "wall", messages_per_second=0, message_burst=10):
        watcher.wait_for("forepeak/status")
        for _ in range(50):
            watcher.publish("meters/home", {"power_kw": 1}, qos=0)
        health = watcher.wait_for("forepeak/home/health", lambda health: health["rejected"] == 40)
    assert says("messages a second")(health)


def test_a_self_signed_broker_is_reached_by_address_under_the_name_on_its_certificate(tmp_path):
    """As Venus OS's secured profile has it."""
    openssl(tmp_path, "venus.local")
    files = f"certfile {tmp_path}/venus.local.pem\nkeyfile {tmp_path}/venus.local.key"
    with Mosquitto(tmp_path / "broker", files) as broker:
        trusting = {"port": broker.port, "ca_file": tmp_path / "venus.local.pem"}
        with open_session(MqttSettings(**trusting, tls_name="venus.local")) as session:
            session.subscribe("N/#")
        for name in (None, "mars.local"):
            with (
                pytest.raises(InputError, match="tls_name"),
                open_session(MqttSettings(**trusting, tls_name=name)),
            ):
                pass


def test_publications_that_the_broker_refuses_are_named_in_health_and_by_check(tmp_path):
    rules = ["read #", "write meters/#", "write homeassistant/#", "write forepeak/status"]
    rules += [f"write forepeak/home/{leaf}" for leaf in ("health", "away", "limits", "override")]
    (tmp_path / "acl").write_text("".join(f"topic {rule}\n" for rule in rules))
    sites = HOME + "[sites.home]\nlimits.import_kw = 1\nbattery = { capacity_kwh = 5, power_kw = 2 }\n"
    with Mosquitto(tmp_path / "broker", f"acl_file {tmp_path}/acl") as broker:
        config = write_settings(tmp_path, broker.port, sites)
        with Watcher(broker.port, "forepeak/#") as watcher, Daemon(config, "wall", acl_test_s=0) as daemon:
            assert not watcher.wait_for("forepeak/home/health", says("forepeak/home/today"))["ok"]
            powers_kw = itertools.count(2, 0.001)
            eventually(
                lambda: (
                    watcher.publish("meters/home", {"power_kw": next(powers_kw)})
                    or says("forepeak/home/command")(watcher.messages("forepeak/home/health")[-1])
                )
            )
        assert "refuses what forepeak publishes" in daemon.log
        checked = forepeak("check", "--config", config, "--listen-seconds", 0.1)
    assert "broker: The broker refuses what forepeak publishes" in checked.stdout
