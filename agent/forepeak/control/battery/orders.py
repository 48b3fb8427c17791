"""A command, as the one thing that a device can take: a power, a target for the grid, or a mode."""

from math import inf
from typing import NamedTuple

from forepeak.core.battery.modes import IDLE_KW, Way, mode_for
from forepeak.messages import Command
from forepeak.settings.battery import BatterySettings

BY_IMPORT: tuple[Way, ...] = ("discharge", "idle", "charge")


class Setpoint(NamedTuple):
    way: Way
    watts: int = 0
    """Positive to charge or to import. Zero for a mode."""

    @classmethod
    def of_power(cls, power_kw: float) -> "Setpoint":
        watts = round(1000 * power_kw)
        return cls("charge" if watts > 0 else "discharge" if watts < 0 else "idle", watts)


def grid_target_kw(command: Command, load_kw: float, battery: BatterySettings) -> float:
    """For hardware that holds the grid at a target by itself.

    `setpoint_kw` is already cut to the battery's limits and reserve, so it sets the target. The exception
    is a full battery below a cap: a target at the present load would spend charge on every rise until the
    next reading, whereas one at the cap spends it only on a peak.
    """
    is_full = abs(command.setpoint_kw) < IDLE_KW and battery.charge_from_grid and command.decided_by == "plan"
    if is_full and command.grid_min_kw is not None and command.grid_min_kw > load_kw:
        return command.grid_min_kw
    return load_kw + command.setpoint_kw


def nearest_mode(command: Command, load_kw: float, battery: BatterySettings) -> Way:
    cap_kw = inf if command.grid_max_kw is None else command.grid_max_kw
    full_kw = (battery.charge_kw or battery.power_kw) if battery.charge_from_grid else None
    return mode_for(command.setpoint_kw, command.decided_by, cap_kw, load_kw, full_kw)
