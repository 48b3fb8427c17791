"""Home Assistant's switch that declares an absence."""

from typing import Any

from forepeak.broker.templates import value_template
from forepeak.runtime.topics import AWAY


def entity(site_topic: str) -> dict[str, Any]:
    """Like the other entities, it leaves the start of its state topic to the caller."""
    return {
        "platform": "switch",
        "name": "Away",
        "icon": "mdi:bag-suitcase",
        "state_topic": AWAY,
        "value_template": value_template("'ON' if value_json.away else 'OFF'"),
        "command_topic": f"{site_topic}/{AWAY}/set",
        "qos": 1,
    }
