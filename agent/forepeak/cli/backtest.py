"""forepeak backtest"""

import math
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from forepeak.cli.file_options import file_options
from forepeak.cli.options import FILE, optional_config_option, site_option
from forepeak.errors import InputError
from forepeak.files import Hints, find_zone, read_meter_file
from forepeak.files.signal_files import read_signal_file
from forepeak.history.series import Series
from forepeak.settings.loading import load_settings
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import PRICES, WEATHER
from forepeak.studies.backtest import Outcome, first_day_of, play
from forepeak.studies.backtest_files import write_files
from forepeak.studies.inputs import Inputs
from forepeak.timeline import Timeline
from forepeak.views.summaries.backtest import battery_table, forecast_table, resized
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
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@optional_config_option
@site_option
@click.option(
    "--from",
    "first",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DAY",
    help="The first day to play, as YYYY-MM-DD; earlier days are history only. Default: as soon as possible.",
)
@click.option("--method", "methods", metavar="NAME", multiple=True, help="Repeat it to compare methods.")
@click.option("--sizes", metavar="KWH,...", callback=_sizes, help="Also try batteries of these capacities.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write forecasts.csv, dispatch.csv and report.html here.",
)
@click.option("--prices", type=FILE, help="A CSV file of timestamp, import_price and export_price, per kWh.")
@click.option("--weather", type=FILE, help=f"A CSV file of timestamp and any of {', '.join(WEATHER)}.")
@file_options
def command(
    files: tuple[Path, ...],
    config: Path | None,
    site: str | None,
    first: datetime | None,
    methods: tuple[str, ...],
    sizes: list[float],
    out: Path | None,
    prices: Path | None,
    weather: Path | None,
    hints: Hints,
) -> None:
    """Play meter files through the daemon's own logic, and score the result.

    \b
    Examples:
      forepeak backtest home.csv --method auto --method last-week
      forepeak backtest home.csv --config forepeak.toml --out results
      forepeak backtest home.csv --sizes 2.5,5,10
    """
    settings = load_settings(config) if config else None
    has_site = settings is not None and (settings.sites or site is not None)
    if site is not None and settings is None:
        raise InputError("--site names a site of the settings. Give --config too.")
    site_settings = settings.sites[settings.pick_site(site)] if settings and has_site else SiteSettings()
    chosen = _checked(methods or (site_settings.forecast.method,))
    signals = read_signal_file(prices, PRICES) if prices else {}
    inputs = Inputs(signals | (read_signal_file(weather, WEATHER) if weather else {}))
    if prices and site_settings.tariff is None:
        site_settings = site_settings.model_copy(update={"tariff": TariffSettings()})

    recordings = []
    for path, name in zip(files, _names(files), strict=True):
        timeline = settings.timeline if settings else Timeline(find_zone(path, hints), 30)
        meter_file = read_meter_file(path, timeline, hints)
        click.echo("\n  ".join([f"{path}:", *meter_file.describe()]))
        name = name or meter_file.name
        day = first_day_of(name, meter_file.series, site_settings, first.date() if first else None)
        recordings.append((name, meter_file.series, day))
    if out is not None:
        _make_folder(out)

    trials = [(site_settings, method) for method in chosen]
    trials += [
        (site_settings.model_copy(update={"battery": resized(site_settings.battery, s)}), chosen[0])
        for s in sizes
    ]
    by_trial = _play_all(recordings, trials, inputs)
    outcomes = [outcome for row in by_trial for outcome in row[: len(chosen)]]
    with_battery = [outcome for row in by_trial for outcome in (row[len(chosen) :] or row)]

    console = Console()
    console.print("", forecast_table(outcomes))
    if site_settings.battery or sizes:
        console.print("", battery_table(with_battery))
    if out is not None:
        from forepeak.views.report import render_report

        write_files(out, outcomes)
        currency = settings.home_assistant.currency if settings else None
        page = render_report([outcome.record for outcome in outcomes], currency)
        (out / "report.html").write_text(page, encoding="utf-8", errors="replace")
        click.echo(f"\nOpen {out / 'report.html'} to see more.")


def _checked(methods: Sequence[str]) -> list[str]:
    try:
        for method in methods:
            catalog.check_method(method)
    except ValueError as error:
        raise InputError(f"--method: {error}") from None
    return list(dict.fromkeys(methods))


def _names(files: Sequence[Path]) -> list[str | None]:
    """A file is known by its own name, unless another shares it."""
    stems = [path.name.split(".")[0] for path in files]
    return [str(path) if stems.count(stem) > 1 else None for path, stem in zip(files, stems, strict=True)]


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out: cannot make {out}: {error.strerror}. Choose another folder.") from None


def _play_all(
    recordings: Sequence[tuple[str, Series, date]], trials: Sequence[tuple[SiteSettings, str]], inputs: Inputs
) -> list[list[Outcome]]:
    """A row for each recording, with an outcome for each trial."""
    days = sum((series.timeline.day_of(series.end_s - 1) - day).days + 1 for _, series, day in recordings)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Playing", total=days * len(trials))
        return [
            [
                play(name, series, site, method, day, lambda: progress.advance(task), inputs)
                for site, method in trials
            ]
            for name, series, day in recordings
        ]
