"""A backtest of many meters, methods and battery sizes, shared out among workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain, count, islice
from math import ceil
from typing import Generic, NamedTuple, TypeVar

from forepeak.errors import InputError
from forepeak.settings.battery import BatterySettings
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import Outcome, Reusable, first_day_of, play
from forepeak.studies.backtest_files import Output, output_of
from forepeak.studies.inputs import Inputs
from forepeak.studies.recordings import Failure, Recording
from forepeak.studies.workers import Workers

Summary = TypeVar("Summary")


class Trial(NamedTuple):
    method: str
    capacity_kwh: float | None = None
    """In place of the site's own battery."""


class Result(NamedTuple, Generic[Summary]):
    trial: Trial
    summary: Summary
    output: Output | None


class Task(NamedTuple):
    recording: Recording
    trials: Sequence[Trial]


@dataclass(frozen=True)
class Study(Generic[Summary]):
    site: SiteSettings
    methods: Sequence[str]
    sizes_kwh: Sequence[float]
    """Tried with the first method."""
    first_day: date | None
    inputs: Inputs
    summarize: Callable[[Outcome], Summary]
    """Runs in the worker, and keeps of an outcome only the few numbers that the tables need."""
    writes_files: bool

    @property
    def trials(self) -> list[Trial]:
        """Those of one method stand together, since they share its forecasts."""
        first, *others = map(Trial, self.methods)
        return [first, *(Trial(first.method, size_kwh) for size_kwh in self.sizes_kwh), *others]

    def run(
        self,
        recordings: Iterable[Recording],
        workers: Workers,
        on_progress: Callable[[float], None] = lambda _: None,
    ) -> Iterator[Result[Summary] | Failure]:
        """In the order of the recordings and of `trials`. Progress counts recordings, and parts of one."""
        trials, rest = self.trials, iter(recordings)
        ahead = list(islice(rest, workers.count))
        # Only where there are too few recordings for the cores is it worth making the forecasts twice.
        each = ceil(len(trials) / (workers.count // max(len(ahead), 1)))
        tasks = (
            Task(recording, trials[first : first + each])
            for recording in chain(ahead, rest)
            for first in range(0, len(trials), each)
        )
        finished = 0

        def play_here(task: Task) -> list[Result[Summary]]:
            return self.play(task, lambda played: on_progress((finished + played) / len(trials)))

        for task, results in workers.map(self.play, tasks, play_here):
            finished += len(task.trials)
            on_progress(finished / len(trials))
            if isinstance(results, InputError):
                yield Failure(str(results))
            elif isinstance(results, Exception):
                yield Failure(f"{task.recording.source} could not be played: {results!r}", is_input=False)
            else:
                yield from results

    def play(
        self, task: Task, on_progress: Callable[[float], None] = lambda _: None
    ) -> list[Result[Summary]]:
        """Progress counts trials."""
        name, series = task.recording.name, task.recording.series
        first_day = first_day_of(name, series, self.site, self.first_day)
        days, played_days = (series.timeline.day_of(series.end_s - 1) - first_day).days + 1, count(1)

        def on_day() -> None:
            on_progress(next(played_days) / days)

        reusable: Reusable = {}
        results = []
        for trial in task.trials:
            site = self.site if trial.capacity_kwh is None else with_battery_of(self.site, trial.capacity_kwh)
            outcome = play(name, series, site, trial.method, first_day, on_day, self.inputs, reusable)
            output = output_of(outcome) if self.writes_files and trial.capacity_kwh is None else None
            results.append(Result(trial, self.summarize(outcome), output))
        return results


def with_battery_of(site: SiteSettings, capacity_kwh: float) -> SiteSettings:
    """The site's battery with every energy and power in proportion; without one, a two-hour battery."""
    if site.battery is None:
        battery = BatterySettings(capacity_kwh=capacity_kwh, power_kw=capacity_kwh / 2)
    else:
        scale = capacity_kwh / site.battery.capacity_kwh
        sizes = {
            name: value * scale
            for name, value in site.battery
            if name.endswith(("_kw", "_kwh")) and "_per_" not in name and value is not None
        }
        battery = site.battery.model_copy(update=sizes)
    return site.model_copy(update={"battery": battery})
