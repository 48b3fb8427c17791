"""Score `auto`'s day-ahead forecasts beside the rules that other energy managers use.

    python -m benchmarks.forecast_accuracy DATA_PATH

Each fully measured day after a meter's first 16 weeks is forecast from the days before it. A figure is the
ratio of a meter's mean daily error to that of the 30-day mean (or quantiles), averaged over the meters.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections import defaultdict
from datetime import timedelta
from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray

from benchmarks.meter_data import read_meters
from forepeak.core.forecasting import clock_changes, wall_clock_days
from forepeak.history.series import Series
from forepeak.settings.forecast import ErrorSettings
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import LEVELS, DayForecast, Question
from forepeak_solver.forecasting.past import newest_readings
from forepeak_solver.forecasting.scores import score_day

Floats = NDArray[np.float64]

WARM_UP_DAYS = 112
YARDSTICK = "30-day mean"
RIVALS = ("persistence", "last-week", "moving-average", "weekday-mean")
COLUMNS = ("biased", "rmse", "pinball", "in 5-95%", "unusual")


def thirty_days(past_kw: Floats) -> DayForecast:
    month_kw = newest_readings(past_kw, 30)
    quantile = np.nanquantile if np.isnan(month_kw).any() else np.quantile
    return DayForecast(np.nanmean(month_kw, axis=0), quantiles_kw=quantile(month_kw, LEVELS, axis=0))


def figures(actual_kw: Floats, forecast: DayForecast, question: Question) -> Floats:
    """One for each of `COLUMNS`; NaN where the forecast does not give what it takes."""
    scores = score_day(actual_kw, forecast, question.measure)
    rmse_kw = scores.rmse_kw if scores.mean_rmse_kw is None else scores.mean_rmse_kw
    unusual = None if forecast.spread_kw is None else scores.biased_error > forecast.spread_kw * np.log(20)
    return np.array([scores.biased_error, rmse_kw, scores.crps_kw, scores.coverage, unusual], dtype=float)


def score_meter(
    series: Series, methods: list[str], every: int, history_days: int | None
) -> dict[str, Floats]:
    """Empty if the meter has no day to score."""
    timeline = series.timeline
    end_day = timeline.day_of(series.end_s)
    days_kw = wall_clock_days(series, end_day)
    measure, memo, daily = ErrorSettings().measure(timeline.slot_minutes), {}, defaultdict(list)
    for row in range(WARM_UP_DAYS, len(days_kw), every):
        past_kw = days_kw[:row][-(history_days or row) :]
        if np.isnan(days_kw[row]).any() or np.isnan(past_kw).all(axis=0).any():
            continue
        day = end_day - timedelta(len(days_kw) - row)
        changes = clock_changes(timeline, day, min(row, WARM_UP_DAYS))
        question = Question(past_kw, day.toordinal(), measure=measure, clock_changes=changes, memo=memo)
        forecasts = {name: catalog.forecast(name, question)[0] for name in methods}
        for name, forecast in (forecasts | {YARDSTICK: thirty_days(past_kw)}).items():
            daily[name].append(figures(days_kw[row], forecast, question))
    means = {name: np.mean(rows, axis=0) for name, rows in daily.items()}
    return {name: mean / [*means[YARDSTICK][:3], 1, 1] for name, mean in means.items()}


@click.command(help=__doc__)
@click.argument("data_path", type=click.Path(exists=True, path_type=Path))
@click.option("--meters", type=int, help="Use only the first so many files.")
@click.option("--slot-minutes", default=30)
@click.option("--every", default=1, help="Score only one day in so many. Avoid multiples of 7.")
@click.option("--history-days", type=click.IntRange(1), help="Show every method only the last so many days.")
@click.option("--method", "others", multiple=True, type=click.Choice(list(catalog.METHODS)), help="Add this.")
def main(
    data_path: Path,
    meters: int | None,
    slot_minutes: int,
    every: int,
    history_days: int | None,
    others: tuple[str, ...],
) -> None:
    methods = list(dict.fromkeys(("auto", *others, *RIVALS)))
    files = read_meters(data_path, slot_minutes, meters)
    scored = [found for file in files if (found := score_meter(file.series, methods, every, history_days))]
    if not scored:
        raise SystemExit(f"No meter in {data_path} has a whole day after its first {WARM_UP_DAYS}.")
    table = {name: np.mean([meter[name] for meter in scored], axis=0) for name in scored[0]}
    print(f"{f'{len(scored)} meters':22}" + "".join(f"{column:>10}" for column in COLUMNS))
    for name, row in sorted(table.items(), key=lambda item: item[1][0]):
        print(f"{name:22}" + "".join(f"{'-':>10}" if np.isnan(value) else f"{value:10.3f}" for value in row))


if __name__ == "__main__":
    main()
