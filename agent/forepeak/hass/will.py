"""A last will for devices behind Home Assistant, which the broker's cannot reach.

It is a script that Home Assistant runs for us, and that outlives the connection. The script waits for an
event, and makes the will's calls only if none comes in time. Each script begins by firing that event, which
ends the one before it. Nothing is stored in Home Assistant, so its restart forgets the will.
"""

from collections.abc import Sequence
from typing import Any

from forepeak.hass.entities import Call

RENEW_S = 30.0
SILENCE_S = 90.0
_EVENT = "forepeak_alive"


def will_script(owner: str, calls: Sequence[Call]) -> list[dict[str, Any]]:
    """Without calls, it only withdraws the owner's last one."""
    sign_of_life = {"event": _EVENT, "event_data": {"owner": owner}}
    if not calls:
        return [sign_of_life]
    # Releases before 2024.10 know only "platform" and "service", and later ones still take them.
    trigger = {"platform": "event", "event_type": _EVENT, "event_data": {"owner": owner}}
    # A service that does not exist ends a script in any case, so an integration's own come last.
    calls = sorted(calls, key=lambda call: "entity_id" not in call.data)
    return [
        sign_of_life,
        {"wait_for_trigger": [trigger], "timeout": SILENCE_S},
        {"condition": "template", "value_template": "{{ wait.trigger is none }}"},
        *({"service": call.service, "data": call.data, "continue_on_error": True} for call in calls),
    ]
