"""Battery controllers, simulated from their documented behaviour. They share no code with the product.

Each takes messages and the time, leaves its own messages in `outbox`, and says what power it asks of its
battery at a given load.
"""

import json
from math import inf

from forepeak.publication import Publication

PORTAL = "c0619ab12345"


class VictronGx:
    """After the README of victronenergy/dbus-flashmq and Victron's page on ESS modes 2 and 3.

    Reports of the override's time-out differ. This one lapses after the shortest of them, if at all.
    """

    SETPOINT = "hub4/0/Overrides/Setpoint"
    has_own_control = True
    filters = (f"W/{PORTAL}/#", f"R/{PORTAL}/#")

    def __init__(self, lapse_s=60.0):
        self.values = {
            self.SETPOINT: None,
            "settings/0/Settings/CGwacs/AcPowerSetPoint": 0,
            "settings/0/Settings/CGwacs/Hub4Mode": 1,
            "settings/0/Settings/DynamicEss/Mode": 0,
            "settings/0/Settings/CGwacs/BatteryLife/State": 10,
            "settings/0/Settings/CGwacs/MaxFeedInPower": -1,
            "system/0/Control/ScheduledCharge": 0,
            "system/0/Control/ActiveSocLimit": 0,
        }
        self.outbox = []
        self.flash_writes = 0
        self._lapse_s, self._written_s, self._alive_until_s, self._now_s = lapse_s, -inf, -inf, 0.0

    @property
    def is_released(self):
        return self.values[self.SETPOINT] is None

    def receive(self, topic, payload):
        action, portal, path = topic.split("/", 2)
        if portal != PORTAL:
            return
        if (action, path) == ("R", "keepalive"):
            self._alive_until_s = self._now_s + 60
        elif action == "R" and path in self.values:
            self._notify(path)
        elif action == "W" and path in self.values:
            self.flash_writes += path.startswith("settings/")
            self._written_s = self._now_s
            self.change(path, json.loads(payload)["value"])

    def change(self, path, value):
        is_new, self.values[path] = value != self.values[path], value
        if is_new and self._now_s < self._alive_until_s:
            self._notify(path)

    def advance(self, now_s):
        self._now_s = now_s
        if now_s - self._written_s > self._lapse_s:
            self.change(self.SETPOINT, None)

    def battery_kw(self, load_kw):
        if self.is_released and not self.has_own_control:
            return 0.0
        stored_w = self.values["settings/0/Settings/CGwacs/AcPowerSetPoint"]
        return (stored_w if self.is_released else self.values[self.SETPOINT]) / 1000 - load_kw

    def _notify(self, path):
        self.outbox.append(Publication(f"N/{PORTAL}/{path}", json.dumps({"value": self.values[path]})))


class EvccSite:
    """After evcc's MQTT API, and its core/site_api.go and core/site_battery.go."""

    filters = ("evcc/site/batteryMode/set",)

    def __init__(self, lapse_s=60.0, cycle_s=30.0):
        self.external, self.mode = "unknown", "unknown"
        self.outbox = [Publication("evcc/status", "online", retain=True)]
        self.mode_changes = 0
        self.can_control = self.inverter_answers = True
        self._lapse_s, self._cycle_s = lapse_s, cycle_s
        self._written_s, self._cycled_s, self._now_s = -inf, -inf, 0.0

    @property
    def is_released(self):
        return self.external == "unknown" and self.mode in ("unknown", "normal")

    def receive(self, topic, payload):
        if topic not in self.filters or not payload:
            return
        self.outbox.append(Publication(topic, "", retain=True))
        if self.can_control and payload in ("normal", "hold", "charge", "none", "null", "nil", "-"):
            self._written_s = self._now_s
            self._set_external(payload if payload in ("normal", "hold", "charge") else "unknown")

    def advance(self, now_s):
        self._now_s = now_s
        if now_s - self._written_s > self._lapse_s:
            self._set_external("unknown")
        if now_s - self._cycled_s >= self._cycle_s:
            self._cycled_s = now_s
            wanted = "normal" if self.external == "unknown" and self.mode != "unknown" else self.external
            if wanted != self.mode and self.inverter_answers:
                self.mode, self.mode_changes = wanted, self.mode_changes + 1
                self.outbox.append(Publication("evcc/site/batteryMode", wanted, retain=True))

    def battery_kw(self, load_kw):
        return {"charge": inf, "hold": max(-load_kw, 0.0)}.get(self.mode, -load_kw)

    def _set_external(self, mode):
        if mode != self.external:
            self.external = mode
            self.outbox.append(Publication("evcc/site/batteryModeExternal", mode, retain=True))


