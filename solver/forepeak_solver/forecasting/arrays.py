"""The public way to forecast: arrays in, arrays out."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import LEVELS, Question
from forepeak_solver.measure import Measure


class Forecast(NamedTuple):
    """Each array has a row for each day ahead, and a column for each slot."""

    load_kw: NDArray[np.float64]
    """The early-biased profile, a point method's only profile, or a density's median."""
    mean_kw: NDArray[np.float64] | None
    quantiles_kw: dict[float, NDArray[np.float64]] | None
    """By level, from 0.05 to 0.95."""
    weather_used: list[bool]
    """For each day ahead."""


def forecast(
    past_kw: ArrayLike,
    first_day: date,
    *,
    days: int = 1,
    method: str = "auto",
    weather: Mapping[str, ArrayLike] | None = None,
    holidays: Iterable[date] = (),
    away: Iterable[date] = (),
) -> Forecast:
    """Forecast whole days of load, as the daemon does with its default error measure.

    Args:
        past_kw: A row for each day, oldest first, ending on the eve of `first_day`, and a column for each
            slot of the day. NaN marks a gap.
        first_day: The first day to forecast.
        days: How many, from 1 to 7.
        method: One of the names that `forepeak methods` lists.
        weather: Any of "temperature_c", "irradiance_w_m2" and "cloud_percent". Each has the columns of
            `past_kw`, and a row for each of its days and each day ahead. Only `auto` uses it.
        holidays: Days off, past and future.
        away: Days on which the site is empty, past and future.

    Raises:
        ValueError: An argument is unusable; the message says which.
    """
    past = np.asarray(past_kw, dtype=np.float64)
    slots = past.shape[1] if past.ndim == 2 else 0
    question = Question(
        past,
        first_day.toordinal(),
        days,
        frozenset(day.toordinal() for day in holidays),
        Measure.for_slots(slot_minutes=1440 / max(slots, 1)),
        weather={name: np.asarray(values, dtype=np.float64) for name, values in (weather or {}).items()},
        away=frozenset(day.toordinal() for day in away),
    )
    answers = catalog.forecast(method, question)
    means_kw = [day.mean_kw for day in answers if day.mean_kw is not None]
    tables_kw = [day.quantiles_kw for day in answers if day.quantiles_kw is not None]
    return Forecast(
        np.array([day.load_kw for day in answers]),
        np.array(means_kw) if means_kw else None,
        dict(zip(LEVELS.tolist(), np.stack(tables_kw, axis=1), strict=True)) if tables_kw else None,
        [day.mean_without_weather_kw is not None for day in answers],
    )
