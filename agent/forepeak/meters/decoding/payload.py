"""From bytes to a document, and from a document to its numbers and times."""

import json
import math
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding.p1 import read_telegram

MAX_PAYLOAD_BYTES = 65_536
MAX_NESTING = 16
EARLIEST_S, LATEST_S = 946_598_400, 3_471_292_800  # The eve of 2000, and 2080.

ABSENT = object()
"""The message has no such field, which is not the same as a field that says "no value"."""

_NO_VALUE = frozenset({"", "unavailable", "unknown", "none", "null", "nan", "-nan"})
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_decode_json = json.JSONDecoder().decode


class Stamp(NamedTuple):
    """A device's own time."""

    time_s: float
    zoned: bool = True
    repeat_s: float | None = None
    """Its other meaning, if it has no zone and lies in the hour that the clocks repeat."""


def parse(payload: bytes, form: str | None, zone: ZoneInfo) -> object:
    """Text that is not JSON, such as `unavailable`, is returned as it is."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RejectedError(f"the payload has {len(payload):,} bytes; the limit is {MAX_PAYLOAD_BYTES:,}")
    if form == "p1":
        return read_telegram(payload, zone)
    try:
        text = payload.decode().lstrip("\ufeff").strip()
    except UnicodeDecodeError:
        raise RejectedError("the payload is not UTF-8 text") from None
    if form == "csv":
        return text.split(",")
    if not text.startswith(("{", "[", '"')):
        return text
    if text.count("{") + text.count("[") > MAX_NESTING:
        _check_nesting(payload)
    try:
        return _decode_json(text)
    except (ValueError, RecursionError):
        raise RejectedError(f"the payload is not valid JSON: {shown(text)}") from None


def _check_nesting(payload: bytes) -> None:
    depth = 0
    for bracket in payload.translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_NESTING:
            raise RejectedError(f"the payload is nested more than {MAX_NESTING} deep")


def find(document: object, path: str) -> object:
    """Follow a dotted path, in which a number picks from a list and `*` tries every key."""
    if isinstance(document, dict):
        if path in document:
            return document[path]
        key, dot, rest = path.partition(".")
        if not dot:
            return ABSENT
        if key != "*":
            return find(document.get(key), rest)
        for part in document.values():
            if isinstance(part, (dict, list)) and (found := find(part, rest)) is not ABSENT:
                return found
        return ABSENT
    if isinstance(document, list):
        key, dot, rest = path.partition(".")
        if key.isdecimal() and int(key) < len(document):
            return find(document[int(key)], rest) if dot else document[int(key)]
    return ABSENT


def find_first(document: object, paths: list[str]) -> object:
    """The empty path is the payload itself, if that is no object."""
    for path in paths:
        if not path and not isinstance(document, dict):
            return document
        if (found := find(document, path)) is not ABSENT:
            return found
    return ABSENT


def says_no_value(raw: object) -> bool:
    return raw is None or (isinstance(raw, str) and raw.strip().lower() in _NO_VALUE)


def number(raw: object, name: str) -> float:
    """A finite number, which may be written as text."""
    if isinstance(raw, float | int | str) and not isinstance(raw, bool):
        try:
            value = float(raw)
        except (ValueError, OverflowError):
            value = math.nan
        if math.isfinite(value):
            return value
    raise RejectedError(f"{name} is {shown(raw)}, which is not a finite number")


def stamp(raw: object, zone: ZoneInfo) -> Stamp | None:
    """Read ISO 8601, or epoch seconds or milliseconds. None if it is no time at which a meter was read."""
    found = None
    if isinstance(raw, str) and not raw.replace(".", "", 1).isdecimal():
        found = _iso_stamp(raw, zone)
    elif (
        isinstance(raw, float | int | str)
        and abs(epoch := float(raw) if isinstance(raw, str) else raw) < 1e15
    ):
        found = Stamp(epoch / 1000 if epoch > 1e11 else epoch)
    return found if found and EARLIEST_S <= found.time_s < LATEST_S else None


def _iso_stamp(text: str, zone: ZoneInfo) -> Stamp | None:
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is not None:
            return Stamp(moment.timestamp())
        first_s = moment.replace(tzinfo=zone).timestamp()
        second_s = moment.replace(tzinfo=zone, fold=1).timestamp()
    except (ValueError, OverflowError):
        return None
    return Stamp(first_s, zoned=False, repeat_s=second_s if second_s > first_s else None)


def shown(raw: object) -> str:
    """A short, printable form of something that came off the wire."""
    text = json.dumps(raw[:60] if isinstance(raw, str) else raw)
    return text if len(text) <= 50 else text[:47] + "..."
