"""The simple forecasts that Haben et al. measure against.

Haben, Ward, Vukadinovic Greetham, Singleton and Grindrod (2014), "A new error measure for forecasts of
household-level, high resolution electrical energy consumption", doi:10.1016/j.ijforecast.2013.08.002.

The paper has complete data. Here gaps and short histories are treated as `past.same_weekdays` says.
"""

import numpy as np

from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.forecasting.past import recent_mean, same_weekdays

_WEEKS = 10


def flat(question: Question) -> list[DayForecast]:
    """The mean of the previous seven days, in every slot (Haben et al., section 3.1)."""
    level_kw = recent_mean(question.past_kw, 7).mean()
    return [DayForecast(np.full(question.past_kw.shape[1], level_kw))] * question.days_ahead


def last_week(question: Question) -> list[DayForecast]:
    """The same day of the previous week (Haben et al., section 3.1). A gap reaches further back."""
    past_kw = question.past_kw
    forecasts = []
    for ahead in range(question.days_ahead):
        days_kw = past_kw[(len(past_kw) + ahead) % 7 :: 7]
        forecasts.append(DayForecast(recent_mean(np.vstack([recent_mean(past_kw, 7), days_kw]), 1)))
    return forecasts


def weekday_mean(question: Question) -> list[DayForecast]:
    """The mean of ten same weekdays: the early-biased paper's second benchmark (its section 3.2)."""
    return [
        DayForecast(same_weekdays(question.past_kw, ahead, _WEEKS).mean(axis=0))
        for ahead in range(question.days_ahead)
    ]


def weekday_median(question: Question) -> list[DayForecast]:
    """The median of same weekdays: the base profile of Haben et al.'s appendix, here over ten weeks."""
    return [
        DayForecast(np.median(same_weekdays(question.past_kw, ahead, _WEEKS), axis=0))
        for ahead in range(question.days_ahead)
    ]
