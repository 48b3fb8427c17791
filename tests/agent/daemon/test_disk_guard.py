import errno
import time

import pytest

from forepeak.daemon.disk_guard import DiskGuard
from forepeak.history import backups, database
from forepeak.runtime.notices import Notices
from forepeak.settings.loading import load_settings
from tests.daemons import eventually, store, stored, write_settings
from tests.homes import day, spiky


@pytest.fixture
def config(tmp_path):
    config = write_settings(tmp_path)
    store(config, spiky(20))
    return config


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "history.sqlite3"


def add_a_day(disk_guard):
    for slot in spiky(1, day(20)).slots():
        disk_guard.store.site("home").put(slot)


def scribble(path):
    data = path.read_bytes()
    path.write_bytes(data[:16384] + b"\xff" * 8192 + data[16384 + 8192 :])


def test_a_disk_that_is_read_only_at_start_is_read_and_then_written(config, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    with monkeypatch.context() as read_only:
        read_only.setattr(database, "open_for_writing", refuse)
        disk_guard = DiskGuard(load_settings(config), Notices(time.monotonic, print), retry_s=0)
        add_a_day(disk_guard)
        assert not disk_guard.commit()
        assert "Read-only" in disk_guard.problem.sentence
        assert len(disk_guard.store.site("home").read_all()) == 21 * 48
    assert disk_guard.commit()
    assert disk_guard.problem is None
    disk_guard.close()
    assert len(stored(config)) == 21 * 48


@pytest.mark.parametrize("damage", [scribble, lambda path: path.write_bytes(b"")])
def test_damage_is_found_at_start(config, path, damage):
    damage(path)
    notices = Notices(time.monotonic, print)
    DiskGuard(load_settings(config), notices, retry_s=0).close()
    assert "corrupt-1" in notices.current()[0].sentence
    assert len(stored(config)) == 20 * 48


def test_a_damaged_backup_is_passed_over_for_the_older_one(config, path):
    store(config, spiky(1, day(20)))
    for victim in (path, backups.backups_of(path)[0]):
        scribble(victim)
    DiskGuard(load_settings(config), Notices(time.monotonic, print), retry_s=0).close()
    assert len(stored(config)) == 20 * 48


def test_without_a_backup_it_starts_empty_and_deletes_nothing(config, path):
    backups.backups_of(path)[0].unlink()
    for text in ("first", "second"):
        path.write_text(text * 1000)
        DiskGuard(load_settings(config), Notices(time.monotonic, print), retry_s=0).close()
    assert [p.read_text()[:5] for p in sorted(path.parent.glob("*.corrupt-?"))] == ["first", "secon"]
    assert len(stored(config)) == 0


def test_a_damaged_database_never_replaces_a_good_backup(config, path):
    before = backups.backups_of(path)[0].read_bytes()
    scribble(path)
    with pytest.raises(database.DamageError):
        backups.back_up(path)
    assert backups.backups_of(path)[0].read_bytes() == before


def test_a_file_deleted_under_the_daemon_is_restored(config, path):
    disk_guard = DiskGuard(load_settings(config), Notices(time.monotonic, print), retry_s=0)
    path.unlink()
    add_a_day(disk_guard)
    disk_guard.look_after()
    disk_guard.close()
    assert len(stored(config)) == 21 * 48


def test_the_daemon_backs_up_by_itself(config, path):
    newest = backups.backups_of(path)[0]
    newest.unlink()
    disk_guard = DiskGuard(load_settings(config), Notices(time.monotonic, print), retry_s=0)
    disk_guard.look_after()
    eventually(newest.exists)
    disk_guard.close()
    assert database.is_sound(newest)
