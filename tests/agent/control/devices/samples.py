"""Controllers and commands to test with."""

from datetime import UTC, datetime
from math import inf

from forepeak.control.battery.described import DOCUMENT
from forepeak.control.battery.driver import BatteryDriver
from forepeak.control.devices.device import Record
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import Command
from forepeak.settings.battery import BatterySettings
from tests.agent.control.devices.hardware import PORTAL, exchange
from tests.homes import LONDON

NUMBER = {"kind": "number", "topic": "inverter/set", "unit": "W", "positive": "charge"}
VICTRON = {"kind": "victron", "portal_id": PORTAL}
EVCC = {"kind": "evcc"}
POWER_KW = 2.5


def controller_of(table, archive=None, **battery):
    settings = BatterySettings(
        capacity_kwh=5, power_kw=POWER_KW, controller={"enabled": True, **table}, **battery
    )
    record = Record(archive or MemoryArchive(Series.blank(LONDON, 0, 0)), DOCUMENT)
    return BatteryDriver(settings.controller, settings, record)


def order(load_kw, battery_kw=0.0, low_kw=None, high_kw=None, *, setpoint_kw=None, by="plan"):
    """A command and its load, as `drive` takes them. Unless given, the setpoint is cut only by power."""
    if setpoint_kw is None:
        wanted_kw = max(battery_kw, -inf if low_kw is None else low_kw - load_kw)
        wanted_kw = min(wanted_kw, inf if high_kw is None else high_kw - load_kw)
        setpoint_kw = min(max(wanted_kw, -POWER_KW), POWER_KW)
    command = Command(
        battery_kw=battery_kw,
        grid_min_kw=low_kw,
        grid_max_kw=high_kw,
        setpoint_kw=setpoint_kw,
        expires=datetime(2026, 1, 1, tzinfo=UTC),
        decided_by=by,
    )
    return command, load_kw


def payloads(publications):
    return [publication.payload for publication in publications]


def hear(controller, topic, payload):
    controller.receive(0, topic, payload, retained=False)


def complaint(controller, now_s):
    return controller.problems(now_s)[0].sentence


def keep_driving(controller, device, an_order, seconds):
    for now_s in seconds:
        device.advance(now_s)
        exchange(controller, device, controller.drive(*an_order, now_s))
