"""forepeak replay"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from forepeak.cli.file_options import file_options
from forepeak.cli.options import FILE, config_option, site_option
from forepeak.errors import InputError

if TYPE_CHECKING:
    from forepeak.files import Hints


def _speed(_context: click.Context, _option: click.Parameter, speed: float | None) -> float | None:
    if speed is not None and not speed > 0:
        raise click.BadParameter("write a number above zero, such as 1800")
    return speed


@click.command("replay")
@click.argument("file", type=FILE)
@config_option
@site_option
@click.option(
    "--speed",
    type=float,
    metavar="TIMES",
    callback=_speed,
    help="A multiple of real time: 1800 plays half an hour each second. Default: as fast as is safe.",
)
@file_options
def command(file: Path, config: Path, site: str | None, speed: float | None, hints: "Hints") -> None:
    """Publish a meter file to the broker, as the site's meter.

    Start `forepeak run --clock readings` first, with the same settings. It
    stores these readings like any others, so give it a state_dir of its own.

    \b
    Example:
      forepeak replay home.csv --config trial.toml --speed 1800
    """
    from rich.console import Console
    from rich.progress import track

    from forepeak.broker.session import open_session
    from forepeak.demo.replay import Replay, meter_topic
    from forepeak.files import read_meter_file
    from forepeak.settings.loading import load_settings
    from forepeak.views.wording import counted

    settings = load_settings(config)
    name = settings.pick_site(site)
    topic = meter_topic(settings, name)
    meter_file = read_meter_file(file, settings.timeline, hints)
    click.echo("\n  ".join([f"{file}:", *meter_file.describe()]))
    slots = [slot for slot in meter_file.series.slots() if not slot.estimated]
    if not slots:
        raise InputError(f"{file} has no whole slot of measured readings. Check slot_minutes, and the file.")
    if estimated := int(meter_file.series.estimated.sum()):
        click.echo(f"Left out as gaps: {counted(estimated, 'estimated slot')}.")

    console = Console(stderr=True)
    with open_session(settings.mqtt) as session:
        replay = Replay(session, settings, name, slots)
        if replay.doubt:
            click.echo(f"Warning: nothing will confirm that the readings arrive. {replay.doubt}", err=True)
        playing = replay.play(speed)
        for _ in track(playing, "Replaying", len(slots), console=console, disable=not console.is_terminal):
            pass
    outcome = "The broker took them" if replay.doubt else "The daemon has them"
    click.echo(f"Sent {counted(len(slots), 'reading')} to {topic}. {outcome}.")
    if replay.rejected:
        raise click.ClickException(f"It rejected {counted(replay.rejected, 'message')}; its log says why.")
