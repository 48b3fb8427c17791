"""What the battery holds: its own reports, and between them what its commands should have done."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isnan, nan
from typing import NamedTuple

from forepeak.core.battery.modes import as_mode
from forepeak.core.bounds.arbiter import BatteryClaim, grant_battery
from forepeak.core.bounds.bound import Bound, Rank
from forepeak.history.series import Slot
from forepeak.timeline import DAY_S, Timeline
from forepeak_solver.storage.battery import Battery, Rule

_KEPT_S = DAY_S + 7200  # a reading may come a day late
_RESTING_SHARE = 0.02  # of its power: a reading this small may be only an offset


class Order(NamedTuple):
    """A command whose outcome only the slot's reading will tell."""

    rule: Rule
    expires_s: float
    bounds: Sequence[Bound] = ()


@dataclass(slots=True)
class Tally:
    """What commands have done in one slot."""

    order: Order = Order(Rule(), 0.0)  # noqa: RUF009
    rule_s: float = 0.0
    """How long that ran on a load that only the slot's reading will tell."""
    live_s: float = 0.0
    """How long the battery was followed reading by reading."""
    live_battery_kwh: float = 0.0
    live_grid_kwh: float = 0.0
    live_export_kwh: float = 0.0
    live_moved_kwh: float = 0.0
    start_kwh: float = nan
    """The charge on which the rule was settled."""
    moved_kwh: float = 0.0
    """What the slot has added to the charge so far."""
    end_kwh: float = nan


