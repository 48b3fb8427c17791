"""Cut the same homes' bills with forepeak and with EMHASS, and time a day's planning.

    python -m benchmarks.emhass_peer DATA_PATH --emhass-python PATH

PATH is the Python of an environment made with `pip install emhass`. Each home is tested for a calendar
month. Both sides decide at the start of each slot, knowing only earlier slots, and one simulated battery
follows both.

EMHASS publishes a plan and leaves the control to its user, so it runs twice: with its battery power
followed blind, and behind a controller that departs from that power to hold the planned peak and to avoid
export. This takes four or five minutes for each home.

forepeak's CPU time is its whole backtest, with forecasts and scores. EMHASS's is its forecast and its
optimiser. Neither includes starting up or compiling.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_NUM_THREADS", "1")

import hashlib
import json
import subprocess
import time
from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.table import Table

from benchmarks.battery_share import foresight_cost
from benchmarks.battery_trials import TARIFF, Trial, site_for, spread_trials
from benchmarks.meter_data import read_meters
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.pricing import bill, slot_prices
from forepeak.studies.backtest import play
from forepeak.timeline import DAY_S
from forepeak_solver.storage.battery import Rule

CONTROLLERS: dict[str, Callable[[dict], Rule]] = {
    "peak held": lambda plan: Rule(plan["battery_kw"], 0.0, plan["peak_kw"]),
    "blind": lambda plan: Rule(plan["battery_kw"]),
}
TIMED_EVERY = 25
"""Of the plans in a `--keep` file. It shares no factor with a day's slots, so it meets every time of day."""

Decide = Callable[[int, float, float], Rule]
"""From a slot's start, the battery's charge, and the month's peak so far."""


def equipment_for(trial: Trial) -> Equipment:
    return Equipment.of(site_for(trial, TARIFF), trial.series.timeline)


def follow(trial: Trial, decide: Decide) -> NDArray[np.float64]:
    """The grid power in each slot of the test. The battery starts half full, with no peak incurred."""
    test, battery, hours = trial.test, equipment_for(trial).battery, trial.series.timeline.slot_hours
    charge_kwh, peak_kw, grid_kw = battery.capacity_kwh / 2, 0.0, []
    for start_s, load_kw in zip(test.starts_s.tolist(), test.load_kw, strict=True):
        rule = decide(start_s, charge_kwh, peak_kw)
        power_kw = battery.deliverable(rule.wanted_kw(load_kw), charge_kwh, hours)
        charge_kwh += battery.stored_kwh(power_kw * hours)
        grid_kw.append(load_kw + power_kw)
        peak_kw = max(peak_kw, grid_kw[-1])
    return np.array(grid_kw)


def run_forepeak(trial: Trial) -> tuple[NDArray[np.float64], float]:
    """The grid power, and the CPU seconds for a day. A short run goes first, to compile."""
    series, test, site = trial.series, trial.test, site_for(trial, TARIFF)
    warm_up = series.between(series.start_s, test.start_s + 2 * DAY_S)
    play(trial.name, warm_up, site, first_day=trial.first_day)
    began_s = time.process_time()
    outcome = play(trial.name, series, site, first_day=trial.first_day)
    cpu_s = time.process_time() - began_s
    rules = {
        start_s: Rule(
            command.battery_kw,
            -inf if command.grid_min_kw is None else command.grid_min_kw,
            inf if command.grid_max_kw is None else command.grid_max_kw,
        )
        for start_s, command in zip(test.starts_s.tolist(), outcome.commands, strict=True)
    }
    return follow(trial, lambda start_s, *_: rules[start_s]), cpu_s * DAY_S / (test.end_s - test.start_s)


