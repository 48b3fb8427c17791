"""Find the periods in a source's document, where its preset says that they are."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding.payload import ABSENT, find, find_first, number, says_no_value, shown, stamp
from forepeak.signals import Period, Signals

LARGEST_VALUE = 1e9
DAY_S = 86_400
"""`timeline` has it too, but would bring NumPy into the process that fetches."""

_LONGEST_MESSAGE_DAYS = 16
_MOST_PERIODS = 5000  # all those days in steps of five minutes, which is how they are stored
_SHORTEST_STEP_S = 300
_LONGEST_STEP_S = 3600
_UTC = ZoneInfo("UTC")


class Window(NamedTuple):
    start_s: int
    end_s: int

    @property
    def days(self) -> float:
        return (self.end_s - self.start_s) / DAY_S


class Layout(NamedTuple):
    """Where one signal lies. Each list of fields names its spellings, of which the first one found holds."""

    signal: str
    start: list[str]
    value: list[str]
    end: Sequence[str] = ()
    """Without one, a row reaches to the next, unless a gap lies between."""
    rows: Sequence[str] = ()
    """The lists of rows to read. Without any, `start` and `value` name two lists of equal length."""
    stamp: Literal["start", "end", "instant"] = "start"
    """Whether a value is the mean after its time, the mean before it, or of that moment."""
    scale: float = 1.0
    factor: str | None = None
    """A field in which the source states a correction that it has not applied to its values."""
    units: Mapping[str, Mapping[str, float]] = {}
    """For each field in which the document states a unit: the further scale for what follows its last `/`."""
    skip: Mapping[str, str] = {}
    """Rows in which a field has this text are for someone else."""


class _Row(NamedTuple):
    time_s: float
    end_s: float | None
    value: float | None


def parse(payload: bytes) -> Any:
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        raise RejectedError(f"it is not JSON: {shown(payload[:60].decode(errors='replace'))}") from None


def instant(raw: object, name: str) -> float:
    found = stamp(raw, _UTC)
    if found is None or not found.zoned:
        raise RejectedError(
            f'{name} must be a time with an offset, such as "2026-03-02T18:00:00+01:00", not {_shown(raw)}'
        )
    return found.time_s


def check_extent(length_s: float, count: int) -> None:
    """Of one signal in one message. Storing many periods would hold up the daemon's loop."""
    if length_s > _LONGEST_MESSAGE_DAYS * DAY_S:
        raise RejectedError(f"it covers over {_LONGEST_MESSAGE_DAYS} days; send the next few days only")
    if count > _MOST_PERIODS:
        raise RejectedError(f"it has over {_MOST_PERIODS:,} steps; send longer ones, or fewer days")


def as_export(signals: Signals) -> Signals:
    """For a second source, which gives the export price just as the first gives the import price."""
    return {"export_price": signals["import_price"]} if signals else {}


def read_layouts(document: object, layouts: Sequence[Layout], window: Window | None = None) -> Signals:
    """The signals that have a value. What lies outside the window, if there is one, is cut off."""
    signals: Signals = {}
    found = [(layout, rows) for layout in layouts if (rows := _rows(document, layout)) is not None]
    if not found:
        lists = dict.fromkeys(path for layout in layouts for path in layout.rows or layout.start)
        values = dict.fromkeys(layout.value[0] for layout in layouts)
        raise RejectedError(f"it holds no {' or '.join(values)} in {' or '.join(lists)}; check the preset")
    for layout, rows in found:
        periods, known = list(_periods(rows, layout, window)), signals.get(layout.signal)
        # A list that is no longer sent stays retained, and must not hide a newer one.
        if periods and not (known and periods[-1].end_s <= known[0].start_s):
            scale = layout.scale * _stated_scale(document, layout) * _stated_factor(document, layout)
            signals[layout.signal] = [Period(a, b, value * scale) for a, b, value in periods]
    if window is None:
        for periods in signals.values():
            check_extent(sum(end_s - start_s for start_s, end_s, _ in periods), len(periods))
    elif any(
        len(periods) > (window.end_s - window.start_s) / _SHORTEST_STEP_S + 1 for periods in signals.values()
    ):
        raise RejectedError("its periods overlap, or are under five minutes long")
    return signals


