"""Automatic backups of the database, and the way back from a damaged one."""

import shutil
import time
from itertools import count
from pathlib import Path

from forepeak.history.database import DamageError, is_sound, write_copy
from forepeak.history.folder import create_private, sync
from forepeak.timeline import DAY_S

# A large database is copied less often, to spare the card: daily up to this size, and at least weekly.
_BYTES_PER_DAY = 20_000_000


def backups_of(path: Path) -> list[Path]:
    """Newest first. They need not exist."""
    return [path.with_name(f"{path.name}.backup-{number}") for number in (1, 2)]


def is_due(path: Path, size_bytes: int) -> bool:
    try:
        newest = backups_of(path)[0].stat()
    except FileNotFoundError:
        return True
    interval_s = DAY_S * min(max(size_bytes / _BYTES_PER_DAY, 1), 7)
    return abs(time.time() - newest.st_mtime) > interval_s or size_bytes > 1.25 * newest.st_size


def back_up(path: Path, draft_name: str = "draft") -> None:
    """Copy the live database. The copy replaces the older backup only once it has been checked."""
    newest, older = backups_of(path)
    draft = path.with_name(f"{path.name}.{draft_name}")
    try:
        write_copy(path, draft)
        if not is_sound(draft):
            raise DamageError("its copy failed the integrity check")
        if newest.exists():
            newest.replace(older)
        draft.replace(newest)
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def set_aside_and_restore(path: Path) -> tuple[Path, Path | None]:
    """Returns where the damaged file went, and the backup that took its place, if a sound one exists."""
    backup = next((backup for backup in backups_of(path) if backup.exists() and is_sound(backup)), None)
    draft = path.with_name(f"{path.name}.restoring")
    draft.unlink(missing_ok=True)
    create_private(draft)
    if backup is not None:
        shutil.copyfile(backup, draft)
        sync(draft)
    aside = next(p for n in count(1) if not (p := path.with_name(f"{path.name}.corrupt-{n}")).exists())
    for suffix in ("-journal", "-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{aside}{suffix}")
    draft.rename(path)
    sync(path.parent)
    return aside, backup
