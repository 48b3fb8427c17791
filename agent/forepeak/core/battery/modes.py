"""A device that takes only a mode: it covers the whole load, holds its charge, or charges at full power."""

from collections.abc import Sequence
from math import inf
from typing import Literal

from forepeak.core.battery.equipment import Equipment
from forepeak.core.bounds.arbiter import BatteryClaim, grant_battery
from forepeak.core.bounds.bound import LIMIT_SOURCES, Bound
from forepeak.messages import Decider
from forepeak_solver.storage.battery import Battery, Rule
from forepeak_solver.storage.policy import Policy, State
from forepeak_solver.storage.problem import Draw

IDLE_KW = 0.02

Way = Literal["discharge", "idle", "charge"]

_COMMAND_HOURS = 1 / 60


def mode_rules(battery: Battery) -> dict[Way, Rule]:
    """Those that the settings allow, plainest first."""
    rules: dict[Way, Rule] = {"discharge": Rule(0.0, 0.0, 0.0), "idle": Rule(0.0, 0.0, inf)}
    return rules | {"charge": Rule(battery.charge_kw, 0.0, inf)} if battery.charge_from_grid else rules


def best_rule(
    equipment: Equipment,
    policy: Policy,
    state: State,
    prices: tuple[float, float] | None = None,
    draw: Draw | None = None,
) -> Rule:
    """Where peaks are charged, a device with modes gets a cap too, and changes mode to keep it."""
    if not equipment.takes_modes or equipment.tariff.charges_peaks:
        return policy.rule(state, prices, draw)
    return policy.best_of(
        list(mode_rules(policy.problem.battery_in(state.step)).values()), state, prices, draw
    )


def mode_for(
    setpoint_kw: float, source: Decider, cap_kw: float, load_kw: float, full_kw: float | None
) -> Way:
    """A mode covers all of the load or none, so the grid cannot be held at a cap, only under it.

    `full_kw` is its charging power, or None if it may not charge from the grid.
    """
    # Covering all of the load would pass a reserve that allows only part of it.
    if source in ("reserve", "override") and -load_kw + IDLE_KW < setpoint_kw <= 0:
        return "idle"
    # In self-consumption, covering the load also stores a surplus, so a passing cloud changes no mode.
    if setpoint_kw < -IDLE_KW or (cap_kw <= 0 and load_kw <= IDLE_KW):
        return "discharge"
    if full_kw is None or load_kw + setpoint_kw <= IDLE_KW:
        return "idle"
    least_kw = full_kw - IDLE_KW if source in (*LIMIT_SOURCES, "unknown_load") else full_kw / 2
    return "charge" if setpoint_kw >= least_kw and load_kw + full_kw <= cap_kw + IDLE_KW else "idle"


def as_mode(rule: Rule, bounds: Sequence[Bound], battery: Battery, charge_kwh: float, load_kw: float) -> Rule:
    """The rule of the mode that this one comes to, at this load."""
    grant = grant_battery(
        bounds, BatteryClaim(battery, charge_kwh, _COMMAND_HOURS, load_kw, float(rule.wanted_kw(load_kw)))
    )
    full_kw = battery.charge_kw if battery.charge_from_grid else None
    if rule.grid_max_kw <= 0 and grant.source == "plan":  # also while it is empty
        return mode_rules(battery)["discharge"]
    return mode_rules(battery)[mode_for(grant.power_kw, grant.source, rule.grid_max_kw, load_kw, full_kw)]
