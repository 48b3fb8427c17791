"""The interface that every forecasting method shares: a `Question` in, a `DayForecast` for each day out.

Everything is on the wall clock: each day has the same columns, whether or not its clocks change.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.measure import Measure

LEVELS = np.arange(5, 100, 5) / 100
WEATHER = ("temperature_c", "irradiance_w_m2", "cloud_percent")
WEATHER_DAYS = 365
"""How far back any method looks at the weather."""


@dataclass(frozen=True)
class Question:
    """A site's past, and the days to forecast, which follow it directly."""

    past_kw: NDArray[np.float64]
    """A row for each calendar day, oldest first, ending with the day before the first one to forecast.

    NaN marks a gap. Any row may be all gaps, but every column has a value in some row.
    """
    first_day: int
    """The first day to forecast, as `date.toordinal()`, so `(first_day - 1) % 7` is 0 on a Monday."""
    days_ahead: int = 1
    """From 1 to 7."""
    holidays: frozenset[int] = frozenset()
    """Ordinals, past and future."""
    measure: Measure = field(default_factory=Measure)
    prior_kw: NDArray[np.float64] | None = None
    weather: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """By any of `WEATHER`'s names: a row for each of `past_kw`'s and each day ahead. NaN marks a gap."""
    away: frozenset[int] = frozenset()
    """Ordinals of the days, past and future, on which the site is declared to be empty."""
    clock_changes: Mapping[int, float] = field(default_factory=dict)
    """The hours by which the clocks went forward, by the day's ordinal, up to `first_day`."""
    memo: dict[str, Any] = field(default_factory=dict)
    """Where a method may keep tuning between a site's forecasts: a few kB of plain values and arrays.

    It only saves time. The answer is the same with an empty one.
    """


class LevelStep(NamedTuple):
    """A recent change in the level of the load."""

    first_day: int
    """As an ordinal."""
    change_kw: float
    """Of the day's mean load."""
    chance: float
    """That it lasts."""


@dataclass(frozen=True)
class DayForecast:
    load_kw: NDArray[np.float64]
    """The early-biased profile, a point method's only profile, or a density's median."""
    mean_kw: NDArray[np.float64] | None = None
    quantiles_kw: NDArray[np.float64] | None = None
    """A row for each of `LEVELS`."""
    discount: float | None = None
    """Lambda, for each week of age."""
    spread_kw: float | None = None
    """Sigma."""
    forecastability: float | None = None
    history_needed_days: int | None = None
    mean_without_weather_kw: NDArray[np.float64] | None = None
    """None unless weather was used."""
    step: LevelStep | None = None


Method = Callable[[Question], list[DayForecast]]
