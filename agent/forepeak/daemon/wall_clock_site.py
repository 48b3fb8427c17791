"""A site whose present is the wall clock."""

import time
from collections.abc import Callable

from forepeak.broker.link import Delivery
from forepeak.core.site import Job, Site
from forepeak.daemon.live_site import PATIENCE_S, LiveSite, stored_until_s
from forepeak.history.archive import Archive
from forepeak.history.series import Slot
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.root import Settings

KEEPALIVE_S = 30
_SETTLE_S = 2
_LONGEST_SETTLE_S = 60


class WallClockSite(LiveSite):
    health_refresh_s = 10

    def __init__(
        self, name: str, settings: Settings, archive: Archive, publish: Callable[[Publication], None]
    ) -> None:
        site = Site(settings.sites[name], settings.timeline, archive, PATIENCE_S)
        super().__init__(name, site, settings, publish, drives=True)
        self._started_s = self.now_s
        self._keepalive_at = self._settled_at = self._unsettled_since = 0.0
        if (newest_s := stored_until_s(archive, site.timeline.slots_per_day)) is not None:
            self.meters.resume(min(newest_s, self.now_s))
        site.recall_peaks(self.now_s)

    @property
    def now_s(self) -> float:
        return time.time()

    def reconnected(self) -> None:
        super().reconnected()
        self._keepalive_at = 0

    def tick(self) -> bool:
        if time.monotonic() >= self._keepalive_at:
            self._keepalive_at = time.monotonic() + KEEPALIVE_S
            for publication in self.meters.keepalives():
                self._publish(publication)
        return self._take(self.meters.advance(self.now_s))

    def steer(self, *, connected: bool) -> None:
        self._control.step(self.now_s, may_command=connected, may_plan=not self._failures)

    def work(self, *, may_start_job: bool, deadline: float) -> Job | None:
        if time.monotonic() < self._settled_at:
            return None
        self._show(self.now_s)
        return self._next_job(self.now_s) if may_start_job and time.monotonic() >= self._retry_at else None

    def _read_meters(self, delivery: Delivery) -> bool:
        topic, payload, retained, backlog, _ = delivery
        intake = self.meters.receive(topic, payload, self.now_s, retained=retained, backlog=backlog)
        return self._take(intake.slots) or intake.durable

    def _silence(self) -> list[Problem]:
        newest_s = self.meters.newest_s
        if newest_s is None or self.now_s - max(newest_s, self._started_s) <= self.meters.stale_after_s:
            return super()._silence()
        since = f"{self.site.timeline.local(newest_s):%Y-%m-%d %H:%M}"
        released = " The battery is released to its own control." if self.site.battery else ""
        sentence = f"Readings are stale: none since {since} on {self._meter_topics()}.{released}"
        return [Problem("meter.silent", "meter", sentence)]

    def _take(self, slots: list[Slot]) -> bool:
        if not slots:
            return False
        self._observe(slots)
        if min(slots).start_s < self.now_s - 3 * self.site.timeline.slot_s - PATIENCE_S:
            # Old readings come in bursts, and a forecast is issued only once: let the burst end first.
            now = time.monotonic()
            if now > self._settled_at:
                self._unsettled_since = now
            self._settled_at = min(now + _SETTLE_S, self._unsettled_since + _LONGEST_SETTLE_S)
        return True
