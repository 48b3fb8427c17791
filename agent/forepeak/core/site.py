"""One site, as the daemon, the backtest and the demo all drive it.

The driver tells it of finished slots and asks for its next job. A job is a picklable value whose `run()`
does the heavy work, wherever the driver likes, and whose result comes back through `finish`. Messages
collect in `outbox`.
"""

import json
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from forepeak.core.battery.dispatcher import Dispatcher
from forepeak.core.battery.planner import HISTORY_DAYS
from forepeak.core.battery.planning import PlanJob
from forepeak.core.battery.prices import Prices
from forepeak.core.bounds.site_bounds import SiteBounds
from forepeak.core.days import Days, Outbox
from forepeak.core.forecasting import DECIMALS, ForecastJob
from forepeak.core.limits import latest_slot, with_limit_chances
from forepeak.core.phases import phases
from forepeak.core.scoring import ScoreJob
from forepeak.history.archive import Archive, put_signals
from forepeak.history.series import Series, Slot
from forepeak.messages import Schedule, Score, Today
from forepeak.problems import Problem
from forepeak.quality.plausibility import history_problems
from forepeak.settings.site import SiteSettings
from forepeak.signals import WEATHER, Signals
from forepeak.timeline import DAY_S, Timeline

if TYPE_CHECKING:
    from forepeak.core.flexible.loads import FlexibleLoads

_PLAUSIBILITY_DAYS = 14
_LONGEST_PEAK_PERIOD_DAYS = 32


class Job(Protocol):
    def run(self) -> Any: ...


