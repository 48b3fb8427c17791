"""When freed memory goes back to the system. Without glibc, these do nothing."""

import ctypes
import sys
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h
_KEPT_BYTES = 32 << 20

_libc: Any = None if sys.platform == "win32" else ctypes.CDLL(None)


def trim() -> None:
    """Hand it back now, which glibc does not do unasked."""
    if hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(0)


def share() -> None:
    """Have all threads use one heap. `trim` cannot shrink the end of a thread's own."""
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_ARENA_MAX, 1)


def keep() -> None:
    """Keep some from now on. Else the large arrays of each day of a study fault in every page anew."""
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_MMAP_THRESHOLD, _KEPT_BYTES)
        _libc.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
