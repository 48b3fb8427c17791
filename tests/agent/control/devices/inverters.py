"""Inverters that store windows, simulated from their bridges' sources. They share no code with the product.

Each answers late, loses some writes, counts those that reach its flash, and runs on a clock of its own.
"""

from datetime import datetime
from math import inf
from random import Random

from forepeak.publication import Publication

VOLTS = 52.0


class Inverter:
    poll_s, lag_s = 30.0, 2.0
    """How often the bridge reads it, and how long a write takes to reach it."""

    def __init__(self, zone, soc_percent, rated_kw=3.0, lost_share=0.0, seed=0):
        self.zone, self.soc_percent, self.rated_kw, self.lost_share = zone, soc_percent, rated_kw, lost_share
        self.settings = self.owners_settings()
        self.outbox, self.flash_writes, self.refused = [], 0, []
        self.now_s, self._polled_s, self._on_the_way, self._random = 0.0, -inf, [], Random(seed)
        self.after_each_write = lambda: None

    @property
    def is_released(self):
        return self.settings == self.owners_settings()

    @property
    def clock(self):
        return datetime.fromtimestamp(self.now_s, self.zone)

    def receive(self, topic, payload):
        if (command := self.command_in(topic)) and self._random.random() >= self.lost_share:
            self._on_the_way.append((self.now_s + self.lag_s, command, payload))

    def advance(self, now_s):
        self.now_s = now_s
        while self._on_the_way and self._on_the_way[0][0] <= now_s:
            self.take(*self._on_the_way.pop(0)[1:])
        if now_s - self._polled_s >= self.poll_s:
            self._polled_s = now_s
            self.outbox += [Publication(topic, str(value)) for topic, value in self.states().items()]

    def store(self, changes):
        self.settings |= changes
        self.flash_writes += 1
        self.after_each_write()

    def battery_kw(self, load_kw):
        return self.power_kw(60 * self.clock.hour + self.clock.minute, self.soc_percent(), load_kw)


class GivTcp(Inverter):
    """After GivTCP's mqtt.py and write.py. It echoes a write at once, but its next poll is stale."""

    controller = {"kind": "givtcp", "serial": "CE12"}  # noqa: RUF012
    filters = ("GivEnergy/control/CE12/#",)
    COMMANDS = {  # noqa: RUF012
        "setChargeStart1": "Timeslots/Charge_start_time_slot_1",
        "setChargeEnd1": "Timeslots/Charge_end_time_slot_1",
        "setDischargeStart1": "Timeslots/Discharge_start_time_slot_1",
        "setDischargeEnd1": "Timeslots/Discharge_end_time_slot_1",
        "setPauseStart": "Timeslots/Battery_pause_start_time_slot",
        "setPauseEnd": "Timeslots/Battery_pause_end_time_slot",
        "setBatteryPauseMode": "Control/Battery_pause_mode",
        "setChargeTarget": "Control/Target_SOC",
        "enableChargeTarget": "Control/Enable_Charge_Target",
        "enableChargeSchedule": "Control/Enable_Charge_Schedule",
        "enableDischargeSchedule": "Control/Enable_Discharge_Schedule",
        "setEcoMode": "Control/Eco_Mode",
    }
    can_pause, _read = True, None

    def owners_settings(self):
        times = {name: "00:00:00" for name in self.COMMANDS if "Start" in name or "End" in name}
        settings = times | {
            "setChargeStart1": "23:30:00",
            "setChargeEnd1": "05:30:00",
            "setBatteryPauseMode": "Disabled",
            "setChargeTarget": "90",
            "enableChargeTarget": "disable",
            "enableChargeSchedule": "enable",
            "enableDischargeSchedule": "disable",
            "setEcoMode": "enable",
        }
        return {name: value for name, value in settings.items() if self.can_pause or "Pause" not in name}

    def command_in(self, topic):
        return topic.rpartition("/")[2] if topic.startswith("GivEnergy/control/CE12/") else None

    def take(self, command, payload):
        if command not in self.settings or (command == "setChargeTarget" and not 4 <= int(payload) <= 100):
            self.refused.append((command, payload))
            return
        value = f"{datetime.strptime(payload[:5], '%H:%M'):%H:%M:%S}" if ":" in payload else payload
        self.store({command: value})
        self.outbox.append(Publication(f"GivEnergy/CE12/{self.COMMANDS[command]}", value))

    def states(self):
        read, self._read = self._read or self.settings, dict(self.settings)
        states = {self.COMMANDS[name]: value for name, value in read.items()}
        states |= {"CE12/Invertor_Time": self.clock.isoformat(), "Control/Battery_Power_Reserve": 4}
        return {f"GivEnergy/CE12/{name}": value for name, value in states.items()}

    def power_kw(self, minute, percent, load_kw):
        settings, clock = self.settings, f"{minute // 60:02}:{minute % 60:02}:00"

        def is_in(start, end):
            start, end = settings[start], settings[end]
            return start <= clock < end if start <= end else not end <= clock < start

        surplus_kw = max(-load_kw, 0.0)
        if settings["enableChargeSchedule"] == "enable" and is_in("setChargeStart1", "setChargeEnd1"):
            target = int(settings["setChargeTarget"]) if settings["enableChargeTarget"] == "enable" else 100
            return self.rated_kw if percent < target else surplus_kw
        is_paused = settings.get("setBatteryPauseMode") == "PauseDischarge" and is_in(
            "setPauseStart", "setPauseEnd"
        )
        is_timed = settings["enableDischargeSchedule"] == "enable"
        if is_paused or percent <= 4 or (is_timed and not is_in("setDischargeStart1", "setDischargeEnd1")):
            return surplus_kw
        return -self.rated_kw if is_timed and settings["setEcoMode"] == "disable" else -load_kw