class ChargeTracker:
    def __init__(self, battery: Battery, timeline: Timeline, *, takes_modes: bool = False) -> None:
        self._battery, self._timeline, self._takes_modes = battery, timeline, takes_modes
        self.charge_kwh = battery.capacity_kwh / 2
        self.reported_s = -inf
        self.moved_kwh = 0.0
        """A running total of what its power has added to the charge, whatever was reported."""
        self._order: Order | None = None
        self._time_s = -inf
        self._tallies: dict[int, Tally] = {}

    def give(self, now_s: float, order: Order | None) -> None:
        self.advance(now_s)
        self._order, self._time_s = order, now_s

    def report(self, time_s: float, charge_kwh: float) -> None:
        self.advance(time_s)
        for tally in reversed(self._tallies.values()):  # slots yet to be read began before this report
            if not isnan(tally.start_kwh):
                break
            tally.start_kwh = self.charge_kwh
        self.charge_kwh, self.reported_s = self._battery.within(charge_kwh), time_s

    def follow(self, start_s: float, end_s: float, battery_kw: float, grid_kw: float) -> None:
        """The battery and the grid ran at these powers."""
        if self._order is not None:
            self.give(start_s, None)
        battery, self._time_s = self._battery, end_s
        while start_s < end_s:
            slot_start_s = self._timeline.floor(start_s)
            seconds = min(end_s, slot_start_s + self._timeline.slot_s) - start_s
            tally, hours = self._open(slot_start_s), seconds / 3600
            moved_kwh = min(battery_kw * battery.efficiency, battery_kw / battery.efficiency) * hours
            self.charge_kwh = tally.end_kwh = battery.after(self.charge_kwh, battery_kw, hours)
            self.moved_kwh += moved_kwh if abs(battery_kw) > _RESTING_SHARE * battery.discharge_kw else 0.0
            tally.live_s += seconds
            tally.live_battery_kwh += battery_kw * hours
            tally.live_grid_kwh += grid_kw * hours
            tally.live_export_kwh += max(-grid_kw, 0.0) * hours
            tally.live_moved_kwh += moved_kwh
            tally.moved_kwh += moved_kwh
            start_s += seconds

    def tally(self, start_s: int) -> Tally | None:
        return self._tallies.get(start_s)

    def advance(self, now_s: float) -> None:
        """Follow the order up to now."""
        order = self._order
        while order is not None and self._time_s < min(now_s, order.expires_s):
            start_s = self._timeline.floor(self._time_s)
            until_s = min(now_s, order.expires_s, start_s + self._timeline.slot_s)
            tally, seconds = self._open(start_s), until_s - self._time_s
            tally.order, tally.rule_s = order, tally.rule_s + seconds
            self._time_s = until_s

    def settle(self, slot: Slot) -> Slot:
        """Move the charge by what a finished slot did, once however often it comes, and fill that in."""
        slot_s = self._timeline.slot_s
        end_s = slot.start_s + slot_s
        self.advance(end_s)
        is_newest = self._time_s < end_s + slot_s
        tally = self._tallies.get(slot.start_s)
        if tally is None and (isnan(slot.battery_kwh) or not is_newest):
            battery_kwh = 0.0 if isnan(slot.battery_kwh) else slot.battery_kwh
            soc_kwh = self.charge_kwh if isnan(slot.soc_kwh) and is_newest else slot.soc_kwh
            return slot._replace(battery_kwh=battery_kwh, soc_kwh=soc_kwh)
        tally = self._open(slot.start_s)
        if isnan(tally.start_kwh):
            tally.start_kwh = self.charge_kwh
        battery_kwh, moved_kwh = self._outcome(tally, slot)
        # A report already holds whatever happened before it.
        unreported = min(max((end_s - self.reported_s) / slot_s, 0.0), 1.0)
        self.moved_kwh += 0.0 if tally.live_s else moved_kwh - tally.moved_kwh
        change_kwh, tally.moved_kwh = unreported * (moved_kwh - tally.moved_kwh), moved_kwh
        if isnan(tally.end_kwh):
            change_kwh -= unreported * self._battery.standby_kw * self._timeline.slot_hours
        tally.end_kwh = self._battery.within(
            (self.charge_kwh if isnan(tally.end_kwh) else tally.end_kwh) + change_kwh
        )
        self.charge_kwh = self._battery.within(self.charge_kwh + change_kwh)
        soc_kwh = tally.end_kwh if isnan(slot.soc_kwh) else slot.soc_kwh
        export_kwh = tally.live_export_kwh if isnan(slot.export_kwh) and tally.live_s else slot.export_kwh
        return slot._replace(battery_kwh=battery_kwh, soc_kwh=soc_kwh, export_kwh=export_kwh)

    def _outcome(self, tally: Tally, slot: Slot) -> tuple[float, float]:
        """The energy into the battery over the whole slot, and the change in its charge."""
        battery = self._battery
        assumed_kwh = 0.0
        if tally.rule_s:
            hours = tally.rule_s / 3600
            load_kw = (slot.kwh + slot.excluded_kwh) / self._timeline.slot_hours
            rule, _, bounds = tally.order
            if self._takes_modes:
                rule = as_mode(rule, bounds, battery, tally.start_kwh, load_kw)
            claim = BatteryClaim(battery, tally.start_kwh, hours, load_kw, float(rule.wanted_kw(load_kw)))
            # Followers know only the rule, and that the battery stops at its reserve unless a limit needs it.
            kept = [
                each
                for each in bounds
                if (each.target == "grid" and each.rank is Rank.LIMIT) or each.source == "reserve"
            ]
            assumed_kwh = grant_battery(kept, claim).power_kw * hours
        if not tally.live_s:
            battery_kwh = assumed_kwh if isnan(slot.battery_kwh) else slot.battery_kwh
            return battery_kwh, float(battery.stored_kwh(battery_kwh))
        battery_kwh = tally.live_battery_kwh + assumed_kwh if isnan(slot.battery_kwh) else slot.battery_kwh
        return battery_kwh, tally.live_moved_kwh + float(
            battery.stored_kwh(battery_kwh - tally.live_battery_kwh)
        )

    def _open(self, start_s: int) -> Tally:
        if start_s not in self._tallies:
            while self._tallies and abs(start_s - (oldest_s := next(iter(self._tallies)))) > _KEPT_S:
                del self._tallies[oldest_s]
            self._tallies[start_s] = Tally()
        return self._tallies[start_s]
