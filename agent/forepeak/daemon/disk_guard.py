"""Keep the store working through a full, read-only or damaged disk, and back it up."""

import logging
import os
import sqlite3
import threading
import time
from pathlib import Path

from forepeak import heap
from forepeak.history import backups, database, folder
from forepeak.history.store import Store
from forepeak.problems import Problem
from forepeak.runtime.notices import Notices
from forepeak.settings.root import Settings
from forepeak.timeline import DAY_S

log = logging.getLogger(__name__)

MOST_UNSAVED_SLOTS = 100_000
_BUSY_S = 1
_BACKUP_RETRY_S = 3600
_LARGEST_CHECKED_AT_START = 200 << 20  # a larger file is checked as it is backed up


class DiskGuard:
    def __init__(self, settings: Settings, notices: Notices, retry_s: float) -> None:
        self.problem: Problem | None = None
        self._settings, self._notices, self._retry_s = settings, notices, retry_s
        self._path = settings.state_dir / folder.DATABASE_NAME
        self._lock = folder.lock(settings.state_dir)
        self.store = Store(database.open_empty(), settings.timeline)
        self._retry_at = self._backup_at = 0.0
        self._backup: threading.Thread | None = None
        self._backup_error: Exception | None = None
        self._data_version: int | None = None
        self._inode = 0
        self._open(check=_size(self._path) <= _LARGEST_CHECKED_AT_START)
        self.was_changed_elsewhere()

    def commit(self) -> bool:
        """Whether everything is now on disk. If not, it is kept for the next try."""
        if self.problem is not None:
            if time.monotonic() < self._retry_at:
                return False
            self._open()
        try:
            if self._inode:
                self.store.commit()
        except sqlite3.Error as error:
            self.recover(error)
            return False
        if self._inode and self.problem is not None:
            self.problem = None
            sentence = "The history could not be written for a while. It is being saved again."
            self._notices.add(Problem("disk.recovered", "state_dir", sentence, "note"))
        return self.problem is None

    def recover(self, error: Exception) -> None:
        """Call this with any error that the store raised."""
        if not database.is_damage(error):
            self._complain(error)
            return
        self._close()
        try:
            aside, backup = backups.set_aside_and_restore(self._path)
        except OSError as failure:
            self._complain(failure)
            return
        source = f"the backup of {_age(backup)}" if backup else "an empty history, having no sound backup"
        kept = f"was set aside as {aside.name}" if aside.exists() else "is gone"
        sentence = f"The history database was corrupt ({error}) and {kept}. Going on from {source}."
        self._notices.add(Problem("disk.corrupt", "state_dir", sentence, "note"), 7 * DAY_S)
        self._open(may_restore=False)

    def was_changed_elsewhere(self) -> bool:
        """True once after an import, or after the file was opened anew."""
        (version,) = self.store.connection.execute("PRAGMA data_version").fetchone()
        changed, self._data_version = version != self._data_version, version
        return changed and self.problem is None

    def look_after(self) -> None:
        """Now and then: notice a vanished file, and prune and back up when that is due."""
        if self.problem is not None or (self._backup is not None and self._backup.is_alive()):
            return
        if not self._path.exists():
            self.recover(database.DamageError("the file has vanished"))
        elif self._path.stat().st_ino != self._inode:
            self._open(check=True)
        elif self._backup_error is not None:
            self._after_failed_backup(self._backup_error)
        elif time.monotonic() >= self._backup_at and backups.is_due(self._path, self._size_bytes()):
            for name in self._settings.sites:
                self.store.prune(name, self._settings.keep_days)
            self._backup = threading.Thread(target=self._back_up, name="backup", daemon=True)
            self._backup.start()

    def close(self) -> None:
        self._retry_at = 0
        if not self.commit() and self.problem is not None:
            log.error(
                "Stopping with %d slots and documents unsaved. %s",
                self.store.uncommitted,
                self.problem.sentence,
            )
        if self._backup is not None:
            self._backup.join(5)
        self._close()
        os.close(self._lock)

    def _open(self, *, check: bool = False, may_restore: bool = True) -> None:
        """Afterwards the store can be read, whatever went wrong. It can be written if `_inode` is set."""
        self._close()
        try:
            is_empty = self._path.exists() and not _size(self._path)
            if may_restore and is_empty and backups.backups_of(self._path)[0].exists():
                raise database.DamageError("the file is empty")
            self.store.connection = database.open_for_writing(self._path, _BUSY_S)
            if check:
                database.verify(self.store.connection)
            self._inode = self._path.stat().st_ino
        except (sqlite3.Error, OSError) as error:
            if may_restore and database.is_damage(error):
                self.recover(error)
                return
            self._complain(error)
            try:
                self.store.connection = database.open_for_reading(self._path)
            except (sqlite3.Error, OSError):
                self._close()

    def _close(self) -> None:
        self.store.connection.close()
        self.store.connection, self._inode, self._data_version = database.open_empty(), 0, None

    def _complain(self, error: Exception) -> None:
        problem = Problem(
            "disk.unwritable",
            "state_dir",
            f"The history cannot be written to disk ({getattr(error, 'strerror', None) or error}). Readings "
            "are held in memory or at the broker. Check that state_dir has free space and is writable.",
        )
        if problem != self.problem:
            log.error("%s", problem.sentence)
        self.problem, self._retry_at = problem, time.monotonic() + self._retry_s
        self.store.shed(MOST_UNSAVED_SLOTS // max(len(self.store.new_slots), 1))

    def _size_bytes(self) -> int:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self.store.connection.execute(query).fetchone()[0])

    def _back_up(self) -> None:
        try:
            backups.back_up(self._path)
        except (sqlite3.Error, OSError) as error:
            self._backup_error = error
        heap.trim()

    def _after_failed_backup(self, error: Exception) -> None:
        self._backup_error, self._backup_at = None, time.monotonic() + _BACKUP_RETRY_S
        sentence = f"The history could not be backed up ({error}). Check the disk's free space."
        self._notices.add(Problem("disk.backup_failed", "state_dir", sentence, "note"), _BACKUP_RETRY_S)
        if database.is_damage(error):
            self._open(check=True)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _age(path: Path) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(path.stat().st_mtime))
