"""One site's battery: plans come from the worker, and each slot's command from the real state."""

from datetime import date
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.feeds import Curve, Prices, read_periods
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.level import LevelTracker
from forepeak.core.battery.outlook import Outlook
from forepeak.core.battery.plan import Plan
from forepeak.core.battery.planning import PlanJob
from forepeak.core.battery.savings import Savings, day_savings
from forepeak.core.battery.steering import Progress, steer
from forepeak.core.battery.tracking import ChargeTracker, Order
from forepeak.errors import RejectedError
from forepeak.history.series import Series, Slot
from forepeak.live import BatteryReport, Live
from forepeak.messages import Command, Forecast, Schedule
from forepeak.settings.site import SiteSettings
from forepeak.timeline import ONE_DAY, Timeline
from forepeak_solver.storage.battery import Rule
from forepeak_solver.storage.policy import State

HISTORY_DAYS = 84

_DECIMALS = 6
_SURPRISE_SHARE = 0.02  # of the capacity: a report this far from the estimate reopens the slot's rule
_REPORT_LASTS_S = 3 * 3600
_SOLAR_PAUSE_S = 1800  # a solar forecast may change every minute, and each plan starts the worker


class _Decision(NamedTuple):
    """The rule for what is left of a slot."""

    time_s: float
    state: State
    rule: Rule
    usual_kw: float
    grid_kwh: float
    """Drawn in the slot before it was made."""


