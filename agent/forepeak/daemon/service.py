"""The daemon's loop. One thread does everything but the jobs, and never spends long on one thing.

Each turn takes messages, steers batteries, collects the worker's reply, does a bounded amount of other work,
commits, and only then acknowledges and publishes. So whatever the broker has seen survives a crash.
"""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from forepeak import heap
from forepeak.control.host import Host
from forepeak.daemon.clock import Clock
from forepeak.daemon.connections import Connections
from forepeak.daemon.disk_guard import DiskGuard
from forepeak.daemon.intake import Intake
from forepeak.daemon.jobs import Jobs
from forepeak.daemon.systemd import Notifier
from forepeak.daemon.tuning import USUAL, Tuning
from forepeak.errors import InputError
from forepeak.history.archive import Archive
from forepeak.problems import Problem
from forepeak.publication import Delivery
from forepeak.runtime.notices import Notices
from forepeak.runtime.site import SiteRuntime
from forepeak.runtime.throttle import Throttle
from forepeak.runtime.wall_clock import WallClockRuntime
from forepeak.settings.fleet import ANY_SITE
from forepeak.settings.root import Settings
from forepeak_solver.forecasting import catalog

if TYPE_CHECKING:
    from forepeak.daemon.fetcher import Fetcher

log = logging.getLogger(__name__)

TICK_S = 0.5
CHECKPOINT_S = 55  # with a tick and a commit, under a minute
_WORK_S = 0.05


