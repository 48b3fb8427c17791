"""Home Assistant's controls for overriding the battery, and for lowering the limits."""

from collections.abc import Iterator
from typing import Any, get_args

from forepeak.broker.templates import CLOCK_PATTERN, value_template
from forepeak.messages import OverrideAction
from forepeak.runtime.topics import LIMITS, OVERRIDE

USUAL_HOURS = 2


def override_entities(site_topic: str) -> Iterator[dict[str, Any]]:
    """Their state topics are relative to the site's."""
    commanded = {"state_topic": OVERRIDE, "command_topic": f"{site_topic}/{OVERRIDE}/set", "qos": 1}
    yield commanded | {
        "platform": "select",
        "name": "Override",
        "icon": "mdi:hand-back-right",
        "options": list(get_args(OverrideAction)),
        "value_template": value_template("value_json.action"),
        "command_template": (
            '{"action": "{{ value }}"{% if value != "auto" %}, "hours": '
            f'{USUAL_HOURS}{{% endif %}}{{% if value == "reserve" %}}, "percent": 100{{% endif %}}}}'
        ),
    }
    yield commanded | {
        "platform": "text",
        "name": "Override until",
        "icon": "mdi:clock-end",
        "pattern": f"^({CLOCK_PATTERN})?$",
        "value_template": value_template("value_json.until[11:16] if value_json.until else ''", "''"),
        "command_template": '{"amend": true, "until": "{{ value }}"}',
    }
    yield commanded | {
        "platform": "number",
        "name": "Override charge",
        "unit_of_measurement": "%",
        "min": 0,
        "max": 100,
        "mode": "box",
        "value_template": value_template("value_json.percent"),
        "command_template": '{"amend": true, "percent": {{ value }}}',
    }
    reserves = (
        "(value_json.coming if value_json is defined else []) | selectattr('action', 'eq', 'reserve') | list"
    )
    yield commanded | {
        "platform": "text",
        "name": "Reserve ahead",
        "icon": "mdi:weather-lightning",
        "pattern": f"^({CLOCK_PATTERN}-{CLOCK_PATTERN}( [0-9]{{1,3}})?)?$",
        "value_template": (
            f"{{% for each in ({reserves})[:1] %}}"
            "{{ each['from'][11:16] }}-{{ each.until[11:16] }} {{ each.percent | round | int }}{% endfor %}"
        ),
        "command_template": (
            "{% set parts = value.replace('-', ' ').split() %}{{ {'action': 'reserve', "
            "'from': parts[0] | default(''), 'until': parts[1] | default(''), "
            "'percent': parts[2] | default(100)} | tojson }}"
        ),
    }


def limit_entities(site_topic: str) -> Iterator[dict[str, Any]]:
    """Their state topics are relative to the site's."""
    commanded = {"command_topic": f"{site_topic}/{LIMITS}/set", "qos": 1}
    for way in ("import", "export"):
        lowered = "(value_json.reasons if value_json is defined else []) | selectattr('until') | "
        lowered += f"rejectattr('{way}_kw', 'none') | sort(attribute='{way}_kw')"
        yield {
            "platform": "sensor",
            "name": f"{way.capitalize()} limit",
            "device_class": "power",
            "unit_of_measurement": "kW",
            "state_topic": LIMITS,
            "value_template": value_template(f"value_json.{way}_kw"),
        }
        yield commanded | {
            "platform": "text",
            "name": f"Lower {way} limit",
            "icon": "mdi:transmission-tower-off",
            "pattern": f"^([0-9]+([.,][0-9]+)? {CLOCK_PATTERN})?$",
            "state_topic": LIMITS,
            "value_template": (
                f"{{% for each in ({lowered})[:1] %}}"
                f"{{{{ each.{way}_kw }}}} {{{{ each.until[11:16] }}}}{{% endfor %}}"
            ),
            "command_template": (
                "{% set parts = value.replace(',', '.').split() %}"
                f"{{{{ {{'{way}_kw': parts[0] | default(''), 'until': parts[1] | default('')}} | tojson }}}}"
            ),
        }
    yield commanded | {
        "platform": "button",
        "name": "Restore limits",
        "icon": "mdi:transmission-tower",
        "payload_press": '{"cancel": true}',
    }
