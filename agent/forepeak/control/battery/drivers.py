"""The driver that a controller's description calls for."""

from collections.abc import Callable
from zoneinfo import ZoneInfo

from forepeak.control.battery.described import DescribedDriver
from forepeak.control.devices.device import Record
from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings


def new_driver(
    settings: ControllerSettings,
    battery: BatterySettings,
    record: Record,
    zone: ZoneInfo,
    wall_s: Callable[[], float],
    dispatcher: Dispatcher | None = None,
) -> DescribedDriver:
    """Without a `dispatcher`, and so without a timetable, an inverter follows each command as an override."""
    # Each is imported here, so that only a site that has one pays for its memory.
    if not settings.description.follows_windows:
        from forepeak.control.battery.driver import BatteryDriver

        return BatteryDriver(settings, battery, record)
    from forepeak.control.battery.inverter import driver, writer

    if dispatcher is None:
        return writer.WindowWriter(settings, battery, record, zone, wall_s)
    return driver.WindowDriver(settings, battery, record, zone, wall_s, dispatcher)
