"""A description's writes, filled in for one inverter."""

import re
from collections.abc import Mapping
from math import ceil
from typing import NamedTuple

from forepeak.control.devices.device import Echo, Order
from forepeak.control.devices.readings import Address, says
from forepeak.core.battery.timetable.windows import DAY_MINUTES, OFF, Window, clock_text
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings
from forepeak.settings.device import Write

Values = dict[str, str]
"""Settings, by the topic on which they are written."""

_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::\d\d)?|(\d{0,2}?)(\d{1,2})(?:\.0*)?")


class Words:
    def __init__(self, settings: ControllerSettings, battery: BatterySettings) -> None:
        self._fill, self._timeout_minutes = settings.fill, settings.description.timeout_minutes or 0
        self.charge_kw = battery.charge_kw or battery.power_kw
        self.discharge_kw = battery.discharge_kw or battery.power_kw
        self.volts = 0.0
        """The battery's, for a power that is given as a current."""

    def topic(self, write: Write, slot: int = 0) -> str:
        return self._fill(write.topic, n=slot + 1)

    def state(self, write: Write, slot: int = 0) -> Address | None:
        return Address.of(write.state, self._fill(write.state.topic, n=slot + 1)) if write.state else None

    def status(self, write: Write) -> Address | None:
        return Address.of(write.shown_by, self._fill(write.shown_by.topic)) if write.shown_by else None

    def say(self, write: Write, window: Window = OFF, *, minute: int = 0, slot: int = 0) -> Publication:
        return Publication(
            self.topic(write, slot), self._fill(write.payload, **self._values(write, window, minute))
        )

    def order(self, write: Write, window: Window) -> Order:
        """For a command that has no state of its own."""
        if write.shown_by is None or (address := self.status(write)) is None:
            return Order((self.say(write, window),))
        starts = (self._fill(text, **self._values(write, window, 0)) for text in write.shown_by.starts_with)
        return Order((self.say(write, window),), (Echo(address, tuple(starts), is_start=True),))

    def _values(self, write: Write, window: Window, minute: int) -> dict[str, object]:
        watts = write.accepted_w(round(1000 * window.power_kw))
        rated_kw = self.charge_kw if window.action == "charge" else self.discharge_kw
        return {
            "watts": watts,
            "kilowatts": f"{watts / 1000:g}",
            "power_percent": round(watts / 10 / rated_kw),
            "amps": int(watts / self.volts) if self.volts else 0,
            "percent": ceil(window.target_percent),
            "minutes": self._timeout_minutes,
            "seconds": 60 * self._timeout_minutes,
            "full_watts": round(1000 * self.discharge_kw),
            "full_kilowatts": f"{self.discharge_kw:g}",
            "time": clock_text(minute),
            "short_time": f"{minute // 60}:{minute % 60:02}",
            "time_number": 100 * (minute // 60) + minute % 60,
        }


class Path(NamedTuple):
    """Writes in their order, and the settings as they will be after them."""

    values: Values
    orders: list[Order]

    def put(self, write: Publication) -> None:
        """Unless it is so already."""
        if not self.has(write):
            self.values[write.topic] = write.payload
            self.orders.append(Order((write,)))

    def put_all(self, values: Mapping[str, str]) -> None:
        for topic, payload in values.items():
            self.put(Publication(topic, payload))

    def has(self, write: Publication) -> bool:
        return says(self.values.get(write.topic, ""), write.payload)


def minute_in(text: str) -> int:
    """Of "05:30", "5:30:00" or "530.0". Midnight, for what is no time of day."""
    found = _CLOCK.fullmatch(text)
    hours, minutes = (found[1] or found[3] or 0, found[2] or found[4]) if found else (0, 0)
    return (60 * int(hours) + int(minutes)) % DAY_MINUTES


def number_in(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0.0
