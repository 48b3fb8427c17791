"""The days that `auto` learns from: the newest ones with readings, without gaps or one-off events."""

from typing import NamedTuple

import numpy as np

from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.past import latest_readings

MOST_DAYS = 112
LONGEST_BREAK_DAYS = 7

_FILL_HALF_LIFE_DAYS = 7
_NEARBY_HOURS = 1.5
_MARGIN = 0.5
_RANK_DAYS = 40


class Recent(NamedTuple):
    """A row for each day, oldest first."""

    load_kw: Floats
    ordinals: list[int]
    ages: Floats
    """Days before the newest. A long break counts as a week, so that what came before it is not forgotten."""
    trust: Floats
    """1 for a whole day; less for a day whose gaps were filled."""
    base_kw: float
    """The load that is nearly always there."""
    activity_kw: float
    """How far the load usually is from the base."""


def recent_days(past_kw: Floats, first_day: int) -> Recent:
    gaps = np.isnan(past_kw)
    rows = np.flatnonzero(~gaps.all(axis=1))[-MOST_DAYS:]
    steps = np.minimum(np.diff(rows, append=rows[-1]), LONGEST_BREAK_DAYS)
    ages = np.cumsum(steps[::-1], dtype=np.float64)[::-1]
    load_kw, gaps = past_kw[rows], gaps[rows]
    if gaps.any():
        load_kw = np.where(gaps, _usual_kw(load_kw, ages, latest_readings(past_kw)), load_kw)
    trust = (1 - gaps.mean(axis=1)) ** 2
    load_kw = _without_one_offs(load_kw)
    month_kw = np.sort(load_kw[-28:], axis=None)
    base_kw = float(month_kw[len(month_kw) // 20])
    activity_kw = float(np.abs(load_kw - base_kw).mean())
    return Recent(load_kw, (first_day - len(past_kw) + rows).tolist(), ages, trust, base_kw, activity_kw)


def _usual_kw(load_kw: Floats, ages: Floats, stand_in_kw: Floats) -> Floats:
    """For each slot, the mean of the readings at that time on the days around it."""
    nearness = 0.5 ** (np.abs(ages[:, None] - ages) / _FILL_HALF_LIFE_DAYS)
    weights = nearness @ ~np.isnan(load_kw)
    usual_kw = np.tile(stand_in_kw, (len(ages), 1))
    return np.divide(nearness @ np.nan_to_num(load_kw), weights, out=usual_kw, where=weights > 0)


def _without_one_offs(load_kw: Floats) -> Floats:
    """Cut back what hardly any other day came near at that time: a visitor's car, or a faulty reading."""
    if len(load_kw) < 3:
        return load_kw
    return -_capped(-_capped(load_kw))


def _capped(load_kw: Floats) -> Floats:
    days, slots = load_kw.shape
    nearby_kw = load_kw.copy()
    for distance in range(1, int(_NEARBY_HOURS * slots / 24) + 1):
        np.maximum(nearby_kw[:, distance:], load_kw[:, :-distance], out=nearby_kw[:, distance:])
        np.maximum(nearby_kw[:, :-distance], load_kw[:, distance:], out=nearby_kw[:, :-distance])
    ranked_kw = np.sort(nearby_kw, axis=0)
    high_kw, middle_kw = ranked_kw[-2 - days // _RANK_DAYS], ranked_kw[(days - 1) // 2]
    return np.minimum(load_kw, high_kw + _MARGIN * (high_kw - middle_kw))
