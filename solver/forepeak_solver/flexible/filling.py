"""The cheapest way to meet one need, for many caps and futures at once.

Each step offers two lots of energy: the power that would be exported, at the export price, and what is left
under the cap, at the import price. A need takes the cheapest lots first.
"""

from typing import NamedTuple

import numpy as np

from forepeak_solver.flexible.problem import Need, clip
from forepeak_solver.storage.battery import Floats


class Filling(NamedTuple):
    """The leading axes are those of the loads, caps and amounts that were given."""

    taken_kwh: Floats
    """From each lot, along the last axis."""
    cost: Floats
    spare_kwh: Floats
    """What is left of all the lots. Below zero, the need is not met."""


class Lots:
    def __init__(self, import_price: Floats, export_price: Floats, load_kw: Floats) -> None:
        """`load_kw` is the lowest that each step may have."""
        self._count, self._sunny = len(import_price), np.flatnonzero(load_kw < 0)
        prices = np.concatenate([np.minimum(export_price, import_price)[self._sunny], import_price])
        self._order = np.argsort(prices, kind="stable")
        self._prices = prices[self._order]
        self._steps = np.concatenate([self._sunny, np.arange(self._count)])[self._order]
        self._is_bought = self._order >= len(self._sunny)

    def fill(self, need: Need, load_kw: Floats, cap_kw: Floats, kwh: float | Floats) -> Filling:
        """Loads and caps have steps along their last axis, and `kwh` has one value there."""
        load_kw, cap_kw = load_kw[..., self._steps], cap_kw[..., self._steps]
        below_kw = clip(-load_kw, 0.0, need.power_kw) * self._is_bought
        sizes_kwh = clip(np.where(self._is_bought, cap_kw, 0.0) - load_kw, 0.0, need.power_kw)
        sizes_kwh -= below_kw
        sizes_kwh *= need.hours[self._steps]
        if need.min_kw:
            sizes_kwh *= cap_kw - load_kw >= need.min_kw
        totals_kwh = sizes_kwh.cumsum(axis=-1)
        taken_kwh = clip(kwh - totals_kwh + sizes_kwh, 0.0, sizes_kwh)
        return Filling(taken_kwh, taken_kwh @ self._prices, (totals_kwh[..., -1:] - kwh)[..., 0])

    def by_step(self, taken_kwh: Floats) -> Floats:
        unsorted_kwh = np.empty_like(taken_kwh)
        unsorted_kwh[..., self._order] = taken_kwh
        by_step_kwh = unsorted_kwh[..., len(self._sunny) :]
        by_step_kwh[..., self._sunny] += unsorted_kwh[..., : len(self._sunny)]
        return by_step_kwh
