"""A plant wired to the runtime that the daemon runs, on a virtual clock."""

import json
from collections.abc import Callable, Iterable
from typing import Protocol

from forepeak.control.host import Host
from forepeak.errors import RejectedError
from forepeak.history.archive import Archive
from forepeak.history.series import Slot
from forepeak.meters.decoding.topics import levels, passes
from forepeak.problems import Problem
from forepeak.publication import Delivery, Publication
from forepeak.runtime.site import Handler
from forepeak.runtime.wall_clock import WallClockRuntime
from forepeak.settings.site import SiteSettings
from forepeak.simulation.plant import Plant, Report
from forepeak.timeline import Timeline

METER_TOPIC, BATTERY_TOPIC, SITE_TOPIC = "meter", "battery", "forepeak/home"

_TICK_S, _WORK_S = 10, 60  # less often than the daemon, so that weeks can be played


class Hardware(Protocol):
    """Whatever stands between the broker and the inverter."""

    outbox: list[Publication]

    def receive(self, topic: str, payload: str) -> None: ...

    def advance(self, now_s: float) -> None: ...

    def battery_kw(self, load_kw: float) -> float:
        """What it asks of the inverter."""


class Follower:
    """An automation that passes on `setpoint_kw`, and idles the battery when commands stop."""

    def __init__(self) -> None:
        self.outbox: list[Publication] = []
        self._power_kw = self._now_s = self._heard_s = 0.0

    def receive(self, topic: str, payload: str) -> None:
        if topic == f"{SITE_TOPIC}/command":
            self._power_kw, self._heard_s = json.loads(payload)["setpoint_kw"], self._now_s

    def advance(self, now_s: float) -> None:
        self._now_s = now_s

    def battery_kw(self, load_kw: float) -> float:
        return self._power_kw if self._now_s - self._heard_s <= 60 else 0.0


