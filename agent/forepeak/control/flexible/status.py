"""What a charger, or the car behind it, says of itself."""

from math import inf
from posixpath import normpath
from zoneinfo import ZoneInfo

from forepeak.control.devices.readings import Address, Readings
from forepeak.errors import RejectedError
from forepeak.meters.decoding.payload import number, stamp
from forepeak.settings.charger_preset import load_charger_preset
from forepeak.settings.flexible import CarValues, ChargerSettings, FlexibleSettings
from forepeak.settings.meter import Value
from forepeak.settings.place import Flag

_PER_UNIT = {"W": 1e-3, "Wh": 1e-3, "MW": 1e3, "MWh": 1e3}
_CHARGING_EFFICIENCY = 0.9  # from the socket to a car's battery
_MOST_HOURS = 200
_MOST_AMPS = 1000


def most_power_kw(load: FlexibleSettings) -> float:
    """That a report can be believed to give. A car may use three phases where one was expected."""
    return max(3.5 * load.power_kw, 25.0)


class ChargerStatus:
    """Each value is a number: kW, kWh, seconds since 1970, or 1 for yes. It is None while not known."""

    def __init__(self, load: FlexibleSettings, settings: ChargerSettings, zone: ZoneInfo) -> None:
        self._load, self._zone, preset = load, zone, load_charger_preset(settings.preset)
        self._places: dict[str, tuple[Address, Value | Flag]] = {}
        for name, usual in preset:
            if name in CarValues.model_fields and (own := getattr(settings, name)) is not None:
                self._places[name] = Address.of(own, own.topic), own
            elif isinstance(usual, Value | Flag):
                self._places[name] = Address.of(usual, _below(settings.topic, str(usual.topic))), usual
        self._readings = Readings(address for address, _ in self._places.values())
        self.topics, self.names = self._readings.topics, set(self._places)
        self._values: dict[str, float | None] = {}

    def __getitem__(self, name: str) -> float | None:
        return self._values.get(name)

    def receive(self, topic: str, payload: bytes) -> list[str]:
        """Returns the names of the values that the message held. Raises RejectedError."""
        addresses = self._readings.receive(topic, payload)
        heard = {
            name: self._read(name, place, text) if (text := self._readings.texts[address]) else None
            for name, (address, place) in self._places.items()
            if address in addresses
        }
        self._values |= heard
        return list(heard)

    @property
    def needed_kwh(self) -> float | None:
        """By `due`, where a plan has a goal of its own."""
        needed_kwh, percent, load = self["needed"], self["soc_percent"], self._load
        due_percent, due_kwh = (self[name] if self["due"] else None for name in ("due_percent", "due_energy"))
        if due_kwh is not None and due_percent is None:
            return max(due_kwh - (self["charged"] or 0.0), 0.0)
        if needed_kwh is None and percent is not None and load.capacity_kwh:
            missing_percent = max((due_percent or load.target_percent) - percent, 0.0)
            return missing_percent / 100 * load.capacity_kwh / _CHARGING_EFFICIENCY
        limit_percent = self["limit_percent"] or 100.0
        if needed_kwh is None or due_percent is None or percent is None or percent >= limit_percent:
            return needed_kwh
        return needed_kwh * max(due_percent - percent, 0.0) / (limit_percent - percent)

    def _read(self, name: str, place: Value | Flag, text: str) -> float | None:
        if isinstance(place, Flag):
            return None if (is_yes := place.read(text)) is None else float(is_yes)
        if name == "due":
            return found.time_s if (found := stamp(text, self._zone)) else None
        if (raw := number(text, name)) in place.invalid:
            return None
        unit = getattr(place, "unit", "")
        value, most = raw * place.scale * _PER_UNIT.get(unit, 1.0), self._most(name, unit)
        if not -0.05 * most <= value <= most:
            raise RejectedError(
                f"{name} is {raw:g}, which no car or charger of {self._load.power_kw:g} kW gives"
            )
        return max(value, 0.0)

    def _most(self, name: str, unit: str) -> float:
        if unit:
            return _MOST_HOURS * self._load.power_kw if unit.endswith("h") else most_power_kw(self._load)
        return {"percent": 100, "amps": _MOST_AMPS, "phases": 3}.get(name.rpartition("_")[2], inf)


def _below(base: str, topic: str) -> str:
    return normpath(f"{base}/{topic}") if topic.startswith("..") else f"{base}/{topic}"
