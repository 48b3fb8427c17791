"""Walk a site through slots that are already in its archive, as if each had just happened.

The backtest and `run --clock readings` share this, which is why their figures agree however fast the
readings come. For each slot the driver finishes the site's jobs, asks for the command, then steps.
"""

from forepeak.core.site import Site
from forepeak.history.series import Slot
from forepeak.live import Live
from forepeak.messages import Command
from forepeak.timeline import DAY_S


class Playback:
    def __init__(self, site: Site, start_s: int) -> None:
        self.site = site
        self.now_s = start_s
        """The start of the slot that is about to happen."""
        self._previous = site.slot_at(start_s - site.timeline.slot_s)

    def command(self) -> Command | None:
        """For the coming slot, knowing only the one before it. None without a battery or a plan."""
        battery, timeline = self.site.battery, self.site.timeline
        if battery is None or not battery.planner.has_plan(self.now_s):
            return None
        live = None
        if self._previous is not None:
            load_kw = (self._previous.kwh + self._previous.excluded_kwh) / timeline.slot_hours
            live = Live(self.now_s, load_kw, sampled=False)
        return battery.command(self.now_s, live, self.now_s + timeline.slot_s)

    def coming_slot(self) -> Slot | None:
        return self.site.slot_at(self.now_s)

    def step(self, slot: Slot | None) -> Slot | None:
        """Let the coming slot happen. Returns it with the battery's part filled in; None for a gap."""
        self._previous = None if slot is None else self.site.observe(slot)
        self.now_s += self.site.timeline.slot_s
        return self._previous

    def skip_gap(self, until_s: int) -> None:
        """Go on to the next slot that exists, but not beyond `until_s`."""
        while self.now_s < until_s:
            ahead = self.site.archive.read(self.now_s, min(until_s, self.now_s + 30 * DAY_S))
            found = next(ahead.slots(), None)
            self.now_s, self._previous = ahead.end_s if found is None else found.start_s, None
            if found is not None:
                return
