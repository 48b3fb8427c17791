"""Topics that stand for Home Assistant's entities and services. They never reach the broker.

hass:sensor.grid              its state
hass:sensor.grid/W            its state, converted from its own unit
hass:sensor.price/raw_today   one of its attributes, as JSON
hass:number.limit/set         sets it; so does hass:number.limit/W/set
hass:light.turn_on/call       calls that service, with the payload as its data
"""

import re
from typing import NamedTuple

MARK = "hass:"
UNIT_VIEWS = ("W", "kW", "kWh", "%")

# A description's `$name` may stand for an entity's id.
_FORM = (
    rf"{MARK}(?P<name>[a-z0-9_]+\.[a-z0-9_]+|\$\w+)"
    rf"(?:/(?P<view>{'|'.join(UNIT_VIEWS)}|(?!set$|call$)[a-zA-Z_]\w{{2,}}))?(?:/(?P<verb>set|call))?"
)


class EntityTopic(NamedTuple):
    name: str
    """The entity's id, or the service's."""
    view: str
    verb: str

    @classmethod
    def of(cls, topic: str) -> "EntityTopic":
        """Raises ValueError."""
        if (match := re.fullmatch(_FORM, topic)) is None:
            raise ValueError(
                f"after {MARK} write an entity's id, as in {MARK}sensor.grid_power, and then nothing, an "
                f"attribute's name, or one of /{', /'.join((*UNIT_VIEWS, 'set', 'call'))}"
            )
        return cls(**match.groupdict(""))


def is_entity_topic(topic: str) -> bool:
    return topic.startswith(MARK)
