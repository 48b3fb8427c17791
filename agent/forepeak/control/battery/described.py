"""What every battery driver does with its description: hear the device, prompt it, and heed what it says."""

from abc import ABC, abstractmethod
from contextlib import suppress
from math import inf, isfinite

from forepeak.control.battery.orders import Setpoint
from forepeak.control.devices.device import Device, Profile, Record
from forepeak.control.devices.readings import Address
from forepeak.control.host import REFRESH_S
from forepeak.errors import RejectedError
from forepeak.messages import Command
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings
from forepeak.settings.device import ReadBack

DOCUMENT = "controller"
PATIENCE_S = 90.0  # three of evcc's control cycles
ANSWER_S = 2.0
"""How long a device is given to say that something else is driving it."""


class DescribedDriver(ABC):
    """Times are those of a clock that never jumps."""

    def __init__(self, settings: ControllerSettings, battery: BatterySettings, record: Record) -> None:
        self._settings, self._battery, self.description = settings, battery, settings.description
        self._read_back = [
            (Address.of(each, settings.fill(each.topic)), each) for each in self.description.read_back
        ]
        self.device = Device(self._profile(), record)
        self.in_force: Setpoint | None = None
        """What was really sent last. None once released."""
        self._first_asked_s, self._asked_s = inf, -inf
        self._is_hurried = False

    @abstractmethod
    def drive(
        self, command: Command, load_kw: float, now_s: float, *, is_urgent: bool = False
    ) -> list[Publication]:
        """What to send now, if anything. Call it with each new command, and about once a second."""

    @abstractmethod
    def release(
        self, now_s: float, *, is_ignored: bool = False, is_urgent: bool = False
    ) -> list[Publication]:
        """Hand the battery back, whoever drove it last. Call it for as long as it is to stay released.

        `is_ignored`: the battery shows that it still runs as it was last told.
        `is_urgent`: a limit is being passed.
        """

    @abstractmethod
    def last_words(self) -> list[Publication]:
        """The whole release at once, for a process that is about to end."""

    @abstractmethod
    def expected_kw(self, load_kw: float) -> float | None:
        """What the order in force asks of the battery at this load, before its limits."""

    @abstractmethod
    def _profile(self) -> Profile: ...

    @abstractmethod
    def _doubts(self, now_s: float) -> list[Problem]: ...

    @property
    def floor_percent(self) -> float:
        """The charge below which the device itself will not go."""
        return self._figure("floor_percent") or 0.0

    @property
    def is_answerable(self) -> bool:
        """Whether its reports can be held to `expected_kw` now."""
        return True

    def receive(self, now_s: float, topic: str, payload: bytes, *, retained: bool) -> None:
        if self.description.trusts_retained or not retained:
            with suppress(RejectedError):  # nonsense counts as a wrong echo, and is reported as that
                self.device.receive(now_s, topic, payload)

    def ask(self, now_s: float) -> list[Publication]:
        """Prompt the device to say what is read back, if that is due."""
        if not self.description.ask or now_s - self._asked_s < REFRESH_S:
            return []
        self._asked_s, self._first_asked_s = now_s, min(self._first_asked_s, now_s)
        for address, each in self._read_back:
            if each.echoes:  # an old echo must not vouch for a device that has gone
                self.device.readings.texts.pop(address, None)
        fill = self._settings.fill
        return [Publication(fill(each.topic), fill(each.payload)) for each in self.description.ask]

    def has_answered(self, now_s: float) -> bool:
        """Whether it is known, as well as it will be, that nothing else drives the battery."""
        texts = self.device.readings.texts
        is_awaited = any(each.stand_back and address not in texts for address, each in self._read_back)
        return not (is_awaited and self.description.ask) or now_s - self._first_asked_s >= ANSWER_S

    def hurry(self) -> None:
        """The owner has spoken, so the next change waits for no interval and no budget."""
        self._is_hurried = True

    def problems(self, now_s: float) -> list[Problem]:
        if refusals := self._refusals():
            return [Problem("battery.overruled", "battery", each.problem) for each in refusals]
        if self.device.is_waiting_for_disk:
            sentence = "The battery is not driven until its own settings can be saved. Check the disk."
            return [Problem("device.settings_unsaved", "battery", sentence)]
        return self._doubts(now_s)

    @property
    def _stands_back(self) -> bool:
        return any(each.stand_back for each in self._refusals())

    def _refusals(self) -> list[ReadBack]:
        said = ((each, text) for at, each in self._read_back if (text := self.device.readings.texts.get(at)))
        return [each for each, text in said if text in each.bad or (each.good and text not in each.good)]

    def _figure(self, name: str) -> float | None:
        for address, each in self._read_back:
            with suppress(KeyError, ValueError):
                if each.gives == name and isfinite(value := float(self.device.readings.texts[address])):
                    return value if value >= 0 else None
        return None
