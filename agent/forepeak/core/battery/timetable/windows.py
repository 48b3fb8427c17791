"""A daily window, and what the battery does in it. Times of day are minutes on the local clock."""

from math import inf
from typing import Literal, NamedTuple

from pydantic import AwareDatetime

from forepeak.messages import Message
from forepeak.settings.timetable import Action
from forepeak.timeline import Timeline
from forepeak_solver.storage.battery import Battery, Rule

DAY_MINUTES = 1440

SELF_CONSUMPTION, HOLD = Rule(0.0, 0.0, 0.0), Rule(0.0, 0.0, inf)


class Window(NamedTuple):
    action: Action | Literal["off"] = "off"
    start: int = 0
    end: int = 0
    power_kw: float = 0.0
    target_percent: float = 0.0

    @property
    def minutes(self) -> int:
        return (self.end - self.start) % DAY_MINUTES

    @property
    def is_on(self) -> bool:
        return self.action != "off" and self.start != self.end

    def covers(self, minute: float) -> bool:
        return self.action != "off" and (minute - self.start) % DAY_MINUTES < self.minutes

    def overlaps(self, other: "Window") -> bool:
        return self.is_on and other.is_on and (self.covers(other.start) or other.covers(self.start))

    def changes_from(self, before: "Window") -> int:
        return sum(new != old for new, old in zip(self, before, strict=True))

    def battery_kw(self, load_kw: float) -> float:
        """What the battery is asked for until it reaches the target."""
        if self.action == "export":
            return -max(self.power_kw, load_kw)
        return max({"charge": self.power_kw, "hold": 0.0}.get(self.action, -inf), -load_kw)

    def rule(self, battery: Battery, charge_kwh: float, hours: float, *, target_is_floor: bool) -> Rule:
        """For so long, from this charge."""
        if self.action == "off":
            return SELF_CONSUMPTION
        short_kw = (self.target_percent / 100 * battery.capacity_kwh - charge_kwh) / hours
        reaching_kw = max(short_kw / battery.efficiency, short_kw * battery.efficiency)
        if self.action == "charge" and (short_kw > 0 or target_is_floor):
            is_far_above = reaching_kw < -battery.discharge_kw
            return SELF_CONSUMPTION if is_far_above else Rule(min(self.power_kw, reaching_kw), 0.0, inf)
        if self.action == "export" and short_kw < -1e-9:
            return Rule(-self.power_kw, -inf, 0.0) if reaching_kw < -self.power_kw else Rule(reaching_kw)
        return HOLD


OFF = Window()


def minute_of(timeline: Timeline, time_s: float) -> int:
    clock = timeline.local(time_s)
    return 60 * clock.hour + clock.minute


def clock_text(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


class DailyWindow(Message):
    """Each window recurs daily until it is changed."""

    action: Action | Literal["off"]
    """`charge` and `export` run until the target is reached, and then hold. `hold` does not discharge, but
    stores a surplus. `off` is unused."""
    start: str
    """`HH:MM` on the local clock."""
    end: str
    """Likewise. Before `start`, it is on the next day."""
    power_kw: float
    """For `charge`, a greater surplus is stored too. For `export`, a greater load is covered too."""
    target_percent: float
    """The state of charge at which it stops."""

    @classmethod
    def of(cls, window: Window) -> "DailyWindow":
        return cls(**window._asdict() | {"start": clock_text(window.start), "end": clock_text(window.end)})


class Timetable(Message):
    """The windows of an inverter that takes them. Outside all of them the battery is in self-consumption."""

    issued: AwareDatetime
    """When they were last revised."""
    windows: list[DailyWindow]
    """One for each that the inverter stores. Those that are on never overlap."""
