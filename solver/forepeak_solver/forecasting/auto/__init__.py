"""The default method, which learns from each site's own past errors. docs/auto.md explains it.

`recent` cleans the history, `blend` forecasts the mean, and `scenarios` spreads past days around that mean.
The early-biased profile is the one that misses the scenarios least. Given weather, `drivers` and `response`
first move each past day to what it would have been in the coming day's. Nothing is kept between forecasts.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting import early_biased_parts as parts
from forepeak_solver.forecasting.auto.blend import Blend, blend
from forepeak_solver.forecasting.auto.drivers import drivers
from forepeak_solver.forecasting.auto.recent import LONGEST_BREAK_DAYS, MOST_DAYS, Recent, recent_days
from forepeak_solver.forecasting.auto.response import response_kw
from forepeak_solver.forecasting.auto.scenarios import likeliest, quantiles_kw, scenarios
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.holiday_rule import keeps_holidays_like_sundays
from forepeak_solver.forecasting.method import WEATHER_DAYS, DayForecast, Question
from forepeak_solver.forecasting.past import SUNDAY, weekday
from forepeak_solver.measure import Measure

# More would fit the scenarios better, and the real day hardly better.
_PROFILE_STEPS = 3

_MOST_DAYS_IN_LIKE_WEATHER = 224
"""Days of another season are worth learning from once they have been moved to the same weather."""


def forecast(question: Question) -> list[DayForecast]:
    """Each day is fitted on its own, from trials that looked equally far ahead."""
    recent = recent_days(question.past_kw, question.first_day)
    like_sundays = question.holidays and keeps_holidays_like_sundays(question)
    days_off = question.holidays if like_sundays else frozenset()
    lowest_kw = np.where(recent.load_kw.min(axis=0) < 0, -np.inf, 0)
    forecasts = []
    for day in range(question.first_day, question.first_day + question.days_ahead):
        moved_kw = _in_weather_of(day, question, days_off)
        if moved_kw is None:
            forecasts.append(_forecast_day(recent, day, days_off, question.measure, lowest_kw))
            continue
        moved, unmoved = (
            recent_days(past_kw, question.first_day, _MOST_DAYS_IN_LIKE_WEATHER)
            for past_kw in (moved_kw, question.past_kw)
        )
        answer = _forecast_day(moved, day, days_off, question.measure, lowest_kw)
        without_kw = np.maximum(_blend(unmoved, day, days_off).mean_kw, lowest_kw)
        forecasts.append(replace(answer, mean_without_weather_kw=without_kw))
    return forecasts


def _in_weather_of(day: int, question: Question, days_off: frozenset[int]) -> Floats | None:
    """The past as it would have been in this day's weather. None if too little weather is known."""
    oldest_day = question.first_day - len(question.past_kw)
    first = max(len(question.past_kw) - WEATHER_DAYS, 0)
    found = drivers({name: values[first : day - oldest_day + 1] for name, values in question.weather.items()})
    past_kw = question.past_kw[first:]
    if not found or np.isnan(past_kw).all(axis=0).any():
        return None
    year = recent_days(past_kw, question.first_day, WEATHER_DAYS)
    rows = np.array([*year.ordinals, day]) - (oldest_day + first)
    part_kw = response_kw(year, _weekdays(year, day, days_off), np.dstack(found)[rows])
    moved_kw = past_kw.copy()
    moved_kw[rows[:-1]] += part_kw[-1] - part_kw[:-1]
    return moved_kw


def _weekdays(recent: Recent, day: int, days_off: frozenset[int]) -> NDArray[np.intp]:
    return np.array([SUNDAY if each in days_off else weekday(each) for each in (*recent.ordinals, day)])


def _blend(recent: Recent, day: int, days_off: frozenset[int]) -> Blend:
    return blend(recent, _weekdays(recent, day, days_off), min(day - recent.ordinals[-1], LONGEST_BREAK_DAYS))


def _forecast_day(
    recent: Recent, day: int, days_off: frozenset[int], measure: Measure, lowest_kw: Floats
) -> DayForecast:
    blended = _blend(recent, day, days_off)
    found = scenarios(recent, _weekdays(recent, day, days_off), blended)
    days_kw, weights = likeliest(found)
    profile_kw, _, fitted_error_kw = parts.descend(
        blended.mean_kw,
        days_kw,
        measure,
        lambda errors_kw: (float(weights @ errors_kw), weights),
        _PROFILE_STEPS,
    )

    days = len(recent.ordinals)
    size_kw = parts.typical_size_kw(recent.load_kw[-14:], measure.p)
    # A new day is missed by more than the days that the profile was fitted to, above all if they are few.
    spread_kw = max(fitted_error_kw * (1.05 + 1.5 / (days + 2)), parts.least_spread_kw(size_kw, days + 1))
    discount = 0.5 ** (7 / blended.half_life_days)
    return DayForecast(
        load_kw=np.maximum(profile_kw, lowest_kw),
        mean_kw=np.maximum(blended.mean_kw, lowest_kw),
        quantiles_kw=np.maximum(quantiles_kw(found, recent), lowest_kw),
        discount=discount,
        spread_kw=spread_kw,
        forecastability=parts.forecastability(spread_kw, size_kw, days),
        history_needed_days=min(parts.history_needed_days(discount) or MOST_DAYS, MOST_DAYS),
    )
