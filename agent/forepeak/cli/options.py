"""Options that several commands share."""

import sys
from pathlib import Path

import click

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
