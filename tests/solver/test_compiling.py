import errno
import os
import runpy
import shutil

import numba
import pytest

from forepeak_solver import compiling

SOURCE = """
from forepeak_solver.compiling import kernel

@kernel
def double(value):
    return 2 * value
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Loads the kernel afresh, as a new process would, and gives its answer and its count of cache hits."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "_failures", set())
    monkeypatch.setattr(compiling, "__file__", str(tmp_path / "compiling.py"))
    (tmp_path / "compiling.py").write_text("")
    (tmp_path / "kernels.py").write_text(SOURCE)

    def load(value=4):
        compiling._sources_digest.cache_clear()
        double = runpy.run_path(str(tmp_path / "kernels.py"), run_name=compiling.__package__)["double"]
        return double(value), double.compiled.stats.cache_hits.total()

    return load


def test_each_signature_is_compiled_once(start):
    assert [start(4), start(1.25), start(4), start(1.25)] == [(8, 0), (2.5, 0), (8, 1), (2.5, 1)]
    assert compiling.cache_problem() is None


@pytest.mark.parametrize("kept_bytes", [0, 20])
@pytest.mark.parametrize("name", ["*.nbc", "*.nbi", "seal"])
def test_a_file_that_was_cut_short_is_replaced(start, tmp_path, name, kept_bytes):
    start()
    (stored,) = (tmp_path / "cache").rglob(name)
    os.truncate(stored, kept_bytes)
    assert [start(), start()] == [(8, 0), (8, 1)]


def test_an_edit_to_an_imported_module_is_noticed_and_the_old_code_removed(start, tmp_path):
    start()
    (tmp_path / "compiling.py").write_text("# a new release")
    assert [start(), start()] == [(8, 0), (8, 1)]
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 1


def test_code_that_a_second_process_wrote_over_is_never_run(start, tmp_path):
    """Both found the cache empty, so both took its first file, and the index is the earlier one's."""
    start(4)
    (index,), (seal,) = (list((tmp_path / "cache").rglob(name)) for name in ("*.nbi", "seal"))
    first_index, first_line = index.read_bytes(), seal.read_text()
    shutil.rmtree(tmp_path / "cache")
    start(1.25)
    index.write_bytes(first_index)
    seal.write_text(f"{first_line}{seal.read_text().split()[0]} {compiling._folder_digest(seal.parent)}\n")
    assert repr(start(4)) == "(8, 0)"


def test_a_full_disk_is_reported_and_stops_nothing(start, tmp_path, monkeypatch):
    def fill_up(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", fill_up)
    assert start() == (8, 0)
    assert "No space left" in compiling.cache_problem()
    assert not list((tmp_path / "cache").rglob("*.nb*"))


def test_having_no_writable_folder_is_reported_and_stops_nothing(start, tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file, where a folder is wanted")
    assert start() == (8, 0)
    assert "NUMBA_CACHE_DIR" in compiling.cache_problem()
