"""Two Gaussian processes over the recent days, which see what the blend cannot.

They follow a season's trend instead of lagging it. They learn how each time of day follows the day before,
whose evening tells of the temperature. And they expect the day's shape to change with the clocks. Each gives
a weight to every past day, and the same weights serve all slots.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.bands import rms
from forepeak_solver.forecasting.early_biased_parts import Floats

MOST_DEVIATIONS = 3

_PART_HOURS = (0, 5, 10, 14, 17, 20, 23)
"""At which the parts of a day begin."""
_USUAL_HALF_LIFE_DAYS = 30


class _Process(NamedTuple):
    """Variances in units of a day's noise, each with the days over which it fades, if it does."""

    season: tuple[float, float]
    drift: tuple[float, float]
    weather: tuple[float, float]
    kind: float
    """Between working days and days off."""
    drift_of_kind: float
    weekday: float
    eve_loads: tuple[float, ...]
    """Of the effect of each part of the day before, by its load."""
    eve_departures: tuple[float, ...]
    """The same, by how far that was from the usual."""
    robustness: float
    """From 0 to 1: how much less a day counts for having been missed."""


# Rounded from a fit to substations, buildings and sums of homes. The first suits a load that the weather
# tosses about, and the second one whose level wanders.
_PROCESSES = (
    _Process(
        season=(3, 65),
        drift=(0.02, 30),
        weather=(0.02, 1),
        kind=1.0,
        drift_of_kind=0.02,
        weekday=0.25,
        eve_loads=(0.01, 0.01, 0.03, 0.03, 0.05, 0.1, 0.2),
        eve_departures=(0.02,) * 7,
        robustness=0.85,
    ),
    _Process(
        season=(22, 45),
        drift=(0.3, 25),
        weather=(0.6, 5),
        kind=3.5,
        drift_of_kind=0.9,
        weekday=0.4,
        eve_loads=(0, 0, 0, 0, 0.01, 0.5, 0.7),
        eve_departures=(0, 0, 0, 0, 0.01, 0.1, 0.2),
        robustness=0.1,
    ),
)
_LEVEL_VARIANCE, _CLOCK_VARIANCE = 10.0, 2.0
_KINSHIP = np.eye(7, dtype=np.intp) + (np.arange(7)[:, None] // 5 == np.arange(7) // 5)


class PastDays(NamedTuple):
    """`days`, `weekdays` and `clock_hours` have one more at the end, for the day to forecast."""

    load_kw: Floats
    days: NDArray[np.intp]
    """Counted from any day."""
    weekdays: NDArray[np.intp]
    clock_hours: Floats
    """How far the clocks were ahead of those of the day to forecast."""
    errors: Floats
    """How far each day was missed, as a multiple of the usual."""
    trust: Floats
    weekliness: float
    """How far days off differ from working days, as a multiple of the usual miss."""


def day_weights(past: PastDays) -> Floats:
    """A row for each process and a column for each past day. A row sums to one."""
    lags, count = np.arange(past.days[-1] - past.days[0] + 1), len(past.errors)
    # 0 for days of different kinds, 1 for those of the same kind, 2 for the same weekday.
    kinship = _KINSHIP[past.weekdays][:, past.weekdays[:-1]]
    places = np.abs(past.days[:, None] - past.days[:-1]) + len(lags) * kinship
    causes = np.column_stack([_eves(past), past.clock_hours])
    weights = np.empty((len(_PROCESSES), count))
    for row, each in enumerate(_PROCESSES):
        drift = np.exp(lags / -each.drift[1])
        shared = (
            _LEVEL_VARIANCE
            + each.season[0] * np.exp(-0.5 * (lags / each.season[1]) ** 2)
            + each.drift[0] * drift
            + each.weather[0] * np.exp(lags / -each.weather[1])
        )
        of_kind = (
            shared + each.kind * past.weekliness**1.5 + each.drift_of_kind * past.weekliness**2.5 * drift
        )
        covariance = np.concatenate([shared, of_kind, of_kind + each.weekday * past.weekliness]).take(places)
        covariance += (causes * [*each.eve_loads, *each.eve_departures, _CLOCK_VARIANCE]) @ causes[:-1].T
        noise = (0.4 + 0.6 * past.errors**2) ** each.robustness / np.maximum(past.trust, 1e-3)
        covariance.flat[: count * count : count + 1] += noise
        weights[row] = np.linalg.solve(covariance[:-1], covariance[-1])
    return weights / weights.sum(axis=1, keepdims=True)


def by_part(days: Floats) -> Floats:
    """The mean of each row over each part of the day."""
    edges = [hour * days.shape[1] // 24 for hour in (*_PART_HOURS, 24)]
    return np.add.reduceat(days, edges[:-1], axis=1) / np.diff(edges)


def _eves(past: PastDays) -> Floats:
    """In standard deviations, for each day: the last day that a forecast as far ahead would have seen."""
    parts_kw, is_off = by_part(past.load_kw), past.weekdays[:-1] >= 5
    growth = np.exp2((past.days[:-1] - past.days[-1]) / _USUAL_HALF_LIFE_DAYS)[:, None]
    table = np.hstack([parts_kw, parts_kw - (growth * parts_kw).cumsum(axis=0) / growth.cumsum(axis=0)])
    kinds = np.array([is_off, ~is_off], dtype=np.float64)
    table -= kinds.T @ (kinds @ table / np.maximum(kinds.sum(axis=1, keepdims=True), 1))
    table = (table / np.maximum(rms(table.T), 1e-9)).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    lead_days = min(int(past.days[-1] - past.days[-2]), len(table))
    return np.vstack([np.zeros((lead_days, table.shape[1])), table[: len(table) - lead_days], table[-1]])
