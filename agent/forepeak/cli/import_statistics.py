"""`forepeak import-statistics`."""

import os
from pathlib import Path

import click

from forepeak.cli.options import FILE, config_option, has_terminal, site_option
from forepeak.errors import InputError

_TOKEN_VARIABLE = "HASS_TOKEN"


@click.command("import-statistics")
@click.argument("url", required=False)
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
    url: str | None,
    config: Path,
    site: str | None,
    token_file: Path | None,
    ca_file: Path | None,
    **named: tuple[str, ...],
) -> None:
    """Add Home Assistant's long-term statistics to a site's history.

    Without URL, the address and token are those of the settings.
    The sensors are those of its energy dashboard, unless flags name others;
    repeat a flag to add several. Slots that were already measured stand.

    \b
    Example:
      forepeak import-statistics http://homeassistant.local:8123
    """
    from forepeak.feeds.past import fetch_past
    from forepeak.hass.connection import open_connection
    from forepeak.settings.home_assistant import HomeAssistantSettings
    from forepeak.settings.loading import load_settings
    from forepeak.setup.home_assistant.sensors import Sensors
    from forepeak.setup.home_assistant.statistics import import_statistics
    from forepeak.setup.interview.asking import valid

    settings = load_settings(config)
    name = settings.pick_site(site)
    home_assistant = settings.home_assistant
    if url is not None:
        keys = {"token_file": token_file} if token_file else {"token": _token()}
        home_assistant = valid(HomeAssistantSettings, {"url": url, "ca_file": ca_file, **keys})
    elif home_assistant.url is None:
        raise InputError("Give Home Assistant's address, as in http://homeassistant.local:8123.")
    with open_connection(home_assistant) as home:
        import_statistics(home, settings, name, Sensors(**named), click.echo)
    for line in fetch_past(settings, name):
        click.echo(line)


def _token() -> str:
    if token := os.environ.get(_TOKEN_VARIABLE):
        return token.strip()
    if not has_terminal():
        raise InputError(f"Give a long-lived access token in --token-file or ${_TOKEN_VARIABLE}.")
    question = "A long-lived access token (in Home Assistant: your profile, then Security)"
    return click.prompt(question, hide_input=True).strip()
