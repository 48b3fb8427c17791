"""What the planner of flexible loads is asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from forepeak_solver.storage.battery import Floats

TINY_KWH = 1e-6


def clip(values: Floats, low: float | Floats, high: float | Floats) -> Floats:
    """On arrays as small as these, `np.clip` spends most of its time checking its arguments."""
    return np.minimum(np.maximum(values, low), high)


def weighted_caps_kw(peak_kw: Floats, weights: Floats) -> Floats:
    """The grid power that makes this peak in steps of these weights. It is unbounded where they are zero."""
    counts = weights > 0
    return np.where(counts, peak_kw / np.where(counts, weights, 1.0), inf)


class Need(NamedTuple):
    kwh: float
    """Still to be drawn."""
    power_kw: float
    hours: Floats
    """For each step, how long the load can draw in it."""
    min_kw: float = 0.0
    """It draws this much or nothing."""
    from_battery: bool = True
    at_once: bool = False
    """It waits for no price and no peak."""
    is_running: bool = False

    @property
    def slack_hours(self) -> float:
        return float(self.hours.sum()) - self.kwh / self.power_kw


class Aid(NamedTuple):
    """What a battery can deliver, so that the site's load can pass the cap on the grid."""

    kwh: float = 0.0
    power_kw: float = 0.0
    wear_price: float = 0.0

    def left_kwh(self, kwh: float | Floats, load_kw: Floats, caps_kw: Floats, hours: Floats) -> Floats:
        """Of `kwh`, once it has held the rest of the site under the caps."""
        return kwh - clip(load_kw - caps_kw, 0.0, self.power_kw) @ hours

    def most_kwh(self, need: Need, room_kw: Floats) -> Floats:
        """What its power lets a load draw beyond the room under the caps."""
        more_kw = clip(room_kw + self.power_kw, 0.0, need.power_kw) - clip(room_kw, 0.0, need.power_kw)
        return more_kw @ need.hours * need.from_battery


NO_AID = Aid()


class PeakCost(NamedTuple):
    """What it costs, by the end of its period, to let some steps raise one peak."""

    weights: Floats
    """For each step, the share of its grid power that counts towards this peak."""
    peaks_kw: Floats
    """Rising, from the one that is already paid for."""
    costs: Floats
    floor_kw: float | Floats = 0.0
    """The peak that the rest of the site makes anyway, in each future."""

    @property
    def edges_kw(self) -> Floats:
        """The last peaks before the cost steps up."""
        slopes = np.diff(self.costs) / np.diff(self.peaks_kw)
        return self.peaks_kw[1:-1][slopes[1:] > 4 * np.maximum(slopes[:-1], slopes.mean())]

    def at(self, peak_kw: Floats) -> Floats:
        return np.interp(peak_kw, self.peaks_kw, self.costs)


@dataclass(frozen=True)
class Problem:
    """Steps run from now to the last deadline."""

    load_kw: Floats
    """The rest of the site: a row for each of its equally likely futures, and a column for each step."""
    import_price: Floats
    export_price: Floats
    needs: Sequence[Need]
    """In the order in which they take their turns."""
    peaks: Sequence[PeakCost] = ()
    """No step is in two of them."""
    aid: Aid = NO_AID
    limit_kw: float | Floats = inf
    """On the site's load: one for all steps, or one for each."""

    @cached_property
    def limits_kw(self) -> Floats:
        return self.limit_kw + np.zeros(len(self.hours))

    @cached_property
    def hours(self) -> Floats:
        return np.max([need.hours for need in self.needs], axis=0)
