"""The newest text at each place where a device publishes something."""

import json
from collections.abc import Iterable
from typing import NamedTuple
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding.payload import ABSENT, find_first, parse, says_no_value
from forepeak.settings.meter import Value
from forepeak.settings.place import Place

_LONGEST_TEXT = 400
_UNUSED_ZONE = ZoneInfo("UTC")  # only a P1 telegram needs one


class Address(NamedTuple):
    topic: str
    paths: tuple[str, ...] = ()
    """The first of these fields that a message has. Without any, the payload itself."""

    @classmethod
    def of(cls, place: Place | Value, topic: str) -> "Address":
        """`topic` is the place's own, completed for this device."""
        paths = [place.field] if isinstance(place.field, str) else place.field
        return cls(topic, tuple(filter(None, paths)))


class Readings:
    def __init__(self, addresses: Iterable[Address]) -> None:
        self._by_topic: dict[str, list[Address]] = {}
        for address in dict.fromkeys(addresses):
            self._by_topic.setdefault(address.topic, []).append(address)
        self.texts: dict[Address, str] = {}
        """Empty where the device has said that it has no value, or has sent nonsense."""

    @property
    def topics(self) -> list[str]:
        return list(self._by_topic)

    def addresses(self, topic: str) -> list[Address]:
        return self._by_topic.get(topic, [])

    def receive(self, topic: str, payload: bytes) -> list[Address]:
        """Returns the addresses that the message spoke of. Raises RejectedError."""
        addresses = self.addresses(topic)
        try:
            document = parse(payload, None, _UNUSED_ZONE) if addresses else None
        except RejectedError:
            self.texts |= dict.fromkeys(addresses, "")
            raise
        found = {each: _text(document, each.paths) for each in addresses}
        self.texts |= (heard := {each: text for each, text in found.items() if text is not None})
        return list(heard)


def _text(document: object, paths: tuple[str, ...]) -> str | None:
    """None for a sound message that is about something else."""
    value = find_first(document, list(paths)) if paths else document
    if value is ABSENT:
        return None if isinstance(document, dict) else ""
    if says_no_value(value):
        return ""
    if isinstance(value, dict | list):
        return json.dumps(value)[:_LONGEST_TEXT]
    return f"{value:.15g}" if isinstance(value, float) else str(value)[:_LONGEST_TEXT]


def says(shown: str, sent: str) -> bool:
    """Whether a state agrees with a payload: as text, a time, a number, or each field of an object."""
    if shown.lower() == sent.lower() or (":" in sent and shown == f"{sent}:00"):
        return True
    try:
        state, wanted = json.loads(shown), json.loads(sent)
    except (ValueError, RecursionError):
        return False
    if isinstance(state, dict) and isinstance(wanted, dict):
        return all(state.get(key) == value for key, value in wanted.items())
    return state == wanted
