"""Cut the same homes' bills with forepeak and with EMHASS, and time a day's planning.

    python -m benchmarks.emhass_peer DATA --emhass-python PATH

PATH is the Python of an environment made with `pip install emhass`. The homes and tariffs are those of
`benchmarks.battery_homes`. Both sides know only earlier slots and published prices, and one simulated battery
follows both. EMHASS runs with its `naive` forecast, and with its trained forecaster. It looks 24 hours ahead,
with the prices of the day before for those that are not out.

EMHASS publishes a plan and leaves the control to its user, so it is given a good controller: the battery
holds the planned peak, and takes up the forecast's error wherever the plan neither buys nor sells.

forepeak's CPU time is its whole backtest, with forecasts and scores. EMHASS's is its forecast and its
optimiser. Neither includes starting up, training or compiling.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import hashlib
import json
import subprocess
import time
from dataclasses import dataclass
from math import inf
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.battery_homes import Runs, summary
from benchmarks.battery_runs import Run, follow, foresight, idle, planned, self_consumption
from benchmarks.battery_trials import HOME_TARIFFS, Case, Trial, home_of_today, home_trials
from forepeak.timeline import DAY_S, ONE_DAY
from forepeak_solver.storage.battery import Rule

FORECASTERS = ("naive", "trained")
TIMED_EVERY = 25
"""Of the plans in a `--keep` file. It shares no factor with a day's slots, so it meets every time of day."""
PUBLISHED_HOUR = 13
NOTHING_KW = 1e-3


@dataclass(frozen=True)
class Setup:
    python: str
    every_minutes: int
    keep: Path | None


