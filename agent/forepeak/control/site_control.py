"""All that one site does between slots, as the daemon and the simulated home both drive it."""

from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING

from forepeak.control.battery_loop import LIFETIME_S, BatteryLoop
from forepeak.control.devices import Controller, make_controller
from forepeak.control.limit_watch import LimitWatch
from forepeak.core.site import Site
from forepeak.messages import Command
from forepeak.meters.site_meters import SiteMeters
from forepeak.publication import Publication

if TYPE_CHECKING:
    from forepeak.control.flexible.loop import FlexibleLoop

_CLOCK_SLACK_S = 5.0


class SiteControl:
    def __init__(
        self,
        site: Site,
        meters: SiteMeters,
        topic: str,
        publish: Callable[[Publication], None],
        *,
        drives: bool = True,
    ) -> None:
        """`topic` is the site's own. Unless it `drives`, commands are published but no device gets them."""
        self._site, self._meters, self._topic, self._publish, self._drives = (
            site,
            meters,
            topic,
            publish,
            drives,
        )
        self._samples, self._stepped_s = 0, -inf
        self._start()
        self.flexible: FlexibleLoop | None = None
        if site.flexible is not None:
            from forepeak.control.flexible import loop  # only a site that has one needs its memory

            self.flexible = loop.FlexibleLoop(site, site.flexible, meters, topic, publish, drives=drives)
        self.topics = self._controller.topics if self._controller else []
        """Where devices say what they are doing."""

    def receive(self, topic: str, payload: bytes, *, retained: bool) -> None:
        if self._controller is not None:
            self._controller.receive(topic, payload, retained)

    def hear(self, now_s: float) -> bool:
        """After each message to the meters. Says whether the schedule is now too far off to wait."""
        return self._loop is not None and self._loop.hear(now_s)

    def step(self, now_s: float, *, may_command: bool = True, may_plan: bool = True) -> None:
        """After each reading, and about once a second."""
        self._mind_the_clock(now_s)
        if self.flexible is not None:
            self._step_flexible(self.flexible, now_s, is_connected=may_command)
        meters, loop = self._meters, self._loop
        if loop is None and not self._limits.has_limits:
            return
        live = meters.live
        if live is None or now_s - live.time_s > meters.stale_after_s:
            if loop is not None:
                loop.release(now_s)
            return
        grid_kw = live.load_kw
        if loop is not None:
            loop.hear(now_s)
            loop.step(now_s, live, may_command=may_command, may_plan=may_plan)
            grid_kw = loop.grid_kw(now_s, live)
        if self._samples != meters.samples:
            self._samples = meters.samples
            self._limits.read(now_s, grid_kw, 0.0 if live.sampled else self._site.timeline.slot_s)

    def send_for_slot(self, now_s: float, command: Command) -> None:
        if self._loop is not None:
            self._loop.send_for_slot(now_s, command)

    def reconnected(self) -> None:
        if self._loop is not None:
            self._loop.reconnected()

    def release(self, now_s: float) -> None:
        if self._loop is not None:
            self._loop.release(now_s, at_once=True)

    def problems(self, now_s: float) -> list[str]:
        if self._loop is None:
            return self._limits.problems(now_s, "Take some load off.")
        problems = self._loop.problems(now_s)
        remedy = "The battery is empty, full or too weak for it: take some load off, or keep more in reserve."
        return problems + self._limits.problems(
            now_s, "The battery is not holding it." if problems else remedy
        )

    def remarks(self) -> list[str]:
        return self._loop.remarks() if self._loop else []

    def _step_flexible(self, flexible: "FlexibleLoop", now_s: float, *, is_connected: bool) -> None:
        live, loop = self._meters.live, self._loop
        if live is not None and now_s - live.time_s > self._meters.stale_after_s:
            live = None
        grid_kw = None
        if live is not None and loop is not None and live.sampled and loop.load_kw is not None:
            grid_kw = None if loop.problems(now_s) else loop.grid_kw(now_s, live)
            live = live._replace(load_kw=loop.load_kw)
        flexible.step(now_s, live, is_connected=is_connected, grid_kw=grid_kw)

    def _start(self) -> None:
        site, settings = self._site, self._site.settings.battery
        self._limits = LimitWatch(site.settings.limits)
        self._controller: Controller | None = None
        self._loop: BatteryLoop | None = None
        if settings is not None and site.battery is not None:
            settings = settings if self._drives else settings.model_copy(update={"controller": None})
            self._controller, topic = make_controller(settings), f"{self._topic}/command"
            self._loop = BatteryLoop(
                settings, site.battery, self._meters, self._controller, topic, self._publish
            )

    def _mind_the_clock(self, now_s: float) -> None:
        """Time that was skipped is not booked, and after a step back no remembered time holds."""
        stepped_s, self._stepped_s = self._stepped_s, now_s
        if now_s < stepped_s - _CLOCK_SLACK_S:
            self.release(stepped_s)
            self._start()
        elif (
            now_s - stepped_s > LIFETIME_S
            and stepped_s + self._meters.stale_after_s < now_s
            and stepped_s > 0
        ):
            self.release(stepped_s + LIFETIME_S)
