"""A plan: what the worker hands back, and how its steps lie in time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forepeak.core.bounds.bound import Bound, Rank
from forepeak.timeline import Timeline
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.deflated import DeflatedTables
from forepeak_solver.storage.holding import charges_needed_kwh
from forepeak_solver.storage.loads import SCORES
from forepeak_solver.storage.policy import Policy

_GUARDED_SCORES = (-1.0, 1.0)  # loads that are passed one time in six


@dataclass(frozen=True)
class Plan:
    """What to do in any state, from the step in which it was made to the end of the next day."""

    steps: Timeline
    made_s: float
    revision: int
    """Of the prices, solar forecast and peaks that it was made from."""
    level: float
    """The load's level at its start."""
    policy: Policy

    @cached_property
    def start_s(self) -> int:
        return self.steps.floor(self.made_s)

    @cached_property
    def end_s(self) -> int:
        return self.start_s + len(self.policy.problem.day) * self.steps.slot_s

    @cached_property
    def day_end_s(self) -> int:
        """Of the day on which it was made."""
        return self.steps.day_end(self.steps.day_of(self.made_s))

    def deflated(self) -> "Plan":
        """For the daemon, which keeps a plan for a day, and reads a few of its tables in each slot."""
        return replace(self, policy=replace(self.policy, tables=DeflatedTables(self.policy.tables)))

    def guards(self, time_s: float) -> list[Bound]:
        """The charge that the limits will need, where a switch keeps the plan from seeing to that."""
        battery = self.policy.problem.battery
        if battery.charge_from_grid and battery.export_to_grid:
            return []
        least_kwh, most_kwh = (float(each[self.step(time_s)]) for each in self._charges_needed_kwh)
        guards = []
        if least_kwh > battery.reserve_kwh and not battery.charge_from_grid:
            guards.append(Bound("import_limit", Rank.LIMIT, "charge", low=least_kwh))
        if most_kwh < battery.capacity_kwh and not battery.export_to_grid:
            guards.append(Bound("export_limit", Rank.LIMIT, "charge", high=most_kwh))
        return guards

    @cached_property
    def _charges_needed_kwh(self) -> tuple[Floats, Floats]:
        problem = self.policy.problem
        import_kw, export_kw = np.transpose([problem.limits_in(step) for step in range(len(problem.day))])
        low_kw, high_kw = problem.loads.by_score_kw[:, SCORES.searchsorted(_GUARDED_SCORES)].T
        return charges_needed_kwh(
            problem.battery, import_kw, export_kw, (low_kw, high_kw), problem.step_hours
        )

    def step(self, time_s: float) -> int:
        """Past its end, the plan repeats its last day."""
        step, count = int(time_s - self.start_s) // self.steps.slot_s, len(self.policy.problem.day)
        return step if step < count else count - 1 - (count - 1 - step) % min(self.steps.slots_per_day, count)
