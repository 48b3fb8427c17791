"""Score `auto` with a weather forecast beside itself without, and beside LightGBM given the same weather.

    python -m benchmarks.forecast_weather DATA

Each case is up to a year of history and eight weeks of day-ahead forecasts. LightGBM corrects a 7-day mean
from lags, the calendar and the weather, and is fitted again each week. Errors are ratios, averaged over the
cases. The cost is the CPU time of one day's forecast over that of one of LightGBM's fits.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import click
import lightgbm
import numpy as np

from benchmarks.forecast_accuracy import Floats, figures
from benchmarks.weather_cases import SOURCES, TEST_DAYS, questions, read_case
from forepeak.history.series import Series
from forepeak.signals import Signals
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.forecasting.past import weekday

OPTIONS = {"learning_rate": 0.05, "num_leaves": 15, "feature_fraction": 0.7, "num_threads": 1, "verbose": -1}
TREES = 200
COLUMNS = ("biased/LGBM", "rmse/LGBM", "rmse/without", "pinball/without", "in 5-95%", "cost")


def features(question: Question) -> tuple[Floats, Floats]:
    """By day, slot and feature, up to the day to forecast; and the 7-day mean that they are to correct."""
    load_kw = np.vstack([question.past_kw, np.full(question.past_kw.shape[1], np.nan)])
    days, slots = load_kw.shape

    def before(values: Floats, back: int) -> Floats:
        return np.vstack([np.full((back, slots), np.nan), values[:-back]])

    def usual(values: Floats) -> Floats:
        return np.mean([before(values, back) for back in range(1, 8)], axis=0)

    usual_kw = usual(load_kw)
    surprises_kw = before(load_kw - usual_kw, 1)
    columns = [before(load_kw, back) - usual_kw for back in (1, 2, 7, 14)]
    columns += [surprises_kw[:, -last:].mean(axis=1, keepdims=True) for last in (slots // 8, slots)]
    weekdays = [[weekday(question.first_day - back)] for back in range(days - 1, -1, -1)]
    columns += [usual_kw, np.arange(slots), np.array(weekdays)]
    for values in question.weather.values():
        last_24_hours = np.convolve(values.ravel(), np.ones(slots) / slots)[: values.size].reshape(
            days, slots
        )
        for each in (values, last_24_hours):
            columns += [each, each - before(each, 1), each - usual(each)]
    return np.stack(np.broadcast_arrays(*columns), axis=-1), usual_kw


def boosted(asked: list[Question]) -> tuple[list[DayForecast], float]:
    """LightGBM's forecasts, and the median CPU seconds of a fit."""
    forecasts, taken_s = [], []
    for number, question in enumerate(asked):
        table, usual_kw = features(question)
        if number % 7 == 0:
            targets_kw = question.past_kw - usual_kw[:-1]
            known, began_s = ~np.isnan(targets_kw), time.process_time()
            model = lightgbm.train(OPTIONS, lightgbm.Dataset(table[:-1][known], targets_kw[known]), TREES)
            taken_s.append(time.process_time() - began_s)
        correction_kw = model.predict(table[-1], num_threads=1)
        forecasts.append(DayForecast(np.nan_to_num(usual_kw[-1]) + correction_kw))
    return forecasts, float(np.median(taken_s))


def ours(asked: list[Question]) -> tuple[list[DayForecast], float]:
    forecasts, taken_s = [], []
    for question in asked:
        began_s = time.process_time()
        forecasts += catalog.forecast("auto", question)
        taken_s.append(time.process_time() - began_s)
    return forecasts, float(np.median(taken_s))


def score_case(series: Series, weather: Signals) -> list[float]:
    """One figure for each of `COLUMNS`."""
    asked, actual_kw = questions(series, weather)
    (informed, own_s), (rival, rival_s) = ours(asked), boosted(asked)
    plain, _ = ours([replace(question, weather={}) for question in asked])
    scored = np.flatnonzero(~np.isnan(actual_kw).any(axis=1))
    own, without, other = (
        np.mean([figures(actual_kw[day], forecasts[day], asked[day]) for day in scored], axis=0)
        for forecasts in (informed, plain, rival)
    )
    return [*own[:2] / other[:2], *own[1:3] / without[1:3], own[3], own_s / rival_s]


def show(name: str, row: Floats | list[float]) -> None:
    print(f"{name:36}" + "".join(f"{value:16.3f}" for value in row), flush=True)


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--kind", type=click.Choice(sorted({source.kind for source in SOURCES})), help="Default: all.")
def main(data: Path, kind: str | None) -> None:
    print(" " * 36 + "".join(f"{column:>16}" for column in COLUMNS))
    rows = defaultdict(list)
    for source in SOURCES:
        for first_day in source.first_days if kind in (None, source.kind) else ():
            rows[source.kind].append(score_case(*read_case(data, source, first_day, TEST_DAYS)))
            show(f"{source.meter} {first_day:%Y-%m}", rows[source.kind][-1])
    print()
    for name, cases in rows.items():
        show(f"{name}, {len(cases)} cases", np.mean(cases, axis=0))


if __name__ == "__main__":
    main()