class Dispatcher:
    def __init__(self, settings: SiteSettings, timeline: Timeline) -> None:
        self._settings, self._timeline = settings, timeline
        self._equipment = equipment = Equipment.of(settings, timeline)
        self._tracker = ChargeTracker(equipment.battery, timeline)
        self._ledger = PeakLedger(equipment)
        self._levels = LevelTracker(timeline)
        self._prices = Prices(equipment.tariff, timeline)
        self._solar = Curve(timeline)
        self._price_topic = equipment.tariff.price_topic
        self._solar_topic = settings.forecast.solar_topic
        self._revision = self._urgent_revision = 0
        self._plan: Plan | None = None
        self._outlook: Outlook | None = None
        self._decision: _Decision | None = None

    # Plans

    def plan_job(self, now_s: float, history: Series, forecasts: list[Forecast]) -> PlanJob:
        timeline, today = self._timeline, self._timeline.day_of(now_s)
        days = (today, today + ONE_DAY)
        starts_s = np.arange(timeline.day_start(today), timeline.day_end(days[1]), timeline.slot_s)
        earlier_kw = {day: self._ledger.earlier_kw(day) for day in days}
        prices, solar_kw = self._prices.at(starts_s), self._solar.at(starts_s)
        return PlanJob(
            self._equipment, now_s, self._revision, history, forecasts, prices, solar_kw, earlier_kw
        )

    def adopt(self, plan: Plan) -> None:
        self._plan, self._outlook, self._decision = plan, None, None

    def drop_plan(self) -> None:
        self._plan = self._outlook = self._decision = None

    def has_plan(self, now_s: float) -> bool:
        return self._plan is not None and self._plan.start_s <= now_s < self._plan.end_s

    def wants_plan(self, now_s: float) -> bool:
        plan = self._plan
        if plan is None or not self.has_plan(now_s) or plan.revision < self._urgent_revision:
            return True
        if plan.revision < self._revision and now_s >= plan.made_s + _SOLAR_PAUSE_S:
            return True
        return self._timeline.day_of(now_s) != self._timeline.day_of(plan.made_s)

    # What has happened

    def record(self, slot: Slot) -> Slot:
        """Take in a finished or corrected slot, and return it with the battery's part filled in."""
        slot = self._tracker.settle(slot)
        grid_kw = (slot.kwh + slot.excluded_kwh + slot.battery_kwh) / self._timeline.slot_hours
        if not slot.estimated:
            self._ledger.record(slot.start_s, grid_kw)
        self._levels.record(slot)
        self._decision = None
        return slot

    def report(self, report: BatteryReport) -> None:
        tracker, capacity_kwh = self._tracker, self._equipment.battery.capacity_kwh
        if report.power_kw is not None:
            tracker.report_power(report.time_s, report.power_kw)
        if report.soc_percent is not None:
            before_kwh = tracker.charge_kwh
            tracker.report(report.time_s, capacity_kwh * report.soc_percent / 100)
            if abs(tracker.charge_kwh - before_kwh) > _SURPRISE_SHARE * capacity_kwh:
                self._decision = None

    def seed_peaks(self, series: Series) -> None:
        before = self._ledger.snapshot()
        self._ledger.seed(series)
        if self._ledger.snapshot() != before:
            self._outdate_plan()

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
        rule = _rounded(battery.keeping_reserve(rule, tracker.charge_kwh, load_kw))
        tracker.give(now_s, Order(rule, expires_s, load_kw if steered else None))
        setpoint_kw = battery.deliverable(rule.wanted_kw(load_kw), tracker.charge_kwh, valid_hours)
        return Command(
            battery_kw=rule.battery_kw,
            grid_min_kw=_bound(rule.grid_min_kw),
            grid_max_kw=_bound(rule.grid_max_kw),
            setpoint_kw=round(float(setpoint_kw), _DECIMALS) + 0.0,
            expires=self._timeline.local(expires_s),
        )

    def release(self, now_s: float) -> None:
        self._tracker.give(now_s, None)
        self._decision = None

    def schedule(self, now_s: float) -> Schedule:
        """Needs a plan."""
        timeline, decision = self._timeline, self._decide(now_s)
        self._outlook = self._outlook or Outlook(self._equipment, self._current_plan(), self._ledger)
        state = decision.state._replace(charge_kwh=self._tracker.charge_kwh)
        expected = self._outlook.expect(now_s, state, decision.rule)
        chance, likeliest_s = self._outlook.limit_risk(now_s, state)
        rules = [_rounded(slot.rule) for slot in expected]
        return Schedule(
            start=timeline.local(expected[0].start_s),
            slot_minutes=timeline.slot_minutes,
            issued=timeline.local(int(now_s)),
            battery_kw=[rule.battery_kw for rule in rules],
            grid_min_kw=[_bound(rule.grid_min_kw) for rule in rules],
            grid_max_kw=[_bound(rule.grid_max_kw) for rule in rules],
            soc_kwh=[round(slot.charge_kwh, _DECIMALS) for slot in expected],
            soc_source="reported" if now_s - self._tracker.reported_s < _REPORT_LASTS_S else "assumed",
            period_peak_kw=round(self._ledger.billed_kw(timeline.day_of(now_s)), _DECIMALS),
            limit_chance=chance,
            limit_time=None if likeliest_s is None else timeline.local(likeliest_s),
        )

    def savings(self, series: Series, day: date) -> Savings | None:
        prices = self._prices if self._settings.tariff else None
        return day_savings(self._equipment, prices, series, day, self._ledger.peaks_kw)

    # Prices and the solar forecast

    @property
    def topics(self) -> list[str]:
        return [topic for topic in (self._price_topic, self._solar_topic) if topic is not None]

    def receive(self, topic: str, payload: bytes, now_s: float) -> None:
        if not payload:  # a retained message being cleared
            return
        if topic == self._price_topic and self._prices.receive(payload, now_s):
            self._outdate_plan()
        if topic == self._solar_topic:
            periods = read_periods(payload, ["power_kw"])["power_kw"]
            if min(value for _, _, value in periods) < 0:
                raise RejectedError("power_kw must not be negative: give solar output as a positive number")
            first = not self._solar.covers(now_s)
            self._solar.prune(now_s)
            if self._solar.update(periods):
                self._revision += 1
                if first and self._solar.covers(now_s):
                    self._outdate_plan()

    def problems(self, now_s: float) -> list[str]:
        problems = []
        shortfall_kwh = self._equipment.battery.reserve_kwh - self._tracker.charge_kwh
        if shortfall_kwh > _SURPRISE_SHARE * self._equipment.battery.capacity_kwh:
            problems.append(
                f"The battery is {shortfall_kwh:.1f} kWh short of its reserve, and will not discharge "
                "until that is made up."
            )
        if self._price_topic is not None and not self._prices.covers(now_s):
            problems.append(
                f"{self._price_topic} has given no price for this time, so the fixed tariff is used."
            )
        if self._prices.looks_misscaled:
            problems.append(
                f"The prices on {self._price_topic} are far from the fixed ones. Publish them per kWh, in "
                "the same unit as import_price."
            )
        if self._solar_topic is not None and self._settings.solar is None:
            problems.append(
                "The solar forecast is not used, because the site has no solar meter. Add a `solar` table."
            )
        return problems

    # Across restarts

    def snapshot(self) -> dict[str, Any]:
        return {
            "charge_share": round(self._tracker.charge_kwh / self._equipment.battery.capacity_kwh, _DECIMALS),
            "peaks_kw": self._ledger.snapshot(),
            "prices": self._prices.snapshot(),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._tracker.charge_kwh = snapshot.get("charge_share", 0.5) * self._equipment.battery.capacity_kwh
        self._ledger.restore(snapshot.get("peaks_kw", {}))
        if self._price_topic is not None:
            self._prices.restore(snapshot.get("prices", {}))
        self._outdate_plan()

    def _outdate_plan(self) -> None:
        self._urgent_revision = self._revision = self._revision + 1
        self._decision = None

    def _current_plan(self) -> Plan:
        if self._plan is None:
            raise RuntimeError("there is no plan; ask has_plan first")
        return self._plan

    def _decide(self, now_s: float) -> _Decision:
        """Once a slot, and again whenever the state turns out to be other than was thought."""
        timeline, plan, decision = self._timeline, self._current_plan(), self._decision
        self._tracker.advance(now_s)
        start_s = timeline.floor(now_s)
        if decision is not None and start_s <= decision.time_s <= now_s:
            return decision
        intervals, peak_kw = self._equipment.intervals, self._ledger.free_kw(timeline.day_of(now_s))
        interval_s, step = intervals.floor(now_s), plan.step(now_s)
        drawn_kwh = [
            self._drawn_kwh(s, now_s, peak_kw) for s in range(interval_s, start_s + 1, timeline.slot_s)
        ]
        state = State(
            step=step,
            hours=(plan.steps.floor(now_s) + plan.steps.slot_s - now_s) / 3600,
            charge_kwh=self._tracker.charge_kwh,
            level=self._levels.level(plan, now_s),
            peak_kw=peak_kw,
            banked_kw=sum(drawn_kwh) / intervals.slot_hours,
            open_share=1 - (now_s - interval_s) / intervals.slot_s,
        )
        prices = None
        if plan.steps != timeline or plan.revision != self._revision:  # the plan's prices are means, or old
            import_price, export_price = self._prices.at(np.array([start_s]))
            prices = import_price[0], export_price[0]
        rule = plan.policy.rule(state, prices)
        usual_kw = plan.policy.problem.loads.mean_kw(step, state.level)
        self._decision = _Decision(now_s, state, rule, usual_kw, drawn_kwh[-1])
        return self._decision

    def _drawn_kwh(self, start_s: int, now_s: float, unseen_kw: float) -> float:
        """From the grid, in one slot up to now. Time without readings is taken to have run at `unseen_kw`."""
        past_s = min(now_s - start_s, self._timeline.slot_s)
        recorded_kw = self._ledger.grid_kw(start_s) if past_s == self._timeline.slot_s else None
        if recorded_kw is not None:
            return recorded_kw * self._timeline.slot_hours
        tally = self._tracker.tally(start_s)
        live_s, live_kwh = (tally.live_s, tally.live_grid_kwh) if tally else (0.0, 0.0)
        return live_kwh + unseen_kw * max(past_s - live_s, 0.0) / 3600

    def _progress(self, decision: _Decision, now_s: float) -> Progress:
        intervals = self._equipment.intervals
        drawn_kwh = self._drawn_kwh(self._timeline.floor(now_s), now_s, decision.state.peak_kw)
        left_s = intervals.floor(now_s) + intervals.slot_s - now_s
        return Progress((now_s - decision.time_s) / 3600, drawn_kwh - decision.grid_kwh, left_s / 3600)


def _rounded(rule: Rule) -> Rule:
    return Rule(*(round(value, _DECIMALS) + 0.0 for value in rule))


def _bound(grid_kw: float) -> float | None:
    return grid_kw if isfinite(grid_kw) else None
