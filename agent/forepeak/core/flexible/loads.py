"""A site's flexible loads: their requests, the command that the plan gives each, and what they will draw."""

from collections.abc import Collection
from datetime import date
from math import inf

import numpy as np

from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.planner import DECIMALS, bound_or_none
from forepeak.core.battery.prices import Prices
from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.core.flexible.equipment import FlexibleEquipment
from forepeak.core.flexible.for_the_battery import expected_draw
from forepeak.core.flexible.planner import Course, FlexiblePlanner
from forepeak.core.flexible.prospect import Prospect, ProspectJob
from forepeak.core.flexible.published import request_message, schedule_without_battery, slot_draws_kw
from forepeak.core.flexible.requests import Requests
from forepeak.core.flexible.savings import FlexibleSavings, day_savings
from forepeak.history.archive import Archive
from forepeak.history.series import Series, Slot
from forepeak.messages import Decider, FlexibleCommand, FlexiblePlan, Forecast, Request, Schedule
from forepeak.problems import Problem
from forepeak.settings.site import SiteSettings
from forepeak.timeline import Timeline
from forepeak_solver.flexible.problem import NO_AID, Aid
from forepeak_solver.flexible.turns import Turn
from forepeak_solver.storage.problem import Draw

# The battery is planned again once the loads stray from what it was told by this share of its capacity.
_STRAY_SHARE = 0.3
_NOTABLE_KWH = 0.1
WAIT = Turn(0.0, inf, 0.0)


