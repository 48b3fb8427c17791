"""Loads that each slot may have. A past day counts by how like the coming one it was at that time of day.

The weights were fitted for the least pinball loss on homes, and checked on sums, substations and buildings.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.bands import smoothed
from forepeak_solver.forecasting.auto.blend import Blend
from forepeak_solver.forecasting.auto.hindsight import Hindsight
from forepeak_solver.forecasting.auto.quantiles import binned_quantiles
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.method import LEVELS

_NEARBY_HOURS = 1.0
_NEARBY_POWER = 0.4
_EVE_ENDINGS = ((0.5, 1.5), (2.0, 6.0))
"""The last so many hours of the eve, and the hours over which their bearing on the day fades."""
_ENDING_POWER = 1.4
_ALIKE_SHARE = 0.3
"""Of the usual squared difference. Days that differ by less are about equally alike."""
_SAME_WEEKDAY_WEIGHT = 1.5
_UNMOVED_WEIGHT = 2.0

_MISSES_HALF_LIFE_DAYS = 7
_MISSES_HOURS = 2.0
_MOST_STRETCH = 1.5
_STRETCH_DOUBT_DAYS = 14
_WIDENING_DAYS = 0.45
_LEAST_DAYS = 12


class Sample(NamedTuple):
    load_kw: Floats
    """The recent days as moved towards the blend, then as they were, and then any others."""
    shares: Floats
    """One for each load. A slot's sum to one."""
    centre_kw: Floats
    """The mean of the moved days."""
    weights: Floats
    """Of each recent day, whatever the slot."""
    stretch: Floats
    """A factor for the width of each slot's band."""

    def joined(self, days_kw: Floats, share: float) -> "Sample":
        """With more days, which hold that share between them."""
        shares = np.vstack([(1 - share) * self.shares, np.full(days_kw.shape, share / len(days_kw))])
        return self._replace(load_kw=np.vstack([self.load_kw, days_kw]), shares=shares)

    def quantiles_kw(self) -> Floats:
        # A new day falls outside a sample's quantiles more often than its own days do.
        worth_days = max(self.weights.sum() ** 2 / (self.weights @ self.weights), _LEAST_DAYS)
        levels = 0.5 + (LEVELS - 0.5) * (1 + _WIDENING_DAYS / worth_days)
        found_kw = binned_quantiles(self.load_kw, self.shares, self.centre_kw, len(self.weights), levels)
        median_kw = found_kw[len(levels) // 2]
        return median_kw + self.stretch * (found_kw - median_kw)


def sample_of(
    hindsight: Hindsight, blended: Blend, moved_kw: Floats, weights: Floats, same_weekday: NDArray[np.bool_]
) -> Sample:
    """`weights` says how like the coming day each whole day is, and sums to one."""
    recent, centre_kw = hindsight.recent, weights @ moved_kw
    # Likeness is judged again slot by slot, so the whole day's counts less.
    weights = np.sqrt(weights * recent.trust) * np.where(same_weekday, _SAME_WEEKDAY_WEIGHT, 1)
    likeness = weights[:, None] * _slot_likeness(hindsight, blended, weights)
    # A habit that began this week is in the newest days as they were, before the blend believes in it.
    shares = np.vstack([likeness, likeness * (_UNMOVED_WEIGHT / (1 + recent.ages))[:, None]])
    shares /= shares.sum(axis=0)
    load_kw = np.vstack([moved_kw, recent.load_kw])
    spread_kw = np.einsum("ds,ds->s", shares, np.abs(load_kw - centre_kw))
    return Sample(load_kw, shares, centre_kw, weights, _stretch(hindsight, blended, weights, spread_kw))


def _stretch(hindsight: Hindsight, blended: Blend, weights: Floats, spread_kw: Floats) -> Floats:
    """Up to half of the way from the sample's spread to the size of the latest misses."""
    recent = hindsight.recent
    lately = weights * 0.5 ** (recent.ages / _MISSES_HALF_LIFE_DAYS)
    missed_kw = lately @ np.abs(recent.load_kw - blended.past_means_kw) / lately.sum()
    missed_kw, spread_kw = smoothed(np.array([missed_kw, spread_kw]), _MISSES_HOURS)
    ratios = np.divide(missed_kw, spread_kw, out=np.ones_like(spread_kw), where=spread_kw > 0)
    power = 0.5 / (1 + (_STRETCH_DOUBT_DAYS / recent.trust.sum()) ** 2)
    return np.clip(ratios**power, 1 / _MOST_STRETCH, _MOST_STRETCH)


def _slot_likeness(hindsight: Hindsight, blended: Blend, weights: Floats) -> Floats:
    """From 0 to 1, by each day's own forecast and its eve near that time, and by how its eve ended."""
    eves_kw = hindsight.latest(hindsight.recent.load_kw)
    eve_squares, slots = (eves_kw[:-1] - eves_kw[-1]) ** 2, eves_kw.shape[1]
    hours = (np.arange(slots) + 0.5) * 24 / slots + 24 * (hindsight.lead_days - 1)

    def distances(squares: Floats) -> Floats:
        usual = _ALIKE_SHARE * weights @ squares / weights.sum()
        return 1 + squares / np.maximum(usual, 1e-9 * usual.max() or 1.0)

    forecast_squares = (blended.past_means_kw - blended.mean_kw) ** 2
    eves, forecasts = (distances(smoothed(each, _NEARBY_HOURS)) for each in (eve_squares, forecast_squares))
    costs = _NEARBY_POWER * np.log(eves * forecasts)
    for last_hours, fade_hours in _EVE_ENDINGS:
        ending = eve_squares[:, -max(int(last_hours * slots / 24), 1) :].mean(axis=1, keepdims=True)
        costs += _ENDING_POWER * np.exp(-hours / fade_hours) * np.log(distances(ending))
    return np.exp(-costs)
