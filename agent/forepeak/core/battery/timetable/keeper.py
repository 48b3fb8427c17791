"""The windows that the inverter is to hold, the spells that are to follow, and when to think again."""

import json
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.plan import Plan
from forepeak.core.battery.timetable.inverter import Inverter
from forepeak.core.battery.timetable.placing import placed
from forepeak.core.battery.timetable.revision import Revision
from forepeak.core.battery.timetable.windows import (
    DAY_MINUTES,
    OFF,
    DailyWindow,
    Timetable,
    Window,
    minute_of,
)
from forepeak.history.archive import Archive
from forepeak.history.series import Slot
from forepeak.settings.battery import BatterySettings
from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Limits, Rule
from forepeak_solver.storage.policy import State
from forepeak_solver.timetable.problem import Action, Spell

DOCUMENT = "timetable"

# Each revision starts the worker.
_REVISED_EVERY_S, _REVISED_IN_A_WINDOW_S = 4 * 3600, 2 * 3600
_RELAXED = 2  # times as long where no peak is at stake, since energy surprises more slowly
_FRESH_S = 3600  # a window may start on a revision of this age
_SOON_STEPS = 3  # a spell that starts within so many is written
_JUMP_SHARE, _NEAR_SHARE = 0.15, 0.7  # of the peak that is paid for already
_SURPRISE_SHARE = 0.1
_ROUNDING_KW = 1e-9


class _Coming(NamedTuple):
    from_s: int
    until_s: int
    window: Window


