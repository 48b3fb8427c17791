"""From the times that a file writes to instants, however it spells the nights on which the clocks change."""

from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.tables.channels import Channel, Times
from forepeak.files.text.cells import Flags, Floats, unbroken
from forepeak.files.text.stamps import HOUR_S
from forepeak.files.text.zones import both_instants, localize, offsets_at, transitions
from forepeak.timeline import DAY_S

# An end may be written on the clock of the interval that it closes, as if the clocks changed a second later.
_ON_TIME_S = (0.0, 1.0)
_NIGHT_S = 3 * HOUR_S


class Instants(NamedTuple):
    at_s: Floats
    skipped: Flags
    """Written as a time that the clocks leave out when they go forward."""


def instants(times: Times, context: Context, filled: Flags | None = None) -> Instants:
    """`filled` tells the rows that hold something from those that may only keep a skipped hour's place."""
    filled = np.ones(len(times.wall_s), bool) if filled is None else filled
    at_s, skipped = times.wall_s - times.offset_s, np.zeros(len(times.wall_s), bool)
    if (zoneless := np.isnan(at_s)).any():
        at_s[zoneless], skipped[zoneless] = _localized(times.wall_s[zoneless], filled[zoneless], context)
    elif _clashes(at_s) and np.isin(times.offset_s, [0, *transitions(at_s, context.zone)[1]]).all():
        by_the_wall = _localized(times.wall_s, filled, context)
        if not _faults(by_the_wall, filled):
            context.note("Warning", f"its offsets miss a change of the clocks, so {context.zone.key} is used")
            return by_the_wall
    return Instants(at_s, skipped)


def is_night_of_change(at_s: Floats, context: Context) -> Flags:
    return offsets_at(at_s - _NIGHT_S, context.zone) != offsets_at(at_s + _NIGHT_S, context.zone)


def surplus_rows(channel: Channel, at_s: Floats, skipped: Flags, context: Context) -> tuple[Flags, Flags]:
    """The rows of a skipped hour that are no readings, and the readings that those throw into doubt.

    A file that takes no notice of a change of the clocks is probably in UTC or in winter time.
    """
    values, zone, nothing = np.nan_to_num(channel.values), context.zone, np.zeros(len(at_s), bool)
    repeats_the_hour = _repeats_the_hour(channel.times, at_s, context)
    if repeats_the_hour is False:
        context.note(
            "Warning", f"the hour that {zone.key} repeats stands only once; check {context.flags.timezone}"
        )
    empty, odd = skipped & (values == 0), skipped & (values != 0)
    if context.hints.duplicates or not (odd.any() and np.isin(at_s[odd], at_s[~skipped]).any()):
        return empty, nothing
    line, wall_s = channel.lines[np.argmax(odd)], channel.times.wall_s
    step_s = np.median(np.diff(np.unique(wall_s)))
    is_part_of_the_hour = skipped.sum() * step_s < HOUR_S * len(np.unique(wall_s[skipped] // DAY_S))
    is_copy = _are_copies(odd, wall_s, values, step_s)
    if not (is_part_of_the_hour or repeats_the_hour or (is_copy and repeats_the_hour is None)):
        raise InputError(
            f"line {line} has a time that {zone.key} skips when its clocks go forward. If the file is in "
            f"another zone, name that with {context.flags.timezone}, such as UTC or +01:00. If it only fills "
            f"that hour in, add {context.flags.duplicates} last."
        )
    context.note(
        "Warning", f"rows in an hour that {zone.key} skips are left out: {odd.sum()}, from line {line}"
    )
    return skipped, nothing if is_copy else np.isin(at_s, at_s[odd])


def _localized(wall_s: Floats, filled: Flags, context: Context) -> Instants:
    """At each change, by the zone's own hour; or else by another at which no row clashes or is lost."""
    whole = Instants(*localize(wall_s, context.zone))
    changes_s, offsets_s = transitions(wall_s, context.zone)
    for change_s in changes_s + np.minimum(offsets_s[:-1], offsets_s[1:]):
        rows = np.flatnonzero(np.abs(wall_s - change_s) < DAY_S + _NIGHT_S)
        near_s, near_filled = wall_s[rows], filled[rows]
        if not (near_s >= change_s + HOUR_S).any():
            continue
        best = min(
            (_delayed(near_s, delay_s, context) for delay_s in _ON_TIME_S),
            key=lambda reading: (_faults(reading, near_filled), reading.skipped.sum()),
        )
        if _faults(best, near_filled):
            midnight_s = -(change_s % DAY_S)
            delays_s = (HOUR_S, -HOUR_S, midnight_s + DAY_S - HOUR_S, midnight_s + DAY_S, midnight_s)
            others = (
                _delayed(near_s, delay_s + lag_s, context) for delay_s in delays_s for lag_s in _ON_TIME_S
            )
            if sound := next((other for other in others if not _faults(other, near_filled)), None):
                best, name = sound, context.zone.key
                context.note(
                    "Warning",
                    f"its clocks change at another hour than {name}'s; check {context.flags.timezone}",
                )
        whole.at_s[rows], whole.skipped[rows] = best
    return whole


def _delayed(wall_s: Floats, delay_s: float, context: Context) -> Instants:
    at_s, skipped = localize(wall_s - delay_s, context.zone)
    return Instants(at_s + delay_s, skipped)


def _faults(reading: Instants, filled: Flags) -> int:
    return int((reading.skipped & filled).sum()) + _clashes(reading.at_s[~reading.skipped])


def _clashes(at_s: Floats) -> int:
    return int((np.diff(np.sort(at_s, kind="stable")) == 0).sum())


def _repeats_the_hour(times: Times, at_s: Floats, context: Context) -> bool | None:
    """Whether the file runs through the hour twice when the clocks go back. None if it does not show."""
    zoneless = unbroken(np.flatnonzero(np.isnan(times.offset_s)))
    wall_s = times.wall_s[zoneless]
    first_s, second_s = both_instants(wall_s, context.zone)
    repeated = first_s < second_s
    if not repeated.any() or at_s.max() <= second_s[repeated].max():
        return None
    return bool(np.isin(second_s[repeated], at_s).any() and np.isin(first_s[repeated], at_s).any())


def _are_copies(odd: Flags, wall_s: Floats, values: Floats, step_s: float) -> bool:
    """Of the hour after, the hour before or the row before. That shows nothing where all rows are alike."""
    order = np.argsort(wall_s, kind="stable")
    return len(np.unique(values)) > 2 and any(
        np.array_equal(np.interp(wall_s[odd] + by_s, wall_s[order], values[order]), values[odd])
        for by_s in (HOUR_S, -HOUR_S, -step_s)
    )
