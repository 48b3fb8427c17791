"""A plain number on a topic of the user's choice."""

from forepeak.control.devices.controller import REFRESH_S, Controller, grid_target_kw
from forepeak.messages import Command
from forepeak.publication import Publication


class Number(Controller):
    def _payload(self, command: Command, load_kw: float) -> str:
        settings = self._settings
        power_kw = (
            command.setpoint_kw
            if settings.sets_battery_power
            else grid_target_kw(command, load_kw, self._battery)
        )
        watts = round(1000 * power_kw) * (1 if settings.positive in ("charge", "import") else -1)
        return str(watts) if settings.unit == "W" else f"{watts / 1000:.3f}"

    def _write(self, payload: str) -> Publication:
        return Publication(str(self._settings.topic), payload)

    @property
    def _release_payload(self) -> str:
        return self._settings.release_payload

    @property
    def _refresh_s(self) -> float:
        # A long interval is set to spare a device, which may store even a repeat.
        return max(REFRESH_S, self._interval_s)
