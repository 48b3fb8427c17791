"""Densities of load on a grid of cells, and Arora & Taylor's kernel along that grid."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

_CELLS_BELOW_KNEE, _CELLS_ABOVE_KNEE = 90, 40
_LEAST_BANDWIDTH = 0.001
_LEAST_SPAN_KW = 1e-9

_SCORES = np.linspace(-6, 6, 1201)
_NORMAL_CDF = np.array([0.5 * math.erfc(-score / math.sqrt(2)) for score in _SCORES])


@dataclass(frozen=True)
class Grid:
    """Cells over the loads seen, scaled to run from 0 to 1, and narrower below the 90th percentile."""

    low_kw: float
    span_kw: float
    edges: NDArray[np.float64]

    @classmethod
    def over(cls, load_kw: NDArray[np.float64]) -> Self:
        readings_kw = load_kw[~np.isnan(load_kw)]
        low_kw = float(readings_kw.min(initial=0))
        span_kw = max(float(readings_kw.max(initial=0)) - low_kw, _LEAST_SPAN_KW)
        knee = np.clip((np.quantile(readings_kw, 0.9) - low_kw) / span_kw, 0.001, 0.9)
        below = np.linspace(0, knee, _CELLS_BELOW_KNEE, endpoint=False)
        return cls(low_kw, span_kw, np.append(below, np.linspace(knee, 1, _CELLS_ABOVE_KNEE + 1)))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def centres(self) -> NDArray[np.float64]:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def edges_kw(self) -> NDArray[np.float64]:
        return self.low_kw + self.span_kw * self.edges

    def cells(self, load_kw: NDArray[np.float64]) -> NDArray[np.intp]:
        """The cell of each load, or -1 for a gap."""
        return np.where(np.isnan(load_kw), -1, np.searchsorted(self.edges_kw[1:-1], load_kw))

    def kernel(self, bandwidth: float) -> NDArray[np.float64]:
        """The mass that a reading in each cell (row) gives to each cell (column).

        The Gaussian narrows towards both ends, as in the paper's equation 3.3.
        """
        to_boundary = np.maximum(np.minimum(self.centres, 1 - self.centres), _LEAST_BANDWIDTH)
        bandwidths = np.minimum(bandwidth, to_boundary)
        offsets = self.edges - self.centres[:, np.newaxis]
        below_top = np.interp(offsets[:, 1:] / bandwidths, _SCORES, _NORMAL_CDF)
        return below_top - np.interp(offsets[:, :-1] / bandwidths, _SCORES, _NORMAL_CDF)


@dataclass(frozen=True)
class Density:
    """A distribution of load for each of some slots, uniform within each cell."""

    edges_kw: NDArray[np.float64]
    cdf: NDArray[np.float64]
    """A row for each slot and a column for each edge, rising from 0 to 1."""

    @classmethod
    def of(cls, grid: Grid, mass: NDArray[np.float64]) -> Self:
        cdf = np.zeros((len(mass), len(grid) + 1))
        np.cumsum(mass, axis=1, out=cdf[:, 1:])
        return cls(grid.edges_kw, cdf / cdf[:, -1:])

    def mean_kw(self) -> NDArray[np.float64]:
        return np.diff(self.cdf, axis=1) @ (self.edges_kw[:-1] + self.edges_kw[1:]) / 2

    def quantiles_kw(self, levels: NDArray[np.float64]) -> NDArray[np.float64]:
        """`levels` has a column for each slot, or one column for them all."""
        levels = np.broadcast_to(levels, (len(levels), len(self.cdf)))
        slots = zip(levels.T, self.cdf, strict=True)
        return np.column_stack([np.interp(wanted, cdf, self.edges_kw) for wanted, cdf in slots])

    def crps_kw(self, actual_kw: NDArray[np.float64]) -> NDArray[np.float64]:
        """Equation 4.1 for each slot, by the midpoint rule; the actual load may lie outside the grid."""
        widths_kw = np.diff(self.edges_kw)
        middle = (self.cdf[:, :-1] + self.cdf[:, 1:]) / 2
        above_actual_kw = np.clip(self.edges_kw[1:] - actual_kw[:, np.newaxis], 0, widths_kw)
        outside_kw = np.abs(actual_kw - np.clip(actual_kw, self.edges_kw[0], self.edges_kw[-1]))
        return middle**2 @ widths_kw + np.einsum("ij,ij->i", 1 - 2 * middle, above_actual_kw) + outside_kw
