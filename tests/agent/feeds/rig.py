"""A site's feeds with a history in memory, and messages as the sources write them."""

import json
from datetime import date, datetime
from math import inf
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.core.battery.prices import Prices
from forepeak.errors import RejectedError
from forepeak.feeds.site_feeds import SiteFeeds
from forepeak.history.archive import MemoryArchive, put_signals
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.signals import PRICES
from forepeak.timeline import Timeline

BERLIN = Timeline(ZoneInfo("Europe/Berlin"), 15)
DAY = date(2026, 2, 2)
START_S = BERLIN.day_start(DAY)


def site(**tables):
    return SiteSettings.model_validate({"tariff": {"import_price": 0.3}, **tables})


class Rig:
    def __init__(self, history=None, **tables):
        history = Series.blank(BERLIN, START_S, START_S) if history is None else history
        self.timeline, self.archive = history.timeline, MemoryArchive(history)
        self.feeds = SiteFeeds.of(site(**tables), self.timeline, self.archive)
        self.prices = Prices(site(**tables).contract, self.timeline, self.archive)
        self.now_s = START_S

    def send(self, messages):
        """By topic. What is not bytes goes as JSON."""
        for topic, payload in encoded(messages).items():
            self.learn(self.feeds.receive(topic, payload, self.now_s, 0))
        self.learn(self.feeds.settle(self.now_s, inf, _raise))

    def learn(self, signals):
        put_signals(self.archive, signals)

    def values(self, count, name="import_price", start_s=START_S):
        """None where it is not known. A price is as the site pays it."""
        span_s = start_s, start_s + count * self.timeline.slot_s
        is_price = name in PRICES
        values = (
            self.prices.published(*span_s)[PRICES.index(name)]
            if is_price
            else self.archive.read_signal(name, *span_s)
        )
        return [None if np.isnan(value) else round(value, 6) for value in values.tolist()]

    def sentences(self, hours_later=0, *, attention=True):
        problems = self.feeds.problems(self.now_s + 3600 * hours_later)
        return " ".join(each.sentence for each in problems if (each.severity == "fault") == attention)


def _raise(_topic, reason):
    raise RejectedError(reason)


def encoded(messages):
    return {
        topic: each if isinstance(each, bytes) else json.dumps(each).encode()
        for topic, each in messages.items()
    }


def steps(minutes=60, start_s=START_S, **lists):
    return {"start": iso(start_s), "slot_minutes": minutes, **lists}


def iso(time_s, separator="T"):
    return datetime.fromtimestamp(time_s, BERLIN.zone).isoformat(separator)


def _spans(values, minutes, start_s):
    return [(start_s + 60 * minutes * i, start_s + 60 * minutes * (i + 1), v) for i, v in enumerate(values)]


def _rows(fields, values, minutes, start_s):
    return [
        dict(zip(fields, (iso(a), iso(b), v), strict=True)) for a, b, v in _spans(values, minutes, start_s)
    ]


def evcc_objects(values, minutes=15, start_s=START_S, name="grid"):
    return {f"evcc/site/forecast/{name}": _rows(("start", "end", "value"), values, minutes, start_s)}


def evcc_triples(values, minutes=15, start_s=START_S, name="grid"):
    return {f"evcc/site/forecast/{name}": _spans(values, minutes, start_s)}


def evcc_split(values, minutes=15, start_s=START_S, name="grid"):
    messages = {f"evcc/site/forecast/{name}": len(values)}
    for place, span in enumerate(_spans(values, minutes, start_s), 1):
        topic = f"evcc/site/forecast/{name}/{place}"
        messages |= {topic: 3} | {f"{topic}/{i}": b"" if n is None else n for i, n in enumerate(span, 1)}
    return messages


def nordpool(values, minutes=15, start_s=START_S, unit="kWh", cents=False):
    return {
        "ha/sensor/nordpool/raw_today": _rows(("start", "end", "value"), values, minutes, start_s),
        "ha/sensor/nordpool/raw_tomorrow": [],
        "ha/sensor/nordpool/unit": unit,
        "ha/sensor/nordpool/price_in_cents": cents,
    }


def entsoe(values, minutes=15, start_s=START_S, unit="€/kWh"):
    rows = [{"time": iso(a, " "), "price": value} for a, _, value in _spans(values, minutes, start_s)]
    parts = {"prices": rows, "prices_today": rows[:96], "prices_tomorrow": None, "unit_of_measurement": unit}
    return {f"ha/sensor/average_price/{name}": part for name, part in parts.items()}


def epex(values, minutes=15, start_s=START_S, field="price_per_kwh"):
    return {"ha/sensor/epex_price/data": _rows(("start_time", "end_time", field), values, minutes, start_s)}


OCTOPUS = "ha/event/octopus_energy_electricity_1_2"


def octopus(values, minutes=15, start_s=START_S, name="current"):
    return {
        f"{OCTOPUS}_{name}_day_rates/rates": _rows(
            ("start", "end", "value_inc_vat"), values, minutes, start_s
        )
    }


def own(values, minutes=15, start_s=START_S):
    return {"prices": steps(minutes, start_s, import_price=values)}


def solcast(values, start_s=START_S, name="today"):
    rows = [
        {"period_start": iso(a), "pv_estimate": v, "pv_estimate10": 0}
        for a, _, v in _spans(values, 30, start_s)
    ]
    return {
        f"ha/sensor/solcast_{name}/detailedForecast": rows,
        f"ha/sensor/solcast_{name}/detailedHourly": rows[::2],
    }


PRICE_SOURCES = {
    own: {"preset": "forepeak", "topic": "prices"},
    evcc_objects: {"preset": "evcc", "topic": "evcc"},
    evcc_triples: {"preset": "evcc", "topic": "evcc"},
    evcc_split: {"preset": "evcc", "topic": "evcc"},
    nordpool: {"preset": "nordpool", "topic": "ha/sensor/nordpool", "import": {}},
    entsoe: {"preset": "entsoe", "topic": "ha/sensor/average_price", "import": {}},
    epex: {"preset": "epex-spot", "topic": "ha/sensor/epex_price", "import": {}},
    octopus: {"preset": "octopus", "topic": [f"{OCTOPUS}_current_day_rates"]},
}
"""The settings for each way of writing prices."""
