"""Find the days on which the load stepped to a new level, and tell those from one-off days.

The load of each three hours is modelled as a level that drifts, with weekly habits and noise. Each day is
then tried as a one-off and as the start of a step, by generalised least squares, and the best explanation is
taken out before the next is sought, as in the outlier detection of time series.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.early_biased_parts import Floats

PARTS = 8
"""Of a day."""

_MOST_DAYS, _LEAST_DAYS_BEFORE = 70, 10
_MOST_EVENTS = 8
_LEAST_SURPRISE = 30.0
"""A squared distance, in standard deviations. An ordinary day has about `PARTS`."""
_TIE = 1e-6
_TAIL_FREEDOM = 6.0
_NOISE_FLOOR = 0.01  # of the level
_SHRINKING = 0.3
"""Of the correlations between parts, which a few weeks show only roughly."""
_SQUARES_MEDIAN = 0.45
"""Of a standard normal variable."""
_SIZES = (0.35, 0.12, 0.06)
"""How far a step usually scales the load, adds to all of it, and adds to some hours: shares of the level."""
_LOG_ODDS = -8.5
"""Of a step on any one day, before its evidence."""
_EVENT_LOG_ODDS = -8.0
"""Of a change in which the parts of the day have nothing in common, such as a car's charging."""
_LASTING = (0.25, 0.97, 1.0)
"""The chance that a clear change goes on, once it has held for one, two and more days."""
_LEAST_CHANCE = 0.03
_USUAL_DAYS = 7
_LONGEST_SPELL_DAYS = 35
_RETURN_LOG_ODDS = 3.0


class Step(NamedTuple):
    """A load of `x` before it would be `gain * x + offsets_kw` after it."""

    row: int
    """Of the first day at the new level."""
    chance: float
    """That it is more than noise."""
    lasting: float
    """The chance that it then goes on."""
    gain: float
    offsets_kw: Floats
    """For each part of the day."""
    change_kw: Floats
    """Of the usual load, for each part of the day."""
    end_row: int | None = None
    """Of the first day back at the old level, if it was only a spell."""


def find_steps(parts_kw: Floats, weekdays: NDArray[np.intp]) -> list[Step]:
    """Oldest first. `parts_kw` has a row for each calendar day, and NaN where too little is known."""
    rows = np.flatnonzero(~np.isnan(parts_kw).any(axis=1))[-_MOST_DAYS:]
    if len(rows) <= _LEAST_DAYS_BEFORE or not parts_kw[rows].any():
        return []
    days_kw, is_off, count = parts_kw[rows], weekdays[rows] >= 5, len(rows)
    precision = _precision(tuple((rows - rows[0]).tolist()), tuple(weekdays[rows].tolist()))
    level_kw = float(np.abs(days_kw).mean())
    noise = _noise(days_kw, precision, level_kw)
    if changes := _changes(days_kw, precision, noise):
        # A large step makes the days around it look noisy.
        stepless_kw = days_kw - sum(
            np.outer(np.arange(count) >= first, size_kw) for first, size_kw, _ in changes
        )
        if np.trace(quieter := _noise(stepless_kw, precision, level_kw)) < np.trace(noise) / 4:
            noise, changes = quieter, _changes(days_kw, precision, quieter)
    steps: list[Step] = []
    level_from = 0
    for first, change_kw, variance in changes:
        if first <= level_from:
            continue
        before = slice(max(first - _USUAL_DAYS, level_from), first)
        step = _weighed(change_kw, variance * noise, np.median(days_kw[before], axis=0))
        if step.chance < _LEAST_CHANCE:
            continue
        lasting = _LASTING[min(count - first, len(_LASTING)) - 1]
        step, level_from = step._replace(row=int(rows[first]), lasting=lasting), first
        usual_kw = [_median_of_kind(days_kw[before], is_off[before] == kind) for kind in (False, True)]
        departures_kw = days_kw[first:] - np.where(is_off[first:, None], usual_kw[1], usual_kw[0])
        if length := _spell_length(departures_kw, step.change_kw, noise):
            step, level_from = step._replace(end_row=int(rows[first + length])), first + length
        steps.append(step)
    return steps


def _changes(days_kw: Floats, precision: Floats, noise: Floats) -> list[tuple[int, Floats, float]]:
    """Each possible step, oldest first: its first day, its size, and the variance of that in days' noise."""
    count = len(days_kw)
    whitened = days_kw @ np.linalg.cholesky(np.linalg.inv(noise))
    # A column for each day as a one-off, and then for each as the start of a step. The last is both.
    events = np.hstack([np.eye(count), np.tri(count)[:, _LEAST_DAYS_BEFORE:-1]])
    pulls = precision @ events
    found: list[int] = []
    for _ in range(_MOST_EVENTS):
        worths = np.einsum("de,de->e", events, pulls)
        surprises = ((pulls.T @ whitened) ** 2).sum(axis=1) / np.maximum(worths, 1e-4)
        # Beside a step, a one-off and a second step explain a day equally. Rounding must not choose.
        best = int((surprises >= (1 - _TIE) * surprises.max()).argmax())
        if surprises[best] < _LEAST_SURPRISE:
            break
        found.append(best)
        pulls -= np.outer(pulls[:, best], pulls[:, best] @ events / worths[best])
    if max(found, default=0) < count - 1:
        return []
    chosen = events[:, found]
    firsts, variances = chosen.argmax(axis=0), np.linalg.inv(chosen.T @ precision @ chosen)
    sizes_kw = variances @ chosen.T @ precision @ days_kw
    return [
        (int(firsts[place]), sizes_kw[place], float(variances[place, place]))
        for place in firsts.argsort()
        if found[place] >= count - 1
    ]


