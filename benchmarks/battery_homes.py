"""A month's bill in homes of today, with the battery run by its inverter, by forepeak and with foresight.

    python -m benchmarks.battery_homes DATA

It reads the 15-minute meters in DATA/dutch-homes, and day-ahead prices from DATA/prices. The tariffs are a
night rate, day-ahead prices, and those with a charge on the month's peak.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections import defaultdict
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.battery_runs import Run, foresight, idle, planned, self_consumption, timed
from benchmarks.battery_trials import HOME_TARIFFS, Case, home_of_today, home_trials
from forepeak.studies.backtest import Reusable

Runs = dict[str, Run]
"""By name: the first is the one to save on, and the last is perfect foresight."""


def compare(case: Case, reusable: Reusable) -> Runs:
    return {
        "No battery": idle(case),
        "Self-consumption": self_consumption(case),
        **({"Night timer": timed(case)} if case.dynamic is None else {}),
        "forepeak": planned(case, reusable=reusable),
        "Perfect foresight": foresight(case),
    }


def summary(title: str, results: list[Runs]) -> Table:
    """Means over the cases. The share is of perfect foresight's saving, and the kW are peaks."""
    table = Table("", "Bill", "Saving", "Share", "Day's kW", "Top kW", title=title)
    costs = {name: np.mean([runs[name].cost for runs in results]) for name in results[0]}
    before, *_, best = costs.values()
    for name, cost in costs.items():
        peaks_kw = np.mean([(runs[name].peaks_kw.mean(), runs[name].peaks_kw.max()) for runs in results], 0)
        share = (before - cost) / (before - best)
        table.add_row(
            name, f"{cost:.2f}", f"{before - cost:.2f}", f"{share:.3f}", *(f"{kw:.2f}" for kw in peaks_kw)
        )
    return table


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--kind", "kinds", type=click.Choice(list(HOME_TARIFFS)), multiple=True, help="Default: all.")
@click.option("--meters", type=click.IntRange(1), help="Use only the first N files.")
@click.option("--trials", type=click.IntRange(1), default=2, show_default=True, help="Months for each meter.")
def main(data: Path, kinds: tuple[str, ...], meters: int | None, trials: int) -> None:
    results = defaultdict(list)
    for trial in home_trials(data, trials, meters):
        forecasts: Reusable = {}
        for kind in kinds or HOME_TARIFFS:
            results[kind].append(compare(home_of_today(trial, kind, data), forecasts))
    for kind, runs in results.items():
        Console(markup=False).print(summary(f"{kind}, {len(runs)} months", runs))


if __name__ == "__main__":
    main()
