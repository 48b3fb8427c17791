"""Dynamic prices and the solar forecast: values for stretches of time, which arrive as messages."""

import json
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.pricing import Floats, slot_prices
from forepeak.errors import RejectedError
from forepeak.settings.tariff import TariffSettings
from forepeak.timeline import DAY_S, Timeline

Period = tuple[float, float, float]
"""A start, an end and a value."""

_KEPT_S = 2 * DAY_S  # of the past, for a score that late readings correct
_LONGEST_DAYS = 16
_LARGEST_BYTES = 1 << 20
_LARGEST_VALUE = 1e9
_MISSCALED = 20  # times the fixed price: prices in cents, or per MWh


class Curve:
    """One value for each slot that a message has covered. A later message replaces an earlier one."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._values: dict[int, float] = {}

    def covers(self, time_s: float) -> bool:
        return self._timeline.floor(time_s) in self._values

    def at(self, starts_s: NDArray[np.int64]) -> Floats:
        """NaN where it has no value."""
        return np.array([self._values.get(start_s, nan) for start_s in starts_s.tolist()])

    def update(self, periods: Iterable[Period]) -> bool:
        """Give each slot the mean of the periods over it. Returns whether anything changed."""
        slot_s = self._timeline.slot_s
        parts = defaultdict(list)
        for start_s, end_s, value in periods:
            for slot in range(self._timeline.floor(start_s), self._timeline.ceil(end_s), slot_s):
                parts[slot].append((min(end_s, slot + slot_s) - max(start_s, slot), value))
        values = {
            slot: round(sum(s * value for s, value in shares) / sum(s for s, _ in shares), 9)
            for slot, shares in parts.items()
        }
        changed = not values.items() <= self._values.items()
        self._values |= values
        return changed

    def prune(self, now_s: float) -> None:
        kept = sorted(slot for slot in self._values if slot >= now_s - _KEPT_S)
        most = _LONGEST_DAYS * self._timeline.slots_per_day
        self._values = {slot: self._values[slot] for slot in kept[:most]}

    def periods(self) -> list[Period]:
        """The same values, with equal neighbours joined."""
        periods: list[Period] = []
        for start_s, value in sorted(self._values.items()):
            joins = periods and periods[-1][1:] == (start_s, value)
            periods.append((periods.pop()[0] if joins else start_s, start_s + self._timeline.slot_s, value))
        return periods


class Prices:
    """A tariff's prices: dynamic where they have been published, and fixed elsewhere."""

    def __init__(self, tariff: TariffSettings, timeline: Timeline) -> None:
        self._tariff, self._timeline = tariff, timeline
        self._curves = {"import_price": Curve(timeline), "export_price": Curve(timeline)}
        self.looks_misscaled = False

    def at(self, starts_s: NDArray[np.int64]) -> tuple[Floats, Floats]:
        fixed = slot_prices(self._tariff, self._timeline, starts_s)
        for prices, curve in zip(fixed, self._curves.values(), strict=True):
            dynamic = curve.at(starts_s)
            np.copyto(prices, dynamic, where=~np.isnan(dynamic))
        return fixed

    def covers(self, time_s: float) -> bool:
        return any(curve.covers(time_s) for curve in self._curves.values())

    def receive(self, payload: bytes, now_s: float) -> bool:
        """Returns whether any price changed."""
        given, changed = read_periods(payload, list(self._curves)), False
        sizes, fixed = sorted(abs(price) for _, _, price in given["import_price"]), self._tariff.import_price
        self.looks_misscaled = bool(sizes) and 0 < _MISSCALED * fixed < sizes[len(sizes) // 2]
        for name, periods in given.items():
            self._curves[name].prune(now_s)
            changed |= self._curves[name].update(period for period in periods if period[1] > now_s - DAY_S)
        return changed

    def snapshot(self) -> dict[str, list[Period]]:
        return {name: curve.periods() for name, curve in self._curves.items()}

    def restore(self, snapshot: dict[str, list[Period]]) -> None:
        for name, curve in self._curves.items():
            curve.update(snapshot.get(name, []))


def read_periods(payload: bytes, names: list[str]) -> dict[str, list[Period]]:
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
            (start_s, end_s, _number(row, name)) for start_s, end_s, row in rows if row.get(name) is not None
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
