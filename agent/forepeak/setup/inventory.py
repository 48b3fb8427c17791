"""Home Assistant's entities, as candidates for a site's meter, solar meter and battery.

The energy dashboard says what its owner has chosen, and a known make's integration says which way each of its
powers counts. Any other power sensor is offered too, without a sign.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from forepeak.errors import InputError
from forepeak.hass.connection import Connection
from forepeak.hass.dashboard import energy_parts
from forepeak.hass.entities import Entity
from forepeak.meters.decoding.preset import Role
from forepeak.presets import preset_table
from forepeak.settings.entity_topic import MARK, UNIT_VIEWS
from forepeak.setup.discovery import Announced, battery_tables, shown_name
from forepeak.setup.makes import Integration, load_makes
from forepeak.setup.sighting import Inverter

_BY_COUNTERS, _BY_MAKE, _BY_DASHBOARD = 1, 2, 3
_DASHBOARD_TYPES = {"meter": "grid", "solar": "solar", "battery": "battery"}
# The dashboard counts what a source gives to the house as positive. These keys name its sensors.
_RATE_SIGNS = {"stat_rate": 1, "stat_rate_inverted": -1, "stat_rate_from": 1, "stat_rate_to": -1}
_Terms = dict[str, float]
"""Entities to add up, each with its factor."""


class Candidate(NamedTuple):
    table: dict[str, Any]
    topics: frozenset[str]
    name: str
    assurance: int = 0
    inverter: Inverter | None = None
    facts: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Inventory:
    entities: dict[str, Entity]
    registry: list[dict[str, Any]]
    services: dict[str, Any]
    dashboard: list[tuple[str, dict[str, Any]]]

    @classmethod
    def read(cls, home: Connection) -> "Inventory":
        try:
            states = home.ask("get_states")
            entities = {
                each["entity_id"]: Entity(each["state"], dict(each["attributes"]), True) for each in states
            }
            return cls(
                entities,
                home.ask("config/entity_registry/list"),
                home.ask("get_services"),
                energy_parts(home),
            )
        except (KeyError, TypeError, ValueError):
            raise InputError("Home Assistant's answer has an unknown form. Update it.") from None

    def readings(self) -> Iterator[tuple[str, bytes]]:
        """What the daemon would hear of each power, energy and percentage."""
        for name, entity in self.entities.items():
            for view in UNIT_VIEWS:
                if entity.factor_to(view) and (payload := entity.payload(view)):
                    yield f"{MARK}{name}/{view}", payload.encode()

    def feed_parts(self) -> Iterator[tuple[str, bytes]]:
        """The attributes of each entity that has a list among them."""
        for name, entity in self.entities.items():
            if any(isinstance(value, list) for value in entity.attributes.values()):
                yield from (
                    (f"{MARK}{name}/{key}", json.dumps(each).encode())
                    for key, each in entity.attributes.items()
                )

    def candidates(self, role: Role) -> list[Candidate]:
        """The same entities are offered once, as the first to name them has them."""
        found: dict[frozenset[str], Candidate] = {}
        of_makes = [each for make in self._makes if (each := self._of_make(role, *make))]
        # A make's battery comes with its controller, and so goes before the dashboard's.
        if role == "battery":
            of_makes = [each._replace(assurance=_BY_DASHBOARD + 1) for each in of_makes]
        for each in (*of_makes, *self._of_dashboard(role), *self._others(role)):
            first = found.setdefault(each.topics, each)
            found[each.topics] = first._replace(assurance=max(first.assurance, each.assurance))
        return list(found.values())

    # Makes

    @cached_property
    def _makes(self) -> list[tuple[Integration, Inverter]]:
        return [
            (make.integration, self._inverter(kind, make.title, make.integration))
            for kind, make in load_makes().items()
            if make.integration and self._entry(make.integration, make.integration.charge)
        ]

    def _entry(self, integration: Integration, pattern: str) -> dict[str, Any] | None:
        """None also if several fit, as with two inverters: driving the wrong one would be worse than none."""
        own = [each for each in self.registry if each["platform"] in integration.platforms]
        by_unique_id = [
            each
            for each in own
            if re.fullmatch(pattern, f"{each['entity_id'].partition('.')[0]}.{each['unique_id']}")
        ]
        fits = by_unique_id or [each for each in own if re.fullmatch(pattern, each["entity_id"])]
        fits = [each for each in fits if each["entity_id"] in self.entities]
        return fits[0] if len(fits) == 1 else None

    def _inverter(self, kind: str, title: str, integration: Integration) -> Inverter:
        """In a controller's `entities`, `device` stands for the device that has that entity."""
        ids = {
            name: (self._entry(integration, pattern) or {}).get(
                "device_id" if name == "device" else "entity_id"
            )
            for name, pattern in preset_table("batteries", kind).get("entities", {}).items()
        }
        domain, _, service = (integration.service or "").partition(".")
        if not all(ids.values()) or (service and service not in self.services.get(domain, {})):
            return Inverter(title, None, integration.advice)
        return Inverter(title, {"kind": kind} | ({"entities": ids} if ids else {}))

    def _of_make(self, role: Role, integration: Integration, inverter: Inverter) -> Candidate | None:
        def named(pattern: str | None) -> str:
            return ((pattern and self._entry(integration, pattern)) or {}).get("entity_id", "")

        powers = {named(pattern): factor for pattern, factor in getattr(integration, role).items()}
        if "" in powers:
            return None
        if role != "battery":
            return _candidate(inverter.title, _BY_MAKE, power=powers)._replace(inverter=inverter)
        candidate = _candidate(
            inverter.title, _BY_MAKE, power=powers, soc_percent={named(integration.charge): 1}
        )
        facts = (*self._capacity(named(integration.capacity)), ("state_is_dc", True))
        return candidate._replace(inverter=inverter, facts=facts)

    def _capacity(self, name: str) -> list[tuple[str, float]]:
        with suppress(KeyError, ValueError):
            if (kwh := float(self.entities[name].payload("kWh") or "")) > 0:
                return [("capacity_kwh", round(kwh, 3))]
        return []

    # The energy dashboard

    def _of_dashboard(self, role: Role) -> Iterator[Candidate]:
        title = "Home Assistant's energy dashboard"
        parts = [part for kind, part in self.dashboard if kind == _DASHBOARD_TYPES[role]]
        powers = self._dashboard_powers(parts, -1 if role == "battery" else 1)
        if role == "battery":
            # Of several batteries, forepeak could not tell which one it drives.
            if len(parts) == 1 and powers and (charge := parts[0].get("stat_soc")) in self.entities:
                told = parts[0].get("capacity")
                facts = (
                    [("capacity_kwh", told)] if told else self._capacity(parts[0].get("entity_capacity", ""))
                )
                yield _candidate(title, _BY_DASHBOARD, power=powers, soc_percent={charge: 1})._replace(
                    facts=tuple(facts)
                )
            return
        if powers:
            yield _candidate(title, _BY_DASHBOARD, power=powers)
        imports, exports = (
            {part[key]: 1.0 for part in parts if part.get(key)}
            for key in ("stat_energy_from", "stat_energy_to")
        )
        if imports and imports.keys() | exports.keys() <= self.entities.keys():
            yield _candidate(title, _BY_COUNTERS, import_counter=imports, export_counter=exports)

    def _dashboard_powers(self, parts: list[dict[str, Any]], sign: int) -> _Terms:
        """None at all if a source has only counters, since a part of the power would pass for the whole."""
        powers: _Terms = {}
        for part in parts:
            chosen = part.get("power_config") or {}
            keys = chosen if chosen.keys() & _RATE_SIGNS else part
            powers |= {keys[key]: sign * factor for key, factor in _RATE_SIGNS.items() if keys.get(key)}
        # A grid's second source is usually a second tariff of the same meter, which has one power.
        is_whole = all(part.get("stat_rate") or part.get("type") != "solar" for part in parts)
        return powers if is_whole and powers.keys() <= self.entities.keys() else {}

    # The rest

    def _others(self, role: Role) -> Iterator[Candidate]:
        entries = {each["entity_id"]: each for each in self.registry}
        sensors = [
            Announced(name, "", entity.unit, self._name(name), entries.get(name, {}).get("device_id") or "")
            for name, entity in self.entities.items()
            if name.startswith("sensor.") and not name.startswith("sensor.forepeak_")
        ]
        if role == "meter":
            for each in (each for each in sensors if each.is_meter):
                table = {"topic": MARK + each.topic, "preset": "entity"}
                yield Candidate(
                    table, frozenset({f"{MARK}{each.topic}/{'W' if each.is_power else 'kWh'}"}), each.name
                )
        elif role == "battery":
            for name, parts in battery_tables(sensors):
                yield _candidate(
                    name, 0, **{key: {parts[key]["topic"]: 1.0} for key in ("power", "soc_percent")}
                )

    def _name(self, entity_id: str) -> str:
        return shown_name(self.entities[entity_id].attributes.get("friendly_name") or entity_id)


def _candidate(name: str, assurance: int, **quantities: _Terms) -> Candidate:
    table: dict[str, Any] = {"preset": "entity"}
    for key, terms in quantities.items():
        view = {"power": "W", "soc_percent": "%"}.get(key, "kWh")
        values = [
            {"topic": f"{MARK}{entity_id}/{view}"}
            | ({} if view == "%" else {"unit": view})
            | ({} if factor == 1 else {"scale": factor})
            for entity_id, factor in terms.items()
        ]
        if values:
            table[key] = values
    topics = frozenset(value["topic"] for key in table.keys() & quantities for value in table[key])
    return Candidate(table, topics, name, assurance)
