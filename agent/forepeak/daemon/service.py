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
from typing import TYPE_CHECKING

from forepeak import heap
from forepeak.broker.link import Link
from forepeak.broker.wills import Wills
from forepeak.control.host import Host
from forepeak.core.site import Job
from forepeak.daemon.broker_state import BrokerState
from forepeak.daemon.clock import Clock
from forepeak.daemon.disk_guard import DiskGuard
from forepeak.daemon.intake import Intake
from forepeak.daemon.systemd import Notifier
from forepeak.daemon.worker import Worker
from forepeak.errors import InputError
from forepeak.history.archive import Archive
from forepeak.problems import Problem
from forepeak.publication import Delivery, Publication
from forepeak.runtime.notices import Notices
from forepeak.runtime.readings_clock import ReadingsClockRuntime
from forepeak.runtime.site import SiteRuntime
from forepeak.runtime.throttle import Throttle
from forepeak.runtime.wall_clock import WallClockRuntime
from forepeak.settings.entity_topic import is_entity_topic
from forepeak.settings.fleet import ANY_SITE
from forepeak.settings.root import Settings
from forepeak_solver.forecasting import catalog

if TYPE_CHECKING:
    from forepeak.daemon.fetcher import Fetcher
    from forepeak.hass.link import EntityLink

log = logging.getLogger(__name__)

TICK_S = 0.5
CHECKPOINT_S = 55  # with a tick and a commit, under a minute
_WORK_S = 0.05
_FIRST_CONNECTION_WAIT_S = 10
_LAST_CALLS_S = 10


