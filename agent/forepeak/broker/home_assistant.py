"""Home Assistant's MQTT discovery: one device for each site, whose entities read the ordinary topics."""

import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

from forepeak import __version__
from forepeak.broker import away_switch
from forepeak.broker.flexible_entities import flexible_entities
from forepeak.broker.override_entities import limit_entities, override_entities
from forepeak.broker.price_entities import price_entities
from forepeak.broker.templates import value_template
from forepeak.publication import Publication
from forepeak.runtime.topics import LIMITS, OVERRIDE, PRICES, retained_topics
from forepeak.settings.mqtt import MqttSettings
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings

Entity = dict[str, Any]

_POWER = {"device_class": "power", "unit_of_measurement": "kW", "suggested_display_precision": 2}
_ENERGY = {"device_class": "energy", "unit_of_measurement": "kWh", "suggested_display_precision": 1}
_PERCENT = {"unit_of_measurement": "%", "suggested_display_precision": 0}
_MEASURED = {"state_class": "measurement"}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
# Commands stop when the battery is released, and the last one must not go on showing.
_FLEETING = {"expire_after": 60}


def birth_topic(settings: Settings) -> str:
    """Where Home Assistant says `online` when it starts."""
    return f"{settings.home_assistant.prefix}/status"


def discovery(settings: Settings) -> list[Publication]:
    if not settings.home_assistant.discovery:
        return []
    return [_announce(settings, name) for name in settings.sites]


def removals(previous: dict[str, str], current: list[Publication]) -> list[Publication]:
    """What to send before `current`, so that sites and entities that are no longer configured disappear.

    `previous` maps the topics announced last time to their payloads.
    """
    payloads = {publication.topic: publication.payload for publication in current}
    messages = []
    for topic, old_payload in previous.items():
        if topic not in payloads:
            messages.append(Publication(topic, "", retain=True))
            continue
        config = json.loads(payloads[topic])
        # Home Assistant keeps an entity that is merely left out; one with only its platform is removed.
        gone = {
            key: {"platform": entity["platform"]}
            for key, entity in json.loads(old_payload)["components"].items()
            if key not in config["components"]
        }
        if gone:
            config["components"] |= gone
            messages.append(Publication(topic, json.dumps(config), retain=True))
    return messages


def _announce(settings: Settings, name: str) -> Publication:
    prefix = settings.mqtt.prefix
    device_id = _device_id(prefix, name)
    status_topic = f"{prefix}/status"
    entities = list(_site_entities(settings, settings.sites[name]))
    entities.append(away_switch.entity(f"{prefix}/{name}"))
    for load_name, load in settings.sites[name].flexible.items():
        entities += flexible_entities(f"{prefix}/{name}", load_name, load.power_kw)
    topics = retained_topics(settings.sites[name], f"{prefix}/{name}")
    for topic, make in ((OVERRIDE, override_entities), (LIMITS, limit_entities), (PRICES, price_entities)):
        entities += make(f"{prefix}/{name}") if topic in topics else ()
    for entity in entities:
        if "state_topic" in entity:  # a button has none
            entity["state_topic"] = f"{prefix}/{name}/{entity['state_topic']}"
        entity["availability_topic"] = status_topic
        if "json_attributes_template" in entity:
            entity["json_attributes_topic"] = entity["state_topic"]
    # The others turn unavailable when the daemon stops; this one stays, for an automation to act on.
    running = {"platform": "binary_sensor", "name": "Running", "device_class": "running"}
    entities.append(running | {"state_topic": status_topic, "payload_on": "online", "payload_off": "offline"})
    components = {}
    for entity in entities:
        key = _slug(entity["name"])
        components[key] = entity | {
            "unique_id": f"{device_id}:{key}",
            "default_entity_id": f"{entity['platform']}.{_slug(f'forepeak {name} {key}')}",
        }
    config = {
        "device": {"identifiers": [device_id], "name": f"forepeak {name}", "sw_version": __version__},
        "origin": {"name": "forepeak", "sw_version": __version__},
        "components": components,
    }
    topic = f"{settings.home_assistant.prefix}/device/{device_id}/config"
    return Publication(topic, json.dumps(config), retain=True)


