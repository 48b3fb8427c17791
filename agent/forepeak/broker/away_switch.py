"""The switch that declares an absence: its command topic, and its entity in Home Assistant."""

from typing import Any

from forepeak.errors import RejectedError

STATE_TOPIC = "away"
COMMAND_TOPIC = "away/set"
"""Both are below the site's topic."""

_WORDS = {b"on": True, b"true": True, b"1": True, b"off": False, b"false": False, b"0": False}


def read_command(payload: bytes, *, retained: bool) -> bool:
    """Whether the site is now away."""
    if retained:
        raise RejectedError(
            "a retained command would act again at every start; clear it, and do not retain it"
        )
    if (away := _WORDS.get(payload.strip().lower())) is None:
        raise RejectedError("send ON to declare an absence, or OFF to end it")
    return away


def entity(site_topic: str) -> dict[str, Any]:
    """Like the other entities, it leaves the start of its state topic to the caller."""
    return {
        "platform": "switch",
        "name": "Away",
        "icon": "mdi:bag-suitcase",
        "state_topic": STATE_TOPIC,
        "value_template": "{{ ('ON' if value_json.away else 'OFF') if value_json is defined else None }}",
        "command_topic": f"{site_topic}/{COMMAND_TOPIC}",
        "qos": 1,
    }