class Keeper:
    def __init__(self, settings: BatterySettings, equipment: Equipment, archive: Archive) -> None:
        self._equipment, self._steps, self._archive = equipment, equipment.steps, archive
        self.inverter = Inverter.of(settings)
        stored = json.loads(archive.load(DOCUMENT) or "{}")
        self.windows = [OFF] * len(self.inverter.places)
        if len(windows := [Window(*each) for each in stored.get("windows", [])]) == len(self.windows):
            self.windows = list(map(self._if_still_possible, windows, self.inverter.places))
        self._day: str = stored.get("day", "")
        self._spent: float = stored.get("spent", 0.0)
        self.device_writes_left = inf
        """The driver's own count, which knows of retries and overrides too."""
        self.lacking = frozenset[Action]()
        """What this model of the inverter has turned out not to have."""
        self._coming: list[_Coming] = []
        self._plan: Plan | None = None
        self._asked: tuple[float, Plan | None] = (0.0, None)
        self._revised_s = self._due_s = self._settled_until_s = -inf
        self._last_slot_s = self._load_kw = self._grid_kw = self._known_load_kw = -inf
        """Of the newest slot, and the load of the one before the last revision."""
        self._charged: tuple[str, int] = ("off", 0)
        """The last spell whose own writes have been counted, and its end."""

    def window_at(self, time_s: float) -> Window:
        """The stored window that covers this moment. `OFF` if none does."""
        minute = minute_of(self._steps, time_s)
        return next((window for window in self.windows if window.covers(minute)), OFF)

    def rule(self, time_s: float, charge_kwh: float, hours: float, *, is_ahead: bool = False) -> Rule:
        """`is_ahead`: by then the coming spells will have been written."""
        window = self._expected_at(time_s) if is_ahead else self.window_at(time_s)
        is_floor = self.inverter.abilities.target_is_floor
        return window.rule(self._equipment.battery, charge_kwh, hours, target_is_floor=is_floor)

    def record(self, slot: Slot) -> None:
        if slot.start_s >= self._last_slot_s and not slot.estimated:
            hours = self._equipment.slots.slot_hours
            self._last_slot_s, self._load_kw = slot.start_s, slot.kwh / hours
            self._grid_kw = (slot.kwh + slot.excluded_kwh + slot.battery_kwh) / hours

    def note_surprise(self, kwh: float) -> None:
        """The battery has reported a charge this far from what was thought."""
        if abs(kwh) > _SURPRISE_SHARE * self._equipment.battery.capacity_kwh:
            self._due_s = -inf

    def wants_revision(self, now_s: float, plan: Plan, free_peak_kw: float) -> bool:
        if plan is not self._plan or not self._revised_s <= now_s < self._due_s:
            return True
        # A load that has jumped may go on rising, and a window would let it make a new peak.
        has_jumped = self._load_kw - self._known_load_kw > _JUMP_SHARE * free_peak_kw
        is_near = self._equipment.tariff.charges_peaks and self._grid_kw > _NEAR_SHARE * free_peak_kw
        return has_jumped and is_near and self.window_at(now_s).action in ("charge", "hold")

    def revision(self, now_s: float, plan: Plan, state: State) -> Revision:
        steps, inverter, start_s = self._steps, self.inverter, self._steps.floor(now_s)
        count = min(steps.slots_per_day, (plan.end_s - start_s) // steps.slot_s)
        planned = [
            _spell(
                each.window,
                max(each.from_s - start_s, 0) // steps.slot_s,
                (each.until_s - start_s) // steps.slot_s,
            )
            for each in self._coming
            if each.until_s > start_s
        ]
        stored = [self._next_spell(window, now_s) for window in self.windows]
        left, day_left_s = self._writes_left(now_s), steps.day_end(steps.day_of(now_s)) - start_s
        fair = inverter.writes_per_day * day_left_s / DAY_S
        self._asked, self._known_load_kw = (now_s, plan), self._load_kw
        return Revision(
            plan.policy,
            state,
            count,
            self._load_kw if now_s - self._last_slot_s < 2 * steps.slot_s else -inf,
            inverter.abilities._replace(actions=inverter.abilities.actions - self.lacking),
            stored,
            planned,
            min(left - 2 * inverter.abilities.field_writes, DAY_MINUTES),
            day_left_s // steps.slot_s,
            max(fair / max(left, 1.0), 1.0) ** 2 if fair < inf else 1.0,
        )

    def awaits(self, job: object) -> bool:
        return isinstance(job, Revision)

    def adopt(self, spells: Sequence[Spell]) -> Timetable | None:
        """Take the newest revision's result. Returns the windows, unless they have been shown as they are."""
        (now_s, plan), is_first = self._asked, self._plan is None
        steps, start_s, before = self._steps, self._steps.floor(now_s), self.windows
        coming = (self._in_time(spell, start_s) for spell in spells)
        # Across a change of the clocks, a short spell may end before it starts.
        self._coming = [
            each for each in coming if 0 < 60 * each.window.minutes <= each.until_s - each.from_s + 3600
        ]
        minute, left = minute_of(steps, start_s), self._writes_left(now_s)
        soon = Window("hold", minute, (minute + _SOON_STEPS * steps.slot_minutes) % DAY_MINUTES)
        self.windows = placed(before, [each.window for each in self._coming], soon, self.inverter, left)
        self._plan, self._revised_s, self._settled_until_s = plan, now_s, start_s + _SOON_STEPS * steps.slot_s
        self._due_s = self._next_revision_s(now_s)
        writes = self.inverter.abilities.field_writes * sum(map(Window.changes_from, self.windows, before))
        if writes := writes + self._run_writes():
            day = str(steps.day_of(now_s))
            self._day, self._spent = day, writes + self._spent * (day == self._day)
        if writes or self.windows != before:
            self._archive.save(
                DOCUMENT, json.dumps({"windows": self.windows, "day": self._day, "spent": self._spent})
            )
        if self.windows == before and not is_first:
            return None
        return Timetable(issued=steps.local(int(now_s)), windows=list(map(DailyWindow.of, self.windows)))

    def breaches(self, plan: Plan, state: State, starts_s: Sequence[int]) -> NDArray[np.bool_]:
        """Whether a hard limit is passed, in each of these steps (rows) of many futures (columns)."""
        problem, rows = plan.policy.problem, [plan.step(start_s) for start_s in starts_s]
        loads_kw = problem.served_kw(np.array(rows)[:, None], problem.loads.futures(rows, state.level)[0])
        charge_kwh, passed = np.full(loads_kw.shape[1], state.charge_kwh), []
        for start_s, row, load_kw in zip(starts_s, rows, loads_kw, strict=True):
            battery, limits, hours = problem.battery_in(row), problem.limits_in(row), problem.step_hours
            window = self._expected_at(start_s)
            is_short = 100 * charge_kwh < window.target_percent * battery.capacity_kwh
            wanted_kw = -load_kw if window.action == "off" else np.maximum(-load_kw, 0.0)
            if window.action == "charge":
                wanted_kw = np.maximum(wanted_kw, window.power_kw * is_short)
            elif window.action == "export":
                wanted_kw = np.where(is_short, wanted_kw, -np.maximum(load_kw, window.power_kw))
            # A window that passes a limit is ended.
            wanted_kw = np.where(limits.excess_kw(load_kw + wanted_kw) > 0, -load_kw, wanted_kw)
            power_kw = battery.deliverable(wanted_kw, charge_kwh, hours)
            charge_kwh = charge_kwh + battery.stored_kwh(power_kw * hours)
            passed.append(limits.excess_kw(load_kw + power_kw) > _ROUNDING_KW)
        return np.array(passed)

    def _if_still_possible(self, window: Window, actions: frozenset[Action]) -> Window:
        """The settings may have changed since it was stored."""
        return window if Action[window.action.upper()] in actions else window._replace(action="off")

    def _expected_at(self, time_s: float) -> Window:
        if time_s < self._settled_until_s:
            return self.window_at(time_s)
        return next((each.window for each in self._coming if each.from_s <= time_s < each.until_s), OFF)

    def _writes_left(self, now_s: float) -> float:
        spent = self._spent * (str(self._steps.day_of(now_s)) == self._day)
        return min(self.inverter.writes_per_day - spent, self.device_writes_left)

    def _run_writes(self) -> float:
        """Of the spells that are about to begin."""
        writes = 0.0
        for from_s, until_s, window in self._coming:
            if from_s < self._settled_until_s:
                is_counted = window.action == self._charged[0] and from_s < self._charged[1]
                writes += (
                    0.0 if is_counted else self.inverter.abilities.run_writes[Action[window.action.upper()]]
                )
                self._charged = window.action, until_s
        return writes

    def _next_revision_s(self, now_s: float) -> float:
        """A step before a window starts, or the stored ones depart from the spells; else in a while."""
        step_s, start_s = self._steps.slot_s, self._steps.floor(now_s)
        before, equipment = self.window_at(now_s), self._equipment
        factor = 1 if equipment.tariff.charges_peaks or equipment.limits != Limits() else _RELAXED
        every_s, in_a_window_s = factor * _REVISED_EVERY_S, factor * _REVISED_IN_A_WINDOW_S
        for time_s in range(start_s + step_s, start_s + every_s, step_s):
            window, age_s = self.window_at(time_s), time_s - start_s
            if _deed(window) != _deed(self._expected_at(time_s)):
                return max(time_s - step_s, start_s + step_s)
            if window.is_on and age_s > (_FRESH_S if window != before else in_a_window_s):
                return time_s - step_s
            before = window
        return start_s + every_s - step_s

    def _next_spell(self, window: Window, now_s: float) -> Spell:
        step_minutes, minute = self._steps.slot_minutes, minute_of(self._steps, self._steps.floor(now_s))
        first, last = ((edge - minute) % DAY_MINUTES // step_minutes for edge in (window.start, window.end))
        return _spell(window, 0 if last and last < first else first, last or self._steps.slots_per_day)

    def _in_time(self, spell: Spell, start_s: int) -> _Coming:
        from_s, until_s = (start_s + step * self._steps.slot_s for step in (spell.first, spell.last))
        edges = (minute_of(self._steps, time_s) for time_s in (from_s, until_s))
        name = Action(spell.action).name.lower()
        return _Coming(from_s, until_s, Window(name, *edges, spell.power_kw, spell.target_percent))  # type: ignore[arg-type, call-arg]


def _spell(window: Window, first: int, last: int) -> Spell:
    return Spell(Action[window.action.upper()], first, last, window.power_kw, window.target_percent)


def _deed(window: Window) -> tuple[object, ...]:
    """What the battery does in it."""
    return (window.action,) if window.action in ("off", "hold") else (window.action, *window[3:])
