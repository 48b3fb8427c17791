"""What it comes to if a load is left to meet its need under some caps, in each future.

Energy is priced with hindsight. The peak is not, because hindsight would let a load wait until the last
moment. Instead, a shortfall is taken to show late, and the deadline takes over as it really does: once
waiting is no longer safe, the load draws evenly to the end, whatever the rest of the site is using.
"""

from typing import NamedTuple

import numpy as np

from forepeak_solver.flexible.filling import Filling, Lots
from forepeak_solver.flexible.problem import TINY_KWH, Aid, Need, clip
from forepeak_solver.storage.battery import Floats

# A shortfall shows only part of the way to the deadline, and is made up in the share of the time then left.
_RECOVERY_SHARE = 0.5


class Setting(NamedTuple):
    """What a load finds when its turn comes. Futures lie along the last axis, or the last before steps."""

    load_kw: Floats
    caps_kw: Floats
    aid_kwh: Floats
    """What the battery has to spare."""


class Outcome(NamedTuple):
    filling: Filling
    lent_kwh: Floats
    """By the battery, beyond the caps."""
    rise_kw: Floats
    """Of the peak, above the caps."""


def outcome(need: Need, kwh: float | Floats, lots: Lots, setting: Setting, aid: Aid) -> Outcome:
    """`kwh` replaces the need's own. An array of them has two trailing axes of one."""
    load_kw, caps_kw, aid_kwh = setting
    filling, room_kw = lots.fill(need, load_kw, caps_kw, kwh), caps_kw - load_kw
    short_kwh = np.maximum(-filling.spare_kwh, 0.0)
    lent_kwh = np.zeros(short_kwh.shape)
    hours, step_hours = max(need.hours.sum(), TINY_KWH), max(need.hours.max(), TINY_KWH)
    if aid.power_kw and short_kwh.any():
        lent_kwh = clip(aid_kwh, 0.0, np.minimum(short_kwh, aid.most_kwh(need, room_kw)))
    rise_kw = (short_kwh - lent_kwh) / max(_RECOVERY_SHARE * hours, step_hours)
    over_kw = _forced_over_kw(need, kwh, room_kw + (rise_kw + lent_kwh / hours)[..., None])
    if over_kw is not None:
        shaved_kw = clip((aid_kwh - lent_kwh) / step_hours, 0.0, aid.power_kw)
        rise_kw += np.maximum(over_kw - shaved_kw, 0.0)
    return Outcome(filling, lent_kwh, rise_kw)


def _forced_over_kw(need: Need, kwh: float | Floats, room_kw: Floats) -> Floats | None:
    """How far the deadline takes a load past its room, though it uses it all until then. None if never."""
    drawn_kwh = clip(room_kw, 0.0, need.power_kw) * need.hours
    left_kwh = kwh - (drawn_kwh.cumsum(axis=-1) - drawn_kwh)
    left_hours = need.hours[::-1].cumsum()[::-1]
    is_open = need.hours > 0
    is_forced = is_open & (left_kwh > need.power_kw * (left_hours - need.hours) + TINY_KWH)
    if not is_forced.any():
        return None
    first = is_forced.argmax(axis=-1)[..., None]
    even_kw = np.take_along_axis(left_kwh, first, axis=-1) / np.maximum(left_hours[first], TINY_KWH)
    is_even = is_open & np.logical_or.accumulate(is_forced, axis=-1)
    return np.where(is_even, np.minimum(even_kw, need.power_kw) - room_kw, 0.0).max(axis=-1)
