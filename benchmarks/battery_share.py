"""The share of perfect foresight's saving that the battery plan wins, in daily peaks or on a bill.

    python -m benchmarks.battery_share DATA/london-homes --aim peak --meters 20

Each trial is a backtest. Perfect foresight is one linear programme over the whole of the same test.
"""

from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.battery_runs import foresight, idle, planned
from benchmarks.battery_trials import TARIFF, Trial, small_battery, spread_trials
from benchmarks.meter_data import read_meters


def judge(trial: Trial, aim: str, method: str) -> tuple[float, float, float]:
    """The share of the best saving, the saving as a share of the cost, and the share of peaks raised."""
    case = small_battery(trial, TARIFF if aim == "bill" else None)
    without, ours = idle(case), planned(case, method)
    before_kw, after_kw = without.peaks_kw, ours.peaks_kw
    if aim == "bill":
        before_kw, after_kw = before_kw.max(), after_kw.max()
    saved, raised = without.cost - ours.cost, np.mean(after_kw > 1.01 * before_kw + 1e-6)
    return saved / (without.cost - foresight(case).cost), saved / without.cost, float(raised)


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path))
@click.option("--aim", type=click.Choice(["peak", "bill"]), default="peak", show_default=True)
@click.option("--meters", type=click.IntRange(1), help="Use only the first N files.")
@click.option("--trials", type=click.IntRange(1), default=1, show_default=True, help="Months for each meter.")
@click.option("--method", default="auto", show_default=True, help="The forecast to plan from.")
def main(data: Path, aim: str, meters: int | None, trials: int, method: str) -> None:
    chosen = spread_trials(list(read_meters(data, limit=meters)), trials)
    if not chosen:
        raise SystemExit(f"No meter in {data} has 16 weeks of readings and then a whole calendar month.")
    results = [judge(trial, aim, method) for trial in chosen]
    table = Table("Meter", "Month", "Share of the best", "Saving", "Peaks raised")
    names = [(trial.name, f"{trial.first_day:%Y-%m}") for trial in chosen] + [("mean", "")]
    for name, (share, saving, raised) in zip(names, [*results, np.mean(results, axis=0)], strict=True):
        table.add_row(*name, f"{share:.3f}", f"{saving:.1%}", f"{raised:.1%}")
    Console(markup=False).print(table)


if __name__ == "__main__":
    main()
