"""A load's past stays, and what they suggest for a new one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forepeak.commands import next_time_s
from forepeak.timeline import DAY_S, Timeline

_FEWEST_STAYS = 3
_ALIKE_STAYS = 10
_OTHER_KIND_S = 3 * 3600  # how far apart a stay before a weekday and one before a weekend count
# A car that is ready too soon costs cents, and one that is not ready costs a journey.
_EARLY_QUANTILE, _AMPLE_QUANTILE = 0.1, 0.8
_LONGEST_GUESS_S = DAY_S
_FIRST_READY_BY, _FIRST_HOURS, _SHORTEST_FIRST_STAY_S = "07:00", 3.0, 4 * 3600


class Stay(NamedTuple):
    start_s: float
    end_s: float
    """When it left."""
    due_s: float
    kwh: float
    """What it took."""
    draws_kwh: dict[int, float]
    """The same, by the start of each slot. Emptied once no saving depends on it."""
    most_kw: float | None = None
    """The most that it took, if that was well under what its charger can give."""


def usual_kwh(stays: Sequence[Stay], start_s: float, power_kw: float, timeline: Timeline) -> float:
    if len(stays) < _FEWEST_STAYS:
        return max([_FIRST_HOURS * power_kw, *(stay.kwh for stay in stays)])
    return float(np.quantile([stay.kwh for stay in _alike(stays, start_s, timeline)], _AMPLE_QUANTILE))


def usual_due_s(stays: Sequence[Stay], start_s: float, timeline: Timeline) -> float:
    """Stays that began at this hour ended at some time on the clock, or else lasted so long."""
    if len(stays) < _FEWEST_STAYS:
        return max(next_time_s(_FIRST_READY_BY, start_s, timeline.zone), start_s + _SHORTEST_FIRST_STAY_S)
    lengths_s = []
    for stay in _alike(stays, start_s, timeline):
        length_s = stay.end_s - stay.start_s
        by_the_clock_s = length_s + _clock_gap_s(stay.start_s, start_s, timeline)
        lengths_s.append(by_the_clock_s if by_the_clock_s > length_s / 2 else length_s)
    length_s = min(float(np.quantile(lengths_s, _EARLY_QUANTILE)), _LONGEST_GUESS_S)
    return max(timeline.floor(start_s + length_s), timeline.ceil(start_s + 1))


def _alike(stays: Sequence[Stay], start_s: float, timeline: Timeline) -> list[Stay]:
    def distance_s(stay: Stay) -> float:
        is_other_kind = _before_work(stay.start_s, timeline) != _before_work(start_s, timeline)
        return abs(_clock_gap_s(stay.start_s, start_s, timeline)) + _OTHER_KIND_S * is_other_kind

    nearest = sorted(stays, key=lambda stay: (distance_s(stay), -stay.start_s))[:_ALIKE_STAYS]
    alike = sum(distance_s(stay) < _OTHER_KIND_S for stay in nearest)
    return nearest[: max(alike, _FEWEST_STAYS)]


def _before_work(time_s: float, timeline: Timeline) -> bool:
    """Whether the nearest morning, looking ahead from noon on, is a weekday's."""
    return timeline.local(time_s + DAY_S / 2).weekday() < 5


def _clock_gap_s(time_s: float, other_s: float, timeline: Timeline) -> float:
    """How much later in the day the first is than the other, the short way round the clock."""
    first, other = (timeline.local(each).replace(tzinfo=None) for each in (time_s, other_s))
    return ((first - other).total_seconds() + DAY_S / 2) % DAY_S - DAY_S / 2
