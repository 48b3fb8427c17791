"""What the recent days suggest is wrong with a smooth load's forecast, slot by slot.

Each clue is a pure number, mostly a load in units of that slot's usual miss. So one network serves sites of
any size and slots of any length.
"""

from collections.abc import Mapping
from functools import lru_cache
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.bands import SMOOTH_HOURS, rms, smoothed
from forepeak_solver.forecasting.auto.recent import LONGEST_BREAK_DAYS, MOST_DAYS, Recent, weekdays_of
from forepeak_solver.forecasting.auto.scenarios import Scenarios
from forepeak_solver.forecasting.auto.second_opinions import MOST_DEVIATIONS, PastDays, by_part, day_weights
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.past import SUNDAY

_WIDE_HOURS = 2.0
_QUANTILE_ROWS = [0, 4, 9, 14, 18]
_CLOCK_HALF_LIFE_DAYS = 7


class Clues(NamedTuple):
    table: Floats
    """A row for each slot."""
    opinions: Floats
    """Columns for how far each second opinion is above the forecast: smoothed, and then the rest."""
    usual_miss_kw: Floats
    """The unit of both, for each slot."""


def roughness(recent: Recent, found: Scenarios) -> float:
    """The jagged part of the last month's misses, over the load: a substation has 0.02, a home 0.3."""
    misses_kw, size_kw = found.misses_kw[-28:], rms(recent.load_kw[-28:]).mean()
    return float(rms(misses_kw - smoothed(misses_kw, SMOOTH_HOURS)).mean() / (size_kw or 1.0))


