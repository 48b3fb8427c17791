"""evcc's external battery mode.

evcc takes no power, only a mode: `normal` covers the whole load, `hold` covers none of it, and `charge`
draws full power. So the grid cannot be held at a cap, only under it: each command becomes the nearest mode
that stays under `grid_max_kw`.
"""

from math import inf

from forepeak.control.devices.controller import IDLE_KW, Controller
from forepeak.messages import Command
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings

_BY_IMPORT = ("normal", "hold", "charge")
_STATUS, _ACCEPTED, _APPLIED = "status", "site/batteryModeExternal", "site/batteryMode"
# evcc applies no mode until one other than normal is asked for, and holds a battery that has charged fully.
_APPLIED_AS = {"normal": ("normal", "unknown", ""), "hold": ("hold",), "charge": ("charge", "hold")}


class Evcc(Controller):
    default_interval_s = 600.0  # some inverters store every change of mode
    # The grid's power and the battery's come in two messages, and between them a new mode looks like a peak.
    settling_s = 3.0

    def __init__(self, settings: ControllerSettings, battery: BatterySettings) -> None:
        super().__init__(settings, battery)
        self._heard: dict[str, str] = {}

    @property
    def topics(self) -> list[str]:
        return [f"{self._settings.prefix}/{path}" for path in (_STATUS, _ACCEPTED, _APPLIED)]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._heard[topic.removeprefix(f"{self._settings.prefix}/")] = payload[:20].decode(errors="replace")

    def _payload(self, command: Command, load_kw: float) -> str:
        cap_kw = inf if command.grid_max_kw is None else command.grid_max_kw
        # In self-consumption `normal` also stores a surplus, so a passing cloud changes no mode.
        if command.setpoint_kw < -IDLE_KW or (cap_kw <= 0 and load_kw <= IDLE_KW):
            return "normal"
        full_kw = self._battery.charge_kw or self._battery.power_kw
        wants_the_grid = self._battery.charge_from_grid and load_kw + command.setpoint_kw > IDLE_KW
        if wants_the_grid and command.setpoint_kw >= full_kw / 2 and load_kw + full_kw <= cap_kw + IDLE_KW:
            return "charge"
        return "hold"

    def _write(self, payload: str) -> Publication:
        return Publication(f"{self._settings.prefix}/{_APPLIED}/set", payload)

    @property
    def _release_payload(self) -> str:
        return "none"  # an empty payload would be ignored

    def _is_urgent(self, wanted: str) -> bool:
        return self._in_force is not None and _BY_IMPORT.index(wanted) < _BY_IMPORT.index(self._in_force)

    def _doubt(self) -> str | None:
        if self._heard.get(_STATUS) == "offline":
            return "evcc is offline, so the battery is not being driven."
        if self._heard.get(_ACCEPTED) != self._in_force:
            return (
                "evcc does not accept the battery mode. Check controller.prefix, that evcc uses this broker, "
                "and that it can control the battery."
            )
        if self._heard.get(_APPLIED, "") not in _APPLIED_AS[str(self._in_force)]:
            return "evcc accepts the battery mode but does not apply it. See evcc's log."
        return None
