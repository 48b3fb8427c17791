"""Which site each file or meter belongs to."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from forepeak.errors import InputError
from forepeak.history.roster import enrol
from forepeak.settings.root import Settings
from forepeak.studies.recordings import Failure, Recording, stem_of

_SEPARATORS = "-_. "


def goes_by_name(settings: Settings, site: str | None) -> bool:
    """Whether files have to say whose they are."""
    return site is None and (len(settings.sites) > 1 or settings.fleet is not None)


def known_site(settings: Settings, path: Path, meter: str | None = None) -> str | None:
    """By the meter's name, the file's, how that begins (`feeder-1_2025.csv`), or else by the folder's.

    In a fleet, a name that merely begins like a site's is another site's.
    """
    stem = stem_of(path)
    ends = [] if settings.fleet else [end for end in range(len(stem)) if stem[end] in _SEPARATORS]
    names = (meter or stem, stem, *(stem[:end] for end in reversed(ends)), path.absolute().parent.name)
    return next(filter(None, (_spelt(settings, name) for name in names)), None)


def files_by_site(settings: Settings, files: Sequence[Path], given: Sequence[Path]) -> dict[str, list[Path]]:
    """A file of no known site goes by its own name or, in a subfolder of what was given, by that one's."""
    groups: dict[str, list[Path]] = {}
    named = set(given)
    for path in files:
        own_name = stem_of(path) if {path, path.parent} & named else path.parent.name
        groups.setdefault(known_site(settings, path) or own_name, []).append(path)
    return groups


def shared_out(
    settings: Settings, name: str, recordings: Iterable[Recording | Failure], *, by_meter: bool
) -> Iterator[tuple[str, list[Recording]] | Failure]:
    """Each site's recordings, or why it gets none. A meter that has no site of its own is `name`'s."""
    sites: dict[str, list[Recording]] = {}
    is_whole = True
    for recording in recordings:
        if isinstance(recording, Failure):
            is_whole = False
            yield recording
        elif by_meter and recording.meter is not None:
            other = name if name in settings.sites else recording.meter
            sites.setdefault(_spelt(settings, recording.meter) or other, []).append(recording)
        else:
            sites.setdefault(name, []).append(recording)
    for site, own in sites.items():
        if is_whole or site != name:
            yield site, own


def make_site(settings: Settings, name: str, source: str) -> None:
    """Unless it exists."""
    if name in settings.sites:
        return
    if settings.fleet is None:
        raise no_site_for(settings, source)
    try:
        settings.check_room_for(name)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    settings.add_site(name)
    enrol(settings, name)


def no_site_for(settings: Settings, source: str) -> InputError:
    return InputError(
        f"{source} is named after no site. Rename it, or give --site with one of: {settings.site_list}."
    )


def _spelt(settings: Settings, name: str) -> str | None:
    """As the settings have it."""
    if name in settings.sites:
        return name
    return next((site for site in settings.sites if site.casefold() == name.casefold()), None)