def clues_for(
    recent: Recent, found: Scenarios, day: int, days_off: frozenset[int], clock_changes: Mapping[int, float]
) -> Clues | None:
    """None if no day has been missed."""
    misses_kw, mean_kw = found.misses_kw[-MOST_DAYS:], found.mean_kw
    ages, slots = recent.ages[-MOST_DAYS:], len(mean_kw)
    usual_kw = np.sqrt(smoothed(_fading(ages, 20)[None] @ misses_kw**2, SMOOTH_HOURS)[0])
    if (overall_kw := float(np.sqrt(usual_kw @ usual_kw / slots))) <= 1e-9 * np.abs(mean_kw).max():
        return None
    usual_kw += 0.05 * overall_kw
    past = _past_days(recent, misses_kw, overall_kw, day, days_off, clock_changes)
    misses, loads = misses_kw / usual_kw, (past.load_kw - mean_kw) / usual_kw
    opinions = day_weights(past) @ loads
    smooth_opinions = smoothed(opinions, SMOOTH_HOURS)

    swing_kw = mean_kw.std() + overall_kw
    clock = sum(
        forward * 0.5 ** ((day - since) / _CLOCK_HALF_LIFE_DAYS) for since, forward in clock_changes.items()
    )
    an_hour_later = (np.roll(mean_kw, slots // 24) - mean_kw) / usual_kw
    times, (evening, daytime, dusk) = _times_of_day(slots)
    by_slot = np.vstack(
        [
            smooth_opinions,
            _of_loads(loads, ages, past.weekdays),
            _of_misses(misses, ages, past.weekdays, an_hour_later),
            (found.quantiles_kw[_QUANTILE_ROWS] - mean_kw) / usual_kw,
            np.log(usual_kw / overall_kw),
            (mean_kw - mean_kw.mean()) / swing_kw,
            an_hour_later / 2,
            # After the clocks change, dusk and the sun come an hour off.
            clock * evening * np.minimum(an_hour_later, 0),
            clock * daytime * an_hour_later,
            clock * dusk * swing_kw / usual_kw / 2,
            times,
        ]
    )
    latest = by_part(np.array([misses[-1], _fading(ages, 3) @ misses, loads[-1] - _fading(ages, 10) @ loads]))
    for_the_day = [
        *latest[0],
        *latest[1, ::2],
        *latest[2, 2:],
        log(past.weekliness),
        log(overall_kw / swing_kw) + 1.3,
        log(roughness(recent, found) + 0.005) + 3,
        2 - 2 / (past.days[-1] - past.days[-2]),
        log(len(ages) / MOST_DAYS),
        abs(clock),
        *(past.weekdays[-2:] >= 5),
        past.weekdays[-1] == SUNDAY,
    ]
    table = np.vstack([by_slot, np.array(for_the_day)[:, None].repeat(slots, axis=1)])
    bands = np.vstack([smooth_opinions, opinions - smooth_opinions])
    return Clues(_bounded(table).T, _bounded(bands).T, usual_kw)


@lru_cache(maxsize=2)
def _times_of_day(slots: int) -> tuple[Floats, Floats]:
    """Rows that tell the time; and rows that mark the evening, the daytime and dusk."""
    hours = (np.arange(slots) + 0.5) * 24 / slots
    waves = [wave(hours * np.pi / half_hours) for half_hours in (12, 6) for wave in (np.sin, np.cos)]
    marks = [
        (hours > 15) & (hours < 22),
        (hours > 6) & (hours < 15),
        np.exp(-0.5 * ((hours - 18) / 1.5) ** 2),
    ]
    return np.array([*waves, 2 * np.exp(-hours / 1.5)]), np.array(marks)


def _past_days(
    recent: Recent,
    misses_kw: Floats,
    overall_kw: float,
    day: int,
    days_off: frozenset[int],
    clock_changes: Mapping[int, float],
) -> PastDays:
    load_kw, ordinals = recent.load_kw[-MOST_DAYS:], [*recent.ordinals[-MOST_DAYS:], day]
    days = np.append(-recent.ages[-MOST_DAYS:], min(day - ordinals[-2], LONGEST_BREAK_DAYS)).astype(np.intp)
    weekdays, clock_hours = weekdays_of(ordinals, days_off), np.zeros(len(ordinals))
    for since, forward in clock_changes.items():
        clock_hours -= forward * np.less(ordinals, since)
    is_off, errors_kw = weekdays[:-1] >= 5, rms(misses_kw)
    contrast = is_off / max(is_off.sum(), 1) - ~is_off / max((~is_off).sum(), 1)
    weekliness = float(rms(contrast[None] @ (load_kw - load_kw.mean(axis=0)))[0]) / overall_kw
    errors = errors_kw / max(float(np.sort(errors_kw)[len(errors_kw) // 2]), 0.1 * overall_kw)
    trust = recent.trust[-MOST_DAYS:]
    return PastDays(load_kw, days, weekdays, clock_hours, errors, trust, min(weekliness, 10) + 0.1)


def _of_loads(loads: Floats, ages: Floats, weekdays: NDArray[np.intp]) -> Floats:
    """Yesterday, means of the days of its kind, the trend, and the range of the last three weeks."""
    kinds = np.where((weekdays[:-1] >= 5) == (weekdays[-1] >= 5), 1, 0.15)
    weeks = loads[-21:]
    times, ranked = np.arange(1 - len(weeks), len(weeks), 2) / len(weeks), np.sort(weeks, axis=0)
    rows = [
        loads[-1],
        *(_fading(ages, half_life_days, kinds) @ loads for half_life_days in (2, 6, 25)),
        times @ weeks / (times @ times),
        *ranked[[len(weeks) // 7, len(weeks) // 2, -1 - len(weeks) // 7]],
    ]
    return smoothed(np.array(rows), SMOOTH_HOURS)


def _of_misses(misses: Floats, ages: Floats, weekdays: NDArray[np.intp], slopes: Floats) -> Floats:
    """The latest misses; how skewed, lasting and large misses are; and whether the day's shape is sliding."""
    days, weeks = _fading(ages, 3), _fading(ages, 10)
    latest = np.array([days, weeks, _fading(ages, 30, (weekdays[:-1] == weekdays[-1]) + 1e-3)]) @ misses
    smooth = smoothed(np.vstack([misses[-1], misses[-2], latest]), SMOOTH_HOURS)
    bounded = misses.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    moments = [
        _fading(ages, 30) @ (bounded * bounded * bounded),
        3 * _fading(ages[1:], 50) @ (bounded[1:] * bounded[:-1]),
        days @ misses**2,
        slopes**2,
    ]
    wide = smoothed(np.vstack([moments, slopes * latest[:2], misses[-3:]]), _WIDE_HOURS)
    (skew, lasting, lately, steepness), slides, last_days = wide[:4], wide[4:6], wide[6:]
    return np.vstack(
        [
            smooth,
            latest[0] - smooth[2],
            last_days,
            skew,
            lasting,
            lasting * smooth[0],
            2 * np.log(np.sqrt(lately) + 0.1),
            3 * slopes * slides / (steepness + 1),
        ]
    )


def _fading(ages: Floats, half_life_days: float, weights: Floats | float = 1.0) -> Floats:
    faded = weights * np.exp2(ages / -half_life_days)
    return faded / faded.sum()


def _bounded(values: Floats) -> Floats:
    """Whatever a site does, the network meets nothing far from what it was fitted to."""
    return values / np.sqrt(1 + (values / MOST_DEVIATIONS) ** 2)
