"""Days pass in seconds: the fetches are real, and the clock is the test's."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from forepeak.core.battery.prices import Prices
from forepeak.feeds.web import fetch as fetch_module
from forepeak.feeds.web.timetable import Customer, Timetable
from forepeak.history.series import Series
from forepeak.signals import Period
from forepeak.timeline import DAY_S
from tests.agent.feeds.rig import BERLIN, START_S, site
from tests.agent.feeds.web.sites import web_rig
from tests.services import market_price, reply

HOUR_S = 3600


@pytest.fixture
def play(monkeypatch, services):
    """Starts a new timetable, as a restart does, and returns the hours at which it asked."""
    clock = SimpleNamespace(now_s=START_S, monotonic=lambda: 0, time=lambda: clock.now_s)
    monkeypatch.setattr(fetch_module, "time", clock)
    services.known_s = (0, START_S + DAY_S)

    def play(rigs, hours):
        timetable, asked = Timetable(Customer(rig.asker, rig.learn, rig.note_past) for rig in rigs), []
        for now_s in range(clock.now_s, clock.now_s + int(hours * HOUR_S) + 1, 30):
            clock.now_s, before = now_s, len(services.requests)
            while work := timetable.advance(clock.now_s):
                if work is not True:
                    timetable.finish(work, work.run(), clock.now_s)
            asked += [(clock.now_s - START_S) / HOUR_S] * (len(services.requests) - before)
        return asked

    return play


def test_tomorrows_prices_are_awaited_from_when_they_are_due_and_a_restart_asks_nothing(
    play, services, tmp_path
):
    rigs = [web_rig(services, tmp_path, "energy-charts")]
    assert [round(hour) for hour in play(rigs, 12.9)] == [0, 12]
    late = play(rigs, 2)
    assert 13 <= late[0] < 13.2
    assert all(0.25 <= wait <= 0.35 for wait in np.diff(late))
    services.known_s = (0, START_S + 2 * DAY_S)
    assert len(play(rigs, 9)) == 1
    assert None not in rigs[0].values(192)


def test_a_failing_service_is_asked_ever_less_often_over_restarts_and_shows_in_health(
    play, services, tmp_path
):
    services.script += [reply(503)] * 9
    rig = web_rig(services, tmp_path, "awattar")
    waits = np.diff([hour for _ in range(20) for hour in play([rig], 0.2)])
    assert (waits[1:6] > 1.4 * waits[:5]).all()
    assert waits.max() < 1.25
    assert "The last request failed: the service answered with status 503." in rig.sentences(4)
    play([rig], 3)
    assert rig.sentences(7) + rig.sentences(7, attention=False) == ""


def test_retry_after_outlasts_a_restart_and_new_settings(play, services, tmp_path):
    services.script.append(reply(429, Retry_After=2 * HOUR_S))
    assert play([web_rig(services, tmp_path, "awattar")], 1) == [0]
    assert play([web_rig(services, tmp_path, "awattar", area="at")], 2) == [2]


def test_a_changed_formula_is_applied_with_no_new_request(play, services, tmp_path):
    rig = web_rig(services, tmp_path, "awattar")
    play([rig], 0.1)
    changed = web_rig(services, tmp_path, "awattar", **{"import": {"fee": 1}})
    changed.prices = Prices(site(prices=changed.asker.feed.settings).contract, rig.timeline, rig.archive)
    assert changed.values(1) == [round(1 + market_price(START_S) / 1000, 6)]


def test_sites_share_a_reply_where_they_can_and_the_services_limit_where_they_cannot(
    play, services, tmp_path
):
    alike = [web_rig(services, tmp_path, "energy-charts", **{"import": {"fee": fee}}) for fee in range(30)]
    others = [web_rig(services, tmp_path, "energy-charts", area=area) for area in ("BE", "NL", "NO1", "NO2")]
    assert [round(60 * hour) for hour in play(alike + others, 0.1)] == [0, 0, 1, 1, 2]
    assert [round(rig.values(1)[0] - others[-1].values(1)[0]) for rig in alike] == list(range(30))


def history(days):
    series = Series.blank(BERLIN, START_S - days * DAY_S, START_S)
    series.kwh[:] = 0.1
    return series


def test_past_days_are_filled_where_they_lack_prices_and_not_asked_for_again(play, services, tmp_path):
    rig, first_s = web_rig(services, tmp_path, "awattar", history(70)), START_S - 70 * DAY_S
    rig.archive.put_signal("import_price", [Period(START_S - 40 * DAY_S, START_S - 39 * DAY_S, 9)])
    services.known_s = (first_s + 20 * DAY_S, START_S + DAY_S)
    assert len(play([rig], 1)) == 4
    values = rig.values(70 * 96, start_s=first_s)
    assert (values.count(None), values.count(9)) == (20 * 96, 96)
    rig.note_past.assert_called_once()
    assert play([rig], 1) == []


def test_past_days_that_keep_failing_do_not_hold_up_the_others(play, services, tmp_path):
    rig = web_rig(services, tmp_path, "awattar", history(30))
    services.script += [reply(200, {"data": []}), *[reply(500)] * 3]
    play([rig], 0.2)
    assert rig.values(1, start_s=BERLIN.day_start(date(2026, 1, 3))) != [None]
