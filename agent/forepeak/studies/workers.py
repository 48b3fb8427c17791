"""Run tasks on every core, or on a Dask cluster, and give their results in order.

Tasks are drawn only as workers fall free, so memory does not grow with their number.
"""

import logging
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

from forepeak.errors import InputError

log = logging.getLogger(__name__)

Task = TypeVar("Task")
Result = TypeVar("Result")

# Results wait for their turn, so one slow task would idle the other workers if fewer were under way.
_TASKS_PER_WORKER = 3
_CONNECT_S = 30


@dataclass(frozen=True)
class Workers:
    processes: int | None = None
    """None is one for each core."""
    cluster: str | None = None
    """The address of a Dask scheduler, to use instead."""

    @property
    def count(self) -> int:
        """On this machine."""
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.processes or usable or 1

    def map(
        self,
        run: Callable[[Task], Result],
        tasks: Iterable[Task],
        run_here: Callable[[Task], Result] | None = None,
    ) -> Iterator[tuple[Task, Result | Exception]]:
        """A task that fails gives its exception. `run_here` replaces `run` in this process."""
        tasks = iter(tasks)
        if self.cluster is not None:
            return _in_order(_Cluster(self.cluster), run, tasks)
        first = list(islice(tasks, 2 if self.count > 1 else 0))
        if len(first) == 2:
            return _in_order(_Processes(self.count), run, chain(first, tasks))
        return ((task, _outcome(run_here or run, task)) for task in chain(first, tasks))


class _Pool(Protocol):
    def size(self) -> int: ...

    def start(self, run: Callable[[Any], Any], task: Any) -> Callable[[], Any]:
        """Returns a function that waits for the result."""

    def close(self) -> None: ...


def _in_order(
    pool: _Pool, run: Callable[[Task], Result], tasks: Iterator[Task]
) -> Iterator[tuple[Task, Result | Exception]]:
    with closing(pool):
        started: deque[tuple[Task, Callable[[], Result]]] = deque()
        while True:
            room = max(_TASKS_PER_WORKER * pool.size() - len(started), 0)
            started.extend((task, pool.start(run, task)) for task in islice(tasks, room))
            if not started:
                return
            task, wait = started.popleft()
            yield task, _outcome(wait)


def _outcome(function: Callable[..., Result], *arguments: Any) -> Result | Exception:
    try:
        return function(*arguments)
    except Exception as error:  # whatever one meter runs into, the others keep their results
        return error


class _Processes:
    """A worker that dies takes its pool along. Each task that was lost is tried again, by itself."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._executor = _executor(count)

    def size(self) -> int:
        return self._count

    def start(self, run: Callable[[Any], Any], task: Any) -> Callable[[], Any]:
        try:
            future = self._executor.submit(run, task)
        except BrokenExecutor:
            self._executor = _executor(self._count)
            future = self._executor.submit(run, task)
        return lambda: self._wait(future, run, task)

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _wait(self, future: Future[Any], run: Callable[[Any], Any], task: Any) -> Any:
        with suppress(BrokenExecutor):
            return future.result()
        with suppress(BrokenExecutor):  # it may have been lost with another, before its first try
            return _alone(run, task)
        return _alone(run, task)


def _alone(run: Callable[[Any], Any], task: Any) -> Any:
    with _executor(1) as executor:
        return executor.submit(run, task).result()


def _executor(count: int) -> Any:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    return ProcessPoolExecutor(count, get_context("spawn"), _end_with_parent)


def _end_with_parent() -> None:
    """Quietly at Ctrl-C, and also when the command is killed."""
    from multiprocessing import parent_process

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    """Dask itself runs a dead worker's tasks again, on another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--cluster: Dask is an extra. In forepeak's folder, run pip install '.[dask]'."
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--cluster: no Dask scheduler answers at {address} ({error}). "
                "Give the address that `dask scheduler` printed, such as tcp://10.0.0.5:8786."
            ) from None
        if not self._client.nthreads():  # a cluster that scales by itself starts some for the first task
            log.warning(
                "The cluster has no worker yet. Waiting for one; `dask worker %s` starts it.", address
            )

    def size(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def start(self, run: Callable[[Any], Any], task: Any) -> Callable[[], Any]:
        return self._client.submit(run, task, pure=False).result

    def close(self) -> None:
        self._client.close()
