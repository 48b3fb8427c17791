"""The one reader of meter files: downloads from utilities, loggers' files and forepeak's own.

In: a path. Out: a series, and what was understood. Imports `quality` and below.

    sheets    bytes -> sheets of cells
    tables    sheets -> channels, each one quantity over time
    meaning   channels -> import, export and solar, as energy between two instants
    slots     that energy in the timeline's slots

All read their cells through `text`. Each stage either has evidence for what it decides, or raises an
InputError that names the flag to settle it.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, Hints, about
from forepeak.files.meaning.choice import choose
from forepeak.files.meaning.flows import read_flows
from forepeak.files.meaning.naming import by_meter, selected
from forepeak.files.slots import net_load
from forepeak.files.summary import summarize
from forepeak.files.tables.channels import Channel
from forepeak.files.tables.documents import channels_in
from forepeak.files.text.zones import computer_zone, zone_that_fits
from forepeak.history.series import Series
from forepeak.quality.wild import wild_slots
from forepeak.timeline import Timeline

__all__ = [
    "SUFFIXES",
    "Hints",
    "MeterFile",
    "find_zone",
    "read_as_one_meter",
    "read_meter_file",
    "read_meters",
]

_NO_HINTS = Hints()
SUFFIXES = (".gz", ".zip", ".csv", ".tsv", ".txt", ".dat", ".xml", ".xlsx")


@dataclass(frozen=True)
class MeterFile:
    name: str
    """The file's name without its extensions."""
    series: Series
    """The load, net of export or solar."""
    summary: tuple[str, ...]
    identifiers: frozenset[str] = frozenset()
    """The numbers and names that the file gives for the meter, its connection and its account."""
    meter: str | None = None
    """Which of its file's meters it is, if there are several."""

    def describe(self) -> list[str]:
        """What was understood, as lines of plain text."""
        return list(self.summary)


def read_meter_file(path: Path, timeline: Timeline, hints: Hints = _NO_HINTS) -> MeterFile:
    """Times with no offset are taken to be in `hints.timezone`, or else in the timeline's zone."""
    return read_as_one_meter([path], timeline, hints)


def read_as_one_meter(paths: Sequence[Path], timeline: Timeline, hints: Hints = _NO_HINTS) -> MeterFile:
    """Files that hold a meter's registers apart, read as an archive of them would be."""
    context = Context(hints, hints.timezone or timeline.zone)
    with about(" and ".join(path.name for path in paths)):
        channels = selected(channels_in(*paths, context=context), hints)
        return _read(_name(paths[0]), channels, timeline, context)


def read_meters(path: Path, timeline: Timeline, hints: Hints = _NO_HINTS) -> Iterator[MeterFile | InputError]:
    """Each meter of a file that has several, under its own name. Any other file is one meter.

    A meter that cannot be read gives its error, so that the others still can.
    """
    context = Context(hints, hints.timezone or timeline.zone)
    with about(path.name):
        meters = by_meter(selected(channels_in(path, context=context), hints), hints)
    for meter, channels in meters.items():
        own = replace(context, notes=deepcopy(context.notes))
        try:
            with about(path.name, meter):
                result = replace(_read(meter or _name(path), channels, timeline, own), meter=meter or None)
            yield result
        except InputError as error:
            yield error


def find_zone(path: Path, hints: Hints = _NO_HINTS) -> ZoneInfo:
    """For a command with no settings: the flag's zone, one that fits the offsets, or the computer's."""
    if hints.timezone:
        return hints.timezone
    with about(path.name):
        times = max(
            channels_in(path, context=Context(hints, computer_zone())), key=lambda c: len(c.lines)
        ).times
        if np.isnan(times.offset_s).any():
            return computer_zone()
        if zone := zone_that_fits(times.wall_s - times.offset_s, times.offset_s):
            return zone
        raise InputError("its offsets from UTC fit no time zone. Name the site's zone with --timezone.")


def _read(name: str, channels: list[Channel], timeline: Timeline, context: Context) -> MeterFile:
    choice = choose(channels, context)
    flows = read_flows(choice, timeline.slot_s, context)
    series = net_load(*flows, timeline)
    _doubt_wild_slots(series, context)
    identifiers = frozenset(text for channel in choice.channels for text in channel.identifiers)
    return MeterFile(name, series, summarize(choice, flows, series, context), identifiers)


def _doubt_wild_slots(series: Series, context: Context) -> None:
    for index in np.flatnonzero(wild_slots(series.load_kw)).tolist():
        series.estimated[index] = True
        start = series.timeline.local(series.start_s + index * series.timeline.slot_s)
        context.note(
            "Warning", f"{series.kwh[index]:,.0f} kWh at {start:%Y-%m-%d %H:%M} is implausible, so estimated"
        )


def _name(path: Path) -> str:
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name
