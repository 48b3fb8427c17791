"""A car as late as a real one, and a simulated home that has it behind a charger."""

from collections import deque
from dataclasses import dataclass
from math import inf
from random import Random
from typing import Protocol

from forepeak.publication import Publication
from forepeak.simulation.home import Hardware, SimulatedHome

_LEAST_AMPS = 6


@dataclass(frozen=True)
class CarTraits:
    phases: int = 1
    volts: float = 228.0
    most_amps: float = 32.0
    delay_s: tuple[float, float] = (5.0, 10.0)
    """The range of the time from a new pilot current to the start of the car's ramp."""
    ramp_amps_per_s: float = 4.0
    shy_amps: float = 0.2
    """It stays this far under the pilot current."""


class Car:
    def __init__(self, room_kwh: float = inf, traits: CarTraits | None = None, seed: int = 0) -> None:
        """`room_kwh` is what it takes before it is full."""
        self.room_kwh, self.traits, self._random = room_kwh, traits or CarTraits(), Random(seed)
        self.is_plugged = False
        self.power_kw = self.charged_kwh = self._amps = self._wanted_amps = self._pilot_amps = 0.0
        self.starts = 0
        self._on_the_way: deque[tuple[float, float]] = deque()

    def advance(self, now_s: float, seconds: float, pilot_amps: float) -> None:
        traits, pilot_amps = self.traits, pilot_amps if self.is_plugged and pilot_amps >= _LEAST_AMPS else 0.0
        if pilot_amps != self._pilot_amps:
            self.starts += not self._pilot_amps
            self._pilot_amps = pilot_amps
            self._on_the_way.append((now_s + self._random.uniform(*traits.delay_s), pilot_amps))
        while self._on_the_way and self._on_the_way[0][0] <= now_s:
            self._wanted_amps = min(max(self._on_the_way.popleft()[1] - traits.shy_amps, 0), traits.most_amps)
        step_amps = traits.ramp_amps_per_s * seconds
        self._amps += min(max(self._wanted_amps - self._amps, -step_amps), step_amps)
        if not self.is_plugged or self.charged_kwh >= self.room_kwh:
            self._amps = 0.0
        self.power_kw = self._amps * traits.volts * traits.phases / 1000
        self.charged_kwh += self.power_kw * seconds / 3600


class Wallbox(Protocol):
    """Whatever stands between the broker and the car."""

    car: Car
    outbox: list[Publication]

    def receive(self, topic: str, payload: str) -> None: ...

    def advance(self, now_s: float, seconds: float) -> None:
        """It advances its car too."""


class Garage:
    """Stands in for a home's battery hardware, and passes every message on to a charger as well."""

    def __init__(self, hardware: Hardware, wallbox: Wallbox) -> None:
        self._hardware, self.wallbox = hardware, wallbox
        self.outbox, self.advance, self.battery_kw = hardware.outbox, hardware.advance, hardware.battery_kw

    def receive(self, topic: str, payload: str) -> None:
        self._hardware.receive(topic, payload)
        self.wallbox.receive(topic, payload)

    def step(self, home: SimulatedHome, load_kw: float, step_s: float = 1.0) -> float:
        """`load_kw` is without the car. Returns the grid's true power."""
        wallbox = self.wallbox
        wallbox.advance(home.plant.now_s, step_s)
        while wallbox.outbox:
            topic, payload, _ = wallbox.outbox.pop(0)
            if not home.plant.loses_message():
                home.send(topic, payload)
        return home.step(load_kw + wallbox.car.power_kw, step_s)