class Emhass:
    """Its planner for one trial, at the other end of a pipe."""

    def __init__(self, process: subprocess.Popen[str], trial: Trial, keep: Path | None) -> None:
        self._process, self._series, self._keep = process, trial.series, keep
        timeline, equipment = trial.series.timeline, equipment_for(trial)
        self._tariff = equipment.tariff
        self._site = equipment.battery._asdict() | {
            "zone": timeline.zone.key,
            "slot_minutes": timeline.slot_minutes,
            "horizon": timeline.slots_per_day,
            "peak_price": self._tariff.peak_price,
        }
        self._version = self._ask(self._site)
        lines = keep.read_text().splitlines() if keep and keep.exists() else []
        self._kept = dict(map(json.loads, lines))
        self.cpu_s: list[float] = []
        """For each plan made. The first also builds and compiles the problem."""

    def decide(self, control: Callable[[dict], Rule], now_s: int, charge_kwh: float, peak_kw: float) -> Rule:
        series, timeline = self._series, self._series.timeline
        starts_s = np.arange(now_s, now_s + DAY_S, timeline.slot_s)
        import_price, export_price = slot_prices(self._tariff, timeline, starts_s)
        question = {
            "now_s": now_s,
            "past_kw": series.between(now_s - 2 * DAY_S, now_s).load_kw.tolist(),
            "import_price": import_price.tolist(),
            "export_price": export_price.tolist(),
            "soc": round(max(0.0, charge_kwh) / self._site["capacity_kwh"], 6),
            "peak_kw": round(peak_kw, 6),
        }
        return control(self._plan(question))

    def _plan(self, question: dict) -> dict:
        key = hashlib.sha1(json.dumps([self._version, self._site, question]).encode()).hexdigest()
        slot_number = question["now_s"] // self._series.timeline.slot_s
        if key in self._kept and slot_number % TIMED_EVERY:
            return self._kept[key]
        plan = self._ask(question)
        self.cpu_s.append(plan.pop("cpu_s"))
        if self._keep and key not in self._kept:
            self._kept[key] = plan
            with self._keep.open("a") as file:
                print(json.dumps([key, plan]), file=file)
        return self._kept.get(key, plan)

    def _ask(self, message: dict) -> dict:
        print(json.dumps(message), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        if not answer:
            raise SystemExit("EMHASS stopped. --emhass-python must be a Python that has emhass 0.18.7.")
        return json.loads(answer)


def run_emhass(trial: Trial, python: str, keep: Path | None) -> tuple[list[NDArray[np.float64]], float]:
    """The grid power under each controller, and the CPU seconds for a day."""
    command = [python, "-I", str(Path(__file__).with_name("emhass_planner.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        emhass = Emhass(process, trial, keep)
        grids_kw = [follow(trial, partial(emhass.decide, control)) for control in CONTROLLERS.values()]
    return grids_kw, float(np.mean(emhass.cpu_s[1:])) * trial.series.timeline.slots_per_day


def compare(trial: Trial, python: str, keep: Path | None) -> list[float]:
    """The bill without a battery; what perfect foresight, forepeak and EMHASS save; and the two times."""
    our_kw, our_s = run_forepeak(trial)
    emhass_kw, emhass_s = run_emhass(trial, python, keep)
    test, equipment = trial.test, equipment_for(trial)
    bill_of = partial(bill, equipment.tariff, test.timeline, test.start_s)
    before = bill_of(test.load_kw)
    after = [foresight_cost(equipment, test), *map(bill_of, [our_kw, *emhass_kw])]
    return [before, *(before - cost for cost in after), our_s, emhass_s]


def show(trials: list[Trial], results: list[list[float]]) -> None:
    savers = "Perfect foresight", "forepeak", *(f"EMHASS, {name}" for name in CONTROLLERS)
    savings = Table("Meter", "Month", "Bill", *savers, title="Saving")
    times = Table("Meter", "Month", "forepeak", "EMHASS", "Ratio", title="CPU seconds for a day")
    names = [(trial.name, f"{trial.first_day:%Y-%m}") for trial in trials] + [("mean", "")]
    for name, (*money, our_s, emhass_s) in zip(names, [*results, np.mean(results, axis=0)], strict=True):
        savings.add_row(*name, *(f"{amount:.2f}" for amount in money))
        times.add_row(*name, f"{our_s:.3f}", f"{emhass_s:.2f}", f"{our_s / emhass_s:.3f}")
    Console(markup=False).print(savings, times)


@click.command(help=__doc__)
@click.argument("data_path", type=click.Path(exists=True, path_type=Path))
@click.option("--emhass-python", required=True, type=click.Path(exists=True, dir_okay=False))
@click.option("--meters", type=click.IntRange(1), default=1, show_default=True, help="Use the first N files.")
@click.option(
    "--keep",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep EMHASS's plans in this file. A later run reuses them, and times a sample again.",
)
def main(data_path: Path, emhass_python: str, meters: int, keep: Path | None) -> None:
    trials = spread_trials(list(read_meters(data_path, limit=meters)))
    if not trials:
        raise SystemExit(f"No meter in {data_path} has 16 weeks of readings and then a whole calendar month.")
    show(trials, [compare(trial, emhass_python, keep) for trial in trials])


if __name__ == "__main__":
    main()
