"""What the same battery would have done without a plan: plain self-consumption, or a night timer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.pricing import Floats
from forepeak.history.series import Series
from forepeak_solver.storage.battery import Battery

Mask = NDArray[np.bool_]

_MOST_RATES = 4  # a day with more prices than this is dynamic, and no timer can be set for it
_TIMER_DAYS = 14


class Timer(NamedTuple):
    """In the cheap hours it charges evenly up to its target, and does not discharge below that."""

    hours_left: list[float]
    """Of the cheap window, from each slot's start; zero outside it."""
    target_kwh: float


def night_timer(battery: Battery, import_price: Floats, history: Series, start_s: int) -> Timer | None:
    """For the day that has these prices. None unless a window of up to half of it pays for the losses.

    The target is what a careful owner would set: enough for the dear hours of a usual recent day, less
    what the sun gave.
    """
    cheap = import_price == import_price.min()
    if cheap.mean() > 0.5 or len(set(import_price.tolist())) > _MOST_RATES:
        return None
    if not battery.gains_by_buying(import_price.min(), import_price.max()):
        return None
    timeline, count = history.timeline, len(cheap)
    recent = history.between(start_s - _TIMER_DAYS * count * timeline.slot_s, start_s)
    days_kwh = (recent.kwh + recent.excluded_kwh).reshape(_TIMER_DAYS, count)
    days_kwh = days_kwh[np.isnan(days_kwh).mean(axis=1) < 0.5]
    needs_kwh = np.nancumsum(days_kwh[:, ~cheap], axis=1).max(axis=1) / battery.efficiency
    need_kwh = float(np.median(needs_kwh)) if len(needs_kwh) else battery.capacity_kwh
    # A window may run past midnight.
    dear_slots, slots = np.flatnonzero(~np.tile(cheap, 2)), np.arange(count)
    slots_left = dear_slots[np.searchsorted(dear_slots, slots)] - slots
    return Timer((slots_left * timeline.slot_hours).tolist(), battery.within(battery.reserve_kwh + need_kwh))


def play_rival(
    equipment: Equipment, slots: Series, counted: Mask, ahead_kwh: float, timer: Timer | None
) -> tuple[Floats, float]:
    """The energy into the rival in each slot, and how much more than the real battery it then holds.

    `slots` starts one slot early, for the real charge at the start. In a slot that is not counted the
    rival does as the real battery did, so that neither gains.
    """
    battery, hours = equipment.battery, equipment.slots.slot_hours
    before_kwh, after_kwh = _real_charge(battery, slots)
    load_kw = ((slots.kwh + slots.excluded_kwh)[1:] / hours).tolist()
    solar_kw = (np.nan_to_num(slots.pv_kwh[1:]) / hours).tolist()
    battery_kwh = slots.battery_kwh[1:].copy()
    for first, last in np.flatnonzero(np.diff(np.r_[False, counted, False])).reshape(-1, 2).tolist():
        charge_kwh = battery.within(float(before_kwh[first]) + ahead_kwh)
        for slot in range(first, last):
            wanted_kw = -load_kw[slot]
            if timer is not None and timer.hours_left[slot]:
                short_kwh = timer.target_kwh - charge_kwh
                if short_kwh > 0:
                    even_kw = short_kwh / battery.efficiency / timer.hours_left[slot]
                    wanted_kw = max(wanted_kw, min(even_kw, equipment.limits.import_kw - load_kw[slot]))
                else:
                    wanted_kw = max(wanted_kw, short_kwh * battery.efficiency / hours)
            power_kw = float(battery.beside(solar_kw[slot]).deliverable(wanted_kw, charge_kwh, hours))
            battery_kwh[slot], charge_kwh = power_kw * hours, battery.after(charge_kwh, power_kw, hours)
        ahead_kwh = charge_kwh - float(after_kwh[last - 1])
    return battery_kwh, ahead_kwh


def _real_charge(battery: Battery, slots: Series) -> tuple[Floats, Floats]:
    """At the start and the end of each slot but the first; reckoned from its power where not stored."""
    reckoned_kwh = np.cumsum(battery.stored_kwh(np.nan_to_num(slots.battery_kwh)))
    known = np.flatnonzero(~np.isnan(slots.soc_kwh))
    offsets_kwh = (slots.soc_kwh - reckoned_kwh)[known]
    everywhere = np.arange(len(slots))
    offset_kwh = np.interp(everywhere, known, offsets_kwh) if len(known) else battery.capacity_kwh / 2
    charge_kwh = reckoned_kwh + offset_kwh
    return charge_kwh[:-1], charge_kwh[1:]
