"""Plant lasting steps in real load, and see how soon `auto` follows them. Count the steps that it tells of.

    python -m benchmarks.forecast_steps DATA/substation DATA/london-feeders

From a random day on, every reading is scaled. A figure is the RMSE of the mean on days 3 to 7, over that of
the same days with the whole record scaled alike. `told` is the share of steps that the third day's forecast
named. `Unplanted` counts the steps that are named in a meter-year of the record as it is.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray

from benchmarks.meter_data import read_meters
from forepeak.core.forecasting import wall_clock_days
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.auto.levelling import levelled
from forepeak_solver.forecasting.method import DayForecast, Question

Floats = NDArray[np.float64]

GAINS = (0.6, 0.8, 1.2, 1.4, 1.6)
JUDGED = range(2, 7)
"""Days since the step."""
WARM_UP_DAYS = 56


def forecast(days_kw: Floats, first_day: int, row: int) -> DayForecast:
    return catalog.forecast("auto", Question(days_kw[:row], first_day + row))[0]


def error_kw(days_kw: Floats, first_day: int, step_row: int) -> float:
    rows = [step_row + since for since in JUDGED]
    misses_kw = np.array([forecast(days_kw, first_day, row).mean_kw for row in rows]) - days_kw[rows]
    return float(np.sqrt((misses_kw**2).mean(axis=1)).mean())


def trial(days_kw: Floats, first_day: int, step_row: int) -> Floats:
    """A row for each gain: the errors with the step and without it, in mean loads, and if it was told."""
    size_kw, plain_kw, found = np.nanmean(np.abs(days_kw)), error_kw(days_kw, first_day, step_row), []
    for gain in GAINS:
        stepped_kw = np.vstack([days_kw[:step_row], gain * days_kw[step_row:]])
        step = forecast(stepped_kw, first_day, step_row + JUDGED[0]).step
        is_told = step is not None and abs(step.first_day - first_day - step_row) <= 1
        found.append(
            [error_kw(stepped_kw, first_day, step_row) / size_kw, gain * plain_kw / size_kw, is_told]
        )
    return np.array(found)


def told_steps(days_kw: Floats, first_day: int) -> int:
    """Those that lasted for one forecast only count too."""
    told = (levelled(days_kw[:row], first_day + row, frozenset()).told for row in range(1, len(days_kw)))
    return len({step.first_day for step in told if step})


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--trials", default=40, show_default=True, help="For each folder.")
@click.option("--meters", type=int, help="Use only the first so many files.")
def main(folders: tuple[Path, ...], trials: int, meters: int | None) -> None:
    random = np.random.default_rng(1)
    print(f"{'':20}" + "".join(f"{gain - 1:+8.0%} (told)" for gain in GAINS) + f"{'Unplanted':>11}")
    for folder in folders:
        files, found, told, days = list(read_meters(folder, limit=meters)), [], 0, 0
        for file in files:
            end_day = file.series.timeline.day_of(file.series.end_s)
            days_kw = wall_clock_days(file.series, end_day)
            first_day = end_day.toordinal() - len(days_kw)
            rows = range(WARM_UP_DAYS, len(days_kw) - JUDGED[-1])
            whole = [row for row in rows if not np.isnan(days_kw[row : row + JUDGED.stop]).any()]
            chosen = random.permutation(whole)[: -(-trials // len(files))]
            found += [trial(days_kw, first_day, row) for row in chosen.tolist()]
            told, days = told + told_steps(days_kw, first_day), days + len(days_kw)
        cells = (f"{stepped / plain:8.2f} ({share:4.0%})" for stepped, plain, share in np.mean(found, axis=0))
        print(f"{folder.name:20}{''.join(cells)}{365 * told / days:11.2f}", flush=True)


if __name__ == "__main__":
    main()