class Service:
    def __init__(self, settings: Settings, tuning: Tuning = USUAL, *, readings_clock: bool = False) -> None:
        _require_runnable(settings)
        heap.share()
        self._settings, self._tuning, self._stopping = settings, tuning, False
        self._notices, self._notifier = Notices(time.monotonic, _warn), Notifier()
        self._disk_guard = DiskGuard(settings, self._notices, tuning.disk_retry_s)
        self._traceback_throttle = Throttle(per_second=1 / 600, burst=3, steady_s=time.monotonic)
        try:
            self._load(is_live=not readings_clock)
        except sqlite3.Error as error:
            self._disk_guard.recover(error)
            self._load(is_live=not readings_clock)
        self._jobs = Jobs(self._runtimes, self._guard, tuning)
        self._queue: dict[SiteRuntime, None] = {}
        """An ordered set of the sites that may have work."""
        self._unflushed: set[SiteRuntime] = set()
        self._doubt: Problem | None = None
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

    def _load(self, *, is_live: bool) -> None:
        settings, tuning, store = self._settings, self._tuning, self._disk_guard.store
        self._own = store.site("")
        last_seen_s = float(self._own.load("clock") or 0)
        self._clock = Clock(last_seen_s, Path(tuning.timesync_folder)) if is_live else None
        self._runtimes = [self._make_runtime(name, settings, store.site(name)) for name in settings.sites]
        self._intake = Intake(self._runtimes, settings.mqtt.prefix, self._guard, tuning, is_live=is_live)
        self._fleet, subscriptions = None, self._intake.subscriptions
        if settings.fleet is not None:
            from forepeak.daemon.fleet import Fleet

            self._fleet = Fleet(settings, self._notices, self._make_runtime)
            subscriptions = self._fleet.widened(subscriptions)
        self._fetcher = self._new_fetcher()
        self._connections = Connections(
            settings, self._own, subscriptions, self._notices, tuning, is_live=is_live
        )

    def _make_runtime(self, name: str, settings: Settings, archive: Archive) -> SiteRuntime:
        host = Host(
            time.time,
            time.monotonic,
            lambda publication: self._connections.publish(publication),
            lambda: self._connections.broker.connected,
            lambda document: (name, document) not in self._disk_guard.store.new_documents,
            _warn,
        )
        kind: type[SiteRuntime] = WallClockRuntime
        if self._clock is None:
            from forepeak.runtime.readings_clock import ReadingsClockRuntime

            kind = ReadingsClockRuntime
        site, prefix = settings.sites[name], settings.mqtt.prefix
        runtime = kind(
            name, site, settings.timeline, archive, host, prefix=prefix, currency=settings.currency
        )
        runtime.meters.longest_silence_s = self._tuning.longest_silence_s
        return runtime

    def _new_fetcher(self) -> "Fetcher | None":
        asking = [
            (each, each.feeds.feeds)
            for each in self._runtimes
            if each.feeds and any(feed.preset.web for feed in each.feeds.feeds)
        ]
        if self._clock is None or not asking:
            return None
        from forepeak.daemon.fetcher import Fetcher  # only a feed on the web needs its memory

        return Fetcher(asking, self._settings.state_dir, self._tuning)

    def _turn(self) -> None:
        has_work = self._queue or self._intake.is_behind or self._may_start_job()
        timeout_s, worker = 0 if has_work else max(0, self._tick_at - time.monotonic()), self._jobs.worker
        deliveries, has_reconnected = self._connections.poll(timeout_s, worker.readers, worker.writers)
        for runtime in self._runtimes if has_reconnected else ():
            runtime.reconnected()
        was_in_doubt = self._doubt is not None
        self._watch_clock()
        # While the clock is in doubt, messages are left unacknowledged, to be fetched again afterwards.
        if was_in_doubt and self._doubt is None:
            self._connections.deliver_again()
        elif self._doubt is None:
            self._grow_fleet(deliveries)
            self._intake.take(deliveries)
        else:
            self._intake.take_without_clock(deliveries)
        if (answered := self._jobs.collect()) is not None:
            self._intake.touched[answered] = None
        if time.monotonic() >= self._tick_at:
            self._tick()
        self._steer()
        self._work()
        self._commit()

    def _grow_fleet(self, deliveries: list[Delivery]) -> None:
        if self._fleet is None:
            return
        for runtime in self._fleet.newcomers(deliveries, self._disk_guard.store):
            self._runtimes.append(runtime)
            self._jobs.add(runtime)
            self._intake.add(runtime)
        if self._connections.broker.connected and self._fleet.take_growth():
            self._connections.welcome_sites()
            if self._fetcher is not None:
                self._fetcher.stop()
            self._fetcher = self._new_fetcher()

    def _watch_clock(self) -> None:
        if self._clock is None:
            return
        before, self._doubt = self._doubt, self._clock.doubt()
        if jump_s := self._clock.jump_s():
            direction = "forward" if jump_s > 0 else "back"
            sentence = f"The clock jumped {direction} by {abs(jump_s):.0f} s."
            self._notices.add(Problem("clock.jumped", "clock", sentence, "note"))
            for runtime in self._runtimes:
                with self._guard(runtime):
                    runtime.clock_jumped(jump_s)
        for runtime in self._runtimes if self._doubt != before else ():
            runtime.is_clock_doubted = self._doubt is not None

    def _tick(self) -> None:
        now = time.monotonic()
        self._tick_at, self._jobs.is_offer_due = now + TICK_S, True
        was_imported = self._disk_guard.was_changed_elsewhere()
        for runtime in self._runtimes:
            self._queue[runtime] = self._intake.touched[runtime] = None
            with self._guard(runtime):
                if was_imported:
                    runtime.take_import()
                if self._doubt is None and runtime.tick():
                    self._intake.unsaved.add(runtime)
                runtime.settle_feeds()
        if self._fetcher is not None and self._doubt is None:
            with self._guard(self._fetcher.first_site):
                self._fetcher.tick(was_imported=was_imported, is_planning=self._jobs.worker.age_s is not None)
        self._connections.keep_wills(self._runtimes, is_stopping=self._stopping)
        if now >= self._checkpoint_at:
            self._checkpoint_at = now + CHECKPOINT_S
            self._checkpoint()
            self._disk_guard.look_after()

    def _checkpoint(self) -> None:
        for runtime in self._runtimes:
            with self._guard(runtime):
                runtime.save()
        if self._clock is not None and self._doubt is None:
            self._own.save("clock", str(int(time.time())))

    def _steer(self) -> None:
        for runtime in self._intake.touched:
            with self._guard(runtime):
                runtime.steer()
        if self._clock is None and self._intake.touched:
            self._jobs.is_offer_due = True  # each reading moves the clock
        self._unflushed.update(self._intake.touched)
        self._intake.touched.clear()

    def _work(self) -> None:
        deadline = time.monotonic() + _WORK_S
        if self._may_start_job():
            self._unflushed.update(self._jobs.offer(deadline))
        if not self._queue:
            return
        problems = [p for p in (self._doubt, self._disk_guard.problem, self._jobs.problem) if p is not None]
        problems += self._connections.problems() + self._notices.current()
        while self._queue:
            runtime = next(iter(self._queue))
            del self._queue[runtime]
            self._unflushed.add(runtime)
            with self._guard(runtime):
                if self._doubt is None:
                    runtime.work(may_start_job=False, deadline=deadline)
            with self._guard(runtime):
                runtime.report_health(problems)
            if time.monotonic() > deadline:
                break

    def _may_start_job(self) -> bool:
        """A forecast is issued only once, so it waits for the readings that the broker has been keeping."""
        link = self._connections.broker
        if not self._jobs.is_offer_due or self._jobs.worker.busy or self._doubt is not None or link.congested:
            return False
        if self._fetcher is not None and self._fetcher.has_turn:
            return False
        if link.connected:
            return self._clock is None or not (link.in_backlog or self._intake.in_backlog)
        # A recording waits for the broker: each of its commands is sent once, and would be lost.
        return (
            self._clock is not None
            and time.monotonic() - self._started > self._tuning.first_connection_wait_s
        )

    def _commit(self) -> None:
        intake, disk_guard = self._intake, self._disk_guard
        for runtime in intake.unsaved:
            with self._guard(runtime):
                runtime.save()
        has_work = disk_guard.store.uncommitted or disk_guard.problem is not None
        is_stored = disk_guard.commit() if has_work else True
        if is_stored:
            intake.unsaved.clear()
        if intake.receipts and not intake.unsaved:
            self._connections.broker.acknowledge(intake.receipts)
            intake.receipts.clear()
        for runtime in self._unflushed:
            with self._guard(runtime):
                runtime.flush()
        self._unflushed.clear()

    def _shut_down(self) -> None:
        self._notifier.send("STOPPING=1")
        for runtime in self._runtimes:
            with self._guard(runtime):
                runtime.stop()
        self._jobs.worker.stop()
        if self._fetcher is not None:
            self._fetcher.stop()
        self._checkpoint()
        self._commit()
        self._connections.close(self._runtimes)
        self._disk_guard.close()

    @contextmanager
    def _guard(self, runtime: SiteRuntime) -> Iterator[None]:
        """Keep one site's trouble from the others."""
        try:
            yield
        except sqlite3.Error as error:
            self._disk_guard.recover(error)
        except Exception as error:
            if self._traceback_throttle.allows():
                log.exception("%s: internal error", runtime.name)
            runtime.fault(f"Internal error ({type(error).__name__}); the log has details. Please report it.")


def _warn(sentence: str) -> None:
    log.warning("%s", sentence)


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
