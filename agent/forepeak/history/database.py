"""The SQLite file: how it is opened and checked."""

import sqlite3
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from forepeak.errors import InputError
from forepeak.history.folder import create_private, prepare, sync
from forepeak.history.migrations import FORMAT_VERSION, migrate

PAGE_BYTES = 1024
"""A commit writes whole pages, and most commits are a kilobyte of working state."""


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite did not itself raise."""


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, DamageError) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def open_for_writing(path: Path, busy_s: float) -> sqlite3.Connection:
    """Create the file if need be. A commit on this connection survives a power cut."""
    prepare(path.parent)
    create_private(path)
    database = sqlite3.connect(path, timeout=busy_s)
    try:
        version = _version(database, path)
        database.execute(f"PRAGMA page_size = {PAGE_BYTES}")  # it takes effect in a new file
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA cache_size = -128")  # KiB: only the newest pages are read twice
        database.execute("PRAGMA journal_size_limit = 4194304")
        if version < FORMAT_VERSION:
            migrate(database, partial(_keep_old_format, path))
        if 0 < version < FORMAT_VERSION:
            _change_page_size(database)
    except BaseException:
        database.close()
        raise
    return database


def open_for_reading(path: Path) -> sqlite3.Connection:
    """Write no data. A file that does not exist yet reads as empty, and an old one is migrated in memory."""
    database = open_as_it_is(path)
    if _version(database, path) == FORMAT_VERSION:
        return database
    copy = sqlite3.connect(":memory:")
    with closing(database):
        database.backup(copy)
    migrate(copy)
    return copy


def open_as_it_is(path: Path) -> sqlite3.Connection:
    """Read-only, in whatever format it has."""
    if not path.exists():
        return open_empty()
    try:
        return _open_with(path, "mode=ro")
    except sqlite3.OperationalError:
        # A reader needs a writable index beside the file, unless it promises that nobody is writing.
        return _open_with(path, "immutable=1")


def open_empty() -> sqlite3.Connection:
    database = sqlite3.connect(":memory:")
    migrate(database)
    return database


def verify(database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
        raise DamageError("the integrity check failed")


def is_sound(path: Path) -> bool:
    """For a file that nobody is writing."""
    try:
        with closing(_open_with(path, "immutable=1")) as database:
            verify(database)
    except sqlite3.Error:
        return False
    return path.stat().st_size > 0


def write_copy(path: Path, copy_path: Path) -> None:
    """Of the live database, safely on the disk."""
    copy_path.unlink(missing_ok=True)
    create_private(copy_path)
    with closing(open_as_it_is(path)) as source, closing(sqlite3.connect(copy_path)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")
        source.backup(copy)
    sync(copy_path)


def _keep_old_format(path: Path, version: int) -> None:
    """The way back to the release that wrote it. It has its name only once it is whole."""
    draft = path.with_name(f"{path.name}.format-draft")
    try:
        write_copy(path, draft)
        draft.replace(path.with_name(f"{path.name}.format-{version}"))
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _change_page_size(database: sqlite3.Connection) -> None:
    """All or nothing. Without room for it, or beside a reader, the file works as it is."""
    with suppress(sqlite3.OperationalError):
        database.execute("PRAGMA journal_mode = DELETE")  # WAL mode fixes the size
        database.execute(f"PRAGMA page_size = {PAGE_BYTES}")
        database.execute("VACUUM")
    database.execute("PRAGMA journal_mode = WAL")


def _open_with(path: Path, option: str) -> sqlite3.Connection:
    database = sqlite3.connect(f"{path.absolute().as_uri()}?{option}", uri=True)
    try:
        if _version(database, path) > 0:
            return database
    except BaseException:
        database.close()
        raise
    database.close()
    return open_empty()


def _version(database: sqlite3.Connection, path: Path) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, from a newer forepeak; this one reads up to {FORMAT_VERSION}. "
            "Upgrade forepeak. The file was not changed."
        )
    return int(version)
