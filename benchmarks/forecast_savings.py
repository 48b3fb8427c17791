"""What a weather forecast adds to a battery's saving, in a solar home on a night rate.

    python -m benchmarks.forecast_savings DATA

The home is DATA/solar-sum, 300 Sydney homes, divided by 300. Each case is four weeks after a year of history.
Night charging is the decision that weather informs: too much leaves no room for the sun, and too little has
to be made up at the day rate.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from datetime import date
from pathlib import Path

import click
from rich.console import Console

from benchmarks.battery_homes import Runs, summary
from benchmarks.battery_runs import foresight, idle, planned, self_consumption, timed
from benchmarks.battery_trials import Trial, home_of_today
from benchmarks.weather_cases import SOURCES, read_case

HOMES = 300
TEST_DAYS = 28
SOLAR_SUM = next(source for source in SOURCES if source.meter.startswith("solar-sum"))


def compare(data: Path, first_day: date) -> Runs:
    series, weather = read_case(data, SOLAR_SUM, first_day, TEST_DAYS)
    series.kwh[:] /= HOMES
    case = home_of_today(Trial(SOLAR_SUM.meter, series, first_day), "night", data)
    return {
        "No battery": idle(case),
        "Self-consumption": self_consumption(case),
        "Night timer": timed(case),
        "forepeak, no weather": planned(case),
        "forepeak, weather": planned(case, weather=weather),
        "Perfect foresight": foresight(case),
    }


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    results = [compare(data, first_day) for first_day in SOLAR_SUM.first_days]
    Console(markup=False).print(summary(f"night rate, {len(results)} seasons of {TEST_DAYS} days", results))


if __name__ == "__main__":
    main()
