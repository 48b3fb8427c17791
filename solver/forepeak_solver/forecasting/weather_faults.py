"""Days of weather that no sky gave. Each table has a row for each day, and NaN marks a gap."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LEAP_C = 22
"""From one day's mean to the next. Fronts do less, and a change to Fahrenheit does more above -12 °C."""


def sound_weather(name: str, values: Floats, row: int) -> Floats:
    """With gaps for the days on which the source was frozen, or on another scale than on the day in `row`."""
    is_faulty = _frozen_days(name, values)
    if name == "temperature_c":
        offsets_c = np.cumsum(temperature_leaps_c(values))
        is_faulty |= np.abs(offsets_c - offsets_c[row]) > _LEAP_C / 2
    return np.where(is_faulty[:, None], np.nan, values) if is_faulty.any() else values


def temperature_leaps_c(temperature_c: Floats) -> Floats:
    """For each day, the change since the last known one if no weather explains it, or else zero."""
    counts = np.count_nonzero(~np.isnan(temperature_c), axis=1)
    rows = np.flatnonzero(2 * counts >= temperature_c.shape[1])
    changes_c = np.diff(np.nansum(temperature_c[rows], axis=1) / counts[rows])
    leaps_c = np.zeros(len(temperature_c))
    # Over a longer gap, the season may have changed.
    leaps_c[rows[1:]] = np.where((np.abs(changes_c) > _LEAP_C) & (np.diff(rows) <= 3), changes_c, 0)
    return leaps_c


def _frozen_days(name: str, values: Floats) -> NDArray[np.bool_]:
    """The same day for a third time, or one value all day. A sky may well stay clear, overcast or dark."""
    repeats = np.append(False, (values[1:] == values[:-1]).all(axis=1))
    is_frozen = repeats & np.append(False, repeats[:-1])
    is_flat = (values == values[:, :1]).all(axis=1)
    if name == "cloud_percent":
        return is_frozen & ~(is_flat & np.isin(values[:, 0], (0, 100)))
    if name == "irradiance_w_m2":
        return np.where(is_flat, values[:, 0] > 0, is_frozen)
    return is_frozen