def _rows(document: object, layout: Layout) -> list[_Row] | None:
    """In time order, each time once. None if the document is not laid out like this."""
    cells = _cells_of_rows(document, layout) if layout.rows else _cells_of_columns(document, layout)
    if cells is None:
        return None
    rows = {}
    for start, end, value in cells:
        time_s = instant(start, layout.start[0])
        end_s = None if end is ABSENT else inf if end is None else instant(end, layout.end[0])
        if end_s is not None and end_s <= time_s:
            raise RejectedError("a period's end must be after its start")
        amount = None if value is ABSENT or says_no_value(value) else number(value, layout.value[0])
        if amount is not None and abs(amount) >= LARGEST_VALUE:
            raise RejectedError(f"{layout.value[0]} is {amount:g}, which no source can mean")
        if amount is not None or time_s not in rows:
            rows[time_s] = _Row(time_s, end_s, amount)
    return [rows[time_s] for time_s in sorted(rows)]


def _cells_of_rows(document: object, layout: Layout) -> list[tuple[object, object, object]] | None:
    found = [document] if isinstance(document, list) else [find(document, path) for path in layout.rows]
    lists = [rows for rows in found if rows is not ABSENT]
    rows = [row for rows in lists if isinstance(rows, list) for row in rows if row is not None]
    cells = [
        (find_first(row, layout.start), find_first(row, [*layout.end]), find_first(row, layout.value))
        for row in rows
        if not any(find(row, field) == text for field, text in layout.skip.items())
    ]
    has_values = any(value is not ABSENT for _, _, value in cells)
    # A list that is not out yet may be empty, null, or a count of 0.
    is_empty = not cells and lists and all(isinstance(rows, list) or rows in (None, 0) for rows in lists)
    return cells if has_values or is_empty else None


def _cells_of_columns(document: object, layout: Layout) -> list[tuple[object, object, object]] | None:
    starts, values = find_first(document, layout.start), find_first(document, layout.value)
    if not isinstance(starts, list) or not isinstance(values, list):
        return None
    if len(starts) != len(values):
        raise RejectedError(f"{layout.start[0]} and {layout.value[0]} are not equally long")
    return [(start, ABSENT, value) for start, value in zip(starts, values, strict=True)]


def _periods(rows: list[_Row], layout: Layout, window: Window | None) -> Iterator[Period]:
    from_s, to_s = window or (-inf, inf)
    for start_s, end_s, value in (
        _between_instants(rows) if layout.stamp == "instant" else _spans(rows, layout)
    ):
        if end_s > from_s and start_s < to_s:
            yield Period(max(start_s, from_s), min(end_s, to_s), value)


def _between_instants(rows: list[_Row]) -> Iterator[Period]:
    for before, after in pairwise(rows):
        is_gap = after.time_s - before.time_s > _LONGEST_STEP_S
        if before.value is not None and after.value is not None and not is_gap:
            yield Period(before.time_s, after.time_s, (before.value + after.value) / 2)


def _spans(rows: list[_Row], layout: Layout) -> Iterator[Period]:
    """A source may change its step, as from hours to quarters, so a gap is told by the steps beside it."""
    is_end = layout.stamp == "end"
    steps_s = [after.time_s - before.time_s for before, after in pairwise(rows)]
    for index, (time_s, end_s, value) in enumerate(rows):
        own = index - is_end
        near_s = [steps_s[other] for other in (own - 1, own + 1) if 0 <= other < len(steps_s)]
        own_s = steps_s[own] if 0 <= own < len(steps_s) else inf
        length_s = min(own_s, max(near_s, default=inf), _LONGEST_STEP_S)
        if value is not None:
            start_s = time_s - length_s * is_end
            yield Period(start_s, end_s or start_s + length_s, value)


def _stated_scale(document: object, layout: Layout) -> float:
    scale = 1.0
    for field, scales in layout.units.items():
        if (unit := find(document, field)) is not ABSENT and unit is not None:
            if (name := _text(unit).rpartition("/")[2].strip().lower()) not in scales:
                raise RejectedError(f"its {field} is {shown(unit)}, a unit that the preset does not know")
            scale *= scales[name]
    return scale


def _stated_factor(document: object, layout: Layout) -> float:
    """A source that has measured nothing yet may state 0, or a wild figure."""
    factor = find(document, layout.factor) if layout.factor else None
    return float(factor) if isinstance(factor, int | float) and 0.1 <= factor <= 10 else 1.0


def _text(raw: object) -> str:
    return str(raw) if isinstance(raw, str | bool) else ""


def _shown(raw: object) -> str:
    return "missing" if raw is ABSENT else shown(raw)
