"""A site's plan: when to make one, the rule that it gives for the present state, and what it expects."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from functools import lru_cache
from math import inf, isfinite
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.charge_limit import ChargeLimit
from forepeak.core.battery.draw import ExpectedDraw
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.expected_load import LoadEvidence
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.level import LevelTracker
from forepeak.core.battery.modes import best_rule
from forepeak.core.battery.outlook import Expected, Outlook
from forepeak.core.battery.plan import Plan
from forepeak.core.battery.planning import PlanJob
from forepeak.core.battery.prices import Prices
from forepeak.core.battery.pricing import Floats, energy_cost
from forepeak.core.bounds.bound import Bound
from forepeak.core.bounds.lowered_limits import grid_limits_kw
from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.history.archive import Archive
from forepeak.history.series import Series, Slot
from forepeak.messages import Forecast, Schedule
from forepeak.quality.solar_forecast import believed_solar_kw
from forepeak.settings.site import SiteSettings
from forepeak.signals import ANY_PRICE, SOLAR
from forepeak.timeline import ONE_DAY
from forepeak_solver.storage.battery import Rule
from forepeak_solver.storage.policy import State
from forepeak_solver.storage.problem import Draw

if TYPE_CHECKING:
    from forepeak.core.battery.timetable.keeper import Keeper
    from forepeak.core.battery.timetable.revision import Revision

HISTORY_DAYS = 84
DECIMALS = 6

_PAUSE_S = 1800  # a solar forecast may change every minute, and each plan starts the worker


class Decision(NamedTuple):
    """The rule for what is left of a slot."""

    time_s: float
    state: State
    rule: Rule
    draw: Draw | None = None
    """Of the flexible loads, if they have been told."""


class Planner:
    def __init__(
        self,
        settings: SiteSettings,
        equipment: Equipment,
        archive: Archive,
        ledger: PeakLedger,
        bounds: SiteBounds,
    ) -> None:
        self._bounds = bounds
        self._settings, self._equipment, self._archive, self._ledger = settings, equipment, archive, ledger
        self._timeline = timeline = equipment.slots
        self.prices = Prices(settings.contract, timeline, archive)
        self.decision: Decision | None = None
        """The one in force. None once something has happened that it did not know of."""
        self._charge_limit = ChargeLimit(equipment.battery, timeline, archive)
        self._levels = LevelTracker(timeline)
        self._revision = self._urgent_revision = 0
        self._plan: Plan | None = None
        self._outlook: Outlook | None = None
        self._has_solar_forecast = False
        self._draw: ExpectedDraw | None = None
        self._present_draw: tuple[int, Draw] | None = None
        self.timetable: Keeper | None = None
        if settings.battery is not None and settings.battery.follows_windows:
            from forepeak.core.battery.timetable import keeper  # only a site that has one needs its memory

            self.timetable = keeper.Keeper(settings.battery, equipment, archive)

    def plan_job(self, now_s: float, history: Series, forecasts: list[Forecast]) -> PlanJob:
        timeline, today = self._timeline, self._timeline.day_of(now_s)
        start_s, end_s = timeline.day_start(today), timeline.day_end(today + ONE_DAY)
        solar_kw = believed_solar_kw(self._archive, timeline, now_s)
        self._has_solar_forecast = not np.isnan(solar_kw).all()
        evidence = LoadEvidence(self._equipment.steps, now_s, history, forecasts, solar_kw)
        battery = self._equipment.battery._replace(charge_kw=self._charge_limit.kw(now_s))
        return PlanJob(
            replace(self._equipment, battery=battery),
            self._revision,
            evidence,
            self.prices.expected(np.arange(start_s, end_s, timeline.slot_s))[:2],
            {day: self._ledger.earlier_kw(day) for day in evidence.days},
            self._draw,
            tuple(self._bounds.from_now(now_s)),
            follows_windows=self.timetable is not None,
        )

    def revision_job(self, now_s: float, charge_kwh: float) -> "Revision | None":
        """For a timetable that is due to be revised. Needs a plan."""
        timetable, plan = self.timetable, self._current_plan()
        if timetable is None or not timetable.wants_revision(
            now_s, plan, self.free_kw(self._timeline.day_of(now_s))
        ):
            return None
        return timetable.revision(now_s, plan, self._state(now_s, charge_kwh))

    def adopt(self, plan: Plan) -> None:
        self._plan, self._outlook, self.decision = plan, None, None

    def has_plan(self, now_s: float) -> bool:
        return self._plan is not None and self._plan.start_s <= now_s < self._plan.end_s

    def bounds_at(self, time_s: float) -> list[Bound]:
        """The site's, with the charge that the plan needs for its limits."""
        bounds = self._bounds.at(time_s)
        guards = self._plan.guards(time_s) if self._plan is not None and self._plan.start_s <= time_s else []
        return sorted([*bounds, *guards], key=lambda bound: bound.rank) if guards else bounds

    def wants_plan(self, now_s: float) -> bool:
        plan = self._plan
        if plan is None or not self.has_plan(now_s) or plan.revision < self._urgent_revision:
            return True
        planned_kw = plan.policy.problem.battery.charge_kw
        is_dated = plan.revision < self._revision or self._charge_limit.differs(now_s, planned_kw)
        if is_dated and now_s >= plan.made_s + _PAUSE_S:
            return True
        return now_s >= plan.day_end_s

    def outdate(self) -> None:
        """Ask for a new plan at once."""
        self._urgent_revision = self._revision = self._revision + 1
        self.decision = None

    def note_signals(self, names: Collection[str]) -> None:
        """These have changed in the history."""
        if any(name in names for name in ANY_PRICE) or (SOLAR in names and not self._has_solar_forecast):
            self.outdate()
        elif SOLAR in names:
            self._revision += 1

    def note_charge_limit(self, now_s: float, limit_kw: float, charge_kwh: float = 0.0) -> None:
        """The battery says, or has shown, that it takes no more than this while it holds so much."""
        self._charge_limit.note(now_s, limit_kw, charge_kwh)

    def expect_draw(self, draw: ExpectedDraw, *, urgent: bool = False) -> None:
        """Flexible loads have changed their plan. The battery's follows at once, or after a pause."""
        self._draw = draw
        self._revision += 1
        if urgent:
            self.outdate()

    def present_draw(self, now_s: float, draw: Draw) -> None:
        """What they have been told to do in this slot, which replaces what the plan expected of them."""
        present = self._timeline.floor(now_s), draw
        if present != self._present_draw:
            self._present_draw, self.decision = present, None

    def free_kw(self, day: date, yesterday_kw: float | None = None) -> float:
        """The peak that the day can reach at no further cost, if the day before ends on `yesterday_kw`."""
        if not self._equipment.tariff.charges_peaks:  # each day is then gentle by itself
            return self._ledger.peaks_kw.get(day, 0.0)
        return max(self._ledger.free_kw(day, yesterday_kw), self._draw.peak_kw if self._draw else 0.0)

    def record(self, slot: Slot) -> None:
        self._levels.record(slot)
        self._charge_limit.record(slot)
        if self.timetable is not None:
            self.timetable.record(slot)
        self.decision = None

    def decide(self, now_s: float, charge_kwh: float, drawn_kwh: float) -> Decision:
        """`drawn_kwh` is what the peak's present averaging interval has counted so far. Needs a plan."""
        timeline, plan, state = (
            self._timeline,
            self._current_plan(),
            self._state(now_s, charge_kwh, drawn_kwh),
        )
        prices = None
        if plan.steps != timeline or plan.revision != self._revision:  # the plan's prices are means, or old
            import_price, export_price, _ = self.prices.expected(np.array([timeline.floor(now_s)]))
            prices = import_price[0], export_price[0]
        draw = None
        if self._present_draw is not None and self._present_draw[0] == timeline.floor(now_s):
            draw = self._present_draw[1]
        if self.timetable is not None:
            rule = self.timetable.rule(
                now_s, charge_kwh, (timeline.floor(now_s) + timeline.slot_s - now_s) / 3600
            )
        else:
            rule = best_rule(self._equipment, plan.policy, state, prices, draw)
        if self._settings.battery is not None and self._settings.battery.reports_state:
            if self.timetable is None:
                rule = self._testing_limit(now_s, rule, self.usual_kw(Decision(now_s, state, rule, draw)))
            self._charge_limit.ask(now_s, rule, charge_kwh)
        self.decision = Decision(now_s, state, rule, draw)
        return self.decision

    def usual_kw(self, decision: Decision) -> float:
        """The load that it expects."""
        problem, (_, state, _, draw) = self._current_plan().policy.problem, decision
        own_kw = problem.loads.mean_kw(state.step, state.level)
        return float(problem.served_kw(state.step, own_kw) if draw is None else draw.added_to(own_kw))

    def schedule(self, now_s: float, decision: Decision, charge_kwh: float, *, reported: bool) -> Schedule:
        """Needs a plan."""
        timeline = self._timeline
        self._outlook = self._outlook or Outlook(
            self._equipment, self._current_plan(), self.free_kw, self.bounds_at, self.timetable
        )
        state = decision.state._replace(charge_kwh=charge_kwh)
        expected = self._outlook.expect(now_s, state, decision.rule, self.usual_kw(decision))
        chance, likeliest_s = self._outlook.limit_risk(now_s, state)
        rules = [rounded(slot.rule) for slot in expected]
        return Schedule(
            start=timeline.local(expected[0].start_s),
            slot_minutes=timeline.slot_minutes,
            issued=timeline.local(int(now_s)),
            battery_kw=[rule.battery_kw for rule in rules],
            grid_min_kw=[bound_or_none(rule.grid_min_kw) for rule in rules],
            grid_max_kw=[bound_or_none(rule.grid_max_kw) for rule in rules],
            soc_kwh=[round(slot.charge_kwh, DECIMALS) for slot in expected],
            soc_source="reported" if reported else "assumed",
            period_peak_kw=round(self._ledger.billed_kw(timeline.day_of(now_s)), DECIMALS),
            limit_chance=chance,
            limit_time=None if likeliest_s is None else timeline.local(likeliest_s),
            load_kw=[round(slot.load_kw, DECIMALS) for slot in expected],
            grid_kw=[round(slot.grid_kw, DECIMALS) + 0.0 for slot in expected],
            **(self._money(expected) if self._settings.tariff else {}),
        )

    def _state(self, now_s: float, charge_kwh: float, drawn_kwh: float = 0.0) -> State:
        plan, intervals = self._current_plan(), self._equipment.intervals
        return State(
            step=plan.step(now_s),
            hours=(plan.steps.floor(now_s) + plan.steps.slot_s - now_s) / 3600,
            charge_kwh=charge_kwh,
            level=self._levels.level(plan, now_s),
            peak_kw=self.free_kw(self._timeline.day_of(now_s)),
            banked_kw=drawn_kwh / intervals.slot_hours,
            open_share=1 - (now_s - intervals.floor(now_s)) / intervals.slot_s,
        )

    def _testing_limit(self, now_s: float, rule: Rule, load_kw: float) -> Rule:
        """Should the limit have lifted, that must break no promise and make no peak that is charged."""
        equipment = self._equipment
        if not equipment.tariff.charges_peaks and equipment.battery.charge_from_grid:
            return self._charge_limit.testing(now_s, rule, load_kw, grid_limits_kw(self._bounds.at(now_s))[0])
        return self._charge_limit.testing(now_s, rule, load_kw, -inf) if isfinite(rule.grid_max_kw) else rule

    def _money(self, expected: list[Expected]) -> dict[str, Any]:
        grid_kwh = np.array([slot.grid_kw * slot.hours for slot in expected])
        return money_fields(self.prices, np.array([slot.start_s for slot in expected]), grid_kwh)

    def _current_plan(self) -> Plan:
        if self._plan is None:
            raise RuntimeError("there is no plan; ask has_plan first")
        return self._plan


def money_fields(prices: Prices, starts_s: NDArray[np.int64], grid_kwh: Floats) -> dict[str, Any]:
    """Of a schedule with these slots."""
    import_price, export_price, sources = prices.expected(starts_s)
    return {
        "import_price": import_price.round(DECIMALS).tolist(),
        "export_price": export_price.round(DECIMALS).tolist(),
        "price_source": sources,
        "expected_cost": round(energy_cost(grid_kwh, (import_price, export_price), 1.0), DECIMALS),
    }


@lru_cache(maxsize=16)  # one command is rounded several times, and most are like the one before
def rounded(rule: Rule) -> Rule:
    return Rule(*(round(float(value), DECIMALS) + 0.0 for value in rule))


def bound_or_none(grid_kw: float) -> float | None:
    return grid_kw if isfinite(grid_kw) else None