class FirstGivEnergy(GivTcp):
    can_pause = False


class Deye(Inverter):
    """Six slots, each lasting until the next starts. A bridge's subclass names and spells the settings."""

    def owners_settings(self):
        slots = zip((60, 300, 540, 780, 1020, 1260), (80, 20, 20, 20, 30, 20), strict=True)
        settings = {"timer": True, "grid_allowed": False, "amps": 40, "sells": False}
        for n, (start, level) in enumerate(slots, 1):
            settings |= {("start", n): start, ("level", n): level, ("watts", n): 3000, ("grid", n): n == 1}
        return settings

    @property
    def starts(self):
        return [self.settings["start", n] for n in range(1, 7)]

    def power_kw(self, minute, percent, load_kw):
        settings, surplus_kw = self.settings, max(-load_kw, 0.0)
        if not settings["timer"]:
            return -load_kw
        n = max((n for n, start in enumerate(self.starts, 1) if start <= minute), default=6)
        if percent <= settings["level", n]:
            charges = settings["grid", n] and settings["grid_allowed"] and percent < settings["level", n]
            return max(surplus_kw, charges * min(settings["amps"] * VOLTS / 1000, self.rated_kw))
        most_kw = settings["watts", n] / 1000
        return -most_kw if settings["sells"] else max(-load_kw, -most_kw)

    def topics(self):
        """For each setting: its name in topics, how it is shown, and how a payload is read."""
        each = {key: (name, *self.SPELLING.get(key, (str, int))) for key, name in self.NAMES.items()}
        slots = {key: each.pop(key) for key in ("start", "level", "watts", "grid") if key in each}
        return each | {
            (key, n): (name.format(n), *rest) for key, (name, *rest) in slots.items() for n in range(1, 7)
        }

    def changes(self, command, payload):
        return {key: read(payload) for key, (name, _, read) in self.topics().items() if name == command}

    def take(self, command, payload):
        changes = self.changes(command, payload)
        starts = [(self.settings | changes)["start", n] for n in range(1, 7)]
        if not changes or starts != sorted(set(starts)):
            self.refused.append((command, payload))
        else:
            self.store(changes)

    def states(self):
        shown = {name: show(self.settings[key]) for key, (name, show, _) in self.topics().items()}
        return {self.STATE.format(name): value for name, value in (shown | self.sensors()).items()}

    def command_in(self, topic):
        start, end = self.COMMAND.split("{}")
        return topic[len(start) : -len(end)] if topic.startswith(start) and topic.endswith(end) else None


def _either(no, yes):
    return (lambda value: yes if value else no), {no: False, yes: True}.__getitem__


def _minutes(text):
    return 60 * int(text.partition(":")[0]) + int(text.partition(":")[2])


class Sunsynk(Deye):
    """After kellerza/sunsynk's definitions and rwsensors.py. A time must lie between its neighbours."""

    controller = {"kind": "sunsynk", "prefix": "SS/ss1"}  # noqa: RUF012
    filters, poll_s = ("SS/ss1/#",), 5.0
    STATE, COMMAND = "SS/ss1/{}", "SS/ss1/{}_set"
    NAMES = {  # noqa: RUF012
        "timer": "use_timer",
        "grid_allowed": "grid_charge_enabled",
        "amps": "grid_charge_battery_current",
        "sells": "load_limit",
        "start": "prog{}_time",
        "level": "prog{}_capacity",
        "watts": "prog{}_power",
        "grid": "prog{}_charge",
    }
    SPELLING = {  # noqa: RUF012
        "timer": _either("OFF", "ON"),
        "grid_allowed": _either("OFF", "ON"),
        "sells": _either("Zero Export", "Allow Export"),
        "start": (lambda minute: f"{minute // 60}:{minute % 60:02}", _minutes),
        "grid": _either("No Grid or Gen", "Allow Grid"),
    }

    def sensors(self):
        return {
            "battery_voltage": VOLTS,
            "date_time": f"{self.clock:%Y-%m-%d} {self.clock.hour}:{self.clock:%M:%S}",
        }


