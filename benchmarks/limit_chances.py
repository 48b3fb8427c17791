"""Whether the days that are given a chance of passing a limit pass it that often.

    python -m benchmarks.limit_chances DATA/substation DATA/london-feeders

Each day is forecast the day before, from the readings until then, and judged against limits that 50, 30, 20,
10 and 5% of the meter's days pass.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import click
import numpy as np

from benchmarks.meter_data import read_meters
from forepeak.core.forecasting import ForecastJob, wall_clock_days
from forepeak.core.limits import with_limit_chances
from forepeak.history.series import Series
from forepeak.settings.limits import LimitSettings
from forepeak.settings.site import SiteSettings
from forepeak.studies.overloads import CHANCE_EDGES, bands_of
from forepeak.timeline import ONE_DAY

PASSED_SHARES = np.array([0.5, 0.3, 0.2, 0.1, 0.05])
FIRST_DAY = 14


def chances(series: Series, every: int) -> Iterator[tuple[float | None, bool]]:
    timeline = series.timeline
    first_day = timeline.day_of(series.start_s)
    peaks_kw = wall_clock_days(series, timeline.day_of(series.end_s)).max(axis=1)
    limits_kw = np.nanquantile(peaks_kw, 1 - PASSED_SHARES)
    for number in range(FIRST_DAY, len(peaks_kw) - 1, every):
        if np.isnan(peaks_kw[number + 1]):
            continue
        job = ForecastJob(timeline, SiteSettings(), series, first_day + number * ONE_DAY)
        issued = job.run()
        for limit_kw in limits_kw:
            limited = replace(job, settings=SiteSettings(limits=LimitSettings(import_kw=limit_kw)))
            yield (
                with_limit_chances(issued, limited).forecasts[1].limit_chance,
                peaks_kw[number + 1] > limit_kw,
            )


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--every", default=1, show_default=True, help="Use only every Nth day.")
def main(folders: tuple[Path, ...], every: int) -> None:
    for folder in folders:
        print(folder.name)
        bands = bands_of(pair for meter in read_meters(folder) for pair in chances(meter.series, every))
        for (low, high), (days, expected, passed) in zip(pairwise(CHANCE_EDGES), bands, strict=True):
            if days:
                shares = f"given {expected / days:4.0%}, passed {passed / days:4.0%}"
                print(f"  {low:4.0%} to {high:4.0%}: {days:5} days, {shares}", flush=True)


if __name__ == "__main__":
    main()
