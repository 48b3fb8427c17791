"""What a site's meters remember: how much, for how long, and how it is stored across a restart."""

from dataclasses import dataclass, field
from functools import cache
from math import inf
from typing import Any

from pydantic import TypeAdapter

from forepeak.meters.energy.ledger import Cell, Ledger, Spans, merged
from forepeak.meters.energy.meter import LATE_S, Meter
from forepeak.meters.energy.source import Source, SourceState
from forepeak.meters.slots.assumed_battery import ASSUMED, DOUBTED, UNKNOWN
from forepeak.meters.slots.balance import DRAWN, Balance
from forepeak.meters.slots.stored_sums import STORED
from forepeak.timeline import DAY_S

# Room for interval readings, for each meter. A finished slot is kept for a correction, and an unfinished
# one for its missing parts; few of those come after a month.
_ROOM_IN_PIECES = {"finished": 1600, "unfinished": 20_000, "overdue": 500}
_OVERDUE_S = 35 * DAY_S
_LEAST_PIECES_PER_CELL = 10
_RETIRED_AFTER_S = 7 * DAY_S


@dataclass(slots=True)
class Snapshot:
    slot_s: int
    newest_s: float | None = None
    forgotten_s: int = 0
    sources: dict[str, SourceState] = field(default_factory=dict)
    rows: dict[int, dict[str, Cell]] = field(default_factory=dict)
    changed: list[int] = field(default_factory=list)
    summed: dict[str, Spans] = field(default_factory=dict)


@cache
def _adapter() -> TypeAdapter[Snapshot]:
    return TypeAdapter(Snapshot)


def dump(snapshot: Snapshot) -> dict[str, Any]:
    return _adapter().dump_python(snapshot, mode="json", exclude_defaults=True)


def load(stored: dict[str, Any]) -> Snapshot | None:
    """None for anything but a snapshot; a fresh start is then the best that can be done."""
    try:
        return _adapter().validate_python(stored)
    except ValueError:
        return None


def refill(ledger: Ledger, snapshot: Snapshot, sources: list[Source]) -> None:
    """Put back the cells of the sources that still exist, cut anew if the slots have changed."""
    booked_s = {
        source.key + device: meter.sampler.booked_s
        for source in sources
        for device, meter in source.meters.items()
    }
    booked_s |= dict.fromkeys((ASSUMED, DOUBTED, UNKNOWN, STORED, DRAWN), inf)
    timeline = ledger.timeline
    if snapshot.slot_s == timeline.slot_s and all(
        timeline.floor(start_s) == start_s for start_s in snapshot.rows
    ):
        for start_s, row in snapshot.rows.items():
            ledger.rows[start_s] = {key: cell for key, cell in row.items() if key in booked_s}
        ledger.changed = set(snapshot.changed) & ledger.rows.keys()
        return
    for start_s, row in snapshot.rows.items():
        for key in row.keys() & booked_s.keys():
            cell, end_s = row[key], min(start_s + snapshot.slot_s, booked_s[key])
            if end_s > start_s:
                ledger.add(key, start_s, end_s, cell.kwh, covers=cell.covered_s >= 0.99 * (end_s - start_s))
            for from_s, to_s, kwh in cell.pieces():
                ledger.state(key, start_s + from_s, start_s + to_s, kwh, measured=cell.covered_s >= 0)
    for source in sources:
        for meter in source.meters.values():
            meter.gaps.clear()


def forget(balance: Balance, now_s: float) -> None:
    """Drop the slots that can no longer change, and the oldest of those for which there is no room."""
    ledger, combined, slot_s = balance.ledger, balance.is_combined, balance.ledger.timeline.slot_s
    meters: list[Meter] = []
    awaited = []
    for source in balance.sources:
        _retire(source)
        meters += source.meters.values()
        awaited += [
            source.key + name for name, m in source.meters.items() if source.role == "meter" or m.stated
        ]
    awaited += [source.key for source in balance.meters if not source.meters]
    spans = merged([span for meter in meters for span in meter.open_spans(slot_s)])
    overdue_s = max((meter.stated_s for meter in meters), default=0.0) - _OVERDUE_S
    room = {kind: pieces * max(len(awaited), 1) for kind, pieces in _ROOM_IN_PIECES.items()}
    for start_s, row in reversed(list(ledger.rows.items())):
        if start_s in ledger.changed or any(first_s <= start_s <= last_s for first_s, last_s in spans):
            continue
        finished = bool(awaited) and all(key in row and row[key].total(slot_s)[1] for key in awaited)
        counts = [cell.piece_count for cell in row.values() if cell.runs]
        if not counts:
            keep = combined and not finished and now_s - start_s <= LATE_S
        elif finished and counts == [1] and not combined:
            keep = False  # Its correction would replace it whole.
        else:
            kind = "finished" if finished else "overdue" if start_s < overdue_s else "unfinished"
            room[kind] -= sum(max(count, _LEAST_PIECES_PER_CELL) for count in counts)
            keep = room[kind] >= 0
        if not keep:
            balance.drop(start_s)
            if ASSUMED in row and (counts or not finished):
                balance.forgotten_s = max(balance.forgotten_s, start_s + slot_s)


def _retire(source: Source) -> None:
    """One of several meters that has been silent for a week has left the sum."""
    for device, meter in list(source.meters.items()):
        meter.forget_gaps(meter.newest_s - LATE_S)
        if source.state.newest_s - meter.heard_s > _RETIRED_AFTER_S:
            del source.meters[device]
            source.state.retired = (source.state.newest_s, device)
