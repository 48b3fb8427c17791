"""A plan: what the worker hands back, and how its steps lie in time."""

from dataclasses import dataclass
from functools import cached_property

from forepeak.timeline import Timeline
from forepeak_solver.storage.policy import Policy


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

    def step(self, time_s: float) -> int:
        """Past its end, the plan repeats its last day."""
        step, count = int(time_s - self.start_s) // self.steps.slot_s, len(self.policy.problem.day)
        return step if step < count else count - 1 - (count - 1 - step) % min(self.steps.slots_per_day, count)
