"""The job that chooses the next day's spells, in the worker."""

from dataclasses import dataclass

from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.policy import Policy, State
from forepeak_solver.timetable.problem import Abilities, Spell, pose

_WRITE_WORTH = 0.001  # of what the battery's capacity is worth


@dataclass(frozen=True)
class Revision:
    policy: Policy
    state: State
    steps: int
    """How many lie ahead."""
    last_load_kw: float
    """Of the slot that has just ended. Minus infinity if that is not known."""
    abilities: Abilities
    stored: list[Spell]
    planned: list[Spell]
    writes_left: float
    next_day: int
    """The step from which a new day's writes may be spent."""
    scarcity: float
    """1 while the day's writes are spent no faster than they last."""

    def run(self) -> list[Spell]:
        from forepeak_solver.timetable.search import Allowance, choose_spells  # loads numba

        problem = self.policy.problem
        futures = pose(
            self.policy, self.state, *self.loads_kw(), target_is_floor=self.abilities.target_is_floor
        )
        price = _WRITE_WORTH * problem.worth * problem.battery.capacity_kwh * self.scarcity
        allowance = Allowance(price, self.writes_left, self.next_day)
        return choose_spells(futures, problem.battery, self.abilities, allowance, self.stored, self.planned)

    def loads_kw(self) -> tuple[Floats, Floats]:
        """A column for each future, and their chances."""
        from forepeak_solver.timetable.sampling import all_futures_kw, chosen_futures  # loads numba

        loads_kw = all_futures_kw(self.policy.problem.loads, self.state.step, self.steps, self.state.level)
        return chosen_futures(loads_kw, self.last_load_kw)
