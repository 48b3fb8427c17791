"""A channel's rows in time order, with each instant once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.meaning import spans
from forepeak.files.meaning.clock_changes import instants, is_night_of_change, surplus_rows
from forepeak.files.tables.channels import Channel
from forepeak.files.tables.timing import NO_TIME_OF_DAY
from forepeak.files.text.cells import Flags, Floats, Rows, unbroken
from forepeak.files.text.stamps import HOUR_S
from forepeak.timeline import DAY_S

LONGEST_MEASURED_S = 1.1 * HOUR_S


@dataclass(frozen=True)
class Readings:
    """NaN values stay, since their times show the interval."""

    at_s: Floats
    wall_s: Floats
    lengths_s: Floats | None
    values: Floats
    estimated: Flags
    lines: Rows

    @staticmethod
    def joined(parts: list["Readings"]) -> "Readings":
        """In time order. Either all of them have lengths, or none."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        fields: list[Any] = [None if each[0] is None else np.concatenate(each) for each in columns]
        whole = Readings(*fields)
        return whole.take(np.argsort(whole.at_s, kind="stable"))

    def take(self, rows: Rows | Flags | slice) -> "Readings":
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if part is not None})


def in_time_order(channel: Channel, context: Context) -> Readings:
    values = channel.values
    at_s, skipped = instants(channel.times, context, np.nan_to_num(values) != 0)
    surplus, doubted = surplus_rows(channel, at_s, skipped, context)
    lengths_s, keep = spans.stated_lengths(channel.times, at_s, context), ~surplus
    readings = Readings(
        at_s, channel.times.wall_s, lengths_s, values, channel.estimated | doubted, channel.lines
    )
    if lengths_s is not None:
        keep &= ~_totals_among_intervals(at_s, lengths_s, context)
    elif spans.is_regular(spans.distinct(at_s[~np.isnan(values)])):
        keep &= ~np.isnan(values) | (at_s % 60 == 0)
    readings = readings.take(unbroken(np.flatnonzero(keep)[np.argsort(at_s[keep], kind="stable")]))
    return without_repeats(readings, channel.name, bool(np.isnan(channel.times.offset_s).all()), context)


def _totals_among_intervals(starts_s: Floats, lengths_s: Floats, context: Context) -> Flags:
    """Rows that shorter ones fill exactly; or, if they are over an hour long, that hold any."""
    long = lengths_s > LONGEST_MEASURED_S
    if long.all():
        raise InputError(NO_TIME_OF_DAY)
    shortest_s = lengths_s.min()

    def count_within(rows: Flags) -> Rows:
        others_s = spans.distinct(starts_s[rows])
        return np.searchsorted(others_s, starts_s + lengths_s) - np.searchsorted(others_s, starts_s)

    is_filled = (lengths_s > shortest_s) & (count_within(lengths_s == shortest_s) * shortest_s == lengths_s)
    totals = is_filled | (long & (count_within(~long) > 0))
    if totals.any():
        context.note("Skipped", f"{totals.sum():,} totals of other rows")
    return totals


def without_repeats(readings: Readings, name: str, is_zoneless: bool, context: Context) -> Readings:
    """A value beats a blank, and a measurement an estimate. The user must settle any other conflict."""
    is_first = np.diff(readings.at_s, prepend=-np.inf) > 0
    if is_first.all():
        return readings
    context.note("Repeats", f"rows that repeat a time: {(~is_first).sum():,}")
    rule = context.hints.duplicates or (None if spans.is_regular(readings.at_s[is_first]) else "last")
    groups = np.cumsum(is_first) - 1
    if rule == "sum":
        known = np.bincount(groups, ~np.isnan(readings.values)) > 0
        sums = np.where(known, np.bincount(groups, np.nan_to_num(readings.values)), np.nan)
        return replace(
            readings.take(is_first), values=sums, estimated=np.bincount(groups, readings.estimated) > 0
        )
    rank = np.where(np.isnan(readings.values), 2, readings.estimated & (rule is None))
    place = np.arange(len(groups)) * (-1 if rule == "last" else 1)
    best = np.lexsort((place, rank, groups))[is_first]
    differs = ~np.isclose(readings.values, readings.values[best][groups], rtol=1e-6)
    conflicts = (rank == rank[best][groups]) & (rank < 2) & differs
    if rule is not None or not conflicts.any():
        return readings.take(best)
    # One odd hour must not cost a year of readings.
    is_excused = is_night_of_change(readings.at_s, context) & is_zoneless
    row = int(np.argmax(conflicts if is_excused[conflicts].all() else conflicts & ~is_excused))
    other = best[groups[row]]
    clash = (
        f'lines {readings.lines[other]} and {readings.lines[row]} give "{name}" different values '
        f"for one time: {readings.values[other]:g} and {readings.values[row]:g}"
    )
    if is_excused[row]:
        context.note(
            "Warning", f"{clash}; the first is kept, as an estimate (see {context.flags.duplicates})"
        )
        return replace(readings, estimated=readings.estimated | np.isin(groups, groups[conflicts])).take(best)
    may_be_the_zone = is_zoneless and _is_one_hour_a_year(readings.wall_s[conflicts])
    advice = f"Settle it with {context.flags.against_duplicates}."
    if may_be_the_zone:
        advice += f" If the clocks went back then, name the zone with {context.flags.timezone}."
    raise InputError(f"{clash}. {advice}")


def _is_one_hour_a_year(wall_s: Floats) -> bool:
    steps_s = np.diff(wall_s)
    return bool((wall_s % DAY_S <= 4 * HOUR_S).all() and ((steps_s < HOUR_S) | (steps_s > 300 * DAY_S)).all())
