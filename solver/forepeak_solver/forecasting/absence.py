"""Declared absences, around any method.

A day at home is forecast from days at home alone, so the return needs no learning. A day away is forecast
from a past in which nobody was at home: real days away, and the others with their activity taken out.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from forepeak_solver.forecasting.method import DayForecast, Method, Question

_STANDBY_LEVEL = 0.2
_APPLIANCE_HOURS = 1.5


def forecast(method: Method, question: Question) -> list[DayForecast]:
    """Run a method that knows nothing of absences."""
    if not question.away:
        return method(question)
    first_day, past_kw = question.first_day, question.past_kw
    was_away = np.isin(np.arange(first_day - len(past_kw), first_day), list(question.away))
    is_away = [day in question.away for day in range(first_day, first_day + question.days_ahead)]
    answers = {
        away: method(replace(question, past_kw=(_empty_kw if away else _at_home_kw)(past_kw, was_away)))
        for away in set(is_away)
    }
    return [answers[away][ahead] for ahead, away in enumerate(is_away)]


def _at_home_kw(past_kw: NDArray[np.float64], was_away: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Days away stand in only at times of day that no day at home has shown."""
    seen_at_home = ~np.isnan(past_kw[~was_away]).all(axis=0)
    return np.where(was_away[:, None] & seen_at_home, np.nan, past_kw)


def _empty_kw(past_kw: NDArray[np.float64], was_away: NDArray[np.bool_]) -> NDArray[np.float64]:
    """What real days away held beyond their standby, such as a timer's load, is lent to the others."""
    standby_kw = _standby_kw(past_kw)
    extras_kw = (past_kw - standby_kw)[was_away]
    extras_kw = np.nan_to_num(extras_kw[np.isnan(extras_kw).mean(axis=1) < 0.5])
    if len(extras_kw):
        standby_kw += extras_kw[np.arange(-len(past_kw), 0) % len(extras_kw)]
    return np.where(was_away[:, None], past_kw, standby_kw)


def _standby_kw(past_kw: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each day, cut down to its quiet hours' load. The sun's dip stays, less the appliances in it."""
    sunless = ~(past_kw < 0).any(axis=0)
    ranked_kw = np.sort(past_kw[:, sunless] if sunless.any() else past_kw, axis=1)  # gaps go last
    ranks = (_STANDBY_LEVEL * np.count_nonzero(~np.isnan(ranked_kw), axis=1)).astype(np.intp)
    quiet_kw = np.take_along_axis(ranked_kw, ranks[:, None], axis=1)
    peakless_kw = -_nearby_lows(-_nearby_lows(past_kw))
    standby_kw = np.where(sunless, quiet_kw, np.fmin(peakless_kw, quiet_kw))
    return np.where(np.isnan(past_kw), np.nan, standby_kw)


def _nearby_lows(days_kw: NDArray[np.float64]) -> NDArray[np.float64]:
    reach = int(_APPLIANCE_HOURS * days_kw.shape[1] / 24)
    padded_kw = np.pad(days_kw, ((0, 0), (reach, reach)), "edge")
    return np.fmin.reduce(sliding_window_view(padded_kw, 2 * reach + 1, axis=1), axis=2)
