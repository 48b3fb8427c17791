"""A channel's rows in time order, with each instant once."""

from dataclasses import dataclass, replace

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context
from forepeak.files.meaning import spans
from forepeak.files.tables.channels import Channel, Side
from forepeak.files.tables.timing import NO_TIME_OF_DAY
from forepeak.files.text.cells import Flags, Floats, Rows, unbroken
from forepeak.files.text.stamps import HOUR_S
from forepeak.files.text.zones import both_instants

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

    def take(self, rows: Rows | Flags | slice) -> "Readings":
        lengths_s = None if self.lengths_s is None else self.lengths_s[rows]
        return Readings(
            self.at_s[rows],
            self.wall_s[rows],
            lengths_s,
            self.values[rows],
            self.estimated[rows],
            self.lines[rows],
        )


def in_time_order(channel: Channel, side: Side | None, context: Context) -> Readings:
    values = channel.values
    at_s, skipped = spans.instants(channel.times, side, context)
    lengths_s = spans.stated_lengths(channel.times, at_s, context)
    readings = Readings(at_s, channel.times.wall_s, lengths_s, values, channel.estimated, channel.lines)
    # Some files keep rows for the hour that the clocks skip, and leave them empty.
    keep = ~(skipped & (np.nan_to_num(values) == 0))
    _check_zone(channel, at_s, skipped & keep, context)
    if lengths_s is not None:
        keep &= ~_totals_among_intervals(at_s, lengths_s, context)
    elif spans.is_regular(spans.distinct(at_s[~np.isnan(values)])):
        keep &= ~np.isnan(values) | (at_s % 60 == 0)
    readings = readings.take(unbroken(np.flatnonzero(keep)[np.argsort(at_s[keep], kind="stable")]))
    return _without_repeats(channel, readings, context)


def _check_zone(channel: Channel, at_s: Floats, skipped: Flags, context: Context) -> None:
    """A file that takes no notice of a change of the clocks is probably in UTC or in winter time."""
    zone, times = context.zone, channel.times
    if skipped.any() and np.isin(at_s[skipped], at_s[~skipped]).any() and not context.hints.duplicates:
        raise InputError(
            f"line {channel.lines[np.argmax(skipped)]} has a time that {zone.key} skips when its clocks go "
            "forward, so the file is in another zone. Name that with --timezone, such as UTC or +01:00."
        )
    zoneless = unbroken(np.flatnonzero(np.isnan(times.offset_s)))
    first_s, second_s = both_instants(times.wall_s[zoneless], zone)
    repeated = first_s < second_s
    if (
        repeated.any()
        and np.array_equal(at_s[zoneless][repeated], first_s[repeated])
        and at_s.max() > second_s[repeated].max()
    ):
        context.note("Warning", f"the hour that {zone.key} repeats stands only once; check --timezone")


def _totals_among_intervals(starts_s: Floats, lengths_s: Floats, context: Context) -> Flags:
    long = lengths_s > LONGEST_MEASURED_S
    if long.all():
        raise InputError(NO_TIME_OF_DAY)
    short_s = np.sort(starts_s[~long])
    totals = long & (np.searchsorted(short_s, starts_s + lengths_s) > np.searchsorted(short_s, starts_s))
    if totals.any():
        context.note("Skipped", f"{totals.sum():,} totals of other rows")
    return totals


def _without_repeats(channel: Channel, readings: Readings, context: Context) -> Readings:
    """A value beats a blank, and a measurement an estimate. The user must settle any other conflict."""
    is_first = np.diff(readings.at_s, prepend=-np.inf) > 0
    if is_first.all():
        return readings
    context.note("Repeats", f"{(~is_first).sum():,} rows repeat a time")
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
    conflicts = (rank == rank[best][groups]) & (rank < 2) & (readings.values != readings.values[best][groups])
    if rule is None and conflicts.any():
        row = int(np.argmax(conflicts))
        other = best[groups[row]]
        raise InputError(
            f'lines {readings.lines[other]} and {readings.lines[row]} give "{channel.name}" different values '
            f"for one time: {readings.values[other]:g} and {readings.values[row]:g}. Settle it with "
            "--duplicates first, last or sum. If the clocks went back then, name the zone with --timezone."
        )
    return readings.take(best)
