"""Floods of messages, on a clock that moves only as they are handled."""

import json
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from forepeak.daemon import intake as intake_module
from forepeak.daemon.intake import MAX_PAYLOAD_BYTES, MOST_WAITING_BYTES, TURN_S, Intake
from forepeak.daemon.tuning import USUAL
from forepeak.errors import RejectedError
from forepeak.feeds import own_format
from forepeak.publication import Delivery
from forepeak.settings.site import SiteSettings

COSTS_S = {"prices": 0.005, "meter": 0.0001, "charger": 0.0001}


class Site:
    name, site = "home", SimpleNamespace(settings=SiteSettings())

    def __init__(self):
        self.now_s, self.handled, self.rejected = 0.0, [], []
        self.reporter = SimpleNamespace(reject=lambda topic, _: self.rejected.append(topic))
        self._handlers = {topic: lambda delivery: self._handle(delivery) for topic in COSTS_S}

    def routes(self):
        return [(topic, 1, handler) for topic, handler in self._handlers.items()]

    def may_shed(self, handler):
        return handler is self._handlers["prices"]

    def numbers(self, topic):
        return [number for heard, number in self.handled if heard == topic]

    def _handle(self, delivery):
        self.now_s += COSTS_S[delivery.topic]
        self.handled.append((delivery.topic, delivery.receipt[1]))
        return False


@pytest.fixture
def site(monkeypatch):
    site = Site()
    monkeypatch.setattr(intake_module, "time", SimpleNamespace(monotonic=lambda: site.now_s))
    return site


def intake_of(site, is_live=True):
    return Intake([site], "forepeak", lambda _: nullcontext(), USUAL, is_live=is_live)


def burst(*topics, payload=b"{}", backlog=False):
    return [Delivery(topic, payload, False, backlog, (1, number)) for number, topic in enumerate(topics)]


def finish(intake):
    while intake.is_behind:
        intake.take([])


def test_a_flood_of_prices_waits_in_order_while_the_meter_and_charger_go_through(site):
    intake = intake_of(site)
    intake.take(burst(*["prices"] * 1000, *["meter"] * 100, "charger"))
    assert site.now_s <= TURN_S + COSTS_S["prices"]
    assert (site.numbers("meter"), site.numbers("charger")) == (list(range(1000, 1100)), [1100])
    assert [number for _, number in intake.receipts] == site.numbers("prices")
    finish(intake)
    assert (site.numbers("prices"), site.rejected) == (list(range(1000)), [])
    assert [number for _, number in intake.receipts] == list(range(1101))


@pytest.mark.parametrize(("topic", "is_shed"), [("prices", True), ("meter", False)])
def test_what_waits_is_bounded_and_no_reading_is_lost_for_it(site, topic, is_shed):
    intake = intake_of(site)
    intake.take(burst(*[topic] * 1000, payload=bytes(MAX_PAYLOAD_BYTES)))
    waiting = 1000 - len(site.handled) - len(site.rejected)
    assert 0 < waiting * MAX_PAYLOAD_BYTES <= MOST_WAITING_BYTES
    finish(intake)
    assert (bool(site.rejected), site.numbers(topic)[-1], len(intake.receipts)) == (is_shed, 999, 1000)
    assert site.numbers(topic) == sorted(site.numbers(topic))


def test_a_backlog_lasts_until_its_last_reading_is_handled(site):
    intake = intake_of(site)
    intake.take(burst(*["meter"] * 1000, backlog=True))
    assert intake.in_backlog
    finish(intake)
    assert not intake.in_backlog


def test_a_recording_is_taken_whole_and_in_its_own_order(site):
    intake_of(site, is_live=False).take(burst(*["prices", "prices", "meter"] * 100))
    assert [number for _, number in site.handled] == list(range(300))


def test_prices_for_too_long_are_refused_before_any_period_is_made(monkeypatch):
    made, period = [], own_format.Period
    monkeypatch.setattr(own_format, "Period", lambda *parts: made.append(parts) or period(*parts))
    message = {"start": "2026-03-02T00:00:00+00:00", "slot_minutes": 15, "import_price": [1] * 80_000}
    assert len(json.dumps(message)) < MAX_PAYLOAD_BYTES
    with pytest.raises(RejectedError, match="covers over 16 days"):
        own_format.read_own_format(message, {"import_price": "import_price"})
    assert len(made) <= 1
