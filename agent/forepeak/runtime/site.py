"""Join one site's meters, core and topics. Its two subclasses decide what "now" is."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from forepeak.control.dimming import DimmingSignal
from forepeak.control.host import Host
from forepeak.control.site_control import SiteControl
from forepeak.core.one_offs import one_off_prices
from forepeak.core.site import Job, Site
from forepeak.history.archive import Archive
from forepeak.history.series import Slot
from forepeak.messages import Message
from forepeak.meters.reported_limit import ReportedLimit
from forepeak.meters.site_meters import SiteMeters
from forepeak.problems import Problem
from forepeak.publication import Delivery, Publication
from forepeak.runtime.commands import Commands
from forepeak.runtime.health import HealthReporter
from forepeak.runtime.notices import Notices
from forepeak.runtime.topics import AWAY, LIMITS, OVERRIDE, PRICES, retained_topics
from forepeak.settings.site import SiteSettings
from forepeak.timeline import DAY_S, Timeline

if TYPE_CHECKING:
    from forepeak.feeds.site_feeds import SiteFeeds

PATIENCE_S = 120
"""How long after a slot's end its reading is waited for, before the day or the playback goes on."""

LONGEST_JOB_RETRY_S = 600
_TRIES_ON_A_PAST_DAY = 3
_FIRST_FEED_S = 3  # for what the broker retains to arrive, before it is missed

Handler = Callable[[Delivery], bool]
"""Takes a message, and says whether something must be stored before it is acknowledged."""


