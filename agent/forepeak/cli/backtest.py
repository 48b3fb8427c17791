"""forepeak backtest"""

import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

import click
from rich.console import Console

from forepeak.cli.cases import Cases, InputFiles
from forepeak.cli.costing import read_battery_price
from forepeak.cli.file_options import file_options
from forepeak.cli.leave_out import DayRanges, leave_out_option, leaving_out
from forepeak.cli.meter_files import Reading, paths_argument, sum_option
from forepeak.cli.options import FILE, note_unread_config, optional_config_option, site_option
from forepeak.cli.signal_options import price_options, weather_option
from forepeak.errors import InputError
from forepeak.files import Hints
from forepeak.files.hints import PriceFile
from forepeak.settings.loading import load_settings
from forepeak.studies.backtest_files import OutFolder
from forepeak.studies.recordings import meter_files
from forepeak.studies.study import Study
from forepeak.studies.workers import Workers
from forepeak.views.progress import progress_bar
from forepeak.views.report import render_report
from forepeak.views.report.summary import Summary
from forepeak.views.summaries.backtest import BatteryPrice, summarize, tables
from forepeak_solver.forecasting import catalog


def _sizes(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float]:
    try:
        sizes_kwh = [float(part) for part in text.split(",")] if text is not None else []
    except ValueError:
        sizes_kwh = [math.nan]
    if not all(0 < size_kwh < math.inf for size_kwh in sizes_kwh):
        raise click.BadParameter("write capacities in kWh, above zero, such as 2.5,5,10")
    return list(dict.fromkeys(sizes_kwh))


@click.command("backtest")
@paths_argument
@optional_config_option
@site_option
@sum_option
@click.option(
    "--from",
    "first",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DAY",
    help="The first day to play, as YYYY-MM-DD; earlier days are history only. Default: as soon as possible.",
)
@leave_out_option
@click.option("--method", "methods", metavar="NAME", multiple=True, help="Repeat it to compare methods.")
@click.option("--sizes", metavar="KWH,...", callback=_sizes, help="Also try batteries of these capacities.")
@click.option(
    "--battery-price",
    metavar="[FIXED+]PER_KWH",
    callback=read_battery_price,
    help="What a battery costs, such as 400 or 1500+300, for its payback.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write report.html, forecasts.csv and the other CSV files here.",
)
@price_options
@weather_option
@click.option("--requests", type=FILE, help="A CSV file of load, start, by and kwh, for the flexible loads.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Processes to use. Default: one a core.")
@click.option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
@file_options
def command(
    paths: tuple[Path, ...],
    config: Path | None,
    site: str | None,
    summed: bool,
    first: datetime | None,
    leave_out: DayRanges,
    methods: tuple[str, ...],
    sizes: list[float],
    battery_price: BatteryPrice | None,
    out: Path | None,
    prices: PriceFile | None,
    weather: Path | None,
    requests: Path | None,
    jobs: int | None,
    cluster: str | None,
    hints: Hints,
) -> None:
    """Play meter files through the daemon's own logic, and score the result.

    \b
    Examples:
      forepeak backtest home.csv --method auto --method last-week
      forepeak backtest home.csv --config forepeak.toml --out results
      forepeak backtest home.csv --sizes 2.5,5,10
      forepeak backtest homes/ --sum --config forepeak.toml
    """
    note_unread_config(config)
    settings = load_settings(config) if config else None
    currency = settings.currency if settings else None
    study = Study(
        _checked(methods), sizes, first.date() if first else None, summarize, writes_files=bool(out)
    )
    files = meter_files(paths, leave_out=(out, prices.path if prices else None, weather, requests))
    cases = Cases(settings, site, InputFiles(prices, weather, requests), files[0], hints)
    reading = Reading(len(files), settings.timeline if settings else None, hints)
    with ExitStack() as stack:
        folder = stack.enter_context(closing(OutFolder(out))) if out else None
        recordings = (
            [reading.summed(files, cases.name or "sum")] if summed else reading.sound(reading.aloud(files))
        )
        own: list[Summary] = []
        resized: list[Summary] = []
        with progress_bar("Playing", 1 if summed else len(files)) as show:
            chosen = (
                case._replace(site=leaving_out(case.site, leave_out))
                for case in reading.sound(cases.of(recordings))
            )
            results = study.run(chosen, Workers(jobs, cluster), show)
            for result in reading.sound(results):
                (own if result.trial.capacity_kwh is None else resized).append(result.summary)
                if folder is not None and result.output is not None:
                    folder.add(result.output)
        for table in tables(own, resized, currency, battery_price) if own else ():
            Console().print("", table, sep="\n")
        if folder and own:
            _write_report(folder, currency)
    reading.finish(has_results=bool(own))


def _checked(methods: Sequence[str]) -> list[str]:
    try:
        for method in methods:
            catalog.check_method(method)
    except ValueError as error:
        raise InputError(f"--method: {error}") from None
    return list(dict.fromkeys(methods))


def _write_report(folder: OutFolder, currency: str | None) -> None:
    path = folder.path / "report.html"
    with progress_bar("Reporting", None):
        page = render_report(folder.records, currency)
    path.write_text(page, encoding="utf-8", errors="replace")
    click.echo(f"\nOpen {path} to see more.")
