"""Speak to one device from its description: when to send, when to repeat, and when to doubt that it arrived.

Nothing is retained, so hardware that restarts never finds an old setpoint waiting.
"""

from math import inf

from forepeak.control.devices.budget import WriteBudget
from forepeak.control.devices.orders import BY_IMPORT, Order, grid_target_kw, nearest_mode
from forepeak.control.devices.read_back import Heard
from forepeak.messages import Command
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings
from forepeak.settings.device import Write

REFRESH_S = 20.0  # so that one lost message does not trip a watchdog of 60 s
PATIENCE_S = 90.0  # three of evcc's control cycles
ANSWER_S = 2.0
"""How long a device is given to say that something else is driving it."""

_MODE_SETTLING_S = 3.0  # a passing spike is not worth a change of mode
_LEAST_CHANGE = 0.002  # of the battery's power; more under a long interval, which noise must not use up
_REPEATED_CHANGE = 0.05


class Controller:
    def __init__(self, settings: ControllerSettings, battery: BatterySettings) -> None:
        self._settings, self._battery, self.device = settings, battery, settings.description
        self.interval_s = settings.interval_s
        self._budget = WriteBudget(settings.writes_per_day) if settings.writes_per_day else None
        self._heard = Heard(settings)
        self.in_force: Order | None = None
        """What was really sent last. None once released."""
        self._unwanted_since_s = self._first_asked_s = self._repeat_s = inf
        self._changed_s = self._asked_s = self._trusted_s = -inf

    @property
    def topics(self) -> list[str]:
        """Where the hardware says what it is doing."""
        return self._heard.topics

    @property
    def floor_percent(self) -> float:
        """The charge below which the device itself will not go."""
        return self._heard.limit("floor_percent") or 0.0

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._heard.receive(topic, payload, retained)

    def ask(self, now_s: float) -> list[Publication]:
        """Prompt the device to say what is read back, if that is due."""
        if not self.device.ask or 0 <= now_s - self._asked_s < REFRESH_S:
            return []
        self._asked_s, self._first_asked_s = now_s, min(self._first_asked_s, now_s)
        self._heard.forget_echoes()
        return self._fill(self.device.ask)

    def has_answered(self, now_s: float) -> bool:
        """Whether it is known, as well as it will be, that nothing else drives the battery."""
        return (
            not self._heard.may_be_driven_by_another
            or not self.device.ask
            or now_s - self._first_asked_s >= ANSWER_S
        )

    def drive(self, command: Command, load_kw: float, now_s: float) -> list[Publication]:
        """What to send now, if anything. Call it with each new command, and about once a second."""
        if self.in_force is None or self._doubt() is None:
            self._trusted_s = now_s
        asks = self.ask(now_s)
        if self._stands_back:
            was_driving, self.in_force = self.in_force is not None, None
            return [*(self._fill(self.device.release) if was_driving else []), *asks]
        if not self.has_answered(now_s):
            return asks
        return [*self._send(self._order(command, load_kw), now_s), *asks]

    def release(self) -> list[Publication]:
        """Hand the battery back to its own control, whoever drove it last."""
        self.in_force = None
        return [] if self._stands_back else self._fill(self.device.release)

    def expected_kw(self, load_kw: float) -> float | None:
        """What the order in force asks of the battery at this load, before its limits."""
        order = self.in_force
        if order is None:
            return None
        if self.device.takes != "mode":
            return order.watts / 1000 - (0.0 if self.device.sets_battery_power else load_kw)
        if order.way == "idle":
            return 0.0 if load_kw >= 0 else None  # some inverters still store a surplus
        return inf if order.way == "charge" else -load_kw

    def problems(self, now_s: float) -> list[str]:
        if refusals := self._heard.refusals():
            return [each.problem for each in refusals]
        overdue = self.in_force is not None and now_s - self._trusted_s > PATIENCE_S
        return [doubt] if overdue and (doubt := self._doubt()) else []

    @property
    def _stands_back(self) -> bool:
        return any(each.stand_back for each in self._heard.refusals())

    def _order(self, command: Command, load_kw: float) -> Order:
        if self.device.takes == "mode":
            return Order(nearest_mode(command, load_kw, self._battery))
        if self.device.sets_battery_power:
            return Order.of_power(command.setpoint_kw)
        limit_w = self._heard.limit("export_limit_w")
        target_kw = grid_target_kw(command, load_kw, self._battery)
        return Order.of_power(target_kw if limit_w is None else max(target_kw, -limit_w / 1000))

    def _send(self, wanted: Order, now_s: float) -> list[Publication]:
        before, order = self.in_force, self._choose(wanted, now_s)
        if order != before:
            self.in_force, self._changed_s, self._unwanted_since_s = order, now_s, inf
        elif now_s < self._repeat_s:
            return []
        # A long interval or a budget is set to spare a device, which may store even a repeat.
        spared_s = 0.0 if self.device.lapses else inf if self._budget else self.interval_s
        wait_s = max(REFRESH_S, spared_s)
        if (
            before is not None
            and self.device.sets_battery_power
            and self._share(before, order) > _REPEATED_CHANGE
        ):
            wait_s = max(1.0, spared_s)  # so that a lost message is not taken for a battery that is stuck
        self._repeat_s = now_s + wait_s
        if self._budget is not None and order != before:
            self._budget.spend()
        return self._write(order)

    def _choose(self, wanted: Order, now_s: float) -> Order:
        order = self.in_force
        least = (
            _LEAST_CHANGE * min(max(self.interval_s, 1), 5)
            if self._budget is None
            else self._budget.least_change(now_s)
        )
        if order is None:
            return wanted
        self._unwanted_since_s = inf if wanted == order else min(self._unwanted_since_s, now_s)
        is_due = now_s - self._changed_s >= self.interval_s
        if self.device.takes == "mode":
            cuts_import = BY_IMPORT.index(wanted.way) < BY_IMPORT.index(order.way)
            is_settled = now_s - self._unwanted_since_s >= _MODE_SETTLING_S
            return wanted if is_settled and (cuts_import or (is_due and least is not None)) else order
        if not is_due:
            return order
        if least is not None and self._share(order, wanted) >= least:
            return wanted
        # Stopping is always worth a write, and is the one change allowed once the budget is spent.
        would_stop = wanted.watts * order.watts <= 0 or (
            least is None and abs(wanted.watts) < abs(order.watts) / 2
        )
        return Order("idle") if would_stop and self.device.sets_battery_power else order

    def _share(self, before: Order, after: Order) -> float:
        return abs(after.watts - before.watts) / 1000 / self._battery.power_kw

    def _writes(self, order: Order) -> tuple[list[Write], int]:
        device = self.device
        if order.way == "idle" and device.idle:
            return device.idle, 0
        if device.send:
            return device.send, order.watts if device.takes in ("charge", "import") else -order.watts
        return device.charge if order.way == "charge" else device.discharge, abs(order.watts)

    def _write(self, order: Order) -> list[Publication]:
        writes, watts = self._writes(order)
        self._heard.note_write(watts)
        return self._fill(writes, watts)

    def _fill(self, writes: list[Write], watts: int = 0) -> list[Publication]:
        fill, kilowatts = self._settings.fill, f"{watts / 1000:.3f}"
        return [
            Publication(fill(each.topic), fill(each.payload, watts=watts, kilowatts=kilowatts))
            for each in writes
        ]

    def _doubt(self) -> str | None:
        if self.in_force is None:
            return None
        return self._heard.doubt(self.in_force, self._writes(self.in_force)[0][0].payload)
