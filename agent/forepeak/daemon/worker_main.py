"""The worker process: run pickled jobs from the daemon until it hangs up."""

import io
import os
import pickle
import signal
import socket
import struct
import sys
import traceback
from typing import Any, NamedTuple, Protocol, runtime_checkable

from forepeak import heap

LENGTH = struct.Struct("!I")
_PROTOCOL = 4  # under 5, each array that arrives is a view of a buffer, and keeps 700 bytes more


class Reply(NamedTuple):
    result: Any
    error: str | None = None
    cache_problem: str | None = None


@runtime_checkable
class _Deflatable(Protocol):
    """A plan. Its own class is not named here, because a worker that only fetches must not load NumPy."""

    def deflated(self) -> object: ...


def frame(value: object) -> memoryview:
    """Built in place, since a job holds a whole history."""
    stream = io.BytesIO()
    stream.seek(LENGTH.size)
    pickle.dump(value, stream, _PROTOCOL)
    framed = stream.getbuffer()
    LENGTH.pack_into(framed, 0, len(framed) - LENGTH.size)
    return framed


def serve(descriptor: int) -> None:
    # numba loads SciPy wherever it finds it, which costs 45 MiB, and no kernel needs it.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    # Ctrl-C reaches the whole process group, but it is the daemon that decides when this one ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)
    with socket.socket(fileno=descriptor) as channel, channel.makefile("rb") as incoming:
        while incoming.read(LENGTH.size):
            reply = _reply_to(pickle.load(incoming))
            heap.trim()
            channel.sendall(frame(tuple(reply)))


def _reply_to(job: Any) -> Reply:
    try:
        result = job.run()
        return Reply(result.deflated() if isinstance(result, _Deflatable) else result, None, _cache_problem())
    except Exception as error:
        traceback.print_exc()
        return Reply(None, f"{type(error).__name__}: {error}")


def _cache_problem() -> str | None:
    """A worker that only fetches never loads numba."""
    compiling = sys.modules.get("forepeak_solver.compiling")
    return compiling.cache_problem() if compiling else None


if __name__ == "__main__":
    try:
        serve(int(sys.argv[1]))
    except (ConnectionError, EOFError, pickle.UnpicklingError):
        sys.exit(1)  # the daemon died in mid-message
