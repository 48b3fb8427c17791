"""`forepeak import-statistics`."""

import os
from pathlib import Path

import click

from forepeak.cli.options import FILE, config_option, has_terminal, site_option
from forepeak.errors import InputError

_TOKEN_VARIABLE = "HASS_TOKEN"


@click.command("import-statistics")
@click.argument("url")
@config_option
@site_option
@click.option(
    "--token-file", type=FILE, help=f"Holds a long-lived access token. Default: ${_TOKEN_VARIABLE}, or ask."
)
@click.option("--ca-file", type=FILE, help="The authority to trust for https.")
@click.option("--import-sensor", "imported", metavar="ID", multiple=True, help="Energy from the grid.")
@click.option("--export-sensor", "exported", metavar="ID", multiple=True, help="Energy to the grid.")
@click.option("--solar-sensor", "solar", metavar="ID", multiple=True, help="Energy from the panels.")
@click.option(
    "--leave-out", "left_out", metavar="ID", multiple=True, help="A load not to learn, such as a car."
)
def command(
    url: str,
    config: Path,
    site: str | None,
    token_file: Path | None,
    ca_file: Path | None,
    **named: tuple[str, ...],
) -> None:
    """Add Home Assistant's long-term statistics to a site's history.

    The sensors are those of its energy dashboard, unless flags name others;
    repeat a flag to add several. Slots that were already measured stand.

    \b
    Example:
      forepeak import-statistics http://homeassistant.local:8123
    """
    from forepeak.feeds.past import fetch_past
    from forepeak.settings.loading import load_settings
    from forepeak.setup.home_assistant.connection import open_connection
    from forepeak.setup.home_assistant.sensors import Sensors
    from forepeak.setup.home_assistant.statistics import import_statistics

    settings = load_settings(config)
    name = settings.pick_site(site)
    with open_connection(url, _token(token_file), ca_file) as home:
        import_statistics(home, settings, name, Sensors(**named), click.echo)
    for line in fetch_past(settings, name):
        click.echo(line)


def _token(file: Path | None) -> str:
    if file is not None:
        try:
            return file.read_text(encoding="utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise InputError(f"--token-file: cannot read {file}: {error.strerror}.") from None
    if token := os.environ.get(_TOKEN_VARIABLE):
        return token.strip()
    if not has_terminal():
        raise InputError(f"Give a long-lived access token in --token-file or ${_TOKEN_VARIABLE}.")
    question = "A long-lived access token (in Home Assistant: your profile, then Security)"
    return click.prompt(question, hide_input=True).strip()
