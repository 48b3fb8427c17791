import time

import numpy as np
import pytest

from forepeak.broker.session import open_session
from forepeak.demo import replay
from forepeak.demo.replay import Replay, meter_topic
from forepeak.errors import InputError
from forepeak.settings.loading import load_settings
from tests.brokers import Watcher
from tests.daemons import BATTERY, HOME, Daemon, forepeak, stored, write_settings
from tests.homes import readings, spiky, steady, write_file


@pytest.fixture
def settings(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(replay, "DAEMON_WAIT_S", 0.3)
    return load_settings(write_settings(tmp_path, broker.port))


@pytest.fixture
def watcher(broker):
    with Watcher(broker.port, "meters/home", "forepeak/home/health") as watcher:
        yield watcher


def pose_as_a_daemon(watcher, last_reading=None):
    health = {"last_reading": last_reading, "history_days": 0, "rejected": 0, "problems": [], "ok": True}
    watcher.publish("forepeak/status", "online", retain=True)
    watcher.publish("forepeak/home/health", health, retain=True)


def test_a_file_longer_than_the_brokers_queue_reaches_the_daemon_whole(tmp_path, broker, watcher):
    series = spiky(25)
    series.kwh[100:110] = np.nan
    config = write_settings(tmp_path, broker.port, HOME + '[sites.home.forecast]\nmethod = "flat"')
    with Daemon(config):
        watcher.wait_for("forepeak/home/health")
        done = forepeak("replay", write_file(tmp_path / "home.csv", series), "--config", config)
    assert done.returncode == 0, done.stderr
    assert "Sent 1,190 readings to meters/home. The daemon has them." in done.stdout
    np.testing.assert_allclose(stored(config).kwh, series.kwh)


def test_it_stops_after_one_batch_if_the_daemon_takes_none(settings, watcher, monkeypatch):
    monkeypatch.setattr(replay, "PATIENCE_S", 0.2)
    pose_as_a_daemon(watcher)
    sent = []
    with open_session(settings.mqtt) as session:
        playing = Replay(session, settings, "home", list(steady(30).slots())).play(None)
        with pytest.raises(OSError, match="the daemon is silent"):
            sent.extend(playing)
    assert len(sent) == replay.BATCH


def test_readings_keep_their_spacing_at_the_chosen_speed(settings, watcher):
    series = steady(1)
    series.kwh[1:47] = np.nan
    with open_session(settings.mqtt) as session:
        playing = Replay(session, settings, "home", list(series.slots())).play(47 * 1800 / 0.5)
        started = time.monotonic()
        _, second = [time.monotonic() for _ in playing]
    assert second - started >= 0.5
    watcher.wait_for("meters/home", lambda message: message == readings(series)[-1])
    assert watcher.messages("meters/home") == readings(series)


@pytest.mark.parametrize(
    ("last_reading", "words"), [(None, "No daemon"), ("2030-01-01T00:00Z", "later readings")]
)
def test_it_says_when_nothing_can_confirm_the_readings(settings, watcher, last_reading, words):
    if last_reading:
        pose_as_a_daemon(watcher, last_reading)
    with open_session(settings.mqtt) as session:
        assert words in Replay(session, settings, "home", list(steady(1).slots())).doubt


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        ("[sites.home]", "exact topic"),
        ('[sites.home.meter]\ntopic = "meters/+"', "exact topic"),
        (HOME + 'preset = "tasmota"', "without preset"),
        (HOME + "scale = -1", "without scale"),
        (HOME + 'measures = "grid"\n' + BATTERY, 'measures = "load"'),
    ],
)
def test_a_site_that_would_misread_the_messages_is_refused(tmp_path, sites, words):
    with pytest.raises(InputError, match=words):
        meter_topic(load_settings(write_settings(tmp_path, sites=sites)), "home")
