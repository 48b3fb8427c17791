"""The least that each load must draw in the first step, so that every deadline can still be met."""

from collections.abc import Sequence

import numpy as np

from forepeak_solver.flexible.problem import Need
from forepeak_solver.storage.battery import Floats


def left_kwh(needs: Sequence[Need], room_kw: Floats, first_step: int) -> Floats:
    """What each would still need if all drew as much as they could from this step on, within `room_kw`.

    Backwards from the last deadline, each step's room goes to the loads with the most hours of drawing left,
    and is shared so as to keep them level. No other way of sharing meets needs that this one does not.
    """
    power_kw = np.array([need.power_kw for need in needs])
    hours = np.array([need.hours[first_step:] for need in needs]).T
    kwh, room_kw = np.array([need.kwh for need in needs]), np.maximum(room_kw[first_step:], 0.0)
    if len(needs) == 1 or (room_kw >= power_kw.sum()).all():
        return np.maximum(kwh - (np.minimum(room_kw[:, None], power_kw) * hours).sum(axis=0), 0.0)
    left_hours = kwh / power_kw
    for step_hours, step_kw in zip(hours[::-1], room_kw[::-1], strict=True):
        most_hours = np.minimum(step_hours, left_hours)
        levels = np.sort(np.concatenate([left_hours, left_hours - most_hours]))[::-1]
        used_kwh = np.clip(left_hours - levels[:, None], 0.0, most_hours) @ power_kw
        level = np.interp(step_kw * step_hours.max(), used_kwh, levels)
        left_hours = left_hours - np.clip(left_hours - level, 0.0, most_hours)
    return left_hours * power_kw
