"""The newest values of a meter, for a person to recognise it by."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from forepeak.meters.decoding.preset import load_preset
from forepeak.meters.decoding.reading import Reading
from forepeak.meters.decoding.routes import FALLBACK
from forepeak.settings.meter import SourceSettings
from forepeak.setup.bare_sensors import Sensor

_Register = tuple[str, int]


@dataclass
class Sighting:
    power: dict[_Register, float] = field(default_factory=dict)
    import_counter: dict[_Register, float] = field(default_factory=dict)
    export_counter: dict[_Register, float] = field(default_factory=dict)
    newest: Reading = field(default_factory=Reading)
    soc_percent: float | None = None
    is_live: bool = False
    """Heard as it was sent, rather than only retained by the broker."""

    def add(self, reading: Reading, *, retained: bool) -> None:
        if reading.device.startswith(FALLBACK) and any(not d.startswith(FALLBACK) for d, _ in self.power):
            return
        if reading.power and not reading.device.startswith(FALLBACK):
            self.power = {key: kw for key, kw in self.power.items() if not key[0].startswith(FALLBACK)}
        for name in ("power", "import_counter", "export_counter"):
            values = getattr(reading, name)
            getattr(self, name).update({(reading.device, place): values[place] for place in values})
        self.newest, self.is_live = reading, self.is_live or not retained or reading.interval is not None
        if reading.soc_percent is not None:
            self.soc_percent = reading.soc_percent

    @property
    def size(self) -> tuple[float, float]:
        """A whole site's meter has counted more, and draws more, than a plug's."""
        return sum(self.import_counter.values()), abs(sum(self.power.values()))

    def __str__(self) -> str:
        parts = [] if self.soc_percent is None else [f"{self.soc_percent:.0f}% charged"]
        if self.power:
            parts.append(f"{sum(self.power.values()):,.3f} kW")
        if self.import_counter:
            parts.append(f"{sum(self.import_counter.values()):,.1f} kWh in")
        if self.export_counter:
            parts.append(f"{sum(self.export_counter.values()):,.1f} kWh out")
        if interval := self.newest.interval:
            parts.append(f"{interval.kwh:,.3f} kWh in {interval.length_s / 60:g} min")
        if not parts:
            return "unavailable"
        return ", ".join(parts) + ("" if self.is_live else " (retained)")


class Inverter(NamedTuple):
    """A hybrid inverter of a known make."""

    title: str
    controller: dict[str, Any] | None
    """None if it cannot be driven as it is set up, and then `advice` says why."""
    advice: str = ""


class Find(NamedTuple):
    """A device, with the settings that read it."""

    table: dict[str, Any]
    source: SourceSettings
    sighting: Sighting
    topics: frozenset[str]
    sensor: Sensor | None = None
    name: str = ""
    """What its owner calls it, where that is announced."""
    assurance: int = 0
    """Above zero if it is known to be what it was looked for as, with its sign. The greater is the better."""
    may_be_reversed: bool = False
    """Nothing says which way its power counts."""
    inverter: Inverter | None = None
    facts: tuple[tuple[str, float], ...] = ()
    """For a battery: keys of its settings, such as its capacity, as far as they are told."""

    @property
    def place(self) -> str:
        return self.source.topic or ", ".join(sorted(self.topics))

    @property
    def title(self) -> str:
        return self.name or load_preset(self.source.preset).title
