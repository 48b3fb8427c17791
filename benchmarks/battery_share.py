"""The share of perfect foresight's saving that the battery plan wins, in daily peaks or on a bill.

    python -m benchmarks.battery_share DATA/london-homes --aim peak --meters 20

Each trial is a backtest. Perfect foresight is one linear programme over the whole of the same test.
"""

from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Table
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.battery_trials import TARIFF, Trial, site_for, spread_trials
from benchmarks.meter_data import read_meters
from forepeak.core.battery import pricing
from forepeak.core.battery.equipment import Equipment
from forepeak.history.series import Series
from forepeak.studies.backtest import play


def foresight_cost(equipment: Equipment, test: Series) -> float:
    """The least possible bill, from half full.

    The variables are each slot's charging, discharging and import, its last charge, and each period's peak.
    Export is what import leaves over, so its price is moved onto the other variables.
    """
    battery, tariff, timeline, load_kw = equipment.battery, equipment.tariff, test.timeline, test.load_kw
    count, hours = len(test), timeline.slot_hours
    buy, sell = pricing.slot_prices(tariff, timeline, test.starts_s)
    starts = [pricing.period_start(tariff, timeline.day_of(start_s)) for start_s in test.starts_s.tolist()]
    periods, period = np.unique(starts, return_inverse=True)
    same, none = sparse.eye(count), sparse.csr_matrix((count, count))
    in_period = sparse.csr_matrix((np.ones(count), (np.arange(count), period)))
    flows = [same * hours * battery.efficiency, -same * hours / battery.efficiency, none]
    highest = [battery.charge_kw, battery.discharge_kw, np.inf, battery.capacity_kwh, np.inf]
    highest = np.repeat(highest, [count] * 4 + [len(periods)])
    hourly = np.r_[sell, -sell, buy - sell, np.zeros(count)]
    best = linprog(
        np.r_[hours * hourly, np.full(len(periods), tariff.peak_price)],
        A_ub=sparse.bmat([[same, -same, -same, none, None], [None, None, same, None, -in_period]]),
        b_ub=np.r_[-load_kw, np.zeros(count)],
        A_eq=sparse.hstack([*flows, sparse.eye(count, k=-1) - same, 0 * in_period]),
        b_eq=np.r_[-battery.capacity_kwh / 2, np.zeros(count - 1)],
        bounds=np.c_[np.zeros(len(highest)), highest],
    )
    return best.fun + hours * sell @ load_kw


def judge(trial: Trial, aim: str, method: str) -> tuple[float, float, float]:
    """The share of the best saving, the saving as a share of the cost, and the share of peaks raised."""
    site, test = site_for(trial, TARIFF if aim == "bill" else None), trial.test
    timeline, equipment = test.timeline, Equipment.of(site, test.timeline)
    played = play(trial.name, trial.series, site, method, trial.first_day).played
    grids_kw = test.load_kw, test.load_kw + played.battery_kwh / timeline.slot_hours
    without, with_battery = (pricing.bill(equipment.tariff, timeline, test.start_s, kw) for kw in grids_kw)
    before_kw, after_kw = (
        np.array(list(pricing.daily_peaks(equipment.tariff, timeline, test.start_s, kw).values()))
        for kw in grids_kw
    )
    if aim == "bill":
        before_kw, after_kw = before_kw.max(), after_kw.max()
    saved, raised = without - with_battery, np.mean(after_kw > 1.01 * before_kw + 1e-6)
    return saved / (without - foresight_cost(equipment, test)), saved / without, float(raised)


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
