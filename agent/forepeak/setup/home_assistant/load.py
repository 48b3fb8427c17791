"""From each sensor's rows of energy to the site's load, slot by slot."""

from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.history.series import Series
from forepeak.quality.wild import wild_slots
from forepeak.setup.home_assistant.sensors import Sensors
from forepeak.timeline import Timeline

ROW = np.dtype([("start_s", "f8"), ("end_s", "f8"), ("kwh", "f8")])
"""`kwh` is how far the sensor has moved since the row before, however long ago that was."""
Rows = NDArray[np.void]

_HOUR_S = 3600
_COARSE_KWH = 0.05
_STUCK_S = 3 * _HOUR_S
_NIGHT_S = 20 * _HOUR_S


class _Energy(NamedTuple):
    """For each slot."""

    kwh: NDArray[np.float64]
    counted: NDArray[np.bool_]
    """A sensor had begun to count by then, and had not stopped for good."""
    spread: NDArray[np.bool_]
    """A sensor was away, and what it had counted on its return is shared out."""


def load_of(sensors: Sensors, hourly: dict[str, Rows], fine: dict[str, Rows], timeline: Timeline) -> Series:
    """Import less export, the battery and what is left out. A sensor of import must have hourly rows."""
    rows = {sensor: _joined(hourly[sensor], fine[sensor]) for sensor in sensors.ids}
    ends_s = np.concatenate([hourly[sensor]["end_s"] for sensor in sensors.imported])
    series = Series.blank(timeline, timeline.ceil(ends_s.min()), timeline.floor(ends_s.max()))

    def total(ids: tuple[str, ...], rests_s: float = 0) -> _Energy:
        return _add_up([rows[sensor] for sensor in ids], series, rests_s)

    imported, exported, left_out = total(sensors.imported), total(sensors.exported), total(sensors.left_out)
    charged, discharged = total(sensors.charged), total(sensors.discharged)
    battery_kwh, solar = charged.kwh - discharged.kwh, total(sensors.solar, _NIGHT_S)
    parts = (imported, exported, charged, discharged, left_out)

    series.kwh[:] = np.where(imported.counted, imported.kwh - exported.kwh - battery_kwh - left_out.kwh, nan)
    series.kwh[wild_slots(series.load_kw)] = nan  # a counter that fell to zero and came back
    series.excluded_kwh[:] = left_out.kwh
    series.export_kwh[:] = np.where(exported.counted, exported.kwh, nan)
    series.battery_kwh[:] = np.where(charged.counted | discharged.counted, battery_kwh, nan)
    is_sound = solar.counted & ~solar.spread & ~wild_slots(solar.kwh / timeline.slot_hours)
    series.pv_kwh[:] = np.where(is_sound, solar.kwh, nan)
    is_still = np.all([part.kwh == 0 for part in parts], axis=0)
    series.estimated[:] = np.any([part.spread for part in parts], axis=0) | _stuck(is_still, timeline)
    return series


def _joined(hourly: Rows, fine: Rows) -> Rows:
    """Five-minute rows from the first whole hour on, unless the sensor counts too coarsely for them."""
    steps_kwh = np.abs(fine["kwh"][1:])
    is_coarse = (steps_kwh == 0).any() and not ((steps_kwh > 0) & (steps_kwh < _COARSE_KWH)).any()
    if is_coarse or not len(fine):
        return hourly
    shared_s = np.intersect1d(hourly["end_s"], fine["end_s"])
    if not len(shared_s):
        return hourly
    return np.concatenate([hourly[hourly["end_s"] <= shared_s[0]], fine[fine["end_s"] > shared_s[0]]])


def _add_up(sensors: list[Rows], series: Series, rests_s: float) -> _Energy:
    """`rests_s` is how long a sensor may be away with nothing to count, as an inverter is at night."""
    edges_s = np.append(series.starts_s, series.end_s)
    total = _Energy(np.zeros(len(series)), np.zeros(len(series), bool), np.zeros(len(series), bool))
    for rows in (rows for rows in sensors if len(rows) > 1):
        # The first row counts from an unknown time, so only its end is of use.
        before_s, rows = rows["end_s"][:-1], rows[1:]
        was_away = (rows["start_s"] - before_s > rests_s) & (rows["kwh"] != 0)
        starts_s = np.where(was_away, before_s, rows["start_s"])
        total.kwh[:] += _shared_out(starts_s, rows["end_s"], rows["kwh"], edges_s)
        total.spread[:] |= _shared_out(starts_s, rows["end_s"], was_away, edges_s) > 0
        total.counted[:] |= (edges_s[:-1] >= before_s[0]) & (edges_s[1:] <= rows["end_s"][-1])
    return total


def _shared_out(
    starts_s: NDArray[np.float64],
    ends_s: NDArray[np.float64],
    amounts: NDArray[np.generic],
    edges_s: NDArray[np.int64],
) -> NDArray[np.float64]:
    totals = np.cumsum(np.append(0.0, amounts))
    times_s = np.column_stack([starts_s, ends_s]).ravel()
    return np.diff(np.interp(edges_s, times_s, np.column_stack([totals[:-1], totals[1:]]).ravel()))


def _stuck(is_still: NDArray[np.bool_], timeline: Timeline) -> NDArray[np.bool_]:
    """Hours in which nothing at all moved, and the hour after, in which the sensors catch up."""
    stuck = np.zeros_like(is_still)
    for first, end in np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2):
        if (end - first) * timeline.slot_s >= _STUCK_S:
            stuck[first : end + _HOUR_S // timeline.slot_s] = True
    return stuck
