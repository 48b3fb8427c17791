"""How the channels of one direction relate: as parts to add, as sequels, or as the same thing said twice."""

from itertools import combinations, product

import numpy as np

from forepeak.errors import InputError
from forepeak.files.meaning.likeness import MOST_COMPARED
from forepeak.files.meaning.quantity import moves, rises_like_a_counter
from forepeak.files.tables.channels import Channel, listing
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Floats, narrowed

_PART = words.TARIFF | words.PHASE | words.Words(r"\d+ _[abcrst](?=_)")

Run = list[Channel]
"""Channels that continue one another, such as a meter and its replacement, or a file's monthly sheets."""


def flows(channels: list[Channel]) -> bool:
    return any(np.nan_to_num(channel.values).any() for channel in channels)


def is_coded(channel: Channel) -> bool:
    """A few whole numbers with no unit are more likely a status or a number of the meter than amounts."""
    if channel.unit or words.ENERGY(channel.label) or words.POWER(channel.label):
        return False
    known = channel.values[~np.isnan(channel.values)]
    return bool(not (known % 1).any() and len(np.unique(known[:1000])) <= 3 and known.any())


def parts_to_add(channels: list[Channel]) -> list[Run]:
    if len(channels) <= 1:
        return runs_of(channels)
    if len(channels) <= MOST_COMPARED and (parts := _parts(runs_of(_best_forms(channels)))):
        return parts
    raise InputError(
        "it has several sets of readings, and does not say how they relate. Name them with --import-column "
        f"and --export-column, or keep one with --select:\n{listing(channels)}"
    )


def runs_of(channels: list[Channel]) -> list[Run]:
    runs: list[Run] = []
    for channel in channels:
        fitting = (run for run in runs[:MOST_COMPARED] if all(_continues(channel, other) for other in run))
        if (run := next(fitting, None)) is not None:
            run.append(channel)
        else:
            runs.append([channel])
    return runs


def _best_forms(channels: list[Channel]) -> list[Channel]:
    """Where a meter's load is given twice, energy beats power, and intervals beat a counter."""
    for is_better in (
        lambda channel: not is_coded(channel),
        lambda channel: flows([channel]),
        lambda channel: not channel.is_power,
        lambda channel: channel.unit,
        lambda channel: moves(channel) and not rises_like_a_counter(channel),
    ):
        better = narrowed(channels, is_better)
        channels = [
            channel
            for channel in channels
            if channel in better or not any(_is_stand_in(other, channel) for other in better)
        ]
    return channels


def _is_stand_in(better: Channel, channel: Channel) -> bool:
    return (better.source == channel.source or not flows([channel])) and _overlap(better, channel)


def _parts(runs: list[Run]) -> list[Run] | None:
    firsts = [run[0] for run in runs]
    if not any(_overlap(*pair) for one, other in combinations(runs, 2) for pair in product(one, other)):
        return runs
    if not flows([channel for run in runs for channel in run]):
        return runs[:1]
    if len({channel.source for channel in firsts}) > 1:
        return None
    named = [run for run in runs if words.TOTAL(run[0].label)]
    if total := named[0] if len(named) == 1 else _sum_of_the_others(runs):
        return [total]
    if any(_are_of_one_part(*pair) for pair in combinations(firsts, 2)):
        return None
    phases = [run for run in runs if words.PHASE(run[0].label)]
    tariffs = [run for run in runs if words.TARIFF(run[0].label) and run not in phases]
    return (tariffs or phases) if len(tariffs) + len(phases) == len(runs) else None


def _are_of_one_part(channel: Channel, other: Channel) -> bool:
    """Two columns that flow together for one phase or tariff, as its power and current do, make no sum."""
    if channel.heading == other.heading or _PART.found(channel.label) != _PART.found(other.label):
        return False
    mine, theirs = (values != 0 for values in _shared_values(channel, other))
    return bool((mine & theirs).sum() > (mine | theirs).sum() / 2)


def _sum_of_the_others(runs: list[Run]) -> Run | None:
    firsts = [run[0] for run in runs]
    if not all(np.array_equal(channel.times.wall_s, firsts[0].times.wall_s) for channel in firsts):
        return None
    amounts = [np.nan_to_num(c.values) * (c.unit.kilo if c.unit else 1.0) for c in firsts]
    for run, amount in zip(runs, amounts, strict=True):
        is_part = words.PHASE(run[0].label) or (words.TARIFF(run[0].label) and len(runs) == 2)
        rest = sum(other for other in amounts if other is not amount)
        if (
            not is_part
            and np.abs(amount - rest).sum() <= 0.02 * np.abs(np.diff(amount, prepend=amount[0])).sum()
        ):
            return run
    return None


def _continues(channel: Channel, other: Channel) -> bool:
    """The same thing from another source, at other times; or at some of the same, with the same values."""
    is_alike = channel.label == other.label and channel.source != other.source
    return is_alike and np.array_equal(*_shared_values(channel, other))


def _overlap(channel: Channel, other: Channel) -> bool:
    """Registers that take turns share at most the hour that the clocks repeat."""
    fewest = min(np.count_nonzero(~np.isnan(each.values)) for each in (channel, other))
    return bool(len(_shared_values(channel, other)[0]) > fewest / 20)


def _shared_values(channel: Channel, other: Channel) -> tuple[Floats, Floats]:
    """The values of the two at the times that both have."""
    mine, theirs = ~np.isnan(channel.values), ~np.isnan(other.values)
    mine &= (channel.times.wall_s >= other.times.wall_s.min()) & (
        channel.times.wall_s <= other.times.wall_s.max()
    )
    if not mine.any():
        return np.empty(0), np.empty(0)
    _, my_rows, their_rows = np.intersect1d(
        channel.times.wall_s[mine], other.times.wall_s[theirs], return_indices=True
    )
    return channel.values[mine][my_rows], other.values[theirs][their_rows]
