"""Every forecasting method by name. A method's module is imported only when it is first used."""

import importlib
import importlib.util
from functools import partial
from typing import NamedTuple

import numpy as np

from forepeak_solver.forecasting import absence, holiday_rule
from forepeak_solver.forecasting.method import WEATHER, DayForecast, Method, Question

_HABEN = "Haben et al. 2014"
_GREETHAM = "Greetham et al."
_ARORA = "Arora & Taylor"
_ABED = "Abed & Milosavljević"


class Entry(NamedTuple):
    summary: str
    source: str
    function: str
    """`module:name`, within this package."""
    backtest_only: bool = False
    """It needs scikit-learn, which is too heavy for the daemon."""

    uses_weather: bool = False

    @property
    def installed(self) -> bool:
        return not self.backtest_only or importlib.util.find_spec("sklearn") is not None


METHODS = {
    "auto": Entry("The default: tuned to each site", "forepeak", "auto:forecast", uses_weather=True),
    "early-biased": Entry(
        "Likeliest day, from 15 same weekdays", "Early-biased paper", "early_biased:forecast"
    ),
    "flat": Entry("Mean of the last 7 days, all day", _HABEN, "weekly:flat"),
    "last-week": Entry("The same day a week before", _HABEN, "weekly:last_week"),
    "weekday-mean": Entry("Mean of 10 same weekdays", _HABEN, "weekly:weekday_mean"),
    "weekday-median": Entry("Median of 10 same weekdays", _HABEN, "weekly:weekday_median"),
    "averaged-adjustment": Entry("Mean of 9 aligned weekdays", _HABEN, "aligned:averaged_adjustment"),
    "permutation-merge": Entry("Middle of 9 aligned weekdays", _GREETHAM, "aligned:merged_weekdays"),
    "kd-u": Entry("Density of all slots together", _ARORA, "kernel_density:kd_u"),
    "kd-w": Entry("Density for each slot of the week", _ARORA, "kernel_density:kd_w"),
    "ckd-w": Entry("kd-w, with nearby slots", _ARORA, "kernel_density:ckd_w"),
    "ckd-wd": Entry("ckd-w, also by time of day", _ARORA, "kernel_density:ckd_wd"),
    "kd-ic": Entry("Density by slot and type of day", _ARORA, "kernel_density:kd_ic"),
    "ckd-ic": Entry("kd-ic, with nearby slots", _ARORA, "kernel_density:ckd_ic"),
    "ckd-lag": Entry("Density given last week's load", _ARORA, "kernel_density:ckd_lag"),
    "holt-winters-taylor": Entry("Double-seasonal smoothing", _ARORA, "holt_winters:holt_winters_taylor"),
    "long-run-average": Entry("Mean of every past day", _ABED, "persistence:long_run_average"),
    "persistence": Entry("Yesterday again", _ABED, "persistence:persistence"),
    "moving-average": Entry("Mean of the last 7 days, by slot", _ABED, "persistence:moving_average"),
    "hourly-windows": Entry("Best window by hour and weekday", _ABED, "persistence:hourly_windows"),
    "nearest-neighbours": Entry("What followed 12 similar slots", _ABED, "regression:nearest_neighbours"),
    "linear-svm": Entry("Linear support vector regression", _ABED, "regression:linear_svm", True),
    "neural-network": Entry("Multilayer perceptron", _ABED, "regression:neural_network", True),
}


def check_method(name: str) -> None:
    """Raise ValueError, with the fix, unless this method can be run here."""
    if name not in METHODS:
        raise ValueError(f"there is no method {name!r}; choose one of: {', '.join(METHODS)}")
    if not METHODS[name].installed:
        raise ValueError(f"{name} needs scikit-learn; install forepeak with its sklearn extra")


def forecast(name: str, question: Question) -> list[DayForecast]:
    """One forecast for each day ahead.

    `auto` treats holidays in its own way; every other method follows `holiday_rule`.

    Raises:
        ValueError: The name or the question is unusable, or the answer is not finite.
    """
    check_method(name)
    _check_question(question)
    module, function = METHODS[name].function.split(":")
    method: Method = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    days = absence.forecast(method if name == "auto" else partial(holiday_rule.forecast, method), question)
    for day in days:
        for values in vars(day).values():
            if values is not None and not np.isfinite(values).all():
                raise ValueError(f"{name} gave a forecast that is not finite; look for wild readings")
    return days


def _check_question(question: Question) -> None:
    past_kw = question.past_kw
    if not 1 <= question.days_ahead <= 7:
        raise ValueError(f"days_ahead must be from 1 to 7, not {question.days_ahead}")
    if past_kw.ndim != 2 or past_kw.size == 0 or np.isnan(past_kw).all(axis=0).any():
        raise ValueError("past_kw needs a row for each day, and a reading at each time of day in some row")
    if np.isinf(past_kw).any():
        raise ValueError("past_kw holds an infinite load; mark unusable slots with NaN")
    shape = (len(past_kw) + question.days_ahead, past_kw.shape[1])
    for signal, values in question.weather.items():
        if signal not in WEATHER:
            raise ValueError(f"there is no weather signal {signal!r}; give any of: {', '.join(WEATHER)}")
        if values.shape != shape:
            raise ValueError(
                f"{signal} needs the shape {shape}, for the past and the days ahead, not {values.shape}"
            )
        if np.isinf(values).any():
            raise ValueError(f"{signal} holds an infinite value; mark gaps with NaN")