class SolarAssistant(Deye):
    """After users' clients of it, for its source is closed."""

    controller = {"kind": "solarassistant"}  # noqa: RUF012
    filters, poll_s, lag_s = ("solar_assistant/inverter_1/+/set",), 10.0, 4.0
    STATE, COMMAND = "solar_assistant/inverter_1/{}/state", "solar_assistant/inverter_1/{}/set"
    NAMES = {  # noqa: RUF012
        "timer": "use_timer",
        "amps": "max_grid_charge_current",
        "sells": "work_mode",
        "start": "time_point_{}",
        "level": "capacity_point_{}",
        "grid": "grid_charge_point_{}",
    }
    SPELLING = {  # noqa: RUF012
        "timer": _either("false", "true"),
        "sells": _either("Zero export to CT", "Selling first"),
        "start": (lambda minute: f"{minute // 60:02}:{minute % 60:02}", _minutes),
        "grid": _either("false", "true"),
    }

    def owners_settings(self):
        return super().owners_settings() | {"grid_allowed": True}

    def sensors(self):
        return {"battery_voltage": VOLTS}


def _decimal(value):
    return f"{value:.1f}"


class DeyeMqtt(Deye):
    """After deye-inverter-mqtt's README and deye_timeofuse_service.py.

    It holds the slots' changes back until `write`, and then writes them over the table as it last read it.
    """

    controller = {"kind": "deye-mqtt"}  # noqa: RUF012
    filters, poll_s, lag_s = ("deye/#",), 60.0, 3.0
    STATE, COMMAND = "deye/{}", "deye/{}/command"
    NAMES = {  # noqa: RUF012
        "timer": "timeofuse/selling",
        "grid_allowed": "settings/battery/grid_charge",
        "amps": "settings/battery/maximum_grid_charge_current",
        "sells": "settings/workmode",
        "start": "timeofuse/time/{}",
        "level": "timeofuse/soc/{}",
        "watts": "timeofuse/power/{}",
        "grid": "timeofuse/enabled/{}",
    }
    SPELLING = {  # noqa: RUF012
        "timer": (lambda is_on: _decimal(255 * is_on), lambda text: bool(int(text) & 1)),
        "sells": (lambda sells: _decimal(0 if sells else 2), lambda text: int(text) == 0),
        "start": (
            lambda m: _decimal(m // 60 * 100 + m % 60),
            lambda text: int(text) // 100 * 60 + int(text) % 100,
        ),
        **dict.fromkeys(("grid", "grid_allowed"), (_decimal, lambda text: bool(int(text)))),
        **dict.fromkeys(("level", "watts", "amps"), (_decimal, int)),
    }

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._held, self._read = {}, {}

    def take(self, command, payload):
        if (command, payload) == ("timeofuse/control", "write"):
            self.store(self._read | self._held)
            self._held = {}
        elif command.startswith("timeofuse/"):
            self._held |= self.changes(command, payload)
        else:
            self.store(self.changes(command, payload))

    def states(self):
        self._read = {
            key: value for key, value in self.settings.items() if isinstance(key, tuple) or key == "timer"
        }
        return super().states()

    def sensors(self):
        return {"battery/voltage": VOLTS}


class Commanded(Inverter):
    """A make that takes the action in force: a timed call to charge or export, and a stored limit to hold."""

    filters, poll_s = ("inv/#",), 10.0
    controller = {  # noqa: RUF012
        "kind": "custom",
        "device": {
            "takes": "action",
            "timeout_minutes": 60,
            "delay_seconds": 15,
            **{
                name: {
                    "topic": f"inv/{name}",
                    "payload": "$watts $minutes",
                    "shown_by": {"topic": "inv/status", "starts_with": [f"{name} at ${{watts}}W"]},
                }
                for name in ("charge", "discharge")
            },
            "idle": [
                {"topic": "inv/limit/set", "payload": "0", "state": {"topic": "inv/limit"}},
                {"topic": "inv/stop", "shown_by": {"topic": "inv/status", "starts_with": ["stopped"]}},
            ],
            "release": {"topic": "inv/stop", "shown_by": {"topic": "inv/status", "starts_with": ["stopped"]}},
        },
    }
    _lapses_s = inf

    def owners_settings(self):
        return {"limit": 2800, "command": None}

    def command_in(self, topic):
        return topic[4:] if topic in ("inv/charge", "inv/discharge", "inv/stop", "inv/limit/set") else None

    def take(self, command, payload):
        if command in ("charge", "discharge"):
            watts, minutes = map(int, payload.split())
            self._lapses_s = self.now_s + 60 * minutes
            self.store({"command": (command, watts)})
        else:
            self.store({"command": None} if command == "stop" else {"limit": int(payload)})

    def states(self):
        if self.now_s >= self._lapses_s:
            self.settings["command"] = None
        command = self.settings["command"]
        return {
            "inv/limit": self.settings["limit"],
            "inv/status": "{} at {}W".format(*command) if command else "stopped",
        }

    def power_kw(self, minute, percent, load_kw):
        name, watts = self.settings["command"] or ("", 0)
        wanted_kw = {"charge": watts / 1000, "discharge": -watts / 1000}.get(name, -load_kw)
        return max(wanted_kw, -self.settings["limit"] / 1000)


STORING = (GivTcp, Sunsynk, DeyeMqtt, SolarAssistant)
