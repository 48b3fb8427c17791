"""Where the arbiter departs from the plan, the window that does what it grants, or less.

Each change costs writes, so a departure stays for a while after it was last needed, and for longer each time
that it comes back.
"""

from math import floor, inf
from typing import NamedTuple

from forepeak.core.battery.timetable.windows import OFF, Window
from forepeak.core.bounds.bound import LIMIT_SOURCES
from forepeak.messages import Command

_CLEAR_SHARE = 0.03  # of the battery's power: a smaller departure is not worth a write
_MARGIN = 0.85  # of what a limit leaves, since the next cut will be slow too
_POWER_PARTS = 10
_SETTLING_S = 60.0  # for any but a limit
_FIRST_STAY_S, _LONGEST_STAY_S, _FORGOTTEN_S = 600.0, 7200.0, 3 * 3600.0


class Means(NamedTuple):
    """What the inverter can be told."""

    charge_kw: float
    discharge_kw: float
    sets_charge_power: bool
    sets_export_power: bool


class Departures:
    """Times are those of a clock that never jumps. Of a window, only the action, power and target count."""

    def __init__(self, means: Means) -> None:
        self._means, self._clear_kw = means, _CLEAR_SHARE * means.charge_kw
        self._in_force: Window | None = None
        self._basis = OFF.action
        self._needed_s, self._asked_since_s, self._stay_s = -inf, inf, _FIRST_STAY_S

    def forget(self) -> None:
        """The owner has spoken."""
        self._in_force, self._needed_s = None, -inf

    def window(
        self, now_s: float, meant: Window, command: Command, load_kw: float, *, is_owners: bool
    ) -> Window | None:
        """None while `meant` stands. If that `is_owners`, a limit leaves it holding where it can."""
        if meant.action != self._basis or now_s - self._needed_s > self._stay_s:
            self._in_force, self._basis = None, meant.action
        running = meant if self._in_force is None else self._in_force
        needed = self._cut(running, command, load_kw, is_owners=is_owners)
        if needed is None and running.action != "charge":
            needed = self._raised(running, command, load_kw)
        self._asked_since_s = inf if needed is None else min(self._asked_since_s, now_s)
        is_pressing = command.decided_by in LIMIT_SOURCES or (is_owners and self._needed_s == -inf)
        if needed is not None and (is_pressing or now_s - self._asked_since_s >= _SETTLING_S):
            if self._in_force is None:
                is_back = now_s - self._needed_s < _FORGOTTEN_S
                self._stay_s = min(2 * self._stay_s, _LONGEST_STAY_S) if is_back else _FIRST_STAY_S
            self._in_force, self._needed_s = needed, now_s
        elif (kept := self._in_force) is not None:
            again = self._cut(meant, command, load_kw, is_owners=is_owners) or self._raised(
                meant, command, load_kw
            )
            if again is not None and again.action == kept.action and again.power_kw <= kept.power_kw:
                self._needed_s = now_s
        return self._in_force

    def _cut(self, window: Window, command: Command, load_kw: float, *, is_owners: bool) -> Window | None:
        """If a limit lets the battery take less, or give less, than this window makes it."""
        means, granted_kw = self._means, command.setpoint_kw
        if command.decided_by not in (*LIMIT_SOURCES, "unknown_load"):
            return None
        excess_kw = window.battery_kw(load_kw) - granted_kw
        if window.action == "export" and excess_kw < -self._clear_kw:
            kw = _parts(-granted_kw, means.discharge_kw) * means.sets_export_power
            return window._replace(power_kw=kw) if kw > 0 else OFF
        if window.action not in ("charge", "hold") or excess_kw < self._clear_kw:
            return None
        kw = _parts(granted_kw, means.charge_kw) * means.sets_charge_power
        if kw > 0 and window.action == "charge":
            return window._replace(power_kw=kw)
        return Window("hold") if is_owners and granted_kw >= 0 else OFF

    def _raised(self, window: Window, command: Command, load_kw: float) -> Window | None:
        """If charge must be kept, or gained: for the reserve, the owner, or a car that is not to have it."""
        source, granted_kw, means = command.decided_by, command.setpoint_kw, self._means
        if (
            source not in ("override", "reserve", "settings")
            or granted_kw - window.battery_kw(load_kw) < self._clear_kw
        ):
            return None
        if source == "override" and granted_kw > max(-load_kw, 0.0) + self._clear_kw:
            return Window("charge", 0, 0, means.charge_kw, 100.0)
        return Window("hold") if window.action in ("off", "export") and load_kw > 0 else None


def _parts(granted_kw: float, rated_kw: float) -> float:
    part_kw = rated_kw / _POWER_PARTS
    return round(part_kw * floor(_MARGIN * granted_kw / part_kw), 3)
