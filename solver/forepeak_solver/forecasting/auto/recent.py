"""The days that `auto` learns from: the newest ones with readings, without gaps or one-off events."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.past import SUNDAY, latest_readings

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

    def holding(self, load_kw: Floats) -> "Recent":
        """The same days with another load."""
        month_kw = load_kw[-28:].ravel()
        base_kw = float(np.partition(month_kw, len(month_kw) // 20)[len(month_kw) // 20])
        activity_kw = float(np.abs(load_kw - base_kw).mean())
        return self._replace(load_kw=load_kw, base_kw=base_kw, activity_kw=activity_kw)


def recent_days(past_kw: Floats, first_day: int, most_days: int = MOST_DAYS) -> Recent:
    gaps = np.isnan(past_kw)
    rows = np.flatnonzero(~gaps.all(axis=1))[-most_days:]
    steps = np.minimum(np.diff(rows, append=rows[-1]), LONGEST_BREAK_DAYS)
    ages = np.cumsum(steps[::-1], dtype=np.float64)[::-1]
    load_kw, gaps = past_kw[rows], gaps[rows]
    if gaps.any():
        load_kw = np.where(gaps, usual_values(load_kw, ages, latest_readings(past_kw)), load_kw)
    trust = (1 - gaps.mean(axis=1)) ** 2
    ordinals = (first_day - len(past_kw) + rows).tolist()
    return Recent(load_kw, ordinals, ages, trust, 0.0, 0.0).holding(_without_one_offs(load_kw))


def weekdays_of(ordinals: list[int], days_off: frozenset[int]) -> NDArray[np.intp]:
    """Days off count as Sundays."""
    weekdays = (np.array(ordinals) - 1) % 7
    if days_off:
        weekdays[[day in days_off for day in ordinals]] = SUNDAY
    return weekdays


def usual_values(days: Floats, ages: Floats, stand_ins: Floats) -> Floats:
    """For each slot, the mean of the values at that time on the days around it."""
    nearness = 0.5 ** (np.abs(ages[:, None] - ages) / _FILL_HALF_LIFE_DAYS)
    weights = nearness @ ~np.isnan(days)
    usual = np.tile(stand_ins, (len(ages), 1))
    return np.divide(nearness @ np.nan_to_num(days), weights, out=usual, where=weights > 0)


def _without_one_offs(load_kw: Floats) -> Floats:
    """Cut back what hardly any other day came near at that time: a visitor's car, or a faulty reading."""
    if len(load_kw) < 3:
        return load_kw
    return -_capped(-_capped(load_kw))


def nearby_highs(values: Floats, hours: float) -> Floats:
    """The highest value within so many hours of each slot, on its own day."""
    # Slots go down the rows, so that each step is one long run of memory.
    columns = np.ascontiguousarray(values.T)
    highs = columns.copy()
    for distance in range(1, int(hours * len(columns) / 24) + 1):
        np.maximum(highs[distance:], columns[:-distance], out=highs[distance:])
        np.maximum(highs[:-distance], columns[distance:], out=highs[:-distance])
    return highs.T


def _capped(load_kw: Floats) -> Floats:
    days, ranked_kw = len(load_kw), np.sort(nearby_highs(load_kw, _NEARBY_HOURS), axis=0)
    high_kw, middle_kw = ranked_kw[-2 - days // _RANK_DAYS], ranked_kw[(days - 1) // 2]
    return np.minimum(load_kw, high_kw + _MARGIN * (high_kw - middle_kw))
