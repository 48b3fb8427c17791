"""What an inverter that follows windows can do, from its preset and from `battery.timetable`."""

from math import inf
from typing import NamedTuple

from forepeak.settings.battery import BatterySettings
from forepeak.settings.device import POWER_PLACES, DeviceSettings, Write
from forepeak.settings.timetable import TimetableSettings
from forepeak_solver.timetable.problem import Abilities, Action

# Slots share their edges and are kept in order, so a changed field can take a second write.
_WRITES_FOR_A_SLOTS_FIELD = 1.5
_SPARE_WRITES = 2  # of the device's own budget: for a lost write, or an override


class Inverter(NamedTuple):
    abilities: Abilities
    places: tuple[frozenset[Action], ...]
    """For each window, the actions that it can have."""
    writes_per_day: float

    @classmethod
    def of(cls, battery: BatterySettings) -> "Inverter":
        given, controller = battery.timetable or TimetableSettings(), battery.controller
        names = {"hold", *["charge"] * battery.charge_from_grid, *["export"] * battery.may_export}
        actions = frozenset(Action[name.upper()] for name in names.intersection(given.actions))
        if controller is None or not controller.description.follows_windows:
            abilities = Abilities(actions, given.sets_power, given.sets_power)
            return cls(abilities, (actions,) * given.windows, given.writes_per_day)
        device = controller.description
        own = [frozenset({Action[name.upper()]}) & actions for name in device.actions]
        actions = frozenset[Action]().union(*own)
        places = (
            own
            if device.windows
            else [actions] * (device.slots.count // 2 if device.slots else given.windows)
        )
        places = places[: given.windows] if "windows" in given.model_fields_set else places
        per_day = inf if controller.daily_writes is None else controller.daily_writes - _SPARE_WRITES
        return cls(
            _abilities(device, frozenset[Action]().union(*places), sets_power=given.sets_power),
            tuple(places),
            min(per_day, given.writes_per_day) if "writes_per_day" in given.model_fields_set else per_day,
        )


def _abilities(device: DeviceSettings, actions: frozenset[Action], *, sets_power: bool) -> Abilities:
    def holds_power(writes: list[Write]) -> bool:
        return sets_power and any(write.places & POWER_PLACES for write in writes)

    slot_power = [device.slots.power] if device.slots and device.slots.power else []
    exports = [window for window in device.windows if window.action == "export"]
    charge, hold, export = (_run_writes(device, name) for name in ("charge", "hold", "export"))
    return Abilities(
        actions,
        sets_charge_power=holds_power(device.charge),
        sets_export_power=holds_power([*device.discharge, *slot_power]),
        sets_export_target=all(window.target for window in exports),
        target_is_floor=device.slots is not None,
        field_writes=_WRITES_FOR_A_SLOTS_FIELD if device.slots else float(bool(device.windows)),
        run_writes=(0.0, charge, hold, export),
    )


def _run_writes(device: DeviceSettings, action: str) -> float:
    """To begin a spell and to end it. A power that only its own action uses stays until it changes."""
    writes = [write for write in device.writes_for(action) if not write.volatile]
    if device.is_volatile or not writes:
        return 0.0
    if device.takes == "timetable":
        return 2.0 * sum(not write.places & POWER_PLACES for write in writes)
    ending = {write.topic for write in device.writes_for("off")} | {w.topic for w in writes if w.state}
    return float(len(writes) + len(ending))
