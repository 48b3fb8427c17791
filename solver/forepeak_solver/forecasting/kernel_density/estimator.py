"""The weighted kernel estimate that all seven methods share, and the fit of its parameters by CRPS."""

from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.fitting import latest_fit, search
from forepeak_solver.forecasting.kernel_density.conditioning import (
    CONDITIONINGS,
    Conditioning,
    Indices,
    Parameters,
    Sample,
)
from forepeak_solver.forecasting.kernel_density.density import Density, Grid
from forepeak_solver.forecasting.method import Question
from forepeak_solver.forecasting.past import moving_window

_WINDOW_DAYS = 182
_HELD_OUT_WEEKS = 4

_LOAD_BANDWIDTHS = (0.001, 0.003, 0.007, 0.03, 0.06)
_TIME_BANDWIDTHS = (0.35, 1.5, 3.0)
_CHOICES = {
    "load": _LOAD_BANDWIDTHS,
    "lag": _LOAD_BANDWIDTHS,
    "decay": (0.4, 0.6, 0.75, 0.85, 0.92, 1.0),
    # Only a kernel that is days wide lets CKD-WD borrow from the same time on other days.
    "week": (*_TIME_BANDWIDTHS, 48.0),
    "day": _TIME_BANDWIDTHS,
    "weekday": _TIME_BANDWIDTHS,
    "weekend": _TIME_BANDWIDTHS,
}


def densities(name: str, question: Question) -> list[Density]:
    """One for each day ahead, with this site's latest fitted parameters, or else the paper's."""
    conditioning = CONDITIONINGS[name]
    days = _WINDOW_DAYS + 7 * _HELD_OUT_WEEKS
    fitted = latest_fit(question, name, partial(fit, conditioning), days=days, least_days=42)
    return estimate(conditioning, fitted or conditioning.start, question)


def estimate(conditioning: Conditioning, parameters: Parameters, question: Question) -> list[Density]:
    """The densities of each day ahead, for given parameters."""
    window_kw = moving_window(question.past_kw, _WINDOW_DAYS)
    grid = Grid.over(window_kw)
    sample = _sample(grid, window_kw, question.first_day)
    pool = _Pool(conditioning, sample)
    kernel = grid.kernel(parameters["load"])
    days = np.arange(question.days_ahead * sample.columns).reshape(question.days_ahead, -1)
    return [Density.of(grid, pool.histograms(positions, parameters) @ kernel) for positions in days]


def fit(conditioning: Conditioning, training_kw: NDArray[np.float64], next_day: int) -> dict[str, float]:
    """The parameters with the least CRPS over the last four weeks, each forecast from the days before it."""
    columns = training_kw.shape[1]
    grid = Grid.over(training_kw)
    kernel = cache(grid.kernel)
    weeks = []
    for days_back in range(7, 7 * _HELD_OUT_WEEKS + 1, 7):
        before_kw, actual_kw = training_kw[:-days_back], training_kw[-days_back:][:7].ravel()
        # One slot in each half hour is plenty, and keeps the fit quick when slots are short.
        positions = np.flatnonzero(~np.isnan(actual_kw))[:: max(columns // 48, 1)]
        if len(positions) and not np.isnan(before_kw).all(axis=0).any():
            sample = _sample(grid, moving_window(before_kw, _WINDOW_DAYS), next_day - days_back)
            weeks.append((_Pool(conditioning, sample), positions, actual_kw[positions]))

    def total_crps_kw(parameters: Parameters) -> float:
        return sum(
            Density.of(grid, pool.histograms(positions, parameters) @ kernel(parameters["load"]))
            .crps_kw(actual_kw)
            .sum()
            for pool, positions, actual_kw in weeks
        )

    return search(total_crps_kw, conditioning.start, _CHOICES)


def _sample(grid: Grid, window_kw: NDArray[np.float64], next_day: int) -> Sample:
    return Sample(grid, grid.cells(window_kw.ravel()), window_kw.shape[1], next_day)


class _Pool:
    """A sample's readings, sorted into one method's groups."""

    def __init__(self, conditioning: Conditioning, sample: Sample) -> None:
        self._conditioning = conditioning
        self._sample = sample
        groups = conditioning.group(sample, sample.positions)
        self._by_group = lru_cache(maxsize=2)(partial(sample.histograms, groups))

    def histograms(self, positions: Indices, parameters: Parameters) -> NDArray[np.float64]:
        """For each coming slot, the weight of the readings that speak for it, in each cell.

        A slot that the method finds next to no reading for gets those at its time of day.
        """
        sample, decay = self._sample, parameters.get("decay", 1.0)
        closeness = self._conditioning.closeness(
            sample, self._conditioning.group(sample, positions), parameters
        )
        histograms = closeness @ self._by_group(closeness.shape[1], decay)
        unheard = closeness @ self._by_group(closeness.shape[1], 1.0).sum(axis=1) < 0.01
        if unheard.any():
            by_time_of_day = sample.histograms(sample.positions % sample.columns, sample.columns, decay)
            histograms[unheard] = by_time_of_day[positions[unheard] % sample.columns]
        return histograms
