"""`forepeak status`."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import click
from pydantic import ValidationError
from rich.console import Console
from rich.live import Live

from forepeak.cli.options import optional_config_option, usual_config
from forepeak.errors import InputError
from forepeak.settings.loading import load_settings, settings_without_file
from forepeak.settings.mqtt import MqttSettings
from forepeak.views.status.follow import changes, follow_board, read_board
from forepeak.views.status.screen import screen


@click.command("status")
@optional_config_option
@click.option("--host", help="The broker, if not 127.0.0.1 or the one in the settings.")
@click.option("--port", type=click.IntRange(1, 65535), metavar="PORT", help="The broker's port.")
@click.option("--prefix", help="The daemon's topic prefix.")
@click.option("--site", metavar="NAME", help="Show only this site.")
@click.option("--watch", is_flag=True, help="Keep it up to date until Ctrl-C.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON; with --watch, a line for each change.")
def command(
    config: Path | None,
    host: str | None,
    port: int | None,
    prefix: str | None,
    site: str | None,
    watch: bool,
    as_json: bool,
) -> None:
    """Show today's forecast, the plan, scores and problems.

    It reads only the broker, so it works from any machine. It finds that in
    ./forepeak.toml, unless --config, --host or --port is given. Without a file,
    give a login in FOREPEAK_MQTT__USERNAME and FOREPEAK_MQTT__PASSWORD.

    \b
    Examples:
      forepeak status
      forepeak status --host gateway.local --watch
    """
    if config is None and host is None and port is None:  # the file's login is for the file's broker alone
        config = usual_config()
    mqtt = _broker(config, {"host": host, "port": port, "prefix": prefix})
    boards = follow_board(mqtt, site) if watch else [read_board(mqtt, site)]
    console = Console()
    with suppress(KeyboardInterrupt):
        if as_json:
            for board in changes(boards):
                click.echo(json.dumps(board.as_json()))
        elif watch and console.is_terminal:
            with Live(console=console, auto_refresh=False) as live:
                for board in boards:
                    live.update(screen(board, datetime.now(UTC), console.width), refresh=True)
        else:
            for board in changes(boards):
                console.print(screen(board, datetime.now(UTC), console.width))


def _broker(config: Path | None, flags: dict[str, object]) -> MqttSettings:
    """Flags win over the environment, and that over the file."""
    settings = load_settings(config) if config else settings_without_file({"timezone": "UTC"})
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        return MqttSettings.model_validate(dict(settings.mqtt) | given)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"--{error['loc'][0]}: {error['msg'].removeprefix('Value error, ')}.") from None
