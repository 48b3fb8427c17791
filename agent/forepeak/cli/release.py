"""forepeak release"""

from pathlib import Path

import click

from forepeak.cli.options import config_option
from forepeak.daemon.release import is_running, release_devices
from forepeak.settings.loading import load_settings


@click.command("release")
@config_option
@click.option(
    "--force", is_flag=True, help="Also a car that is plugged in under a limit, which nothing then keeps."
)
def command(config: Path, force: bool) -> None:
    """Hand every driven battery and charger back to its own control.

    The daemon does this itself when it stops. Run this after a stop that gave
    it no chance to, as the systemd unit does. It also marks the daemon offline.
    Under an import limit, a car is paused instead, until it has left.

    \b
    Example:
      forepeak release --config forepeak.toml
    """
    settings = load_settings(config)
    running = is_running(settings.state_dir)
    released, parked = release_devices(settings, is_stopped=not running, force=force)
    if released:
        click.echo(f"Released: {', '.join(released)}.")
    if parked:
        click.echo(
            f"Left paused or at a safe current, under the import limit: {', '.join(parked)}. "
            "Its own settings come back if you run this once it is unplugged, or now with --force."
        )
    if not released and not parked:
        click.echo("No battery or charger is held, so none was released.")
    if running and (released or parked):
        raise click.ClickException("The daemon is still running, and will take control again. Stop it first.")
