"""The command line. In: arguments. Out: text and an exit status. May import every package.

Each command is a module that is loaded only when asked for, to keep `run` small and every start quick.
"""

import atexit
import gc
import importlib
import io
import os
import sys

import click

from forepeak import __version__
from forepeak.errors import InputError

COMMANDS = {
    "demo": "Watch the daemon forecast and cut a few days' peaks.",
    "init": "Find your devices, write the settings, and test them.",
    "check": "Test the settings, broker, meters, chargers and feeds.",
    "import": "Add meter files to the history.",
    "import-statistics": "Add Home Assistant's statistics to the history.",
    "run": "Run the daemon.",
    "status": "Show today's forecast, the plan, scores and problems.",
    "serve": "Serve a live page: see the plan, and overrule it.",
    "override": "Overrule the battery's plan for a time.",
    "limit": "Lower the import or export limit for a time.",
    "report": "Write a web page on the plan, savings and forecasts.",
    "export": "Print the stored history as CSV.",
    "forecast": "Forecast the next day, from files or the history.",
    "backtest": "Play meter files through the daemon, and score them.",
    "methods": "List the forecasting methods.",
    "score": "Judge any tool's forecasts against the real load.",
    "tariffs": "Find the cheapest tariff, and whether a battery pays.",
    "replay": "Publish a meter file to the broker, as the site's meter.",
    "release": "Hand every battery and charger back to its own control.",
    "warm": "Compile the solver now, ahead of the first forecast.",
}
"""With the line that `--help` gives each, so that it need load none of them."""


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = "import_" if cmd_name == "import" else cmd_name.replace("-", "_")
        return importlib.import_module(f"forepeak.cli.{module}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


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
    # We use none, and pydantic would look for them in every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Collecting every module's objects on the way out takes a tenth of a short command's time.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may take only ASCII
    try:
        group(prog_name="forepeak")
    except (InputError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
