"""A battery's rule, rewritten so that whoever follows it keeps the bounds too, at other loads as well."""

from collections.abc import Sequence
from math import inf

from forepeak.core.bounds.arbiter import BatteryClaim, BatteryGrant, grant_battery, power_range_kw
from forepeak.core.bounds.bound import LIMIT_SOURCES, Bound
from forepeak.core.bounds.lowered_limits import grid_limits_kw
from forepeak_solver.storage.battery import Battery, Rule

_ROUNDING_KW = 1e-4
_LAST_HOURS = 1 / 60


def bounded_rule(rule: Rule, bounds: Sequence[Bound], claim: BatteryClaim, grant: BatteryGrant) -> Rule:
    """Bounds are applied from the lowest rank up, so the highest has the last word."""
    if not bounds:
        return rule
    battery = claim.battery
    for bound in reversed(bounds):
        if bound.target == "grid" and bound.only_restrains:
            rule = _restrained(rule, bound.low, bound.high)
        elif bound.target == "grid":
            rule = Rule(rule.battery_kw, *(min(max(kw, bound.low), bound.high) for kw in rule[1:]))
        elif bound.target in ("battery", "charge"):
            # Near its reserve a battery still meets a short peak, so only the last minute's charge is kept.
            hours = min(claim.hours, _LAST_HOURS) if bound.only_restrains else claim.hours
            low_kw, high_kw = power_range_kw(bound, claim._replace(hours=hours))
            if low_kw > -battery.discharge_kw:
                rule = _at_least(rule, min(low_kw, battery.charge_kw), claim.load_kw)
            if high_kw < battery.charge_kw:
                high_kw = max(high_kw, -battery.discharge_kw)
                rule = Rule(min(rule.battery_kw, high_kw), -inf, rule.grid_max_kw)
    if grant.source not in (*LIMIT_SOURCES, "unknown_load"):
        return rule
    low_kw, high_kw = claim.ability_kw
    if abs(min(max(float(rule.wanted_kw(claim.load_kw)), low_kw), high_kw) - grant.power_kw) < _ROUNDING_KW:
        return rule
    # A rule cannot speak of one phase, or of room that is kept for a pulse or a car.
    import_kw, export_kw = grid_limits_kw(bounds)
    return Rule(grant.power_kw, -export_kw, import_kw)


def within_bounds(
    rule: Rule, bounds: Sequence[Bound], battery: Battery, charge_kwh: float, load_kw: float, hours: float
) -> tuple[Rule, BatteryGrant]:
    """The rule and its power, for a mean load over so many hours."""
    wanted_kw = min(max(rule.battery_kw, rule.grid_min_kw - load_kw), rule.grid_max_kw - load_kw)
    claim = BatteryClaim(battery, charge_kwh, hours, load_kw, wanted_kw)
    grant = grant_battery(bounds, claim)
    return bounded_rule(rule, bounds, claim, grant), grant


def _at_least(rule: Rule, low_kw: float, load_kw: float) -> Rule:
    """It does the same at this load if that is enough, and never less than `low_kw` at another."""
    wanted_kw = float(rule.wanted_kw(load_kw))
    if rule.battery_kw > max(low_kw, 0.0) and rule.grid_max_kw < inf:
        return Rule(max(low_kw, 0.0), max(rule.grid_min_kw, load_kw + wanted_kw), inf)
    power_kw = max(min(rule.battery_kw, wanted_kw), low_kw)
    is_covering = power_kw < min(rule.battery_kw, 0.0)  # for the load, so it must not go to the grid instead
    return Rule(
        power_kw, max(rule.grid_min_kw, min(rule.grid_max_kw, 0.0)) if is_covering else rule.grid_min_kw, inf
    )


def _restrained(rule: Rule, low_kw: float, high_kw: float) -> Rule:
    """It discharges only while the grid is above `low_kw`, and charges only while it is below `high_kw`."""
    if rule.battery_kw < 0 and rule.grid_min_kw < low_kw:
        rule = Rule(0.0, rule.grid_min_kw, low_kw)
    elif rule.battery_kw > 0 and rule.grid_max_kw < low_kw:
        rule = Rule(0.0, rule.grid_max_kw, low_kw)
    rule = rule._replace(grid_max_kw=max(rule.grid_max_kw, low_kw))
    if rule.battery_kw > 0 and rule.grid_max_kw > high_kw:
        rule = Rule(0.0, high_kw, rule.grid_max_kw)
    return rule._replace(grid_min_kw=min(rule.grid_min_kw, high_kw))
