"""A site whose present is the end of its newest reading."""

from math import inf

from forepeak.core.playback import Playback
from forepeak.core.site import Job
from forepeak.publication import Delivery
from forepeak.runtime.site import PATIENCE_S, SiteRuntime, stored_until_s
from forepeak.timeline import DAY_S


class ReadingsClockRuntime(SiteRuntime):
    """Readings are stored as fast as they come, and the site is played through them as fast as it can go.

    A recording never drives hardware.
    """

    health_refresh_s = 0  # `replay` paces itself by `last_reading`
    drives = False

    def _begin(self) -> None:
        self._playback: Playback | None = None
        self._opened_s: int | None = None
        self._steered_s = -inf
        self._opened_revision = 0
        self._resume()

    @property
    def now_s(self) -> float | None:
        return None if self._playback is None else self._playback.now_s

    @property
    def is_behind(self) -> bool:
        if self._playback is None or self._failures:
            return False
        return self._opened_s != self.now_s or self._lag_s() >= self.site.timeline.slot_s + PATIENCE_S

    @property
    def _moment_s(self) -> float:
        return self.meters.newest_s or 0.0

    def take_import(self) -> None:
        self._resume()
        super().take_import()

    def steer(self) -> None:
        """Samples each get a command, as long as the playback has kept up with them."""
        is_caught_up = self._opened_s is not None and self._lag_s() < self.site.timeline.slot_s + PATIENCE_S
        if is_caught_up and (live := self.meters.live) and live.sampled and live.time_s != self._steered_s:
            self._steered_s = live.time_s
            self.control.step(live.time_s)

    def work(self, *, may_start_job: bool, deadline: float) -> Job | None:
        playback = self._playback
        if playback is None or not may_start_job or self._host.steady_s() < self._retry_at:
            return None
        while (job := self.next_job()) is None:
            self._open(playback)
            if self._host.steady_s() > deadline or not self._step(playback):
                break
        return job

    def _open(self, playback: Playback) -> None:
        """What is over a day old would be replaced before anyone could use it, so it is not published."""
        is_recent = self._lag_s() <= DAY_S
        is_steered = self._steered_s >= max(playback.now_s, self._moment_s - self.meters.stale_after_s)
        # A new request or bound cannot wait for the next slot.
        revision = self.site.bounds.revision + (self.site.flexible.revision if self.site.flexible else 0)
        is_due = (self._opened_s, self._opened_revision) != (playback.now_s, revision) and not is_steered
        command = playback.command() if is_due else None
        self._opened_s, self._opened_revision = playback.now_s, revision
        if is_recent:
            self._show_commanded(playback.now_s)
            self._show(playback.now_s)
            self.flush()
        if is_due and is_recent and self.control.flexible is not None:
            self.control.flexible.send_for_slot(playback.now_s, playback.flexible_commands())
        if command is not None and is_recent:
            self.control.send_for_slot(playback.now_s, command)

    def _step(self, playback: Playback) -> bool:
        timeline, lag_s = self.site.timeline, self._lag_s()
        if lag_s < timeline.slot_s:
            return False
        if slot := playback.coming_slot():
            playback.step(slot, was_steered=self._steered_s >= playback.now_s)
        elif lag_s >= timeline.slot_s + PATIENCE_S:
            self.stop()
            playback.skip_gap(timeline.floor(playback.now_s + lag_s - PATIENCE_S))
        else:
            return False
        return True

    def _lag_s(self) -> float:
        return (self.meters.newest_s or 0) - (self.now_s or 0)

    def _read_meters(self, delivery: Delivery) -> bool:
        topic, payload, retained, backlog, _ = delivery
        minute = (self.meters.newest_s or 0) // 60
        intake = self.meters.receive(topic, payload, None, retained=retained, backlog=backlog)
        if self._playback is None and self.meters.newest_s is not None:
            first_s = min([self.meters.newest_s, *(slot.start_s for slot in intake.slots)])
            self._playback = Playback(self.site, self.site.timeline.floor(first_s), has_meters=True)
        now_s = self.now_s or 0
        if (playback := self._playback) is not None:
            self._observe([playback.corrected(slot) for slot in intake.slots if slot.start_s < now_s])
        for slot in intake.slots:
            if slot.start_s >= now_s:
                self.site.archive.put(slot)
        # The daemon's checkpoint comes once in a real minute, which may be hours of a recording.
        return bool(intake.slots) or intake.durable or (self.meters.newest_s or 0) // 60 != minute

    def _resume(self) -> None:
        """Jump to the end of what is stored, unless readings have already gone further."""
        newest_s = stored_until_s(self.site.archive, self.site.timeline.slots_per_day, self._host.now_s())
        if newest_s is None:
            return
        heard_s = self.meters.newest_s or 0
        if self._playback is None or newest_s > self.site.timeline.ceil(heard_s):
            self.meters.resume(newest_s)
            self._playback = Playback(self.site, newest_s, has_meters=True)
            self.site.recall_peaks(newest_s)
