"""forepeak forecast"""

import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from forepeak.cli.file_options import file_options
from forepeak.cli.leave_out import DayRanges, leave_out_option, leaving_out
from forepeak.cli.numbers import finite
from forepeak.cli.options import (
    FILE,
    check_method,
    note_unread_config,
    optional_config_option,
    site_option,
    sum_option,
    usual_config,
)
from forepeak.errors import InputError

if TYPE_CHECKING:
    from forepeak.cli.meter_files import Reading
    from forepeak.files import Hints
    from forepeak.history.series import Series
    from forepeak.settings.root import Settings
    from forepeak.settings.site import SiteSettings
    from forepeak.signals import Signals

_WEATHER_UNUSED = (
    "The weather is not used. That takes the method auto, and weather for the day to forecast and for at "
    "least five days of the readings."
)


class _Source(NamedTuple):
    name: str
    series: "Series"
    site: "SiteSettings"
    signals: "Signals"
    documents: dict[str, str]


@click.command("forecast")
@click.argument("paths", metavar="[FILE_OR_FOLDER]...", nargs=-1, type=click.Path(path_type=Path))
@optional_config_option
@site_option
@sum_option
@click.option(
    "--days", type=click.IntRange(1, 7), help="How many. Default: 1; in a chart, 2 if one has begun."
)
@click.option("--method", metavar="NAME", help="One that `forepeak methods` lists.")
@click.option("--weather", type=FILE, help="A CSV file of the past and coming weather.")
@click.option(
    "--import-limit",
    type=click.FloatRange(0, min_open=True),
    metavar="KW",
    callback=finite,
    help="Give the chance of drawing more than this.",
)
@click.option(
    "--export-limit",
    type=click.FloatRange(0),
    metavar="KW",
    callback=finite,
    help="Give the chance of exporting more than this.",
)
@leave_out_option
@click.option("--csv", "as_csv", is_flag=True, help="Print the columns of a backtest's forecasts.csv.")
@click.option("--json", "as_json", is_flag=True, help="Print each day's forecast as a line of JSON.")
@file_options
def command(
    paths: tuple[Path, ...],
    config: Path | None,
    site: str | None,
    summed: bool,
    days: int | None,
    method: str | None,
    weather: Path | None,
    import_limit: float | None,
    export_limit: float | None,
    leave_out: DayRanges,
    as_csv: bool,
    as_json: bool,
    hints: "Hints",
) -> None:
    """Forecast the day after the last whole one, from files or the stored history.

    \b
    Examples:
      forepeak forecast home.csv
      forepeak forecast feeder.csv --import-limit 400 --days 3
      forepeak forecast --config forepeak.toml --csv > tomorrow.csv
    """
    import json

    from rich.console import Console

    from forepeak.cli.meter_files import Reading
    from forepeak.settings.loading import load_settings
    from forepeak.signals import WEATHER
    from forepeak.studies.coming_days import coming_days
    from forepeak.studies.csv_tables import FORECAST_COLUMNS, csv_heading
    from forepeak.studies.recordings import meter_files
    from forepeak.views.summaries.coming_days import day_views

    if as_csv and as_json:
        raise InputError("Give --csv or --json, not both.")
    if paths:
        note_unread_config(config)
    elif (config := config or usual_config()) is None:
        raise InputError("Give a meter file, or --config for the history that a site has stored.")
    settings = load_settings(config) if config else None
    files = meter_files(paths, leave_out=[weather])
    reading = Reading(len(files), settings.timeline if settings else None, hints)
    if settings is not None and not files:
        sources = _stored(settings, site, weather, hints)
    else:
        sources = _filed(files, reading, settings, site, weather, hints, summed=summed)

    console, has_results = Console(), False
    while True:
        with redirect_stdout(sys.stderr):  # what is said of the files must stay out of the CSV
            if (source := next(sources, None)) is None:
                break
        chosen = _with_flags(leaving_out(source.site, leave_out), method, import_limit, export_limit)
        series = source.series
        has_begun = series.end_s != series.timeline.day_start(series.timeline.day_of(series.end_s))
        count = days or (2 if has_begun and not (as_csv or as_json) else 1)
        with reading.noting_failure():
            coming = coming_days(source.name, series, chosen, count, source.signals, source.documents)
            if source.signals.keys() & set(WEATHER) and not coming.forecasts[0].weather_used:
                click.echo(_WEATHER_UNUSED, err=True)
            if as_csv:
                heading = "" if has_results else csv_heading(["timestamp", *FORECAST_COLUMNS])
                click.echo(heading + coming.as_csv(), nl=False)
            elif as_json:
                for forecast in coming.forecasts:
                    click.echo(json.dumps({"meter": source.name} | forecast.model_dump(mode="json")))
            else:
                console.print(*day_views(coming, console.width), sep="\n")
            has_results = True
    reading.finish(has_results=has_results)


def _filed(
    files: list[Path],
    reading: "Reading",
    settings: "Settings | None",
    site: str | None,
    weather: Path | None,
    hints: "Hints",
    *,
    summed: bool,
) -> Iterator[_Source]:
    """Each meter, with the site and the weather that a backtest would give it."""
    from forepeak.cli.cases import Cases, InputFiles

    cases = Cases(settings, site, InputFiles(None, weather, None), files[0], hints)
    recordings = reading.recordings(files, cases.name, summed=summed)
    for case in reading.sound(cases.of(recordings)):
        yield _Source(case.recording.name, case.recording.series, case.site, case.inputs.signals, {})


def _stored(
    settings: "Settings", site: str | None, weather: Path | None, hints: "Hints"
) -> Iterator[_Source]:
    from forepeak.core.absences import DOCUMENT
    from forepeak.files.signal_files import read_signal_file
    from forepeak.history.store import open_store
    from forepeak.signals import WEATHER
    from forepeak.studies.stored_inputs import signals_in

    name = settings.pick_site(site)
    with open_store(settings.state_dir, settings.timeline) as store:
        archive = store.site(name)
        series, absences = archive.read_all(), archive.load(DOCUMENT)
        signals = signals_in(archive, WEATHER)
    if weather is not None:
        file = read_signal_file(weather, WEATHER, settings.timeline.zone, hints)
        for signal, periods in file.signals.items():
            before = [each for each in signals.get(signal, []) if each.end_s <= periods[0].start_s]
            signals[signal] = before + periods
    yield _Source(name, series, settings.sites[name], signals, {DOCUMENT: absences} if absences else {})


def _with_flags(
    site: "SiteSettings", method: str | None, import_kw: float | None, export_kw: float | None
) -> "SiteSettings":
    check_method(method := method or site.forecast.method)
    limits_kw = {"import_kw": import_kw, "export_kw": export_kw}
    limits = site.limits.model_copy(update={key: kw for key, kw in limits_kw.items() if kw is not None})
    return site.model_copy(
        update={"limits": limits, "forecast": site.forecast.model_copy(update={"method": method})}
    )
