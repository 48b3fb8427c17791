"""Forecasts that shift past days' peaks into line before they average them.

Both take their window and their norm from the question's measure, without its penalties. The defaults are the
papers': three half hours and p = 4. Gaps are treated as `past.same_weekdays` says.
"""

import numpy as np

from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.forecasting.past import same_weekdays
from forepeak_solver.matching import match, permutation_merge

# Haben et al. forecast the tenth week from the nine before it.
_WEEKS = 9


def averaged_adjustment(question: Question) -> list[DayForecast]:
    """Start from the median; align each week to the running mean, newest first, and take it in.

    Haben et al. (2014), appendix, doi:10.1016/j.ijforecast.2013.08.002. Their equation 8 stops one week short
    of their equation 9; this follows 9.
    """
    window, p = question.measure.window, question.measure.p
    forecasts = []
    for ahead in range(question.days_ahead):
        days_kw = same_weekdays(question.past_kw, ahead, _WEEKS)
        profile_kw = np.median(days_kw, axis=0)
        for count, day_kw in enumerate(days_kw, start=1):
            aligned_kw = day_kw[match(day_kw, profile_kw, window=window, p=p).permutation]
            profile_kw = (aligned_kw + count * profile_kw) / (count + 1)
        forecasts.append(DayForecast(profile_kw))
    return forecasts


def merged_weekdays(question: Question) -> list[DayForecast]:
    """The profile with the least adjusted distance to past same weekdays: the permutation merge.

    Greetham, Charlton, Haben and Singleton, "Evaluating forecasts of individual energy usage" (poster). It
    leaves the number of days open; nine are used, as for `averaged_adjustment`. Where the exact search is too
    large, `matching.permutation_merge` finds a local minimum.
    """
    window, p = question.measure.window, question.measure.p
    weeks = (same_weekdays(question.past_kw, ahead, _WEEKS) for ahead in range(question.days_ahead))
    return [DayForecast(permutation_merge(days_kw, window=window, p=p).profile) for days_kw in weeks]
