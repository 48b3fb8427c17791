"""Which site each imported meter belongs to."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from forepeak.errors import InputError
from forepeak.settings.root import Settings
from forepeak.studies.recordings import stem_of

_SEPARATORS = "-_. "


def files_by_site(settings: Settings, files: Sequence[Path]) -> dict[str | None, list[Path]]:
    """Under None are the files whose names say nothing."""
    groups: dict[str | None, list[Path]] = {}
    for path in files:
        groups.setdefault(_site_of(settings, path), []).append(path)
    return groups


def no_site_for(settings: Settings, source: str) -> InputError:
    return InputError(
        f"{source} names no site. Name it, or its folder, after one, or give --site with one of: "
        f"{', '.join(settings.sites)}."
    )


def _site_of(settings: Settings, path: Path) -> str | None:
    """By its own name, by how that begins (`feeder-1_2025.csv`), or else by its folder's."""
    known = {name.casefold(): name for name in settings.sites} | {name: name for name in settings.sites}
    for name in (*_beginnings(stem_of(path)), path.absolute().parent.name):
        if site := known.get(name) or known.get(name.casefold()):
            return site
    return None


def _beginnings(name: str) -> Iterator[str]:
    """The longest first."""
    yield name
    yield from (name[:end] for end in range(len(name) - 1, 0, -1) if name[end] in _SEPARATORS)
