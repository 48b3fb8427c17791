"""What an inverter that takes four daily windows saves, and what its plans are best judged against.

    python -m benchmarks.timetables DATA

The homes and tariffs are those of `battery_homes`. Under the peak charge, the windows are also chosen
against one forecast in place of the load's distribution: the mean, and the early-biased one.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
import numpy as np
from rich.console import Console

from benchmarks.battery_homes import Runs, summary
from benchmarks.battery_runs import foresight, idle, planned, self_consumption
from benchmarks.battery_trials import HOME_TARIFFS, Case, home_of_today, home_trials
from forepeak.core.battery.planning import PlanJob
from forepeak.core.battery.timetable.revision import Revision
from forepeak.settings.root import Settings
from forepeak.settings.timetable import TimetableSettings
from forepeak.studies.backtest import Reusable
from forepeak.studies.rehearsal import rehearse

_WARMING = {"meter": {"topic": "a"}, "battery": {"capacity_kwh": 5, "power_kw": 2, "timetable": {}}}


@contextmanager
def against(field: str) -> Iterator[None]:
    """Revisions see one future: this field of the forecasts."""
    run, ahead_kw = PlanJob.run, {}

    def plan(job: PlanJob, *arguments: Any) -> Any:
        days_kw = [getattr(forecast, field) for forecast in job.evidence.forecasts]
        ahead_kw["kw"] = job.evidence.ahead(np.concatenate([days_kw[0], days_kw[-1]]))
        return run(job, *arguments)

    def loads_kw(job: Revision) -> Any:
        return np.resize(ahead_kw["kw"][job.state.step :], (job.steps, 1)), np.ones(1)

    with patch.object(PlanJob, "run", plan), patch.object(Revision, "loads_kw", loads_kw):
        yield


@contextmanager
def counting(spent_s: Counter[str], name: str) -> Iterator[None]:
    """The CPU time of plans and revisions."""

    def timed(run: Any) -> Any:
        def job(*arguments: Any) -> Any:
            started_s = time.process_time()
            result = run(*arguments)
            spent_s[name] += time.process_time() - started_s  # type: ignore[assignment]
            return result

        return job

    with patch.object(PlanJob, "run", timed(PlanJob.run)), patch.object(Revision, "run", timed(Revision.run)):
        yield


def compare(case: Case, reusable: Reusable, spent_s: Counter[str]) -> Runs:
    assert case.site.battery is not None
    battery = case.site.battery.model_copy(update={"timetable": TimetableSettings()})
    with_windows = case._replace(site=case.site.model_copy(update={"battery": battery}))
    runs = {"No battery": idle(case), "Self-consumption": self_consumption(case)}
    for name, each in (("A power in every slot", case), ("Windows", with_windows)):
        with counting(spent_s, name):
            runs[name] = planned(each, reusable=reusable)
    for name, field in (
        ("mean", "mean_kw"),
        ("early-biased", "load_kw"),
    ) * case.equipment.tariff.charges_peaks:
        with against(field):
            runs[f"Windows, {name} forecast"] = planned(with_windows, reusable=reusable)
    return runs | {"Perfect foresight": foresight(case)}


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--kind", "kinds", type=click.Choice(list(HOME_TARIFFS)), multiple=True, help="Default: all.")
@click.option("--meters", type=click.IntRange(1), help="Use only the first N files.")
@click.option("--trials", type=click.IntRange(1), default=1, show_default=True, help="Months for each meter.")
def main(data: Path, kinds: tuple[str, ...], meters: int | None, trials: int) -> None:
    results, spent_s, console = (
        defaultdict(list),
        defaultdict[str, Counter[str]](Counter),
        Console(markup=False),
    )
    rehearse(Settings.model_validate({"timezone": "UTC", "sites": {"home": _WARMING}}))
    for trial in home_trials(data, trials, meters):
        forecasts: Reusable = {}
        for kind in kinds or HOME_TARIFFS:
            results[kind].append(compare(home_of_today(trial, kind, data), forecasts, spent_s[kind]))
    for kind, runs in results.items():
        console.print(summary(f"{kind}, {len(runs)} months", runs))
        live_s, windows_s = spent_s[kind].values()
        console.print(f"Planning windows takes {windows_s / live_s:.2f} times the CPU time of the live plan.")


if __name__ == "__main__":
    main()
