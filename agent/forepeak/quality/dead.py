"""Find the stretches in which a meter kept talking but had stopped measuring."""

import numpy as np
from numpy.typing import NDArray

from forepeak.history.series import Series

# A home whose people are away still runs a fridge or a router, so only a stretch below those is silent.
_NOISE_KW = 0.005
_NOISE_SHARE = 0.002
_SILENT_HOURS = 6
_STUCK_HOURS = ((0.25, 12), (0.03, 4))
"""Where at most this share of the slots repeat the one before, one value for so many hours is frozen."""
_RARE_SHARE = 0.02
_STANDBY_KW = 0.15


def dead_slots(series: Series) -> NDArray[np.bool_]:
    """Mark long runs of noise around zero, or of one frozen value, at a site that is otherwise alive."""
    # A battery holds the grid at zero and solar can cancel the load, so judge what the site consumed.
    used_kw = (series.kwh + np.nan_to_num(series.pv_kwh) + series.excluded_kwh) / series.timeline.slot_hours
    used_kw[series.estimated] = np.nan
    known = ~np.isnan(used_kw)
    dead = np.zeros(len(series), dtype=np.bool_)
    if known.any():
        dead[known] = _dead(used_kw[known], series.timeline.slots_per_day)
    return dead


def _dead(used_kw: NDArray[np.float64], slots_per_day: int) -> NDArray[np.bool_]:
    size_kw, quartile = np.abs(used_kw), 3 * len(used_kw) // 4
    usual_kw = float(np.partition(size_kw, quartile)[quartile])
    quiet = size_kw <= max(_NOISE_KW, _NOISE_SHARE * usual_kw)
    stuck = _stuck(used_kw, usual_kw, slots_per_day)
    return _silent(quiet, slots_per_day) | stuck | _caught_up(used_kw, usual_kw, slots_per_day)


def _silent(quiet: NDArray[np.bool_], slots_per_day: int) -> NDArray[np.bool_]:
    """A site that often reads nothing (a workshop, a charger, an empty house) is simply like that."""
    week, alive = 7 * slots_per_day, np.count_nonzero(~quiet)
    silent = _long_runs(quiet, _SILENT_HOURS * slots_per_day // 24)
    if alive < slots_per_day or silent.sum() > max(alive, week):
        return np.zeros_like(quiet)
    runs = np.count_nonzero(silent & ~np.append(False, silent[:-1]))
    weekly = runs >= 3 and runs * 1.5 * week >= len(quiet)
    return _long_runs(quiet, week) if weekly else silent


def _stuck(used_kw: NDArray[np.float64], usual_kw: float, slots_per_day: int) -> NDArray[np.bool_]:
    """A frozen value counts only where values seldom repeat, and not at a standby level."""
    repeats = np.append(False, np.abs(np.diff(used_kw)) <= 1e-9)
    drawing = np.abs(used_kw) > max(_STANDBY_KW, usual_kw / 4)
    found = np.zeros_like(repeats)
    for most_share, hours in _STUCK_HOURS:
        stuck = _long_runs(repeats & drawing, hours * slots_per_day // 24)
        stuck[:-1] |= stuck[1:]
        others = repeats[~stuck]
        found |= stuck & (len(others) > max(slots_per_day, stuck.sum()) and others.mean() < most_share)
    return found


def _caught_up(used_kw: NDArray[np.float64], usual_kw: float, slots_per_day: int) -> NDArray[np.bool_]:
    """A counter that froze gives zeros, and then all of their energy in one slot."""
    found, is_zero = np.zeros(len(used_kw), np.bool_), used_kw == 0
    if not is_zero.any() or is_zero.sum() > max(_RARE_SHARE * len(used_kw), slots_per_day / 4):
        return found
    if (used_kw < 0).mean() > _RARE_SHARE:  # a net load passes through zero twice a day
        return found
    for first, end in _runs(is_zero[:-2]):
        around_kw = np.append(used_kw[max(first - 2, 0) : first], used_kw[end + 1 : end + 3]).mean()
        # After a power cut the load is high too, but holds nothing like all that was missed.
        if used_kw[end] > max(1 + (end - first) / 2, 2) * max(around_kw, usual_kw / 4):
            found[first : end + 1] = True
    return found


def _runs(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
    """A row for each: its first slot, and the one after its last."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def _long_runs(marked: NDArray[np.bool_], length: int) -> NDArray[np.bool_]:
    """Keep only the runs of at least this length."""
    kept = np.zeros_like(marked)
    if np.count_nonzero(marked) < length:
        return kept
    edges = _runs(marked)
    for first, end in edges[edges[:, 1] - edges[:, 0] >= length]:
        kept[first:end] = True
    return kept
