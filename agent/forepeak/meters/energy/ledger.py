"""Each meter's energy in each slot that may still change."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from forepeak.timeline import Timeline

# Samples seldom begin on the second, so a slot that lacks this little of its time counts as measured.
_SAMPLED_SHARE = 0.99
_SLIVER_S = 0.002
_STATED_SLACK_S = 0.5

Spans = list[tuple[float, float]]


class Piece(NamedTuple):
    """The part of an interval reading that lies in one slot, in seconds from the slot's start."""

    start_s: float
    end_s: float
    kwh: float

    def outside(self, other: "Piece") -> Iterator["Piece"]:
        if self.end_s <= other.start_s + _SLIVER_S or self.start_s >= other.end_s - _SLIVER_S:
            yield self
            return
        for from_s, to_s in ((self.start_s, other.start_s), (other.end_s, self.end_s)):
            if to_s - from_s > _SLIVER_S:
                yield Piece(from_s, to_s, self.kwh * (to_s - from_s) / (self.end_s - self.start_s))


Run = tuple[float, float, list[float]]
"""Interval readings back to back: the start in seconds into the slot, the length of each, and their kWh."""


@dataclass(slots=True)
class Cell:
    """One meter in one slot. Samples and interval readings are kept apart, since a meter may send both."""

    kwh: float = 0.0
    covered_s: float = 0.0
    """Negative once the slot is in doubt."""
    runs: list[Run] = field(default_factory=list)
    export_kwh: float = 0.0
    """The part of the samples' energy that flowed out, as a positive number."""

    @property
    def piece_count(self) -> int:
        return sum(len(values) for _, _, values in self.runs)

    def pieces(self) -> Iterator[Piece]:
        for start_s, length_s, values in self.runs:
            for place, kwh in enumerate(values):
                yield Piece(start_s + place * length_s, start_s + (place + 1) * length_s, kwh)

    def put(self, piece: Piece) -> None:
        """The newer reading replaces whatever it overlaps, so a repeat changes nothing."""
        pieces = [piece]
        if self.runs and piece.start_s < _end_s(self.runs[-1]) - _SLIVER_S:
            pieces = sorted(pieces + [part for other in self.pieces() for part in other.outside(piece)])
            self.runs = []
        for start_s, end_s, kwh in pieces:
            last = self.runs[-1] if self.runs else None
            if last and last[1] == end_s - start_s and _end_s(last) == start_s:
                last[2].append(kwh)
            else:
                self.runs.append((start_s, end_s - start_s, [kwh]))

    @property
    def stated_s(self) -> float:
        """How much of the slot the interval readings cover."""
        return sum([length_s * len(values) for _, length_s, values in self.runs]) + _STATED_SLACK_S

    def total(self, slot_s: int) -> tuple[float, bool]:
        """The energy, and whether all of the slot was measured."""
        if self.runs and (stated_s := self.stated_s) > min(slot_s, self.covered_s):
            return sum([sum(values) for _, _, values in self.runs]), stated_s > slot_s and self.covered_s >= 0
        return self.kwh, self.covered_s >= _SAMPLED_SHARE * slot_s


def _end_s(run: Run) -> float:
    return run[0] + run[1] * len(run[2])


class Ledger:
    """Rows of cells, by the slot's start and then by the meter's key."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.rows: dict[int, dict[str, Cell]] = {}
        self.changed: set[int] = set()
        """The slots that have changed since they were last given out."""

    def add(
        self,
        key: str,
        start_s: float,
        end_s: float,
        kwh: float,
        *,
        covers: bool = False,
        outward: bool = False,
    ) -> None:
        """Spread energy evenly. `covers` also counts the time as measured; `outward` books it as export."""
        for slot_s, from_s, to_s, share in self._split(start_s, end_s):
            cell = self._cell(key, slot_s)
            cell.kwh += kwh * share
            if outward:
                cell.export_kwh -= kwh * share
            if covers:
                cell.covered_s += to_s - from_s

    def doubt(self, key: str, start_s: float, end_s: float) -> None:
        """These slots are estimated, however much of their time is covered."""
        for slot_s, *_ in self._split(start_s, end_s):
            self._cell(key, slot_s).covered_s -= self.timeline.slot_s

    def state(self, key: str, start_s: float, end_s: float, kwh: float, *, measured: bool = True) -> None:
        """Enter an interval reading."""
        for slot_s, from_s, to_s, share in self._split(start_s, end_s):
            cell = self._cell(key, slot_s)
            cell.put(Piece(round(from_s - slot_s, 3), round(to_s - slot_s, 3), kwh * share))
            cell.covered_s = max(cell.covered_s, 0) if measured else -1

    def merge(self, key: str, cells: dict[int, Cell], sign: int = 1) -> None:
        """Add samples that were booked elsewhere, or take them back."""
        for slot_s, other in cells.items():
            cell = self._cell(key, slot_s)
            cell.kwh += sign * other.kwh
            cell.export_kwh += sign * other.export_kwh
            cell.covered_s += sign * other.covered_s

    def clear_from(self, time_s: float) -> None:
        """Drop the slot that holds this instant and all after it, which are about to happen again."""
        first_s = self.timeline.floor(time_s)
        self.rows = {start_s: row for start_s, row in self.rows.items() if start_s < first_s}
        self.changed &= self.rows.keys()

    def _cell(self, key: str, slot_s: int) -> Cell:
        self.changed.add(slot_s)
        row = self.rows.setdefault(slot_s, {})
        return row.get(key) or row.setdefault(key, Cell())

    def _split(self, start_s: float, end_s: float) -> list[tuple[int, float, float, float]]:
        """Each slot that the span touches, with the part of the span inside it and that part's share."""
        first_s, step_s = self.timeline.floor(start_s), self.timeline.slot_s
        if end_s <= first_s + step_s:
            return [(first_s, start_s, end_s, 1.0)]
        parts = [
            (slot_s, max(start_s, slot_s), min(end_s, slot_s + step_s))
            for slot_s in range(first_s, self.timeline.ceil(end_s), step_s)
        ]
        return [(slot_s, from_s, to_s, (to_s - from_s) / (end_s - start_s)) for slot_s, from_s, to_s in parts]


class Account(NamedTuple):
    """Where one meter's energy is booked, and what its silences mean."""

    ledger: Ledger
    key: str
    on_change: bool = False
    rests: bool = False
    """It may fall silent whenever it is idle, as an inverter does at night."""
    holds_steady: bool = False
    """It may keep one power for hours, as a battery does that charges slowly or stands by."""


def merged(spans: Spans) -> Spans:
    """In order, with those that touch made one."""
    joined: Spans = []
    for first_s, last_s in sorted(spans):
        if joined and first_s <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(last_s, joined[-1][1]))
        else:
            joined.append((first_s, last_s))
    return joined
