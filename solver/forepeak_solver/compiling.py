"""The decorator for every compiled kernel: lazy, cached where that is possible, and never stopped by a cache.

numba's cache raises when no folder is writable, the disk is full or a power cut has cut a file short. It also
misses edits to imported code, and its index can point at the wrong code after two processes compile at once.
So each kernel gives it a folder named for the sources, and uses that folder only while it matches its seal.
"""

import hashlib
import inspect
import os
import pickle
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_SOLVER_IMPORT = re.compile(r"^from forepeak_solver\.([\w.]+) import", re.MULTILINE)
_SEAL = "seal"

_failures: set[str] = set()
_preparing = threading.Lock()


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Use as `@kernel` or `@kernel(**njit_options)`, on a function that only Python calls.

    It releases the GIL, and divides as NumPy does.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    if numba.config.DISABLE_JIT:
        return function
    return _Kernel(function, {"nogil": True, "error_model": "numpy", **options})


def step(function: Function) -> Function:
    """For a part of a kernel: compiled into the kernels that call it, and plain Python to other callers."""
    return register_jitable(error_model="numpy", forceinline=True)(function)


def cache_problem() -> str | None:
    """A sentence for the user, if this process has failed to keep compiled code."""
    if not _failures:
        return None
    return (
        f"Compiled code cannot be kept ({'; '.join(sorted(_failures))}), so each start compiles it again. "
        "Set NUMBA_CACHE_DIR to a writable folder with free space."
    )


class _Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, options
        self.compiled: Any = None
        self._folder: Path | None = None
        self._missed: Collection[Any] = ()
        """The signatures that numba had to compile, as it counts them. Listing them all is slow."""
        self._sealed = 0

    @property
    def signatures(self) -> list[Any]:
        return [] if self.compiled is None else self.compiled.signatures

    def __call__(self, *arguments: Any) -> Any:
        compiled = self.compiled or self._prepare()
        try:
            result = compiled(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError) as error:  # only the cache does I/O
            self._do_without_cache(error)
            return self.compiled(*arguments)
        if len(self._missed) != self._sealed:
            self._seal()
        return result

    def _prepare(self) -> Any:
        with _preparing:
            if self.compiled is not None:
                return self.compiled
            self._folder = _sound_folder(self.py_func)
            if self._folder is None:
                _failures.add("no folder for it is writable")
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._folder or "")
            try:
                self.compiled = numba.njit(cache=self._folder is not None, **self._options)(self.py_func)
                self._missed = self.compiled.stats.cache_misses
            except RuntimeError as error:  # numba found the folder unwritable after all
                self._do_without_cache(error)
            finally:
                numba.config.CACHE_DIR = usual
        return self.compiled

    def _do_without_cache(self, error: Exception) -> None:
        _failures.add(getattr(error, "strerror", None) or str(error))
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
        self.compiled, self._folder = numba.njit(**self._options)(self.py_func), None

    def _seal(self) -> None:
        """Add a line for each signature that was just compiled, with the digest of the whole folder."""
        fresh = list(self._missed)[self._sealed :]
        self._sealed += len(fresh)
        if fresh and self._folder is not None:
            with suppress(OSError), (self._folder / _SEAL).open("a") as seal:
                digest = _folder_digest(self._folder)
                seal.writelines(f"{_digest(repr(each).encode())} {digest}\n" for each in fresh)


def _sound_folder(function: Callable[..., Any]) -> Path | None:
    """A writable folder that holds this kernel's code, whole and current, or nothing."""
    source = Path(inspect.getfile(function))
    install = _digest(f"{source} {sys.version} {numba.__version__}".encode())
    for root in _cache_roots(source):
        folder = root / f"{source.stem}.{function.__name__}-{install}" / _sources_digest(source)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for other in folder.parent.iterdir():
                if other != folder or not _is_sealed(folder):
                    shutil.rmtree(other)
            folder.mkdir(exist_ok=True)
            return folder
    return None


def _cache_roots(source: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
        return  # whoever named a folder is told if it fails
    yield source.parent / "__pycache__"
    with suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "forepeak"


def _is_sealed(folder: Path) -> bool:
    """Two processes that compile two signatures at once may write one file, which the count shows."""
    files = len(list(folder.rglob("*.nbc")))
    try:
        lines = [line.partition(b" ") for line in (folder / _SEAL).read_bytes().splitlines()]
    except FileNotFoundError:
        lines = []
    if not lines:
        return not any(folder.rglob("*.nb[ci]"))
    return lines[-1][2] == _folder_digest(folder).encode() and len({line[0] for line in lines}) == files


def _folder_digest(folder: Path) -> str:
    return _digest(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.nb[ci]"))))


@cache
def _sources_digest(path: Path) -> str:
    """Covers a file and every solver module that it imports from, directly or not."""
    paths, sources = [path], []
    for current in paths:
        sources.append(current.read_bytes())
        for module in _SOLVER_IMPORT.findall(sources[-1].decode()):
            imported = Path(__file__).parent.joinpath(*module.split(".")).with_suffix(".py")
            if imported not in paths and imported.is_file():
                paths.append(imported)
    return _digest(b"".join(sources))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
