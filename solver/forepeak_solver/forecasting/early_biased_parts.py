"""What `early-biased` and `auto` share: ways to sum up a set of weighted days."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.matching import Rematcher
from forepeak_solver.matching.costs import norms
from forepeak_solver.measure import Measure

Floats = NDArray[np.float64]

FEWEST_DAYS = 4
"""With fewer, the likelihood has no maximum, and the days say little about how much they differ."""

# The next matching nearly always leads further the same way, so steps overshoot until that fails.
_FIRST_STEP_LENGTH = 1.7
_SETTLED_SHARE = 1e-4
_LEAST_SIZE_KW = 1e-3


class Descent(NamedTuple):
    profile_kw: Floats
    errors_kw: Floats
    """Of the profile, on each day."""
    cost: float


def descend(
    profile_kw: Floats,
    days_kw: Floats,
    measure: Measure,
    cost_of: Callable[[Floats], tuple[float, Floats]],
    steps: int,
    least_gain: float = 0.0,
) -> Descent:
    """Alternate between matching the days to the profile, and moving it towards their matched values.

    `cost_of(errors_kw)` gives the cost, and its slope in each day's error. The result is never worse than the
    start. A step that gains less than the share `least_gain` of the cost is the last.
    """
    best, length = Descent(profile_kw, np.empty(0), np.inf), _FIRST_STEP_LENGTH
    rematcher = Rematcher(days_kw, measure)
    for steps_left in range(steps, -1, -1):
        errors_kw, permutations = rematcher.match(profile_kw)
        cost, slopes = cost_of(errors_kw)
        is_better = cost < best.cost
        is_settled = is_better and best.cost - cost < least_gain * cost
        if is_better:
            best = Descent(profile_kw, errors_kw, cost)
        if is_settled or not steps_left:
            break
        if is_better:
            step_kw = _step_kw(best, days_kw, permutations, slopes, measure.p)
        else:
            length /= 4
        if length * np.abs(step_kw).max() <= _SETTLED_SHARE * best.errors_kw.max():
            break
        profile_kw = best.profile_kw + length * step_kw
    return best


def _step_kw(
    start: Descent, days_kw: Floats, permutations: NDArray[np.intp], slopes: Floats, p: float
) -> Floats:
    """A p-th root lies below its tangent, so it is enough to lower sum(slope * error^(1 - p) * |miss|^p).

    That is convex in each slot. Above p = 2 the step is Newton's; below, it is reweighted least squares.
    """
    slots = len(start.profile_kw)
    if start.errors_kw.max() == 0:
        return np.zeros(slots)
    misses_kw = np.empty(days_kw.shape)
    misses_kw.ravel()[permutations + np.arange(0, days_kw.size, slots)[:, None]] = days_kw
    misses_kw -= start.profile_kw
    per_kw = 1 / np.maximum(start.errors_kw, 1e-6 * start.errors_kw.max())
    bends = np.clip(np.abs(misses_kw * per_kw[:, None]), 1e-9, 1) ** (p - 2)
    stiffness = max(p - 1, 1) * (slopes * per_kw) @ bends
    return (slopes * per_kw) @ (bends * misses_kw) / np.where(stiffness > 0, stiffness, 1)


def weighted_quantiles(days_kw: Floats, weights: Floats, levels: Floats) -> Floats:
    """A row for each level. Each value stands at the middle of its weight, with straight lines between."""
    slots_kw = np.ascontiguousarray(days_kw.T)
    order = np.argsort(slots_kw, axis=1)
    shares = (weights / weights.sum())[order]
    places = np.cumsum(shares, axis=1) - shares / 2
    ranked_kw = np.sort(slots_kw, axis=1)
    # With each slot's places lifted clear of the one before, one interpolation serves them all.
    lifts = np.arange(len(places))[:, None]
    wanted = np.clip(levels, places[:, :1], places[:, -1:]) + lifts
    return np.interp(wanted, (places + lifts).ravel(), ranked_kw.ravel()).T


def typical_size_kw(days_kw: Floats, p: float) -> float:
    """The mean error of forecasting no load at all."""
    return max(float(norms(days_kw, p).mean()), _LEAST_SIZE_KW)


def least_spread_kw(size_kw: float, days: int) -> float:
    """A floor for sigma. A profile fits one day exactly, and a few far better than it will fit the next."""
    return size_kw * max(0.5 / days**2, 0.01)


def forecastability(spread_kw: float, size_kw: float, days: int) -> float | None:
    """The share of the load's size that the forecast is expected to explain."""
    return max(1 - spread_kw / size_kw, 0.0) if days >= FEWEST_DAYS else None


def history_needed_days(discount: float) -> int | None:
    """The age at which a day has a hundredth of the newest one's weight."""
    return int(np.ceil(-14 / np.log10(discount))) if discount < 1 else None
