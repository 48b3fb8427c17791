"""The coming load as a random process.

A step's load is a rising function of its *score*, a standard normal variable. The *level* is a smoothed
mean of recent scores, and the next score leans towards it: a busy home stays busy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import sqrt
from random import Random

import numpy as np

from forepeak_solver.storage.battery import Amount, Floats

SCORES = np.linspace(-3.5, 3.5, 29)

# The surprises that stand for a step's outcomes. They crowd the upper tail, where peaks are made.
_SURPRISES = np.array([-1.9, -1.0, -0.3, 0.3, 0.85, 1.35, 1.85, 2.4, 3.0])
_WEIGHTS = np.exp(-(_SURPRISES**2) / 2) * np.gradient(_SURPRISES)
_WEIGHTS /= _WEIGHTS.sum()
# Coarse grids blur a plan's view, which makes it overcautious. Leaning a little low makes up for that.
_SURPRISES -= _SURPRISES @ _WEIGHTS + 0.035

_FUTURES = 200
_USUAL_STEPS = 196  # two days of quarter hours, one of them long: drawn once, and cut to length


@dataclass(frozen=True)
class LoadModel:
    by_score_kw: Floats
    """A row for each step, with its load at each of `SCORES`."""
    smoothing: float = 1.0
    """The newest score's weight in the level."""
    lean: float = 0.0
    """The next score's mean, as a multiple of the level."""
    spread: float = 0.0
    """The next score's standard deviation. Zero if the future is known."""

    @classmethod
    def known(cls, load_kw: Floats) -> "LoadModel":
        return cls(np.repeat(load_kw[:, None], len(SCORES), axis=1))

    @property
    def weights(self) -> Floats:
        """The chance of each of the outcomes."""
        return _WEIGHTS if self.spread else np.ones(1)

    def level_grid(self, count: int) -> Floats:
        """Even steps over the levels that occur in the long run; a known future needs only one."""
        if not self.spread:
            return np.zeros(1)
        kept = 1 - self.smoothing + self.smoothing * self.lean
        return np.linspace(-2.2, 2.8, count) * self.smoothing * self.spread / sqrt(1 - kept**2)

    def next_scores(self, level: float | Floats) -> Floats:
        """The outcomes that can follow this level, along a new last axis."""
        return self.lean * np.asarray(level)[..., None] + (self.spread * _SURPRISES if self.spread else 0.0)

    def next_level(self, level: float | Amount, score: Amount) -> Amount:
        return level + self.smoothing * (score - level)

    def load_kw(self, step: int, score: Amount) -> Amount:
        return np.interp(score, SCORES, self.by_score_kw[step])

    def mean_kw(self, step: int, level: float) -> float:
        return float(self.load_kw(step, self.next_scores(level)) @ self.weights)

    def score(self, step: int, load_kw: float) -> float:
        return float(scores_of(load_kw, self.by_score_kw[step]))

    def futures(self, steps: Sequence[int], level: float) -> tuple[Floats, Floats]:
        """Possible loads, and the levels after them: a row for each step and a column for each future.

        They are the same on every call.
        """
        surprises = self.spread * _surprises(max(len(steps), _USUAL_STEPS))[: len(steps)]
        load_kw, levels = np.empty((2, *surprises.shape))
        before = np.full(_FUTURES, level)
        for row, step in enumerate(steps):
            scores = self.lean * before + surprises[row]
            load_kw[row] = self.load_kw(step, scores)
            before = levels[row] = self.next_level(before, scores)
        return load_kw, levels


def scores_of(load_kw: Amount, by_score_kw: Floats) -> Amount:
    """A load that many scores share, as on a meter with coarse steps, takes the middle one."""
    rising, falling = np.interp(load_kw, by_score_kw, SCORES), np.interp(-load_kw, -by_score_kw[::-1], SCORES)
    return (rising - falling) / 2


def interpolation(at: Floats, knots: Floats) -> Floats:
    """The matrix that takes a row of values at the knots to a row of values at other points."""
    places = np.interp(at, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(places - np.arange(len(knots))[:, None]), 0.0)


@lru_cache(maxsize=1)
def _surprises(steps: int) -> Floats:
    """Drawn without numpy.random, whose import costs a resident process several MiB."""
    gauss = Random(0).gauss
    half = np.array([[gauss() for _ in range(_FUTURES // 2)] for _ in range(steps)])
    return np.hstack([half, -half])
