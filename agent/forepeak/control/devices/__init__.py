"""In: commands, and what the hardware echoes. Out: publications in the hardware's own words.

Each device is data: see `settings.device`, and `presets/batteries`. Imports `meters` and below. No I/O.
"""

from forepeak.control.devices.controller import Controller
from forepeak.settings.battery import BatterySettings

__all__ = ["Controller", "make_controller"]


def make_controller(battery: BatterySettings) -> Controller | None:
    """None unless the user has enabled one."""
    settings = battery.controller
    return Controller(settings, battery) if settings is not None and settings.enabled else None
