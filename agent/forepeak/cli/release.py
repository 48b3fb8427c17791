"""forepeak release"""

from pathlib import Path

import click

from forepeak.cli.options import config_option
from forepeak.daemon.release import is_running, release_devices
from forepeak.settings.loading import load_settings


@click.command("release")
@config_option
def command(config: Path) -> None:
    """Hand every driven battery and charger back to its own control.

    The daemon does this itself when it stops. Run this after a stop that gave
    it no chance to, as the systemd unit does. It also marks the daemon offline.

    \b
    Example:
      forepeak release --config forepeak.toml
    """
    settings = load_settings(config)
    running = is_running(settings.state_dir)
    sites = release_devices(settings, mark_offline=not running)
    click.echo(
        f"Released: {', '.join(sites)}." if sites else "No battery or charger is held, so none was released."
    )
    if running and sites:
        raise click.ClickException("The daemon is still running, and will take control again. Stop it first.")