class FlexibleLoads:
    def __init__(
        self,
        settings: SiteSettings,
        timeline: Timeline,
        archive: Archive,
        battery: Dispatcher | None,
        bounds: SiteBounds,
    ) -> None:
        self._bounds = bounds
        self._timeline, self._archive, self._battery = timeline, archive, battery
        self.equipment = equipment = FlexibleEquipment.of(settings, timeline)
        self.ledger = battery.ledger if battery else PeakLedger(equipment.connection)
        self.prices = battery.planner.prices if battery else Prices(settings.contract, timeline, archive)
        self.planner = FlexiblePlanner(equipment, archive, self.ledger, self.prices, bounds)
        self.requests = {
            name: Requests(name, load, timeline, archive) for name, load in equipment.loads.items()
        }
        self._course: Course | None = None
        self._course_revision, self._is_dated = 0, False
        self._briefed: Course | None = None

    @property
    def revision(self) -> int:
        """Rises whenever a request changes."""
        return sum(requests.revision for requests in self.requests.values())

    # What has happened

    def record(self, slot: Slot) -> None:
        if self._battery is None:
            self.ledger.record(slot)
        self._is_dated = True

    def seed_peaks(self, series: Series) -> None:
        self.ledger.seed(series)
        self._course = None

    def note_signals(self, names: Collection[str]) -> None:
        self.planner.note_signals(names)
        self._course = None

    def outdate(self) -> None:
        """The forecasts or the bounds have changed."""
        self.planner.outdate()
        self._course = None

    def note_battery_held(self, name: str, *, is_held: bool) -> None:
        """Whether this load's charger stops the battery from discharging while it draws."""
        if is_held != (name in self.planner.holding_battery):
            self.planner.holding_battery ^= {name}
            self._course = None

    def job(self, now_s: float, history: Series, forecasts: list[Forecast]) -> ProspectJob:
        stays = {name: requests.stays for name, requests in self.requests.items()}
        return self.planner.job(now_s, history, forecasts, stays)

    def adopt(self, prospect: Prospect) -> None:
        self.planner.adopt(prospect)
        self._course = None

    def save(self) -> None:
        for requests in self.requests.values():
            requests.save()

    # What to do

    def aid(self, now_s: float) -> Aid:
        """What the battery can give these loads: none of what its owner wants kept."""
        override = self._bounds.override_at(now_s)
        if self._battery is None or (override is not None and override.action != "reserve"):
            return NO_AID
        floors_kwh = (each.low for each in self._bounds.from_now(now_s) if each.is_prepared)
        kept_kwh = max(max(floors_kwh, default=0.0) - self._battery.battery.reserve_kwh, 0.0)
        return self.equipment.aid(self._battery.charge_kwh - kept_kwh)

    def course(self, now_s: float) -> Course:
        """Decided once a slot, and again whenever a request changes."""
        for requests in self.requests.values():
            requests.keep_the_days(now_s)
        revision = self.revision
        course = self._course if revision == self._course_revision else None
        if course and not self._is_dated and self._timeline.floor(now_s) <= course.time_s <= now_s:
            return course
        if course and course.time_s <= now_s < course.idle_until_s:
            course = course.later(now_s, self.equipment.connection.steps)
        else:
            needy = {
                name: each.open for name, each in self.requests.items() if each.open and each.open.needed_kwh
            }
            course = self.planner.course(now_s, needy, self.aid(now_s))
        self._course, self._course_revision, self._is_dated = course, revision, False
        if self._battery is not None:
            self._battery.planner.present_draw(now_s, _together(course.turns.values()))
            barred = _together(
                [t for name, t in course.turns.items() if not self.planner.may_use_battery(name)]
            )
            self._battery.barred_kw = min(max(float(barred.load_max_kw), 0.0), float(barred.power_kw))
        return course

    def commands(self, now_s: float, load_kw: float, expires_s: float) -> dict[str, FlexibleCommand]:
        """`load_kw` is that of the rest of the site."""
        turns, commands = self.course(now_s).turns, {}
        for name in self.requests:
            turn = turns.get(name, WAIT)
            commands[name] = self.command(
                turn, turn.draw_kw(load_kw), expires_s, "deadline" if turn.least_kw else "plan"
            )
            load_kw += turn.draw_kw(load_kw)
        return commands

    def command(self, turn: Turn, setpoint_kw: float, expires_s: float, source: Decider) -> FlexibleCommand:
        return FlexibleCommand(
            power_kw=round(turn.power_kw, DECIMALS),
            load_max_kw=bound_or_none(round(turn.load_max_kw, DECIMALS)),
            setpoint_kw=round(setpoint_kw, DECIMALS),
            expires=self._timeline.local(expires_s),
            decided_by=source,
        )

    def request(self, name: str, now_s: float) -> Request:
        course = self.course(now_s)
        return request_message(name, self.requests[name], course, self.equipment)

    def schedule(self, now_s: float, battery: Schedule | None) -> Schedule | None:
        """The battery's, with these loads' part. A site without a battery has one once it has a prospect."""
        course, schedule = self.course(now_s), battery
        if self._battery is None and self.planner.sees(now_s):
            schedule = schedule_without_battery(now_s, course, self.planner, self.ledger, self.prices)
        if schedule is None:
            return None
        plans = {
            name: FlexiblePlan(
                power_kw=slot_draws_kw(name, course, self.equipment, len(schedule.battery_kw)).tolist(),
                request=self.request(name, now_s),
            )
            for name in self.requests
        }
        return schedule.model_copy(update={"flexible": plans})

    def savings(self, day: date) -> FlexibleSavings:
        stays = {name: requests.all_stays for name, requests in self.requests.items()}
        prices = self.prices if self.equipment.has_tariff else None
        return day_savings(self.equipment, prices, self._archive, stays, day, self.ledger.peaks_kw)

    def problems(self, now_s: float) -> list[Problem]:
        return [
            Problem(
                "request.falls_short",
                f"flexible.{name}",
                f"{name} will be {kwh:.1f} kWh short at {self._timeline.local(request.by_s):%H:%M}, "
                "though it draws all that it may. Give it more time, or ask for less.",
            )
            for name, kwh in self.course(now_s).shortfalls_kwh.items()
            if kwh >= _NOTABLE_KWH
            and (request := self.requests[name].open)
            and request.by_s > now_s
            and not self.requests[name].may_need_less
        ]

    def brief_battery(self, now_s: float) -> None:
        """Call before asking whether the battery wants a plan."""
        battery, prospect = self._battery, self.planner.prospect
        if battery is None or prospect is None or not self.planner.sees(now_s):
            return
        course, before = self.course(now_s), self._briefed
        is_due = battery.planner.wants_plan(now_s)
        if before is None or (course is not before and (is_due or self._strays(course, before))):
            away_from_s = {
                name: each.open.by_s if each.open else now_s for name, each in self.requests.items()
            }
            is_news = before is None or not course.turns.keys() <= before.turns.keys()
            draw = expected_draw(self.equipment, prospect, self.ledger, course, away_from_s)
            battery.planner.expect_draw(draw, urgent=is_news)
            self._briefed = course

    def _strays(self, course: Course, before: Course) -> bool:
        if not course.draws_kwh and not before.draws_kwh:
            return False
        steps = self.equipment.connection.steps
        past = (steps.floor(course.time_s) - steps.floor(before.time_s)) // steps.slot_s
        change_kwh = course.total_kwh(steps.slots_per_day) - before.total_kwh(steps.slots_per_day, past)
        return np.abs(change_kwh.cumsum()).max() > _STRAY_SHARE * self.equipment.battery.capacity_kwh


def _together(turns: Collection[Turn]) -> Draw:
    drawing = [turn for turn in turns if turn.power_kw] or [WAIT]
    return Draw(sum(turn.power_kw for turn in drawing), max(turn.load_max_kw for turn in drawing))
