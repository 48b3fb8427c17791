"""The past, as it would have been in the weather of a day to come."""

from functools import reduce

import numpy as np

from forepeak_solver.forecasting.auto.drivers import drivers
from forepeak_solver.forecasting.auto.recent import recent_days
from forepeak_solver.forecasting.auto.response import slopes_kw
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.method import WEATHER_DAYS, Question
from forepeak_solver.forecasting.weather_faults import sound_weather

_LEAST_DAYS = 5
_LEAST_KNOWN = 0.75  # of a day to forecast


def pasts_in_coming_weather(question: Question, days_off: frozenset[int]) -> list[Floats | None]:
    """Up to a year of `past_kw` for each day ahead, or None for a day whose weather is of no use.

    A signal is of use if it is sound on that day, and on some days of load to learn from.
    """
    past_kw = question.past_kw[-WEATHER_DAYS:]
    days, slots = past_kw.shape
    weather = {
        name: sound_weather(name, values[-days - question.days_ahead :], row=days)
        for name, values in sorted(question.weather.items())
    }
    learnable = [
        name
        for name, values in weather.items()
        if np.count_nonzero(~np.isnan(values[:days] + past_kw)) >= _LEAST_DAYS * slots
    ]
    if not learnable or np.isnan(past_kw).all(axis=0).any():
        return [None] * question.days_ahead
    year = recent_days(past_kw, question.first_day, WEATHER_DAYS)
    rows = np.array(year.ordinals) - (question.first_day - days)

    def weathers_part_kw(names: tuple[str, ...]) -> Floats:
        """Of each day's load, up to a constant for each slot."""
        # Single precision is ample for weather, and a year of drivers is much of the worker's memory.
        found = [each.astype(np.float32) for name in names for each in drivers(name, weather[name])]
        return reduce(np.add, map(np.multiply, found, slopes_kw(year, days_off, found, rows)))

    parts_kw: dict[tuple[str, ...], Floats] = {}
    moved: list[Floats | None] = []
    for row in range(days, days + question.days_ahead):
        names = tuple(name for name in learnable if np.isfinite(weather[name][row]).mean() >= _LEAST_KNOWN)
        if names and names not in parts_kw:
            parts_kw[names] = weathers_part_kw(names)
        moved.append(past_kw + (parts_kw[names][row] - parts_kw[names][:days]) if names else None)
    return moved
