"""A signal as it is kept: for each UTC day, a value for every five minutes, or NaN.

So a message about part of a slot changes only that part, and any slot length or zone can be read back.
"""

from collections.abc import Callable, Iterable, Mapping
from math import ceil, isnan, nan

import numpy as np
from numpy.typing import NDArray

from forepeak.signals import Period
from forepeak.timeline import ATOM_S, DAY_S

Floats = NDArray[np.float64]
SignalDays = dict[int, Floats]
"""By the number of days since 1970."""

_ATOMS = DAY_S // ATOM_S
_DECIMALS = 9


def days_between(start_s: float, end_s: float) -> range:
    return range(int(start_s // DAY_S), ceil(end_s / DAY_S))


def changed_days(periods: Iterable[Period], stored: Callable[[int], Floats | None]) -> SignalDays:
    """The days that these periods change, as they then stand. A value of NaN takes one out."""
    totals: dict[int, Floats] = {}  # two rows: value times seconds, and seconds
    for start_s, end_s, value in periods:
        for day in days_between(start_s, end_s):
            if day not in totals:
                totals[day] = np.zeros((2, _ATOMS))
            from_s, to_s = max(start_s - day * DAY_S, 0), min(end_s - day * DAY_S, DAY_S)
            first, last = int(from_s // ATOM_S), ceil(to_s / ATOM_S)
            atoms = totals[day][:, first:last]
            if (last - first) * ATOM_S == to_s - from_s:  # whole atoms, as nearly all periods are
                atoms[0], atoms[1] = value * ATOM_S, ATOM_S
                continue
            seconds: Floats = np.diff(np.clip(ATOM_S * np.arange(first, last + 1), from_s, to_s))
            atoms *= seconds < ATOM_S  # a whole atom is replaced, and parts of one are averaged
            atoms += np.outer([value, 1.0], seconds)
    changed = {}
    for day, (weighted, seconds) in totals.items():
        before, given = stored(day), seconds > 0
        before = np.full(_ATOMS, nan) if before is None else before
        after = before.copy()
        after[given] = (weighted[given] / seconds[given]).round(_DECIMALS)
        if not np.array_equal(before, after, equal_nan=True):
            changed[day] = after
    return changed


def as_periods(days: Mapping[int, Floats]) -> list[Period]:
    """In time order, one for each run of equal values within a day."""
    periods = []
    for day, atoms in sorted(days.items()):
        edges = np.flatnonzero(np.r_[True, atoms[1:] != atoms[:-1], True])
        times_s, values = (day * DAY_S + ATOM_S * edges).tolist(), atoms[edges[:-1]].tolist()
        periods += [period for period in map(Period, times_s, times_s[1:], values) if not isnan(period.value)]
    return periods


def by_slot(days: Mapping[int, Floats], start_s: int, end_s: int, slot_s: int) -> Floats:
    """Each slot's mean over the part of it that is known; NaN where none is."""
    count, numbers = max(0, (end_s - start_s) // slot_s), days_between(start_s, end_s)
    if not days or not count:
        return np.full(count, nan)
    blank, width = np.full(_ATOMS, nan), slot_s // ATOM_S
    atoms = np.concatenate([days.get(day, blank) for day in numbers])[start_s % DAY_S // ATOM_S :]
    atoms = atoms[: count * width].reshape(count, width)
    known = np.count_nonzero(~np.isnan(atoms), axis=1)
    return (np.nansum(atoms, axis=1) / np.where(known, known, nan)).round(_DECIMALS)
