"""What each sensor that sends a bare number is, as ESPHome's and Home Assistant's do, and its unit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from forepeak.errors import RejectedError
from forepeak.meters.decoding import payload as wire
from forepeak.meters.decoding.decoder import Decoder
from forepeak.meters.decoding.topics import levels
from forepeak.settings.meter import SourceSettings
from forepeak.setup.discovery import UNITS, announced_sensors

PRESETS = ("esphome", "home-assistant")
PLAIN = "number"
"""The preset for a number of which nothing else is known."""

# A meter that counts both ways often has a sensor for each, whose names differ in one word.
_OPPOSITES = {
    "consumed": ("produced", "returned"),
    "consumption": ("production", "injection"),
    "delivered": ("returned",),
    "import": ("export",),
}
_NOT_IMPORT = ("export", "return", "factor", "gas", "water", "cost", "price", "nordpool", "forecast")


class Sensor(NamedTuple):
    """One sensor, or one of import with its opposite."""

    preset: str
    topic: str
    opposite: str | None
    unit: str
    is_guess: bool
    """Only its name suggests the unit."""
    field: str = ""

    @property
    def table(self) -> dict[str, Any]:
        """The settings that read it."""
        table: dict[str, Any] = {"topic": self.topic, "preset": self.preset}
        own = {"unit": self.unit} | ({"field": self.field} if self.field else {})
        other = {"topic": self.opposite, "unit": self.unit}
        if self.opposite is None:
            return table | {UNITS[self.unit]: own}
        if UNITS[self.unit] == "power":
            return table | {"power": [own, other | {"scale": -1}]}
        return table | {"import_counter": own, "export_counter": other}


def bare_sensors(payloads: Mapping[str, bytes], zone: ZoneInfo) -> Iterator[Sensor]:
    """Each is a meter of its own, but for one that counts export beside another's import."""
    announced = dict(_announced_units(payloads, zone))
    topics = [topic for topic in payloads if levels(topic)[-3::2] == ("sensor", "state")]
    opposites = {
        topic: other
        for topic in topics
        for other in _opposites(topic)
        if other in payloads and announced.get(other) == announced.get(topic)
    }
    for topic in topics:
        if topic in opposites.values() or levels(topic)[-2].startswith("forepeak"):
            continue
        has_will = "/".join((*levels(topic)[:-3], "status")) in payloads
        preset = "esphome" if has_will else "home-assistant"
        unit = announced[topic] if topic in announced else _guessed_unit(topic, preset, zone)
        if unit in UNITS:
            yield Sensor(preset, topic, opposites.get(topic), unit, topic not in announced)


def _opposites(topic: str) -> Iterator[str]:
    start, name, end = topic.rsplit("/", 2)
    for word, others in _OPPOSITES.items():
        yield from (f"{start}/{name.replace(word, other)}/{end}" for other in others if word in name)


def _guessed_unit(topic: str, preset: str, zone: ZoneInfo) -> str:
    """As the preset would read it, if that is as a power or as import."""
    if any(word in levels(topic)[-2] for word in _NOT_IMPORT) or len(topic.encode()) > 1024:
        return ""
    route = Decoder(SourceSettings(topic=topic, preset=preset), "meter", zone).route(topic)
    return getattr(route.terms[0].value, "unit", "") if route else ""


def _announced_units(payloads: Mapping[str, bytes], zone: ZoneInfo) -> Iterator[tuple[str, str]]:
    """By state topic, from statestream's attributes and from Home Assistant discovery."""
    for topic, payload in payloads.items():
        with suppress(RejectedError):
            if topic.endswith("/unit_of_measurement") and isinstance(
                unit := wire.parse(payload, "json", zone), str
            ):
                yield topic.rpartition("/")[0] + "/state", unit
    yield from ((sensor.topic, sensor.unit) for sensor in announced_sensors(payloads))
