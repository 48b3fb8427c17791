"""Recognise the meters and batteries among all that a broker carries."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from forepeak.broker.client import Received
from forepeak.broker.session import Session
from forepeak.errors import RejectedError
from forepeak.meters.decoding import payload as wire
from forepeak.meters.decoding.decoder import Decoder
from forepeak.meters.decoding.preset import Role, load_preset
from forepeak.meters.decoding.reading import Reading
from forepeak.meters.decoding.topics import has_wildcard, levels, passes
from forepeak.settings.meter import PRESET_NAMES, SourceSettings
from forepeak.setup.listening import Listener
from forepeak.setup.sighting import Sighting

_NAMED_PRESETS = ("esphome", "home-assistant")
_BATTERY_PRESETS = ("forepeak", "evcc", "victron")
_QUANTITY_BY_UNIT = dict.fromkeys(("W", "kW", "MW"), "power") | dict.fromkeys(
    ("Wh", "kWh", "MWh"), "import_counter"
)
_MOST_TOPICS = 20_000


class Find(NamedTuple):
    """A device, with the settings that read it."""

    source: SourceSettings
    sighting: Sighting
    topics: frozenset[str] = frozenset()

    @property
    def title(self) -> str:
        return load_preset(self.source.preset).title

    def lies_under(self, topic: str) -> bool:
        return any(passes((*levels(topic.removesuffix("/#")), "#"), levels(own)) for own in self.topics)


@dataclass
class Survey:
    zone: ZoneInfo
    _heard: dict[str, list[Received]] = field(default_factory=dict)

    @property
    def topic_count(self) -> int:
        return len(self._heard)

    def listen(self, session: Session, seconds: float) -> None:
        for message in Listener(session, PRESET_NAMES, ["#"]).messages(seconds):
            self.add(message)

    def add(self, message: Received) -> None:
        """The last few of a topic are kept, since one message may hold only some of a device's values."""
        usable = message.topic.isprintable() and not has_wildcard(message.topic)
        if usable and len(message.payload) <= wire.MAX_PAYLOAD_BYTES and len(self._heard) < _MOST_TOPICS:
            self._heard[message.topic] = [*self._heard.get(message.topic, [])[-3:], message]

    def meters(self) -> list[Find]:
        """The likeliest to be the site's own meter comes first."""
        taken = {topic for battery in self.batteries() for topic in battery.topics}
        presets = [name for name in PRESET_NAMES if name not in _NAMED_PRESETS]
        finds = self._devices(presets, "meter", [topic for topic in self._heard if topic not in taken])
        finds += self._sensors()
        return sorted(finds, key=lambda find: (find.sighting.is_live, find.sighting.size), reverse=True)

    def batteries(self) -> list[Find]:
        finds = self._devices(list(_BATTERY_PRESETS), "battery", list(self._heard))
        return [find for find in finds if find.sighting.soc_percent is not None]

    def _devices(self, presets: list[str], role: Role, topics: list[str]) -> list[Find]:
        decoders = {
            name: Decoder(SourceSettings(topic="#", preset=name), role, self.zone) for name in presets
        }
        devices: dict[tuple[str, str], set[str]] = {}
        for topic in topics:
            if claim := self._best_claim(decoders, topic):
                devices.setdefault(claim, set()).add(topic)
        found = (
            self._read({"preset": preset, "topic": base}, role, own)
            for (preset, base), own in devices.items()
        )
        return [find for find in found if find]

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

    def _sensors(self) -> list[Find]:
        """Bare numbers, each a meter of its own. A unit that is announced beats a guess from the name."""
        units, finds = self._announced_units(), []
        for topic in self._heard:
            parts = levels(topic)
            if parts[-3::2] != ("sensor", "state") or parts[-2].startswith("forepeak"):
                continue
            has_will = "/".join((*parts[:-3], "status")) in self._heard
            table: dict[str, Any] = {"preset": "esphome" if has_will else "home-assistant", "topic": topic}
            if topic in units:
                if units[topic] not in _QUANTITY_BY_UNIT:
                    continue
                table[_QUANTITY_BY_UNIT[units[topic]]] = {"unit": units[topic]}
            elif any(word in parts[-2] for word in ("export", "return", "factor", "gas", "water", "cost")):
                continue
            if find := self._read(table, "meter", {topic}):
                finds.append(find)
        return finds

    def _announced_units(self) -> dict[str, str]:
        """By state topic, from statestream's attributes and from Home Assistant discovery."""
        units = {}
        for topic, messages in self._heard.items():
            if not topic.endswith(("/unit_of_measurement", "/config")):
                continue
            with suppress(RejectedError):
                document = wire.parse(messages[-1].payload, "json", self.zone)
                if isinstance(document, str):
                    units[topic.rpartition("/")[0] + "/state"] = document
                state = wire.find_first(document, ["stat_t", "state_topic"])
                unit = wire.find_first(document, ["unit_of_meas", "unit_of_measurement"])
                if isinstance(state, str):
                    units[state] = unit if isinstance(unit, str) else ""
        return units

    def _read(self, table: dict[str, Any], role: Role, topics: set[str]) -> Find | None:
        """What is shown is read with the very settings that would be written."""
        try:
            source = SourceSettings.model_validate(table)
        except ValidationError:
            return None
        decoder, sighting = Decoder(source, role, self.zone), Sighting()
        readings = [pair for topic in sorted(topics) for pair in self._readings(decoder, topic)]
        for reading, retained in readings:
            sighting.add(reading, retained=retained)
        return Find(source, sighting, frozenset(topics)) if readings else None

    def _readings(self, decoder: Decoder, topic: str) -> list[tuple[Reading, bool]]:
        readings = []
        for message in self._heard[topic]:
            with suppress(RejectedError):
                reading = decoder.decode(topic, message.payload)
                if reading is not None and not reading.is_empty:
                    readings.append((reading, message.retained))
        return readings
