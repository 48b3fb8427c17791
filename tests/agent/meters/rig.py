"""A site's meters joined to a history, as the daemon joins them."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from forepeak.history.series import Retraction, Series
from forepeak.meters.site_meters import SiteMeters
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline

MIDNIGHT = int(datetime(2026, 3, 2, tzinfo=UTC).timestamp())
MINUTE, SLOT, HOUR, DAY = 60, 1800, 3600, 86_400
BATTERY = {"capacity_kwh": 10, "power_kw": 5}
REPORTING_BATTERY = {**BATTERY, "state_topic": "battery"}


def iso(after_s):
    return datetime.fromtimestamp(MIDNIGHT + after_s, UTC).isoformat()


class Rig:
    """Times are seconds after MIDNIGHT. Without `at`, there is no wall clock."""

    def __init__(self, zone="Europe/London", slot_minutes=30, meter=None, **site):
        self.settings = SiteSettings(meter={"topic": "meter", **(meter or {})}, **site)
        self.timeline = Timeline(ZoneInfo(zone), slot_minutes)
        self.slots, self._battery = {}, [None, None]
        self.meters = self._start()

    def send(self, payload, topic="meter", at=None, **flags):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        intake = self.meters.receive(topic, payload, None if at is None else MIDNIGHT + at, **flags)
        self._store(intake.slots)
        return intake

    def power(self, after_s, power_kw, topic="meter", **options):
        return self.send({"time": iso(after_s), "power_kw": power_kw}, topic, **options)

    def counter(self, after_s, import_kwh, topic="meter", **more):
        return self.send({"time": iso(after_s), "import_kwh": import_kwh, **more}, topic)

    def interval(self, after_s, minutes, kwh, topic="meter", **options):
        return self.send({"start": iso(after_s), "minutes": minutes, "kwh": kwh}, topic, **options)

    def advance(self, at):
        self._store(self.meters.advance(MIDNIGHT + at))

    def restart(self):
        snapshot = json.dumps(self.meters.snapshot(), allow_nan=False)
        self.meters = self._start()
        self.meters.restore(json.loads(snapshot))

    def problems(self, at):
        return " ".join(problem.sentence for problem in self.meters.problems(MIDNIGHT + at))

    @property
    def battery(self):
        """The last charge and the last power that were reported."""
        for _, *values in self.meters.take_reports(0):
            self._battery = [
                old if new is None else new for old, new in zip(self._battery, values, strict=True)
            ]
        return tuple(self._battery)

    @property
    def kwh(self):
        return [slot.kwh for _, slot in sorted(self.slots.items())]

    @property
    def estimated(self):
        return [slot.estimated for _, slot in sorted(self.slots.items())]

    @property
    def series(self):
        return Series.of(self.timeline, self.slots.values())

    def _start(self):
        def recall(start_s):
            return self.slots.get(start_s - MIDNIGHT)

        return SiteMeters(self.settings, self.timeline, recall, started_s=MIDNIGHT + 300 * DAY)

    def _store(self, slots):
        for slot in slots:
            stored = self.slots.get(slot.start_s - MIDNIGHT)
            if stored is None or stored.estimated or not slot.estimated or isinstance(slot, Retraction):
                self.slots[slot.start_s - MIDNIGHT] = slot
