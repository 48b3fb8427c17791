"""From the files and folders that a command is given to meters' recordings, one at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from forepeak.errors import InputError
from forepeak.files import Hints, find_zone, read_meter_file
from forepeak.history.series import Series
from forepeak.timeline import Timeline

SUFFIXES = (".gz", ".zip", ".csv", ".tsv", ".txt", ".dat", ".xml", ".xlsx")
_USUAL_SLOT_MINUTES = 30


@dataclass(frozen=True)
class Recording:
    name: str
    """The meter's name in tables: no other recording of the command has it."""
    source: str
    """Where it came from, for people."""
    series: Series
    summary: tuple[str, ...]
    """What was understood, as lines of `Topic: text`."""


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
    stems = Counter(map(stem_of, files))
    for path in files:
        try:
            meter_file = read_meter_file(path, timeline or own_timeline(path, hints), hints)
        except InputError as error:
            yield Failure(str(error))
        else:
            name = meter_file.name if stems[stem_of(path)] == 1 else str(path)
            yield Recording(name, str(path), meter_file.series, meter_file.summary)


def own_timeline(path: Path, hints: Hints) -> Timeline:
    return Timeline(find_zone(path, hints), _USUAL_SLOT_MINUTES)


def stem_of(path: Path) -> str:
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _files_in(folder: Path, left_out: set[Path]) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        # Systems and spreadsheets leave such files beside the real ones.
        if path.name.startswith((".", "~$", "__MACOSX")) or path.resolve() in left_out:
            continue
        if path.is_dir():
            yield from _files_in(path, left_out | {folder.resolve()})
        elif path.suffix.lower() in SUFFIXES and stem_of(path).upper() != "README":
            yield path
