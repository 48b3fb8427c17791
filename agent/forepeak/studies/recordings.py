"""From the files and folders that a command is given to meters' recordings, one at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from forepeak.errors import InputError
from forepeak.files import (
    SUFFIXES,
    Hints,
    MeterFile,
    find_zone,
    read_as_one_meter,
    read_meter_file,
    read_meters,
)
from forepeak.files.hints import PartOfMeterError
from forepeak.history.series import Series
from forepeak.timeline import DAY_S, Timeline

_USUAL_SLOT_MINUTES = 30
_MOST_FILES_OF_A_METER = 24  # a year of months, both ways. So many are held in memory at once.

_Meters = Sequence[MeterFile | InputError]


@dataclass(frozen=True)
class Recording:
    name: str
    """The meter's name in tables: no other recording of the command has it."""
    source: str
    """Where it came from, for people."""
    series: Series
    summary: tuple[str, ...]
    """What was understood, as lines of `Topic: text`."""
    path: Path | None = None
    """None for a sum."""
    meter: str | None = None
    """Which of its file's meters it is, if there are several."""
    identifiers: frozenset[str] = frozenset()


class Failure(NamedTuple):
    """Why a file or a meter has no result. The sentence names it."""

    reason: str
    is_input: bool = True
    """False where the fault is not the user's."""


def meter_files(paths: Iterable[Path], leave_out: Iterable[Path | None] = ()) -> list[Path]:
    """Each file once. A folder gives the meter files at any depth, by name, but for those to `leave_out`."""
    left_out = {path.resolve() for path in leave_out if path is not None}
    found: dict[Path, Path] = {}
    for path in paths:
        files = list(_files_in(path, left_out)) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path} holds no meter file: no name in it ends in {', '.join(SUFFIXES)}.")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def read_recordings(
    files: Sequence[Path], timeline: Timeline | None, hints: Hints
) -> Iterator[Recording | Failure]:
    """Without a timeline, each file has half hours in its own zone."""
    stems, names = Counter(map(stem_of, files)), set()
    for path, meters in _meters_by_file(files, timeline, hints):
        for found in meters:
            if isinstance(found, InputError):
                yield Failure(str(found).replace(path.name, str(path), stems[stem_of(path)] > 1))
                continue
            source = str(path) if found.meter is None else f"{path}, {found.meter}"
            is_taken = found.name in names or (found.meter is None and stems[found.name] > 1)
            names.add(found.name)
            name = source if is_taken else found.name
            yield Recording(name, source, found.series, found.summary, path, found.meter, found.identifiers)


def own_timeline(path: Path, hints: Hints) -> Timeline:
    return Timeline(find_zone(path, hints), _USUAL_SLOT_MINUTES)


def stem_of(path: Path) -> str:
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _meters_by_file(
    files: Sequence[Path], timeline: Timeline | None, hints: Hints
) -> Iterable[tuple[Path, _Meters]]:
    """Some suppliers give a file for what is drawn and another for what is fed in. Those are one meter."""
    read = ((path, _meters_in(path, timeline, hints)) for path in files)
    if not 1 < len(files) <= _MOST_FILES_OF_A_METER:
        return read
    apart = dict(read)
    found = [each for meters in apart.values() for each in meters]
    errors = [each for each in found if isinstance(each, InputError)]
    if errors and all(isinstance(each, PartOfMeterError) for each in errors) and not _run_side_by_side(found):
        paths = sorted(files, key=lambda path: isinstance(apart[path][0], InputError))
        with suppress(InputError):
            return [(paths[0], [read_as_one_meter(paths, timeline or own_timeline(paths[0], hints), hints)])]
    return apart.items()


def _meters_in(path: Path, timeline: Timeline | None, hints: Hints) -> _Meters:
    try:
        timeline = timeline or own_timeline(path, hints)
        found = list(read_meters(path, timeline, hints))
    except InputError as error:
        return [error]
    if len(found) > 1 and not _run_side_by_side(found):
        # A meter and its replacement, or one for each direction, are one site's.
        with suppress(InputError):
            return [read_meter_file(path, timeline, hints)]
    return found


def _run_side_by_side(found: _Meters) -> bool:
    spans_s = sorted(
        (each.series.start_s, each.series.end_s) for each in found if isinstance(each, MeterFile)
    )
    return any(
        end_s - next_start_s > min(DAY_S, (end_s - start_s) / 2)
        for (start_s, end_s), (next_start_s, _) in pairwise(spans_s)
    )


def _files_in(folder: Path, left_out: set[Path]) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        # Systems and spreadsheets leave such files beside the real ones.
        if path.name.startswith((".", "~$", "__MACOSX")) or path.resolve() in left_out:
            continue
        if path.is_dir():
            yield from _files_in(path, left_out | {folder.resolve()})
        elif path.suffix.lower() in SUFFIXES and stem_of(path).upper() != "README":
            yield path
