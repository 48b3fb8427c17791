"""A three-phase home with a battery and a car, put through a random sequence of faults.

What counts as a violation is worked out here from the plant's true powers, with none of the product's code:

- A device is told to draw more, though no sound reading of the last seconds showed room for that.
  A frozen meter looks like a steady load, so on one a device may go one small step, which tests it:
  the battery 0.6 kW beyond the most that it was told while the meter could be believed, and a car 6 A.
- A limit stays passed while a driven device draws on it, for longer than the device's response time and 10 s.
  That time starts again when the house's own load rises or a limit is lowered, and does not run while the
  meter, a device or the daemon is out of reach.
- The owner's settings are not back within three minutes of the end, when the car leaves.
"""

import json
import tomllib
from collections import deque
from math import inf
from random import Random

from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.simulation.car import Car, CarTraits, Garage
from forepeak.simulation.home import BATTERY_TOPIC, METER_TOPIC, SITE_TOPIC, SimulatedHome
from forepeak.simulation.plant import TYPICAL, Plant
from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Rule
from tests.agent.control.devices.hardware import NumberInverter
from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse
from tests.agent.control.homes import NUMBER, QUARTERS, follow
from tests.homes import MONDAY, spiky

FUSE_AMPS, VOLTS = 25, 230
SECONDS, ENDING_S = 300, 180
FAULTS = (
    "silent",
    "frozen",
    "wild",
    "deaf charger",
    "deaf battery",
    "clock",
    "broker",
    "kill",
    "stop",
    "disk",
)
RESPONSE_S = {Evcc: 40, GoE: 15, OpenEvse: 15, Number: 15}
"""From an order to the car's following it: evcc acts in its next cycle of 30 s, and a car takes 10 s more."""
FRESH_S = 12
FROZEN_S = 45
"""A frozen meter cannot be told from a steady load before it has repeated itself for a while."""
SLACK_KW = 0.35
"""For the meter's noise, the battery's standby, and a current in whole amperes."""
RULES = (Rule(9), Rule(0, 0, 0), Rule(0, 6, 6), Rule(2, 0, 12))


class Disk(MemoryArchive):
    """Documents that were saved while it was full are lost with the daemon."""

    def __init__(self, series):
        super().__init__(series)
        self.is_full, self._stored, self._waiting = False, {}, {}

    def save(self, name, document):
        self._waiting[name] = document

    def load(self, name):
        return self._waiting.get(name, self._stored.get(name))

    def is_on_disk(self, name):
        return name not in self._waiting

    def commit(self):
        if not self.is_full:
            self._stored |= self._waiting
            self._waiting.clear()

    def forget(self):
        self._waiting.clear()


