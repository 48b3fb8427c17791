"""The daemon's loop. One thread does everything but the jobs, and never spends long on one thing.

Each turn takes messages, steers batteries, collects the worker's reply, does a bounded amount of other work,
commits, and only then acknowledges and publishes. So whatever the broker has seen survives a crash.
"""

import logging
import sqlite3
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from forepeak import heap
from forepeak.broker.link import Delivery, Link
from forepeak.core.site import Job
from forepeak.daemon.broker_state import BrokerState
from forepeak.daemon.clock import Clock
from forepeak.daemon.disk_guard import DiskGuard
from forepeak.daemon.intake import Intake
from forepeak.daemon.live_site import LiveSite
from forepeak.daemon.notices import Notices
from forepeak.daemon.readings_clock_site import ReadingsClockSite
from forepeak.daemon.systemd import Notifier
from forepeak.daemon.throttle import Throttle
from forepeak.daemon.wall_clock_site import WallClockSite
from forepeak.daemon.worker import Worker
from forepeak.errors import InputError
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.fleet import ANY_SITE
from forepeak.settings.root import Settings
from forepeak_solver.forecasting import catalog

if TYPE_CHECKING:
    from forepeak.daemon.fetcher import Fetcher

log = logging.getLogger(__name__)

TICK_S = 0.5
CHECKPOINT_S = 55  # with a tick and a commit, under a minute
_WORK_S = 0.05
_FIRST_CONNECTION_WAIT_S = 10


