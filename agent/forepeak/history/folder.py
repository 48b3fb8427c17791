"""The state folder: private to its owner, and used by one daemon at a time."""

import os
from contextlib import suppress
from pathlib import Path

from forepeak.errors import InputError

DATABASE_NAME = "history.sqlite3"


def prepare(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    # A folder that also holds the user's own files keeps its mode; our files in it are private anyway.
    if folder.stat().st_mode & 0o077 and all(p.name.startswith(DATABASE_NAME) for p in folder.iterdir()):
        with suppress(PermissionError):
            folder.chmod(0o700)


def create_private(path: Path) -> None:
    """An empty file, unless one exists. Under sudo it goes to the folder's owner, who must write it next."""
    with suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)
        if os.geteuid() == 0:
            owner = path.parent.stat()
            os.chown(path, owner.st_uid, owner.st_gid)


def sync(path: Path) -> None:
    """Make a file's contents, or a folder's names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def lock(folder: Path) -> int:
    """A descriptor that keeps other daemons out until it is closed. This works on a read-only disk too."""
    import fcntl  # Windows has none, and can still study files

    try:
        prepare(folder)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(
            f"state_dir: cannot use {folder}: {error.strerror}. Choose a folder that this user may write."
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another forepeak is already running on {folder}. Stop it, or give this one its own state_dir."
        ) from None
    return descriptor
