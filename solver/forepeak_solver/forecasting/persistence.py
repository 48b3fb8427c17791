"""Abed and Milosavljević's averaging forecasts.

"On the persistence forecast of single home electricity power consumption", section 3. The paper interpolates
over gaps; here a window counts readings, and so reaches further back.
"""

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.fitting import latest_fit
from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.forecasting.past import newest_readings, recent_mean, weekday

GROWING = np.inf
PAPER_WINDOWS = np.array([*[GROWING] * 7, 1, 1, 4, 2, *[GROWING] * 7, 7, 3, 3, 3, 7, GROWING])
"""Table 1: days to average, for each hour from midnight."""

_WINDOWS = np.array([GROWING, 28, 21, 14, 7, 6, 5, 4, 3, 2, 1])
_WARM_UP_DAYS = 7


def long_run_average(question: Question) -> list[DayForecast]:
    """Each slot's mean over the whole past. The paper's mean also takes in the future."""
    return [DayForecast(np.nanmean(question.past_kw, axis=0))] * question.days_ahead


def persistence(question: Question) -> list[DayForecast]:
    """Yesterday (equation 1, with days as its steps)."""
    return [DayForecast(recent_mean(question.past_kw, 1))] * question.days_ahead


def moving_average(question: Question) -> list[DayForecast]:
    """Each slot's mean over seven days, the paper's best short window (equation 2)."""
    return [DayForecast(recent_mean(question.past_kw, 7))] * question.days_ahead


def hourly_windows(question: Question) -> list[DayForecast]:
    """Each hour has its own moving or growing window, chosen apart for each day of the week.

    This is the system of the paper's abstract and Figure 10. The paper chooses the windows on the days that
    it scores. Here they are chosen every four weeks, on the 100 weeks before; its Table 1 serves until a
    choice has eight weeks of readings.
    """
    fitted = latest_fit(question, "hourly-windows", best_windows, days=700, least_days=56)
    days = range(question.first_day, question.first_day + question.days_ahead)
    return [
        DayForecast(window_means(question.past_kw, PAPER_WINDOWS if fitted is None else fitted[weekday(day)]))
        for day in days
    ]


def window_means(past_kw: NDArray[np.float64], windows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each slot's mean over as many of its newest readings as its hour's window says."""
    readings_kw = newest_readings(past_kw, len(past_kw))
    inside = np.arange(len(readings_kw))[:, np.newaxis] < windows[_hours(past_kw)]
    return np.nanmean(readings_kw, axis=0, where=inside)


def best_windows(training_kw: NDArray[np.float64], next_day: int) -> NDArray[np.float64]:
    """The windows with the least MARPE: a row for each day of the week and a column for each hour."""
    # Without a floor, one reading near zero would decide the choice.
    floor_kw = max(0.05 * float(np.nanmean(np.abs(training_kw))), 1e-9)
    weekdays = np.array([weekday(day) for day in range(next_day - len(training_kw), next_day)])
    errors = np.zeros((7, 24, len(_WINDOWS)))
    for hour, column_kw in zip(_hours(training_kw), training_kw.T, strict=True):
        known = ~np.isnan(column_kw)
        readings_kw = column_kw[known]
        totals_kw = np.append(0, np.cumsum(readings_kw))
        days = np.arange(_WARM_UP_DAYS, len(readings_kw))
        counts = np.minimum(_WINDOWS[:, np.newaxis], days).astype(int)
        misses_kw = np.abs((totals_kw[days] - totals_kw[days - counts]) / counts - readings_kw[days])
        shares = misses_kw / np.maximum(np.abs(readings_kw[days]), floor_kw)
        np.add.at(errors[:, hour], weekdays[known][days], shares.T)
    return _WINDOWS[errors.argmin(axis=2)]


def _hours(days_kw: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.arange(days_kw.shape[1]) * 24 // days_kw.shape[1]