class Service:
    def __init__(self, settings: Settings, *, readings_clock: bool = False) -> None:
        _require_runnable(settings)
        heap.share()
        self._settings, self._stopping = settings, False
        self._notices, self._notifier, self._worker = Notices(), Notifier(), Worker()
        self._disk_guard = DiskGuard(settings, self._notices)
        self._traceback_throttle = Throttle(per_second=1 / 600, burst=3)
        try:
            self._load(settings, readings_clock)
        except sqlite3.Error as error:
            self._disk_guard.recover(error)
            self._load(settings, readings_clock)
        broker_state = self._broker_state
        self._link = Link(
            settings.mqtt,
            broker_state.session_id,
            broker_state.subscriptions,
            broker_state.earlier_subscriptions,
        )
        self._queue: dict[LiveSite, None] = {}
        """An ordered set of the sites that may have work."""
        self._asking = deque(self._live_sites)
        """Every site, in the order in which they are offered the worker."""
        self._has_offered = False
        self._running: tuple[LiveSite, Job] | None = None
        self._unflushed: set[LiveSite] = set()
        self._cache_problem: Problem | None = None
        self._doubt: Problem | None = None
        self._connections, self._outage = 0, ""
        self._started = self._tick_at = time.monotonic()
        self._checkpoint_at = self._started + 5

    def run(self) -> None:
        """Until `stop` is called."""
        self._disk_guard.commit()
        self._notifier.send("READY=1")
        try:
            while not self._stopping:
                try:
                    self._turn()
                except sqlite3.Error as error:
                    self._disk_guard.recover(error)
                self._notifier.alive()
        finally:
            self._shut_down()

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True

    def _load(self, settings: Settings, readings_clock: bool) -> None:
        store, kind = self._disk_guard.store, ReadingsClockSite if readings_clock else WallClockSite
        self._own = store.site("")
        self._clock = None if readings_clock else Clock(float(self._own.load("clock") or 0))
        self._live_sites: list[LiveSite] = [
            kind(n, settings, store.site(n), self._publish) for n in settings.sites
        ]
        self._intake = Intake(self._live_sites, settings.mqtt.prefix, self._guard, is_live=not readings_clock)
        self._fleet, subscriptions = None, self._intake.subscriptions
        if settings.fleet is not None:
            from forepeak.daemon.fleet import Fleet

            self._fleet = Fleet(settings, self._notices, partial(kind, publish=self._publish))
            subscriptions = self._fleet.widened(subscriptions)
        self._broker_state = BrokerState(settings, self._own, subscriptions)
        self._fetcher = None if readings_clock else _fetcher_for(self._live_sites, settings)

    def _turn(self) -> None:
        has_work = self._queue or self._intake.is_behind or (not self._has_offered and self._may_start_job())
        timeout_s = 0 if has_work else max(0, self._tick_at - time.monotonic())
        deliveries = self._link.poll(timeout_s, self._worker.readers, self._worker.writers)
        self._watch_connection(deliveries)
        was_in_doubt = self._doubt is not None
        self._watch_clock()
        # While the clock is in doubt, messages are left unacknowledged, to be fetched again afterwards.
        if was_in_doubt and self._doubt is None:
            self._link.start_over()
        elif self._doubt is None:
            self._grow_fleet(deliveries)
            self._intake.take(deliveries)
        self._collect_reply()
        if time.monotonic() >= self._tick_at:
            self._tick()
        self._steer()
        self._work()
        self._commit()

    def _grow_fleet(self, deliveries: list[Delivery]) -> None:
        if self._fleet is None:
            return
        for live_site in self._fleet.newcomers(deliveries, self._disk_guard.store):
            self._live_sites.append(live_site)
            self._asking.append(live_site)
            self._intake.add(live_site)
        if self._link.connected and self._fleet.take_growth():
            self._link.subscribe_again()
            for publication in self._broker_state.arrive():
                self._publish(publication)
            if self._fetcher is not None:
                self._fetcher.stop()
            self._fetcher = None if self._clock is None else _fetcher_for(self._live_sites, self._settings)

    def _watch_connection(self, deliveries: list[Delivery]) -> None:
        link = self._link
        self._outage = link.problem or self._outage
        if link.connected and link.connections != self._connections:
            if self._outage:
                sentence = f"The broker was out of reach, and is back. It was: {self._outage}"
                self._notices.add(Problem("broker.recovered", "mqtt", sentence, "note"))
            announcements = [] if self._connections else self._broker_state.arrive()
            self._connections, self._outage = link.connections, ""
            for live_site in self._live_sites:
                live_site.reconnected()
        elif any(d.topic == self._broker_state.birth_topic and d.payload == b"online" for d in deliveries):
            announcements = self._broker_state.announcements()
        else:
            return
        for publication in announcements:
            self._publish(publication)

    def _watch_clock(self) -> None:
        if self._clock is None:
            return
        self._doubt = self._clock.doubt()
        if jump_s := self._clock.jump_s():
            direction = "forward" if jump_s > 0 else "back"
            sentence = f"The clock jumped {direction} by {abs(jump_s):.0f} s."
            self._notices.add(Problem("clock.jumped", "clock", sentence, "note"))
            for live_site in self._live_sites:
                with self._guard(live_site):
                    live_site.meters.clock_jumped(jump_s)

    def _collect_reply(self) -> None:
        if (reply := self._worker.poll()) is None or self._running is None:
            return
        (live_site, job), self._running, self._has_offered = self._running, None, False
        uncached = reply.cache_problem
        self._cache_problem = Problem("worker.no_cache", "worker", uncached) if uncached else None
        self._intake.touched[live_site] = None
        self._unflushed.add(live_site)
        with self._guard(live_site):
            live_site.finish(job, reply)

    def _tick(self) -> None:
        now = time.monotonic()
        self._tick_at, self._has_offered = now + TICK_S, False
        was_imported = self._disk_guard.was_changed_elsewhere()
        for live_site in self._live_sites:
            self._queue[live_site] = self._intake.touched[live_site] = None
            with self._guard(live_site):
                if was_imported:
                    live_site.take_import()
                if self._doubt is None and live_site.tick():
                    self._intake.unsaved.add(live_site)
                live_site.settle_feeds()
        if self._fetcher is not None and self._doubt is None:
            with self._guard(self._fetcher.first_site):
                self._fetcher.tick(was_imported=was_imported, is_planning=self._worker.age_s is not None)
        if now >= self._checkpoint_at:
            self._checkpoint_at = now + CHECKPOINT_S
            self._checkpoint()
            self._disk_guard.look_after()

    def _checkpoint(self) -> None:
        for live_site in self._live_sites:
            with self._guard(live_site):
                live_site.save()
        if self._clock is not None and self._doubt is None:
            self._own.save("clock", str(int(time.time())))

    def _steer(self) -> None:
        for live_site in self._intake.touched:
            with self._guard(live_site):
                live_site.steer(connected=self._link.connected)
        if self._clock is None and self._intake.touched:
            self._has_offered = False  # each reading moves the clock
        self._intake.touched.clear()

    def _work(self) -> None:
        deadline = time.monotonic() + _WORK_S
        if not self._has_offered and self._may_start_job():
            self._offer_worker(deadline)
        problems = [p for p in (self._doubt, self._disk_guard.problem, self._cache_problem) if p is not None]
        problems += self._link.refusals() + self._notices.current()
        while self._queue:
            live_site = next(iter(self._queue))
            del self._queue[live_site]
            self._unflushed.add(live_site)
            with self._guard(live_site):
                if self._doubt is None:
                    live_site.work(may_start_job=False, deadline=deadline)
            with self._guard(live_site):
                live_site.report_health(problems)
            if time.monotonic() > deadline:
                break

    def _may_start_job(self) -> bool:
        """A forecast is issued only once, so it waits for the readings that the broker has been keeping."""
        link = self._link
        if self._worker.busy or self._doubt is not None or link.congested:
            return False
        if self._fetcher is not None and self._fetcher.has_turn:
            return False
        if link.connected:
            return self._clock is None or not (link.in_backlog or self._intake.in_backlog)
        # A recording waits for the broker: each of its commands is sent once, and would be lost.
        return self._clock is not None and time.monotonic() - self._started > _FIRST_CONNECTION_WAIT_S

    def _offer_worker(self, deadline: float) -> None:
        """Offer it to each site in turn, until one has a job."""
        is_anyone_behind = False
        for _ in self._live_sites:
            live_site = self._asking[0]
            self._asking.rotate(-1)
            with self._guard(live_site):
                job = live_site.work(may_start_job=True, deadline=deadline)
                if live_site.site.outbox:
                    self._unflushed.add(live_site)
                if job is not None:
                    self._worker.submit(job)
                    self._running = (live_site, job)
                    return
                is_anyone_behind |= live_site.is_behind
            if time.monotonic() > deadline:
                return
        self._has_offered = not is_anyone_behind

    def _commit(self) -> None:
        intake, disk_guard = self._intake, self._disk_guard
        for live_site in intake.unsaved:
            with self._guard(live_site):
                live_site.save()
        has_work = disk_guard.store.uncommitted or disk_guard.problem is not None
        is_stored = disk_guard.commit() if has_work else True
        if is_stored:
            intake.unsaved.clear()
        if intake.receipts and not intake.unsaved:
            self._link.acknowledge(intake.receipts)
            intake.receipts.clear()
        for live_site in self._unflushed:
            with self._guard(live_site):
                live_site.flush()
        self._unflushed.clear()

    def _shut_down(self) -> None:
        self._notifier.send("STOPPING=1")
        for live_site in self._live_sites:
            with self._guard(live_site):
                live_site.release()
        self._worker.stop()
        if self._fetcher is not None:
            self._fetcher.stop()
        self._checkpoint()
        self._commit()
        self._link.close()
        self._disk_guard.close()

    def _publish(self, publication: Publication) -> None:
        self._link.publish(publication)

    @contextmanager
    def _guard(self, live_site: LiveSite) -> Iterator[None]:
        """Keep one site's trouble from the others."""
        try:
            yield
        except sqlite3.Error as error:
            self._disk_guard.recover(error)
        except Exception as error:
            if self._traceback_throttle.allows():
                log.exception("%s: internal error", live_site.name)
            live_site.fault(
                f"Internal error ({type(error).__name__}); the log has details. Please report it."
            )


def _fetcher_for(live_sites: list[LiveSite], settings: Settings) -> "Fetcher | None":
    if not (asking := [each for each in live_sites if any(feed.preset.web for feed in each.feeds.feeds)]):
        return None
    from forepeak.daemon.fetcher import Fetcher  # only a feed on the web needs its memory

    return Fetcher(asking, settings.state_dir)


def _require_runnable(settings: Settings) -> None:
    if not settings.sites and settings.fleet is None:
        raise InputError('The settings have no site. Add [sites.home.meter] with topic = "...".')
    tables = {"defaults": settings.site_from_defaults(ANY_SITE)} if settings.fleet else {}
    for key, site in (tables | {f"sites.{name}": site for name, site in settings.sites.items()}).items():
        if site.meter is None:
            raise InputError(f'{key}.meter is missing. Add [{key}.meter] with topic = "...".')
        if catalog.METHODS[site.forecast.method].backtest_only:
            raise InputError(
                f"{key}.forecast.method: {site.forecast.method} is for backtests only. Choose auto."
            )
