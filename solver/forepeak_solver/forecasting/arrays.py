"""The public way to forecast: arrays in, arrays out."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import LEVELS, Question
from forepeak_solver.measure import Measure

_SLOTS_PER_DAY = (24, 48, 96, 144, 288)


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
            slot of 5, 10, 15, 30 or 60 minutes. NaN marks a gap.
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
    if past.ndim != 2:
        raise ValueError("past_kw needs a row for each day; for half hours, use reshape(-1, 48)")
    if (slots := past.shape[1]) not in _SLOTS_PER_DAY:
        raise ValueError(
            f"past_kw has {slots} columns, but a day's slots must number one of {_SLOTS_PER_DAY}"
        )
    if days not in range(1, 8):
        raise ValueError(f"days must be from 1 to 7, not {days}")
    question = Question(
        past,
        _ordinal("first_day", first_day),
        int(days),
        frozenset(_ordinal("holidays", day) for day in holidays),
        Measure.for_slots(slot_minutes=1440 / slots),
        weather={name: np.asarray(values, dtype=np.float64) for name, values in (weather or {}).items()},
        away=frozenset(_ordinal("away", day) for day in away),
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


def _ordinal(argument: str, day: object) -> int:
    if not isinstance(day, date):
        raise ValueError(f"{argument} must be given as datetime.date, not as {day!r}")
    return day.toordinal()
