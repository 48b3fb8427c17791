"""One slot, and an unbroken run of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import isnan, nan
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from forepeak.timeline import Timeline


class Slot(NamedTuple):
    """What happened in one slot. NaN means unknown.

    The grid saw `kwh + excluded_kwh + battery_kwh`.
    """

    start_s: int
    kwh: float
    """The load that is learnt: net of solar, without the battery and without excluded loads."""
    estimated: bool = False
    """Spread over a gap, or only partly seen, and so neither learnt nor scored."""
    pv_kwh: float = nan
    """Solar output, positive; it is already taken out of `kwh`."""
    excluded_kwh: float = 0.0
    battery_kwh: float = nan
    """Into the battery, on the AC side."""
    soc_kwh: float = nan
    """The battery's charge at the slot's end."""
    export_kwh: float = nan
    """What flowed out to the grid, positive. The grid's import was its net energy plus this."""


class Retraction(Slot):
    """An estimated slot that replaces even a measured one, which has turned out to be only part of a sum."""

    __slots__ = ()


COLUMNS = Slot._fields[1:]
_columns_of = attrgetter(*COLUMNS)


@dataclass(frozen=True)
class Series:
    """Consecutive slots as one array for each field of `Slot`. A gap has NaN in `kwh`."""

    timeline: Timeline
    start_s: int
    kwh: NDArray[np.float64]
    estimated: NDArray[np.bool_]
    pv_kwh: NDArray[np.float64]
    excluded_kwh: NDArray[np.float64]
    battery_kwh: NDArray[np.float64]
    soc_kwh: NDArray[np.float64]
    export_kwh: NDArray[np.float64]

    @classmethod
    def blank(cls, timeline: Timeline, start_s: int, end_s: int) -> Self:
        """One long gap, whose arrays the caller may fill."""
        count = max(0, (end_s - start_s) // timeline.slot_s)
        return cls(timeline, start_s, *(np.full(count, default) for default in Slot(0, nan)[1:]))

    @classmethod
    def of(cls, timeline: Timeline, slots: Iterable[Slot]) -> Self:
        """The shortest series that holds these slots."""
        slots = list(slots)
        starts = [slot.start_s for slot in slots]
        series = cls.blank(timeline, min(starts, default=0), max(starts) + timeline.slot_s if starts else 0)
        for slot in slots:
            series.put(slot)
        return series

    def __len__(self) -> int:
        return len(self.kwh)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self) * self.timeline.slot_s

    @property
    def starts_s(self) -> NDArray[np.int64]:
        return np.arange(self.start_s, self.end_s, self.timeline.slot_s, dtype=np.int64)

    @property
    def load_kw(self) -> NDArray[np.float64]:
        return self.kwh / self.timeline.slot_hours

    def get(self, start_s: int) -> Slot | None:
        """None for a gap, or outside the series."""
        index = (start_s - self.start_s) // self.timeline.slot_s
        if not 0 <= index < len(self) or isnan(self.kwh[index]):
            return None
        return Slot(start_s, *[column.item(index) for column in _columns_of(self)])

    def put(self, slot: Slot) -> None:
        """Overwrite one slot, which must lie inside the series."""
        index = (slot.start_s - self.start_s) // self.timeline.slot_s
        if not 0 <= index < len(self):
            raise IndexError(f"slot {slot.start_s} is outside the series")
        for name, value in zip(COLUMNS, slot[1:], strict=True):
            getattr(self, name)[index] = value

    def between(self, start_s: int, end_s: int) -> Self:
        """A copy of these slots, with a gap wherever the series does not reach."""
        shift = (start_s - self.start_s) // self.timeline.slot_s
        if self.start_s <= start_s <= end_s <= self.end_s:
            inside = slice(shift, shift + (end_s - start_s) // self.timeline.slot_s)
            return type(self)(
                self.timeline, start_s, *(getattr(self, name)[inside].copy() for name in COLUMNS)
            )
        part = self.blank(self.timeline, start_s, end_s)
        first, last = max(shift, 0), min(shift + len(part), len(self))
        if first < last:
            for name in COLUMNS:
                getattr(part, name)[first - shift : last - shift] = getattr(self, name)[first:last]
        return part

    def parts(self, most_slots: int) -> Iterator[Self]:
        """In time order. They are views: what is put in one is put in this series."""
        for first in range(0, len(self), most_slots):
            arrays = (getattr(self, name)[first : first + most_slots] for name in COLUMNS)
            yield type(self)(self.timeline, self.start_s + first * self.timeline.slot_s, *arrays)

    def slots(self) -> Iterator[Slot]:
        """Every slot that is not a gap, in time order."""
        present = ~np.isnan(self.kwh)
        columns = [getattr(self, name)[present].tolist() for name in COLUMNS]
        return map(Slot, self.starts_s[present].tolist(), *columns)
