"""Charts as values, which `parts.html` turns into SVG.

Shapes are drawn on a square of `SIDE` units that is stretched to the page, while text is placed by
percentage outside that square. So a chart fits any screen and its text keeps its size, with no script.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forepeak.views.axes import tick_label, ticks

SIDE = 1000

Floats = NDArray[np.float64]


class Shape(NamedTuple):
    style: str
    """CSS classes."""
    path: str
    label: str = ""
    """Its entry in the legend, if it has one."""


@dataclass
class Plot:
    """Give x as a share of the width, and y in the chart's unit. NaN leaves a gap."""

    title: str
    unit: str
    x_labels: list[tuple[float, str]]
    y_ticks: list[float]
    notes: list[str] = field(default_factory=list)
    is_low: bool = False
    shapes: list[Shape] = field(default_factory=list)

    @property
    def y_labels(self) -> list[tuple[float, str]]:
        """Each with its share of the height, from the top."""
        tops = self._down(self.y_ticks) / SIDE
        return list(zip(tops.tolist(), map(tick_label, self.y_ticks), strict=True))

    @property
    def legend(self) -> list[Shape]:
        return [shape for shape in reversed(self.shapes) if shape.label and shape.path]

    def line(self, style: str, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        """A point between two gaps shows as a dash."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        path = "".join(
            f"M{self._points(x[run], y[run])}{'' if len(x[run]) > 1 else 'm-8 0h16'}" for run in _runs(y)
        )
        self.shapes.append(Shape(f"line {style}", path, label))

    def steps(self, style: str, y: ArrayLike, label: str = "") -> None:
        """A value for each of the equal slots that fill the width."""
        self.line(style, *_stepped(y), label)

    def fill(self, style: str, low: ArrayLike, high: ArrayLike, label: str = "") -> None:
        """The area between two sets of steps; `low` may be one number."""
        x, top = _stepped(high)
        _, bottom = _stepped(np.broadcast_to(low, np.shape(high)))
        outlines = (
            self._points(np.r_[x[run], x[run][::-1]], np.r_[top[run], bottom[run][::-1]])
            for run in _runs(top)
        )
        self.shapes.append(Shape(f"fill {style}", "".join(f"M{outline}z" for outline in outlines), label))

    def levels(self, style: str, y: Iterable[float], label: str = "") -> None:
        """A line across the whole width at each of these values."""
        path = "".join(f"M{self._points(np.array([0, 1]), np.array([up, up]))}" for up in y)
        self.shapes.append(Shape(f"line {style}", path, label))

    def dots(self, style: str, x: Iterable[float], y: Iterable[float], label: str = "") -> None:
        path = "".join(
            f"M{self._points(np.array([at]), np.array([up]))}h0" for at, up in zip(x, y, strict=True)
        )
        self.shapes.append(Shape(f"line dots {style}", path, label))

    def _down(self, y: ArrayLike) -> Floats:
        low, high = self.y_ticks[0], self.y_ticks[-1]
        return SIDE * (high - np.asarray(y, dtype=float)) / (high - low)

    def _points(self, x: Floats, y: Floats) -> str:
        """The first point in full and the rest as moves from it, which are shorter."""
        points = np.rint([SIDE * x, self._down(y)]).astype(int).T
        moves = (
            f"l{right} {down}" if right and down else f"h{right}" if right else f"v{down}"
            for right, down in np.diff(points, axis=0).tolist()
            if right or down
        )
        return f"{points[0, 0]} {points[0, 1]}{''.join(moves)}"


def ticks_for(*curves: Sequence[float] | Floats, most_steps: int = 6) -> list[float]:
    values = np.concatenate([[0.0], *curves])
    return ticks(float(np.nanmin(values)), float(np.nanmax(values)), most_steps)


def _stepped(y: ArrayLike) -> tuple[Floats, Floats]:
    doubled = np.repeat(np.asarray(y, dtype=float), 2)
    return np.repeat(np.linspace(0, 1, len(doubled) // 2 + 1), 2)[1:-1], doubled


def _runs(values: Floats) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isnan(values), False]))
    return [slice(first, last) for first, last in edges.reshape(-1, 2)]
