"""Chargers, simulated from their makers' documents. They share no code with the product.

Each takes messages and the time, gives its car a pilot current, and leaves its own messages in `outbox`.
`settings` is what a user could have set in it, and `table` is how forepeak is told of it.
"""

import json
from dataclasses import replace
from math import inf

from forepeak.publication import Publication


class _Charger:
    period_s = 30.0

    def __init__(self, car, period_s=None):
        self.car, self.outbox, self.writes = car, [], 0
        self.period_s = period_s or self.period_s
        self._reported_s, self.shows_car = -inf, None

    @property
    def offered_amps(self):
        """What it has been told to allow, which may have yet to take effect."""
        return self.pilot_amps

    def advance(self, now_s, seconds):
        if now_s - self._reported_s >= self.period_s or self.car.is_plugged != self.shows_car:
            self._reported_s, self.shows_car = now_s, self.car.is_plugged
            self._cycle()
        self.car.advance(now_s, seconds, self.pilot_amps)

    def _say(self, retain=True, **values):
        self.outbox += [
            Publication(f"{self.base}/{key}", str(value), retain) for key, value in values.items()
        ]

    def _cycle(self):
        pass


class Evcc(_Charger):
    """After server/mqtt.go and core/loadpoint.go. A new mode acts at once, a current in the next cycle."""

    base = "evcc/loadpoints/1"
    filters = (f"{base}/+/set",)
    table = f'{{ enabled = true, preset = "evcc", topic = "{base}" }}'

    def __init__(self, car, period_s=None, mode="minpv", most_amps=25):
        super().__init__(car, period_s)
        self.settings = {"mode": mode, "maxCurrent": most_amps}
        self.least_amps = self.vehicle_least_amps = 6
        self.switches_phases = False
        self.pilot_amps, self.plan = 0, {"chargeRemainingEnergy": 0, "effectivePlanTime": ""}

    @property
    def offered_amps(self):
        return {"now": self.settings["maxCurrent"], "minpv": 6}.get(self.settings["mode"], 0)

    def receive(self, topic, payload):
        self.writes += topic.startswith(self.base)
        if topic == f"{self.base}/mode/set" and payload in ("off", "now", "minpv", "pv"):
            self.settings["mode"] = payload
            self._cycle()
        elif topic == f"{self.base}/maxCurrent/set" and payload and float(payload) >= self.least_amps:
            self.settings["maxCurrent"] = int(float(payload))
            self._say(maxCurrent=self.settings["maxCurrent"])

    def _cycle(self):
        car, (mode, most_amps) = self.car, self.settings.values()
        least_amps = max(self.least_amps, self.vehicle_least_amps)
        if most_amps >= least_amps:  # otherwise it gives up before it touches the charger
            self.pilot_amps = {"off": 0, "pv": 0, "minpv": least_amps, "now": most_amps}[mode]
        self._say(**self.settings, effectiveMinCurrent=least_amps, connected=json.dumps(car.is_plugged))
        self._say(chargePower=round(1000 * car.power_kw), phasesActive=car.traits.phases)
        self._say(phasesConfigured=0 if self.switches_phases else 3, **{"vehicleSoc": 0} | self.plan)
        if self.switches_phases and mode == "now":
            car.traits = replace(car.traits, phases=3)


class OpenEvse(_Charger):
    """After docs/mqtt.md and src/mqtt.cpp of its ESP32 firmware. Nothing is retained, and updates merge."""

    base = "openevse-55ad"
    filters = (f"{base}/claim/set",)
    table = f'{{ enabled = true, preset = "openevse", topic = "{base}" }}'

    def __init__(self, car, period_s=None):
        super().__init__(car, period_s)
        self.settings, self.set_phases, self._had_car = {}, None, False

    @property
    def pilot_amps(self):
        return 0 if self.settings.get("state") == "disabled" else self.settings.get("charge_current", 32)

    def receive(self, topic, payload):
        if topic == f"{self.base}/claim/set":
            self.writes += 1
            if payload != "release" or self.settings:  # it answers a release only if there was a claim
                self.settings = {} if payload == "release" else self.settings | json.loads(payload)
                self._say(False, claim=json.dumps(self.settings or {"state": "null"}))

    def _cycle(self):
        car = self.car
        if self._had_car and not car.is_plugged and self.settings.get("auto_release"):
            self.settings = {}
        self._had_car = car.is_plugged
        # It measures one phase, and multiplies that by a setting.
        watts = 1000 * car.power_kw / car.traits.phases * (self.set_phases or car.traits.phases)
        self._say(False, power=round(watts), vehicle=int(car.is_plugged))


class GoE(_Charger):
    """After mqtt-en.md and apikeys-en.md of its API v2. Writes are refused until they are allowed."""

    base = "go-eCharger/012345"
    period_s = 5.0
    filters = (f"{base}/+/set",)
    table = f'{{ enabled = true, preset = "go-e", topic = "{base}" }}'

    def __init__(self, car, period_s=None, allows_writes=True):
        super().__init__(car, period_s)
        self.reported_phases = 0
        self.settings, self._allows_writes = {"amp": 13, "frc": 0}, allows_writes

    @property
    def pilot_amps(self):
        return 0 if self.settings["frc"] == 1 else self.settings["amp"]

    def receive(self, topic, payload):
        key = topic.removeprefix(f"{self.base}/").removesuffix("/set")
        if key in self.settings and self._allows_writes:
            self.writes += 1
            value = json.loads(payload)
            assert value in (range(6, 33) if key == "amp" else range(3))
            self.settings[key] = value
            self._say(**{key: value})

    def _cycle(self):
        car = self.car
        energies = [230, 0, 0, 0, *[0] * 7, round(1000 * car.power_kw), 0, 0, 0, 0]
        state = 1 if not car.is_plugged else 2 if car.power_kw else 4
        self._say(**self.settings, car=state, nrg=json.dumps(energies), ama=32, pnp=self.reported_phases)


class Number(_Charger):
    """A current in amperes, as a Home Assistant number. It shows its value and the plug, but no power."""

    base = "wallbox"
    filters = (f"{base}/amps/set",)
    table = (
        '{ enabled = true, preset = "number", topic = "wallbox/amps/set", state_topic = "wallbox/amps", '
        'plugged.topic = "wallbox/plugged" }'
    )

    def __init__(self, car, period_s=None):
        super().__init__(car, period_s)
        self.settings = {"amps": 20}

    @property
    def pilot_amps(self):
        return self.settings["amps"]

    def receive(self, topic, payload):
        if topic == "wallbox/amps/set":
            self.writes += 1
            self.settings["amps"] = int(payload)
            self._cycle()

    def _cycle(self):
        self._say(**self.settings, plugged="ON" if self.car.is_plugged else "OFF")


class Switch(_Charger):
    """A relay, which says nothing. Behind it is a load of 13 A."""

    base = "cmnd/relay"
    filters = ("cmnd/relay/POWER",)
    table = '{ enabled = true, preset = "switch", topic = "cmnd/relay/POWER" }'

    def __init__(self, car, period_s=None):
        super().__init__(car, period_s)
        self.settings = {"POWER": "ON"}

    @property
    def pilot_amps(self):
        return 13 * (self.settings["POWER"] == "ON")

    def receive(self, topic, payload):
        if topic == "cmnd/relay/POWER":
            self.writes += 1
            self.settings["POWER"] = payload
