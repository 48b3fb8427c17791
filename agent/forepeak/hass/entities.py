"""An entity's state as the payloads of its topics, and a publication as a service call. No I/O."""

import json
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

from forepeak.errors import RejectedError
from forepeak.meters.decoding.payload import shown
from forepeak.settings.entity_topic import UNIT_VIEWS, EntityTopic

UNAVAILABLE = "unavailable"

# What each unit measures, and its size.
_UNITS = {
    **{f"{prefix}W": ("power", size) for prefix, size in (("m", 1e-3), ("", 1), ("k", 1e3), ("M", 1e6))},
    **{f"{prefix}Wh": ("energy", size) for prefix, size in (("m", 1e-3), ("", 1), ("k", 1e3), ("M", 1e6))},
    "%": ("share", 1),
}
# For each domain, without `input_`: the service that sets it, and the key that takes the value.
_SETTERS = {
    "number": ("set_value", "value"),
    "select": ("select_option", "option"),
    "text": ("set_value", "value"),
    "time": ("set_value", "time"),
}
_SWITCHED = ("switch", "boolean", "light", "fan", "water_heater", "climate")
_TURNS = dict.fromkeys(("on", "true", "1"), "turn_on") | dict.fromkeys(("off", "false", "0"), "turn_off")


class Call(NamedTuple):
    service: str
    """With its domain."""
    data: dict[str, Any]


@dataclass
class Entity:
    state: str = UNAVAILABLE
    attributes: dict[str, Any] = field(default_factory=dict)
    exists: bool = False

    @property
    def unit(self) -> str:
        return str(self.attributes.get("unit_of_measurement") or "")

    @property
    def has_value(self) -> bool:
        return self.state not in (UNAVAILABLE, "unknown")

    def factor_to(self, unit: str) -> float | None:
        """None unless its own unit measures the same thing."""
        (own_kind, own_size), (kind, size) = _UNITS.get(self.unit, ("", 1)), _UNITS[unit]
        return own_size / size if own_kind == kind else None

    def payload(self, view: str) -> str | None:
        """None if it has nothing to say in this view. A state that is no number is passed on as it is."""
        if view and view not in UNIT_VIEWS:
            is_known = view in self.attributes and self.state != UNAVAILABLE
            return json.dumps(self.attributes[view]) if is_known else None
        if not self.has_value:
            return UNAVAILABLE
        if not view:
            return self.state
        if (factor := self.factor_to(view)) is None:
            return None
        number = _number(self.state)
        return self.state if number is None else f"{number * factor:.12g}"


def call_for(target: EntityTopic, payload: str, entity: Entity) -> Call:
    """Raises RejectedError."""
    if target.verb == "call":
        return Call(target.name, _service_data(payload))
    domain, data = target.name.partition(".")[0], {"entity_id": target.name}
    kind = domain.removeprefix("input_")
    if not target.verb:
        raise RejectedError("that topic can only be read; add /set")
    if kind == "button":
        return Call(f"{domain}.press", data)
    if kind in _SWITCHED:
        if (turn := _TURNS.get(payload.lower())) is None:
            raise RejectedError(f"it takes on or off, not {shown(payload)}")
        return Call(f"{domain}.{turn}", data)
    if kind not in _SETTERS:
        raise RejectedError(f"a {domain} cannot be set; call a service instead")
    service, key = _SETTERS[kind]
    value = _in_own_unit(payload, target.view, entity) if kind == "number" else payload
    return Call(f"{domain}.{service}", data | {key: value})


def _in_own_unit(payload: str, unit: str, entity: Entity) -> float:
    if (number := _number(payload)) is None:
        raise RejectedError(f"it takes a number, not {shown(payload)}")
    if (factor := entity.factor_to(unit) if unit in _UNITS else 1) is None:
        raise RejectedError(f"its unit is {shown(entity.unit)}, which cannot be had from {unit}")
    return float(f"{number / factor:.12g}")


def _service_data(payload: str) -> dict[str, Any]:
    try:
        data = json.loads(payload or "{}")
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise RejectedError(f"a service takes a JSON object, not {shown(payload)}")
    return data


def _number(text: str) -> float | None:
    try:
        return number if isfinite(number := float(text)) else None
    except ValueError:
        return None
