"""The load's level under a plan: how far recent steps have run above or below its forecast."""

from math import nan

from forepeak.core.battery.plan import Plan
from forepeak.history.series import Slot
from forepeak.timeline import DAY_S, Timeline


class LevelTracker:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._loads_kw: dict[int, float] = {}
        self._known: tuple[Plan, int, float] | None = None

    def record(self, slot: Slot) -> None:
        if slot.estimated:
            return
        self._loads_kw[slot.start_s] = slot.kwh / self._timeline.slot_hours
        while abs(slot.start_s - (oldest_s := next(iter(self._loads_kw)))) > DAY_S:
            del self._loads_kw[oldest_s]
        if self._known is not None and slot.start_s < self._known[1]:
            self._known = None

    def level(self, plan: Plan, now_s: float) -> float:
        """At the start of the present step. Through a gap it fades."""
        loads, step_s, until_s = plan.policy.problem.loads, plan.steps.slot_s, plan.steps.floor(now_s)
        if self._known is None or self._known[0] is not plan or self._known[1] > until_s:
            self._known = plan, plan.start_s, plan.level
        _, from_s, level = self._known
        for start_s in range(from_s, until_s, step_s):
            slots = range(start_s, start_s + step_s, self._timeline.slot_s)
            seen_kw = [self._loads_kw[slot_s] for slot_s in slots if slot_s in self._loads_kw]
            level = loads.level_after(
                plan.step(start_s), level, sum(seen_kw) / len(seen_kw) if seen_kw else nan
            )
        self._known = plan, until_s, level
        return level
