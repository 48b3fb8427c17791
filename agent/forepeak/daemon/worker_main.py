"""The worker process: run pickled jobs from the daemon until it hangs up."""

import os
import pickle
import signal
import socket
import struct
import sys
import traceback
from typing import Any, NamedTuple

LENGTH = struct.Struct("!I")


class Reply(NamedTuple):
    result: Any
    error: str | None = None
    cache_problem: str | None = None


def frame(value: object) -> bytes:
    body = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body


def serve(descriptor: int) -> None:
    # numba loads SciPy wherever it finds it, which costs 45 MiB, and no kernel needs it.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    # Ctrl-C reaches the whole process group, but it is the daemon that decides when this one ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)
    with socket.socket(fileno=descriptor) as channel, channel.makefile("rb") as incoming:
        while header := incoming.read(LENGTH.size):
            job = pickle.loads(incoming.read(*LENGTH.unpack(header)))
            try:
                reply = Reply(job.run(), None, _cache_problem())
            except Exception as error:
                traceback.print_exc()
                reply = Reply(None, f"{type(error).__name__}: {error}")
            channel.sendall(frame(tuple(reply)))


def _cache_problem() -> str | None:
    """A worker that only fetches never loads numba."""
    compiling = sys.modules.get("forepeak_solver.compiling")
    return compiling.cache_problem() if compiling else None


if __name__ == "__main__":
    try:
        serve(int(sys.argv[1]))
    except (ConnectionError, EOFError, pickle.UnpicklingError):
        sys.exit(1)  # the daemon died in mid-message
