"""Batteries of other sizes than the site's, and the least that can hold its limits."""

from datetime import date
from itertools import accumulate
from math import ceil, floor, isinf, log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.equipment import Connection, Equipment
from forepeak.history.series import Series
from forepeak.settings.battery import BatterySettings
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline
from forepeak_solver.storage.holding import holds

WATT_KW = 0.001

_MOST_HOURS = 1_000
"""A battery that would carry the worst excess for longer is no answer."""
_PRECISION = 1e-3
_MOST_DAYS_NAMED = 5
_SMALLER_SHARES = (0.5, 0.25)


class SizeStep(NamedTuple):
    """A battery that is kept for the limits alone, and what it leaves over them."""

    battery: BatterySettings
    days_over: int
    hours_over: float
    set_by: date | None
    """The day for which no smaller one would do, once those of the larger sizes are left out."""


def with_battery_of(site: SiteSettings, capacity_kwh: float) -> SiteSettings:
    """The site's battery with every energy and power in proportion; without one, a two-hour battery."""
    if site.battery is None:
        battery = BatterySettings(capacity_kwh=capacity_kwh, power_kw=capacity_kwh / 2)
    else:
        scale = capacity_kwh / site.battery.capacity_kwh
        sizes = {
            name: value * scale
            for name, value in site.battery
            if name.endswith(("_kw", "_kwh")) and "_per_" not in name and value is not None
        }
        battery = site.battery.model_copy(update=sizes)
    return site.model_copy(update={"battery": battery})


def least_battery(
    site: SiteSettings, timeline: Timeline, load_kw: NDArray[np.float64]
) -> BatterySettings | None:
    """Of those that `with_battery_of` gives, if it were kept for the limits alone. The load must pass one."""
    limits = Connection.of(site, timeline).limits

    def is_enough(capacity_kwh: float) -> bool:
        battery = Equipment.of(with_battery_of(site, capacity_kwh), timeline).battery
        return bool(holds(battery, limits, load_kw, timeline.slot_hours))

    # Standby losses grow with the size, so a far larger battery may fail where a smaller one holds.
    worst_kw = float(np.nanmax(limits.excess_kw(load_kw)))
    low_kwh, high_kwh = 0.0, worst_kw * timeline.slot_hours
    while not is_enough(high_kwh):
        low_kwh, high_kwh = high_kwh, 2 * high_kwh
        if low_kwh > _MOST_HOURS * worst_kw:
            return None
    while high_kwh - low_kwh > _PRECISION * high_kwh:
        middle_kwh = (low_kwh + high_kwh) / 2
        low_kwh, high_kwh = (low_kwh, middle_kwh) if is_enough(middle_kwh) else (middle_kwh, high_kwh)
    return with_battery_of(site, rounded_up(high_kwh)).battery


def size_steps(site: SiteSettings, series: Series, load_kw: NDArray[np.float64]) -> list[SizeStep]:
    """From the least battery downwards: without the day that sets it, without the next too, and so on.

    `load_kw` has the slots of `series`. Empty if no battery is needed, or none would do.
    """
    timeline, left_kw = series.timeline, load_kw.copy()
    steps: list[SizeStep] = []
    limits = Connection.of(site, timeline).limits

    def step(battery: BatterySettings, set_by: date | None) -> SizeStep:
        starts_s = series.starts_s[_unmet_kw(site, timeline, load_kw, battery.capacity_kwh) > 0].tolist()
        days = set(map(timeline.day_of, starts_s))
        return SizeStep(battery, len(days), len(starts_s) * timeline.slot_hours, set_by)

    for _ in range(_MOST_DAYS_NAMED):
        if not (limits.excess_kw(left_kw) > WATT_KW).any():
            return steps
        if (least := least_battery(site, timeline, left_kw)) is None:
            return steps
        # The size is rounded up by under 1%, so this one fails, and only where the load is hardest.
        unmet_kw = _unmet_kw(site, timeline, left_kw, 0.985 * least.capacity_kwh)
        day = timeline.day_of(
            series.starts_s[
                np.argmax(unmet_kw if unmet_kw.any() else np.nan_to_num(limits.excess_kw(left_kw)))
            ]
        )
        steps.append(step(least, day))
        left_kw[(series.starts_s >= timeline.day_start(day)) & (series.starts_s < timeline.day_end(day))] = (
            np.nan
        )
    sizes_kwh = (rounded_up(share * steps[-1].battery.capacity_kwh) for share in _SMALLER_SHARES)
    smaller = filter(None, (with_battery_of(site, size_kwh).battery for size_kwh in sizes_kwh))
    return steps + [step(battery, None) for battery in smaller]


def _unmet_kw(
    site: SiteSettings, timeline: Timeline, load_kw: NDArray[np.float64], capacity_kwh: float
) -> NDArray[np.float64]:
    """About how far each slot stays over a limit. The battery is full, or empty, whenever it can be."""
    equipment, hours = Equipment.of(with_battery_of(site, capacity_kwh), timeline), timeline.slot_hours
    battery, limits = equipment.battery, Connection.of(site, timeline).limits
    usable_kwh = battery.capacity_kwh - battery.reserve_kwh
    unmet_kw = np.zeros(len(load_kw))
    for sign, limit_kw in ((1, limits.import_kw), (-1, limits.export_kw)):
        if isinf(limit_kw):
            continue
        wanted_kw = sign * limit_kw - load_kw
        power_kw = battery.permitted(wanted_kw.clip(-battery.discharge_kw, battery.charge_kw), load_kw)
        needs_kwh = np.nan_to_num(sign * (battery.standby_kw * hours - battery.stored_kwh(power_kw * hours)))
        spent_kwh = accumulate(
            needs_kwh.tolist(), lambda spent, need: min(max(spent + need, 0.0), usable_kwh), initial=0.0
        )
        short_kw = (np.fromiter(spent_kwh, np.float64)[:-1] + needs_kwh - usable_kwh) / hours
        over_kw = np.maximum(sign * (power_kw - wanted_kw), 0) + np.maximum(short_kw, 0)
        unmet_kw += np.where((sign * wanted_kw < 0) & (over_kw > WATT_KW), over_kw, 0)
    return unmet_kw


def rounded_up(capacity_kwh: float) -> float:
    """To the three figures that are shown, so that what is shown is enough."""
    decimals = 2 - floor(log10(capacity_kwh))
    return round(ceil(round(capacity_kwh * 10.0**decimals, 6)) / 10.0**decimals, decimals)
