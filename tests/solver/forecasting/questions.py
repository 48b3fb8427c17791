"""Small made-up pasts to forecast from."""

from datetime import date

import numpy as np

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question

MONDAY = date(2024, 1, 1).toordinal()
REFIT_MONDAY = date(2024, 1, 8).toordinal()


def profile(name, past_kw, first_day=MONDAY, **others):
    """The first day's `load_kw`."""
    return catalog.forecast(name, Question(np.array(past_kw, dtype=float), first_day, **others))[0].load_kw


def weeks_of(*days_kw, between_kw=99.0):
    """A past in which these are the forecast day's weekday, oldest first, with other days in between."""
    past_kw = np.full((7 * len(days_kw), len(days_kw[0])), between_kw)
    past_kw[::7] = days_kw
    return past_kw


def home(days, columns=24, seed=0):
    """A noisy load with an evening peak."""
    hours = np.arange(columns) * 24 / columns
    usual_kw = 0.3 + 1.5 * np.exp(-0.5 * (hours - 18) ** 2)
    return usual_kw * np.random.default_rng(seed).gamma(6, 1 / 6, (days, columns))
