"""forepeak's own messages of prices or solar output: equal steps after a start, or a list of periods."""

import json
from datetime import datetime
from typing import Any

from forepeak.errors import RejectedError
from forepeak.signals import Period, Signals
from forepeak.timeline import DAY_S

_LONGEST_DAYS = 16
_LARGEST_BYTES = 1 << 20
_LARGEST_VALUE = 1e9


def read_periods(payload: bytes, names: list[str]) -> Signals:
    """The periods of each named value, from equal steps after a `start` or from a list of periods."""
    if len(payload) > _LARGEST_BYTES:
        raise RejectedError("the message is over 1 MiB; send the next few days only")
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        raise RejectedError("the message is not JSON") from None
    rows = _rows_of_steps(message, names) if isinstance(message, dict) else _rows_of_periods(message)
    if sum(end_s - start_s for start_s, end_s, _ in rows) > _LONGEST_DAYS * DAY_S:
        raise RejectedError(f"the message covers over {_LONGEST_DAYS} days; send the next few days only")
    periods = {
        name: [
            Period(start_s, end_s, _number(row, name))
            for start_s, end_s, row in rows
            if row.get(name) is not None
        ]
        for name in names
    }
    if not any(periods.values()):
        raise RejectedError(f"the message has no value for {' or '.join(names)}")
    return periods


def _rows_of_steps(message: dict[str, Any], names: list[str]) -> list[tuple[float, float, dict[str, Any]]]:
    start_s, minutes = _instant(message, "start"), _number(message, "slot_minutes")
    if minutes < 1:
        raise RejectedError("slot_minutes must be at least 1")
    lists = {name: message[name] for name in names if message.get(name) is not None}
    if not all(isinstance(values, list) for values in lists.values()):
        raise RejectedError(f"{' and '.join(lists)} must be a list, with a value for each step")
    if len({len(values) for values in lists.values()}) > 1:
        raise RejectedError(f"{' and '.join(lists)} must be equally long; write null for a missing value")
    return [
        (
            start_s + 60 * minutes * step,
            start_s + 60 * minutes * (step + 1),
            dict(zip(lists, row, strict=True)),
        )
        for step, row in enumerate(zip(*lists.values(), strict=True))
    ]


def _rows_of_periods(message: object) -> list[tuple[float, float, dict[str, Any]]]:
    if not isinstance(message, list) or not all(isinstance(row, dict) for row in message):
        raise RejectedError("the message must be an object with start and slot_minutes, or a list of periods")
    rows = [(_instant(row, "start"), _instant(row, "end"), row) for row in message]
    if any(end_s - start_s < 1 for start_s, end_s, _ in rows):
        raise RejectedError("a period's end must be after its start")
    return rows


def _instant(row: dict[str, Any], name: str) -> float:
    try:
        instant = datetime.fromisoformat(row[name])
    except (KeyError, TypeError, ValueError):
        instant = None
    if instant is None or instant.tzinfo is None:
        raise RejectedError(f'{name} must be a time with an offset, such as "2026-03-02T18:00:00+01:00"')
    return instant.timestamp()


def _number(row: dict[str, Any], name: str) -> float:
    value = row.get(name)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < _LARGEST_VALUE:
        raise RejectedError(f"{name} must be a finite number, not {json.dumps(value)[:40]}")
    return float(value)
