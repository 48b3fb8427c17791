"""Publish a meter file as the meter would have, and never far ahead of the daemon.

A broker acknowledges a message even as it drops it from a full queue. So readings go in batches that fit a
queue, and each batch waits until the daemon's `health` shows that it has the one before.
"""

import json
import time
from collections.abc import Iterator, Sequence

from pydantic import ValidationError

from forepeak.broker.session import Session
from forepeak.errors import InputError
from forepeak.history.series import Slot
from forepeak.messages import Health
from forepeak.settings.root import Settings
from forepeak.timeline import Timeline

BATCH = 500  # Mosquitto queues 1,000 messages for a client unless told otherwise
PATIENCE_S = 60.0
DAEMON_WAIT_S = 5.0
UNCONFIRMED_PER_SECOND = 200
_HARMLESS_METER_KEYS = {"topic", "measures", "on_change", "max_kw"}


def reading(slot: Slot, timeline: Timeline) -> str:
    """A slot as a message for the `forepeak` preset."""
    start = timeline.local(slot.start_s).isoformat()
    return json.dumps({"start": start, "minutes": timeline.slot_minutes, "kwh": slot.kwh})


def meter_topic(settings: Settings, name: str) -> str:
    """Raises InputError unless the site would read our messages as they are meant."""
    site, table = settings.sites[name], f"[sites.{name}.meter]"
    if site.meter is None or site.meter.topic is None or {"+", "#"} & set(site.meter.topic):
        raise InputError(f'A replay needs one exact topic. Under {table}, write topic = "meters/{name}".')
    if keys := sorted(site.meter.model_dump(exclude_defaults=True).keys() - _HARMLESS_METER_KEYS):
        raise InputError(
            f"A replay sends forepeak's own messages, which {table} would misread. Use a copy of the "
            f"settings without {' and '.join(keys)}, or add the file to the history with `forepeak import`."
        )
    if site.battery is not None and site.meter.measures == "grid":
        raise InputError(
            "A recording does not answer the battery's commands, so nothing may be taken out of it. "
            f'Use a copy of the settings with measures = "load" under {table}.'
        )
    return site.meter.topic


class Replay:
    def __init__(self, session: Session, settings: Settings, name: str, slots: Sequence[Slot]) -> None:
        self._session, self._timeline, self._slots = session, settings.timeline, slots
        self._topic = meter_topic(settings, name)
        self._status_topic = f"{settings.mqtt.prefix}/status"
        self._is_online = False
        self._health: Health | None = None
        session.subscribe(self._status_topic, f"{settings.mqtt.prefix}/{name}/health")
        deadline = time.monotonic() + DAEMON_WAIT_S
        while not (self._is_online and self._health) and time.monotonic() < deadline:
            self._listen(0.05)
        self._rejected_before = self._health.rejected if self._health else 0
        self.doubt = self._doubt(name)
        """Why the daemon cannot confirm these readings, if it cannot."""

    @property
    def rejected(self) -> int:
        """How many messages the daemon has rejected since the replay began."""
        return max(self._health.rejected - self._rejected_before, 0) if self._health else 0

    def play(self, speed: float | None) -> Iterator[Slot]:
        """Yield each slot once it is sent. `speed` is a multiple of real time; None is as fast as is safe."""
        due = time.monotonic()
        for count, slot in enumerate(self._slots, 1):
            self._session.publish(self._topic, reading(slot, self._timeline))
            yield slot
            if count % BATCH == 0 or count == len(self._slots):
                self._session.flush()
                if self.doubt is None:
                    self._wait_for_daemon(slot)
                    due = max(due, time.monotonic())  # or the time spent waiting would be made up in a rush
            if count < len(self._slots):
                gap_s = 0 if speed is None else (self._slots[count].start_s - slot.start_s) / speed
                due += max(gap_s, 1 / UNCONFIRMED_PER_SECOND if self.doubt else 0)
                self._listen(due - time.monotonic())

    def _doubt(self, name: str) -> str | None:
        if not self._is_online or self._health is None:
            return f"No daemon is online for {name}. Start `forepeak run --clock readings` first."
        if self._has_reached(self._slots[min(BATCH, len(self._slots)) - 1]):
            return f"The daemon has later readings for {name}. For a fresh start, give it a new state_dir."
        return None

    def _has_reached(self, slot: Slot) -> bool:
        newest = self._health.last_reading if self._health else None
        return newest is not None and newest.timestamp() >= slot.start_s + self._timeline.slot_s

    def _wait_for_daemon(self, slot: Slot) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not self._has_reached(slot):
            if time.monotonic() > deadline:
                cause = (
                    "is offline" if not self._is_online else "rejects them" if self.rejected else "is silent"
                )
                raise OSError(
                    f"The readings up to {self._timeline.local(slot.start_s):%F %R} were sent, but the "
                    f"daemon {cause}. See `forepeak status`, and check that the broker lets "
                    f"this user publish to {self._topic} and queues at least {BATCH} messages."
                )
            self._listen(0.05)

    def _listen(self, seconds: float) -> None:
        for topic, payload, _ in self._session.messages(seconds):
            if topic == self._status_topic:
                self._is_online = payload == b"online"
                continue
            try:
                self._health = Health.model_validate_json(payload)
            except ValidationError:  # cleared, or not ours
                self._health = None
