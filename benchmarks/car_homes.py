"""A month's bill with a car that is charged at once, by forepeak or with foresight; and the plan's CPU time.

    python -m benchmarks.car_homes DATA

The homes, batteries and capacity tariff are those of `battery_homes`. Each gets one driver's stays from
DATA/cars, moved by whole weeks onto its dates.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import csv
import gzip
import time
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import cycle
from math import inf
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.battery_homes import Runs, summary
from benchmarks.battery_runs import Run, billed, follow, idle, inputs_of, self_consumption
from benchmarks.battery_trials import Case, Trial, home_of_today, home_trials
from forepeak.core.battery.pricing import Floats
from forepeak.files.request_file import FiledRequest
from forepeak.settings.flexible import FlexibleSettings
from forepeak.studies.backtest import Outcome, Reusable, play
from forepeak_solver.storage.battery import Rule

CAR_KW = 7.4
CAR = {"car": FlexibleSettings(power_kw=CAR_KW)}
_FULLEST_SHARE = 0.9  # of what the charger could give in a stay; some drivers had a stronger one

Stay = tuple[int, int, float]
"""Its first slot of the test, the slot by which it is due, and its energy."""


def requests_of(trial: Trial, path: Path) -> list[FiledRequest]:
    """On the same weekdays and clock times, in whole slots. None spans the test's start or end."""
    with gzip.open(path, "rt") as file:
        rows = list(csv.DictReader(file))
    series, timeline, requests = trial.series, trial.series.timeline, []
    year = int(rows[len(rows) // 2]["plugged_in"][:4])
    shift = timedelta(weeks=round((trial.first_day - trial.first_day.replace(year=year)).days / 7))
    for row in rows:
        start_s, by_s = (
            (datetime.fromisoformat(row[key]).replace(tzinfo=timeline.zone) + shift).timestamp()
            for key in ("plugged_in", "unplugged")
        )
        start_s, by_s = timeline.ceil(start_s), timeline.floor(by_s)
        kwh = min(float(row["kwh"]), _FULLEST_SHARE * CAR_KW * (by_s - start_s) / 3600)
        is_free = start_s >= (requests[-1].by_s if requests else series.start_s)
        if kwh > 0.5 and is_free and by_s <= series.end_s and not start_s < trial.test.start_s < by_s:
            requests.append(FiledRequest(start_s, by_s, "car", kwh))
    return requests


def with_car(case: Case, stays: list[Stay], offered_kw: Floats) -> Case:
    """The case, with what the car takes of those offers in its load."""
    series, hours = case.trial.series, case.trial.series.timeline.slot_hours
    kwh, start = series.kwh.copy(), len(series) - len(offered_kw)
    for first, due, needed_kwh in stays:
        taken_kwh = np.minimum(np.cumsum(hours * offered_kw[first:due]), needed_kwh)
        if taken_kwh[-1] < needed_kwh - 1e-3:
            raise SystemExit(f"{case.trial.name}: the car left {needed_kwh - taken_kwh[-1]:.1f} kWh short.")
        kwh[start + first : start + due] += np.diff(taken_kwh, prepend=0)
    return case._replace(trial=case.trial._replace(series=replace(series, kwh=kwh)))


def commanded(case: Case, stays: list[Stay], outcome: Outcome) -> Run:
    test, turns = case.trial.test, [each["car"] for each in outcome.flexible_commands]
    room_kw = (
        np.array([inf if each.load_max_kw is None else each.load_max_kw for each in turns]) - test.load_kw
    )
    rules = {
        start_s: Rule(
            command.battery_kw,
            -inf if command.grid_min_kw is None else command.grid_min_kw,
            inf if command.grid_max_kw is None else command.grid_max_kw,
        )
        for start_s, command in zip(test.starts_s.tolist(), outcome.commands, strict=True)
        if command is not None
    }
    loaded = with_car(case, stays, np.clip(room_kw, 0, [each.power_kw for each in turns]))
    return follow(loaded, lambda start_s, *_: rules.get(start_s, Rule()))


def foresight(case: Case, stays: list[Stay], *, has_battery: bool) -> Run:
    """One linear programme, over each slot's charging, discharging, charge, car and import, and the peak."""
    test, battery, tariff = case.trial.test, case.equipment.battery, case.equipment.tariff
    count, hours, (buy, sell) = len(test), test.timeline.slot_hours, case.prices(test.starts_s)
    plugged = np.array([[first <= slot < due for slot in range(count)] for first, due, _ in stays])
    same, none, column = sparse.eye(count), sparse.csr_matrix((count, count)), np.ones((count, 1))
    flows = [same * hours * battery.efficiency, -same * hours / battery.efficiency]
    highest = np.repeat([*[battery.charge_kw * has_battery] * 2, battery.capacity_kwh], count)
    kept = np.r_[np.zeros(count - 1), -max(np.quantile(buy, 0.05), 0)]
    best = linprog(
        np.r_[
            hours * np.r_[sell, battery.wear_price - sell],
            kept,
            hours * np.r_[sell, buy - sell],
            tariff.peak_price,
        ],
        A_ub=sparse.bmat(
            [
                [same, -same, none, same, -same, None],
                [None, None, None, None, same, -column],
                [same, same, None, None, None, None],
            ]
        ),
        b_ub=np.r_[-test.load_kw, np.zeros(count), np.full(count, battery.charge_kw)],
        A_eq=sparse.bmat(
            [
                [*flows, sparse.eye(count, k=-1) - same, None, none, 0 * column],
                [None, None, None, hours * plugged, None, None],
            ]
        ),
        b_eq=np.r_[-battery.capacity_kwh / 2, np.zeros(count - 1), [kwh for *_, kwh in stays]],
        bounds=np.c_[
            np.r_[np.zeros(5 * count), tariff.peak_free_kw],
            np.r_[highest, CAR_KW * plugged.any(axis=0), np.full(count + 1, inf)],
        ],
    )
    into_kw, out_kw, charge_kwh, car_kw = best.x[: 4 * count].reshape(4, count)
    return billed(case, test.load_kw + into_kw - out_kw + car_kw, hours * out_kw.sum(), charge_kwh[-1])


def compare(case: Case, requests: list[FiledRequest]) -> tuple[Runs, Runs, list[float]]:
    """With the battery and without; and each backtest's CPU seconds. Only the first makes forecasts."""
    trial, test, forecasts = case.trial, case.trial.test, Reusable()
    inputs, cpu_s = replace(inputs_of(case), requests=requests), []

    def played(**changes: object) -> Outcome:
        site, began_s = case.site.model_copy(update=changes), time.process_time()
        given = inputs if site.flexible else replace(inputs, requests=())
        outcome = play(
            trial.name, trial.series, site, None, trial.first_day, inputs=given, reusable=forecasts
        )
        cpu_s.append(time.process_time() - began_s)
        return outcome

    played(battery=None), played(battery=None), played()
    both, alone = played(flexible=CAR), played(flexible=CAR, battery=None)
    stays = [
        (
            *((int(at_s) - test.start_s) // test.timeline.slot_s for at_s in (each.start_s, each.by_s)),
            each.kwh,
        )
        for each in requests
        if each.start_s >= test.start_s
    ]
    at_once = with_car(case, stays, np.full(len(test), CAR_KW))
    with_battery = {
        "At once, no battery": idle(at_once),
        "At once, self-consumption": self_consumption(at_once),
        "forepeak": commanded(case, stays, both),
        "Perfect foresight": foresight(case, stays, has_battery=True),
    }
    without = {
        "At once": idle(at_once),
        "forepeak": commanded(case, stays, alone),
        "Perfect foresight": foresight(case, stays, has_battery=False),
    }
    return with_battery, without, cpu_s


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--meters", type=click.IntRange(1), help="Use only the first N files.")
@click.option("--trials", type=click.IntRange(1), default=2, show_default=True, help="Months for each meter.")
def main(data: Path, meters: int | None, trials: int) -> None:
    months, drivers = home_trials(data, trials, meters), cycle(sorted((data / "cars").glob("*.csv.gz")))
    cases = [(home_of_today(trial, "capacity", data), requests_of(trial, next(drivers))) for trial in months]
    first = cases[0][0]  # its last day loads the compiled code, which is not to be timed
    play(
        "",
        first.trial.series,
        first.site,
        None,
        first.trial.series.timeline.day_of(first.trial.series.end_s - 1),
    )
    with_battery, without, cpu_s = zip(*(compare(*each) for each in cases), strict=True)
    console = Console(markup=False)
    console.print(summary(f"A car and a battery, {len(cases)} months", list(with_battery)))
    console.print(summary(f"A car alone, {len(cases)} months", list(without)))
    forecasting_s, unplanned_s, battery_s, both_s, alone_s = np.sum(cpu_s, axis=0)
    planning = [(each_s - unplanned_s) / (battery_s - unplanned_s) for each_s in (both_s, alone_s)]
    whole = (both_s + forecasting_s - unplanned_s) / (battery_s + forecasting_s - unplanned_s)
    console.print(
        f"CPU time of planning, against the battery alone: {planning[0]:.2f} with a car as well, and "
        f"{planning[1]:.2f} for the car alone. The whole backtest with both: {whole:.2f}."
    )


if __name__ == "__main__":
    main()
