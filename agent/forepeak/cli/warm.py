"""forepeak warm"""

import time
from pathlib import Path

import click

from forepeak.cli.options import optional_config_option


@click.command("warm")
@optional_config_option
def command(config: Path | None) -> None:
    """Compile the solver now, so that the first forecast does not wait for it.

    Run it as the daemon's user, with the daemon's NUMBA_CACHE_DIR.

    \b
    Example:
      forepeak warm --config forepeak.toml
    """
    from forepeak.settings.loading import load_settings
    from forepeak.studies.rehearsal import rehearse
    from forepeak_solver.compiling import cache_problem

    started = time.monotonic()
    rehearse(load_settings(config) if config else None)
    if problem := cache_problem():
        raise click.ClickException(problem)
    click.echo(f"The solver is compiled and cached ({time.monotonic() - started:.0f} s).")