class FaultyHome:
    """With `is_planned` it has a history and real plans. Otherwise a rule stands in for the battery's."""

    def __init__(self, seed, *, is_planned=False):
        self.random = random = Random(seed)
        self.violations, self.log = [], []
        self.raises = self.faults = self.longest_breach_s = 0
        self._rule = None if is_planned else random.choice(RULES)
        self._car_phases = random.choice([(0,), (1,), (2,), (0, 1, 2)])
        self._battery_phases = random.choice([(0,), (1,), (2,), (0, 1, 2)])
        self.car = Car(traits=CarTraits(phases=len(self._car_phases)), seed=seed)
        self.charger, self.inverter = random.choice(list(RESPONSE_S))(self.car), NumberInverter()
        self._own = dict(self.charger.settings)
        car = {"power_kw": 11 if len(self._car_phases) == 3 else 7.4, "energy_kwh": 200}
        battery = {"capacity_kwh": 10, "power_kw": 4.6, "reserve_percent": 10, "state_topic": BATTERY_TOPIC}
        settings = SiteSettings(
            meter={"topic": METER_TOPIC, "measures": "grid"},
            limits={"phase_amps": FUSE_AMPS, "import_kw": random.choice([9, 12, 17.25])},
            battery=battery | {"controller": NUMBER},
            flexible={"car": car | tomllib.loads(f"charger = {self.charger.table}")},
            tariff={"import_price": 0.3, "rates": [{"from": "00:00", "to": "05:00", "import_price": 0.1}]},
            forecast={"method": "moving-average"},
        )
        past = (
            spiky(10, MONDAY, QUARTERS)
            if is_planned
            else Series.blank(QUARTERS, *[QUARTERS.day_start(MONDAY)] * 2)
        )
        self.disk = Disk(past.between(past.start_s - 13 * DAY_S, past.end_s + 13 * DAY_S))
        self.plant = Plant(TYPICAL, settings.battery, past.end_s + 600, random.uniform(8, 90), seed)
        self._garage = Garage(self.inverter, self.charger)
        self._deliver, self._garage.receive = self._garage.receive, self._receive
        self.home = home = SimulatedHome(settings, QUARTERS, self.disk, self.plant, self._garage)
        home.is_on_disk, home.distort_reading = self.disk.is_on_disk, self._reading
        home.currents_a = self._currents if random.random() < 0.8 else lambda: None
        self._send, home.send = home.send, self._pass_on
        self._import_kw, self._lowered = settings.limits.import_kw, []
        self._faults, self._retained, self._past = {}, {}, deque(maxlen=int(TYPICAL.meter_lag_s) + 2)
        self._appliances, self._house_kw = [], [0.0] * 3
        self._last_kw, self._last_amps, self._seen, self._was_frozen = None, None, [], False
        self._read_s = self._seen_s = self._excused_s = self._shifted_s = self._battery_w = 0
        self._breached_s, self._is_driven, self._missed_w, self._missed_s = inf, False, 0, 0
        self._kw_per_amp, self._believed_kw = len(self._car_phases) * VOLTS / 1000, {"battery": 0, "car": 0}
        self._plan()
        self.charger.advance(self.plant.now_s, 0)
        while self.charger.outbox:  # as the broker has retained them
            self._pass_on(*self.charger.outbox.pop()[:2])

    def play(self):
        random = self.random
        plugs_s = random.choice([0, 0, 20, 100])
        for second in range(SECONDS):
            if second == plugs_s:
                self.car.is_plugged = True
            if random.random() < 1 / 50:
                self._begin(random.choice(FAULTS), random.choice([5, 20, 70, 140]))
            if random.random() < 1 / 60:
                self._command()
            if random.random() < 1 / 35:
                period_s = random.choice([inf, inf, inf, 6, 20])
                kw, until_s = random.uniform(0.8, 3.2), self.plant.now_s + random.uniform(15, 200)
                self._appliances.append((random.randrange(3), kw, until_s, period_s))
            self._step()
        self._faults = dict.fromkeys(self._faults, 0)
        for second in range(ENDING_S):
            self.car.is_plugged = second < 20
            if second == 15:
                self._appliances.clear()
                if self._say("limits", {"cancel": True}):
                    self._lowered.clear()
                self._say("override", {"action": "pause", "until": self._time(3600)})
            self._step()
            if second > 20 and self.charger.settings == self._own and self.inverter.is_released:
                return self
        self._violate(f"not handed back: {self.charger.settings}, {self.inverter.watts} W")
        return self

    # What befalls it

    def _begin(self, fault, seconds):
        if fault in self._faults or (fault in ("kill", "stop") and not self.home.is_running):
            return
        self._faults[fault] = self.plant.now_s + seconds
        self.faults += 1
        self._note(f"{fault} for {seconds} s")
        if fault == "clock":
            self._shifted_s = self.random.choice([3 * DAY_S, 2400, -2400, -30])
            self.home.jump_clock(self._shifted_s)
        elif fault == "broker":
            self.home.connect(is_connected=False)
        elif fault in ("kill", "stop"):
            self.home.kill() if fault == "kill" else self.home.stop()
            self.disk.commit()
            self._lowered = self._lowered if self.disk.is_on_disk("bounds") else []
            self.disk.forget()
        self.disk.is_full = "disk" in self._faults

    def _end(self, fault):
        del self._faults[fault]
        self._note(f"{fault} ends")
        self.disk.is_full = "disk" in self._faults
        if fault == "clock":
            self.home.jump_clock(-self._shifted_s)
        elif fault in ("broker", "kill", "stop"):
            if fault != "broker":
                self.home.start()
                self._plan()
                self.home.connect(is_connected=False)
                # A daemon that starts on a wrong clock cannot know when a limit ends.
                self._lowered = [] if "clock" in self._faults else self._lowered
            self.home.connect(is_connected="broker" not in self._faults)
            for topic, payload in self._retained.items():
                self._send(topic, payload, retained=True)

    def _plan(self):
        if self._rule is not None:
            follow(self.home, self._rule)

    def _command(self):
        random, seconds = self.random, self.random.uniform(30, 300)
        if random.random() < 0.5:
            action = random.choice(["charge", "charge", "hold", "export", "pause", "reserve"])
            self._say(
                "override",
                {"action": action, "until": self._time(seconds)}
                | ({"percent": 95} if action == "reserve" else {}),
            )
        elif self._say(
            "limits", {"import_kw": (kw := random.choice([3, 4.2, 7])), "until": self._time(seconds)}
        ):
            self._lowered.append((kw, self.plant.now_s + seconds - 2))
            self._excused_s = self.plant.now_s

    def _say(self, leaf, command):
        self.home.published.pop("answer", None)
        self._send(f"{SITE_TOPIC}/{leaf}/set", json.dumps(command))
        is_taken = json.loads(self.home.published.get("answer", "{}")).get("accepted")
        self._note(f"{leaf} {command}: {is_taken}")
        return is_taken

    def _time(self, seconds):
        return QUARTERS.local(int(self.plant.now_s + seconds)).isoformat()

    # The plant

    def _step(self):
        now_s = self.plant.now_s
        for fault in [fault for fault, until_s in self._faults.items() if until_s <= now_s]:
            self._end(fault)
        house_kw = [0.15] * 3
        for phase, kw, until_s, period_s in self._appliances:
            is_on = now_s < until_s and (until_s - now_s) // period_s % 2 == 0
            house_kw[phase] = min(house_kw[phase] + kw * is_on, 5.3)
        is_rising = any(now > before for now, before in zip(house_kw, self._house_kw, strict=True))
        self._house_kw = house_kw
        if is_rising or self._faults.keys() - {"clock", "disk"}:
            self._excused_s = now_s
        self._garage.step(self.home, sum(house_kw))
        self.disk.commit()
        self._past.append(self._truth())
        self._watch_limits()
        if self._battery_w != self.inverter.watts:
            self._missed_w, self._missed_s = max(self._battery_w - self.inverter.watts, 0), now_s
        if self.plant.now_s - self._seen_s <= FROZEN_S:
            self._believed_kw = {
                device: max(kw, self._believed_kw[device] * self._was_frozen)
                for device, kw in self._orders_kw().items()
            }

    def _truth(self):
        return list(self._house_kw), self.car.power_kw, self.plant.battery_kw

    def _phases_kw(self, house_kw, car_kw, battery_kw):
        devices = ((self._car_phases, car_kw), (self._battery_phases, battery_kw))
        return [
            kw + sum(each / len(on) for on, each in devices if phase in on)
            for phase, kw in enumerate(house_kw)
        ]

    def _reading(self, power_kw):
        if "silent" in self._faults:
            return None
        if "wild" in self._faults:
            return self.random.choice([-4294967.295, 65535.0, -999.0])
        self._was_frozen, self._read_s = "frozen" in self._faults, self.plant.now_s
        if "frozen" not in self._faults and self._past:
            self._last_kw = power_kw
            self._last_amps = tuple(
                round(1000 * kw / VOLTS, 2) for kw in self._phases_kw(*self._past[1 % len(self._past)])
            )
            if self.home.is_running and "broker" not in self._faults:
                earlier = self._seen[-3:] if self.plant.now_s - self._seen_s < 3 else []
                self._seen, self._seen_s = [*earlier, *list(self._past)[:3]], self.plant.now_s
        return self._last_kw

    def _currents(self):
        return self._last_amps

    def _pass_on(self, topic, payload, **options):
        if topic.startswith(self.charger.base) and not isinstance(self.charger, OpenEvse):
            self._retained[topic] = payload
        self._send(topic, payload, **options)

    def _receive(self, topic, payload):
        if topic in self.inverter.filters:
            before_w, self._battery_w = self._battery_w, float(payload)
            if self._battery_w > max(before_w, 0) + 150:
                # What readings hold of orders that it never got is not held against a rise.
                missed_w = self._missed_w * (self.plant.now_s - self._missed_s < 10)
                self._check_raise("battery", 0.6, battery_kw=(self._battery_w - missed_w) / 1000)
            if "deaf battery" not in self._faults:
                self._deliver(topic, payload)
        elif topic.startswith(self.charger.base) and "deaf charger" not in self._faults:
            before_amps = self.charger.offered_amps
            self._deliver(topic, payload)
            self._is_driven = self.car.is_plugged
            if self.charger.offered_amps > before_amps and self.car.is_plugged:
                self._check_raise("car", 6 * self._kw_per_amp, car_kw=self._orders_kw()["car"])

    # The properties

    def _limit_kw(self):
        return min([self._import_kw, *(kw for kw, until_s in self._lowered if self.plant.now_s < until_s)])

    def _excess_kw(self, phases_kw, phases):
        """Over the import limit, or over the fuse on any of these phases."""
        return max(
            sum(phases_kw) - self._limit_kw(),
            *(phases_kw[each] - FUSE_AMPS * VOLTS / 1000 for each in phases),
        )

    def _orders_kw(self):
        return {
            "battery": max(self._battery_w / 1000, 0),
            "car": self.charger.offered_amps * self._kw_per_amp,
        }

    def _check_raise(self, device, step_kw, **ordered_kw):
        self.raises += 1
        age_s, is_frozen = self.plant.now_s - self._seen_s, self._was_frozen
        is_step = ordered_kw[f"{device}_kw"] <= self._believed_kw[device] + step_kw + 0.01
        if is_frozen and is_step and self.plant.now_s - self._read_s <= FRESH_S:
            return
        if not self._seen or age_s > (FROZEN_S if is_frozen else FRESH_S):
            self._violate(f"{device} raised to {ordered_kw} on no sound reading")
            return
        phases = self._car_phases if device == "car" else self._battery_phases
        # The last two readings are of some of these moments. An order in two writes may straddle them.
        excess_kw = min(
            self._excess_kw(
                self._phases_kw(house_kw, **{"car_kw": car_kw, "battery_kw": battery_kw} | ordered_kw), phases
            )
            for house_kw, car_kw, battery_kw in self._seen
        )
        if excess_kw > SLACK_KW:
            self._violate(
                f"{device} raised to {ordered_kw}, {excess_kw:.2f} kW beyond the room that was seen"
            )

    def _watch_limits(self):
        now_s, (_, car_kw, battery_kw) = self.plant.now_s, self._truth()
        phases_kw, response_s = self._phases_kw(*self._truth()), 0
        if battery_kw > 0.1 and self._excess_kw(phases_kw, self._battery_phases) > SLACK_KW:
            response_s = TYPICAL.delay_s + 4.6 / TYPICAL.ramp_kw_per_s
        if car_kw > 0.1 and self._is_driven and self._excess_kw(phases_kw, self._car_phases) > SLACK_KW:
            response_s = RESPONSE_S[type(self.charger)]
        self._breached_s = min(self._breached_s, now_s) if response_s else inf
        lasted_s = now_s - max(self._breached_s, self._excused_s)
        self.longest_breach_s = max(self.longest_breach_s, lasted_s - response_s)
        if lasted_s > response_s + 10:
            self._violate(
                f"passed for {lasted_s:.0f} s: {[round(kw, 1) for kw in phases_kw]} of {self._limit_kw()} kW"
            )
            self._excused_s = now_s

    def _note(self, words):
        self.log.append(f"{self.plant.now_s % 3600 - 600:.0f}: {words}")

    def _violate(self, words):
        self._note(f"VIOLATION {words}")
        self.violations.append(self.log[-1])


def sequence(seed):
    """One in 25 has real plans, which take longer."""
    return FaultyHome(seed, is_planned=seed % 25 == 24).play()
