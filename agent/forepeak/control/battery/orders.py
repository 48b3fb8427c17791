"""A command, as the one thing that a device can take: a power, a target for the grid, or a mode."""

from math import inf
from typing import Literal, NamedTuple

from forepeak.core.bounds.bound import LIMIT_SOURCES
from forepeak.messages import Command
from forepeak.settings.battery import BatterySettings

IDLE_KW = 0.02

Way = Literal["discharge", "idle", "charge"]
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
    """A mode covers all of the load or none, so the grid cannot be held at a cap, only under it."""
    cap_kw = inf if command.grid_max_kw is None else command.grid_max_kw
    # Covering all of the load would pass a reserve that allows only part of it.
    if command.decided_by in ("reserve", "override") and -load_kw + IDLE_KW < command.setpoint_kw <= 0:
        return "idle"
    # In self-consumption, covering the load also stores a surplus, so a passing cloud changes no mode.
    if command.setpoint_kw < -IDLE_KW or (cap_kw <= 0 and load_kw <= IDLE_KW):
        return "discharge"
    full_kw = battery.charge_kw or battery.power_kw
    wants_the_grid = battery.charge_from_grid and load_kw + command.setpoint_kw > IDLE_KW
    least_kw = full_kw - IDLE_KW if command.decided_by in (*LIMIT_SOURCES, "unknown_load") else full_kw / 2
    if wants_the_grid and command.setpoint_kw >= least_kw and load_kw + full_kw <= cap_kw + IDLE_KW:
        return "charge"
    return "idle"
