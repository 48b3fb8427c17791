"""What it takes to hold the grid within its limits, for a battery that is kept for nothing else.

Each slot leaves the battery a range of powers. A stretch of slots in which even the highest of them drain it,
or even the lowest fill it, needs that much capacity. The worst stretch is also enough.

Under one limit this needs no forecast: the battery stays full, or empty, whenever it can. Under both it must
foresee which comes next.
"""

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Battery, Floats, Limits

_SLACK = 1e-9


def holds(battery: Battery, limits: Limits, load_kw: Floats, hours: float) -> NDArray[np.bool_]:
    """For each row of slots, whether the battery can. It starts as it likes, and rests in a gap."""
    highest_kw = battery.permitted(np.minimum(limits.import_kw - load_kw, battery.charge_kw), load_kw)
    lowest_kw = battery.permitted(np.maximum(-limits.export_kw - load_kw, -battery.discharge_kw), load_kw)
    drained_kwh = _worst_stretch(battery.standby_kw * hours - battery.stored_kwh(highest_kw * hours))
    filled_kwh = _worst_stretch(battery.stored_kwh(lowest_kw * hours) - battery.standby_kw * hours)
    usable_kwh = (battery.capacity_kwh - battery.reserve_kwh) * (1 + _SLACK)
    lacks_power = (lowest_kw > highest_kw + _SLACK * battery.discharge_kw).any(axis=-1)
    return ~lacks_power & (np.maximum(drained_kwh, filled_kwh) <= usable_kwh)


def charges_needed_kwh(
    battery: Battery, import_kw: Floats, export_kw: Floats, load_kw: tuple[Floats, Floats], hours: float
) -> tuple[Floats, Floats]:
    """The least and the most charge at each slot's end that can still hold the limits after it.

    The first is for the higher of the two loads, and the second for the lower.
    """
    gained_kwh = battery.stored_kwh(
        np.clip(import_kw - load_kw[1], -battery.discharge_kw, battery.charge_kw) * hours
    )
    lost_kwh = -battery.stored_kwh(
        np.clip(-export_kw - load_kw[0], -battery.discharge_kw, battery.charge_kw) * hours
    )
    usable_kwh, (kept_kwh, room_kwh) = (
        battery.capacity_kwh - battery.reserve_kwh,
        np.zeros((2, len(gained_kwh))),
    )
    for slot in range(len(gained_kwh) - 1, 0, -1):
        kept_kwh[slot - 1] = min(max(kept_kwh[slot] - gained_kwh[slot], 0.0), usable_kwh)
        room_kwh[slot - 1] = min(max(room_kwh[slot] - lost_kwh[slot], 0.0), usable_kwh)
    return battery.reserve_kwh + kept_kwh, battery.capacity_kwh - room_kwh


def _worst_stretch(changes_kwh: Floats) -> Floats:
    """The greatest sum of consecutive changes, or zero."""
    sums_kwh = np.nancumsum(changes_kwh, axis=-1)
    return (sums_kwh - np.minimum.accumulate(np.minimum(sums_kwh, 0), axis=-1)).max(axis=-1)