def _device_id(prefix: str, name: str) -> str:
    """Two daemons may each have a site called `home`, and a prefix may hold what an id may not."""
    if prefix == MqttSettings().prefix:
        return f"forepeak_{name}"
    return f"forepeak-{zlib.crc32(prefix.encode()):08x}_{name}"


def _slug(words: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", words.lower())


def _site_entities(settings: Settings, site: SiteSettings) -> Iterator[Entity]:
    """An entity's name fixes its id, which users' automations hold: never change one."""
    yield from _forecast_entities()
    yield from _score_entities()
    yield from _health_entities()
    if site.limits.import_kw is not None or site.limits.export_kw is not None:
        yield from _limit_entities(has_battery=site.battery is not None)
    if site.battery is not None or site.flexible:
        yield from _plan_entities(settings, is_priced=site.tariff is not None)
    if site.flexible and site.tariff is not None:
        yield _saving("Saving by timing", "flexible_saved", settings.currency)
    if site.battery is None:
        return
    yield from _battery_entities(settings.timeline.slots_per_day)
    if site.tariff is not None:
        yield _saving("Saving", "money_saved", settings.currency)
        yield _saving("Saving over self consumption", "saved_over_self_consumption", settings.currency)


def _forecast_entities() -> Iterator[Entity]:
    fields = ["day", "start", "slot_minutes", "method", "peak_kw", "peak_time"]
    curves = {
        "load_kw": "value_json.load_kw",
        "mean_kw": "value_json.mean_kw",
        "low_kw": "(value_json.quantiles_kw or {}).get('0.05')",
        "high_kw": "(value_json.quantiles_kw or {}).get('0.95')",
    }
    peak = _sensor("Expected peak", "forecast", "value_json.peak_kw", _POWER)
    yield peak | _attributes(fields, curves)
    yield _sensor("Expected peak time", "forecast", "value_json.peak_time", {"device_class": "timestamp"})
    yield _sensor("Energy today", "forecast", "value_json.energy_kwh", _ENERGY)
    tomorrow = _sensor("Energy tomorrow", "forecast/tomorrow", "value_json.energy_kwh", _ENERGY)
    yield tomorrow | _attributes(fields, curves)
    load = _sensor("Load", "today", "([None] + value_json.load_kw)[-1]", _POWER | _MEASURED)
    yield load | _attributes(["start", "slot_minutes"], {"load_kw": "value_json.load_kw"})


def _score_entities() -> Iterator[Entity]:
    error = _sensor("Adjusted error", "score", "value_json.adjusted_error", _POWER | _MEASURED)
    details = ["day", "biased_error", "pointwise_error", "displacement_minutes", "mae_kw", "skill", "unusual"]
    yield error | _attributes(details)
    # One day's skill is mostly luck, so the state is the average.
    skill = _percent("(value_json.last_28_days or {}).get('skill')")
    yield _sensor("Skill", "score", skill, _PERCENT | _MEASURED | {"icon": "mdi:bullseye-arrow"})


def _health_entities() -> Iterator[Entity]:
    flag = {"platform": "binary_sensor", "device_class": "problem"}
    problem = _sensor("Problem", "health", "'OFF' if value_json.ok else 'ON'", flag)
    yield problem | _attributes(["problems"])
    days = {"unit_of_measurement": "d", "icon": "mdi:history"}
    yield _sensor("History", "health", "value_json.history_days", days | _DIAGNOSTIC)


def _limit_entities(*, has_battery: bool) -> Iterator[Entity]:
    chance = _percent("value_json.limit_chance")
    if has_battery:
        yield _sensor("Limit risk", "schedule", chance, _PERCENT) | _attributes(["limit_time"])
    tomorrow = _sensor("Limit risk tomorrow", "forecast/tomorrow", chance, _PERCENT)
    yield tomorrow | _attributes(["limit_time", "limit_chance_with_battery"])
    headroom = "(value_json.latest or {}).get('headroom_kw')"
    yield _sensor("Headroom", "today", headroom, _POWER | _MEASURED)


def _plan_entities(settings: Settings, *, is_priced: bool) -> Iterator[Entity]:
    """The curves are shared out, since the recorder keeps only 16 kB of an entity's attributes."""

    def curves(*keys: str) -> Entity:
        day = {key: f"(value_json.{key} or [])[:{settings.timeline.slots_per_day}]" for key in keys}
        return _attributes(["start", "slot_minutes"], day)

    doing = "(value_json.phases | rejectattr('load') | map(attribute='action') | list + [None])[0]"
    yield _sensor("Plan", "schedule", doing, {"icon": "mdi:calendar-clock"}) | _attributes(["phases"])
    yield _sensor("Planned grid", "schedule", _first("grid_kw"), _POWER) | curves("load_kw", "grid_kw")
    if is_priced:
        unit = {"unit_of_measurement": f"{settings.currency}/kWh"} if settings.currency else {}
        price = _sensor("Price", "schedule", _first("import_price"), unit | _MEASURED | {"icon": "mdi:cash"})
        yield price | curves("import_price", "export_price")
        yield _sensor("Expected cost", "schedule", "value_json.expected_cost", _money(settings.currency))


def _battery_entities(slots_per_day: int) -> Iterator[Entity]:
    # Rounded, because commands can come every second and the recorder stores each change.
    yield _sensor("Battery setpoint", "command", "value_json.setpoint_kw | round(2)", _POWER | _FLEETING)
    cap = "None if value_json.grid_max_kw is none else value_json.grid_max_kw | round(2)"
    yield _sensor("Grid cap", "command", cap, _POWER | _FLEETING)
    yield _sensor("Decided by", "command", "value_json.decided_by", _FLEETING | {"icon": "mdi:gavel"})
    yield _sensor("Period peak", "schedule", "value_json.period_peak_kw", _POWER | _MEASURED)
    # Two days of 5-minute slots would pass the 16 kB of attributes that the recorder keeps.
    lists = ["battery_kw", "grid_min_kw", "grid_max_kw", "soc_kwh"]
    plan = {key: f"value_json.{key}[:{slots_per_day}]" for key in lists}
    stored = _ENERGY | {"device_class": "energy_storage"}
    charge = _sensor("Planned charge", "schedule", "value_json.soc_kwh[0]", stored)
    yield charge | _attributes(["start", "slot_minutes", "soc_source"], plan)
    peaks = ["peak_without_battery_kw", "peak_with_battery_kw"]
    before, after = (f"value_json.{key}" for key in peaks)
    cut = f"None if None in [{before}, {after}] else ({before} - {after}) | round(3)"
    yield _sensor("Peak cut", "score", cut, _POWER | _MEASURED) | _attributes(["day", *peaks])


def _saving(name: str, field: str, currency: str | None) -> Entity:
    """Each day starts a new total, so that Home Assistant's statistics add the days up."""
    options = {
        "state_class": "total",
        "last_reset_value_template": value_template("value_json.day ~ 'T00:00:00+00:00'", "''"),
        "icon": "mdi:piggy-bank-outline",
    }
    return _sensor(name, "score", f"value_json.{field}", options | _money(currency)) | _attributes(["day"])


def _money(currency: str | None) -> Entity:
    unit = {"device_class": "monetary", "unit_of_measurement": currency} if currency else {}
    return {"suggested_display_precision": 2} | unit


def _first(curve: str) -> str:
    return f"(value_json.{curve} or [None])[0]"


def _sensor(name: str, topic: str, expression: str, options: dict[str, Any]) -> Entity:
    """`topic` is relative to the site's."""
    template = value_template(expression)
    return {"platform": "sensor", "name": name, "state_topic": topic, "value_template": template} | options


def _percent(share: str) -> str:
    return f"None if {share} is none else (100 * {share}) | round(1)"


def _attributes(fields: list[str], curves: dict[str, str] | None = None) -> Entity:
    """These fields, and curves as bare lists with three decimals; a missing curve is an empty list."""
    members = [f'"{key}":{{{{ value_json.{key} | tojson }}}}' for key in fields]
    members += [
        f'"{key}":[{{% for v in {values} or [] %}}'
        "{{ 'null' if v is none else v | round(3) }}{{ '' if loop.last else ',' }}{% endfor %}]"
        for key, values in (curves or {}).items()
    ]
    template = "{ {% if value_json is defined %}" + ",".join(members) + "{% endif %} }"
    return {"json_attributes_template": template}
