"""The flags and steps by which `backtest` and `import` take prices and weather."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import click
import numpy as np

from forepeak.cli.options import FILE
from forepeak.errors import InputError
from forepeak.feeds.past import fetch_past
from forepeak.files import Hints, find_zone
from forepeak.files.signal_files import read_signal_file, signals_named_in
from forepeak.history.store import open_store
from forepeak.quality.signals import price_doubt
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.signals import PRICES, WEATHER, Signals
from forepeak.views.progress import say

refetch_option = click.option(
    "--refetch-from",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DAY",
    help="Fetch prices and weather from this day on again, as after correcting the formula or the place.",
)


def signal_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--prices` and `--weather`."""
    for flag, text in (
        ("--weather", f"A CSV file of timestamp and any of {', '.join(WEATHER)}."),
        ("--prices", "A CSV file of timestamp, import_price and export_price, per kWh."),
    ):
        command = click.option(flag, type=FILE, help=text)(command)
    return command


@dataclass(frozen=True)
class SignalFiles:
    names: dict[Path, tuple[str, ...]]
    """The columns to read from each file."""

    @classmethod
    def of(cls, prices: Path | None, weather: Path | None, among: Sequence[Path] = ()) -> Self:
        """The flags' files, and those of `among` whose headings show them to be no meter's."""
        names = {path: tuple(named) for path in among if (named := signals_named_in(path))}
        for path, wanted in ((prices, PRICES), (weather, WEATHER)):
            if path is not None:
                names[path] = (*names.get(path, ()), *wanted)
        return cls(names)

    def for_backtest(
        self, settings: Settings | None, site: SiteSettings, meter_file: Path, hints: Hints
    ) -> Signals:
        """Without settings, times with no offset are in the meter file's zone."""
        if not self.names:
            return {}
        signals = self._read(settings.timeline.zone if settings else find_zone(meter_file, hints), hints)
        if doubt := _doubt(signals, site):
            say(f"Warning: {doubt}")
        return signals

    def for_import(self, settings: Settings, sites: Sequence[str], hints: Hints) -> Signals:
        signals = self._read(settings.timeline.zone, hints)
        for site in sites:
            if doubt := _doubt(signals, settings.sites[site]):
                raise InputError(f"{site}: {doubt}")
        return signals

    def _read(self, zone: ZoneInfo, hints: Hints) -> Signals:
        signals: Signals = {}
        for path, names in self.names.items():
            file = read_signal_file(path, names, zone, hints)
            click.echo("\n  ".join([f"{path}:", *file.summary]))
            for name, periods in file.signals.items():
                signals.setdefault(name, []).extend(periods)
        return signals


def complete_import(
    settings: Settings, sites: Sequence[str], signals: Signals, refetch_from: datetime | None
) -> None:
    """Store the files' signals in place of any that are there, and fetch those that are still missing."""
    for site in sites if signals else ():
        with open_store(settings.state_dir, settings.timeline, write=True) as store:
            is_new = {name: store.site(site).put_signal(name, periods) for name, periods in signals.items()}
            store.commit()
        verdicts = (f"{name} {'stored' if is_new[name] else 'unchanged'}" for name in signals)
        click.echo(f"{site}: {', '.join(verdicts)}.")
        if settings.sites[site].tariff is None and signals.keys() & set(PRICES):
            click.echo(f"Prices count only under a tariff. Add [sites.{site}.tariff] with an import_price.")
    for line in fetch_past(settings, *sites, again_from=refetch_from.date() if refetch_from else None):
        click.echo(line)


def _doubt(signals: Signals, site: SiteSettings) -> str | None:
    prices = np.array([period.value for period in signals.get("import_price", [])])
    doubt = price_doubt(prices, site.tariff.import_price) if site.tariff else None
    return doubt and (
        f"the file's prices {doubt}. Give both per kWh, in one currency. A heading such as "
        '"import_price (cents)" or "import_price (per MWh)" converts a column.'
    )
