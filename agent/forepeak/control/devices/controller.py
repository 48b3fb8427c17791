"""What all controllers share: when to send, when to repeat, and when to doubt that it arrived.

Nothing is retained, so hardware that restarts never finds an old setpoint waiting.
"""

from abc import ABC, abstractmethod
from math import inf

from forepeak.messages import Command
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings

REFRESH_S = 20.0  # so that one lost message does not trip a watchdog of 60 s
PATIENCE_S = 120.0  # several of evcc's control cycles
IDLE_KW = 0.02


class Controller(ABC):
    """Turns commands into payloads on one topic."""

    default_interval_s = 1.0
    settling_s = 0.0
    """How long some change must have been wanted."""

    def __init__(self, settings: ControllerSettings, battery: BatterySettings) -> None:
        self._settings, self._battery = settings, battery
        chosen_s = settings.min_interval_seconds
        self._interval_s = self.default_interval_s if chosen_s is None else chosen_s
        self._in_force: str | None = None
        self._unwanted_since_s = inf
        self._changed_s = self._sent_s = self._trusted_s = -inf

    @property
    def topics(self) -> list[str]:
        """Where the hardware says what it is doing."""
        return []

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:  # noqa: B027
        """Take a message from one of `topics`."""

    def drive(self, command: Command, load_kw: float, monotonic_s: float) -> list[Publication]:
        """What to send now, if anything. Call it with each new command, and about once a second."""
        if self._in_force is None or self._doubt() is None:
            self._trusted_s = monotonic_s
        wanted = self._payload(command, load_kw)
        self._unwanted_since_s = inf if wanted == self._in_force else min(self._unwanted_since_s, monotonic_s)
        is_settled = monotonic_s - self._unwanted_since_s >= self.settling_s
        is_due = monotonic_s - self._changed_s >= self._interval_s or self._is_urgent(wanted)
        if self._in_force is None or (is_settled and is_due):
            self._in_force, self._changed_s, self._unwanted_since_s = wanted, monotonic_s, inf
        elif monotonic_s - self._sent_s < self._refresh_s:
            return []
        self._sent_s = monotonic_s
        return [self._write(self._in_force)]

    def release(self) -> list[Publication]:
        """Hand the battery back to its own control, whoever drove it last."""
        self._in_force = None
        return [self._write(self._release_payload)]

    def problems(self, monotonic_s: float) -> list[str]:
        overdue = self._in_force is not None and monotonic_s - self._trusted_s > PATIENCE_S
        return [doubt] if overdue and (doubt := self._doubt()) else []

    @abstractmethod
    def _payload(self, command: Command, load_kw: float) -> str: ...

    @abstractmethod
    def _write(self, payload: str) -> Publication: ...

    @property
    @abstractmethod
    def _release_payload(self) -> str: ...

    @property
    def _refresh_s(self) -> float:
        return REFRESH_S

    def _is_urgent(self, wanted: str) -> bool:
        """Whether this change must not wait for the interval."""
        return False

    def _doubt(self) -> str | None:
        """Why the hardware seems not to be following, as a sentence for the user."""
        return None


def grid_target_kw(command: Command, load_kw: float, battery: BatterySettings) -> float:
    """The command for hardware that holds the grid at a target by itself.

    `setpoint_kw` is already cut to the battery's limits and reserve, so it sets the target. The exception
    is a full battery below a cap: a target at the present load would spend charge on every rise until the
    next reading, whereas one at the cap spends it only on a peak.
    """
    is_full = abs(command.setpoint_kw) < IDLE_KW and battery.charge_from_grid
    if is_full and command.grid_min_kw is not None and command.grid_min_kw > load_kw:
        return command.grid_min_kw
    return load_kw + command.setpoint_kw
