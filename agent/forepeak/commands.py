"""Commands that people and programs send to a site's `set` topics: their keys, numbers and times."""

import json
import re
from collections.abc import Collection
from datetime import datetime, time, timedelta
from math import isfinite
from typing import Any
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError

MOST_BYTES = 4096
FURTHEST_DAYS = 366

_CLOCK = re.compile(r"([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])(?::00)?")
_LATE_START_S = 300  # a sender's "now" has passed by the time that it arrives, and its clock may be off


def read_command(payload: bytes, keys: Collection[str], example: str) -> dict[str, Any]:
    """A JSON object of these keys, less any that are null. Any command may also have an `id`."""
    if len(payload) > MOST_BYTES:
        raise RejectedError(f"the command has {len(payload):,} bytes; the limit is {MOST_BYTES:,}")
    try:
        command = json.loads(payload)
    except (ValueError, RecursionError):
        command = None
    if not isinstance(command, dict) or not command.keys() - {"id"}:
        raise RejectedError(f"send an object, such as {example}")
    if unknown := sorted(command.keys() - {*keys, "id"}):
        raise RejectedError(f"{quoted(unknown[0])} is no part of this command; use {', '.join(keys)}")
    return {key: value for key, value in command.items() if value is not None and key != "id"}


def command_id(payload: bytes) -> str | None:
    """What the sender wants repeated in the answer, even if the rest of its command makes no sense."""
    try:
        return str(json.loads(payload[:MOST_BYTES])["id"])[:64]
    except (ValueError, RecursionError, LookupError, TypeError):
        return None


def read_flag(command: dict[str, Any], key: str) -> bool | None:
    if not isinstance(flag := command.get(key), bool | None):
        raise RejectedError(f"{key} must be true or false")
    return flag


def read_number(command: dict[str, Any], key: str, least: float, most: float) -> float | None:
    """It may be written as text, as a form or a template gives it."""
    if (raw := command.get(key)) is None:
        return None
    try:
        value = float(str(raw))
    except ValueError:
        value = float("nan")
    if not isfinite(value):
        raise RejectedError(f"{key} is {quoted(raw)}, which is not a finite number")
    if not least <= value <= most:
        raise RejectedError(f"{key} is {value:g}; it must lie between {least:,.10g} and {most:,.10g}")
    return value


def read_span(command: dict[str, Any], now_s: float, zone: ZoneInfo) -> tuple[float, float]:
    """`from` defaults to now. A bare clock time in `until` is its next occurrence after `from`."""
    if "until" not in command:
        raise RejectedError('until is missing; say when it ends, such as "until": "19:00"')
    from_s = now_s
    if "from" in command:
        # A clock time of this very minute means now, not tomorrow.
        from_s = read_time(command, "from", now_s - 60, zone)
        if from_s < now_s - _LATE_START_S:
            raise RejectedError(f"from is {quoted(command['from'])}, which is in the past; leave it out")
        from_s = max(from_s, now_s)
    until_s = read_time(command, "until", from_s, zone)
    if until_s <= from_s:
        reason = "in the past" if until_s <= now_s else "not after from"
        raise RejectedError(f"until is {quoted(command['until'])}, which is {reason}")
    if until_s > now_s + FURTHEST_DAYS * 86_400:
        raise RejectedError(f"until is {quoted(command['until'])}, which is over {FURTHEST_DAYS} days away")
    return from_s, until_s


def read_time(command: dict[str, Any], key: str, after_s: float, zone: ZoneInfo) -> float:
    """ISO 8601, on the site's clock unless it has an offset; or the first such clock time after `after_s`."""
    text = str(raw := command[key]).strip()
    if is_clock_time(text):
        return next_time_s(text, after_s, zone)
    try:
        moment = datetime.fromisoformat(text if isinstance(raw, str) else "")
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        raise RejectedError(
            f'{key} is {quoted(raw)}; write "07:00", or a time such as "2027-06-01T07:00+02:00"'
        ) from None


def is_clock_time(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None


def next_time_s(clock: str, after_s: float, zone: ZoneInfo) -> float:
    """When the local clock next shows this "HH:MM"."""
    hours, minutes = map(int, clock.split(":")[:2])
    today = datetime.fromtimestamp(after_s, zone).date()
    times = (datetime.combine(today + timedelta(n), time(hours % 24, minutes), zone) for n in range(3))
    return next(time_s for each in times if (time_s := each.timestamp()) > after_s)


def quoted(raw: object) -> str:
    """A short, printable form of what was sent."""
    text = json.dumps(raw)
    return text if len(text) <= 50 else text[:47] + "..."
