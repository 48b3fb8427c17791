"""When the clocks change, people follow them and the sun does not."""

import numpy as np

from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.method import Question

_SUNS_SHARE = 0.6
"""Of the daytime load's shape, at a site that exports."""
_FIRST_HOUR, _LAST_HOUR, _FADE_HOURS = 6, 19, 2
_WATCHED_DAYS = 112
_LEAST_EXPORTING = 0.02  # of the daytime slots


def past_in_coming_daylight(question: Question) -> Floats:
    """`past_kw`, with the sun's dip at the time that it has on the first day to forecast."""
    past_kw = question.past_kw
    days, slots = past_kw.shape
    hours = (np.arange(slots) + 0.5) * 24 / slots
    daytime = np.clip(np.minimum(hours - _FIRST_HOUR, _LAST_HOUR - hours) / _FADE_HOURS, 0, 1)
    if not question.clock_changes or (past_kw[-_WATCHED_DAYS:, daytime > 0] < 0).mean() < _LEAST_EXPORTING:
        return past_kw
    shifts = np.zeros(days, np.intp)
    for day, forward_hours in question.clock_changes.items():
        shifts[: max(days - (question.first_day - day), 0)] += round(forward_hours * slots / 24)
    moved_kw = past_kw.copy()
    for shift in set(shifts.tolist()) - {0}:
        days_kw = past_kw[shifts == shift]
        change_kw = np.nan_to_num(np.roll(days_kw, shift, axis=1) - days_kw)
        moved_kw[shifts == shift] += _SUNS_SHARE * daytime * change_kw
    return moved_kw
