"""`forepeak serve`."""

import logging
import signal
from pathlib import Path

import click

from forepeak.cli.options import config_option


@click.command("serve")
@config_option
@click.option("--port", type=click.IntRange(1, 65535), metavar="PORT", help="The page's port. Default: 8099.")
@click.option("--address", metavar="IP", help="Where to listen. Any but loopback needs page.password.")
@click.option(
    "--clock",
    type=click.Choice(["wall", "readings"]),
    default="wall",
    show_default=True,
    help="As the daemon was given it.",
)
def command(config: Path, port: int | None, address: str | None, clock: str) -> None:
    """Serve a live page: see the plan, and overrule it.

    It runs beside the daemon, and only this machine can open it unless you
    give an address and set a password.

    \b
    Example:
      forepeak serve --config forepeak.toml --port 8099
    """
    from forepeak.page.server import serve
    from forepeak.settings.loading import load_settings

    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    settings = load_settings(config)
    given = {key: value for key, value in {"port": port, "address": address}.items() if value is not None}
    settings = settings.model_copy(update={"page": settings.page.model_copy(update=given)})
    serve(settings, lambda url: click.echo(f"The page is at {url}"), readings_clock=clock == "readings")
