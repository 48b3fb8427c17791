"""A site whose present is the wall clock."""

from forepeak.core.site import Job
from forepeak.history.series import Slot
from forepeak.problems import Problem
from forepeak.publication import Delivery
from forepeak.runtime.site import PATIENCE_S, SiteRuntime, stored_until_s

KEEPALIVE_S = 30
_SETTLE_S = 2
_LONGEST_SETTLE_S = 60


class WallClockRuntime(SiteRuntime):
    health_refresh_s = 10
    drives = True

    def _begin(self) -> None:
        site = self.site
        self._started_s = self.now_s
        self._keepalive_at = self._settled_at = self._unsettled_since = 0.0
        if (newest_s := stored_until_s(site.archive, site.timeline.slots_per_day, self.now_s)) is not None:
            self.meters.resume(min(newest_s, self.now_s))
        site.recall_peaks(self.now_s)

    @property
    def now_s(self) -> float:
        return self._host.now_s()

    def reconnected(self) -> None:
        super().reconnected()
        self._keepalive_at = 0

    def tick(self) -> bool:
        if self._host.steady_s() >= self._keepalive_at:
            self._keepalive_at = self._host.steady_s() + KEEPALIVE_S
            self._host.publish_all(self.meters.keepalives())
        self._show_commanded(self.now_s)
        return self._take(self.meters.advance(self.now_s))

    def clock_jumped(self, by_s: float) -> None:
        self.control.clock_jumped(self.now_s, by_s)
        self.meters.clock_jumped(by_s)
        if not self.is_clock_doubted:
            self.site.bounds.clock_jumped(self.now_s, by_s)

    def steer(self) -> None:
        self.control.step(self.now_s, may_plan=not self._failures, is_clock_doubted=self.is_clock_doubted)

    def work(self, *, may_start_job: bool, deadline: float) -> Job | None:
        if self._host.steady_s() < self._settled_at:
            return None
        self._show(self.now_s)
        return self.next_job() if may_start_job and self._host.steady_s() >= self._retry_at else None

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
            now = self._host.steady_s()
            if now > self._settled_at:
                self._unsettled_since = now
            self._settled_at = min(now + _SETTLE_S, self._unsettled_since + _LONGEST_SETTLE_S)
        return True
