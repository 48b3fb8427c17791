"""How far to heed the weather at each time of day, from how forecasts with and without it have lately done.

A response is learnt over months, but a heater is switched off in a day. Misses are compared as ratios, so a
few quiet days on which the weather was plainly wrong outweigh a winter of large loads on which it was right.
"""

import numpy as np

from forepeak_solver.forecasting.auto.bands import smoothed
from forepeak_solver.forecasting.early_biased_parts import Floats

_SHARES = np.array([0, 0.5, 1])
_DAYS = 28
_HALF_LIFE_DAYS = 7
_NEARBY_HOURS = 4
_EVIDENCE_PER_DAY = 1.5
"""Half the number of independent misses that those hours hold."""
_FLOOR_SHARE = 0.02


def weather_shares(misses_without_kw: Floats, misses_with_kw: Floats) -> Floats:
    """For each slot, from 0 to 1: the mean of `_SHARES`, each weighted by its likelihood.

    Both tables of misses end with the same day.
    """
    days = min(len(misses_without_kw), len(misses_with_kw), _DAYS)
    without_kw, with_kw = misses_without_kw[-days:], misses_with_kw[-days:]
    squares = np.array(
        [smoothed((without_kw + share * (with_kw - without_kw)) ** 2, _NEARBY_HOURS) for share in _SHARES]
    )
    floor = _FLOOR_SHARE * squares.mean() or 1.0
    costs = _EVIDENCE_PER_DAY * 0.5 ** (np.arange(days)[::-1] / _HALF_LIFE_DAYS) @ np.log(squares + floor)
    likelihoods = np.exp(costs.min(axis=0) - costs)
    return _SHARES @ likelihoods / likelihoods.sum(axis=0)
