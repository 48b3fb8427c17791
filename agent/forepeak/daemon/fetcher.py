"""Run the fetches of every site, in a worker of their own: so none waits for a plan, or holds one up."""

import time
from collections.abc import Sequence
from pathlib import Path

from forepeak.daemon.live_site import LiveSite
from forepeak.daemon.worker import Worker
from forepeak.feeds.web.asking import askers
from forepeak.feeds.web.fetch import TIMEOUT_S, Fetch, Outcome
from forepeak.feeds.web.timetable import Customer, Timetable

_WORK_S = 0.02


class Fetcher:
    def __init__(self, live_sites: Sequence[LiveSite], state_dir: Path) -> None:
        self.first_site = live_sites[0]
        """It reports an internal error on behalf of all."""
        self._timetable = Timetable(
            Customer(asker, live_site.site.learn, live_site.site.days.note_weather)
            for live_site in live_sites
            for asker in askers(live_site.feeds.feeds, state_dir)
        )
        self._worker = Worker(waits_s=TIMEOUT_S)

    def tick(self, *, was_imported: bool) -> None:
        if was_imported:
            self._timetable.note_import()
        if (reply := self._worker.poll()) is not None:
            failure = Outcome({}, f"the process that fetches failed ({reply.error})")
            self._timetable.finish(reply.result if reply.error is None else failure, time.time())
        deadline = time.monotonic() + _WORK_S
        while (work := self._timetable.advance(time.time())) is True and time.monotonic() < deadline:
            pass
        if isinstance(work, Fetch):
            self._worker.submit(work)

    def stop(self) -> None:
        self._worker.stop()
