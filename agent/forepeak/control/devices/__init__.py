"""In: commands, and what the hardware echoes. Out: publications in the hardware's own words.

Imports `settings` and below. No I/O.
"""

from forepeak.control.devices.controller import Controller
from forepeak.control.devices.evcc import Evcc
from forepeak.control.devices.number import Number
from forepeak.control.devices.victron import Victron
from forepeak.settings.battery import BatterySettings

__all__ = ["Controller", "make_controller"]

_KINDS: dict[str, type[Controller]] = {"number": Number, "victron": Victron, "evcc": Evcc}


def make_controller(battery: BatterySettings) -> Controller | None:
    """None unless the user has enabled one."""
    settings = battery.controller
    return _KINDS[settings.kind](settings, battery) if settings is not None and settings.enabled else None
