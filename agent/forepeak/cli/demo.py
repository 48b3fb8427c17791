"""forepeak demo"""

import signal
import sys
from pathlib import Path

import click
from rich.console import Console

from forepeak.cli.file_options import file_options
from forepeak.cli.options import FILE
from forepeak.files import Hints, find_zone, read_meter_file
from forepeak.timeline import Timeline


@click.command("demo")
@click.argument("file", type=FILE, required=False)
@click.option(
    "--page/--no-page", default=None, help="Stay, and serve the page until Ctrl-C. Default: in a terminal."
)
@click.option(
    "--port", type=click.IntRange(1, 65535), metavar="PORT", help="The page's. Default: a free one."
)
@file_options
def command(file: Path | None, page: bool | None, port: int | None, hints: Hints) -> None:
    """Watch the daemon forecast a few days and cut their peaks.

    It starts its own broker and simulates a battery. The load is a simulated
    home's, which has a car too, or the last days of your own meter FILE.
    Then it serves the live page. Nothing is kept.

    \b
    Examples:
      forepeak demo
      forepeak demo consumption.csv
    """
    from forepeak.demo.broker import free_port
    from forepeak.demo.home import simulated_home
    from forepeak.demo.show import show

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the daemon is stopped too
    console = Console(highlight=False)
    has_page = page if page is not None else port is not None or sys.stdout.isatty()
    page_port = (port or free_port()) if has_page else None
    if file is None:
        show(simulated_home(), None, console, page_port)
        return
    meter_file = read_meter_file(file, Timeline(find_zone(file, hints), 30), hints)
    click.echo("\n  ".join([f"{file}:", *meter_file.describe()]) + "\n")
    show(meter_file.series, meter_file.name, console, page_port)
