"""Score and time `auto` beside Chronos-2, a large pretrained model, with and without weather.

    python -m benchmarks.chronos_peer DATA --chronos-python PATH

PATH is the Python of an environment made with `pip install chronos-forecasting`, which downloads the model on
first use. The cases are those of `benchmarks.forecast_weather`. Chronos-2 is not tuned, and sees the last 12
weeks. Its profile is its median, and its mean that of its quantiles. It may have been trained on these data.

Errors are `auto`'s over Chronos-2's, so below 1 `auto` is ahead. After the RMSE comes its standard error.
Both run on one thread, and neither's time includes starting up.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import subprocess
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks.forecast_accuracy import Floats, figures
from benchmarks.weather_cases import SOURCES, TEST_DAYS, questions, read_case
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import LEVELS, DayForecast, Question

CONTEXT_DAYS = 84


def chronos(peer: subprocess.Popen, question: Question) -> tuple[DayForecast, float]:
    past_kw = question.past_kw[-CONTEXT_DAYS:]
    asked = {
        "past_kw": past_kw.ravel().tolist(),
        "weather": {
            name: days[-len(past_kw) - 1 :].ravel().tolist() for name, days in question.weather.items()
        },
        "slots": past_kw.shape[1],
        "levels": LEVELS.tolist(),
    }
    print(json.dumps(asked), file=peer.stdin, flush=True)
    if not (line := peer.stdout.readline()):
        raise SystemExit("Chronos-2 has stopped; its error is above.")
    answer = json.loads(line)
    quantiles_kw = np.array(answer["quantiles_kw"])
    return DayForecast(quantiles_kw[len(LEVELS) // 2], quantiles_kw.mean(axis=0), quantiles_kw), answer[
        "cpu_s"
    ]


def ours(question: Question) -> tuple[DayForecast, float]:
    catalog.forecast("auto", question)  # untimed, to refill the caches that the peer emptied
    began_s = time.process_time()
    [forecast] = catalog.forecast("auto", question)
    return forecast, time.process_time() - began_s


def contest(peer: subprocess.Popen, question: Question, actual_kw: Floats) -> Floats:
    """Rows for `auto` and for Chronos-2: the biased error, the RMSE, the pinball loss and CPU seconds."""
    answers = ours(question), chronos(peer, question)
    return np.array([[*figures(actual_kw, forecast, question)[:3], cpu_s] for forecast, cpu_s in answers])


def show(name: str, cases: list[Floats]) -> None:
    """Each case has the `contest` of each of its days, and counts alike whatever its size."""
    days = np.concatenate([case[..., :3] / case[..., :3].mean(axis=(0, 1)) for case in cases])
    own, other = days.mean(axis=0)
    error = np.std(days[:, 0, 1] - days[:, 1, 1], ddof=1) / np.sqrt(len(days)) / other[1]
    own_ms, other_ms = 1000 * np.concatenate(cases)[..., 3].mean(axis=0)
    biased, rmse, pinball = own / other
    print(
        f"{name:32}{len(days):5}{biased:8.3f}{rmse:8.3f}{error:7.3f}{pinball:8.3f}{own_ms:9.1f}{other_ms:12.0f}"
    )


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--chronos-python", required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--model", default="amazon/chronos-2", show_default=True, help="Its name, or a folder.")
@click.option("--every", default=1, help="Score only one day in so many. Avoid multiples of 7.")
def main(data: Path, chronos_python: Path, model: str, every: int) -> None:
    command = [chronos_python, Path(__file__).with_name("chronos_forecaster.py"), model]
    cases = defaultdict(list)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        for source in SOURCES:
            for first_day in source.first_days:
                asked, actual_kw = questions(*read_case(data, source, first_day, TEST_DAYS))
                days = [day for day in range(0, TEST_DAYS, every) if not np.isnan(actual_kw[day]).any()]
                plain = [replace(question, weather={}) for question in asked]
                for name, each in ((source.kind, plain), (f"{source.kind}, with weather", asked)):
                    cases[name].append(np.array([contest(peer, each[day], actual_kw[day]) for day in days]))
    print(f"{'':32} days  biased    rmse     +- pinball  auto ms  Chronos ms")
    for name, found in cases.items():
        show(name, found)


if __name__ == "__main__":
    main()
