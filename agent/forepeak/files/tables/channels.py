"""What every format is reduced to: channels, each one quantity over time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from forepeak.errors import InputError
from forepeak.files.text.cells import Flags, Floats, Rows
from forepeak.files.text.vocabulary import ENERGY, POWER, Role, Unit

MAX_CHANNELS = 2_000

_LARGEST_VALUE = 1e13
_MOST_LISTED = 12

Side = Literal["start", "end"]


@dataclass(frozen=True)
class Times:
    """Each row's time as it is written, in seconds counted as if the wall clock showed UTC."""

    wall_s: Floats
    offset_s: Floats
    """NaN where the file gives none."""
    side: Side | None = None
    """Which end of its interval `wall_s` marks, if the file says."""
    end_wall_s: Floats | None = None
    """Only where a row gives both ends; on the clock of `offset_s` if there is one."""

    def take(self, rows: Rows | slice) -> "Times":
        ends = None if self.end_wall_s is None else self.end_wall_s[rows]
        return Times(self.wall_s[rows], self.offset_s[rows], self.side, ends)


@dataclass(frozen=True, eq=False, kw_only=True)
class Channel:
    source: str
    """The meter, sheet or block, where a file has several."""
    meter: str = ""
    """The meter alone, where a file has several."""
    identifiers: frozenset[str] = frozenset()
    """The numbers and names that the file gives for the meter, its connection and its account."""
    heading: str
    register: str = ""
    """What the cells beside the numbers say of them."""
    role: Role | None
    unit: Unit | None
    times: Times
    load: Callable[[], Floats]
    """Numbers are read on demand, so that a fault in a column that is not used does no harm."""
    estimated: Flags
    lines: Rows
    is_load: bool = True
    """False for gas, reactive energy, prices and the like."""
    is_plain: bool = False
    """From a format that is defined to hold the energy of each interval."""
    is_our_export: bool = False

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.heading, self.register)))

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.source, self.label)))

    @property
    def is_outgoing(self) -> bool:
        return self.role in (Role.EXPORT, Role.SOLAR)

    @property
    def is_power(self) -> bool:
        """As far as the file itself says."""
        return self.unit.is_power if self.unit else POWER(self.label) and not ENERGY(self.label)

    @cached_property
    def values(self) -> Floats:
        values = self.load()
        if (wild := np.abs(values) > _LARGEST_VALUE).any():
            line = self.lines[np.argmax(wild)]
            raise InputError(f"line {line}: no meter reads {values[wild][0]:g}. Correct the line.")
        return values


def check_count(channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(
            f"it has more than {MAX_CHANNELS:,} meters and columns, which is the limit. Split it up."
        )


def listing(channels: list[Channel]) -> str:
    """For a user who has to choose among them."""
    lines = [f'  "{channel.name}"{_sketch(channel)}' for channel in channels[:_MOST_LISTED]]
    if len(channels) > _MOST_LISTED:
        lines.append(f"  and {len(channels) - _MOST_LISTED} more")
    return "\n".join(lines)


def _sketch(channel: Channel) -> str:
    try:
        values = channel.values[~np.isnan(channel.values)]
    except InputError:
        return ""
    return f": {len(values):,} values from {values.min():g} to {values.max():g}" if len(values) else ": empty"
