"""Time a day's `auto` forecast beside a default LightGBM, and KD-IC's week ahead, on one thread.

    python -m benchmarks.forecast_speed DATA_PATH

Each gets the same 16 weeks. `auto` keeps nothing between forecasts, so its time holds all of its tuning, and
its mean, quantiles and profile. LightGBM is fitted once and gives only a mean; building its features is not
timed. The contenders take turns, and each keeps its median CPU time.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_NUM_THREADS", "1")

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import click
import lightgbm
import numpy as np
from numpy.typing import NDArray

from benchmarks.meter_data import read_meters
from forepeak.core.forecasting import wall_clock_days
from forepeak.history.series import Series
from forepeak.settings.forecast import ErrorSettings
from forepeak.timeline import ONE_DAY
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import Question
from forepeak_solver.forecasting.past import weekday

HISTORY_DAYS = 112
TURNS = 7


def question_for(series: Series) -> Question:
    """The day after the meter's last 16 whole weeks."""
    timeline = series.timeline
    day = timeline.day_of(series.end_s) - ONE_DAY
    past_kw = wall_clock_days(series, day)[-HISTORY_DAYS:]
    return Question(past_kw, day.toordinal(), measure=ErrorSettings().measure(timeline.slot_minutes))


def features(question: Question) -> NDArray[np.float64]:
    """A row for each slot from day 8 to the day to forecast: its time, and the last week's load."""
    past_kw, tables = question.past_kw, []
    days, slots = past_kw.shape
    for row in range(7, days + 1):
        week_kw = past_kw[row - 7 : row]
        calendar = np.arange(slots), weekday(question.first_day - days + row)
        loads_kw = week_kw[-1], week_kw[-2], week_kw[0], week_kw.mean(axis=0), week_kw[-1].mean()
        tables.append(np.column_stack(np.broadcast_arrays(*calendar, *loads_kw)))
    return np.vstack(tables)


def contenders(question: Question) -> dict[str, Callable[[], object]]:
    table, slots = features(question), question.past_kw.shape[1]
    targets_kw = question.past_kw[7:].ravel()
    measured = ~np.isnan(targets_kw)
    training = table[:-slots][measured], targets_kw[measured]
    week = replace(question, days_ahead=7, memo={})
    return {
        "LightGBM": lambda: (
            lightgbm.LGBMRegressor(n_jobs=1, verbose=-1).fit(*training).predict(table[-slots:])
        ),
        "auto": lambda: catalog.forecast("auto", question),
        "early-biased": lambda: catalog.forecast("early-biased", question),
        "kd-ic, a week": lambda: catalog.forecast("kd-ic", week),
        "kd-ic, a week and its four-weekly fit": lambda: catalog.forecast("kd-ic", replace(week, memo={})),
    }


def times_ms(runs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """The first turn is not counted: it loads code and fills the memo."""
    taken_s: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(TURNS + 1):
        for name, run in runs.items():
            began_s = time.process_time()
            run()
            taken_s[name].append(time.process_time() - began_s)
    return {name: 1000 * float(np.median(turns_s[1:])) for name, turns_s in taken_s.items()}


@click.command(help=__doc__)
@click.argument("data_path", type=click.Path(exists=True, path_type=Path))
@click.option("--meters", default=5, help="Use the first so many files.")
@click.option("--slot-minutes", default=30)
def main(data_path: Path, meters: int, slot_minutes: int) -> None:
    questions = [question_for(meter.series) for meter in read_meters(data_path, slot_minutes, meters)]
    timed = [times_ms(contenders(question)) for question in questions]
    means_ms = {name: np.mean([meter[name] for meter in timed]) for name in timed[0]}
    print(f"{f'{len(timed)} meters, {slot_minutes}-minute slots':40}{'ms':>8}{'/ LightGBM':>12}")
    for name, mean_ms in means_ms.items():
        print(f"{name:40}{mean_ms:8.1f}{mean_ms / means_ms['LightGBM']:12.3f}")


if __name__ == "__main__":
    main()
