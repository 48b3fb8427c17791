"""Houses on the wall clock: each a plant with its maker's hardware, talking through a real broker."""

import json
import threading
import time
from math import inf

from forepeak.broker.session import open_session
from forepeak.settings.battery import BatterySettings
from forepeak.settings.mqtt import MqttSettings
from forepeak.simulation.plant import Plant, Traits
from tests.agent.control.devices.hardware import (
    PORTAL,
    EvccSite,
    NumberInverter,
    SofarBridge,
    VictronGx,
    ZendureHub,
)
from tests.agent.control.devices.inverters import Sunsynk

BATTERY = {"capacity_kwh": 20, "power_kw": 3, "round_trip_efficiency": 1}
LATE = Traits(meter_period_s=1, meter_lag_s=2, delay_s=3, ramp_kw_per_s=2, report_period_s=2)
BRISK = Traits(meter_period_s=0.2, report_period_s=0.2)
_METER = 'topic = "meters/{kind}"'
# For each kind: its hardware, and the keys of its meter, its battery's state and its controller.
KINDS = {
    "number": (
        NumberInverter,
        _METER,
        'topic = "batteries/number"',
        ', topic = "inverter/set", unit = "W", positive = "charge"',
    ),
    "victron": (
        lambda: VictronGx(lapse_s=inf),
        *[f'preset = "victron", topic = "N/{PORTAL}"'] * 2,
        f', portal_id = "{PORTAL}"',
    ),
    "evcc": (lambda: EvccSite(lapse_s=inf, cycle_s=0.2), *['preset = "evcc", topic = "evcc"'] * 2, ""),
    "sofar2mqtt": (SofarBridge, _METER, 'preset = "sofar2mqtt", topic = "Sofar2mqtt"', ""),
    "sunsynk": (
        lambda: Sunsynk(None, lambda: 80),
        _METER,
        'topic = "batteries/sunsynk"',
        ', prefix = "SS/ss1"',
    ),
    "zendure": (
        ZendureHub,
        _METER,
        f'preset = "zendure", topic = "/{ZendureHub.PREFIX}"',
        f', prefix = "{ZendureHub.PREFIX}"',
    ),
}


class House(threading.Thread):
    """No device here has a watchdog, so any release is forepeak's."""

    def __init__(self, kind, port, traits=BRISK, load_kw=3.0):
        super().__init__()
        self.kind, self.port, self.load_kw = kind, port, load_kw
        self.device = KINDS[kind][0]()
        self.plant = Plant(traits, BatterySettings(**BATTERY), time.time(), soc_percent=80)
        self.grid_kw = []
        self.has_meter = self.is_on = True

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.is_on = False
        self.join()

    def settings(self, name="home", import_kw=2.0):
        _, meter, state, more = KINDS[self.kind]
        return f"""
[sites.{name}]
limits.import_kw = {import_kw}
meter = {{ {meter.format(kind=self.kind)}, measures = "grid" }}

[sites.{name}.battery]
{chr(10).join(f"{key} = {value}" for key, value in BATTERY.items())}
state = {{ {state} }}
controller = {{ enabled = true, kind = "{self.kind}" {more} }}
"""

    def run(self):
        plant, device = self.plant, self.device
        with open_session(MqttSettings(port=self.port)) as session:
            session.subscribe(*device.filters)
            while self.is_on:
                for topic, payload, _ in session.messages(0.1):
                    device.receive(topic, payload.decode())
                device.advance(plant.now_s)
                plant.ask(device.battery_kw(self.load_kw))
                plant.advance(time.time() - plant.now_s, self.load_kw)
                self.grid_kw.append(plant.grid_kw)
                messages = list(self._report(*report).items()) if (report := plant.report()) else []
                if (grid_kw := plant.reading_kw()) is not None and self.has_meter:
                    messages += self._reading(grid_kw).items()
                for topic, value in messages:
                    session.publish(topic, json.dumps(value), qos=0)
                while device.outbox:
                    topic, payload, retain = device.outbox.pop(0)
                    session.publish(topic, payload, qos=0, retain=retain)

    def _reading(self, grid_kw):
        if self.kind == "victron":
            return {f"N/{PORTAL}/grid/30/Ac/Power": {"value": 1000 * grid_kw}}
        if self.kind == "evcc":
            return {"evcc/site/grid/power": 1000 * grid_kw}
        return {f"meters/{self.kind}": {"power_kw": grid_kw}}

    def _report(self, percent, power_kw):
        watts, root = round(1000 * power_kw), f"N/{PORTAL}/system/0/Dc/Battery"
        if self.kind == "zendure":
            self.device.change(
                {"electricLevel": percent, "gridInputPower": max(watts, 0), "outputHomePower": max(-watts, 0)}
            )
        return {
            "number": {"batteries/number": {"soc_percent": percent, "power_kw": power_kw}},
            "sunsynk": {"batteries/sunsynk": {"soc_percent": percent, "power_kw": power_kw}},
            "victron": {f"{root}/Soc": {"value": percent}, f"{root}/Power": {"value": watts}},
            "evcc": {"evcc/site/battery/soc": percent, "evcc/site/battery/power": -watts},
            "sofar2mqtt": {
                "Sofar2mqtt/state": {"batterySOC": percent, "battery_power": round(watts / 10) % 65536}
            },
        }.get(self.kind, {})