class Emhass:
    """Its planner for one case, at the other end of a pipe."""

    def __init__(self, process: subprocess.Popen[str], case: Case, forecaster: str, setup: Setup) -> None:
        self._process, self._case, self._keep = process, case, setup.keep
        series, test, self._tariff = case.trial.series, case.trial.test, case.equipment.tariff
        self._timeline = timeline = series.timeline
        self._site = case.equipment.battery._asdict() | {
            "zone": timeline.zone.key,
            "slot_minutes": timeline.slot_minutes,
            "horizon": timeline.slots_per_day,
            "followed": max(setup.every_minutes // timeline.slot_minutes, 1),
            "peak_price": self._tariff.peak_price,
            "forecaster": forecaster,
            "start_s": test.start_s,
            "history_kw": series.load_kw[: -len(test)].tolist(),
        }
        self._origin = _digest([self._ask(self._site), self._site])
        lines = self._keep.read_text().splitlines() if self._keep and self._keep.exists() else []
        self._kept, self._plan = dict(map(json.loads, lines)), {}
        self.cpu_s: list[float] = []
        """For each plan made. The first also builds and compiles the problem."""

    def decide(self, now_s: int, charge_kwh: float, peak_kw: float) -> Rule:
        number, step = divmod(
            (now_s - self._site["start_s"]) // self._timeline.slot_s, self._site["followed"]
        )
        if not step:
            question = self._question(now_s, charge_kwh, peak_kw)
            self._plan = self._answer(question, is_timed=not number % TIMED_EVERY)
        grid_kw = self._plan["grid_kw"][step]
        cap_kw = max(self._plan["peak_kw"], peak_kw) if self._tariff.charges_peaks else inf
        return Rule(
            self._plan["battery_kw"][step],
            -inf if grid_kw < -NOTHING_KW else 0.0,
            cap_kw if grid_kw > NOTHING_KW else 0.0,
        )

    def _question(self, now_s: int, charge_kwh: float, peak_kw: float) -> dict:
        timeline, starts_s = self._timeline, np.arange(now_s, now_s + DAY_S, self._timeline.slot_s)
        last_day = timeline.day_of(now_s) + ONE_DAY * (timeline.local(now_s).hour >= PUBLISHED_HOUR)
        import_price, export_price = self._case.prices(
            starts_s - DAY_S * (starts_s >= timeline.day_end(last_day))
        )
        return {
            "now_s": now_s,
            "past_kw": self._case.trial.series.between(now_s - 2 * DAY_S, now_s).load_kw.tolist(),
            "import_price": import_price.tolist(),
            "export_price": export_price.tolist(),
            "soc": round(charge_kwh / self._site["capacity_kwh"], 6),
            "peak_kw": round(max(peak_kw, self._tariff.peak_free_kw), 6),
        }

    def _answer(self, question: dict, *, is_timed: bool) -> dict:
        key = _digest([self._origin, question])
        if key in self._kept and not is_timed:
            return self._kept[key]
        plan = self._ask(question)
        self.cpu_s.append(plan.pop("cpu_s"))
        if self._keep and key not in self._kept:
            with self._keep.open("a") as file:
                print(json.dumps([key, plan]), file=file)
        return self._kept.setdefault(key, plan)

    def _ask(self, message: dict) -> dict:
        print(json.dumps(message), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        if not answer:
            raise SystemExit("EMHASS stopped. --emhass-python must be a Python that has emhass 0.18.7.")
        return json.loads(answer)


def _digest(value: object) -> str:
    return hashlib.sha1(json.dumps(value).encode()).hexdigest()


def shortened(trial: Trial, days: int) -> Trial:
    """To the last days of its month, so that both sides know when the peak's period ends."""
    timeline = trial.series.timeline
    return trial._replace(
        first_day=max(timeline.day_of(trial.series.end_s) - days * ONE_DAY, trial.first_day)
    )


def run_forepeak(case: Case) -> tuple[Run, float]:
    """With the CPU seconds for a day. A short run goes first, to compile."""
    planned(case._replace(trial=shortened(case.trial, 1)))
    began_s = time.process_time()
    run = planned(case)
    return run, (time.process_time() - began_s) / len(run.peaks_kw)


def run_emhass(case: Case, forecaster: str, setup: Setup) -> tuple[Run, float]:
    command = [setup.python, "-I", str(Path(__file__).with_name("emhass_planner.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        emhass = Emhass(process, case, forecaster, setup)
        run = follow(case, emhass.decide)
    return run, float(np.mean(emhass.cpu_s[1:] or emhass.cpu_s)) * 24 * 60 / setup.every_minutes


def compare(case: Case, setup: Setup) -> tuple[Runs, dict[str, float]]:
    """With each planner's CPU seconds for a day."""
    planners = {f"EMHASS, {name}": run_emhass(case, name, setup) for name in FORECASTERS}
    planners["forepeak"] = run_forepeak(case)
    runs = {"No battery": idle(case), "Self-consumption": self_consumption(case)}
    runs |= {name: run for name, (run, _) in planners.items()} | {"Perfect foresight": foresight(case)}
    return runs, {name: cpu_s for name, (_, cpu_s) in planners.items()}


def show(kind: str, trials: list[Trial], results: list[tuple[Runs, dict[str, float]]]) -> None:
    runs, times = zip(*results, strict=True)
    each = Table("", *times[0], title="Saving, and CPU time")
    for trial, its in zip(trials, runs, strict=True):
        savings = (its["No battery"].cost - its[name].cost for name in times[0])
        each.add_row(f"{trial.name} {trial.first_day}", *(f"{saving:.2f}" for saving in savings))
    each.add_row("Seconds for a day", *(f"{np.mean([its[name] for its in times]):.2f}" for name in times[0]))
    Console(markup=False).print(summary(kind, list(runs)), each)


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--emhass-python", required=True, type=click.Path(exists=True, dir_okay=False))
@click.option("--kind", "kinds", type=click.Choice(list(HOME_TARIFFS)), multiple=True, help="Default: all.")
@click.option("--meters", type=click.IntRange(1), help="Use only the first N files.")
@click.option("--days", type=click.IntRange(1, 31), default=31, help="Test only a month's last N days.")
@click.option(
    "--every",
    type=click.Choice([15, 30, 60, 120]),
    default=60,
    show_default=True,
    help="Minutes between EMHASS's plans.",
)
@click.option(
    "--keep",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep EMHASS's plans in this file. A later run reuses them, and times a sample again.",
)
def main(
    data: Path,
    emhass_python: str,
    kinds: tuple[str, ...],
    meters: int | None,
    days: int,
    every: int,
    keep: Path | None,
) -> None:
    trials = [shortened(trial, days) for trial in home_trials(data, 1, meters)]
    setup = Setup(emhass_python, every, keep)
    for kind in kinds or HOME_TARIFFS:
        show(kind, trials, [compare(home_of_today(trial, kind, data), setup) for trial in trials])


if __name__ == "__main__":
    main()