class Service:
    def __init__(self, settings: Settings, *, readings_clock: bool = False) -> None:
        _require_runnable(settings)
        heap.share()
        self._settings, self._stopping = settings, False
        self._notices, self._notifier, self._worker = Notices(time.monotonic, _warn), Notifier(), Worker()
        self._disk_guard = DiskGuard(settings, self._notices)
        self._traceback_throttle = Throttle(per_second=1 / 600, burst=3, steady_s=time.monotonic)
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
        self._wills = Wills(settings.mqtt, broker_state.session_id)
        self._entities = None if readings_clock else _entity_link(settings, broker_state.session_id)
        if self._entities is not None:
            self._entities.subscribe(filter(is_entity_topic, self._intake.subscriptions))
        self._queue: dict[SiteRuntime, None] = {}
        """An ordered set of the sites that may have work."""
        self._asking = deque(self._runtimes)
        """Every site, in the order in which they are offered the worker."""
        self._has_offered = False
        self._running: tuple[SiteRuntime, Job] | None = None
        self._unflushed: set[SiteRuntime] = set()
        self._cache_problem: Problem | None = None
        self._doubt: Problem | None = None
        self._connections, self._entity_connections, self._outage = 0, 0, ""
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
        store = self._disk_guard.store
        self._own = store.site("")
        self._clock = None if readings_clock else Clock(float(self._own.load("clock") or 0))
        self._runtimes = [self._make_runtime(name, settings, store.site(name)) for name in settings.sites]
        self._intake = Intake(self._runtimes, settings.mqtt.prefix, self._guard, is_live=not readings_clock)
        self._fleet, subscriptions = None, self._intake.subscriptions
        if settings.fleet is not None:
            from forepeak.daemon.fleet import Fleet

            self._fleet = Fleet(settings, self._notices, self._make_runtime)
            subscriptions = self._fleet.widened(subscriptions)
        on_broker = {topic: qos for topic, qos in subscriptions.items() if not is_entity_topic(topic)}
        self._broker_state = BrokerState(settings, self._own, on_broker)
        self._fetcher = None if readings_clock else _fetcher_for(self._runtimes, settings)

    def _make_runtime(self, name: str, settings: Settings, archive: Archive) -> SiteRuntime:
        host = Host(
            time.time,
            time.monotonic,
            self._publish,
            lambda: self._link.connected,
            lambda document: (name, document) not in self._disk_guard.store.new_documents,
            _warn,
        )
        kind = ReadingsClockRuntime if self._clock is None else WallClockRuntime
        site, prefix = settings.sites[name], settings.mqtt.prefix
        return kind(name, site, settings.timeline, archive, host, prefix=prefix, currency=settings.currency)

    def _turn(self) -> None:
        has_work = self._queue or self._intake.is_behind or (not self._has_offered and self._may_start_job())
        timeout_s = 0 if has_work else max(0, self._tick_at - time.monotonic())
        readers = self._worker.readers + (self._entities.readers if self._entities else [])
        deliveries = self._link.poll(timeout_s, readers, self._worker.writers)
        self._watch_connection(deliveries)
        deliveries += self._poll_entities()
        was_in_doubt = self._doubt is not None
        self._watch_clock()
        # While the clock is in doubt, messages are left unacknowledged, to be fetched again afterwards.
        if was_in_doubt and self._doubt is None:
            self._link.start_over()
            if self._entities is not None:
                self._entities.deliver_again()
        elif self._doubt is None:
            self._grow_fleet(deliveries)
            self._intake.take(deliveries)
        else:
            self._intake.take_without_clock(deliveries)
        self._collect_reply()
        if time.monotonic() >= self._tick_at:
            self._tick()
        self._steer()
        self._work()
        self._commit()

    def _poll_entities(self) -> list[Delivery]:
        if (entities := self._entities) is None:
            return []
        deliveries = entities.poll()
        if entities.is_ready and entities.connections != self._entity_connections:
            self._entity_connections = entities.connections
            for runtime in self._runtimes:
                runtime.reconnected()
        return deliveries

    def _grow_fleet(self, deliveries: list[Delivery]) -> None:
        if self._fleet is None:
            return
        for runtime in self._fleet.newcomers(deliveries, self._disk_guard.store):
            self._runtimes.append(runtime)
            self._asking.append(runtime)
            self._intake.add(runtime)
        if self._link.connected and self._fleet.take_growth():
            self._link.subscribe_again()
            for publication in self._broker_state.arrive():
                self._publish(publication)
            if self._fetcher is not None:
                self._fetcher.stop()
            self._fetcher = None if self._clock is None else _fetcher_for(self._runtimes, self._settings)

    def _watch_connection(self, deliveries: list[Delivery]) -> None:
        link = self._link
        self._outage = link.problem or self._outage
        if link.connected and link.connections != self._connections:
            if self._outage:
                sentence = f"The broker was out of reach, and is back. It was: {self._outage}"
                self._notices.add(Problem("broker.recovered", "mqtt", sentence, "note"))
            announcements = [] if self._connections else self._broker_state.arrive()
            self._connections, self._outage = link.connections, ""
            for runtime in self._runtimes:
                runtime.reconnected()
        elif any(d.topic == self._broker_state.birth_topic and d.payload == b"online" for d in deliveries):
            announcements = self._broker_state.announcements()
        else:
            return
        for publication in announcements:
            self._publish(publication)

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

    def _collect_reply(self) -> None:
        if (reply := self._worker.poll()) is None or self._running is None:
            return
        (runtime, job), self._running, self._has_offered = self._running, None, False
        uncached = reply.cache_problem
        self._cache_problem = Problem("worker.no_cache", "worker", uncached) if uncached else None
        self._intake.touched[runtime] = None
        self._unflushed.add(runtime)
        with self._guard(runtime):
            if reply.error is None:
                runtime.finish(job, reply.result)
            else:
                runtime.fail(job, reply.error)

    def _tick(self) -> None:
        now = time.monotonic()
        self._tick_at, self._has_offered = now + TICK_S, False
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
                self._fetcher.tick(was_imported=was_imported, is_planning=self._worker.age_s is not None)
        self._keep_wills()
        if now >= self._checkpoint_at:
            self._checkpoint_at = now + CHECKPOINT_S
            self._checkpoint()
            self._disk_guard.look_after()

    def _keep_wills(self) -> None:
        owners = {will: runtime for runtime in self._runtimes for will in runtime.control.last_wills}
        on_broker = [will for will in owners if not is_entity_topic(will.topic)]
        for will in self._wills.keep(on_broker, may_connect=self._link.connected and not self._stopping):
            owners[will].reconnected()
        # Without the broker nothing is driven, so Home Assistant is left to carry its will out.
        if self._entities is not None and (self._link.connected or self._stopping):
            self._entities.keep_will([will for will in owners if is_entity_topic(will.topic)])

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
            self._has_offered = False  # each reading moves the clock
        self._unflushed.update(self._intake.touched)
        self._intake.touched.clear()

    def _work(self) -> None:
        deadline = time.monotonic() + _WORK_S
        if not self._has_offered and self._may_start_job():
            self._offer_worker(deadline)
        problems = [p for p in (self._doubt, self._disk_guard.problem, self._cache_problem) if p is not None]
        problems += self._link.refusals() + self._wills.problems() + self._notices.current()
        problems += self._entities.problems() if self._entities else []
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
        for _ in self._runtimes:
            runtime = self._asking[0]
            self._asking.rotate(-1)
            with self._guard(runtime):
                job = runtime.work(may_start_job=True, deadline=deadline)
                if runtime.site.outbox:
                    self._unflushed.add(runtime)
                if job is not None:
                    self._worker.submit(job)
                    self._running = (runtime, job)
                    return
                is_anyone_behind |= runtime.is_behind
            if time.monotonic() > deadline:
                return
        self._has_offered = not is_anyone_behind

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
            self._link.acknowledge(intake.receipts)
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
        self._worker.stop()
        if self._fetcher is not None:
            self._fetcher.stop()
        self._checkpoint()
        self._commit()
        self._link.close()
        if self._entities is not None:
            self._entities.flush(_LAST_CALLS_S)
        # Those of devices that could not be reached stay, and are sent as the process ends.
        self._keep_wills()
        if self._entities is not None:
            self._entities.close()
        self._disk_guard.close()

    def _publish(self, publication: Publication) -> None:
        if self._entities is not None and is_entity_topic(publication.topic):
            self._entities.publish(publication)
        else:
            self._link.publish(publication)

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


def _fetcher_for(runtimes: list[SiteRuntime], settings: Settings) -> "Fetcher | None":
    if not (asking := [each for each in runtimes if any(feed.preset.web for feed in each.feeds.feeds)]):
        return None
    from forepeak.daemon.fetcher import Fetcher  # only a feed on the web needs its memory

    return Fetcher(asking, settings.state_dir)


def _entity_link(settings: Settings, will_owner: str) -> "EntityLink | None":
    if settings.home_assistant.url is None:
        return None
    from forepeak.hass.link import EntityLink  # only entities need its memory

    return EntityLink(settings.home_assistant, will_owner)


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
