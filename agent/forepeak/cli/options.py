"""Options that several commands share."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from forepeak.errors import InputError

FILE = click.Path(dir_okay=False, path_type=Path)
USUAL_CONFIG = Path("forepeak.toml")

config_option = click.option(
    "--config", type=FILE, default=USUAL_CONFIG, show_default=True, help="The settings file."
)
optional_config_option = click.option("--config", type=FILE, help="The settings file.")
site_option = click.option("--site", metavar="NAME", help="Which site, if the settings have several.")
paths_argument = click.argument(
    "paths", metavar="FILE_OR_FOLDER...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
sum_option = click.option("--sum", "summed", is_flag=True, help="Add the meters up, as those of one site.")
jobs_option = click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Processes to use. Default: one a core."
)
first_day_option = click.option(
    "--from",
    "first_day",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DAY",
    callback=lambda _context, _option, start: start and start.date(),
    help="The first day to play, as YYYY-MM-DD; earlier days are history only. Default: as soon as possible.",
)


def out_option(files: str) -> Callable[..., Any]:
    folder = click.Path(file_okay=False, path_type=Path)
    return click.option("--out", type=folder, metavar="DIR", help=f"Write {files} here.")


def check_method(method: str) -> None:
    from forepeak_solver.forecasting import catalog

    try:
        catalog.check_method(method)
    except ValueError as error:
        raise InputError(f"--method: {error}") from None


def has_terminal() -> bool:
    """Whether there is somebody to ask."""
    return sys.stdin is not None and sys.stdin.isatty()


def usual_config() -> Path | None:
    """The settings file in this folder, for a command that can also do without one."""
    return USUAL_CONFIG if USUAL_CONFIG.is_file() else None


def note_unread_config(config: Path | None) -> None:
    """For a command that reads settings only when told to, where the user may expect otherwise."""
    if config is None and usual_config():
        click.echo(
            f"{USUAL_CONFIG} is not read. To use its settings, give --config {USUAL_CONFIG}.", err=True
        )
