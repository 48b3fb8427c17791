"""How long a busy or a quiet spell lasts at each time of day, learnt from a site's past days.

The level is the running blend of scores that best foretells the coming hours' energy. Its weights depend on
the time of day: at dawn the first sunshine replaces what the night said, and at noon one cloud says little.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.loads import Spells

_AHEAD_HOURS = 2.0  # the mean delay of the energy that the level is to foretell
_NEAR_HOURS = 0.5  # a column's fit draws on those about this near
_FIRST_HOURS = 0.5  # the level's memory, until it is learnt
_LONGEST_HOURS = 4.0
_MOST_SHARE = 0.9
_MOST_LEAN = 0.97


class Learnt(NamedTuple):
    spells: Spells
    """For each column."""
    before: Floats
    """The level before each past score."""
    level: float
    """After the newest."""


def learn_spells(scores: Floats, departures_kw: Floats) -> Learnt:
    """Both have a row for each day, and NaN for a gap."""
    seen, known, width = ~np.isnan(scores), np.nan_to_num(scores), scores.shape[1]
    near, coming_kw = _nearness(width), _coming_kw(np.nan_to_num(departures_kw))
    coming = coming_kw / (np.sqrt((coming_kw**2).mean(axis=0)) + 1e-9)
    before = seen * _levels(known, np.full(width, 1 - np.exp(-24 / width / _FIRST_HOURS)))[0]
    products = [before * before, before * known, known * known, before * coming, known * coming]
    old, mixed, new, by_old, by_new = np.sum(products, axis=1) @ near
    # The two slopes of a regression, but for their common divisor. Only their ratio matters.
    kept, gained = np.maximum([new * by_old - mixed * by_new, old * by_new - mixed * by_old], 1e-9)
    shares = np.clip(gained / (kept + gained), 24 / width / _LONGEST_HOURS, _MOST_SHARE)

    before, after = _levels(known, shares)
    lean = (before * known).sum(axis=0) @ near / ((before**2 * seen).sum(axis=0) @ near + 1e-9)
    lean = np.clip(lean, 0.0, _MOST_LEAN)
    scale = 1 / np.sqrt((1 - shares) ** 2 + shares**2 + 2 * shares * (1 - shares) * lean)
    spells = Spells(scale * (1 - shares), scale * shares, lean, np.sqrt(1 - lean**2))
    return Learnt(spells, before, float(after[seen][-1]))


def _levels(scores: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Before and after each score, which has this share in it. Each column of levels is standard."""
    levels = np.zeros((scores.shape[1] + 1, len(scores)))
    added, rows = np.ascontiguousarray((scores * shares).T), list(levels)
    # All days run side by side. The last hours go first, to give each day the level of its eve.
    for first in (len(shares) * 2 // 3, 0):
        levels[0, 1:] = levels[-1, :-1]
        for column, share in enumerate(shares.tolist()[first:], first):
            level = (1 - share) * rows[column] + added[column]
            np.multiply(level, (len(level) / (float(level.dot(level)) + 1e-9)) ** 0.5, rows[column + 1])
    return levels[:-1].T, levels[1:].T


def _coming_kw(departures_kw: Floats) -> Floats:
    """After each step, a sum of those that follow, in which the later count for less."""
    width = departures_kw.shape[1]
    weights = np.exp(-np.arange(width // 2) * (24 / width) / _AHEAD_HOURS)
    later_kw = np.r_[departures_kw.ravel()[1:], np.zeros(len(weights))]
    return np.correlate(later_kw, weights).reshape(departures_kw.shape)


@lru_cache(maxsize=2)
def _nearness(width: int) -> Floats:
    clock_hours = np.linspace(0, 24, width, endpoint=False)
    apart_hours = 12 - np.abs(12 - np.abs(clock_hours[:, None] - clock_hours))
    return np.exp(-((apart_hours / _NEAR_HOURS) ** 2) / 2)
