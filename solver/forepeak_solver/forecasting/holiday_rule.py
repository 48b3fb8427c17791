"""Arora & Taylor's treatment of holidays (section 2), around any method.

Past holidays are replaced by ordinary days. A coming holiday is forecast as a Sunday, unless the site's last
holiday was closer to the same weekday a week earlier than to the Sunday before it.

Departures: the ordinary day is the latest same weekday that was no holiday, and a site that has seen no
holiday yet is taken to keep it like a Sunday.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.method import Question
from forepeak_solver.forecasting.past import SUNDAY, latest_readings, weekday

Day = TypeVar("Day")


def forecast(method: Callable[[Question], list[Day]], question: Question) -> list[Day]:
    """Run a method that knows nothing of holidays."""
    if not question.holidays:
        return method(question)
    ordinary = replace(question, past_kw=without_holidays(question), holidays=frozenset())
    days = range(question.first_day, question.first_day + question.days_ahead)
    if question.holidays.isdisjoint(days) or not keeps_holidays_like_sundays(question):
        return method(ordinary)
    sunday = SUNDAY - weekday(question.first_day)
    forecasts = method(replace(ordinary, days_ahead=max(question.days_ahead, sunday + 1)))
    return [forecasts[sunday if day in question.holidays else ahead] for ahead, day in enumerate(days)]


def without_holidays(question: Question) -> NDArray[np.float64]:
    """`past_kw` with an ordinary day in place of each holiday, wherever an earlier week offers one."""
    past_kw = question.past_kw.copy()
    for row in _holiday_rows(question):
        if row >= 7:
            ordinary_kw = latest_readings(past_kw[row % 7 : row : 7])
            past_kw[row] = np.where(np.isnan(ordinary_kw), past_kw[row], ordinary_kw)
    return past_kw


def keeps_holidays_like_sundays(question: Question) -> bool:
    """Judged by mean absolute difference, on the last weekday holiday with half a day to compare."""
    ordinary_kw = without_holidays(question)
    oldest_day = question.first_day - len(ordinary_kw)
    for row in reversed(_holiday_rows(question)):
        day_of_week = weekday(oldest_day + row)
        if row < 7 or day_of_week >= 5:
            continue
        differences = np.abs(ordinary_kw[[row - 7, row - day_of_week - 1]] - question.past_kw[row])
        known = ~np.isnan(differences).any(axis=0)
        if known.mean() >= 0.5:
            from_working_day, from_sunday = differences[:, known].mean(axis=1)
            return bool(from_sunday <= from_working_day)
    return True


def _holiday_rows(question: Question) -> list[int]:
    oldest_day = question.first_day - len(question.past_kw)
    return sorted(day - oldest_day for day in question.holidays if oldest_day <= day < question.first_day)
