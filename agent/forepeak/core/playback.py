"""Walk a site through slots that are already in its archive, as if each had just happened.

The backtest and `run --clock readings` share this, which is why their figures agree however fast the
readings come. For each slot the driver finishes the site's jobs, asks for the command, then steps.
"""

from math import inf

from forepeak.core.flexible.loads import FlexibleLoads
from forepeak.core.flexible.planner import Course
from forepeak.core.site import Site
from forepeak.history.series import Slot
from forepeak.live import Live
from forepeak.messages import Command, FlexibleCommand
from forepeak.timeline import DAY_S


class Playback:
    def __init__(self, site: Site, start_s: int, *, has_meters: bool = False) -> None:
        """`has_meters`: the slots hold what the flexible loads' own meters have read."""
        self.site, self._has_meters = site, has_meters
        self.now_s = start_s
        """The start of the slot that is about to happen."""
        self._previous = site.slot_at(start_s - site.timeline.slot_s)
        self._drawn_kwh = 0.0
        """By flexible loads, in that slot."""
        self._assumed_kwh: dict[int, float] = {}
        """The same for the last day's slots, by their starts."""
        self._told: Course | None = None
        """What they have been told for the coming slot."""

    def flexible_commands(self) -> dict[str, FlexibleCommand]:
        """For the coming slot, by the loads' names."""
        if (flexible := self.site.flexible) is None:
            return {}
        self._told = flexible.course(self.now_s)
        return flexible.commands(self.now_s, self._other_load_kw(), self.now_s + self.site.timeline.slot_s)

    def command(self) -> Command | None:
        """For the coming slot, knowing only the one before it. None without a battery or a plan."""
        battery, timeline = self.site.battery, self.site.timeline
        if battery is None or not battery.planner.has_plan(self.now_s):
            return None
        load_kw = self._other_load_kw() + sum(each.setpoint_kw for each in self.flexible_commands().values())
        live = None if self._previous is None else Live(self.now_s, load_kw, sampled=False)
        return battery.command(self.now_s, live, self.now_s + timeline.slot_s)

    def coming_slot(self) -> Slot | None:
        return self.site.slot_at(self.now_s)

    def step(self, slot: Slot | None, *, was_steered: bool = False) -> Slot | None:
        """Let the coming slot happen. Returns it with the battery's part filled in; None for a gap.

        `was_steered`: the control loop has followed it reading by reading, and counted the draws.
        """
        if self.site.flexible is not None and not was_steered:
            slot = self._with_draws(self.site.flexible, slot)
        self._previous = None if slot is None else self.site.observe(slot)
        self.now_s += self.site.timeline.slot_s
        return self._previous

    def corrected(self, slot: Slot) -> Slot:
        """New figures for a slot that has been played, with the draws that were assumed in it."""
        return slot._replace(excluded_kwh=slot.excluded_kwh + self._assumed_kwh.get(slot.start_s, 0.0))

    def skip_gap(self, until_s: int) -> None:
        """Go on to the next slot that exists, but not beyond `until_s`."""
        while self.now_s < until_s:
            ahead = self.site.archive.read(self.now_s, min(until_s, self.now_s + 30 * DAY_S))
            found = next(ahead.slots(), None)
            self.now_s, self._previous = ahead.end_s if found is None else found.start_s, None
            if found is not None:
                return

    def _other_load_kw(self) -> float:
        if (slot := self._previous) is None:
            return 0.0
        return (slot.kwh + slot.excluded_kwh - self._drawn_kwh) / self.site.timeline.slot_hours

    def _with_draws(self, flexible: FlexibleLoads, slot: Slot | None) -> Slot | None:
        """Each flexible load is taken to draw as its command says."""
        timeline, self._drawn_kwh = self.site.timeline, 0.0
        load_kw = 0.0 if slot is None else (slot.kwh + slot.excluded_kwh) / timeline.slot_hours
        told = self._told if self._told and self._told.time_s == self.now_s else flexible.course(self.now_s)
        for name, turn in told.turns.items():
            requests = flexible.requests[name]
            if requests.open is None:
                continue
            until_s = requests.open.by_s if requests.open.by_s > self.now_s else inf
            hours = min(until_s - self.now_s, timeline.slot_s) / 3600
            kwh = min(turn.draw_kw(load_kw) * hours, requests.open.needed_kwh)
            requests.drew(self.now_s, kwh)
            if not (self._has_meters and requests.settings.meter):
                load_kw, self._drawn_kwh = load_kw + kwh / timeline.slot_hours, self._drawn_kwh + kwh
        self._assumed_kwh[self.now_s] = self._drawn_kwh
        self._assumed_kwh.pop(self.now_s - DAY_S, None)
        return slot and self.corrected(slot)
