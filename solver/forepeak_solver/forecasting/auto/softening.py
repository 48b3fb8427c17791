"""A scale on which a home's spikes do not drown its habits.

A kettle says less about tomorrow than its size suggests, and a busier day has wider swings as well as a
higher level. Both are put right by learning from a root of the load above its base (Box and Cox's transform).
The root follows the site's skew: a substation's load, which has next to none, stays as it is.
"""

from typing import NamedTuple

import numpy as np

from forepeak_solver.forecasting.auto.recent import Recent
from forepeak_solver.forecasting.early_biased_parts import Floats

_SKEW_DAYS = 56
_HARMLESS_SKEW = 0.6
_POWER_PER_SKEW = 0.5
_LEAST_POWER = 0.3
_KNEE_SHARE = 0.1


class Softening(NamedTuple):
    """Below `base_kw` nothing changes. Some `knee_kw` above it, the load starts to grow as its `power`."""

    base_kw: float
    knee_kw: float
    power: float

    def softened(self, load_kw: Floats) -> Floats:
        if self.power == 1:
            return load_kw
        grown = (1 + np.maximum(load_kw - self.base_kw, 0) / self.knee_kw) ** self.power
        return np.minimum(load_kw, self.base_kw) + self.knee_kw * (grown - 1) / self.power

    def restored(self, soft_kw: Floats) -> Floats:
        if self.power == 1:
            return soft_kw
        grown = 1 + np.maximum(soft_kw - self.base_kw, 0) * (self.power / self.knee_kw)
        return np.minimum(soft_kw, self.base_kw) + self.knee_kw * (grown ** (1 / self.power) - 1)


def softening_for(recent: Recent) -> Softening:
    days_kw = recent.load_kw[-_SKEW_DAYS:]
    departures_kw = days_kw - days_kw.mean(axis=0)
    squares = departures_kw**2
    spreads = squares.mean(axis=0) ** 1.5
    skew = np.median((squares * departures_kw).mean(axis=0) / np.where(spreads > 0, spreads, np.inf))
    power = float(np.clip(1 - _POWER_PER_SKEW * (skew - _HARMLESS_SKEW), _LEAST_POWER, 1))
    return Softening(max(recent.base_kw, 0), _KNEE_SHARE * recent.activity_kw or 1.0, power)
