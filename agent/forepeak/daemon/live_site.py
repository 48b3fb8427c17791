"""Join one site's meters, core and topics. Its two subclasses decide what "now" is."""

import json
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from forepeak.broker import away_switch
from forepeak.broker.link import Delivery
from forepeak.control.site_control import SiteControl
from forepeak.core.site import Job, Site
from forepeak.daemon.health import HealthReporter
from forepeak.daemon.notices import Notices
from forepeak.daemon.worker_main import Reply
from forepeak.feeds.site_feeds import SiteFeeds
from forepeak.history.archive import Archive
from forepeak.history.series import Slot
from forepeak.messages import Message
from forepeak.meters.reported_limit import ReportedLimit
from forepeak.meters.site_meters import SiteMeters
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.timeline import DAY_S

PATIENCE_S = 120
"""How long after a slot's end its reading is waited for, before the day or the playback goes on."""

RETAINED_TOPICS = ("forecast", "forecast/tomorrow", "schedule", "score", "health", "today", "away")
LONGEST_JOB_RETRY_S = 600
_TRIES_ON_A_PAST_DAY = 3
_FIRST_FEED_S = 3  # for what the broker retains to arrive, before it is missed

Handler = Callable[[Delivery], bool]
"""Takes a message, and says whether something must be stored before it is acknowledged."""


