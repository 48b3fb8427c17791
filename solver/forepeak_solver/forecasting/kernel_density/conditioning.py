"""Which past readings speak for a coming slot, and how loudly: all that the seven methods differ in.

Each method sorts the readings into groups, and says how close each group is to each coming slot. Bandwidths
along time count half hours, whatever the slots' length.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.kernel_density.density import Grid
from forepeak_solver.forecasting.past import weekday

Parameters = Mapping[str, float]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Sample:
    """The readings before a midnight. A position counts slots from it, so the last reading is at -1."""

    grid: Grid
    cells: Indices
    """In time order; -1 for a gap."""
    columns: int
    next_day: int

    @cached_property
    def positions(self) -> Indices:
        return np.arange(-len(self.cells), 0)

    def histograms(self, groups: Indices, group_count: int, decay: float) -> NDArray[np.float64]:
        """The readings of each group (row) in each cell (column), discounted for each whole week of age."""
        usable = (self.cells >= 0) & (groups >= 0)
        age_weeks = (-1 - self.positions) // (7 * self.columns)
        weights = (decay ** np.arange(age_weeks[0] + 1))[age_weeks[usable]]
        bins = (groups * len(self.grid) + self.cells)[usable]
        return np.bincount(bins, weights, group_count * len(self.grid)).reshape(group_count, -1).astype(float)

    def period_of_week(self, positions: Indices) -> Indices:
        return (positions + weekday(self.next_day) * self.columns) % (7 * self.columns)

    def period_of_day_type(self, positions: Indices) -> Indices:
        """A weekday's slots come first, then a weekend day's."""
        weekend = self.period_of_week(positions) >= 5 * self.columns
        return weekend * self.columns + positions % self.columns

    def cell_a_week_before(self, positions: Indices) -> Indices:
        index = positions + len(self.cells) - 7 * self.columns
        return np.where(index >= 0, self.cells[np.maximum(index, 0)], -1)


class Conditioning(NamedTuple):
    group: Callable[[Sample, Indices], Indices]
    """Of each position, past or coming; -1 for none."""
    closeness: Callable[[Sample, Indices, Parameters], NDArray[np.float64]]
    """From each of the given groups (row) to every group (column), at most 1."""
    start: Parameters
    """The residential column of the paper's Table 2."""


def _gaussian(squared_scores: NDArray[np.float64]) -> NDArray[np.float64]:
    # Far tails are cut, because subnormal numbers make matrix products crawl.
    return np.where(squared_scores < 100, np.exp(-0.5 * np.minimum(squared_scores, 100)), 0)


def _around_cycle(sample: Sample, days: int, bandwidth: float) -> NDArray[np.float64]:
    """The kernel at each distance round a cycle of some days."""
    steps = np.arange(days * sample.columns)
    half_hours = np.minimum(steps, len(steps) - steps) * 48 / sample.columns
    return _gaussian((half_hours / bandwidth) ** 2)


def _centred_on(groups: Indices, kernel: NDArray[np.float64]) -> NDArray[np.float64]:
    """A row for each group: the cycle's kernel, rolled until its peak lies there."""
    rolls = np.lib.stride_tricks.sliding_window_view(np.tile(kernel, 2), len(kernel))
    return rolls[len(kernel) - groups]


def _one_group(sample: Sample, positions: Indices) -> Indices:
    return np.zeros_like(positions)


def _everything(sample: Sample, groups: Indices, parameters: Parameters) -> NDArray[np.float64]:
    return np.ones((len(groups), 1))


def _same_period_of_week(sample: Sample, groups: Indices, parameters: Parameters) -> NDArray[np.float64]:
    return (groups[:, np.newaxis] == np.arange(7 * sample.columns)).astype(float)


def _near_in_week(sample: Sample, groups: Indices, parameters: Parameters) -> NDArray[np.float64]:
    return _centred_on(groups, _around_cycle(sample, 7, parameters["week"]))


def _near_in_week_and_day(sample: Sample, groups: Indices, parameters: Parameters) -> NDArray[np.float64]:
    daily = np.tile(_around_cycle(sample, 1, parameters["day"]), 7)
    return _centred_on(groups, _around_cycle(sample, 7, parameters["week"]) * daily)


def _same_period_of_day_type(sample: Sample, groups: Indices, parameters: Parameters) -> NDArray[np.float64]:
    return (groups[:, np.newaxis] == np.arange(2 * sample.columns)).astype(float)


def _near_in_day_type(sample: Sample, groups: Indices, parameters: Parameters) -> NDArray[np.float64]:
    closeness = np.zeros((len(groups), 2, sample.columns))
    for day_type, name in enumerate(("weekday", "weekend")):
        rows = groups // sample.columns == day_type
        kernel = _around_cycle(sample, 1, parameters[name])
        closeness[rows, day_type] = _centred_on(groups[rows] % sample.columns, kernel)
    return closeness.reshape(len(groups), -1)


def _near_in_load(sample: Sample, groups: Indices, parameters: Parameters) -> NDArray[np.float64]:
    """Relative to the nearest load that was ever followed up, lest an unheard-of one find no neighbour."""
    week = 7 * sample.columns
    lagged = sample.cells[:-week][sample.cells[week:] >= 0]
    seen = np.flatnonzero(np.bincount(lagged[lagged >= 0]))
    closeness = np.zeros((len(groups), len(sample.grid)))
    if len(seen):
        centres = sample.grid.centres
        squared_scores = ((centres[groups, np.newaxis] - centres[seen]) / parameters["lag"]) ** 2
        closeness[:, seen] = _gaussian(squared_scores - squared_scores.min(axis=1, keepdims=True))
    closeness[groups < 0] = 0
    return closeness


CONDITIONINGS = {
    "kd-u": Conditioning(_one_group, _everything, {"load": 0.014}),
    "kd-w": Conditioning(Sample.period_of_week, _same_period_of_week, {"decay": 0.942, "load": 0.012}),
    "ckd-w": Conditioning(
        Sample.period_of_week, _near_in_week, {"decay": 0.944, "week": 0.909, "load": 0.014}
    ),
    "ckd-wd": Conditioning(
        Sample.period_of_week,
        _near_in_week_and_day,
        {"decay": 0.994, "week": 0.553, "day": 0.651, "load": 0.013},
    ),
    "kd-ic": Conditioning(
        Sample.period_of_day_type, _same_period_of_day_type, {"decay": 0.998, "load": 0.014}
    ),
    "ckd-ic": Conditioning(
        Sample.period_of_day_type,
        _near_in_day_type,
        {"decay": 0.977, "weekday": 0.704, "weekend": 0.825, "load": 0.015},
    ),
    "ckd-lag": Conditioning(
        Sample.cell_a_week_before, _near_in_load, {"decay": 0.958, "lag": 0.017, "load": 0.017}
    ),
}
