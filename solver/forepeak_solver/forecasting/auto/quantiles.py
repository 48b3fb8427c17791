"""Each slot's quantiles, from weighted days that also count half an hour early and late.

The loads are gathered in narrow bins, not sorted, which would be the dearest step of a forecast.
"""

import numpy as np

from forepeak_solver.compiling import kernel
from forepeak_solver.forecasting.early_biased_parts import Floats

SHIFTED_WEIGHT = 0.45
BINS = 256


def binned_quantiles(
    days_kw: Floats, shares: Floats, centre_kw: Floats, centred: int, levels: Floats
) -> Floats:
    """A row for each level. `shares` has one for each load, and a slot's sum to one.

    The first `centred` days shift only their departures from `centre_kw`, and the rest shift whole.
    """
    found_kw = np.empty((len(levels), len(centre_kw)))
    slots_kw, slot_shares = np.ascontiguousarray(days_kw.T), np.ascontiguousarray(shares.T)
    room = np.empty((3, len(days_kw))), np.empty(BINS), np.empty(BINS)
    _read_levels(slots_kw, slot_shares, np.ascontiguousarray(centre_kw), centred, levels, *room, found_kw)
    return found_kw


@kernel
def _read_levels(
    slots_kw: Floats,
    shares: Floats,
    centre_kw: Floats,
    centred: int,
    levels: Floats,
    loads_kw: Floats,
    bin_shares: Floats,
    bin_sums_kw: Floats,
    found_kw: Floats,
) -> None:
    """A bin's mean stands at the middle of its share, with straight lines between. `levels` rise."""
    slots, days = slots_kw.shape
    for slot in range(slots):
        lowest_kw, highest_kw = np.inf, -np.inf
        for copy in range(3):
            source = (slot + (copy - 1) * max(slots // 48, 1)) % slots
            lift_kw = centre_kw[slot] - centre_kw[source]
            for day in range(days):
                loads_kw[copy, day] = load_kw = slots_kw[source, day] + (lift_kw if day < centred else 0.0)
                lowest_kw, highest_kw = min(lowest_kw, load_kw), max(highest_kw, load_kw)
        bins_per_kw = (BINS - 1) / max(highest_kw - lowest_kw, 1e-12)
        for index in range(BINS):
            bin_shares[index] = bin_sums_kw[index] = 0.0
        for copy in range(3):
            weight = (1.0 if copy == 1 else SHIFTED_WEIGHT) / (1 + 2 * SHIFTED_WEIGHT)
            for day in range(days):
                place = (loads_kw[copy, day] - lowest_kw) * bins_per_kw + 0.5
                index = int(place) if place < BINS else 0  # a load that is not finite must stay in bounds
                bin_shares[index] += weight * shares[slot, day]
                bin_sums_kw[index] += weight * shares[slot, day] * loads_kw[copy, day]
        row, below, last_place, last_kw = 0, 0.0, 0.0, np.nan
        for index in range(BINS):
            if bin_shares[index] > 0:
                place, load_kw = below + bin_shares[index] / 2, bin_sums_kw[index] / bin_shares[index]
                while row < len(levels) and levels[row] <= place:
                    back = (place - levels[row]) / (place - last_place)
                    found_kw[row, slot] = load_kw - back * (load_kw - last_kw) if below else load_kw
                    row += 1
                below, last_place, last_kw = below + bin_shares[index], place, load_kw
        for rest in range(row, len(levels)):
            found_kw[rest, slot] = last_kw