class LiveSite(ABC):
    health_refresh_s: float

    def __init__(
        self,
        name: str,
        site: Site,
        settings: Settings,
        publish: Callable[[Publication], None],
        *,
        drives: bool,
    ) -> None:
        self.name, self.site = name, site
        self.reporter = HealthReporter(name, self.health_refresh_s, settings.currency, site.settings.credits)
        self._notices = Notices()
        self.meters = SiteMeters(site.settings, site.timeline, site.slot_at, time.time())
        self.feeds = SiteFeeds.of(site.settings, site.timeline, site.archive)
        self._feeds_due_at = time.monotonic() + _FIRST_FEED_S
        self._limit = ReportedLimit(site.settings.battery, site.timeline.zone)
        self._topic_root, self._publish = f"{settings.mqtt.prefix}/{name}", publish
        self._control = SiteControl(site, self.meters, self._topic_root, publish, drives=drives)
        self._meter_state = site.archive.load("meters")
        if self._meter_state is not None:
            self.meters.restore(json.loads(self._meter_state))
        self._history_problems: list[Problem] = []
        self._slots_changed = self._plan_changed = True
        self._shown_slot_s: int | None = None
        self._failures, self._failure, self._retry_at = 0, "", 0.0
        site.outbox.append((away_switch.STATE_TOPIC, site.days.absences.state()))

    @property
    @abstractmethod
    def now_s(self) -> float | None:
        """The site's present; None while it has none."""

    @abstractmethod
    def steer(self, *, connected: bool) -> None:
        """Send the battery what it needs now. It is quick, and follows each reading and each tick."""

    @abstractmethod
    def work(self, *, may_start_job: bool, deadline: float) -> Job | None:
        """Do what can wait a moment, until the monotonic `deadline`. Returns a job to start."""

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
        self._control.reconnected()

    def tick(self) -> bool:
        """About once a second. Says whether slots were finished."""
        return False

    def settle_feeds(self) -> None:
        self.site.learn(self.feeds.settle(self.now_s, time.monotonic(), self.reporter.reject))

    def routes(self) -> list[tuple[str, int, Handler]]:
        """Each topic filter, with its QoS and its handler."""
        return [
            *((topic, qos, self._on_meter) for topic, qos in self.meters.subscriptions.items()),
            *((topic, qos, self._on_feed) for topic, qos in self.feeds.subscriptions.items()),
            *((topic, qos, self._on_limit) for topic, qos in self._limit.subscriptions.items()),
            (f"{self._topic_root}/{away_switch.COMMAND_TOPIC}", 1, self._on_away),
            *self._flexible_routes(),
            *((topic, 0, self._on_read_back) for topic in self._control.topics),
        ]

    def may_shed(self, handler: Handler) -> bool:
        """Whether its oldest messages may be refused in a flood. A feed's newer ones mostly replace them."""
        return handler == self._on_feed

    def finish(self, job: Job, reply: Reply) -> None:
        if reply.error is None:
            self.site.finish(job, reply.result)
            if self._failures:
                sentence = f"The worker failed ({self._failure}), and has since recovered."
                self._notices.add(Problem("worker.recovered", "worker", sentence, "note"))
            self._failures, self._plan_changed = 0, True
            return
        self._failures, self._failure = self._failures + 1, reply.error[:300]
        self._retry_at = time.monotonic() + min(2.0 ** min(self._failures, 10), LONGEST_JOB_RETRY_S)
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

    def release(self) -> None:
        self._control.release(self.now_s or 0)
        if self._control.flexible is not None:
            self._control.flexible.release(self._moment_s)

    def flush(self) -> None:
        for topic, message in self.site.outbox:
            self._send(topic, message)
        self.site.outbox.clear()

    def report_health(self, of_the_daemon: list[Problem]) -> None:
        """Every site repeats the daemon's own problems."""
        newest_s = self.meters.newest_s
        last_reading = None if newest_s is None else self.site.timeline.local(int(newest_s))
        problems = [
            *of_the_daemon,
            *self._silence(),
            *self._notices.current(),
            *self._of_devices(),
            *self._problems(),
            *self._assumptions(),
            *self._left_off(),
        ]
        if self.now_s and time.monotonic() >= self._feeds_due_at:
            problems += self.feeds.problems(self.now_s)
        if health := self.reporter.update(last_reading, self._history_days(), problems):
            self._send("health", health)

    def _next_job(self, now_s: float) -> Job | None:
        job = self.site.next_job(now_s)
        if job is None:
            self._failures = 0
        return job

    def _show(self, now_s: float) -> None:
        """Publish the day so far and the schedule, if either is out of date."""
        slot_s = self.site.timeline.floor(now_s)
        is_new_slot, self._shown_slot_s = slot_s != self._shown_slot_s, slot_s
        has_moved = is_new_slot or self._slots_changed
        if (has_moved or self._plan_changed) and (schedule := self.site.schedule(now_s)):
            self.site.outbox.append(("schedule", schedule))
        if has_moved:
            self.site.outbox.append(("today", self.site.today(now_s)))
            self._history_problems = self.site.history_problems(now_s)
        self._slots_changed = self._plan_changed = False

    def _observe(self, slots: list[Slot]) -> None:
        for slot in sorted(slots):
            self.site.observe(slot)
            self._slots_changed = True

    def _on_meter(self, delivery: Delivery) -> bool:
        must_store = self._read_meters(delivery)
        self._plan_changed |= self._control.hear(self._moment_s)
        return must_store

    def _on_feed(self, delivery: Delivery) -> bool:
        signals = self.feeds.receive(delivery.topic, delivery.payload, self.now_s, time.monotonic())
        return self.site.learn(signals)

    def _on_limit(self, delivery: Delivery) -> bool:
        limit_kw, battery = self._limit.read_kw(delivery.topic, delivery.payload), self.site.battery
        if limit_kw is not None and battery is not None and self.now_s is not None:
            battery.planner.note_charge_limit(self.now_s, limit_kw, battery.charge_kwh)
        return False

    def _on_away(self, delivery: Delivery) -> bool:
        if not delivery.payload:  # a retained message being cleared
            return False
        absences = self.site.days.absences
        away = away_switch.read_command(delivery.payload, retained=delivery.retained)
        absences.switch(away, self.now_s or time.time())
        self.site.outbox.append((away_switch.STATE_TOPIC, absences.state()))
        return True

    def _flexible_routes(self) -> list[tuple[str, int, Handler]]:
        if (flexible := self._control.flexible) is None:
            return []

        def handler(delivery: Delivery) -> bool:
            topic, payload, retained, *_ = delivery
            has_changed = flexible.receive(self._moment_s or time.time(), topic, payload, retained=retained)
            self._plan_changed |= has_changed
            return has_changed

        return [(topic, qos, handler) for topic, qos in flexible.subscriptions.items()]

    def _on_read_back(self, delivery: Delivery) -> bool:
        self._control.receive(delivery.topic, delivery.payload, retained=delivery.retained)
        return False

    def _send(self, topic: str, message: Message) -> None:
        self._publish(Publication(f"{self._topic_root}/{topic}", message.model_dump_json(), retain=True))

    def _history_days(self) -> int:
        return 0 if self.now_s is None else self.site.days.history_days(self.now_s)

    def _silence(self) -> list[Problem]:
        if self.meters.newest_s is not None:
            return []
        sentence = f"No reading has arrived yet on {self._meter_topics()}. `forepeak check` finds out why."
        return [Problem("meter.unheard", "meter", sentence)]

    def _meter_topics(self) -> str:
        return ", ".join(list(self.meters.subscriptions)[:3])

    def _of_devices(self) -> list[Problem]:
        now_s, battery, flexible = self.now_s, self.site.battery, self._control.flexible
        of_battery = self._control.problems(self._moment_s)
        of_battery += battery.problems(self._moment_s) if battery and now_s is not None else []
        of_loads = flexible.problems(now_s) if flexible and now_s is not None else []
        return [
            *(Problem("battery.fault", "battery", sentence) for sentence in of_battery),
            *(Problem("flexible.fault", "flexible", sentence) for sentence in of_loads),
            *(Problem("battery.note", "battery", sentence, "note") for sentence in self._control.remarks()),
        ]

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
        if self.now_s is not None:
            problems += self.meters.problems(self.now_s)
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


def retained_topics(site: SiteSettings) -> list[str]:
    """Below the site's own."""
    is_planned = site.battery is not None or bool(site.flexible)
    requests = (f"flexible/{name}/request" for name in site.flexible)
    return [*(leaf for leaf in RETAINED_TOPICS if leaf != "schedule" or is_planned), *requests]


def stored_until_s(archive: Archive, slots_per_day: int) -> int | None:
    """The end of the newest stored slot, passing over stray ones in the future, such as a typo makes."""
    span = archive.span()
    if span is None or span[1] < time.time() + DAY_S:
        return span and span[1]
    last_day = archive.read(span[1] - 2 * DAY_S, span[1])
    if (~np.isnan(last_day.kwh)).sum() >= slots_per_day:
        return span[1]
    sound = archive.read(span[0], last_day.timeline.floor(time.time()))
    present = sound.starts_s[~np.isnan(sound.kwh)]
    return int(present[-1]) + sound.timeline.slot_s if len(present) else None
