"""The default method, which learns from each site's own past errors. docs/auto.md explains it.

`recent` cleans the history, `blend` forecasts the mean, and `scenarios` spreads past days around that mean.
The early-biased profile is the one that misses the scenarios least. Nothing is kept between forecasts.
"""

import numpy as np

from forepeak_solver.forecasting import early_biased_parts as parts
from forepeak_solver.forecasting.auto.blend import blend
from forepeak_solver.forecasting.auto.recent import LONGEST_BREAK_DAYS, MOST_DAYS, Recent, recent_days
from forepeak_solver.forecasting.auto.scenarios import quantiles_kw, scenarios
from forepeak_solver.forecasting.holiday_rule import keeps_holidays_like_sundays
from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.forecasting.past import SUNDAY, weekday
from forepeak_solver.measure import Measure

# More would fit the scenarios better, and the real day hardly better.
_PROFILE_STEPS = 3


def forecast(question: Question) -> list[DayForecast]:
    """Each day is fitted on its own, from trials that looked equally far ahead."""
    recent = recent_days(question.past_kw, question.first_day)
    like_sundays = question.holidays and keeps_holidays_like_sundays(question)
    days_off = question.holidays if like_sundays else frozenset()
    days = range(question.first_day, question.first_day + question.days_ahead)
    return [_forecast_day(recent, day, days_off, question.measure) for day in days]


def _forecast_day(recent: Recent, day: int, days_off: frozenset[int], measure: Measure) -> DayForecast:
    weekdays = np.array([SUNDAY if each in days_off else weekday(each) for each in (*recent.ordinals, day)])
    blended = blend(recent, weekdays, min(day - recent.ordinals[-1], LONGEST_BREAK_DAYS))
    found = scenarios(recent, weekdays, blended)
    profile_kw, _, fitted_error_kw = parts.descend(
        blended.mean_kw,
        found.load_kw,
        measure,
        lambda errors_kw: (float(found.weights @ errors_kw), found.weights),
        _PROFILE_STEPS,
    )

    days = len(recent.ordinals)
    size_kw = parts.typical_size_kw(recent.load_kw[-14:], measure.p)
    # A new day is missed by more than the days that the profile was fitted to, above all if they are few.
    spread_kw = max(fitted_error_kw * (1.05 + 1.5 / (days + 2)), parts.least_spread_kw(size_kw, days + 1))
    discount = 0.5 ** (7 / blended.half_life_days)
    lowest_kw = np.where(recent.load_kw.min(axis=0) < 0, -np.inf, 0)
    return DayForecast(
        load_kw=np.maximum(profile_kw, lowest_kw),
        mean_kw=np.maximum(blended.mean_kw, lowest_kw),
        quantiles_kw=np.maximum(quantiles_kw(found, recent), lowest_kw),
        discount=discount,
        spread_kw=spread_kw,
        forecastability=parts.forecastability(spread_kw, size_kw, days),
        history_needed_days=min(parts.history_needed_days(discount) or MOST_DAYS, MOST_DAYS),
    )
