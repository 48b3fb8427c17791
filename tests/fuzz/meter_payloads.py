"""Fuzz the presets and all that follows them, up to the slots. Needs `pip install atheris`.

    python -m tests.fuzz.meter_payloads CORPUS_FOLDER -max_total_time=300

An input is a byte that picks the device, then messages between NULs. Each of those is a byte for its topic,
a byte for the wait before it, and its payload.
"""

import json
import math
import sys
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["forepeak"]):
    from forepeak.errors import RejectedError
    from tests.agent.meters.devices import DEVICES
    from tests.agent.meters.rig import BATTERY, SLOT, Rig

TOPICS = [[topic for topic, _ in device.messages(0, 1, 1000, 1)] for device in DEVICES]


def seeds():
    for number, device in enumerate(DEVICES):
        messages = [
            bytes([place + 1, 1 if place else 18]) + payload.encode()
            for step, power_kw in enumerate([1.2, 1.2, -0.6, 0.4])
            for place, (_, payload) in enumerate(device.messages(300 * step, power_kw, 5000 + step / 9, 40))
        ]
        yield bytes([number]) + b"\0".join(messages)
    yield b'\0\1\1{"start": "2026-03-02T00:00:00Z", "minutes": 30, "kwh": 0.4}\0\1\1{"soc_percent": 55}'


def check(data):
    if not data:
        return
    number = data[0] % len(DEVICES)
    source = {"preset": DEVICES[number].preset, "topic": DEVICES[number].base}
    rig, at = Rig(meter={**source, "measures": "load"}, battery={**BATTERY, "state": source}), 0
    for message in data[1:].split(b"\0"):
        if len(message) >= 2:
            at += (message[1] - 1) ** 2
            topic = TOPICS[number][(message[0] - 1) % len(TOPICS[number])]
            with suppress(RejectedError):
                rig.send(message[2:], topic, at=at)
    rig.advance(at + SLOT)
    assert all(map(math.isfinite, rig.kwh))
    json.dumps([rig.problems(at), rig.meters.live, rig.meters.snapshot()], allow_nan=False)


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for place, seed in enumerate(seeds()):
        (corpus / f"seed{place}").write_bytes(seed)
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
