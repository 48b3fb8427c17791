"""Arora & Taylor's kernel density forecasts.

Arora and Taylor, "Forecasting electricity smart meter data using conditional kernel density estimation",
Omega, sections 3.1 to 3.10. Each method weighs the last 26 weeks' readings, discounts them by the week, and
smooths them with a Gaussian that narrows at the boundaries. The profile is the density's median.

Departures, for all seven:

- Load is scaled by the window's own range, from zero or the deepest export up to the highest load, so the
  range follows a load above any seen before. The paper divides by one maximum for the whole series.
- The grid has 40 cells above the 90th percentile, not 10. A reading counts at its cell's centre, and its
  kernel is integrated over each cell, so that a narrow kernel cannot fall between grid points.
- Parameters are fitted for each site, every four weeks, over a short list of values that starts from Table 2.
  Table 2 itself serves until a fit has six weeks of readings. The held-out month is forecast a week at a
  time, not one step ahead. The paper fits once, and shares the result within a category of consumers.
- A slot for which a method has no readings yet takes those at its time of day.
"""

import numpy as np

from forepeak_solver.forecasting.kernel_density.estimator import densities
from forepeak_solver.forecasting.method import LEVELS, DayForecast, Question


def kd_u(question: Question) -> list[DayForecast]:
    """All readings alike, with no decay (equation 3.4)."""
    return _forecast("kd-u", question)


def kd_w(question: Question) -> list[DayForecast]:
    """Readings from the same period of the week (equation 3.5)."""
    return _forecast("kd-w", question)


def ckd_w(question: Question) -> list[DayForecast]:
    """Readings weighted by their distance round the week (equation 3.6)."""
    return _forecast("ckd-w", question)


def ckd_wd(question: Question) -> list[DayForecast]:
    """Readings weighted by their distances round the week and round the day (equation 3.7)."""
    return _forecast("ckd-wd", question)


def kd_ic(question: Question) -> list[DayForecast]:
    """Readings from the same period on the same type of day: weekday or weekend (equation 3.8)."""
    return _forecast("kd-ic", question)


def ckd_ic(question: Question) -> list[DayForecast]:
    """Readings from the same type of day, weighted by their distance round the day (section 3.8).

    The paper gives no equation. Here the kernel wraps round midnight within a type of day.
    """
    return _forecast("ckd-ic", question)


def ckd_lag(question: Question) -> list[DayForecast]:
    """Readings weighted by how closely the load a week before them matched last week's (equation 3.9)."""
    return _forecast("ckd-lag", question)


def _forecast(name: str, question: Question) -> list[DayForecast]:
    forecasts = []
    for density in densities(name, question):
        quantiles_kw = density.quantiles_kw(LEVELS[:, np.newaxis])
        forecasts.append(DayForecast(quantiles_kw[len(LEVELS) // 2], density.mean_kw(), quantiles_kw))
    return forecasts