class SimulatedHome:
    """The settings' meter and battery must use `METER_TOPIC` and `BATTERY_TOPIC`."""

    def __init__(
        self, settings: SiteSettings, timeline: Timeline, archive: Archive, plant: Plant, hardware: Hardware
    ) -> None:
        self.plant, self.hardware, self.archive = plant, hardware, archive
        self._settings, self._timeline = settings, timeline
        self.published: dict[str, str] = {}
        """The newest payload on each of the site's own topics, by the rest of its name."""
        self.distort_reading: Callable[[float], float | None] = lambda power_kw: power_kw
        """For faults, as are the next three."""
        self.distort_report: Callable[[dict[str, float]], dict[str, float]] = lambda report: report
        self.is_on_disk: Callable[[str], bool] = lambda _: True
        self.currents_a: Callable[[], tuple[float, ...] | None] = lambda: None
        self.is_running = self._is_connected = True
        self._sees_battery = settings.meter is not None and settings.meter.measures == "grid"
        self._asked_kw = self._clock_error_s = 0.0
        self._started_s = plant.now_s
        self.start()

    @property
    def slots(self) -> dict[int, Slot]:
        """Those that have been stored since it was first started."""
        floor = self._timeline.floor
        return {
            slot.start_s: slot
            for slot in self.archive.read(floor(self._started_s), floor(self.plant.now_s)).slots()
        }

    def start(self) -> None:
        """A new daemon, with nothing but what is in the archive."""
        plant = self.plant
        host = Host(
            lambda: plant.now_s + self._clock_error_s,
            lambda: plant.now_s,
            self._publish,
            lambda: self._is_connected,
            lambda name: self.is_on_disk(name),
        )
        self.runtime = runtime = WallClockRuntime("home", self._settings, self._timeline, self.archive, host)
        self.site, self.meters, self.control = runtime.site, runtime.meters, runtime.control
        self._routes = [(levels(topic), handler) for topic, _, handler in runtime.routes()]
        self._handlers: dict[str, list[Handler]] = {}
        self._ticked: float | None = None
        self._worked: float | None = None
        self.is_running = True

    def stop(self) -> None:
        self.runtime.stop()
        self.runtime.save()
        self.is_running = False

    def kill(self) -> None:
        self._send_wills()
        self.is_running = False

    def connect(self, *, is_connected: bool) -> None:
        """The gateway loses the broker, which the devices still reach; or finds it again."""
        if self.is_running and is_connected and not self._is_connected:
            self.runtime.reconnected()
        elif not is_connected:
            self._send_wills()
        self._is_connected = is_connected

    def jump_clock(self, by_s: float) -> None:
        self._clock_error_s += by_s
        if self.is_running:
            self.runtime.clock_jumped(by_s)

    def play(self, loads_kw: Iterable[float], step_s: float = 1.0) -> list[float]:
        """Returns the grid's true power in each step."""
        return [self.step(load_kw, step_s) for load_kw in loads_kw]

    def step(self, load_kw: float, step_s: float = 1.0) -> float:
        plant, hardware = self.plant, self.hardware
        hardware.advance(plant.now_s)
        if (asked_kw := hardware.battery_kw(load_kw)) != self._asked_kw:
            self._asked_kw = asked_kw
            plant.ask(asked_kw)
        plant.advance(step_s, load_kw)
        if (report := plant.report()) is not None:
            self.send(BATTERY_TOPIC, json.dumps(self.distort_report(self._fields(report))))
        if (reading_kw := plant.reading_kw()) is not None:
            reading_kw = self.distort_reading(reading_kw if self._sees_battery else load_kw)
            currents = "" if (amps := self.currents_a()) is None else f', "currents_a": {list(amps)}'
            if reading_kw is not None:
                self.send(METER_TOPIC, f'{{"power_kw": {reading_kw}{currents}}}')
        while hardware.outbox:
            self.send(*hardware.outbox.pop(0)[:2])
        if self.is_running:
            self._work()
            self.runtime.steer()
        return plant.grid_kw

    def send(self, topic: str, payload: str, *, retained: bool = False, backlog: bool = False) -> None:
        """To forepeak, from a device or a person."""
        if topic not in self._handlers:
            self._handlers[topic] = [
                handler for wanted, handler in self._routes if passes(wanted, levels(topic))
            ]
        for handler in self._handlers[topic] if self.is_running and self._is_connected else ():
            try:
                if handler(Delivery(topic, payload.encode(), retained, backlog, None)):
                    self.runtime.save()
                    self._worked = None
            except RejectedError as error:
                self.runtime.reporter.reject(topic, str(error))
            self.runtime.flush()

    def problems(self) -> list[Problem]:
        """What would turn `health.ok` false, of all that concerns the meter and the devices."""
        return [problem for problem in self.runtime.equipment_problems() if problem.severity == "fault"]

    def _fields(self, report: Report) -> dict[str, float]:
        return report._asdict() if self.plant.traits.reports_power else {"soc_percent": report.soc_percent}

    def _work(self) -> None:
        """Jobs take no time here."""
        runtime, now_s = self.runtime, self.plant.now_s
        if now_s // _TICK_S != self._ticked or now_s // _WORK_S != self._worked:
            self._ticked = now_s // _TICK_S
            runtime.tick()
        if now_s // _WORK_S != self._worked:
            self._worked = now_s // _WORK_S
            while job := runtime.next_job():
                runtime.finish(job, job.run())
            runtime.site.save()
        runtime.flush()

    def _send_wills(self) -> None:
        for topic, payload, _ in self.control.last_wills if self.is_running and self._is_connected else ():
            self.hardware.receive(topic, payload)

    def _publish(self, publication: Publication) -> None:
        topic, payload, retain = publication
        if topic.startswith(SITE_TOPIC):
            self.published[topic[len(SITE_TOPIC) + 1 :]] = payload
        if self._is_connected and (retain or not self.plant.loses_message()):
            self.hardware.receive(topic, payload)
