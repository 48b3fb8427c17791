"""The coming load as a random process.

A step's load is a rising function of its *score*, a standard normal variable. The *level* is a standard
blend of recent scores, and the next score leans towards it: a busy home stays busy. How far it leans
depends on the time of day: a dull morning says much about noon, and the night says little about the morning.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import isnan, nan
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Amount, Floats

LOWEST_SCORE, SCORE_SPACING = -3.5, 0.25
SCORES = LOWEST_SCORE + SCORE_SPACING * np.arange(29)

# The normal scores that stand for a step's outcomes. They crowd the upper tail, where peaks are made.
_OUTCOMES = np.array([-1.9, -1.0, -0.3, 0.3, 0.85, 1.35, 1.85, 2.4, 3.0])
_WEIGHTS = np.exp(-(_OUTCOMES**2) / 2) * np.gradient(_OUTCOMES)
_WEIGHTS /= _WEIGHTS.sum()
# Coarse grids blur a plan's view, which makes it overcautious. Leaning a little low makes up for that.
_LEANING = 0.02

_FUTURES = 200
_USUAL_STEPS = 196  # two days of quarter hours, one of them long: drawn once, and cut to length


class Spells(NamedTuple):
    """How the level and the score follow from each other, for each step."""

    kept: Floats
    """The old level's weight in the new one."""
    gained: Floats
    """The score's."""
    lean: Floats
    """The score's mean, as a multiple of the level before it."""
    spread: Floats
    """The score's standard deviation."""

    def at(self, steps: slice | NDArray[np.intp]) -> "Spells":
        return Spells(*(values[steps] for values in self))


@dataclass(frozen=True)
class LoadModel:
    by_score_kw: Floats
    """A row for each step, with its load at each of `SCORES`."""
    spells: Spells
    surprises: Floats
    """A score's departure from its mean, in standard deviations, at each of `SCORES`.

    Appliances switch, so a home's surprises are mostly smaller than normal ones, and now and then far larger.
    """

    @classmethod
    def known(cls, load_kw: Floats) -> "LoadModel":
        by_score_kw = np.repeat(load_kw[:, None], len(SCORES), axis=1)
        return cls(by_score_kw, Spells(*np.zeros((4, len(load_kw)))), SCORES)

    @cached_property
    def is_known(self) -> bool:
        return not self.spells.spread.any()

    @property
    def weights(self) -> Floats:
        """The chance of each of the outcomes."""
        return np.ones(1) if self.is_known else _WEIGHTS

    def level_grid(self, count: int) -> Floats:
        """Even steps over the levels that occur in the long run; a known future needs only one."""
        return np.zeros(1) if self.is_known else np.linspace(-2.2, 2.8, count)

    def next_scores(self, step: int | NDArray[np.intp], level: float | Floats) -> Floats:
        """The outcomes that can follow this level, along a last axis, which the arguments leave room for."""
        return self.spells.lean[step] * level + self.spells.spread[step] * self.outcomes

    def since(self, step: int) -> "LoadModel":
        return replace(self, by_score_kw=self.by_score_kw[step:], spells=self.spells.at(slice(step, None)))

    def level_after(self, step: int, level: float, load_kw: float = nan) -> float:
        """If the step's load is not known, the level to expect."""
        is_seen = not isnan(load_kw)
        score = (
            _score_of(load_kw, self.by_score_kw[step].tolist()) if is_seen else self.spells.lean[step] * level
        )
        return float(self.next_level(step, level, score))

    def next_level(
        self, step: int | NDArray[np.intp], level: float | Floats, score: float | Floats
    ) -> Floats:
        return self.spells.kept[step] * level + self.spells.gained[step] * score

    def load_kw(self, step: int, score: Amount) -> Amount:
        return np.interp(score, SCORES, self.by_score_kw[step])

    def loads_kw(self, steps: NDArray[np.intp], scores: Floats) -> Floats:
        """The same for many steps at once."""
        return _read(self.by_score_kw, steps, scores)

    def mean_kw(self, step: int, level: float) -> float:
        return float(self.load_kw(step, self.next_scores(step, level)) @ self.weights)

    def futures(self, steps: Sequence[int], level: float, every: int = 1) -> tuple[Floats, Floats]:
        """Possible loads, and the levels after them: a row for each step and a column for each future.

        They are the same on every call. With `every`, only one in so many is given.
        """
        rows = np.array(steps, np.intp)[:, None]
        kept, gained, lean, spread = self.spells.at(rows)
        surprises = spread * _read(self.surprises, 0, normal_draws(len(rows))[:, ::every])
        levels = np.vstack([np.full(surprises.shape[1], level), gained * surprises])
        for before, after, share in zip(levels, levels[1:], (kept + gained * lean).flat, strict=False):
            after += share * before
        return self.loads_kw(rows, lean * levels[:-1] + surprises), levels[1:]

    @cached_property
    def outcomes(self) -> Floats:
        """The surprises that stand for all that a step may bring."""
        if self.is_known:
            return np.zeros(1)
        outcomes = np.interp(_OUTCOMES, SCORES, self.surprises)
        return outcomes - outcomes @ _WEIGHTS - _LEANING


def scores_of(load_kw: Amount, by_score_kw: Floats) -> Amount:
    """A load that many scores share, as on a meter with coarse steps, takes the middle one."""
    rising, falling = np.interp(load_kw, by_score_kw, SCORES), np.interp(-load_kw, -by_score_kw[::-1], SCORES)
    return (rising - falling) / 2


def _score_of(load_kw: float, by_score_kw: list[float]) -> float:
    """As `scores_of`, which takes several times as long over a single load."""
    above, beyond = bisect_left(by_score_kw, load_kw), bisect_right(by_score_kw, load_kw)
    if above < beyond:
        place = (above + beyond - 1) / 2
    elif 0 < above < len(by_score_kw):
        place = above - (by_score_kw[above] - load_kw) / (by_score_kw[above] - by_score_kw[above - 1])
    else:
        place = max(above - 1, 0)
    return LOWEST_SCORE + SCORE_SPACING * place


def _read(table: Floats, rows: int | NDArray[np.intp], scores: Floats) -> Floats:
    """Interpolate in rows that have a value at each of `SCORES`. They are even, so no search is needed."""
    place = np.clip((scores - LOWEST_SCORE) / SCORE_SPACING, 0, len(SCORES) - 1)
    below = np.minimum(place.astype(np.intp), len(SCORES) - 2)
    low, high = (table.take(len(SCORES) * rows + below + above) for above in (0, 1))
    return low + (place - below) * (high - low)


def normal_draws(steps: int) -> Floats:
    """A row for each step, and a column for each future."""
    return _draws(max(steps, _USUAL_STEPS))[:steps]


@lru_cache(maxsize=1)
def _draws(steps: int) -> Floats:
    """Drawn without numpy.random, whose import costs a resident process several MiB."""
    gauss = Random(0).gauss
    half = np.array([[gauss() for _ in range(_FUTURES // 2)] for _ in range(steps)])
    return np.hstack([half, -half])
