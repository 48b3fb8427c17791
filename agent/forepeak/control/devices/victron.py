"""Victron ESS, through the grid setpoint that Venus OS 3.50 and later keep in memory and not in flash."""

import json
from collections import deque
from math import inf

from forepeak.control.devices.controller import REFRESH_S, Controller, grid_target_kw
from forepeak.messages import Command
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings

_SETPOINT = "hub4/0/Overrides/Setpoint"
_DYNAMIC_ESS = "settings/0/Settings/DynamicEss/Mode"
_ESS_MODE = "settings/0/Settings/CGwacs/Hub4Mode"
_PATHS = (_SETPOINT, _DYNAMIC_ESS, _ESS_MODE)
_EXTERNAL_CONTROL = 3
_KEEPALIVE = '{"keepalive-options": ["suppress-republish"]}'
_LONGEST_ANSWER_BYTES = 256


class Victron(Controller):
    def __init__(self, settings: ControllerSettings, battery: BatterySettings) -> None:
        super().__init__(settings, battery)
        self._values: dict[str, float | None] = {}
        self._written_w: deque[float] = deque(maxlen=10)  # an echo may be a few writes behind
        self._asked_s = -inf

    @property
    def topics(self) -> list[str]:
        return [self._topic("N", path) for path in _PATHS]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if not retained:  # Venus OS retains nothing, so such a value is a leftover
            self._values[topic.split("/", 2)[-1]] = _value(payload)

    def drive(self, command: Command, load_kw: float, monotonic_s: float) -> list[Publication]:
        if self._values.get(_DYNAMIC_ESS):
            # It writes the same override, and the two would fight over it.
            writes = self.release() if self._in_force is not None else []
        else:
            writes = super().drive(command, load_kw, monotonic_s)
        if monotonic_s - self._asked_s < REFRESH_S:
            return writes
        self._asked_s = monotonic_s
        self._values.pop(_SETPOINT, None)  # an old echo must not vouch for a device that has gone
        reads = [Publication(self._topic("R", path), "") for path in _PATHS]
        return [*writes, Publication(self._topic("R", "keepalive"), _KEEPALIVE), *reads]

    def problems(self, monotonic_s: float) -> list[str]:
        if self._values.get(_DYNAMIC_ESS):
            return ["Victron's Dynamic ESS is on, so the battery is not being driven. Turn it off."]
        if self._values.get(_ESS_MODE) == _EXTERNAL_CONTROL:
            return ["Victron ESS is in external control and ignores the grid setpoint. Change its mode."]
        return super().problems(monotonic_s)

    def _payload(self, command: Command, load_kw: float) -> str:
        return json.dumps({"value": round(1000 * grid_target_kw(command, load_kw, self._battery))})

    def _write(self, payload: str) -> Publication:
        if (watts := _value(payload.encode())) is not None:
            self._written_w.append(watts)
        return Publication(self._topic("W", _SETPOINT), payload)

    @property
    def _release_payload(self) -> str:
        return '{"value": null}'

    def _doubt(self) -> str | None:
        if _SETPOINT not in self._values:
            return (
                "The Victron GX device does not confirm the grid setpoint. Check portal_id, that it runs "
                "ESS on Venus OS 3.50 or later, and that its N/, R/ and W/ topics reach this broker."
            )
        if self._values[_SETPOINT] not in self._written_w:
            return (
                "The Victron GX device shows another grid setpoint than ours. Stop whatever else writes it."
            )
        return None

    def _topic(self, action: str, path: str) -> str:
        return f"{action}/{self._settings.portal_id}/{path}"


def _value(payload: bytes) -> float | None:
    """None for what Venus OS calls an invalid value, for a device that has gone, and for nonsense."""
    try:
        value = json.loads(payload[:_LONGEST_ANSWER_BYTES])["value"]
    except (ValueError, KeyError, TypeError):
        return None
    return value if isinstance(value, int | float) else None
