"""Share the one worker among the sites, in turn."""

import time
from collections import deque
from collections.abc import Iterable

from forepeak.core.site import Job
from forepeak.daemon.intake import Guard
from forepeak.daemon.tuning import Tuning
from forepeak.daemon.worker import Worker
from forepeak.problems import Problem
from forepeak.runtime.site import SiteRuntime


class Jobs:
    def __init__(self, runtimes: Iterable[SiteRuntime], guard: Guard, tuning: Tuning) -> None:
        self.worker = Worker(tuning.worker_idle_s, tuning.worker_stalled_s)
        self.problem: Problem | None = None
        self.is_offer_due = True
        """False once every site has turned the worker down. The caller sets it when time has moved on."""
        self._asking, self._guard = deque(runtimes), guard
        self._running: tuple[SiteRuntime, Job] | None = None

    def add(self, runtime: SiteRuntime) -> None:
        self._asking.append(runtime)

    def offer(self, deadline: float) -> list[SiteRuntime]:
        """To each site in turn, until one has a job. Returns those that now have something to publish."""
        is_anyone_behind, with_news = False, []
        for _ in range(len(self._asking)):
            runtime = self._asking[0]
            self._asking.rotate(-1)
            with self._guard(runtime):
                job = runtime.work(may_start_job=True, deadline=deadline)
                if runtime.site.outbox:
                    with_news.append(runtime)
                if job is not None:
                    self.worker.submit(job)
                    self._running = (runtime, job)
                is_anyone_behind |= runtime.is_behind
            if self._running is not None or time.monotonic() > deadline:
                return with_news
        self.is_offer_due = is_anyone_behind
        return with_news

    def collect(self) -> SiteRuntime | None:
        """Hand the worker's reply, if there is one, to its site. Returns that site."""
        if (reply := self.worker.poll()) is None or self._running is None:
            return None
        (runtime, job), self._running, self.is_offer_due = self._running, None, True
        uncached = reply.cache_problem
        self.problem = Problem("worker.no_cache", "worker", uncached) if uncached else None
        with self._guard(runtime):
            if reply.error is None:
                runtime.finish(job, reply.result)
            else:
                runtime.fail(job, reply.error)
        return runtime
