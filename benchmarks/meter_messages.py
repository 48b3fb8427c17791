"""Check that each recorded meter message is read with its stated meaning.

    python -m benchmarks.meter_messages DATA/meter-messages.jsonl

A line holds `device`, `topic`, `payload` and `means`. The device's label chooses the preset, and the only
other setting is the topic, given in turn exactly and as a wildcard.
"""

import json
import math
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding.decoder import Decoder
from forepeak.settings.meter import SourceSettings

ZONE = ZoneInfo("Europe/Amsterdam")
PRESET_BY_LABEL = {
    "Tasmota": "tasmota",
    "Gen1": "shelly-gen1",
    "Shelly Pro": "shelly-gen2",
    "Zigbee2MQTT": "zigbee2mqtt",
    "ESPHome": "esphome",
    "DSMR-reader": "dsmr-reader",
    "P1 telegram": "p1",
    "Glow": "glow",
    "emonhub": "emonhub",
    "amsreader": "amsreader",
    "Victron": "victron",
    "statestream": "home-assistant",
    "evcc": "evcc",
    "vzlogger": "vzlogger",
}


def meaning(preset: str, given_topic: str, topic: str, payload: str) -> dict[str, Any] | None:
    decoder = Decoder(SourceSettings(preset=preset, topic=given_topic), "meter", ZONE)
    try:
        reading = decoder.decode(topic, payload.encode())
    except RejectedError:
        return None
    if reading is None:
        return None
    sums = {
        "power_w": [1000 * power_kw for power_kw in reading.power.values()],
        "import_kwh": reading.import_counter.values(),
        "export_kwh": reading.export_counter.values(),
    }
    found: dict[str, Any] = {name: sum(values) for name, values in sums.items() if values}
    if reading.stamp is not None:
        moment = datetime.fromtimestamp(reading.stamp.time_s, UTC if reading.stamp.zoned else ZONE)
        found["timestamp"] = moment.strftime("%Y-%m-%dT%H:%M:%S") + ("Z" if reading.stamp.zoned else "")
    return found or None


def agrees(found: dict[str, Any] | None, stated: dict[str, Any] | None) -> bool:
    if found is None or stated is None or found.keys() != stated.keys():
        return found == stated
    return all(
        value == stated[name] if name == "timestamp" else math.isclose(value, stated[name], abs_tol=1e-6)
        for name, value in found.items()
    )


def main(path: Path) -> int:
    cases = [json.loads(line) for line in path.read_text().splitlines()]
    wrong = set()
    for number, case in enumerate(cases, 1):
        preset = next(name for label, name in PRESET_BY_LABEL.items() if label in case["device"])
        for given_topic in (case["topic"], case["topic"].split("/")[0] + "/#"):
            found = meaning(preset, given_topic, case["topic"], case["payload"])
            if not agrees(found, case["means"]):
                wrong.add(number)
                print(f"line {number}, topic = {given_topic!r}: read {found}, stated {case['means']}")
    print(f"{len(cases) - len(wrong)} of {len(cases)} messages give their stated meaning")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