class SiteRuntime(ABC):
    health_refresh_s: float
    drives: bool
    """Whether devices get its commands."""

    def __init__(
        self,
        name: str,
        settings: SiteSettings,
        timeline: Timeline,
        archive: Archive,
        host: Host,
        *,
        prefix: str = "forepeak",
        currency: str | None = None,
    ) -> None:
        self.name, self._host, self._topic_root = name, host, f"{prefix}/{name}"
        self.site = site = Site(settings, timeline, archive, PATIENCE_S * self.drives)
        self.reporter = HealthReporter(name, self.health_refresh_s, currency, settings.credits, host)
        self._notices = Notices(host.steady_s, host.warn)
        self.meters = SiteMeters(settings, timeline, site.slot_at, host.now_s())
        self.feeds: SiteFeeds | None = None
        if settings.feeds:
            from forepeak.feeds import site_feeds  # only a site that has one needs its memory

            self.feeds = site_feeds.SiteFeeds.of(settings, timeline, archive, currency)
        self._feeds_due_at = host.steady_s() + _FIRST_FEED_S
        self._limit = ReportedLimit(settings.battery, timeline.zone)
        self._dimming = DimmingSignal(settings.limits.dimming) if settings.limits.dimming else None
        # A recording's control loop goes by its readings.
        control_host = host if self.drives else host._replace(steady_s=lambda: self._moment_s)
        self.control = SiteControl(site, self.meters, self._topic_root, control_host, drives=self.drives)
        self._commands = Commands(site, self.control, self._topic_root)
        self.is_clock_doubted = False
        """Until the host's clock has been set, only devices are heard, and they are kept safe."""
        self.retained_topics = retained_topics(settings, self._topic_root)
        self._shown_stage: tuple[object, int] | None = None
        self._shown: dict[str, Message] = {}
        self._shown_revision = 0
        self._meter_state = site.archive.load("meters")
        if self._meter_state is not None:
            self.meters.restore(json.loads(self._meter_state))
        self._history_problems: list[Problem] = []
        self._slots_changed = self._plan_changed = True
        self._shown_slot_s: int | None = None
        self._failures, self._failure, self._retry_at = 0, "", 0.0
        site.outbox.append((AWAY, site.days.absences.state()))
        self._begin()

    @abstractmethod
    def _begin(self) -> None:
        """Take up the stored history."""

    @property
    @abstractmethod
    def now_s(self) -> float | None:
        """The site's present; None while it has none."""

    @abstractmethod
    def steer(self) -> None:
        """Send the devices what they need now. It is quick, and follows each reading and each tick."""

    @abstractmethod
    def work(self, *, may_start_job: bool, deadline: float) -> Job | None:
        """Do what can wait a moment, until `deadline` on the steady clock. Returns a job to start."""

    @abstractmethod
    def _read_meters(self, delivery: Delivery) -> bool: ...

    @property
    def _moment_s(self) -> float:
        """The control loop's present."""
        return self.now_s or 0.0

    @property
    def is_behind(self) -> bool:
        """Whether `work` stopped short of the present."""
        return False

    def reconnected(self) -> None:
        self.control.reconnected()

    def clock_jumped(self, by_s: float) -> None:  # noqa: B027
        """The host's wall clock has stepped, which a recording does not mind."""

    def tick(self) -> bool:
        """About once a second. Says whether slots were finished."""
        return False

    def settle_feeds(self) -> None:
        if self.feeds is not None:
            self.site.learn(self.feeds.settle(self.now_s, self._host.steady_s(), self.reporter.reject))

    def routes(self) -> list[tuple[str, int, Handler]]:
        """Each topic filter, with its QoS and its handler."""
        driver, flexible = self.control.battery_driver, self.control.flexible
        of_feeds = self.feeds.subscriptions if self.feeds else {}
        return [
            *((topic, qos, self._on_meter) for topic, qos in self.meters.subscriptions.items()),
            *((topic, qos, self._on_feed) for topic, qos in of_feeds.items()),
            *((topic, qos, self._on_limit) for topic, qos in self._limit.subscriptions.items()),
            *((topic, 1, self._on_command) for topic in self._commands.topics),
            *((topic, 1, self._on_dimming) for topic in (self._dimming.topics if self._dimming else ())),
            *((topic, 0, self._on_charger) for topic in (flexible.topics if flexible else ())),
            *((topic, 0, self._on_battery) for topic in (driver.device.readings.topics if driver else ())),
        ]

    def needs_no_clock(self, handler: Handler) -> bool:
        return handler in (self._on_charger, self._on_battery)

    def may_shed(self, handler: Handler) -> bool:
        """Whether its oldest messages may be refused in a flood. A feed's newer ones mostly replace them."""
        return handler == self._on_feed

    def finish(self, job: Job, result: Any) -> None:
        self.site.finish(job, result)
        if self._failures:
            sentence = f"The worker failed ({self._failure}), and has since recovered."
            self._notices.add(Problem("worker.recovered", "worker", sentence, "note"))
        self._failures, self._plan_changed = 0, True

    def fail(self, job: Job, error: str) -> None:
        self._failures, self._failure = self._failures + 1, error[:300]
        self._retry_at = self._host.steady_s() + min(2.0 ** min(self._failures, 10), LONGEST_JOB_RETRY_S)
        if self._failures >= _TRIES_ON_A_PAST_DAY:
            self.site.abandon(job)

    def fault(self, sentence: str) -> None:
        """Something unforeseen was raised on this site's behalf."""
        self._notices.add(Problem("site.internal_error", "site", f"{self.name}: {sentence}"))

    def save(self) -> None:
        if (state := json.dumps(self.meters.snapshot())) != self._meter_state:
            self.site.archive.save("meters", state)
            self._meter_state = state
        self.site.save()

    def take_import(self) -> None:
        self._slots_changed = True
        self._meter_state = None  # a backup holds an older one
        self.meters.note_import()
        self.site.days.note_import()
        if self.site.battery is not None:
            self.site.battery.planner.outdate()  # it may have brought prices
        if self.now_s is not None:
            self.site.recall_peaks(self.now_s)

    def stop(self) -> None:
        """Release each device, or leave it at what is safe."""
        self.control.stop(self._moment_s)

    def flush(self) -> None:
        for topic, message in self.site.outbox:
            self._send(topic, message)
        self.site.outbox.clear()
        self._host.publish_all(self._commands.answers)
        self._commands.answers.clear()

    def report_health(self, of_the_daemon: list[Problem]) -> None:
        """Every site repeats the daemon's own problems."""
        newest_s = self.meters.newest_s
        last_reading = None if newest_s is None else self.site.timeline.local(int(newest_s))
        problems = [
            *of_the_daemon,
            *self._silence(),
            *self._notices.current(),
            *self.equipment_problems(),
            *self._problems(),
            *self._assumptions(),
            *self._left_off(),
        ]
        if self.feeds and self.now_s and self._host.steady_s() >= self._feeds_due_at:
            problems += self.feeds.problems(self.now_s)
        if health := self.reporter.update(last_reading, self._history_days(), problems):
            self._send("health", health.model_copy(update={"powers": self.control.powers(self._moment_s)}))

    def equipment_problems(self) -> list[Problem]:
        """Of the meters, the devices and the limits."""
        if self.now_s is None:
            return []
        of_battery = self.site.battery.problems(self._moment_s) if self.site.battery else []
        return [*self.control.problems(self._moment_s), *of_battery, *self.meters.problems(self.now_s)]

    def next_job(self) -> Job | None:
        job = None if self.now_s is None else self.site.next_job(self.now_s)
        if job is None:
            self._failures = 0
        return job

    def _show(self, now_s: float) -> None:
        """Publish the day so far and the schedule, if either is out of date."""
        slot_s = self.site.timeline.floor(now_s)
        is_new_slot, self._shown_slot_s = slot_s != self._shown_slot_s, slot_s
        has_moved = is_new_slot or self._slots_changed
        revision = self.site.flexible.revision if self.site.flexible else 0
        self._plan_changed |= revision != self._shown_revision
        self._shown_revision = revision
        if (has_moved or self._plan_changed) and (schedule := self.site.schedule(now_s)):
            self.site.outbox.append(("schedule", schedule))
        if has_moved:
            self.site.outbox.append(("today", self.site.today(now_s)))
            self._history_problems = self.site.history_problems(now_s)
        self._slots_changed = self._plan_changed = False

    def _show_commanded(self, now_s: float, *, is_new: bool = False) -> None:
        """Whenever an override, a limit or a one-off price is set, begins or ends: say so, and plan anew."""
        site, bounds = self.site, self.site.bounds
        stage = bounds.stage(now_s), site.timeline.floor(now_s)
        if stage == self._shown_stage and not is_new:
            return
        if self._shown_stage is not None and stage[0] != self._shown_stage[0]:
            site.outdate_plans()
        self._shown_stage, self._plan_changed = stage, True
        makers: dict[str, Callable[[float], Message]] = {
            OVERRIDE: bounds.overrides_message,
            LIMITS: bounds.limits_message,
            PRICES: partial(one_off_prices, site),
        }
        for topic in makers.keys() & self.retained_topics:
            if (message := makers[topic](now_s)) != self._shown.get(topic):
                self._shown[topic] = message
                site.outbox.append((topic, message))

    def _observe(self, slots: list[Slot]) -> None:
        for slot in sorted(slots):
            self.site.observe(slot)
            self._slots_changed = True

    def _on_meter(self, delivery: Delivery) -> bool:
        must_store = self._read_meters(delivery)
        self._plan_changed |= self.control.hear(self._moment_s)
        return must_store

    def _on_feed(self, delivery: Delivery) -> bool:
        if self.feeds is None:
            return False
        signals = self.feeds.receive(delivery.topic, delivery.payload, self.now_s, self._host.steady_s())
        return self.site.learn(signals)

    def _on_limit(self, delivery: Delivery) -> bool:
        limit_kw, battery = self._limit.read_kw(delivery.topic, delivery.payload), self.site.battery
        if limit_kw is not None and battery is not None and self.now_s is not None:
            battery.planner.note_charge_limit(self.now_s, limit_kw, battery.charge_kwh)
        return False

    def _on_command(self, delivery: Delivery) -> bool:
        now_s = self._moment_s or self._host.now_s()
        if is_command := self._commands.take(delivery, now_s):
            self._show_commanded(now_s, is_new=True)
        return is_command

    def _on_dimming(self, delivery: Delivery) -> bool:
        bounds, now_s = self.site.bounds, self._moment_s or self._host.now_s()
        heard = self._dimming and self._dimming.receive(
            now_s, delivery.topic, delivery.payload, bounds.network
        )
        if has_changed := bool(heard and bounds.follow_network(heard)):
            self._show_commanded(now_s)
        return has_changed

    def _on_charger(self, delivery: Delivery) -> bool:
        now_s = None if self.is_clock_doubted else self._moment_s or self._host.now_s()
        flexible = self.control.flexible
        return flexible is not None and flexible.receive(now_s, *delivery[:2], retained=delivery.retained)

    def _on_battery(self, delivery: Delivery) -> bool:
        if (driver := self.control.battery_driver) is not None:
            driver.receive(
                self._host.steady_s(), delivery.topic, delivery.payload, retained=delivery.retained
            )
        return False

    def _send(self, topic: str, message: Message) -> None:
        self._host.publish(Publication(f"{self._topic_root}/{topic}", message.model_dump_json(), retain=True))

    def _history_days(self) -> int:
        return 0 if self.now_s is None else self.site.days.history_days(self.now_s)

    def _silence(self) -> list[Problem]:
        if self.meters.newest_s is not None:
            return []
        sentence = f"No reading has arrived yet on {self._meter_topics()}. `forepeak check` finds out why."
        return [Problem("meter.unheard", "meter", sentence)]

    def _meter_topics(self) -> str:
        return ", ".join(list(self.meters.subscriptions)[:3])

    def _problems(self) -> list[Problem]:
        problems = []
        if self._failures:
            released = " The battery is released to its own control." if self.site.battery else ""
            sentence = f"The worker that forecasts and plans failed: {self._failure}.{released} Trying again."
            problems.append(Problem("worker.failed", "worker", sentence))
        if not self._history_days():
            sentence = (
                "Waiting for a full day of readings before the first forecast. "
                "`forepeak import` loads the history that your supplier has."
            )
            problems.append(Problem("history.too_short", "meter", sentence))
        return problems + self._history_problems

    def _left_off(self) -> list[Problem]:
        site = self.site.settings
        drivers = {f"flexible.{name}.charger": load.charger for name, load in site.flexible.items()}
        return [
            Problem(
                "device.not_enabled",
                key,
                f"{key} is not enabled, so the plan is published but not sent to it.",
                "note",
            )
            for key, driver in {
                "battery.controller": site.battery and site.battery.controller,
                **drivers,
            }.items()
            if driver and not driver.enabled
        ]

    def _assumptions(self) -> list[Problem]:
        battery = self.site.settings.battery
        if battery is None or battery.reports_state:
            return []
        sentence = "The battery has no state topic, so forepeak assumes that its commands are followed."
        if (meter := self.site.settings.meter) is not None and meter.measures == "grid":
            sentence += " Unless it runs at exactly setpoint_kw, it hides the load: add battery.state_topic."
        return [Problem("battery.state_assumed", "battery", sentence, "note")]


def stored_until_s(archive: Archive, slots_per_day: int, now_s: float) -> int | None:
    """The end of the newest stored slot, passing over stray ones in the future, such as a typo makes."""
    span = archive.span()
    if span is None or span[1] < now_s + DAY_S:
        return span and span[1]
    last_day = archive.read(span[1] - 2 * DAY_S, span[1])
    if (~np.isnan(last_day.kwh)).sum() >= slots_per_day:
        return span[1]
    sound = archive.read(span[0], last_day.timeline.floor(now_s))
    present = sound.starts_s[~np.isnan(sound.kwh)]
    return int(present[-1]) + sound.timeline.slot_s if len(present) else None
