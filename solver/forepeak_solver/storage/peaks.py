"""Which peaks a day may end on, and what each would cost by the end of its period."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from forepeak_solver.storage.battery import Battery, Floats
from forepeak_solver.storage.peak_charge import PeakCharge

_PEAKS = 15
_GENTLE_PEAKS = 12
# A known future has one level and one outcome, and so can afford this share of the load between peaks.
_KNOWN_SPACING = 0.005
_DRAWS = 200
_RUN_LENGTHS = 24  # long runs of nearly one length give nearly one bound
# A peak that will almost surely be overtaken still costs a little, so that it is not made for nothing.
_LEAST_SHARE = 0.02
# The chance that the rest of the period is like the last week, as in an empty house or a cold spell.
_SPELL_CHANCE = 0.15
# Without foresight, a battery that also trades energy misses about this share of the possible cut.
_MISSED_SHARE = 0.55


def lowest_peaks_kw(battery: Battery, load_kw: Floats, weights: Floats, hours: float) -> Floats:
    """For each column of loads, the lowest peak that a battery which starts full could hold.

    Each step has a weight: the share of its grid power that counts as a peak.
    Losses in refilling are left out, so that every run of steps gives a bound in closed form.
    """
    usable_kw = (battery.capacity_kwh - battery.reserve_kwh) * battery.efficiency / hours
    counted_kw = np.where(weights[:, None] > 0, load_kw, 0.0)
    totals_kw = np.cumsum(np.vstack([np.zeros(load_kw.shape[1]), counted_kw]), axis=0)
    # What the steps so far may draw in all, for each kW of peak.
    allowed = np.cumsum(np.r_[0.0, 1 / np.where(weights > 0, weights, 1.0)])[:, None]
    lowest_kw = (weights[:, None] * (load_kw - battery.discharge_kw)).max(axis=0)
    is_even = bool(np.all(np.diff(allowed, axis=0) == 1))
    for length in _run_lengths(len(load_kw)):
        drawn_kw = totals_kw[length:] - totals_kw[:-length]
        if is_even:  # then the heaviest run needs the most, which spares dividing the others
            needed_kw = (drawn_kw.max(axis=0) - usable_kw) / length
        else:
            needed_kw = ((drawn_kw - usable_kw) / (allowed[length:] - allowed[:-length])).max(axis=0)
        lowest_kw = np.maximum(lowest_kw, needed_kw)
    return np.maximum(lowest_kw, 0.0)


@lru_cache(maxsize=4)
def _run_lengths(steps: int) -> list[int]:
    return sorted(set(np.geomspace(1, steps, _RUN_LENGTHS).round().astype(np.intp).tolist()))


def usual_peaks_kw(battery: Battery, load_kw: Floats, weights: Floats, hours: float) -> Floats:
    """For each column of loads, the peak that a real plan could be expected to leave."""
    lowest_kw = lowest_peaks_kw(battery, load_kw, weights, hours)
    return lowest_kw + _MISSED_SHARE * (_uncut_kw(load_kw, weights) - lowest_kw)


def likely_peaks_kw(
    battery: Battery, load_kw: Floats, weights: Floats, hours: float, *, trades: bool
) -> Floats:
    """Peaks that these futures may end on: the lowest, and the uncut ones if the battery may not be full."""
    lowest_kw = lowest_peaks_kw(battery, load_kw, weights, hours)
    if battery.charge_from_grid and not trades:
        return lowest_kw
    return np.r_[lowest_kw, _uncut_kw(load_kw, weights)]


def _uncut_kw(load_kw: Floats, weights: Floats) -> Floats:
    return (weights[:, None] * load_kw).max(axis=0, initial=0.0)


def peak_grid_kw(free_kw: float, likely_kw: Floats, highest_kw: float, *, known: bool = False) -> Floats:
    """Rising peaks from the free one to the highest, closest together among the likely ones."""
    low_kw, high_kw = np.quantile(likely_kw, [0.02, 0.9])
    margin_kw = 0.15 * (high_kw - low_kw) + 0.01 * highest_kw
    low_kw = max(low_kw - margin_kw, free_kw)
    high_kw = max(high_kw + margin_kw, low_kw + 0.1 * highest_kw)
    top_kw = max(highest_kw, 1.2 * high_kw)
    count = max(_PEAKS, int((high_kw - low_kw) / (_KNOWN_SPACING * top_kw))) if known else _PEAKS
    sparse = count // 5
    dense_kw = np.linspace(low_kw, high_kw, count - sparse)
    above_kw = high_kw + (top_kw - high_kw) * (np.arange(1, sparse + 1) / sparse) ** 2
    return np.r_[free_kw, dense_kw[1:], above_kw]


def gentle_grid_kw(battery: Battery, load_kw: Floats) -> Floats:
    """The same where peaks cost little, so that charging may well make them."""
    top_kw = max(float(np.quantile(load_kw.max(axis=0), 0.9)), max(load_kw.mean(), 0.0) + battery.charge_kw)
    return top_kw * np.linspace(0, 1, _GENTLE_PEAKS) ** 1.4


def peak_costs(
    charge: PeakCharge, peaks_kw: Floats, earlier_kw: Sequence[float], later_days: int, usual_kw: Floats
) -> Floats:
    """The period's expected charge if a day ends on each of these peaks, less that for the first.

    The period's later days draw their peaks from `usual_kw`, whose newest come last.
    """
    draws = _DRAWS if later_days else 1
    rng, spells = np.random.default_rng(0), int(_SPELL_CHANCE * draws)
    later_kw = rng.choice(usual_kw, (draws, later_days))
    later_kw[:spells] = rng.choice(usual_kw[-7:], (spells, later_days))
    others_kw = np.sort(np.hstack([np.tile(earlier_kw, (draws, 1)), later_kw]), axis=1)[:, -charge.days :]
    days_kw = np.empty((len(peaks_kw), draws, others_kw.shape[1] + 1))
    days_kw[..., 0], days_kw[..., 1:] = peaks_kw[:, None], others_kw
    costs = charge.cost(charge.billed_kw(days_kw)).mean(axis=1)
    mean_price = charge.price + (charge.steps[-1][1] / max(charge.steps[-1][0], 1.0) if charge.steps else 0.0)
    costs = (1 - _LEAST_SHARE) * costs + _LEAST_SHARE * mean_price / charge.days * peaks_kw
    return costs - costs[0]
