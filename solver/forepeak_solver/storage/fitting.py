"""A load model from a site's past days and its forecast.

Arrays of days are on the wall clock, with a column for each step and NaN for a gap.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.method import LEVELS
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.loads import SCORES, LoadModel, Spells, scores_of
from forepeak_solver.storage.spells import learn_spells

_NORMAL = NormalDist()
_CHANCES = np.array([_NORMAL.cdf(score) for score in SCORES])
_LEVEL_SCORES = np.array([_NORMAL.inv_cdf(level) for level in LEVELS])

_DAILY_DISCOUNT = 0.88
_POOLED_HOURS = 1.0
_FEWEST_DAYS = 7
_EXACT_KW = 1e-4
_WILDEST_SCORE = 2.75
# A forecast's quantiles are sharper than the habits', which keep a plan from ever being too sure.
_FORECAST_SHARE = 0.9


@dataclass(frozen=True)
class Habits:
    """How a site's load departs from its recent mean."""

    usual_kw: Floats
    """The recent mean of each column."""
    departures_kw: Floats
    """For each column, the departure at each of `SCORES`."""
    spells: Spells
    """For each column."""
    surprises: Floats
    level: float
    """After the newest reading."""

    def around(self, mean_kw: Floats) -> Floats:
        """Each column's load at each of `SCORES`, for a forecast that has no quantiles."""
        return mean_kw[:, None] + self.departures_kw

    def beyond(self, mean_kw: Floats, quantiles_kw: Floats) -> Floats:
        """The same for one that has a row for each of `LEVELS`. The tails past those come from the past."""
        inner = np.clip(SCORES, _LEVEL_SCORES[0], _LEVEL_SCORES[-1])
        tails_kw = self.departures_kw - self.departures_kw @ _interpolation(inner, SCORES)
        forecast_kw = np.sort(quantiles_kw, axis=0).T @ _interpolation(inner, _LEVEL_SCORES) + tails_kw
        return _FORECAST_SHARE * forecast_kw + (1 - _FORECAST_SHARE) * self.around(mean_kw)

    def model(self, by_score_kw: Floats, columns: NDArray[np.intp]) -> LoadModel:
        """For steps that have these loads, and lie in these columns."""
        rising_kw = np.maximum.accumulate(by_score_kw, axis=1)  # whatever the rounding
        if np.ptp(rising_kw, axis=1).max() < _EXACT_KW:
            return LoadModel.known(rising_kw.mean(axis=1))
        return LoadModel(rising_kw, self.spells.at(columns), self.surprises)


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
    tame = np.clip(scores, -_WILDEST_SCORE, _WILDEST_SCORE)
    spells, before, level = learn_spells(tame, values_kw - few_days * latest_kw)
    surprises = ((scores - spells.lean * before) / spells.spread)[~np.isnan(scores)]
    is_telling = not few_days and surprises.std() > 0
    return Habits(
        latest_kw,
        table_kw - few_days * latest_kw[:, None],
        spells,
        _quantiles(surprises[None])[0] / surprises.std() if is_telling else SCORES,
        level,
    )


def _running_means(past_kw: Floats) -> Floats:
    """Row `d` is the discounted mean of the days before day `d`; there is one more row than days."""
    age = np.arange(len(past_kw) + 1)[:, None] - np.arange(len(past_kw))
    weights = np.where(age > 0, _DAILY_DISCOUNT ** np.abs(age), 0.0)
    with np.errstate(invalid="ignore"):
        return weights @ np.nan_to_num(past_kw) / (weights @ ~np.isnan(past_kw))


def _pooled_quantiles(days_kw: Floats, reach: int) -> Floats:
    """Each column's value at each of `SCORES`, drawing on the columns within reach of it."""
    pools_kw = np.concatenate([np.roll(days_kw, shift, axis=1) for shift in range(-reach, reach + 1)])
    table_kw = _quantiles(pools_kw.T)
    if np.isnan(table_kw).any():  # hours that were never seen
        return np.where(np.isnan(table_kw), _quantiles(days_kw.reshape(1, -1)), table_kw)
    return table_kw


def _quantiles(rows: Floats) -> Floats:
    """Each row's value at each of `SCORES`, passing over gaps."""
    ordered, counts = np.sort(rows), np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True)
    places = np.clip(_CHANCES * counts - 0.5, 0, np.maximum(counts - 1, 0))
    low, high = (np.take_along_axis(ordered, end(places).astype(np.intp), 1) for end in (np.floor, np.ceil))
    return low + places % 1 * (high - low)


def _interpolation(at: Floats, knots: Floats) -> Floats:
    """The matrix that takes a row of values at the knots to a row of values at other points."""
    places = np.interp(at, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(places - np.arange(len(knots))[:, None]), 0.0)
