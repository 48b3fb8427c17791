"""The bounds as arrays over time, for the planners. A limit that touches a step holds for all of it."""

from collections.abc import Iterable
from math import inf

import numpy as np
from numpy.typing import NDArray

from forepeak.core.bounds.bound import Bound, Rank
from forepeak_solver.storage.battery import Battery, Floats
from forepeak_solver.storage.problem import Restrictions


def highest_kw(bounds: Iterable[Bound], target: str, starts_s: NDArray[np.int64], step_s: int) -> Floats:
    """In each step, the lowest limit on what the grid or the devices draw."""
    limits_kw = np.full(len(starts_s), inf)
    for bound in bounds:
        if bound.rank is Rank.LIMIT and bound.target == target:
            np.minimum(limits_kw, bound.high, out=limits_kw, where=_touches(bound, starts_s, step_s))
    return limits_kw


def restrictions(
    bounds: Iterable[Bound], battery: Battery, starts_s: NDArray[np.int64], step_s: int
) -> Restrictions | None:
    """None if no bound is timed, for the plan knows the settings' own."""
    timed = [bound for bound in bounds if bound.until_s < inf]
    if not timed:
        return None
    count, ends_s = len(starts_s), starts_s + step_s
    export_kw, floor_kwh, ceiling_kwh = np.full(count, inf), np.zeros(count), np.full(count, inf)
    is_held, is_own_use, is_filled, is_emptied = np.zeros((4, count), np.bool_)
    storing_kw, draining_kw = (
        battery.charge_kw * battery.efficiency,
        battery.discharge_kw / battery.efficiency,
    )
    for bound in timed:
        covers = (bound.from_s < ends_s - step_s / 2) & (ends_s - step_s / 2 < bound.until_s)
        hours = np.maximum(ends_s - max(bound.from_s, starts_s[0]), 0.0) / 3600
        if bound.rank is Rank.LIMIT:
            np.minimum(export_kw, 0.0 - bound.low, out=export_kw, where=_touches(bound, starts_s, step_s))
        elif bound.is_prepared:
            due_kwh = [bound.low_by(end_s, storing_kw) for end_s in ends_s.tolist()]
            np.maximum(floor_kwh, due_kwh, out=floor_kwh, where=starts_s < bound.until_s)
        # A charge that is sought is asked for only as it can be reached, or the plan would go for it early.
        elif bound.target == "charge" and bound.low > -inf:
            np.copyto(
                floor_kwh, np.minimum(battery.reserve_kwh + storing_kw * hours, bound.low), where=covers
            )
            is_filled |= covers
        elif bound.target == "charge":
            np.copyto(
                ceiling_kwh, np.maximum(battery.capacity_kwh - draining_kw * hours, bound.high), where=covers
            )
            is_emptied |= covers
        else:
            (is_held if bound.target == "battery" else is_own_use)[covers] = True
    return Restrictions(
        import_kw=highest_kw(timed, "grid", starts_s, step_s),
        export_kw=export_kw,
        charge_kw=np.where(is_emptied, 0.0, highest_kw(timed, "devices", starts_s, step_s)),
        may_discharge=~is_held | is_emptied,
        may_trade=~is_own_use | is_filled,
        floor_kwh=floor_kwh,
        ceiling_kwh=ceiling_kwh,
    )


def _touches(bound: Bound, starts_s: NDArray[np.int64], step_s: int) -> NDArray[np.bool_]:
    return (bound.from_s < starts_s + step_s) & (starts_s < bound.until_s)
