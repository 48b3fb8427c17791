"""Fuzz all that reads prices or weather, up to the history and `health`. Needs `pip install atheris`.

    python -m tests.fuzz.feeds prices CORPUS_FOLDER -max_total_time=300
    python -m tests.fuzz.feeds weather CORPUS_FOLDER -max_total_time=300

An input is a byte that picks the source, then a file, or messages or replies between NULs. Each of those is a
byte for its topic or status, and its body.
"""

import random
import re
import sys
import tempfile
import warnings
from contextlib import suppress
from itertools import pairwise
from math import isfinite
from pathlib import Path
from unittest.mock import Mock
from urllib.parse import parse_qsl, urlsplit

import atheris

with atheris.instrument_imports(include=["forepeak"]):
    from forepeak.errors import InputError, RejectedError
    from forepeak.feeds.recognition import FeedSurvey
    from forepeak.feeds.web import download
    from forepeak.files import Hints
    from forepeak.files.signal_files import read_signal_file, signals_named_in
    from forepeak.signals import PRICES, WEATHER
    from tests.agent.feeds import rig as write
    from tests.agent.feeds.rig import BERLIN, START_S, Rig, encoded, steps
    from tests.agent.feeds.web import sites
    from tests.services import Services

FOLDER = tempfile.TemporaryDirectory()
FORMULAS = {"import": {"grid_fees": [{"from": "06:30", "to": "22:00", "fee": 0.1}]}, "export": {}}
STATUSES = [200, 301, 404, 429, 500]
# Changes of single bytes rarely leave JSON whole, so half of all changes swap a value for one of these.
VALUES = (
    b'null true [] {} [[]] [null] "" "x" 0 -1 1 3 0.5 1e8 1e308 1e999 NaN 1770000000 1770000000.25 '
    b'3471292799 "1e5" "\\u00b2" "\\ud800" "MWh" "0001-01-01T00:00+14:00" "2079-12-31T23:59Z" '
    b'"2026-10-25T02:30+01:00" "2026-02-02T00:00:00.5+00:07" "2026-02-02" ' + b"9" * 400
).split()
VALUE = re.compile(rb'"[^"]*"|-?\d[\d.]*|\[[^][]*\]|\{[^{}]*\}|null')


def bodies(data):
    return [(part[0] - 1, part[1:]) for part in data.split(b"\0") if part]


def on_the_broker(tables, sample):
    topics = list(sample)

    def check(data):
        rig, survey = Rig(**tables), FeedSurvey(BERLIN.zone)
        messages = {topics[place % len(topics)]: body for place, body in bodies(data)}
        with suppress(RejectedError):
            rig.send(messages)
        rig.sentences().encode()
        if len(data) % 8 == 0:
            for message in messages.items():
                survey.add(*message)
            survey.finds()

    return check, b"\0".join(bytes([place]) + body for place, body in enumerate(encoded(sample).values(), 1))


def on_the_web(preset, services):
    """No request is made: `download` is replaced by the input's replies."""

    def check(data):
        replies = iter(bodies(data))

        def reply(*_):
            status, body = next(replies, (2, b""))
            header = body[:60].decode("latin-1")
            return download.Response(
                STATUSES[status % len(STATUSES)], body, header, download._seconds_until(header)
            )

        download.download = reply
        rig = sites.web_rig(
            services, Path(FOLDER.name, "absent"), preset, **FORMULAS if preset in sites.PRICES else {}
        )
        outcome = rig.asker.coming(START_S).run()
        rig.asker.feed.note(outcome.fault)
        rig.learn(rig.asker.feed.news(outcome.signals, START_S))
        rig.sentences().encode()

    url, handler = urlsplit(sites.web_rig(services, None, preset).asker.coming(START_S).url), Mock()
    query = dict(parse_qsl(url.query)) | {"end_date": "2026-02-02", "start_date": "2026-02-02"}
    services.answer(url.path, query)(handler)
    return check, b"\1" + handler.wfile.write.call_args[0][0]


def in_a_file(names, text):
    def check(data):
        path = Path(FOLDER.name, "file.csv")
        path.write_bytes(data)
        signals_named_in(path)
        with suppress(InputError):
            for periods in read_signal_file(path, names, BERLIN.zone, Hints()).signals.values():
                assert all(start_s < end_s and isfinite(value) for start_s, end_s, value in periods)
                assert all(before.end_s <= after.start_s for before, after in pairwise(periods))

    return check, text.encode()


def files(names):
    headings, hours = ",".join(names), [f"2026-10-25 0{hour}:00" for hour in (1, 2, 2, 3, 4)]

    def rows(form):
        return "".join(form.format(*pair) + ",0.25" * len(names) + "\n" for pair in pairwise(hours))

    yield in_a_file(names, f"timestamp,{headings}\n" + rows("{}"))
    yield in_a_file(names, f"start,end,{headings}\n" + rows("{},{}"))
    yield in_a_file(names, f"Title\nDate,Time end,{headings}\n" + rows("{}").replace(" ", ","))


def price_targets(services):
    for source, table in write.PRICE_SOURCES.items():
        yield on_the_broker({"prices": table | FORMULAS}, source([0.2, None, -0.1]))
    yield from (on_the_web(preset, services) for preset in sites.PRICES)
    yield from files(PRICES)


def weather_targets(services):
    evcc, solar = {"preset": "evcc", "topic": "evcc"}, "evcc/site/forecast/solar/timeseries"
    day = {name: [*range(1, 25)] for name in WEATHER}
    yield on_the_broker({"weather": {"topic": "own"}}, {"own": steps(**day)})
    yield on_the_broker({"solar_forecast": {"topic": "own"}}, {"own": steps(power_kw=[0, 1])})
    for source in (write.evcc_objects, write.evcc_split):
        yield on_the_broker({"weather": evcc}, source([3, None, 4], name="temperature"))
    yield on_the_broker({"solar_forecast": evcc}, {solar: [[START_S + 900 * step, 500] for step in range(3)]})
    solcast = {"preset": "solcast", "topic": "ha/sensor/solcast_today"}
    yield on_the_broker({"solar_forecast": solcast}, write.solcast([1, 2, 3]))
    yield on_the_web("open-meteo", services)
    yield from files(WEATHER)


def mutate(data, most_bytes, seed):
    rng, values = random.Random(seed), list(VALUE.finditer(data, 1))
    if not values or seed % 2:
        return atheris.Mutate(data, most_bytes)
    start, end = rng.choice(values).span()
    return (data[:start] + rng.choice([*VALUES, *(value[0] for value in values[:9])]) + data[end:])[
        :most_bytes
    ]


def main():
    with Services() as services:
        services.known_s = (START_S, START_S + 7200)
        targets = list({"prices": price_targets, "weather": weather_targets}[sys.argv.pop(1)](services))
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, (_, seed) in enumerate(targets):
        (corpus / f"seed{number}").write_bytes(bytes([number]) + seed)

    def check(data):
        with warnings.catch_warnings(action="error"):
            targets[data[0] % len(targets) if data else 0][0](data[1:])

    atheris.Setup(sys.argv, check, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
