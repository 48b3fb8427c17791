"""Double-seasonal Holt-Winters-Taylor smoothing, the benchmark of Arora & Taylor's section 3.11.

The paper names the four parameters but prints no equations. These are Taylor's additive ones:

    error  = load - (level + daily + weekly)
    load   = level + daily + weekly + carry * previous error + Gaussian noise
    level, daily and weekly each gain their own share of the error

Departures: the parameters are fitted for each site every four weeks, over a short list of values that starts
from the paper's residential ones. A gap is taken to have had no noise. A site that has not exported is not
forecast to.
"""

from collections.abc import Mapping
from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.fitting import latest_fit, search
from forepeak_solver.forecasting.method import LEVELS, DayForecast, Question
from forepeak_solver.forecasting.past import moving_window

_WINDOW_DAYS = 182
_FIRST_DAYS = 21
_PATHS = 10_000

# `level` and `carry` are for half hours.
_START = {"carry": 0.420, "level": 0.009, "daily": 0.019, "weekly": 0.1203}
_CHOICES = {
    "carry": (0.0, 0.2, 0.55, 0.7, 0.8, 0.9, 0.96),
    "level": (0.0, 0.003, 0.02, 0.05, 0.15),
    "daily": (0.0, 0.04, 0.08, 0.15, 0.3),
    "weekly": (0.0, 0.03, 0.06, 0.2, 0.35),
}


class Gains(NamedTuple):
    """For one slot's step."""

    carry: float
    level: float
    daily: float
    weekly: float


class State(NamedTuple):
    """At a midnight. The seasonal indices begin with the next slot."""

    level_kw: float
    daily_kw: NDArray[np.float64]
    weekly_kw: NDArray[np.float64]
    error_kw: float = 0.0
    noise_kw: float = 0.0
    """The standard deviation of the one-step errors."""


def holt_winters_taylor(question: Question) -> list[DayForecast]:
    """The model's expected load, with quantiles from 10,000 simulated paths."""
    fitted = latest_fit(question, "holt-winters-taylor", _fit, days=_WINDOW_DAYS, least_days=42)
    window_kw = moving_window(question.past_kw, _WINDOW_DAYS)
    gains = _gains(fitted or _START, window_kw.shape[1])
    floor_kw = 0.0 if np.nanmin(window_kw) >= 0 else -np.inf
    return simulate(_learn(window_kw, gains), gains, question.days_ahead, floor_kw)


def smooth(state: State, days_kw: NDArray[np.float64], gains: Gains) -> State:
    """The state after these days. It keeps its `noise_kw` if they hold no reading."""
    columns, week = len(state.daily_kw), len(state.weekly_kw)
    level, daily, weekly, error = (
        state.level_kw,
        state.daily_kw.tolist(),
        state.weekly_kw.tolist(),
        state.error_kw,
    )
    carry, level_gain, daily_gain, weekly_gain = gains
    squares = 0.0
    for step, load in enumerate(days_kw.ravel().tolist()):
        of_day, of_week = step % columns, step % week
        expected = carry * error
        error = expected if isnan(load) else load - level - daily[of_day] - weekly[of_week]
        squares += (error - expected) * (error - expected)
        level += level_gain * error
        daily[of_day] += daily_gain * error
        weekly[of_week] += weekly_gain * error
    readings = np.count_nonzero(~np.isnan(days_kw))
    noise_kw = (squares / readings) ** 0.5 if readings else state.noise_kw
    return State(level, np.array(daily), np.roll(weekly, -days_kw.size), error, noise_kw)


def simulate(state: State, gains: Gains, days_ahead: int, floor_kw: float) -> list[DayForecast]:
    """Run the model on. No weekly index comes round again within a week, so none needs updating."""
    columns = len(state.daily_kw)
    generator = np.random.default_rng(0)
    level = np.full(_PATHS, state.level_kw)
    daily = np.repeat(state.daily_kw[:, np.newaxis], _PATHS, axis=1)
    error = np.full(_PATHS, state.error_kw)
    ranks = np.rint(LEVELS * (_PATHS - 1)).astype(int)
    forecasts = []
    for weekly_kw in state.weekly_kw.reshape(7, columns)[:days_ahead]:
        mean_kw, quantiles_kw = np.empty(columns), np.empty((len(LEVELS), columns))
        for column in range(columns):
            # Mirrored draws leave the mean and the median free of sampling error.
            noise = generator.normal(0, state.noise_kw, _PATHS // 2)
            error = gains.carry * error + np.append(noise, -noise)
            paths_kw = level + daily[column] + weekly_kw[column] + error
            mean_kw[column], quantiles_kw[:, column] = paths_kw.mean(), np.sort(paths_kw)[ranks]
            level += gains.level * error
            daily[column] += gains.daily * error
        mean_kw = np.maximum(mean_kw, floor_kw)
        forecasts.append(DayForecast(mean_kw, mean_kw, np.maximum(quantiles_kw, floor_kw)))
    return forecasts


def _gains(parameters: Mapping[str, float], columns: int) -> Gains:
    half_hours = 48 / columns
    carry, level = parameters["carry"] ** half_hours, parameters["level"] * half_hours
    return Gains(carry, level, parameters["daily"], parameters["weekly"])


def _learn(window_kw: NDArray[np.float64], gains: Gains) -> State:
    """Start from the means of the first three weeks, or half of a history under four, and smooth the rest."""
    window_kw = window_kw[np.argmax(~np.isnan(window_kw).all(axis=1)) :]
    first_kw = window_kw[: _FIRST_DAYS if len(window_kw) >= _FIRST_DAYS + 7 else (len(window_kw) + 1) // 2]
    profile_kw = _mean_or(first_kw, np.nanmean(window_kw, axis=0))
    weekly_kw = np.zeros(7 * len(profile_kw))
    if len(first_kw) == _FIRST_DAYS:
        weekly_kw = _mean_or((first_kw - profile_kw).reshape(-1, len(weekly_kw)), weekly_kw)
    level_kw = float(profile_kw.mean())
    state = State(level_kw, profile_kw - level_kw, weekly_kw, noise_kw=float(np.nanstd(first_kw)))
    return smooth(state, window_kw[len(first_kw) :], gains)


def _mean_or(rows_kw: NDArray[np.float64], otherwise_kw: NDArray[np.float64]) -> NDArray[np.float64]:
    readings = np.count_nonzero(~np.isnan(rows_kw), axis=0)
    return np.where(readings > 0, np.nansum(rows_kw, axis=0) / np.maximum(readings, 1), otherwise_kw)


def _fit(training_kw: NDArray[np.float64], next_day: int) -> dict[str, float]:
    """The Gaussian likelihood is greatest where the one-step errors are least."""
    columns = training_kw.shape[1]
    return search(
        lambda parameters: _learn(training_kw, _gains(parameters, columns)).noise_kw, _START, _CHOICES
    )
