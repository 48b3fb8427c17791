"""What past stays say of those to come: the peaks that they force, and what a higher peak saves them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forepeak_solver.flexible.filling import Lots
from forepeak_solver.flexible.problem import Aid, Need, weighted_caps_kw
from forepeak_solver.storage.battery import Floats

CHARGE_SHARES = np.linspace(0, 1, 13)
_CAPS = 24


class Hindsight(NamedTuple):
    """One past stay, had its load and prices been known."""

    forced_kw: Floats
    """The lowest peak that meets it, if the battery starts at each of `CHARGE_SHARES`."""
    caps_kw: Floats
    costs: Floats
    """Of its energy under each of those caps, beyond the cost under none."""


def look_back(
    need: Need, load_kw: Floats, prices: tuple[Floats, Floats], weights: Floats, aid: Aid
) -> Hindsight:
    """`weights` say how much a peak counts in each step, and `aid` is that of a full battery."""
    top_kw = max(float(load_kw.max()), 0.0) + need.power_kw
    caps_kw = np.linspace(0.0, top_kw, _CAPS)
    by_step_kw = np.minimum(weighted_caps_kw(caps_kw[:, None], weights), top_kw)
    filling = Lots(*prices, load_kw).fill(need, load_kw, by_step_kw, need.kwh)
    costs = filling.cost + prices[0].max() * np.maximum(-filling.spare_kwh, 0.0)
    left_kwh = aid.left_kwh(CHARGE_SHARES[:, None] * aid.kwh, load_kw, by_step_kw, need.hours)
    spare_kwh = filling.spare_kwh + np.clip(left_kwh, 0.0, aid.most_kwh(need, by_step_kw - load_kw))
    rising_kwh = np.maximum.accumulate(spare_kwh, axis=1) + 1e-9 * caps_kw
    forced_kw = np.array([np.interp(0.0, row_kwh, caps_kw) for row_kwh in rising_kwh])
    return Hindsight(forced_kw, caps_kw, np.maximum(costs - costs[-1], 0.0))


def later_energy_costs(
    stays: Sequence[Hindsight], daily_peaks_kw: Floats, peaks_kw: Floats, later_days: int
) -> Floats:
    """For each of these peaks, what the period's later stays will pay for keeping under it.

    `daily_peaks_kw` holds the peak that each of the stays' days would have forced. As the days go by, the
    highest of such peaks takes over from a lower one.
    """
    if not stays or not later_days:
        return np.zeros(len(peaks_kw))
    daily = sum(np.interp(peaks_kw, stay.caps_kw, stay.costs) for stay in stays) / len(daily_peaks_kw)
    below = (daily_peaks_kw <= peaks_kw[:-1, None]).mean(axis=1)
    days_in_force = (below[:, None] ** np.arange(1, later_days + 1)).sum(axis=1)
    return np.r_[0.0, np.cumsum(np.diff(daily) * days_in_force)]