def exchange(controller, device, publications):
    """Carry messages both ways, as a broker would."""
    for publication in publications:
        device.receive(publication.topic, publication.payload)
    for reply in device.outbox:
        if reply.topic in controller.device.readings.topics:
            controller.receive(0, reply.topic, reply.payload.encode(), retained=False)
    device.outbox.clear()


class NumberInverter:
    """It takes watts on one topic, positive to charge, and keeps the last value for good."""

    filters = ("inverter/set",)

    def __init__(self):
        self.outbox, self.watts, self.writes = [], 0.0, 0

    @property
    def is_released(self):
        return not self.watts

    def receive(self, topic, payload):
        if topic in self.filters:
            self.watts, self.writes = float(payload), self.writes + 1

    def advance(self, now_s):
        pass

    def battery_kw(self, load_kw):
        return self.watts / 1000


class SofarBridge:
    """After the README of cmcgerty/Sofar2mqtt. It keeps the inverter alive itself, so nothing lapses."""

    has_own_control = True
    filters = ("Sofar2mqtt/set/#",)
    is_passive = True

    def __init__(self):
        self.outbox, self.watts = [], None

    @property
    def is_released(self):
        return self.watts is None

    def receive(self, topic, payload):
        command = topic.removeprefix("Sofar2mqtt/set/")
        if command in ("charge", "discharge") and payload.isdecimal() and 0 < int(payload) <= 3000:
            self.watts = int(payload) * (1 if command == "charge" else -1)
            self.outbox.append(
                Publication(f"Sofar2mqtt/response/{command}", str(0x300 + (not self.is_passive)))
            )
        elif command in ("standby", "auto") and payload == "true":
            self.watts = 0 if command == "standby" else None

    def advance(self, now_s):
        pass

    def battery_kw(self, load_kw):
        return -load_kw * self.has_own_control if self.is_released else self.watts / 1000


class ZendureHub:
    """After zenSDK's list of properties. It reports only what has changed, unless asked for all."""

    PREFIX = "BC8B7F/a1b2c3"
    filters = (f"iot/{PREFIX}/#",)

    def __init__(self):
        self.properties = {"smartMode": 0, "acMode": 2, "inputLimit": 0, "outputLimit": 0}
        self.outbox, self.flash_writes = [], 0

    @property
    def is_released(self):
        return not self.battery_kw(0)

    def receive(self, topic, payload):
        if topic == f"iot/{self.PREFIX}/properties/read":
            self._report(self.properties)
        elif topic == f"iot/{self.PREFIX}/properties/write":
            written = json.loads(payload)["properties"]
            self.flash_writes += not written.get("smartMode", self.properties["smartMode"])
            self.change(written)

    def change(self, values):
        if changed := {name: value for name, value in values.items() if self.properties.get(name) != value}:
            self.properties |= changed
            self._report(changed)

    def advance(self, now_s):
        pass

    def battery_kw(self, load_kw):
        limits = self.properties
        return (limits["inputLimit"] if limits["acMode"] == 1 else -limits["outputLimit"]) / 1000

    def _report(self, values):
        self.outbox.append(
            Publication(f"/{self.PREFIX}/properties/report", json.dumps({"properties": values}))
        )


class ZendureClient(ZendureHub):
    """After owners' reports of a SolarFlow's own MQTT client, which takes each property on its own topic."""

    filters = ("Zendure/+/HOA1/+/set",)
    WORDS = {"ON": 1, "OFF": 0, "Input mode": 1, "Output mode": 2}  # noqa: RUF012

    def receive(self, topic, payload):
        name = topic.split("/")[3]
        self.flash_writes += name != "smartMode" and not self.properties["smartMode"]
        self.properties[name] = self.WORDS[payload] if payload in self.WORDS else int(payload)
        self.outbox.append(Publication(topic.removesuffix("/set"), payload))
