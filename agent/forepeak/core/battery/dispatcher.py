"""One site's battery: what it holds and has done, and the command that its plan gives for that."""

from datetime import date
from typing import Any, NamedTuple

from forepeak.core.battery.charge_reports import ChargeReports
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.planner import DECIMALS, Decision, Planner, bound_or_none, rounded
from forepeak.core.battery.savings import Savings, SavingsBook
from forepeak.core.battery.tracking import ChargeTracker, Order
from forepeak.core.bounds.bound import Bound, Rank
from forepeak.core.bounds.rules import within_bounds
from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.history.archive import Archive
from forepeak.history.series import Series, Slot
from forepeak.live import Live
from forepeak.messages import Command, Decider, Schedule
from forepeak.problems import Problem
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline
from forepeak_solver.storage.battery import Rule

_SURPRISE_SHARE = 0.02  # of the capacity: a report this far from the estimate reopens the slot's rule
_MOMENT_HOURS = 1 / 360


class Aim(NamedTuple):
    """The rule for the mean of what was left of the peak's interval, and how that has gone so far."""

    rule: Rule
    usual_kw: float
    """The load to expect once a spike has passed."""
    past_s: float
    drawn_kwh: float
    left_s: float


class Dispatcher:
    def __init__(
        self, settings: SiteSettings, timeline: Timeline, archive: Archive, bounds: SiteBounds
    ) -> None:
        self._timeline = timeline
        self._equipment = equipment = Equipment.of(settings, timeline)
        self._tracker = ChargeTracker(equipment.battery, timeline, takes_modes=equipment.takes_modes)
        self.ledger = PeakLedger(equipment)
        self._charges = ChargeReports()
        self.battery, self.bounds = equipment.battery, bounds
        self.planner = Planner(settings, equipment, archive, self.ledger, bounds)
        self.book = SavingsBook(equipment, self.planner.prices if settings.tariff else None, archive)
        self.barred_kw = 0.0
        """Of the load: what flexible loads draw that may not come from the battery."""
        self._decided_at_kwh = 0.0
        """Drawn in the slot before its rule was chosen."""

    @property
    def charge_kwh(self) -> float:
        return self._tracker.charge_kwh

    @property
    def charge_percent(self) -> float:
        return 100 * self._tracker.charge_kwh / self.battery.capacity_kwh

    @property
    def is_charge_stuck(self) -> bool:
        return self._charges.lag_percent(self._moved_percent) is not None

    def is_charge_reported(self, now_s: float) -> bool:
        return self._charges.is_fresh(now_s, self._moved_percent)

    def slot_start_s(self, now_s: float) -> int:
        return self._timeline.floor(now_s)

    # What has happened

    def record(self, slot: Slot) -> Slot:
        """Take in a finished or corrected slot, and return it with the battery's part filled in."""
        slot = self._tracker.settle(slot)
        self.ledger.record(slot)
        self.planner.record(slot)
        return slot

    def follow(self, start_s: float, end_s: float, battery_kw: float, grid_kw: float) -> None:
        """Between two readings, the battery and the grid ran at these powers."""
        self._tracker.follow(start_s, end_s, battery_kw, grid_kw)

    def report_charge(self, time_s: float, percent: float) -> None:
        """A figure that has frozen is passed over, and the charge is counted on from where it froze."""
        tracker, capacity_kwh = self._tracker, self.battery.capacity_kwh
        self._charges.take(time_s, percent, self._moved_percent)
        lag_percent = self._charges.lag_percent(self._moved_percent) or 0.0
        before_kwh = tracker.charge_kwh
        tracker.report(time_s, capacity_kwh * (percent + lag_percent) / 100)
        if abs(tracker.charge_kwh - before_kwh) > _SURPRISE_SHARE * capacity_kwh:
            self.planner.decision = None
            if self.planner.timetable is not None:
                self.planner.timetable.note_surprise(tracker.charge_kwh - before_kwh)

    def assume_end(self, *, full: bool) -> None:
        """A battery that reports no charge has turned out to be full, or empty."""
        self._tracker.charge_kwh = self.battery.capacity_kwh if full else self.battery.reserve_kwh
        self.planner.decision = None

    def take_charge_course(self) -> bool | None:
        """Once for each clear change in the reported charge: whether it went the way that the power did."""
        course, self._charges.goes_with_power = self._charges.goes_with_power, None
        return course

    def seed_peaks(self, series: Series) -> None:
        before = self.ledger.snapshot()
        self.ledger.seed(series)
        if self.ledger.snapshot() != before:
            self.planner.outdate()

    # What to do

    def bounds_at(self, now_s: float) -> list[Bound]:
        """All that bound the battery, in their order of precedence."""
        bounds = self.planner.bounds_at(now_s)
        if not self.barred_kw:
            return bounds
        barred = Bound("settings", Rank.OWNER, "grid", low=self.barred_kw, only_restrains=True)
        return sorted([barred, *bounds], key=lambda bound: bound.rank)

    def command(self, now_s: float, live: Live | None, expires_s: float, rule: Rule | None = None) -> Command:
        """A rule for the slot's mean, which its reading will settle. Without `rule`, it needs a plan."""
        tracker, battery, load_kw = self._tracker, self.battery, 0.0 if live is None else live.load_kw
        if rule is None:
            decision = self._decide(now_s)
            rule, load_kw = decision.rule, self.planner.usual_kw(decision) if live is None else load_kw
        bounds, hours = self.bounds_at(now_s), max(expires_s - now_s, 1.0) / 3600
        rule, grant = within_bounds(rounded(rule), bounds, battery, tracker.charge_kwh, load_kw, hours)
        tracker.give(now_s, Order(rounded(rule), expires_s, bounds))
        return self.message(rule, grant.power_kw, expires_s, grant.source)

    def aim(self, now_s: float) -> Aim:
        """For a loop that follows each reading. Needs a plan."""
        decision, intervals = self._decide(now_s), self._equipment.intervals
        drawn_kwh = self._drawn_kwh(self._timeline.floor(now_s), now_s)
        left_s = intervals.floor(now_s) + intervals.slot_s - now_s
        timetable = self.planner.timetable  # its inverter runs at a window's power until the very target
        return Aim(
            decision.rule if timetable is None else timetable.rule(now_s, self.charge_kwh, _MOMENT_HOURS),
            self.planner.usual_kw(decision),
            now_s - decision.time_s,
            drawn_kwh - self._decided_at_kwh,
            left_s,
        )

    def message(self, rule: Rule, setpoint_kw: float, expires_s: float, source: Decider) -> Command:
        rule = rounded(rule)
        return Command(
            battery_kw=rule.battery_kw,
            grid_min_kw=bound_or_none(rule.grid_min_kw),
            grid_max_kw=bound_or_none(rule.grid_max_kw),
            setpoint_kw=round(setpoint_kw, DECIMALS) + 0.0,
            expires=self._timeline.local(expires_s),
            decided_by=source,
        )

    def release(self, now_s: float) -> None:
        self._tracker.give(now_s, None)
        self.planner.decision = None

    def schedule(self, now_s: float) -> Schedule:
        """Needs a plan."""
        reported = self.is_charge_reported(now_s)
        return self.planner.schedule(now_s, self._decide(now_s), self.charge_kwh, reported=reported)

    def savings(self, series: Series, day: date) -> Savings | None:
        return self.book.settle(series, day, self.ledger.peaks_kw)

    def problems(self, now_s: float) -> list[Problem]:
        problems = []
        shortfall_kwh = self._equipment.battery.reserve_kwh - self._tracker.charge_kwh
        if shortfall_kwh > _SURPRISE_SHARE * self._equipment.battery.capacity_kwh:
            sentence = (
                f"The battery is {shortfall_kwh:.1f} kWh short of its reserve. "
                "Until that is made up, it will not discharge except to keep a limit."
            )
            problems.append(Problem("battery.below_reserve", "battery", sentence))
        if stale := self._charges.problem(now_s, self._moved_percent):
            problems.append(Problem("battery.charge_stale", "battery", stale))
        return problems

    # Across restarts

    def snapshot(self) -> dict[str, Any]:
        return {
            "charge_share": round(self._tracker.charge_kwh / self._equipment.battery.capacity_kwh, DECIMALS),
            "peaks_kw": self.ledger.snapshot(),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._tracker.charge_kwh = snapshot.get("charge_share", 0.5) * self._equipment.battery.capacity_kwh
        self.ledger.restore(snapshot.get("peaks_kw", {}))
        self.planner.outdate()

    def _decide(self, now_s: float) -> Decision:
        """Once a slot, and again whenever the state turns out to be other than was thought."""
        timeline, decision = self._timeline, self.planner.decision
        self._tracker.advance(now_s)
        start_s = timeline.floor(now_s)
        if decision is not None and start_s <= decision.time_s <= now_s:
            return decision
        starts_s = range(self._equipment.intervals.floor(now_s), start_s + 1, timeline.slot_s)
        drawn_kwh = [self._drawn_kwh(each_s, now_s) for each_s in starts_s]
        self._decided_at_kwh = drawn_kwh[-1]
        return self.planner.decide(now_s, self._tracker.charge_kwh, sum(drawn_kwh))

    def _drawn_kwh(self, start_s: int, now_s: float) -> float:
        """From the grid, in one slot up to now. Time without readings is taken to have made the peak."""
        past_s = min(now_s - start_s, self._timeline.slot_s)
        if not past_s:
            return 0.0
        recorded_kw = self.ledger.grid_kw(start_s) if past_s == self._timeline.slot_s else None
        if recorded_kw is not None:
            return recorded_kw * self._timeline.slot_hours
        tally, unseen_kw = self._tracker.tally(start_s), self.ledger.free_grid_kw(now_s)
        if tally is None:
            return unseen_kw * past_s / 3600
        live_kwh = self.ledger.counted_kwh(tally.live_grid_kwh, tally.live_export_kwh)
        return live_kwh + unseen_kw * max(past_s - tally.live_s, 0.0) / 3600

    @property
    def _moved_percent(self) -> float:
        return 100 * self._tracker.moved_kwh / self.battery.capacity_kwh
