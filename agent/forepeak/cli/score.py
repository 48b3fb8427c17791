"""forepeak score"""

import shlex
from dataclasses import replace
from pathlib import Path

import click
from rich.console import Console

from forepeak.cli.file_options import file_options
from forepeak.cli.numbers import finite
from forepeak.cli.options import FILE, optional_config_option, site_option
from forepeak.errors import InputError
from forepeak.files import Hints, find_zone, read_meter_file
from forepeak.history.series import Series
from forepeak.settings.forecast import ErrorSettings
from forepeak.settings.loading import load_settings
from forepeak.settings.root import Settings
from forepeak.studies import forecast_files
from forepeak.studies.forecast_files import Forecasts
from forepeak.studies.other_forecasts import read_other_file
from forepeak.timeline import Timeline
from forepeak.views.wording import printable

_SLOT_MINUTES = (5, 10, 15, 30, 60)


def _forecast_hints(_context: click.Context, _option: click.Parameter, text: str) -> Hints:
    found: list[Hints] = []
    parser = click.command(add_help_option=False)(file_options(lambda hints: found.append(hints)))
    try:
        parser.main(shlex.split(text), standalone_mode=False)
    except click.UsageError as error:
        raise click.BadParameter(error.format_message()) from None
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    return found[0]


@click.command("score")
@click.argument("forecast", type=FILE)
@click.argument("actual", type=FILE)
@optional_config_option
@site_option
@click.option("--slot-minutes", type=click.Choice(_SLOT_MINUTES), help="Default: the settings', or 30.")
@click.option(
    "--window-minutes", type=click.IntRange(0, 1500), help="How far a value may shift. Default: 90."
)
@click.option("--p", type=click.FloatRange(1), callback=finite, help="The order of the norm. Default: 4.")
@click.option("--meter", metavar="NAME", help="Which meter, if a backtest's file has several.")
@click.option("--json", "as_json", is_flag=True, help="Print each day's score as a line of JSON.")
@click.option(
    "--forecast-flags",
    metavar="FLAGS",
    default="",
    callback=_forecast_hints,
    help="Any of the flags below, in quotes, for FORECAST. By themselves they are for ACTUAL.",
)
@file_options
def command(
    forecast: Path,
    actual: Path,
    config: Path | None,
    site: str | None,
    slot_minutes: int | None,
    window_minutes: int | None,
    p: float | None,
    meter: str | None,
    as_json: bool,
    forecast_flags: Hints,
    hints: Hints,
) -> None:
    """Judge any tool's forecasts against the load that followed.

    ACTUAL is a meter file. FORECAST has a column of forecasts, or quantiles such as q05,q50,q95, or is
    the forecasts.csv of a backtest.

    \b
    Examples:
      forepeak score forecast.csv home.csv
      forepeak score results/forecasts.csv home.csv
      forepeak score plan.csv home.csv --forecast-flags "--unit W"
    """
    # These load numba, which `score --help` should not wait for.
    from forepeak.studies.judging import judge
    from forepeak.views.summaries.judging import errors_table, windows_table

    settings = load_settings(config) if config else None
    flags = {"window_minutes": window_minutes, "p": p}
    error = _error_settings(settings, site).model_copy(
        update={k: v for k, v in flags.items() if v is not None}
    )
    timeline = settings.timeline if settings else Timeline(find_zone(actual, hints), 30)
    timeline = replace(timeline, slot_minutes=slot_minutes or timeline.slot_minutes)

    if forecast_files.is_backtest_file(forecast):
        if forecast_flags != Hints():
            raise InputError(
                f"{forecast.name} is a backtest's, and needs no --forecast-flags. Leave them out."
            )
        forecasts = forecast_files.read_backtest_file(forecast, meter, actual)
        timeline = _backtest_timeline(forecasts, timeline, slot_minutes)
        series = _read_actual(actual, timeline, hints)
    elif meter is not None:
        raise InputError('--meter is for a backtest\'s forecasts.csv. Try --forecast-flags "--select NAME".')
    else:
        forecast_flags = replace(forecast_flags, timezone=forecast_flags.timezone or hints.timezone)
        series = _read_actual(actual, timeline, hints)
        forecasts = _read_forecasts(forecast, series, forecast_flags)

    measure = error.measure(timeline.slot_minutes)
    verdicts = [judge(each, series, measure) for each in forecasts]
    if as_json:
        for verdict in verdicts:
            click.echo("\n".join(score.model_dump_json(exclude_unset=True) for score in verdict.scores))
    else:
        Console().print("", errors_table(verdicts, measure, timeline), "", windows_table(verdicts))


def _error_settings(settings: Settings | None, site: str | None) -> ErrorSettings:
    if settings is None and site is not None:
        raise InputError("--site names a site of the settings. Give --config too.")
    if settings is None or not (settings.sites or site):
        return ErrorSettings()
    return settings.sites[settings.pick_site(site)].error


def _backtest_timeline(
    forecasts: list[Forecasts], timeline: Timeline, wanted_minutes: int | None
) -> Timeline:
    """A backtest's forecasts are scored in their own slots: quantiles cannot be added up or split."""
    minutes = forecast_files.slot_minutes_of(forecasts) or timeline.slot_minutes
    if minutes not in _SLOT_MINUTES:
        raise InputError(
            f"The forecasts are {minutes:g} minutes apart, which no backtest writes. Run it again."
        )
    if wanted_minutes not in (None, minutes):
        raise InputError(f"The backtest had {minutes:g}-minute slots. Leave out --slot-minutes.")
    timeline = replace(timeline, slot_minutes=int(minutes))
    forecast_files.check_slots(forecasts, timeline)
    return timeline


def _read_forecasts(path: Path, actual: Series, hints: Hints) -> list[Forecasts]:
    try:
        forecasts, summary = read_other_file(path, actual, hints)
    except InputError as error:
        advice = '\nFor FORECAST, such flags go inside --forecast-flags "...".' if " --" in str(error) else ""
        raise InputError(f"{error}{advice}") from None
    click.echo("\n  ".join(map(printable, [f"{path}:", *summary])), err=True)
    return forecasts


def _read_actual(path: Path, timeline: Timeline, hints: Hints) -> Series:
    if not timeline.survives_clock_changes():
        raise InputError(f"Clocks in {timeline.zone.key} change by part of a slot. Use --slot-minutes 30.")
    meter_file = read_meter_file(path, timeline, hints)
    click.echo("\n  ".join([f"{path}:", *meter_file.describe()]), err=True)
    return meter_file.series
