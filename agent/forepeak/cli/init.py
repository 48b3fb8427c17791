"""`forepeak init`."""

import shlex
import sys
from pathlib import Path
from typing import Any

import click

from forepeak.cli.options import FILE
from forepeak.errors import InputError
from forepeak.settings.meter import PRESET_NAMES
from forepeak.setup.interview import POSITIVE, Flags, Interview
from forepeak.setup.settings_file import write_settings


def _has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


@click.command("init")
@click.option("--config", type=FILE, default="forepeak.toml", show_default=True, help="The file to write.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option("--yes", "-y", is_flag=True, help="Ask nothing: take the flags and the defaults.")
@click.option("--timezone", metavar="ZONE", help="Such as Europe/London. Default: this computer's.")
@click.option("--site", metavar="NAME", default="home", show_default=True, help="The site's name in topics.")
@click.option("--host", help="The MQTT broker. Default: 127.0.0.1.")
@click.option("--port", type=click.IntRange(1, 65535), metavar="PORT", help="Default: 1883; 8883 with TLS.")
@click.option("--username", help="For a broker that asks for a login.")
@click.option("--password-file", type=FILE, help="A file that holds only the password.")
@click.option("--tls", is_flag=True, help="Connect with TLS.")
@click.option("--ca-file", type=FILE, help="The authority to trust for TLS.")
@click.option(
    "--listen-seconds", type=POSITIVE, metavar="N", default=10.0, help="How long to listen. Default: 10."
)
@click.option("--topic", help="The meter's topic. With --preset, nothing is listened for.")
@click.option("--preset", metavar="NAME", type=click.Choice(PRESET_NAMES), help=", ".join(PRESET_NAMES))
@click.option("--battery-kwh", type=POSITIVE, metavar="KWH", help="The battery's capacity.")
@click.option("--battery-kw", type=POSITIVE, metavar="KW", help="The battery's power.")
@click.option("--measures", type=click.Choice(["load", "grid"]), help="grid if the meter sees the battery.")
def command(config: Path, force: bool, yes: bool, **flags: Any) -> None:
    """Find your meter on the broker, and write the settings file.

    It listens, shows the meters that it recognises, and asks a few questions.
    Tasmota and Victron devices are asked to report at once; nothing on them
    is changed.

    \b
    Examples:
      forepeak init
      forepeak init --yes --topic tele/mains --preset tasmota
    """
    asks = _has_terminal() and not yes
    if config.exists() and not force and not (asks and click.confirm(f"Replace {config}?")):
        raise InputError(f"{config} exists already. Give --force to replace it, or another --config.")
    choices = Interview(Flags(**flags), asks=asks).choices()
    write_settings(config, choices)
    flag = f"--config {shlex.quote(str(config))}"
    click.echo(f"\nWrote {config}, with the time zone {choices.timezone}. Next:")
    click.echo(f"  forepeak check {flag}")
    click.echo(f"  forepeak import FILE {flag}  # your supplier's history, if any")
    click.echo(f"  forepeak run {flag}")
