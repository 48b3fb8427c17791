"""Whole weeks drawn from the KD-IC densities, for costs that depend on many slots at once.

Arora & Taylor (section 5) draw each slot on its own. Summed over a week such draws average out, and the total
looks far surer than it is. Here each slot keeps its density, but the draws rise and fall together as the
site's last weeks did: a draw takes the rank that one past week held in each slot (the Schaake shuffle).
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting import holiday_rule
from forepeak_solver.forecasting.kernel_density.estimator import densities
from forepeak_solver.forecasting.method import Question

_PATTERN_WEEKS = 16


def draw_days(question: Question, count: int) -> list[NDArray[np.float64]]:
    """For each day ahead, `count` rows of load in kW. A row is the same scenario on every day."""
    generator = np.random.default_rng(0)
    weeks = min(-(-len(question.past_kw) // 7), _PATTERN_WEEKS)
    days_kw = np.vstack([np.full((6, question.past_kw.shape[1]), np.nan), question.past_kw])[-7 * weeks :]
    return [
        density.quantiles_kw(_levels(days_kw[ahead::7], count, generator))
        for ahead, density in enumerate(holiday_rule.forecast(partial(densities, "kd-ic"), question))
    ]


def _levels(days_kw: NDArray[np.float64], count: int, generator: np.random.Generator) -> NDArray[np.float64]:
    """Rows of levels, uniform in each column, that take turns to follow the ranks of these days."""
    weeks, columns = days_kw.shape
    # NaN compares as neither, so a gap adds to no count.
    below = (days_kw[:, np.newaxis] > days_kw).sum(axis=1)
    tied = (days_kw[:, np.newaxis] == days_kw).sum(axis=1)
    readings = np.maximum(np.count_nonzero(~np.isnan(days_kw), axis=0), 1)
    widths = np.where(tied > 0, tied / readings, 1)
    followed = np.arange(count) % weeks
    return (below / readings)[followed] + widths[followed] * generator.random((count, columns))
