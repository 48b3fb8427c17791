"""Home Assistant's entities for one-off prices: two fields to type one into, a button and a sensor."""

from collections.abc import Iterator
from typing import Any

from forepeak.broker.templates import CLOCK_PATTERN
from forepeak.core.one_offs import COMMAND_TOPIC, STATE_TOPIC

_PRICE = "-?[0-9]+([.,][0-9]+)?"
_LISTED = "(value_json.one_offs if value_json is defined else [])"


def price_entities(site_topic: str) -> Iterator[dict[str, Any]]:
    """Their state topics are relative to the site's."""
    commanded = {"command_topic": f"{site_topic}/{COMMAND_TOPIC}", "qos": 1}

    def field(name: str, key: str, unset: str, price_pattern: str, icon: str) -> dict[str, Any]:
        """It takes hours and a price, such as `17:00-18:00 2.25`, and shows the newest of its kind."""
        return commanded | {
            "platform": "text",
            "name": name,
            "icon": icon,
            "pattern": f"^({CLOCK_PATTERN} ?- ?{CLOCK_PATTERN}{price_pattern})?$",
            "command_template": (
                "{% set start, _, rest = value.partition('-') %}{% set rest = rest.split() %}"
                "{{ {'from': start | trim, 'until': rest[0] | default(''), "
                f"'{key}': rest[1] | default('0') | replace(',', '.')}} | tojson }}}}"
            ),
            "state_topic": STATE_TOPIC,
            "value_template": (
                f"{{% for each in ({_LISTED} | rejectattr('{key}', 'eq', {unset}) | list)[-1:] %}}"
                "{{ each['from'][11:16] }}-{{ each.until[11:16] }} "
                f"{{{{ each.{key} }}}}{{% endfor %}}"
            ),
        }

    yield field("One-off price", "import_price", "None", f"( {_PRICE})?", "mdi:cash-clock")
    yield field("Saving session", "reward", "0", f" {_PRICE}", "mdi:piggy-bank")
    cancel = {"platform": "button", "name": "Cancel one-off prices", "payload_press": '{"cancel": true}'}
    yield commanded | cancel | {"icon": "mdi:cash-remove"}
    yield {
        "platform": "sensor",
        "name": "Next one-off price",
        "device_class": "timestamp",
        "state_topic": STATE_TOPIC,
        "value_template": f"{{{{ {_LISTED} | map(attribute='from') | min | default(None) }}}}",
    }
