"""What the numbers of two channels show of each other, whatever their headings say."""

from typing import NamedTuple

import numpy as np

from forepeak.errors import InputError
from forepeak.files.meaning.quantity import rises_like_a_counter
from forepeak.files.tables.channels import Channel
from forepeak.files.text import vocabulary as words
from forepeak.files.text.cells import Floats
from forepeak.files.text.stamps import HOUR_S
from forepeak.timeline import DAY_S

# Channels are compared in pairs, so beyond this many the user is asked instead.
MOST_COMPARED = 100


class _Entries(NamedTuple):
    """The rows that hold a number, in the order of their times."""

    wall_s: Floats
    values: Floats

    def changes(self) -> "_Entries":
        """A total may be written on each of the rows that it sums up."""
        is_new = np.diff(self.values, prepend=np.nan) != 0
        return _Entries(self.wall_s[is_new], self.values[is_new])


def finest(channels: list[Channel]) -> list[Channel]:
    """Without those that are daily figures, or that only sum up another over longer intervals."""
    if not 1 < len(channels) <= MOST_COMPARED:
        return channels
    daily = [channel for channel in channels if _is_daily(_entries(channel), channel)]
    # A figure that is written on each row of its day may, on its own, be a load that is steady all day.
    steady = [channel for channel in channels if _is_daily(_entries(channel).changes(), channel, fewest=2)]
    finer = {channel.is_outgoing for channel in channels if channel not in (*daily, *steady)}
    daily += [channel for channel in steady if channel.is_outgoing in finer]
    energies = {channel: _energies(channel) for channel in channels if channel not in daily}
    totals = [channel for channel in energies if _is_total(channel, energies)]
    return [channel for channel in channels if channel not in (*daily, *totals)] or channels


def gives_way(drawn: list[Channel], outgoing: list[Channel]) -> bool:
    """Whether nothing is drawn for much of the time that the other flows.

    That is so of a grid meter's two directions, whereas a home goes on using power while the sun shines.
    """
    ins, outs = ([_energies(channel) for channel in channels] for channels in (drawn, outgoing))
    flowing_s = np.unique(np.concatenate([out.wall_s[out.values != 0] for out in outs]))
    amounts = np.concatenate([each.values[each.values > 0] for each in ins])
    if len(flowing_s) < 4 or not len(amounts) or (flowing_s % 60).any():
        return False
    drawing_s = np.concatenate([each.wall_s[each.values > np.median(amounts) / 50] for each in ins])
    first_s, last_s = drawing_s.min(), drawing_s.max()
    flowing_s = flowing_s[(flowing_s > first_s) & (flowing_s < last_s)]
    return bool((~np.isin(flowing_s, drawing_s)).sum() > len(flowing_s) / 4)


def is_negative(channel: Channel) -> bool:
    """Whether all that flows is below zero, as an export may be written under any heading."""
    values = _entries(channel).values
    return bool(values.any() and values.max() <= 0)


def goes_with(channel: Channel, other: Channel) -> bool:
    """Whether the two rise and fall together, as energy and what it cost do."""
    mine, theirs = _entries(channel), _entries(other)
    if not (np.array_equal(mine.wall_s, theirs.wall_s) and len(mine.values) > 3):
        return False
    return bool(
        np.ptp(mine.values) and np.ptp(theirs.values) and np.corrcoef(mine.values, theirs.values)[0, 1] > 0.6
    )


def _entries(channel: Channel) -> _Entries:
    """Junk in a column must do no harm unless that column is chosen."""
    try:
        rows = np.flatnonzero(~np.isnan(channel.values))
    except InputError:
        return _Entries(np.empty(0), np.empty(0))
    rows = rows[np.argsort(channel.times.wall_s[rows], kind="stable")]
    return _Entries(channel.times.wall_s[rows], channel.values[rows])


def _energies(channel: Channel) -> _Entries:
    """In kWh, near enough to compare."""
    wall_s, values = _entries(channel)
    if len(values) < 2:
        return _Entries(wall_s, values)
    values = values * (channel.unit.kilo if channel.unit else 1.0)
    if channel.is_power:
        return _Entries(wall_s, values * np.median(np.diff(wall_s)) / HOUR_S)
    return (
        _Entries(wall_s[1:], np.diff(values)) if rises_like_a_counter(channel) else _Entries(wall_s, values)
    )


def _is_total(channel: Channel, energies: dict[Channel, _Entries]) -> bool:
    """Of one other channel, or of all those beside it. Energy in rows of its own beats a finer power."""
    own = energies[channel]
    yields_to_power = channel.is_power or len(own.values) <= len(channel.lines) / 2
    others = {
        other: entries
        for other, entries in energies.items()
        if other is not channel
        and other.is_outgoing == channel.is_outgoing
        and (yields_to_power or not other.is_power)
    }
    finer = list(others.values())
    parts = [entries for other, entries in others.items() if other.source == channel.source]
    if len(parts) > 1:
        wall_s, rows = np.unique(np.concatenate([part.wall_s for part in parts]), return_inverse=True)
        finer.append(
            _Entries(
                wall_s,
                np.bincount(rows, np.concatenate([part.values for part in parts]), len(wall_s)).astype(float),
            )
        )
    return any(_sums_up(coarse, fine) for coarse in (own, own.changes()) for fine in finer)


def _is_daily(entries: _Entries, channel: Channel, fewest: int = 1) -> bool:
    """Or rarer still, if it is called a total or a counter: an export may be that rare too."""
    steps_s = np.diff(entries.wall_s)
    if len(entries.wall_s) < fewest or (steps_s < DAY_S - HOUR_S).any():
        return False
    is_named = words.TOTAL(channel.label) or words.COUNTER(channel.label)
    return is_named or bool(len(steps_s) and np.median(steps_s) <= DAY_S + HOUR_S)


def _sums_up(coarse: _Entries, fine: _Entries) -> bool:
    """Either may be stamped at its starts or its ends, so each way of lining them up is tried."""
    if len(coarse.values) < 3 or len(fine.values) < 3:
        return False
    if np.median(np.diff(coarse.wall_s)) < 1.5 * np.median(np.diff(fine.wall_s)):
        return False
    running = np.append(0, np.cumsum(fine.values))
    shared = (coarse.wall_s[:-1] >= fine.wall_s[0]) & (coarse.wall_s[1:] <= fine.wall_s[-1])
    for rows in (np.searchsorted(fine.wall_s, coarse.wall_s, side) for side in ("left", "right")):
        for totals in (coarse.values[:-1], coarse.values[1:]):
            telling = shared & (totals != 0)
            agrees = np.isclose(np.diff(running[rows]), totals, rtol=0.03, atol=0.011)[telling]
            if len(agrees) and agrees.mean() > 0.8:
                return True
    return False
