"""Drive a battery's controller from its description: which changes are worth sending, and in what words."""

from collections import deque
from math import inf

from forepeak.control.battery.described import PATIENCE_S, DescribedDriver
from forepeak.control.battery.orders import BY_IMPORT, Setpoint, grid_target_kw, nearest_mode
from forepeak.control.devices.attempt import Repeats
from forepeak.control.devices.device import Echo, Order, Profile, Record
from forepeak.control.devices.readings import Address, says
from forepeak.control.host import REFRESH_S
from forepeak.core.bounds.bound import LIMIT_SOURCES
from forepeak.messages import Command, Decider
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.controller import ControllerSettings
from forepeak.settings.device import ReadBack, Write

_MODE_SETTLING_S = 3.0  # a passing spike is not worth a change of mode
_LEAST_CHANGE = 0.002  # of the battery's power; more under a long interval, which noise must not use up
_IMPORTANT_CHANGE, _LEAST_STOP = 0.05, 0.02
_STORED_RETRY_S = 3600.0


class BatteryDriver(DescribedDriver):
    """For a device that takes a power, a target for the grid, or a mode."""

    def __init__(self, settings: ControllerSettings, battery: BatterySettings, record: Record) -> None:
        self.interval_s = settings.interval_s
        super().__init__(settings, battery, record)
        self._order, self._is_important = Order(()), False
        self._recent_watts: deque[int] = deque(maxlen=10)  # an echo may be a few writes behind
        self._decided_by: Decider = "plan"
        self._unwanted_since_s = inf
        self._changed_s = self._trusted_s = -inf

    def drive(
        self, command: Command, load_kw: float, now_s: float, *, is_urgent: bool = False
    ) -> list[Publication]:
        if self.in_force is None or self._doubt() is None:
            self._trusted_s = now_s
        asks = self.ask(now_s)
        if self._stands_back:
            was_driving, self.in_force, self.device.last_will = self.in_force is not None, None, ()
            self.device.start_afresh()
            return [*(self._release().writes if was_driving else ()), *asks]
        self._decided_by = command.decided_by
        if (
            not self.has_answered(now_s)
            or (chosen := self._choose(self._wanted(command, load_kw), now_s)) is None
        ):
            return asks
        if not self.device.take_over(now_s):
            return asks
        if chosen != self.in_force:
            self._change_to(chosen, now_s)
        self._is_hurried = False
        sent = self.device.send(now_s, self._order, is_important=self._is_important, is_urgent=is_urgent)
        return [*sent, *asks]

    def release(
        self, now_s: float, *, is_ignored: bool = False, is_urgent: bool = False
    ) -> list[Publication]:
        was_driving, self.in_force = self.in_force is not None, None
        if not self.device.is_held:
            return []
        if not (was_driving or self.has_answered(now_s)):
            return self.ask(now_s)
        order = Order(()) if self._stands_back else self._release()
        return self.device.hand_back(now_s, order, is_done=not is_ignored, is_urgent=is_urgent)

    def last_words(self) -> list[Publication]:
        self.in_force = None
        writes = [] if self._stands_back else list(self._release().writes)
        self.device.note_last_words(writes, writes)
        return writes

    def expected_kw(self, load_kw: float) -> float | None:
        if (order := self.in_force) is None:
            return None
        if self.description.takes != "mode":
            return order.watts / 1000 - (0.0 if self.description.sets_battery_power else load_kw)
        if order.way == "idle":
            return 0.0 if load_kw >= 0 else None  # some inverters still store a surplus
        return inf if order.way == "charge" else -load_kw

    def _doubts(self, now_s: float) -> list[Problem]:
        doubt = self._doubt() if self.in_force is not None and now_s - self._trusted_s > PATIENCE_S else None
        for topic in filter(None, self.device.unconfirmed(now_s, PATIENCE_S)):
            doubt = f"The battery's controller does not show what is written to {topic}. Check its state."
        return [Problem("device.unconfirmed", "battery", doubt)] if doubt else []

    # Which order

    def _wanted(self, command: Command, load_kw: float) -> Setpoint:
        if self.description.takes == "mode":
            return Setpoint(nearest_mode(command, load_kw, self._battery))
        if self.description.sets_battery_power:
            wanted, description = Setpoint.of_power(command.setpoint_kw), self.description
            for write in description.send or (
                description.charge if wanted.watts > 0 else description.discharge
            ):
                wanted = Setpoint.of_power(write.accepted_w(wanted.watts) / 1000)
            return wanted
        limit_w = self._figure("export_limit_w")
        target_kw = grid_target_kw(command, load_kw, self._battery)
        return Setpoint.of_power(target_kw if limit_w is None else max(target_kw, -limit_w / 1000))

    def _choose(self, wanted: Setpoint, now_s: float) -> Setpoint | None:
        """None if a battery that is released must stay so, for want of writes."""
        order, budget = self.in_force, self.device.budget
        least = (
            _LEAST_CHANGE * min(max(self.interval_s, 1), 5) if budget is None else budget.least_change(now_s)
        )
        if self._is_hurried or order is None:
            return wanted if self._is_hurried or least is not None else None
        self._unwanted_since_s = inf if wanted == order else min(self._unwanted_since_s, now_s)
        is_due, is_stop = now_s - self._changed_s >= self.interval_s, self._is_stop(order, wanted)
        if self.description.takes == "mode":
            cuts_import = BY_IMPORT.index(wanted.way) < BY_IMPORT.index(order.way)
            is_settled = now_s - self._unwanted_since_s >= _MODE_SETTLING_S
            return wanted if is_stop or (is_settled and (cuts_import or (is_due and least))) else order
        share, sets_power = self._share(order, wanted), self.description.sets_battery_power
        if is_due and least is not None and share >= least:
            return wanted
        if is_stop and share >= _LEAST_STOP and (least is not None or not sets_power):
            return wanted
        # Stopping is always worth a write, and is the one change allowed once the budget is spent.
        would_stop = wanted.watts * order.watts <= 0 or (
            least is None and (is_stop or abs(wanted.watts) < abs(order.watts) / 2)
        )
        return Setpoint("idle") if would_stop and (is_due or is_stop) and sets_power else order

    def _is_stop(self, order: Setpoint, wanted: Setpoint) -> bool:
        """Whether a limit is cutting the charging, or the reserve the discharge. Neither can wait."""
        before, after = ((BY_IMPORT.index(each.way), each.watts) for each in (order, wanted))
        if self._decided_by in LIMIT_SOURCES:
            return after < before and order.way == "charge"
        return self._decided_by in ("reserve", "override") and after > before and order.way == "discharge"

    def _share(self, before: Setpoint, after: Setpoint) -> float:
        return abs(after.watts - before.watts) / 1000 / self._battery.power_kw

    def _change_to(self, order: Setpoint, now_s: float) -> None:
        before, description = self.in_force, self.description
        # A large change is sent twice, so that a lost message is not taken for a battery that is stuck.
        self._is_important = (
            before is not None
            and description.sets_battery_power
            and self._share(before, order) > _IMPORTANT_CHANGE
        )
        self.in_force, self._changed_s, self._unwanted_since_s = order, now_s, inf
        writes, watts = (
            description.charge if order.way == "charge" else description.discharge,
            abs(order.watts),
        )
        if order.way == "idle" and description.idle:
            writes, watts = description.idle, 0
        elif description.send:
            writes, watts = (
                description.send,
                order.watts * (1 if description.takes in ("charge", "import") else -1),
            )
        self._recent_watts.append(watts)
        filled = self._fill(writes, watts)
        echoes = [Echo(at, self._echo_texts(each, filled[0].payload)) for at, each in self._echoing(order)]
        self._order = Order(filled, tuple(echoes))
        self.device.last_will = () if description.lapses else self._release().writes

    # In its own words

    def _profile(self) -> Profile:
        description, fill = self.description, self._settings.fill
        states = {
            fill(each.topic): Address.of(each.state, fill(each.state.topic))
            for each in (*description.commands, *description.release)
            if each.state is not None
        }
        restored = frozenset(states) - {fill(each.topic) for each in description.release}
        per_day = self._settings.daily_writes
        # A long interval or a budget is set to spare a device, which may store even a repeat.
        spared_s = 0.0 if description.lapses else inf if per_day else self.interval_s
        repeats = Repeats(
            max(REFRESH_S, spared_s), spared_s, _STORED_RETRY_S if spared_s == inf else REFRESH_S
        )
        return Profile(states, restored, repeats, per_day, [address for address, _ in self._read_back])

    def _release(self) -> Order:
        owners = (Publication(topic, text) for topic, text in (self.device.own or {}).items())
        return Order((*self._fill(self.description.release), *owners))

    def _fill(self, writes: list[Write], watts: int = 0) -> tuple[Publication, ...]:
        fill, kilowatts = self._settings.fill, f"{watts / 1000:.3f}"
        return tuple(
            Publication(fill(each.topic), fill(each.payload, watts=watts, kilowatts=kilowatts))
            for each in writes
        )

    # What it says

    def _echoing(self, order: Setpoint) -> list[tuple[Address, ReadBack]]:
        return [(at, each) for at, each in self._read_back if each.echoes in ("mode", "send", order.way)]

    def _echo_texts(self, read_back: ReadBack, payload: str) -> tuple[str, ...]:
        if read_back.echoes != "mode":
            return tuple(
                text for watts in set(self._recent_watts) for text in (str(watts), str(watts / 1000))
            )
        return (payload, *read_back.also.get(payload, []))

    def _doubt(self) -> str | None:
        """Why the device seems not to have the order that is in force."""
        echoing = self._echoing(self.in_force) if self.in_force else []
        for (address, each), echo in zip(echoing, self._order.echoes, strict=False):
            text = self.device.readings.texts.get(address)
            if not any(says(text or "", wanted) for wanted in echo.texts):
                return each.if_silent if text is None and each.if_silent else each.problem
        return None
