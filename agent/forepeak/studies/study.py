"""A backtest of many meters, methods and battery sizes, shared out among workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain, count, islice
from math import ceil
from typing import Generic, NamedTuple, TypeVar

from forepeak.errors import InputError
from forepeak.history.record import Record
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import Outcome, Reusable, first_day_of, play, without_selling
from forepeak.studies.backtest_files import Output, output_of
from forepeak.studies.inputs import Inputs
from forepeak.studies.proving import with_proven_size
from forepeak.studies.recordings import Failure, Recording
from forepeak.studies.sizing import with_battery_of
from forepeak.studies.workers import Workers
from forepeak.studies.worth import battery_worth, settled_scores

Summary = TypeVar("Summary")


class Case(NamedTuple):
    recording: Recording
    site: SiteSettings
    inputs: Inputs


class Trial(NamedTuple):
    method: str | None
    """None is the site's own."""
    capacity_kwh: float | None = None
    """In place of the site's own battery."""


class Result(NamedTuple, Generic[Summary]):
    trial: Trial
    summary: Summary
    output: Output | None


class Task(NamedTuple):
    case: Case
    trials: Sequence[Trial]


@dataclass(frozen=True)
class Study(Generic[Summary]):
    methods: Sequence[str]
    sizes_kwh: Sequence[float]
    """Tried with the first method."""
    first_day: date | None
    summarize: Callable[[Outcome], Summary]
    """Runs in the worker, and keeps of an outcome only the few numbers that the tables need."""
    writes_files: bool
    weighs_selling: bool = False
    """A battery that sells is played again without selling."""

    @property
    def trials(self) -> list[Trial]:
        """Those of one method stand together, since they share its forecasts."""
        first, *others = [Trial(method) for method in self.methods] or [Trial(None)]
        return [first, *(Trial(first.method, size_kwh) for size_kwh in self.sizes_kwh), *others]

    def run(
        self,
        cases: Iterable[Case],
        workers: Workers,
        on_progress: Callable[[float], None] = lambda _: None,
    ) -> Iterator[Result[Summary] | Failure]:
        """In the order of the cases and of `trials`. Progress counts cases, and parts of one."""
        trials, rest = self.trials, iter(cases)
        ahead = list(islice(rest, workers.count))
        # Only where there are too few cases for the cores is it worth making the forecasts twice.
        each = ceil(len(trials) / (workers.count // max(len(ahead), 1)))
        tasks = (
            Task(case, trials[first : first + each])
            for case in chain(ahead, rest)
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
                source = task.case.recording.source
                yield Failure(f"{source} could not be played: {results!r}", is_input=False)
            else:
                yield from results

    def play(
        self, task: Task, on_progress: Callable[[float], None] = lambda _: None
    ) -> list[Result[Summary]]:
        """Progress counts trials."""
        recording, own_site, inputs = task.case
        name, series = recording.name, recording.series
        first_day = first_day_of(name, series, own_site, self.first_day)
        days, played_days = (series.timeline.day_of(series.end_s - 1) - first_day).days + 1, count(1)

        def on_day() -> None:
            on_progress(next(played_days) / days)

        reusable: Reusable | None = {} if len(task.trials) > 1 or self.weighs_selling else None
        results = []
        for trial in task.trials:
            site = own_site if trial.capacity_kwh is None else with_battery_of(own_site, trial.capacity_kwh)
            outcome = play(name, series, site, trial.method, first_day, on_day, inputs, reusable)
            if trial == self.trials[0]:
                outcome = replace(outcome, record=with_proven_size(outcome.record, inputs, reusable))
            if self.weighs_selling and (trial.capacity_kwh or not self.sizes_kwh) and _sells(outcome.record):
                site = without_selling(site)
                unsold = play(
                    name,
                    series,
                    site,
                    trial.method,
                    first_day,
                    inputs=inputs,
                    reusable=reusable,
                    rivals=False,
                )
                outcome = replace(outcome, unsold=unsold.record)
            output = output_of(outcome) if self.writes_files and trial.capacity_kwh is None else None
            results.append(Result(trial, self.summarize(outcome), output))
        return results


def _sells(record: Record) -> bool:
    worth = battery_worth(record, settled_scores(record))
    return worth is not None and worth.selling_kw > 0
