"""The command line. In: arguments. Out: text and an exit status. May import every package.

Each command is a module that is loaded only when asked for, to keep `run` small.
"""

import importlib
import io
import os
import sys

import click

from forepeak import __version__
from forepeak.errors import InputError

COMMANDS = (
    "demo",
    "init",
    "check",
    "import",
    "import-statistics",
    "run",
    "status",
    "serve",
    "override",
    "limit",
    "report",
    "export",
    "forecast",
    "backtest",
    "methods",
    "score",
    "tariffs",
    "replay",
    "release",
    "warm",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = "import_" if cmd_name == "import" else cmd_name.replace("-", "_")
        return importlib.import_module(f"forepeak.cli.{module}").command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="forepeak")
def group() -> None:
    """Forecast a site's load and plan its battery, over MQTT.

    \b
    Example:
      forepeak demo
    """


def main() -> None:
    """Exit with 0 on success, 2 for bad settings or input, and 1 otherwise."""
    # Our matrices are tiny, and each idle BLAS thread costs memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may take only ASCII
    try:
        group(prog_name="forepeak")
    except (InputError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
