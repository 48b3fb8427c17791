import time

import pytest

from forepeak.broker.session import open_session
from forepeak.settings.loading import load_settings
from forepeak.setup.feed_checks import check_feeds
from tests.agent.feeds.rig import encoded, nordpool
from tests.daemons import write_settings
from tests.services import reply

NORDPOOL = 'prices = { preset = "nordpool", topic = "ha/sensor/nordpool", import = {} }'


@pytest.fixture
def check(tmp_path, broker):
    def check(feeds, messages=None, seconds=20):
        sites = f"[sites.home]\ntariff.import_price = 0.3\n{feeds}"
        settings = load_settings(write_settings(tmp_path, broker.port, sites))
        with open_session(settings.mqtt) as session:
            for topic, payload in encoded(messages or {}).items():
                session.publish(topic, payload, retain=True)
            session.flush()
        return [" ".join(finding) for finding in check_feeds(settings, ["home"], seconds)]

    return check


def test_feeds_that_work_show_their_values_and_leave_nothing_behind(check, services, tmp_path):
    weather = f'weather = {{ latitude = 51, longitude = 0, url = "{services.url}" }}'
    messages = nordpool([*range(20, 32)], 60, time.time() // 3600 * 3600, cents=True)
    prices, weather = check(f"{NORDPOOL}\n{weather}", messages)
    assert prices.startswith("ok home.prices ha/sensor/nordpool gives market_price 0.2 to 0.31, until")
    assert weather.startswith("ok home.weather Open-Meteo gives temperature_c")
    assert not (tmp_path / "state").exists()


def test_a_feed_that_is_silent_old_or_in_cents_fails(check):
    assert "Check the topic and the preset" in check(NORDPOOL, seconds=0.1)[0]
    (old,) = check(NORDPOOL, nordpool([0.2], 60, time.time() // 3600 * 3600 - 7200))
    assert old.startswith("FAIL home.prices ha/sensor/nordpool has given no price since")
    (cents,) = check(NORDPOOL, nordpool([*range(20, 32)], 60, time.time() // 3600 * 3600))
    assert "scale = 0.01" in cents


def test_a_service_gives_its_own_reason_and_its_pause_is_kept(check, services, tmp_path):
    prices = f'prices = {{ preset = "energy-charts", area = "DE", import = {{}}, url = "{services.url}" }}'
    assert "status 400 (unknown bidding zone)" in check(prices)[0]
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "requests.json").touch()
    services.script.append(reply(429, Retry_After=600))
    check(prices)
    assert check(prices)[0].startswith("note home.prices Not tried")
    assert len(services.requests) == 2
