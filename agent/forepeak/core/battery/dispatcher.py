"""One site's battery: what it holds and has done, and the command that its plan gives for that."""

from datetime import date
from typing import Any

from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.planner import DECIMALS, Decision, Planner, bound_or_none, rounded
from forepeak.core.battery.savings import Savings, SavingsBook
from forepeak.core.battery.steering import Progress, steer
from forepeak.core.battery.tracking import ChargeTracker, Order
from forepeak.history.archive import Archive
from forepeak.history.series import Series, Slot
from forepeak.live import BatteryReport, Live
from forepeak.messages import Command, Schedule
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline

_SURPRISE_SHARE = 0.02  # of the capacity: a report this far from the estimate reopens the slot's rule
_REPORT_LASTS_S = 3 * 3600


class Dispatcher:
    def __init__(self, settings: SiteSettings, timeline: Timeline, archive: Archive) -> None:
        self._timeline = timeline
        self._equipment = equipment = Equipment.of(settings, timeline)
        self._tracker = ChargeTracker(equipment.battery, timeline)
        self._ledger = PeakLedger(equipment)
        self.planner = Planner(settings, equipment, archive, self._ledger)
        self.book = SavingsBook(equipment, self.planner.prices if settings.tariff else None, archive)
        self._decided_at_kwh = 0.0
        """Drawn in the slot before its rule was chosen."""

    # What has happened

    def record(self, slot: Slot) -> Slot:
        """Take in a finished or corrected slot, and return it with the battery's part filled in."""
        slot = self._tracker.settle(slot)
        grid_kw = (slot.kwh + slot.excluded_kwh + slot.battery_kwh) / self._timeline.slot_hours
        if not slot.estimated:
            self._ledger.record(slot.start_s, grid_kw)
        self.planner.record(slot)
        return slot

    def report(self, report: BatteryReport) -> None:
        tracker, capacity_kwh = self._tracker, self._equipment.battery.capacity_kwh
        if report.power_kw is not None:
            tracker.report_power(report.time_s, report.power_kw)
        if report.soc_percent is not None:
            before_kwh = tracker.charge_kwh
            tracker.report(report.time_s, capacity_kwh * report.soc_percent / 100)
            if abs(tracker.charge_kwh - before_kwh) > _SURPRISE_SHARE * capacity_kwh:
                self.planner.decision = None

    def seed_peaks(self, series: Series) -> None:
        before = self._ledger.snapshot()
        self._ledger.seed(series)
        if self._ledger.snapshot() != before:
            self.planner.outdate()

    # What to do

    def command(self, now_s: float, live: Live | None, expires_s: float) -> Command:
        """Needs a plan."""
        equipment, tracker, battery = self._equipment, self._tracker, self._equipment.battery
        decision = self._decide(now_s)
        rule, valid_hours = decision.rule, max(expires_s - now_s, 1.0) / 3600
        load_kw = decision.usual_kw if live is None else live.load_kw
        # A command that stands for a whole slot is a rule for the slot's mean, however fast the meter is.
        steered = live is not None and live.sampled and valid_hours < self._timeline.slot_hours
        if steered:
            progress = self._progress(decision, now_s)
            rule = steer(rule, progress, load_kw, decision.usual_kw, valid_hours, battery, equipment.limits)
        rule = rounded(battery.keeping_reserve(rule, tracker.charge_kwh, load_kw))
        tracker.give(now_s, Order(rule, expires_s, load_kw if steered else None))
        setpoint_kw = battery.deliverable(rule.wanted_kw(load_kw), tracker.charge_kwh, valid_hours)
        return Command(
            battery_kw=rule.battery_kw,
            grid_min_kw=bound_or_none(rule.grid_min_kw),
            grid_max_kw=bound_or_none(rule.grid_max_kw),
            setpoint_kw=round(float(setpoint_kw), DECIMALS) + 0.0,
            expires=self._timeline.local(expires_s),
        )

    def release(self, now_s: float) -> None:
        self._tracker.give(now_s, None)
        self.planner.decision = None

    def schedule(self, now_s: float) -> Schedule:
        """Needs a plan."""
        decision, tracker = self._decide(now_s), self._tracker
        reported = now_s - tracker.reported_s < _REPORT_LASTS_S
        return self.planner.schedule(now_s, decision, tracker.charge_kwh, reported=reported)

    def savings(self, series: Series, day: date) -> Savings | None:
        return self.book.settle(series, day, self._ledger.peaks_kw)

    def problems(self, now_s: float) -> list[str]:
        problems = self.planner.problems(now_s)
        shortfall_kwh = self._equipment.battery.reserve_kwh - self._tracker.charge_kwh
        if shortfall_kwh > _SURPRISE_SHARE * self._equipment.battery.capacity_kwh:
            problems.append(
                f"The battery is {shortfall_kwh:.1f} kWh short of its reserve, and will not discharge "
                "until that is made up."
            )
        return problems

    # Across restarts

    def snapshot(self) -> dict[str, Any]:
        return {
            "charge_share": round(self._tracker.charge_kwh / self._equipment.battery.capacity_kwh, DECIMALS),
            "peaks_kw": self._ledger.snapshot(),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._tracker.charge_kwh = snapshot.get("charge_share", 0.5) * self._equipment.battery.capacity_kwh
        self._ledger.restore(snapshot.get("peaks_kw", {}))
        self.planner.outdate()

    def _decide(self, now_s: float) -> Decision:
        """Once a slot, and again whenever the state turns out to be other than was thought."""
        timeline, decision = self._timeline, self.planner.decision
        self._tracker.advance(now_s)
        start_s = timeline.floor(now_s)
        if decision is not None and start_s <= decision.time_s <= now_s:
            return decision
        peak_kw = self._ledger.free_kw(timeline.day_of(now_s))
        starts_s = range(self._equipment.intervals.floor(now_s), start_s + 1, timeline.slot_s)
        drawn_kwh = [self._drawn_kwh(each_s, now_s, peak_kw) for each_s in starts_s]
        self._decided_at_kwh = drawn_kwh[-1]
        return self.planner.decide(now_s, self._tracker.charge_kwh, sum(drawn_kwh))

    def _drawn_kwh(self, start_s: int, now_s: float, unseen_kw: float) -> float:
        """From the grid, in one slot up to now. Time without readings is taken to have run at `unseen_kw`."""
        past_s = min(now_s - start_s, self._timeline.slot_s)
        recorded_kw = self._ledger.grid_kw(start_s) if past_s == self._timeline.slot_s else None
        if recorded_kw is not None:
            return recorded_kw * self._timeline.slot_hours
        tally = self._tracker.tally(start_s)
        live_s, live_kwh = (tally.live_s, tally.live_grid_kwh) if tally else (0.0, 0.0)
        return live_kwh + unseen_kw * max(past_s - live_s, 0.0) / 3600

    def _progress(self, decision: Decision, now_s: float) -> Progress:
        intervals = self._equipment.intervals
        drawn_kwh = self._drawn_kwh(self._timeline.floor(now_s), now_s, decision.state.peak_kw)
        left_s = intervals.floor(now_s) + intervals.slot_s - now_s
        return Progress((now_s - decision.time_s) / 3600, drawn_kwh - self._decided_at_kwh, left_s / 3600)
