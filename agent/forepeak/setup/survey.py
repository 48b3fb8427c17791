"""Recognise the meters, batteries, chargers and feeds among all that a broker carries.

Home Assistant's entities, if they are added, are offered beside them.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from forepeak.broker.client import Received
from forepeak.broker.session import Session
from forepeak.errors import RejectedError
from forepeak.feeds.recognition import FeedFind, FeedSurvey
from forepeak.meters.currents import PhaseCurrents
from forepeak.meters.decoding import payload as wire
from forepeak.meters.decoding.decoder import Decoder
from forepeak.meters.decoding.preset import Role, load_preset
from forepeak.meters.decoding.reading import Reading
from forepeak.meters.decoding.topics import has_wildcard
from forepeak.presets import preset_names
from forepeak.settings.charger_preset import load_charger_preset
from forepeak.settings.entity_topic import is_entity_topic
from forepeak.settings.meter import PRESET_NAMES, MeterSettings, SourceSettings
from forepeak.setup import bare_sensors, discovery, makes, roles
from forepeak.setup.filters import EVERYTHING, widest_filters
from forepeak.setup.inventory import Inventory
from forepeak.setup.listening import Listener
from forepeak.setup.sighting import Find, Sighting

_MOST_TOPICS = 20_000
_DIGIT = re.compile(rb"\d")
_NUMBER = re.compile(rb"\s*[-+]?\d{1,12}(\.\d*)?\s*")


def _presets_with(role: Role) -> list[str]:
    """Those that know such a device by more than the name of a sensor."""
    return [
        name
        for name in PRESET_NAMES
        if name not in (*bare_sensors.PRESETS, bare_sensors.PLAIN, "entity")
        and any(each.role == role for each in load_preset(name).layouts)
    ]


BATTERY_PRESETS = (*_presets_with("battery"), *bare_sensors.PRESETS, "entity")


class Survey:
    def __init__(self, zone: ZoneInfo, own_prefix: str = "forepeak") -> None:
        self.zone, self._own_prefix = zone, own_prefix
        self.is_partial = False
        """The broker would not show every topic."""
        self._heard: dict[str, list[Received]] = {}
        self._feeds = FeedSurvey(zone)
        self.inventory: Inventory | None = None
        self._found: dict[Role, list[Find]] = {}
        """Until more is heard. Trying every preset on thousands of topics takes seconds."""

    @property
    def topic_count(self) -> int:
        return len(self._heard)

    def listen(self, session: Session, seconds: float, named: Iterable[str] = ()) -> None:
        filters = widest_filters(session, named)
        self.is_partial = filters[0] not in EVERYTHING
        for message in Listener(session, PRESET_NAMES, filters).messages(seconds):
            self.add(message)

    def add_entities(self, inventory: Inventory) -> None:
        self.inventory = inventory
        for topic, payload in inventory.readings():
            self._heard[topic] = [Received(topic, payload, False)]
        for topic, payload in inventory.feed_parts():
            self._feeds.add(topic, payload)

    @property
    def awaits_a_meter(self) -> bool:
        """Discovery has announced a power that was not heard, and nothing heard is at the grid."""
        announced = discovery.announced_sensors(self._newest)
        is_unheard = any(each.is_power and each.topic not in self._heard for each in announced)
        return is_unheard and not any(map(roles.is_at_grid, self.meters()))

    @property
    def _newest(self) -> dict[str, bytes]:
        return {topic: each[-1].payload for topic, each in self._heard.items() if not is_entity_topic(topic)}

    def add(self, message: Received) -> None:
        """The last few of a topic are kept, since one message may hold only some of a device's values."""
        topic = message.topic
        is_command = topic.startswith(f"{self._own_prefix}/") and topic.endswith("/command")
        if is_command or not topic.isprintable() or has_wildcard(topic):
            return
        self._found.clear()
        self._feeds.add(topic, message.payload)
        if len(message.payload) <= wire.MAX_PAYLOAD_BYTES and len(self._heard) < _MOST_TOPICS:
            self._heard[topic] = [*self._heard.get(topic, [])[-3:], message]

    def meters(self) -> list[Find]:
        """The likeliest to be the site's own meter comes first."""
        batteries = {topic for battery in self.batteries() for topic in battery.topics}
        finds = [find for find in self._devices("meter") if not find.topics <= batteries]
        finds += self._other_clamps(finds)
        for sensor in bare_sensors.bare_sensors(self._newest, self.zone):
            if find := self._read(sensor.table, "meter", {sensor.topic, sensor.opposite or sensor.topic}):
                finds.append(find._replace(sensor=sensor))
        finds += self._announced_meters(finds)
        return roles.likeliest_first([*finds, *self._of_entities("meter")])

    def numbers(self) -> list[Find]:
        """Every topic that carries a plain number, as if that were a power in W."""
        sensors = (bare_sensors.Sensor(bare_sensors.PLAIN, topic, None, "W", True) for topic in self._newest)
        return roles.likeliest_first(
            find._replace(sensor=sensor, may_be_reversed=True)
            for sensor in sensors
            if _NUMBER.fullmatch(self._heard[sensor.topic][-1].payload)
            and (find := self._read(sensor.table, "meter", {sensor.topic}))
        )

    def currents_a(self, meter: MeterSettings) -> tuple[float, ...]:
        """What this meter last gave for each phase, however long ago; nothing if it gave none."""
        phases = PhaseCurrents(meter, self.zone)
        for topic, messages in self._heard.items():
            for message in messages:
                phases.hear(topic, message.payload, time_s=0)
        return phases.currents.amps if phases.currents else ()

    def solar_parts(self) -> list[Find]:
        """What systems such as evcc report as their solar power."""
        return self._devices("solar") + self._of_entities("solar")

    def batteries(self) -> list[Find]:
        finds = [find for find in self._devices("battery") if find.sighting.soc_percent is not None]
        for name, table in discovery.battery_tables(self._unclaimed(finds)):
            topics = {table[key]["topic"] for key in ("power", "soc_percent")}
            if (find := self._read(table, "battery", topics)) and find.sighting.soc_percent is not None:
                finds.append(find._replace(name=name, may_be_reversed=True))
        return finds + self._of_entities("battery")

    def chargers(self) -> list[tuple[str, str]]:
        """The preset and the base topic of each."""
        presets = {name: load_charger_preset(name) for name in preset_names("chargers")}
        return sorted(
            {
                (name, base)
                for name, preset in presets.items()
                for base in map(preset.base_topic, self._heard)
                if base
            }
        )

    def feeds(self, kind: str) -> list[FeedFind]:
        return [find for find in self._feeds.finds() if find.kind == kind]

    def _unclaimed(self, finds: list[Find]) -> list[discovery.Announced]:
        """An inverter's other sensors are left out too: its preset knows which of them matter."""
        topics = {topic for find in finds for topic in find.topics}
        bases = tuple(f"{find.source.topic}/" for find in finds if find.inverter)
        announced = discovery.announced_sensors(self._newest)
        return [each for each in announced if each.topic not in topics and not each.topic.startswith(bases)]

    def _announced_meters(self, finds: list[Find]) -> Iterator[Find]:
        for each in self._unclaimed([*finds, *self._devices("battery")]):
            if each.is_meter and not each.topic.startswith(f"{self._own_prefix}/"):
                sensor = bare_sensors.Sensor(
                    bare_sensors.PLAIN, each.topic, None, each.unit, False, each.field
                )
                if find := self._read(sensor.table, "meter", {each.topic}):
                    yield find._replace(sensor=sensor, name=each.name, may_be_reversed=each.is_power)

    def _of_entities(self, role: Role) -> list[Find]:
        """One that is known for what it is stands even while it is unavailable, as panels are at night."""
        finds = []
        for each in self.inventory.candidates(role) if self.inventory else ():
            find = self._read(each.table, role, set(each.topics))
            if find is not None or each.assurance:
                source, sighting = SourceSettings(**each.table), find.sighting if find else Sighting()
                is_unsigned = not each.assurance and bool(sighting.power)
                find = Find(
                    each.table, source, sighting, each.topics, name=each.name, may_be_reversed=is_unsigned
                )
                finds.append(
                    find._replace(assurance=each.assurance, inverter=each.inverter, facts=each.facts)
                )
        return finds

    def _devices(self, role: Role) -> list[Find]:
        if role not in self._found:
            self._found[role] = self._recognise(role)
        return self._found[role]

    def _recognise(self, role: Role) -> list[Find]:
        decoders = {
            name: Decoder(SourceSettings(topic="#", preset=name), role, self.zone)
            for name in _presets_with(role)
        }
        devices: dict[tuple[str, str], set[str]] = {}
        for topic, messages in self._heard.items():
            has_number = any(_DIGIT.search(message.payload) for message in messages)
            if has_number and not is_entity_topic(topic) and (claim := self._best_claim(decoders, topic)):
                devices.setdefault(claim, set()).add(topic)
        found = (
            self._read({"topic": base, "preset": preset}, role, own)
            for (preset, base), own in devices.items()
        )
        newest = self._newest
        return [makes.recognised(find, newest) for find in found if find]

    def _best_claim(self, decoders: dict[str, Decoder], topic: str) -> tuple[str, str] | None:
        """The preset that knows the topic's ending, or else gets most out of it, and the base topic."""
        claims = []
        for name, decoder in decoders.items():
            route = decoder.route(topic)
            if route is not None and (readings := self._readings(decoder, topic)):
                values = max(
                    len(r.power) + len(r.import_counter) + len(r.export_counter) for r, _ in readings
                )
                claims.append(((route.base != topic, values), (name, route.base or topic)))
        return max(claims)[1] if claims else None

    def _other_clamps(self, devices: list[Find]) -> list[Find]:
        """Channels that a preset reads only if they are named. A second clamp is often on solar panels."""
        taken = {topic for find in devices for topic in find.topics}
        finds = []
        for device in (device for device in devices if not roles.meters_whole_sites(device)):
            base, preset = device.source.topic, device.source.preset
            unread = {topic for topic in self._heard if topic.startswith(f"{base}/") and topic not in taken}
            for topic in sorted(unread) if load_preset(preset).skip else []:
                find = self._read({"topic": topic, "preset": preset}, "meter", unread)
                if find and topic in find.topics and not find.topics & taken:
                    finds.append(find)
                    taken |= find.topics
        return finds

    def _read(self, table: dict[str, Any], role: Role, topics: set[str]) -> Find | None:
        """What is shown is read with the very settings that would be written."""
        try:
            source = SourceSettings.model_validate(table)
        except ValidationError:
            return None
        decoder, sighting = Decoder(source, role, self.zone), Sighting()
        readings = {topic: found for topic in sorted(topics) if (found := self._readings(decoder, topic))}
        for found in readings.values():
            for reading, retained in found:
                sighting.add(reading, retained=retained)
        return Find(table, source, sighting, frozenset(readings)) if readings else None

    def _readings(self, decoder: Decoder, topic: str) -> list[tuple[Reading, bool]]:
        readings = []
        for message in self._heard.get(topic, ()):
            with suppress(RejectedError):
                reading = decoder.decode(topic, message.payload)
                if reading is not None and not reading.is_empty:
                    readings.append((reading, message.retained))
        return readings
