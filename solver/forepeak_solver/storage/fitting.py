"""A load model from a site's past days and its forecast.

Arrays of days are on the wall clock, with a column for each step and NaN for a gap.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from forepeak_solver.forecasting.method import LEVELS
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.loads import SCORES, LoadModel, interpolation, scores_of

_NORMAL = NormalDist()
_CHANCES = np.array([_NORMAL.cdf(score) for score in SCORES])
_LEVEL_SCORES = np.array([_NORMAL.inv_cdf(level) for level in LEVELS])

_DAILY_DISCOUNT = 0.88
_POOLED_HOURS = 1.0
_AHEAD_HOURS = 3.0
_FEWEST_DAYS = 7
_EXACT_KW = 1e-4
_WILDEST_SCORE = 2.75
# A forecast's quantiles are sharper than the habits', which are steadier. A blend plans better than either.
_FORECAST_SHARE = 0.6


@dataclass(frozen=True)
class Habits:
    """How a site's load departs from its recent mean."""

    usual_kw: Floats
    """The recent mean of each column."""
    departures_kw: Floats
    """For each column, the departure at each of `SCORES`."""
    smoothing: float
    lean: float
    spread: float
    level: float
    """After the newest reading."""

    def around(self, mean_kw: Floats) -> Floats:
        """Each column's load at each of `SCORES`, for a forecast that has no quantiles."""
        return mean_kw[:, None] + self.departures_kw

    def beyond(self, mean_kw: Floats, quantiles_kw: Floats) -> Floats:
        """The same for one that has a row for each of `LEVELS`. The tails past those come from the past."""
        inner = np.clip(SCORES, _LEVEL_SCORES[0], _LEVEL_SCORES[-1])
        tails_kw = self.departures_kw - self.departures_kw @ interpolation(inner, SCORES)
        forecast_kw = np.sort(quantiles_kw, axis=0).T @ interpolation(inner, _LEVEL_SCORES) + tails_kw
        return _FORECAST_SHARE * forecast_kw + (1 - _FORECAST_SHARE) * self.around(mean_kw)

    def model(self, by_score_kw: Floats) -> LoadModel:
        rising_kw = np.maximum.accumulate(by_score_kw, axis=1)  # whatever the rounding
        if np.ptp(rising_kw, axis=1).max() < _EXACT_KW:
            return LoadModel.known(rising_kw.mean(axis=1))
        return LoadModel(rising_kw, self.smoothing, self.lean, self.spread)


def learn_habits(past_kw: Floats) -> Habits:
    """`past_kw` has a row for each day, oldest first, and at least one reading."""
    step_hours = 24 / past_kw.shape[1]
    usual_kw = _running_means(past_kw)
    departures_kw = past_kw - usual_kw[:-1]
    latest_kw = np.where(np.isnan(usual_kw[-1]), np.nanmean(past_kw), usual_kw[-1])
    # With too few days to compare, take it that what happened at one hour might happen at those around it.
    few_days = np.count_nonzero(~np.isnan(departures_kw)) < _FEWEST_DAYS * past_kw.shape[1]
    values_kw = past_kw if few_days else departures_kw
    table_kw = _pooled_quantiles(values_kw, round(_POOLED_HOURS / step_hours))
    scores = np.column_stack([scores_of(*column) for column in zip(values_kw.T, table_kw, strict=True)])
    persistence = _persistence(np.clip(scores.ravel(), -_WILDEST_SCORE, _WILDEST_SCORE), step_hours)
    return Habits(latest_kw, table_kw - few_days * latest_kw[:, None], *persistence)


def _running_means(past_kw: Floats) -> Floats:
    """Row `d` is the discounted mean of the days before day `d`; there is one more row than days."""
    age = np.arange(len(past_kw) + 1)[:, None] - np.arange(len(past_kw))
    weights = np.where(age > 0, _DAILY_DISCOUNT ** np.abs(age), 0.0)
    with np.errstate(invalid="ignore"):
        return weights @ np.nan_to_num(past_kw) / (weights @ ~np.isnan(past_kw))


def _pooled_quantiles(days_kw: Floats, reach: int) -> Floats:
    """Each column's value at each of `SCORES`, drawing on the columns within reach of it."""
    pools_kw = np.concatenate([np.roll(days_kw, shift, axis=1) for shift in range(-reach, reach + 1)])
    pools_kw = np.sort(pools_kw.T)  # gaps come last
    table_kw = np.empty((days_kw.shape[1], len(SCORES)))
    for column, count in enumerate(np.count_nonzero(~np.isnan(pools_kw), axis=1)):
        seen_kw = pools_kw[column, :count] if count else np.sort(days_kw[~np.isnan(days_kw)])
        table_kw[column] = np.interp(_CHANCES * len(seen_kw) - 0.5, np.arange(len(seen_kw)), seen_kw)
    return table_kw


def _persistence(scores: Floats, step_hours: float) -> tuple[float, float, float, float]:
    """The smoothing whose level best foretells the next hours; its lean and spread; and the last level."""
    seen = ~np.isnan(scores)
    last = np.flatnonzero(seen)[-1] + 1
    seen, scores = seen[:last], np.nan_to_num(scores[:last])
    ahead = round(_AHEAD_HOURS / step_hours)
    coming = np.convolve(scores, np.ones(ahead))[ahead - 1 :]
    fits = []
    for half_hourly in (0.2, 0.3, 0.45, 0.6, 0.8, 0.95):
        smoothing = 1 - (1 - half_hourly) ** (2 * step_hours)
        levels = np.convolve(scores, smoothing * (1 - smoothing) ** np.arange(8 * ahead))[:last]
        before = np.r_[0.0, levels[:-1]][seen]
        power = before @ before + 1e-9
        lean = float(np.clip(before @ scores[seen] / power, 0.0, 0.99))
        fits.append((before @ coming[seen] / np.sqrt(power), smoothing, lean, float(levels[-1])))
    _, smoothing, lean, level = max(fits)
    kept = 1 - smoothing + smoothing * lean
    spread = (1 + (lean * smoothing) ** 2 / (1 - kept**2)) ** -0.5  # keeps the scores standard
    return smoothing, lean, spread, level
