"""Run the fetches of every site, in a worker of their own.

It takes turns with the worker that plans, so that their memory does not add up and a plan has the newest
prices. Neither waits long for the other. A further worker is started only while a service hangs.
"""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from forepeak.daemon.tuning import Tuning
from forepeak.daemon.worker import Worker
from forepeak.feeds.feed import Feed
from forepeak.feeds.web.asking import askers
from forepeak.feeds.web.fetch import TIMEOUT_S, Fetch, Outcome
from forepeak.feeds.web.timetable import Customer, Timetable
from forepeak.runtime.site import SiteRuntime

_WORK_S = 0.02
_LONGEST_WAIT_S = 30
_IDLE_S = 1.5
_MOST_WORKERS = 4


class Fetcher:
    def __init__(
        self, sites: Sequence[tuple[SiteRuntime, list[Feed]]], state_dir: Path, tuning: Tuning
    ) -> None:
        self._tuning = tuning
        self.first_site = sites[0][0]
        """It reports an internal error on behalf of all."""
        self._timetable = Timetable(
            Customer(asker, runtime.site.learn, runtime.site.days.note_weather)
            for runtime, feeds in sites
            for asker in askers(feeds, state_dir)
        )
        self._workers = [Worker(_IDLE_S, tuning.worker_stalled_s + TIMEOUT_S) for _ in range(_MOST_WORKERS)]
        self._under_way: dict[Worker, Fetch] = {}
        self._waiting: Fetch | None = None
        self._waiting_since = self._submitted_at = 0.0

    @property
    def has_turn(self) -> bool:
        """Whether forecasts and plans should wait."""
        return bool(ages_s := self._ages_s) and max(ages_s) < self._tuning.fetch_turn_s

    @property
    def _ages_s(self) -> list[float]:
        return [age_s for worker in self._workers if (age_s := worker.age_s) is not None]

    def tick(self, *, was_imported: bool, is_planning: bool) -> None:
        if was_imported:
            self._timetable.note_import()
        for worker in self._workers:
            if (reply := worker.poll()) is not None:
                failure = Outcome({}, f"the process that fetches failed ({reply.error})")
                outcome = reply.result if reply.error is None else failure
                self._timetable.finish(self._under_way.pop(worker), outcome, time.time())
        is_held_up = time.monotonic() - self._submitted_at > self._tuning.fetch_patience_s
        has_room = not self._under_way or (is_held_up and len(self._under_way) < _MOST_WORKERS)
        advance = partial(self._timetable.advance, may_ask=has_room and self._waiting is None)
        deadline = time.monotonic() + _WORK_S
        while (work := advance(time.time())) is True and time.monotonic() < deadline:
            pass
        if isinstance(work, Fetch):
            self._waiting, self._waiting_since = work, time.monotonic()
        if self._waiting is not None:
            is_overdue = time.monotonic() - self._waiting_since > _LONGEST_WAIT_S
            if is_overdue or not is_planning or self._ages_s:
                worker = min((w for w in self._workers if not w.busy), key=lambda w: w.age_s is None)
                worker.submit(self._waiting)
                self._under_way[worker], self._waiting = self._waiting, None
                self._submitted_at = time.monotonic()

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop()
