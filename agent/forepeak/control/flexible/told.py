"""What a charger, or the car behind it, says of itself."""

from zoneinfo import ZoneInfo

from forepeak.meters.decoding.payload import ABSENT, find_first, number, parse, says_no_value, stamp
from forepeak.settings.charger_preset import ChargerPreset
from forepeak.settings.flexible import ChargerSettings, Flag
from forepeak.settings.meter import Value

_NAMES = ("plugged", "power", "phases", "max_amps", "needed", "due", "soc_percent")
_PER_UNIT = {"W": 1e-3, "Wh": 1e-3, "MW": 1e3, "MWh": 1e3}


class Told:
    """Each value is a number: kW, kWh, seconds since 1970, or 1 for yes. It is None while not known."""

    def __init__(self, settings: ChargerSettings, preset: ChargerPreset, zone: ZoneInfo) -> None:
        self._zone = zone
        self._watched: dict[str, list[tuple[str, Value | Flag]]] = {}
        self.values: dict[str, float | None] = dict.fromkeys(_NAMES)
        for name in _NAMES:
            if (own := getattr(settings, name, None)) is not None and name != "phases":
                self._watched.setdefault(own.topic, []).append((name, own))
            elif (usual := getattr(preset, name)) is not None:
                self._watched.setdefault(f"{settings.topic}/{usual.topic}", []).append((name, usual))
        self.names = {name for watched in self._watched.values() for name, _ in watched}
        """Of the values that it can give."""

    @property
    def topics(self) -> list[str]:
        return list(self._watched)

    def receive(self, topic: str, payload: bytes) -> list[str]:
        """Returns the names of the values that the message held. Raises RejectedError."""
        if topic not in self._watched:
            return []
        document, heard = parse(payload, None, self._zone), []
        for name, place in self._watched[topic]:
            paths = [place.field] if isinstance(place, Flag) else place.field or [""]
            if (raw := find_first(document, paths)) is not ABSENT:
                self.values[name] = None if says_no_value(raw) else self._read(name, place, raw)
                heard.append(name)
        return heard

    def _read(self, name: str, place: Value | Flag, raw: object) -> float | None:
        if isinstance(place, Flag):
            text = str(raw).lower()
            is_yes, is_no = (text in map(str.lower, texts) for texts in (place.yes, place.no))
            return 1.0 if is_yes else 0.0 if is_no else None
        if name == "due":
            return found.time_s if (found := stamp(raw, self._zone)) else None
        if (value := number(raw, name)) in place.invalid:
            return None
        return value * place.scale * _PER_UNIT.get(getattr(place, "unit", ""), 1.0)
