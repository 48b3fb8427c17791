"""`forepeak check`."""

import signal
import sys
from contextlib import closing
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from forepeak.cli.options import config_option
from forepeak.daemon.release import is_running
from forepeak.errors import InputError
from forepeak.settings.loading import load_settings
from forepeak.settings.root import Settings
from forepeak.setup.diagnosis import diagnose
from forepeak.setup.drive_trial import drive_trial, step_kw
from forepeak.setup.finding import Finding
from forepeak.setup.makes import reporting_s

_LISTEN_S = 15.0
_STYLES = {"ok": "green", "note": "yellow", "FAIL": "bold red"}


@click.command("check")
@config_option
@click.option("--site", metavar="NAME", help="Test only this site.")
@click.option(
    "--listen-seconds",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    help="The longest to wait for a reading; twice this for a step of --drive. Default: 15, or more for "
    "an inverter that reports slowly.",
)
@click.option("--drive", is_flag=True, help="Also step the battery a little each way, after asking.")
@click.option("--yes", is_flag=True, help="With --drive: do not ask.")
def command(config: Path, site: str | None, listen_seconds: float | None, drive: bool, yes: bool) -> None:
    """Test the settings, the broker, the meters, chargers and feeds.

    It stores nothing, so without --drive it is safe while the daemon runs. The
    exit status is 2 for bad settings, and 1 if any other test fails.

    \b
    Examples:
      forepeak check --config forepeak.toml
      forepeak check --drive
    """
    settings = load_settings(config)
    sites = [settings.pick_site(site)] if site else list(settings.sites)
    listen_seconds = listen_seconds or max(
        [_LISTEN_S, *(reporting_s(settings.sites[each]) for each in sites)]
    )
    driven = _drivable(settings, site) if drive else None
    console, failed = Console(), False
    _show(console, Finding("ok", "settings", f"{config} is valid"))
    for finding in diagnose(settings, sites, listen_seconds):
        _show(console, finding)
        failed |= finding.verdict == "FAIL"
    if driven is not None and not failed:
        battery = settings.sites[driven].battery
        question = f"Charge and discharge the battery at {battery and step_kw(battery):.2g} kW, briefly?"
        if yes or click.confirm(f"{question} Keep other loads steady meanwhile."):
            # So that the battery is released on these too.
            for number in (signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.default_int_handler)
            with closing(drive_trial(settings, driven, 2 * listen_seconds)) as findings:
                for finding in findings:
                    _show(console, finding)
                    failed |= finding.verdict == "FAIL"
    sys.exit(int(failed))


def _drivable(settings: Settings, site: str | None) -> str:
    name = settings.pick_site(site)
    battery = settings.sites[name].battery
    if battery is None or battery.controller is None:
        raise InputError(f"--drive needs [sites.{name}.battery.controller]. Add it; it need not be enabled.")
    if is_running(settings.state_dir):
        raise InputError("--drive would fight the daemon over the battery. Stop the daemon first.")
    return name


def _show(console: Console, finding: Finding) -> None:
    row = Table.grid(padding=(0, 2))
    row.add_column(width=4, style=_STYLES[finding.verdict])
    row.add_column(overflow="fold")
    row.add_row(finding.verdict, Text(f"{finding.subject}: {finding.text}"))
    console.print(row)
