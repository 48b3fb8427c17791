"""Test that an inverter shows each setting that forepeak would change, and allows it. Nothing is written."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime

from forepeak.broker.session import open_session
from forepeak.control.battery.described import DOCUMENT, DescribedDriver
from forepeak.control.battery.drivers import new_driver
from forepeak.control.devices.device import Record
from forepeak.errors import InputError
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import Command
from forepeak.problems import Problem
from forepeak.settings.root import Settings
from forepeak.setup.finding import Finding

_BURST_S = 0.5
_LONG_AFTER_S = 3600.0  # by when the driver's patience has ended


def check_inverters(settings: Settings, sites: list[str], seconds: float) -> Iterator[Finding]:
    """While its controller is off, what stands in the way is only noted."""
    for name in sites:
        battery = settings.sites[name].battery
        if (
            battery is None
            or battery.controller is None
            or not battery.controller.description.follows_windows
        ):
            continue
        subject, timeline = f"{name}.battery.controller", settings.timeline
        record = Record(MemoryArchive(Series.blank(timeline, 0, 0)), DOCUMENT)
        driver = new_driver(battery.controller, battery, record, timeline.zone, time.time)
        if not driver.device.readings.topics:
            continue
        try:
            obstacles = _listen(settings, driver, seconds)
        except InputError as error:
            yield Finding("FAIL", subject, str(error))
            continue
        yield from (
            Finding("FAIL" if battery.is_driven else "note", subject, each.sentence) for each in obstacles
        )
        if not obstacles:
            yield Finding("ok", subject, "the inverter shows the settings that forepeak would change")


def _listen(settings: Settings, driver: DescribedDriver, seconds: float) -> list[Problem]:
    idle = Command(battery_kw=0, grid_min_kw=None, grid_max_kw=None, setpoint_kw=0, expires=datetime.now(UTC))
    with open_session(settings.mqtt, settings.home_assistant) as session:
        session.subscribe(*driver.device.readings.topics)
        deadline = time.monotonic() + seconds
        while True:
            for topic, payload, retained in session.messages(_BURST_S):
                driver.receive(time.monotonic(), topic, payload, retained=retained)
            driver.drive(idle, 0.0, time.monotonic())  # what it would send is dropped
            problems = {each.id: each for each in driver.problems(time.monotonic() + _LONG_AFTER_S)}
            if "device.unheard" not in problems or time.monotonic() > deadline:
                return [each for each in problems.values() if each.id != "device.unconfirmed"]
