"""`forepeak status`."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import click
from rich.console import Console
from rich.live import Live

from forepeak.cli.broker_options import broker_options, chosen_broker
from forepeak.views.status.follow import changes, follow_board, read_board
from forepeak.views.status.screen import screen


@click.command("status")
@broker_options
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
    mqtt = chosen_broker(config, host, port, prefix)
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
