"""Add to the list of a fleet's sites, which the settings read: a text file with a name on each line."""

from forepeak.history import folder
from forepeak.settings.fleet import ROSTER_NAME
from forepeak.settings.root import Settings


def enrol(settings: Settings, name: str) -> None:
    path = settings.state_dir / ROSTER_NAME
    folder.prepare(settings.state_dir)
    folder.create_private(path)
    # An editor, or a power cut, may have left the last line unfinished.
    is_open = path.read_bytes()[-1:] not in (b"", b"\n")
    with path.open("a", encoding="utf-8") as file:
        file.write("\n" * is_open + f"{name}\n")
    folder.sync(path)
