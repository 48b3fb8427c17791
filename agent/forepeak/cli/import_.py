"""forepeak import"""

import time
from pathlib import Path

import click

from forepeak.cli.file_options import file_options
from forepeak.cli.options import FILE, config_option, site_option
from forepeak.files import Hints, read_meter_file
from forepeak.history.importing import Tally, import_series
from forepeak.settings.loading import load_settings
from forepeak.timeline import DAY_S


@click.command("import")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@config_option
@site_option
@file_options
def command(files: tuple[Path, ...], config: Path, site: str | None, hints: Hints) -> None:
    """Add meter files, such as a supplier's download, to a site's history.

    If any file cannot be read, nothing is stored. Importing twice changes nothing.

    \b
    Example:
      forepeak import consumption.csv --config forepeak.toml
    """
    settings = load_settings(config)
    name = settings.pick_site(site)
    meter_files = [read_meter_file(path, settings.timeline, hints) for path in files]
    for path, meter_file in zip(files, meter_files, strict=True):
        click.echo("\n  ".join([f"{path}:", *meter_file.describe()]))
        if meter_file.series.end_s > time.time() + DAY_S:
            click.echo("  It reaches into the future: check its dates, and this machine's clock.")
    tally = import_series(settings, name, [meter_file.series for meter_file in meter_files])
    click.echo(_summary(name, tally, settings.keep_days))


def _summary(name: str, tally: Tally, keep_days: int) -> str:
    lines = [
        f"{name}: {tally.added:,} slots added, {tally.corrected:,} corrected, {tally.unchanged:,} unchanged."
    ]
    if tally.kept:
        lines.append(f"{tally.kept:,} stored slots were better known than the file's, and stand.")
    if tally.too_old:
        lines.append(f"Then {tally.too_old:,} slots over {keep_days} days old were dropped; see keep_days.")
    return "\n".join(lines)
