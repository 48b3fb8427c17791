"""Home Assistant's entities for a flexible load: its request to read, and three controls that change it."""

from collections.abc import Iterator
from typing import Any

from forepeak.broker.templates import value_template

_ENERGY = {"device_class": "energy", "unit_of_measurement": "kWh"}
_MOST_HOURS = 24


def flexible_entities(site_topic: str, name: str, power_kw: float) -> Iterator[dict[str, Any]]:
    """Their state topics are relative to the site's."""
    topic = f"flexible/{name}/request"

    def entity(
        platform: str, title: str, value: str, cleared: str = "None", **options: Any
    ) -> dict[str, Any]:
        template = value_template(value, cleared)
        basics = {"platform": platform, "name": f"{name} {title}", "state_topic": topic}
        return basics | {"value_template": template} | options

    def control(platform: str, title: str, value: str, cleared: str, **options: Any) -> dict[str, Any]:
        return entity(
            platform, title, value, cleared, command_topic=f"{site_topic}/{topic}/set", qos=1, **options
        )

    yield control(
        "text",
        "ready by",
        "value_json.by[11:16] if value_json.by else ''",
        "''",
        command_template='{"by": "{{ value }}"}',
        pattern="^(([01]?[0-9]|2[0-3]):[0-5][0-9])?$",
        icon="mdi:clock-end",
    )
    yield control(
        "number",
        "energy",
        "value_json.kwh",
        "None",
        command_template='{"kwh": {{ value }}}',
        min=0,
        max=max(round(_MOST_HOURS * power_kw), 200),
        step=0.5,
        mode="box",
        **_ENERGY,
    )
    yield control(
        "switch",
        "charge now",
        "'ON' if value_json.now else 'OFF'",
        "None",
        payload_on='{"now": true}',
        payload_off='{"now": false}',
        state_on="ON",
        state_off="OFF",
        icon="mdi:flash",
    )
    states = ["idle", "waiting", "charging", "done"]
    yield entity("sensor", "state", "value_json.state", device_class="enum", options=states)
    yield entity("sensor", "ready", "value_json.ready", device_class="timestamp")
    yield entity("sensor", "delivered", "value_json.delivered_kwh", **_ENERGY)
    yield entity("sensor", "shortfall", "value_json.shortfall_kwh", **_ENERGY)
