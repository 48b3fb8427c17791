"""forepeak backtest"""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forepeak.cli.battery_options import battery_price_option, sizes_option
from forepeak.cli.file_options import file_options
from forepeak.cli.leave_out import DayRanges, leave_out_option, leaving_out
from forepeak.cli.options import (
    FILE,
    check_method,
    first_day_option,
    jobs_option,
    note_unread_config,
    optional_config_option,
    out_option,
    paths_argument,
    site_option,
    sum_option,
)
from forepeak.cli.signal_options import price_options, weather_option
from forepeak.errors import InputError

if TYPE_CHECKING:
    from forepeak.files import Hints
    from forepeak.files.hints import PriceFile
    from forepeak.settings.site import SiteSettings
    from forepeak.studies.backtest_files import OutFolder
    from forepeak.studies.worth import BatteryPrice
    from forepeak.views.report.summary import Summary


@click.command("backtest")
@paths_argument
@optional_config_option
@site_option
@sum_option
@first_day_option
@leave_out_option
@click.option("--method", "methods", metavar="NAME", multiple=True, help="Repeat it to compare methods.")
@sizes_option
@battery_price_option
@out_option("report.html, forecasts.csv and the other CSV files")
@price_options
@weather_option
@click.option("--requests", type=FILE, help="A CSV file of load, start, by and kwh, for the flexible loads.")
@jobs_option
@click.option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
@file_options
def command(
    paths: tuple[Path, ...],
    config: Path | None,
    site: str | None,
    summed: bool,
    first_day: date | None,
    leave_out: DayRanges,
    methods: tuple[str, ...],
    sizes: list[float],
    battery_price: tuple[float, float] | None,
    out: Path | None,
    prices: "PriceFile | None",
    weather: Path | None,
    requests: Path | None,
    jobs: int | None,
    cluster: str | None,
    hints: "Hints",
) -> None:
    """Play meter files through the daemon's own logic, and score the result.

    \b
    Examples:
      forepeak backtest home.csv --method auto --method last-week
      forepeak backtest home.csv --config forepeak.toml --out results
      forepeak backtest home.csv --sizes 2.5,5,10
      forepeak backtest homes/ --sum --config forepeak.toml
    """
    from rich.console import Console

    from forepeak.cli.cases import Cases, InputFiles
    from forepeak.cli.meter_files import Reading
    from forepeak.settings.loading import load_settings
    from forepeak.studies.backtest_files import OutFolder
    from forepeak.studies.recordings import meter_files
    from forepeak.studies.study import Study
    from forepeak.studies.workers import Workers
    from forepeak.studies.worth import BatteryPrice
    from forepeak.views.progress import progress_bar
    from forepeak.views.report.summary import Summary
    from forepeak.views.summaries.backtest import summarize, tables

    note_unread_config(config)
    settings = load_settings(config) if config else None
    currency = settings.currency if settings else None
    price = BatteryPrice(*battery_price) if battery_price else None
    for method in methods:
        check_method(method)
    study = Study(
        list(dict.fromkeys(methods)),
        sizes,
        first_day,
        summarize,
        bool(out),
        weighs_selling=bool(sizes or price),
    )
    files = meter_files(paths, leave_out=(out, prices.path if prices else None, weather, requests))
    cases = Cases(settings, site, InputFiles(prices, weather, requests), files[0], hints)
    reading = Reading(len(files), settings.timeline if settings else None, hints)
    with ExitStack() as stack:
        folder = stack.enter_context(closing(OutFolder(out))) if out else None
        recordings = reading.recordings(files, cases.name, summed=summed)
        own: list[Summary] = []
        resized: list[Summary] = []
        with progress_bar("Playing", 1 if summed else len(files)) as show:
            chosen = (
                case._replace(
                    site=leaving_out(_with_a_payback(case.site, sizes) if price else case.site, leave_out)
                )
                for case in reading.sound(cases.of(recordings))
            )
            results = study.run(chosen, Workers(jobs, cluster), show)
            for result in reading.sound(results):
                (own if result.trial.capacity_kwh is None else resized).append(result.summary)
                if folder is not None and result.output is not None:
                    folder.add(result.output)
        for table in tables(own, resized, currency, price) if own else ():
            Console().print("", table, sep="\n")
        if folder and own:
            _write_report(folder, currency, resized or (own if price else []), price)
    reading.finish(has_results=bool(own))


def _with_a_payback(site: "SiteSettings", sizes_kwh: Sequence[float]) -> "SiteSettings":
    if site.tariff is None:
        raise InputError(
            "--battery-price needs a tariff, or a battery saves no money. Give --config with one, or use "
            "`forepeak tariffs`, which takes prices as flags."
        )
    if not (sizes_kwh or site.battery):
        raise InputError("--battery-price needs a battery to try. Give --sizes, such as --sizes 5,10.")
    return site


def _write_report(
    folder: "OutFolder", currency: str | None, resized: "list[Summary]", price: "BatteryPrice | None"
) -> None:
    from forepeak.views.progress import progress_bar
    from forepeak.views.report import render_report

    path = folder.path / "report.html"
    with progress_bar("Reporting", None):
        page = render_report(folder.records, currency, resized, price)
    path.write_text(page, encoding="utf-8", errors="replace")
    click.echo(f"\nOpen {path} to see more.")
