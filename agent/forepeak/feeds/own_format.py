"""forepeak's own messages: equal steps after a start, or a list of periods."""

from collections.abc import Mapping
from typing import Any

from forepeak.errors import RejectedError
from forepeak.feeds.layouts import LARGEST_VALUE, check_extent, instant
from forepeak.meters.decoding.payload import ABSENT, shown
from forepeak.signals import Period, Signals


def read_own_format(message: object, fields: Mapping[str, str]) -> Signals:
    """`fields` gives each signal's name in the message. Only those that have a value are returned."""
    names = list(fields.values())
    rows = _rows_of_steps(message, names) if isinstance(message, dict) else _rows_of_periods(message, names)
    signals: Signals = {}
    for signal, name in fields.items():
        if periods := [Period(a, b, _number(row, name)) for a, b, row in rows if row.get(name) is not None]:
            signals[signal] = periods
    if not signals:
        raise RejectedError(f"the message has no value for {' or '.join(names)}")
    return signals


def _rows_of_steps(message: dict[str, Any], names: list[str]) -> list[tuple[float, float, dict[str, Any]]]:
    start_s, minutes = _instant(message, "start"), _number(message, "slot_minutes")
    if minutes < 1:
        raise RejectedError("slot_minutes must be at least 1")
    lists = {name: message[name] for name in names if message.get(name) is not None}
    if not all(isinstance(values, list) for values in lists.values()):
        raise RejectedError(f"{' and '.join(lists)} must be a list, with a value for each step")
    if len({len(values) for values in lists.values()}) > 1:
        raise RejectedError(f"{' and '.join(lists)} must be equally long; write null for a missing value")
    for values in lists.values():
        count = len(values) - values.count(None)
        check_extent(60 * minutes * count, count)
    return [
        (
            start_s + 60 * minutes * step,
            start_s + 60 * minutes * (step + 1),
            dict(zip(lists, row, strict=True)),
        )
        for step, row in enumerate(zip(*lists.values(), strict=True))
        if row.count(None) < len(row)
    ]


def _rows_of_periods(message: object, names: list[str]) -> list[tuple[float, float, dict[str, Any]]]:
    if not isinstance(message, list) or not all(isinstance(row, dict) for row in message):
        raise RejectedError("the message must be an object with start and slot_minutes, or a list of periods")
    rows = [(_instant(row, "start"), _instant(row, "end"), row) for row in message]
    if any(end_s - start_s < 1 for start_s, end_s, _ in rows):
        raise RejectedError("a period's end must be after its start")
    for name in names:
        lengths_s = [end_s - start_s for start_s, end_s, row in rows if row.get(name) is not None]
        check_extent(sum(lengths_s), len(lengths_s))
    return rows


def _instant(row: dict[str, Any], name: str) -> float:
    return instant(row.get(name, ABSENT), name)


def _number(row: dict[str, Any], name: str) -> float:
    value = row.get(name)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST_VALUE:
        raise RejectedError(f"{name} must be a finite number, not {shown(value)}")
    return float(value)