class Site:
    def __init__(
        self, settings: SiteSettings, timeline: Timeline, archive: Archive, patience_s: float = 0
    ) -> None:
        self.settings, self.timeline, self.archive = settings, timeline, archive
        self.outbox: Outbox = []
        self.days = Days(settings, timeline, archive, self.outbox, patience_s)
        self.bounds = SiteBounds(settings, timeline, archive)
        self.battery = Dispatcher(settings, timeline, archive, self.bounds) if settings.battery else None
        self._battery_state = archive.load("battery")
        if self.battery is not None and self._battery_state is not None:
            self.battery.restore(json.loads(self._battery_state))
        self.flexible = self._flexible_loads() if settings.flexible else None
        planned = self.battery.planner if self.battery is not None else self.flexible
        self.prices = planned.prices if planned else Prices(settings.contract, timeline, archive)

    def observe(self, slot: Slot) -> Slot:
        """Take in a finished or corrected slot. Returns it with the battery's part filled in."""
        if self.battery is not None:
            slot = self.battery.record(slot)
        if self.flexible is not None:
            self.flexible.record(slot)
        self.archive.put(slot)
        self.days.note(slot.start_s)
        return slot

    def learn(self, signals: Signals) -> bool:
        """Take in prices, weather or a solar forecast. Says whether any of it was news."""
        changed = put_signals(self.archive, signals)
        self.note_signals(changed)
        return bool(changed)

    def note_signals(self, changed: Collection[str]) -> None:
        """These have changed in the history."""
        if any(name in WEATHER for name in changed):
            self.days.note_weather()
        if changed and self.battery is not None:
            self.battery.planner.note_signals(changed)
        if changed and self.flexible is not None:
            self.flexible.note_signals(changed)

    def slot_at(self, start_s: int) -> Slot | None:
        return self.archive.get(start_s)

    def recall_peaks(self, now_s: float) -> None:
        """Count the stored slots of the current peak period, which may have come by import."""
        if planned := self.battery or self.flexible:
            end_s = self.timeline.floor(now_s)
            planned.seed_peaks(self.archive.read(end_s - _LONGEST_PEAK_PERIOD_DAYS * DAY_S, end_s))

    def next_job(self, now_s: float) -> Job | None:
        """Finish or abandon each job before asking for the next."""
        return (
            self.days.score_job(now_s, catch_up=False)
            or self.days.forecast_job(now_s)
            or self._plan_job(now_s)
            or self.days.score_job(now_s, catch_up=True)
        )

    def finish(self, job: Job, result: Any) -> None:
        if isinstance(job, ForecastJob):
            if self.days.take_forecasts(with_limit_chances(result, job)):
                self.outdate_plans()
        elif isinstance(job, ScoreJob):
            self.days.take_score(self._with_savings(result, job))
        elif self.battery is not None and isinstance(job, PlanJob):
            self.battery.planner.adopt(result)
        elif (
            self.battery is not None
            and (timetable := self.battery.planner.timetable)
            and timetable.awaits(job)
        ):
            if message := timetable.adopt(result):
                self.outbox.append(("timetable", message))
            self.battery.planner.decision = None
        elif self.flexible is not None:
            self.flexible.adopt(result)

    def outdate_plans(self) -> None:
        if self.flexible is not None:
            self.flexible.outdate()
        if self.battery is not None:
            self.battery.planner.outdate()

    def abandon(self, job: Job) -> None:
        """Drop a job on a past day that keeps failing, so that it cannot hold up today's."""
        if isinstance(job, ScoreJob):
            self.days.give_up(job.forecast.day)
        elif isinstance(job, ForecastJob) and job.days_ahead == 1:
            self.days.give_up(job.day)

    def save(self) -> None:
        """Put the working state in the archive, if it has changed."""
        if self.flexible is not None:
            self.flexible.save()
        if self.battery is not None and (state := json.dumps(self.battery.snapshot())) != self._battery_state:
            self.archive.save("battery", state)
            self._battery_state = state

    def schedule(self, now_s: float) -> Schedule | None:
        """None without a plan. The newest is kept in the archive, for the report."""
        schedule, battery = None, self.battery
        if self.flexible is not None:
            self.flexible.course(now_s)  # the battery's rule allows for it
        if battery is not None and battery.planner.has_plan(now_s):
            schedule = battery.schedule(now_s)
        if self.flexible is not None:
            schedule = self.flexible.schedule(now_s, schedule)
        if schedule is None:
            return None
        schedule = schedule.model_copy(
            update={"phases": phases(schedule, self.settings, self.timeline, self.bounds)}
        )
        self.archive.save("schedule", schedule.model_dump_json())
        return schedule

    def today(self, now_s: float) -> Today:
        timeline = self.timeline
        day = timeline.day_of(now_s)
        start_s = timeline.day_start(day)
        load_kw = self.archive.read(start_s, timeline.floor(now_s)).load_kw.round(DECIMALS)
        return Today(
            day=day,
            start=timeline.local(start_s),
            slot_minutes=timeline.slot_minutes,
            load_kw=[None if np.isnan(value) else value for value in load_kw.tolist()],
            latest=latest_slot(self.settings, self.archive, timeline.floor(now_s)),
        )

    def history_problems(self, now_s: float) -> list[Problem]:
        end_s = self.timeline.floor(now_s)
        return history_problems(self.archive.read(end_s - _PLAUSIBILITY_DAYS * DAY_S, end_s), self.settings)

    def _flexible_loads(self) -> "FlexibleLoads":
        from forepeak.core.flexible.loads import FlexibleLoads  # only a site that has one needs its memory

        return FlexibleLoads(self.settings, self.timeline, self.archive, self.battery, self.bounds)

    def _plan_job(self, now_s: float) -> Job | None:
        """Flexible loads are planned first, and the battery around them."""
        forecasts = self.days.latest
        if not forecasts or forecasts[0].day != self.timeline.day_of(now_s):
            return None
        if self.flexible is not None:
            if self.flexible.planner.wants_prospect(now_s):
                return self.flexible.job(now_s, self._recent_history(now_s), forecasts)
            self.flexible.brief_battery(now_s)
        if self.battery is None:
            return None
        if not self.battery.planner.wants_plan(now_s):
            return self.battery.planner.revision_job(now_s, self.battery.charge_kwh)
        return self.battery.planner.plan_job(now_s, self._recent_history(now_s), forecasts)

    def _recent_history(self, now_s: float) -> Series:
        end_s = self.timeline.floor(now_s)
        return self.archive.read(end_s - HISTORY_DAYS * DAY_S, end_s)

    def _with_savings(self, score: Score, job: ScoreJob) -> Score:
        if self.settings.tariff is not None:
            prices = self.prices.published(self.timeline.day_start(score.day), job.series.end_s)[0]
            score = score.model_copy(update={"published_price_share": float(np.isfinite(prices).mean())})
        if self.flexible is not None:
            score = score.model_copy(update=self.flexible.savings(score.day)._asdict())
        if self.battery is None or (savings := self.battery.savings(job.series, score.day)) is None:
            return score
        for day in self.battery.book.take_outdated():
            self.days.note(self.timeline.day_start(day))
        return score.model_copy(update=savings._asdict())
