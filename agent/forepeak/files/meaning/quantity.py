"""What a channel's numbers are: energy, power or a counter, and in which unit."""

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.tables.channels import Channel
from forepeak.files.text import vocabulary as words
from forepeak.files.text.vocabulary import UNITS, Unit
from forepeak.timeline import DAY_S

# A home never averages under 15 W, so numbers that fit this range as kWh cannot be Wh.
_HOME_KW = (0.005, 15.0)
_SMALLEST_LIFETIME_KWH = 20.0


def is_power(channel: Channel, context: Context) -> bool | None:
    """None if nothing says."""
    if unit := unit_of(channel, context):
        return unit.is_power
    if channel.is_power:
        return True
    is_energy = channel.role or words.ENERGY(channel.label) or words.TARIFF(channel.label)
    return False if is_energy or channel.times.end_wall_s is not None else None


def moves(channel: Channel) -> bool:
    known = channel.values[~np.isnan(channel.values)]
    return bool((known != known[:1]).any())


def rises_like_a_counter(channel: Channel) -> bool:
    return _counter_verdict(channel) is True


def is_counter(channel: Channel, context: Context) -> bool:
    if context.hints.values:
        return context.hints.values == "counter"
    if is_power(channel, context):
        return False
    verdict = _counter_verdict(channel)
    if channel.is_plain:
        if verdict and len(channel.lines) > 24:
            context.note("Warning", f'"{channel.name}" never falls; if it is a counter, add --values counter')
        return False
    if verdict is None:
        raise InputError(
            f'"{channel.name}" may be a running total or the energy of each interval. '
            "Say which with --values counter or --values interval."
        )
    return verdict


def _counter_verdict(channel: Channel) -> bool | None:
    """None if it could be either."""
    order = np.argsort(channel.times.wall_s, kind="stable")
    order = order[~np.isnan(channel.values[order])]
    values, wall_s = channel.values[order], channel.times.wall_s[order]
    is_named = words.COUNTER(channel.label)
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    level = float(np.median(values)) if len(values) else 0.0
    is_high = level * (channel.unit.kilo if channel.unit else 1.0) > _SMALLEST_LIFETIME_KWH
    if not rises + falls:
        return is_named or (None if is_high else False)
    # How many typical steps it would take to climb to where the values stand.
    height = level / float(np.median(np.abs(steps[steps != 0])))
    if falls > rises / 4:
        return None if is_high and height > 1000 else False
    if is_named or (is_high and height > (30 if rises >= 12 and falls <= rises / 10 else 1000)):
        return True
    if rises >= 12 and falls <= rises / 100 and wall_s[-1] - wall_s[0] >= DAY_S:
        return True
    restarts = (steps < 0) & (values[1:] <= values[:-1] / 10) & (wall_s[1:] % DAY_S <= DAY_S / 24)
    is_daily = falls >= 2 and restarts.sum() == falls and channel.times.end_wall_s is None
    return None if is_daily or (is_high and not falls and height > 30) else False


def unit_of(channel: Channel, context: Context) -> Unit | None:
    """None if neither the file nor the user names one."""
    return UNITS.get(context.hints.unit or "") or channel.unit


def check_assumed_unit(channel: Channel, unit: Unit, mean_kw: float) -> None:
    """A missing unit is taken to be kWh or kW only if that makes the load a home's."""
    if mean_kw and not _HOME_KW[0] <= mean_kw <= _HOME_KW[1]:
        raise InputError(
            f'"{channel.name}" has no unit. In {unit.name} the mean load would be {mean_kw:,.3f} kW, and in '
            f"{unit.name[1:]} {mean_kw / 1000:,.3f} kW. Name the unit with --unit."
        )
