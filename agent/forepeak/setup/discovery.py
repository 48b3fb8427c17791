"""The sensors that devices announce through Home Assistant's MQTT discovery: where, and in what unit."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

UNITS = dict.fromkeys(("W", "kW", "MW"), "power") | dict.fromkeys(("Wh", "kWh", "MWh"), "import_counter")
"""The key of a meter's settings under which a value in each unit goes."""
# A template that only picks a value out, and at most makes a number of it.
_TEMPLATE = re.compile(
    r"""\{\{\s*value(?:_json((?:\.\w+|\[\s*(?:'[^'.]+'|"[^".]+"|\d+)\s*\])*))?"""
    r"\s*(?:\|\s*(?:float|int|round|is_defined|default)(?:\([^()]*\))?\s*)*\}\}"
)
_STEP = re.compile(r"""\.(\w+)|\[\s*['"]?([^'"\]]+?)['"]?\s*\]""")
_IMPORT = re.compile(r"import|consum|bought|buy|deliver|from.grid")
_BATTERY = re.compile(r"batt|akku|accu")
_CHARGE = re.compile(r"(?<![a-z])soc(?![a-z])|state.of.charge|batt.*(level|charge|percent|capacity)")
_NOT_LIVE = re.compile(r"limit|max|min(?![a-z])|target|reserve|rate|cut.?off|health|today|daily|day(?![a-z])")


class Announced(NamedTuple):
    topic: str
    field: str
    unit: str
    name: str
    device: str

    @property
    def is_power(self) -> bool:
        return UNITS.get(self.unit) == "power" and self._is_live

    @property
    def is_meter(self) -> bool:
        """Of a site or its panels, as far as a name can tell."""
        is_import = self.unit in UNITS and self._is_live and _IMPORT.search(self._words) is not None
        return (self.is_power or is_import) and not _BATTERY.search(self._words)

    @property
    def is_battery_power(self) -> bool:
        return self.is_power and _BATTERY.search(self._words) is not None

    @property
    def is_charge(self) -> bool:
        return self.unit == "%" and _CHARGE.search(self._words) is not None and self._is_live

    @property
    def _is_live(self) -> bool:
        return not _NOT_LIVE.search(self._words)

    @property
    def _words(self) -> str:
        return f"{self.name} {self.field}".lower()


def announced_sensors(payloads: Mapping[str, bytes]) -> Iterator[Announced]:
    """A sensor whose template computes something is left out, since its unit is not that of the payload."""
    for topic, payload in payloads.items():
        if not topic.endswith("/config"):
            continue
        try:
            document = json.loads(payload)
            if components := _either(document, "cmps", "components"):
                configs = [
                    document | each
                    for each in components.values()
                    if _either(each, "p", "platform") == "sensor"
                ]
            else:
                configs = [document] if "/sensor/" in topic else []
            yield from filter(None, map(_sensor, configs))
        except (ValueError, RecursionError, AttributeError, TypeError):
            continue  # not of that form


def battery_tables(sensors: Iterable[Announced]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and settings of each device with one charge and one battery power, which a phone lacks."""
    devices: dict[str, list[Announced]] = {}
    for sensor in sensors:
        devices.setdefault(sensor.device, []).append(sensor)
    for own in devices.values():
        charges, powers = (
            [each for each in own if each.is_charge],
            [each for each in own if each.is_battery_power],
        )
        if len(charges) == len(powers) == 1:
            power = _value(powers[0]) | {"unit": powers[0].unit}
            yield charges[0].name, {"preset": "number", "power": power, "soc_percent": _value(charges[0])}


def shown_name(name: object) -> str:
    """Another program chose it, and it is printed in a terminal."""
    return "".join(filter(str.isprintable, str(name)[:80]))


def _value(sensor: Announced) -> dict[str, str]:
    return {"topic": sensor.topic} | ({"field": sensor.field} if sensor.field else {})


def _sensor(config: dict[str, Any]) -> Announced | None:
    topic = _either(config, "stat_t", "state_topic")
    template = _TEMPLATE.fullmatch((_either(config, "val_tpl", "value_template") or "{{ value }}").strip())
    if not isinstance(topic, str) or template is None:
        return None
    field = ".".join(key or index for key, index in _STEP.findall(template[1] or ""))
    device = _either(config, "dev", "device") or {}
    name = shown_name(config.get("name") or topic.rpartition("/")[2])
    unit = str(_either(config, "unit_of_meas", "unit_of_measurement") or "")
    return Announced(
        topic.replace("~", config.get("~", "~")),
        field,
        unit,
        name,
        str(_either(device, "ids", "identifiers")),
    )


def _either(config: dict[str, Any], short: str, long: str) -> Any:
    return config.get(short, config.get(long))
