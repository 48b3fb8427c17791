"""forepeak import"""

import time
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forepeak.cli.file_options import file_options
from forepeak.cli.options import config_option, site_option, sum_option
from forepeak.cli.signal_options import price_options, refetch_option, weather_option

if TYPE_CHECKING:
    from forepeak.cli.meter_files import Reading
    from forepeak.files import Hints
    from forepeak.files.hints import PriceFile
    from forepeak.history.importing import Tally
    from forepeak.studies.recordings import Recording


@click.command("import")
@click.argument("paths", metavar="[FILE_OR_FOLDER]...", nargs=-1, type=click.Path(path_type=Path))
@config_option
@site_option
@sum_option
@price_options
@weather_option
@refetch_option
@file_options
def command(
    paths: tuple[Path, ...],
    config: Path,
    site: str | None,
    summed: bool,
    prices: "PriceFile | None",
    weather: Path | None,
    refetch_from: datetime | None,
    hints: "Hints",
) -> None:
    """Add meter files, such as a supplier's download, to the history.

    With several sites and no --site, each meter goes to the site that it, its
    file or its folder is named after. If any of a site's files cannot be read,
    nothing is stored for that site. Importing twice changes nothing.

    Files of prices or weather go to --site, or else to every site. A site that
    takes either from the web then fetches what its history lacks.

    \b
    Examples:
      forepeak import consumption.csv --config forepeak.toml
      forepeak import homes/ --sum --site feeder-1
      forepeak import --prices prices.csv --weather weather.csv
    """
    from forepeak.cli.meter_files import Reading
    from forepeak.cli.signal_inputs import FiledSignals
    from forepeak.files.signal_files import signals_named_in
    from forepeak.history.importing import importing
    from forepeak.settings.loading import load_settings
    from forepeak.studies.filling import files_by_site, goes_by_name, make_site, shared_out
    from forepeak.studies.recordings import meter_files
    from forepeak.studies.sums import check_one_meter

    if not (paths or prices or weather or refetch_from):
        raise click.UsageError("Name a file or folder to import.")
    settings = load_settings(config)
    by_name = goes_by_name(settings, site)
    if not by_name and settings.fleet is None:
        site = settings.pick_site(site)
    among = [path for path in paths if signals_named_in(path)]
    filed = FiledSignals.read(prices, weather, settings.timeline.zone, hints, among)
    for name in (name for name in settings.sites if site in (None, name)):
        filed.check_for_import(settings, name)
    others = [*among, weather, prices.path if prices else None]
    files = meter_files((path for path in paths if path not in others), others)
    groups = files_by_site(settings, files, paths) if site is None else {site: files}
    reading, has_results = Reading(len(files), settings.timeline, hints), False
    with importing(settings) as add:
        for group, members in groups.items() if files else ():
            found = _summed(reading, members, group) if summed else reading.silently(members)
            for name, recordings in reading.sound(shared_out(settings, group, found, by_meter=by_name)):
                with reading.noting_failure():
                    check_one_meter(recordings)
                    make_site(settings, name, recordings[0].source)
                    tally = add(name, [recording.series for recording in recordings])
                    reading.tell(
                        [] if summed else recordings, _summary(name, recordings, tally, settings.keep_days)
                    )
                    has_results = True
    if has_results or not files:
        sites = list(settings.sites) if site is None else [settings.pick_site(site)]
        filed.store(settings, sites, refetch_from)
    reading.finish(has_results=has_results)


def _summed(reading: "Reading", files: Sequence[Path], name: str) -> "Iterator[Recording]":
    with reading.noting_failure():
        yield reading.summed(files, name)


def _summary(name: str, recordings: "Sequence[Recording]", tally: "Tally", keep_days: int) -> str:
    from forepeak.timeline import DAY_S

    lines = [
        f"{name}: {tally.added:,} slots added, {tally.corrected:,} corrected, {tally.unchanged:,} unchanged."
    ]
    if tally.kept:
        lines.append(f"{tally.kept:,} stored slots were better known than the file's, and stand.")
    if tally.too_old:
        lines.append(f"Then {tally.too_old:,} slots over {keep_days} days old were dropped; see keep_days.")
    lines += [
        f"{recording.source} reaches into the future: check its dates, and this machine's clock."
        for recording in recordings
        if recording.series.end_s > time.time() + DAY_S
    ]
    return "\n".join(lines)
