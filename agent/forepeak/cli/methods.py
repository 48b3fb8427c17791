"""`forepeak methods`."""

import click
from rich.console import Console

from forepeak.views.table import blank_table
from forepeak_solver.forecasting.catalog import METHODS


@click.command("methods")
def command() -> None:
    """List the forecasting methods.

    \b
    Example:
      forepeak methods
      forepeak backtest meter.csv --method auto --method kd-ic
    """
    table = blank_table("", "", "Method")
    table.add_column("What it forecasts")
    table.add_column("Source")
    table.columns[0].no_wrap = True
    for name, entry in METHODS.items():
        table.add_row(name + (" *" if entry.backtest_only else ""), entry.summary, entry.source)
    console = Console(markup=False, highlight=False)
    console.print(table)
    console.print("\n* For backtests only, with forepeak's sklearn extra installed.")
    console.print('Choose one with `backtest --method NAME`, or with method = "NAME" under')
    console.print("[sites.home.forecast] in the settings.")
