"""A plant wired to the real meters, core and control loop, as the daemon wires them, on a virtual clock."""

import json
from collections.abc import Callable, Iterable
from typing import Protocol

from forepeak.control.site_control import SiteControl
from forepeak.core.site import Site
from forepeak.history.archive import Archive
from forepeak.history.series import Slot
from forepeak.meters.site_meters import SiteMeters
from forepeak.publication import Publication
from forepeak.settings.site import SiteSettings
from forepeak.simulation.plant import Plant, Report
from forepeak.timeline import Timeline

METER_TOPIC, BATTERY_TOPIC, SITE_TOPIC = "meter", "battery", "forepeak/home"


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
        self.plant, self.hardware = plant, hardware
        self.site = Site(settings, timeline, archive)
        self.meters = SiteMeters(settings, timeline, self.site.slot_at)
        self.control = SiteControl(self.site, self.meters, SITE_TOPIC, self._publish)
        self.slots: dict[int, Slot] = {}
        self.distort_reading: Callable[[float], float | None] = lambda power_kw: power_kw
        """For faults, as is the next."""
        self.distort_report: Callable[[dict[str, float]], dict[str, float]] = lambda report: report
        self._sees_battery = settings.meter is not None and settings.meter.measures == "grid"
        self._asked_kw = 0.0
        self._worked_minute: int | None = None
        self.site.recall_peaks(plant.now_s)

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
            if reading_kw is not None:
                self.send(METER_TOPIC, f'{{"power_kw": {reading_kw}}}')
        while hardware.outbox:
            topic, payload, _ = hardware.outbox.pop(0)
            if topic in self.control.topics:
                self.control.receive(topic, payload.encode(), retained=False)
        self._work()
        self.control.step(plant.now_s)
        return plant.grid_kw

    def send(self, topic: str, payload: str) -> None:
        self._observe(self.meters.receive(topic, payload.encode(), self.plant.now_s).slots)
        self.control.hear(self.plant.now_s)

    def problems(self) -> list[str]:
        """What would turn `health.ok` false, of all that concerns the meter and the battery."""
        now_s, battery = self.plant.now_s, self.site.battery
        return (
            self.control.problems(now_s)
            + [problem.sentence for problem in self.meters.problems(now_s)]
            + (battery.problems(now_s) if battery else [])
        )

    def _fields(self, report: Report) -> dict[str, float]:
        return report._asdict() if self.plant.traits.reports_power else {"soc_percent": report.soc_percent}

    def _work(self) -> None:
        """Jobs take no time here, and are looked for once a minute."""
        now_s, site = self.plant.now_s, self.site
        if (minute := int(now_s // 60)) != self._worked_minute:
            self._worked_minute = minute
            self._observe(self.meters.advance(now_s))
            while job := site.next_job(now_s):
                site.finish(job, job.run())
            site.outbox.clear()

    def _observe(self, slots: list[Slot]) -> None:
        for slot in slots:
            self.slots[slot.start_s] = self.site.observe(slot)

    def _publish(self, publication: Publication) -> None:
        if not self.plant.loses_message():
            self.hardware.receive(publication.topic, publication.payload)
