"""What the commands that can do without settings make of ./forepeak.toml."""

import pytest
from click.testing import CliRunner

from forepeak.cli import group
from forepeak.demo.broker import free_port
from forepeak.errors import InputError
from tests.daemons import HOME, store, write_settings
from tests.homes import spiky, write_file

TARIFFS = "[sites.home.tariff]\nimport_price = 0.3\n[sites.home.other_tariffs.rival]\nimport_price = 0.2\n"


@pytest.fixture(autouse=True)
def _in_the_sites_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False)


def test_status_takes_its_broker_from_the_file(tmp_path):
    port = free_port()
    write_settings(tmp_path, port)
    with pytest.raises(InputError, match=f"127.0.0.1:{port}"):
        run("status")


def test_status_leaves_the_file_and_its_login_alone_when_a_flag_names_a_broker(tmp_path):
    write_settings(tmp_path, mqtt='username = "me"\npassword_file = "missing"')
    port = free_port()
    with pytest.raises(InputError, match=f"Cannot reach the broker at 127.0.0.1:{port}"):
        run("status", "--port", port)


def test_tariffs_compares_those_of_the_file(tmp_path):
    store(write_settings(tmp_path, sites=HOME + TARIFFS), spiky(16))
    assert "(risk neutral): rival" in run("tariffs", "--weeks", 0).output


def test_backtest_says_when_it_leaves_the_file_unread(tmp_path):
    write_file(tmp_path / "home.csv", spiky(9))
    backtest = ("backtest", "home.csv", "--method", "last-week")
    assert "is not read" not in run(*backtest).stderr
    write_settings(tmp_path)
    assert "forepeak.toml is not read" in run(*backtest).stderr
    assert "is not read" not in run(*backtest, "--config", "forepeak.toml").stderr
