"""Batteries of other sizes than the site's, and the least that can hold its limits."""

from math import ceil, floor, log10

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.equipment import Connection, Equipment
from forepeak.settings.battery import BatterySettings
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline
from forepeak_solver.storage.holding import holds

_MOST_HOURS = 1_000
"""A battery that would carry the worst excess for longer is no answer."""
_PRECISION = 1e-3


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


def rounded_up(capacity_kwh: float) -> float:
    """To the three figures that are shown, so that what is shown is enough."""
    decimals = 2 - floor(log10(capacity_kwh))
    return round(ceil(round(capacity_kwh * 10.0**decimals, 6)) / 10.0**decimals, decimals)
