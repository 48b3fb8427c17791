"""Add a meter's late energy to a sum that has left the ledger and is now only in the history."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from forepeak.history.series import Slot
from forepeak.meters.energy.ledger import Cell, Spans, merged

STORED = "stored"
"""The ledger's key for what the history held before late meters were added to it."""

Recall = Callable[[int], Slot | None]
"""Reads the slot with this start from the history."""

_SPANS_PER_METER = 8
_MOST_METERS = 2000


def no_history(_start_s: int) -> None:
    return None


@dataclass
class StoredSums:
    """A wildcard's meters are unknown until they speak, so a sum may be stored before all of them have."""

    recall: Recall
    slot_s: int
    spans: dict[str, Spans] = field(default_factory=dict)
    """For each meter's key, the times for which the history already holds its energy."""

    def note(self, start_s: int, keys: Iterable[str]) -> None:
        """A slot that was measured with these meters is leaving the ledger."""
        if len(self.spans) > _MOST_METERS:
            self.spans.clear()
        for key in keys:
            self.spans[key] = _fewer(merged([*self.spans.get(key, []), (start_s, start_s + self.slot_s)]))

    def counted(self, start_s: int) -> set[str]:
        return {
            key
            for key, spans in self.spans.items()
            if any(from_s <= start_s < to_s for from_s, to_s in spans)
        }

    def top_up(self, start_s: int, row: dict[str, Cell], late: set[str]) -> Slot | None:
        """The stored slot plus these meters. None if there is nothing to add, or nothing to add it to."""
        stored = self.recall(start_s) if late else None
        if stored is None or stored.estimated:
            return None
        before_kwh = row.setdefault(STORED, Cell(stored.kwh)).kwh
        late_kwh = sum(row[key].total(self.slot_s)[0] for key in sorted(late))
        return stored._replace(kwh=round(before_kwh + late_kwh, 9))


def _fewer(spans: Spans) -> Spans:
    """Bridging the shortest break may leave a late reading out, but never counts one twice."""
    if len(spans) <= _SPANS_PER_METER:
        return spans
    place = min(range(1, len(spans)), key=lambda place: spans[place][0] - spans[place - 1][1])
    return [*spans[: place - 1], (spans[place - 1][0], spans[place][1]), *spans[place + 1 :]]
