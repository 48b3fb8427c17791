"""Run the fetches of every site, in a worker of their own.

It takes turns with the worker that plans, so that their memory does not add up and a plan has the newest
prices. Neither waits long for the other.
"""

import time
from collections.abc import Sequence
from pathlib import Path

from forepeak.daemon.live_site import LiveSite
from forepeak.daemon.worker import Worker
from forepeak.feeds.web.asking import askers
from forepeak.feeds.web.fetch import TIMEOUT_S, Fetch, Outcome
from forepeak.feeds.web.timetable import Customer, Timetable

_WORK_S = 0.02
_LONGEST_WAIT_S = 30
_LONGEST_TURN_S = 10
_IDLE_S = 1.5


class Fetcher:
    def __init__(self, live_sites: Sequence[LiveSite], state_dir: Path) -> None:
        self.first_site = live_sites[0]
        """It reports an internal error on behalf of all."""
        self._timetable = Timetable(
            Customer(asker, live_site.site.learn, live_site.site.days.note_weather)
            for live_site in live_sites
            for asker in askers(live_site.feeds.feeds, state_dir)
        )
        self._worker = Worker(waits_s=TIMEOUT_S, idle_s=_IDLE_S)
        self._waiting: Fetch | None = None
        self._waiting_since = 0.0

    @property
    def has_turn(self) -> bool:
        """Whether forecasts and plans should wait."""
        return (age_s := self._worker.age_s) is not None and age_s < _LONGEST_TURN_S

    def tick(self, *, was_imported: bool, is_planning: bool) -> None:
        if was_imported:
            self._timetable.note_import()
        if (reply := self._worker.poll()) is not None:
            failure = Outcome({}, f"the process that fetches failed ({reply.error})")
            self._timetable.finish(reply.result if reply.error is None else failure, time.time())
        deadline = time.monotonic() + _WORK_S
        while (work := self._timetable.advance(time.time())) is True and time.monotonic() < deadline:
            pass
        if isinstance(work, Fetch):
            self._waiting, self._waiting_since = work, time.monotonic()
        if self._waiting is not None:
            is_overdue = time.monotonic() - self._waiting_since > _LONGEST_WAIT_S
            if is_overdue or not is_planning or self._worker.age_s is not None:
                self._worker.submit(self._waiting)
                self._waiting = None

    def stop(self) -> None:
        self._worker.stop()