def _spell_length(departures_kw: Floats, change_kw: Floats, noise: Floats) -> int:
    """After how many days the load went back to where it was before the step; zero if it has not."""
    pull = np.linalg.solve(noise, change_kw)
    clearness = change_kw @ pull
    distances = np.minimum(np.abs(departures_kw @ pull / clearness), 1)  # from the old level, in steps
    log_odds = np.cumsum((clearness * (0.5 - distances))[::-1])[::-1]
    length = int(log_odds.argmax())
    return length if log_odds[length] > _RETURN_LOG_ODDS and length <= _LONGEST_SPELL_DAYS else 0


def _median_of_kind(days_kw: Floats, is_of_kind: NDArray[np.bool_]) -> Floats:
    return np.asarray(np.median(days_kw[is_of_kind] if is_of_kind.any() else days_kw, axis=0))


@lru_cache(maxsize=7)
def _precision(day_numbers: tuple[int, ...], their_weekdays: tuple[int, ...]) -> Floats:
    """The inverse of the covariance between the days' loads, in units of about one day's noise."""
    days, weekdays = np.array(day_numbers), np.array(their_weekdays)
    lags = np.arange(days[-1] + 1)
    season, drift, weather = 3 * np.exp(-0.5 * (lags / 40) ** 2), np.exp(-lags / 30), 0.4 * np.exp(-lags / 2)
    is_off = weekdays >= 5
    # The level itself, and how days off differ, may be anything.
    habits = 1e6 + 1e3 * (is_off[:, None] == is_off) + 0.2 * (weekdays[:, None] == weekdays)
    by_lag = season + drift + weather + 0.6 * (lags == 0)
    return np.asarray(np.linalg.inv(by_lag[np.abs(days[:, None] - days)] + habits), np.float64)


def _noise(days_kw: Floats, precision: Floats, level_kw: float) -> Floats:
    """The covariance between the parts of a day, from how each day differs from what the others foretell."""
    misses_kw = precision @ (days_kw - days_kw.mean(axis=0)) / np.sqrt(np.diag(precision))[:, None]
    floor = (_NOISE_FLOOR * level_kw) ** 2 * np.eye(PARTS)
    noise = np.diag(np.sort(misses_kw**2, axis=0)[len(days_kw) // 2] / _SQUARES_MEDIAN) + floor
    for _ in range(2):
        distances = np.einsum("dp,dp->d", misses_kw @ np.linalg.inv(noise), misses_kw)
        weights = np.minimum(2 * PARTS / np.maximum(distances, 1e-9), 1) ** 2
        noise = (misses_kw.T * weights) @ misses_kw / weights.sum()
        noise = (1 - _SHRINKING) * noise + _SHRINKING * np.diag(np.diag(noise)) + floor
    return noise


def _weighed(change_kw: Floats, noise: Floats, before_kw: Floats) -> Step:
    """The step that best explains a measured change."""
    level_kw = max(np.abs(before_kw).mean(), np.abs(before_kw + change_kw).mean(), 1e-9)
    scaled, added, local = _SIZES
    reach = level_kw / max(np.abs(before_kw).mean(), 0.2 * level_kw)
    parts = np.arange(PARTS)
    nearness = np.exp(-0.5 * (parts[:, None] - parts) ** 2)
    offsets = level_kw**2 * (added**2 + local**2 * nearness)
    with_step = noise + offsets + (scaled * reach) ** 2 * np.outer(before_kw, before_kw)
    pull = np.linalg.solve(with_step, change_kw)
    gain, offsets_kw = 1 + (scaled * reach) ** 2 * float(before_kw @ pull), offsets @ pull
    as_event = _EVENT_LOG_ODDS + _log_density(change_kw, noise + np.mean(change_kw**2) * np.eye(PARTS))
    otherwise = np.logaddexp(_log_density(change_kw, noise), as_event)
    log_odds = _LOG_ODDS + _log_density(change_kw, with_step) - otherwise
    chance = 0.5 + 0.5 * float(np.tanh(log_odds / 2))
    return Step(0, chance, 1.0, gain, offsets_kw, (gain - 1) * before_kw + offsets_kw)


def _log_density(change_kw: Floats, covariance: Floats) -> float:
    """Of Student's t, up to a constant. Its tails allow for days on which much goes differently at once."""
    distance = change_kw @ np.linalg.solve(covariance, change_kw)
    tail = (_TAIL_FREEDOM + PARTS) * np.log1p(distance / _TAIL_FREEDOM)
    return float(-0.5 * (np.linalg.slogdet(covariance)[1] + tail))
