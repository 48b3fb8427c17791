"""Averages of the past, as they would have stood on each day.

A table here has a row for each recent day and a last row for the day to forecast. Each row uses only the days
that were known when it would have been forecast, so the past rows are trials to learn from.
"""

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.compiling import kernel
from forepeak_solver.forecasting.auto.recent import Recent
from forepeak_solver.forecasting.early_biased_parts import Floats

_TRIAL_HALF_LIFE_DAYS = 50


class Hindsight:
    """What was known `lead_days` before each row's day. That is 1 for the day after the newest recent one."""

    def __init__(self, recent: Recent, lead_days: int) -> None:
        days = len(recent.ages)
        self.recent, self.lead_days = recent, lead_days
        self.seen = np.append(np.maximum(np.arange(days) + 1 - lead_days, 0), days)
        self.newest = np.maximum(self.seen - 1, 0)
        self._any_seen = np.minimum(self.seen, 1.0)[:, None]
        self._known = np.arange(days) < self.seen[:, None]
        # A trial made from far fewer days than today's forecast has says little about it.
        maturity = (self.seen / (self.seen + 7)) ** 2
        self.trial_weights = self._weights(_TRIAL_HALF_LIFE_DAYS) * maturity[:-1] / maturity[-1]

    def mean(self, values: Floats, half_life_days: float) -> Floats:
        """A discounted mean of the known days; zero if there are none."""
        means = np.zeros((len(self.seen), values.shape[1]))
        _running_means(np.ascontiguousarray(values), self._weights(half_life_days), self.seen, means)
        return means

    def shares(self, among: NDArray[np.bool_] | Floats, half_life_days: float, doubt_days: float) -> Floats:
        """Weights for a discounted mean of each row's chosen days, as if with `doubt_days` more of zero."""
        weights = self._known * among * self._weights(half_life_days)
        doubt = doubt_days * 0.5 ** (self.recent.ages[self.newest] / half_life_days)
        weights *= 1 / (weights.sum(axis=1) + doubt)[:, None]
        return weights

    def latest(self, values: Floats) -> Floats:
        return values[self.newest] * self._any_seen

    def misses_kw(self, forecasts_kw: Floats) -> Floats:
        """For each recent day; zero where nothing was known."""
        return (self.recent.load_kw - forecasts_kw[:-1]) * self._any_seen[:-1]

    def _weights(self, half_life_days: float) -> Floats:
        return self.recent.trust * 0.5 ** (self.recent.ages / half_life_days)


@kernel
def _running_means(values: Floats, weights: Floats, counts: NDArray[np.intp], means: Floats) -> None:
    """Fill each row of `means`, which starts at zero, from the first so many values. `counts` never falls."""
    day, total = 0, 0.0
    for row in range(len(counts)):
        if day > 0:
            for column in range(values.shape[1]):
                means[row, column] = means[row - 1, column]
        while day < counts[row]:
            total += weights[day]
            share = weights[day] / total
            for column in range(values.shape[1]):
                means[row, column] += share * (values[day, column] - means[row, column])
            day += 1
