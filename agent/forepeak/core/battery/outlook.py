"""The next 24 hours under a plan: the commands to expect, and the chance of passing a hard limit."""

from collections.abc import Callable
from datetime import date
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.modes import as_mode, best_rule
from forepeak.core.battery.plan import Plan
from forepeak.core.bounds.bound import Bound
from forepeak.core.bounds.rules import within_bounds
from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Rule
from forepeak_solver.storage.policy import State

if TYPE_CHECKING:
    from forepeak.core.battery.timetable.keeper import Keeper

# Coming states are rounded, so that one slot's outlook can reuse most of the last one's rules.
_CHARGE_PARTS = 50
_LEVEL_PARTS = 5


class Expected(NamedTuple):
    """One slot, if the load is as expected."""

    start_s: int
    rule: Rule
    charge_kwh: float
    load_kw: float
    grid_kw: float
    hours: float
    """What is left of the slot."""


class Outlook:
    def __init__(
        self,
        equipment: Equipment,
        plan: Plan,
        free_kw: Callable[[date, float], float],
        bounds_at: Callable[[float], list[Bound]],
        timetable: "Keeper | None" = None,
    ) -> None:
        """`free_kw` gives the peak from which a day starts, if the one before ends on a given one."""
        self._plan, self._equipment, self._free_kw, self._bounds_at = plan, equipment, free_kw, bounds_at
        self._timetable = timetable
        self._rules: dict[int, tuple[State, Rule]] = {}

    def expect(self, now_s: float, state: State, rule: Rule, load_kw: float) -> list[Expected]:
        """Replay the plan through the battery's limits, from the present step's state, rule and load."""
        slots, steps = self._equipment.slots, self._equipment.steps
        problem, first_s, day = self._plan.policy.problem, slots.floor(now_s), slots.day_of(now_s)
        charge_kwh, level, peak_kw = state.charge_kwh, state.level, state.peak_kw
        expected = []
        for step_s in range(steps.floor(now_s), first_s + DAY_S + slots.slot_s, steps.slot_s):
            step = self._plan.step(step_s)
            battery = (
                problem.battery
                if problem.solar_kw is None
                else problem.battery.beside(problem.solar_kw[step])
            )
            if step_s >= slots.day_end(day):
                day = slots.day_of(step_s)
                peak_kw = self._free_kw(day, peak_kw)
            if step_s > now_s:
                rule = self._rule(step_s, charge_kwh, level, peak_kw)
                load_kw = float(problem.served_kw(step, problem.loads.mean_kw(step, level)))
            for start_s in range(max(step_s, first_s), step_s + steps.slot_s, slots.slot_s):
                hours = (start_s + slots.slot_s - max(start_s, now_s)) / 3600
                bounds = self._bounds_at(max(start_s, now_s))
                taken = (
                    as_mode(rule, bounds, battery, charge_kwh, load_kw)
                    if self._equipment.takes_modes
                    else rule
                )
                kept, (power_kw, *_) = within_bounds(taken, bounds, battery, charge_kwh, load_kw, hours)
                charge_kwh = battery.after(charge_kwh, power_kw, hours)
                expected.append(Expected(start_s, kept, charge_kwh, load_kw, load_kw + power_kw, hours))
            if weight := float(problem.peak_weights[step]):
                grid_kw = load_kw + power_kw
                if step_s <= now_s:  # a burst in the interval's last minute makes no peak
                    grid_kw = state.banked_kw + state.open_share * grid_kw
                peak_kw = max(peak_kw, round(weight * grid_kw, 9))
            level = problem.loads.level_after(step, level)
        return expected

    def limit_risk(self, now_s: float, state: State) -> tuple[float | None, int | None]:
        """The chance that a hard limit is passed, and the start of the slot in which that is likeliest."""
        plan = self._plan
        if (
            min(min(plan.policy.problem.limits_in(step)) for step in range(len(plan.policy.problem.day)))
            == inf
        ):
            return None, None
        starts_s = range(plan.steps.floor(now_s), int(now_s) + DAY_S, plan.steps.slot_s)
        if self._timetable is not None:
            passed = self._timetable.breaches(plan, state, starts_s)
        else:
            passed = plan.policy.breaches(state, [plan.step(start_s) for start_s in starts_s])
        chance, likeliest_s = float(passed.any(axis=0).mean()), starts_s[int(passed.sum(axis=1).argmax())]
        return chance, max(likeliest_s, self._equipment.slots.floor(now_s)) if chance else None

    def _rule(self, start_s: int, charge_kwh: float, level: float, peak_kw: float) -> Rule:
        if self._timetable is not None:
            return self._timetable.rule(start_s, charge_kwh, self._plan.steps.slot_hours, is_ahead=True)
        step, part_kwh = self._plan.step(start_s), self._equipment.battery.capacity_kwh / _CHARGE_PARTS
        charge_kwh, level = (
            part_kwh * round(charge_kwh / part_kwh),
            round(level * _LEVEL_PARTS) / _LEVEL_PARTS,
        )
        state = State(step, self._plan.steps.slot_hours, charge_kwh, level, peak_kw)
        if step not in self._rules or self._rules[step][0] != state:
            self._rules[step] = state, best_rule(self._equipment, self._plan.policy, state)
        return self._rules[step][1]
