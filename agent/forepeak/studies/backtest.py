"""Play a recording through the daemon's own core."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from forepeak import heap
from forepeak.core.battery.expected_load import ExpectedLoad, LoadEvidence
from forepeak.core.battery.planning import PlanJob
from forepeak.core.flexible.prospect import ProspectJob
from forepeak.core.forecasting import ForecastJob, days_from
from forepeak.core.playback import Playback
from forepeak.core.scoring import ScoreJob
from forepeak.core.site import Job, Site
from forepeak.errors import InputError
from forepeak.history.archive import MemoryArchive
from forepeak.history.record import Record
from forepeak.history.series import Series
from forepeak.messages import Command, FlexibleCommand, Forecast, Message, Score
from forepeak.settings.site import SiteSettings
from forepeak.studies.inputs import Inputs, Newsfeed
from forepeak.studies.requests import Arrivals
from forepeak_solver.storage.compiled_policy import CompiledPolicy

Reusable = dict[tuple[Hashable, ...], Any]
"""Forecasts, scores and expected loads, for plays of one recording that differ only in battery or tariff."""


@dataclass(frozen=True)
class Outcome:
    record: Record
    """Its series is the whole recording; the battery's columns are filled from `start_s` on."""
    method: str
    start_s: int
    commands: list[Command | None]
    """The command given at the start of each slot from `start_s` on."""
    flexible_commands: Sequence[dict[str, FlexibleCommand]] = ()
    """The same for the flexible loads, by name."""
    missed_kwh: float = 0.0
    """Of their requests."""
    unsold: Record | None = None
    """The same with a battery that sells nothing, where that was played too."""
    timetables: Sequence[Message] = ()
    """Each that was published, for a battery that follows windows."""

    @property
    def played(self) -> Series:
        return self.record.series.between(self.start_s, self.record.series.end_s)


def first_day_of(name: str, series: Series, settings: SiteSettings, wanted: date | None) -> date:
    """The day to start on: `wanted`, or else the first that has a full day of history before it."""
    timeline = series.timeline
    days = Site(settings.model_copy(update={"battery": None}), timeline, MemoryArchive(series)).days
    first, last = timeline.day_of(series.start_s), timeline.day_of(series.end_s - 1)
    if wanted is not None and wanted > last:
        raise InputError(f"{name} ends on {last}, before {wanted}. Give an earlier --from.")
    begin = max(first, wanted or first)
    possible = (
        day for day in days_from(begin, (last - begin).days + 1) if days.forecast_job(timeline.day_start(day))
    )
    found = next(possible, None)
    if found is None:
        raise InputError(f"{name} is too short: a backtest needs a full day of readings, and more after it.")
    if wanted is not None and found != wanted:
        raise InputError(f"{name} has no full day of history before {wanted}. Give --from {found} or later.")
    return found


def load_alone(series: Series) -> Series:
    """Without what a real battery did, and the export that followed from that."""
    unknown = np.full(len(series), np.nan)
    return replace(series, battery_kwh=unknown, soc_kwh=unknown, export_kwh=unknown)


def without_selling(site: SiteSettings) -> SiteSettings:
    battery = site.battery and site.battery.model_copy(update={"export_to_grid": False})
    return site.model_copy(update={"battery": battery})


def play(
    name: str,
    series: Series,
    settings: SiteSettings,
    method: str | None = None,
    first_day: date | None = None,
    on_day: Callable[[], None] = lambda: None,
    inputs: Inputs | None = None,
    reusable: Reusable | None = None,
    *,
    rivals: bool = True,
) -> Outcome:
    """Days before `first_day` are history only. The battery starts there half full, with no peak incurred.

    Without `rivals`, the scores do not compare the battery with self-consumption or a night timer.
    """
    heap.keep()
    timeline = series.timeline
    method = method or settings.forecast.method
    settings = settings.model_copy(
        update={"forecast": settings.forecast.model_copy(update={"method": method})}
    )
    start_s = timeline.day_start(first_day_of(name, series, settings, first_day))
    archive = MemoryArchive(load_alone(series))
    site = Site(settings, timeline, archive)
    if site.battery is not None:
        site.battery.book.has_rivals = rivals
    playback, worker = Playback(site, start_s), _Worker(method, reusable)
    forecasts: dict[date, Forecast] = {}
    tomorrows: dict[date, Forecast] = {}
    scores: dict[date, Score] = {}
    timetables: list[Message] = []
    commands, newsfeed = [], Newsfeed(inputs or Inputs(), timeline)
    flexible_commands, arrivals = [], Arrivals((inputs or Inputs()).requests, site.flexible, start_s)
    while True:
        site.learn(newsfeed.news(playback.now_s))
        arrivals.advance(playback.now_s)
        while job := site.next_job(playback.now_s):
            site.finish(job, worker.result_of(job))
        for topic, message in site.outbox:
            if isinstance(message, Score):
                scores[message.day] = message
            elif isinstance(message, Forecast) and topic == "forecast" and playback.now_s < series.end_s:
                forecasts[message.day] = message
                on_day()
            elif isinstance(message, Forecast) and topic != "forecast" and message.limit_chance is not None:
                tomorrows[message.day] = message
            elif topic == "timetable" and playback.now_s < series.end_s:
                timetables.append(message)
        site.outbox.clear()
        if playback.now_s >= series.end_s:
            break
        flexible_commands.append(playback.flexible_commands())
        commands.append(playback.command())
        playback.step(playback.coming_slot())
    played = archive.read(series.start_s, series.end_s)
    record = Record(name, settings, played, forecasts, scores, settings.battery is not None, backtest=True)
    import_price, _ = site.prices.at(series.starts_s)
    record = replace(
        record, import_price=import_price, tomorrows=tomorrows, schedule=site.schedule(series.end_s)
    )
    return Outcome(
        record, method, start_s, commands, flexible_commands, arrivals.missed_kwh, timetables=timetables
    )


class _Worker:
    """Runs a site's jobs, but none of the work that an earlier job or play has done."""

    def __init__(self, method: str, reusable: Reusable | None) -> None:
        self._method, self._is_alone = method, reusable is None
        self._done: Reusable = {} if reusable is None else reusable

    def result_of(self, job: Job) -> Any:
        match job:
            case ForecastJob():
                return self._once(job.run, "forecast", job.day, job.days_ahead, job.issued_s)
            case ScoreJob():
                return self._once(job.run, "score", job.forecast.day)
            case PlanJob():
                plan = job.run(self._expected(job.evidence))
                return replace(plan, policy=CompiledPolicy(**vars(plan.policy)))
            case ProspectJob():
                return job.run(self._expected(job.evidence))
        return job.run()

    def _expected(self, evidence: LoadEvidence) -> ExpectedLoad:
        return self._once(evidence.expect, "load", evidence.steps, evidence.now_s)

    def _once(self, work: Callable[[], Any], *name: Hashable) -> Any:
        if (key := (self._method, *name)) not in self._done:
            if self._is_alone:  # only the next job can use it: the battery's, after the flexible loads'
                self._done.clear()
            self._done[key] = work()
        return self._done[key]
