"""Files of prices and weather: read them, check that they can be the site's, and store them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import click
import numpy as np

from forepeak.errors import InputError
from forepeak.feeds.price_signals import roughly_paid, without_placeholders
from forepeak.files import Hints
from forepeak.files.hints import PriceFile, PriceHints
from forepeak.files.signal_files import read_signal_file, signals_named_in
from forepeak.history.archive import put_signals
from forepeak.history.store import open_store
from forepeak.quality.signals import price_doubt
from forepeak.settings.currencies import currency_doubt
from forepeak.settings.feeds import PriceFeedSettings
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.signals import ANY_PRICE, MARKET, PRICES, WEATHER, Signals
from forepeak.views.progress import say
from forepeak.views.wording import printable

_NO_FEES = (
    "The file has the market's prices, and the settings state no fees, so nothing is planned on them. Add "
    "yours to [sites.{site}.prices], as in import = {{ fee = 0.15, tax_percent = 21 }}. If they are what you "
    "pay, give --price-kind paid."
)
AS_FILED = PriceFeedSettings.model_validate({"import": {}})
"""For a tariff that follows a file and says no more. It marks the file's missing days as missing."""


@dataclass(frozen=True)
class FiledSignals:
    signals: Signals
    currency: str | None = None
    """That of the prices, if their file says."""

    @classmethod
    def read(
        cls,
        prices: PriceFile | None,
        weather: Path | None,
        zone: ZoneInfo,
        hints: Hints,
        among: Sequence[Path] = (),
    ) -> Self:
        """The flags' files, and those of `among`, whose headings show what they hold."""
        names = {path: tuple(signals_named_in(path)) for path in among}
        for path, wanted in ((prices.path if prices else None, PRICES), (weather, WEATHER)):
            if path is not None:
                names[path] = (*names.get(path, ()), *wanted)
        signals: Signals = {}
        currency = None
        for path, wanted_names in names.items():
            own_hints = prices.hints if prices and prices.path == path else PriceHints()
            file = read_signal_file(path, wanted_names, zone, hints, own_hints)
            say("\n  ".join(map(printable, [f"{path}:", *file.summary])))
            currency = file.currency or currency
            for name, periods in file.signals.items():
                signals.setdefault(name, []).extend(periods)
        for both in (PRICES, MARKET):
            given = [signals.get(name, []) for name in both]
            if (kept := without_placeholders(*given))[0] != given[0]:
                say("  Warning: whole days of zeros are left out, as prices that were not yet published")
                signals |= zip(both, kept, strict=True)
        return cls({name: periods for name, periods in signals.items() if periods}, currency)

    def check_for_study(self, site: SiteSettings, currency: str | None) -> None:
        """A study may try prices far from the site's usual ones, but none that it would not pay."""
        self._check_currency(site, currency)
        if self._lacks_fees(site):
            raise InputError(_NO_FEES.format(site="NAME"))
        if doubt := self._scale_doubt(site):
            say(f"Warning: {doubt}")

    def check_for_import(self, settings: Settings, name: str) -> None:
        self._check_currency(settings.sites[name], settings.currency)
        if doubt := self._scale_doubt(settings.sites[name]):
            raise InputError(f"{name}: {doubt}")

    def store(self, settings: Settings, sites: Sequence[str], refetch_from: datetime | None) -> None:
        """In place of any that are there. Then those that are still missing are fetched."""
        from forepeak.feeds.past import fetch_past

        for name in sites if self.signals else ():
            with open_store(settings.state_dir, settings.timeline, write=True) as store:
                changed = put_signals(store.site(name), self.signals)
                store.commit()
            verdicts = (f"{each} {'stored' if each in changed else 'unchanged'}" for each in self.signals)
            click.echo(f"{name}: {', '.join(verdicts)}.")
            if settings.sites[name].tariff is None and self.signals.keys() & set(ANY_PRICE):
                click.echo(
                    f"Prices count only under a tariff. Add [sites.{name}.tariff] with an import_price."
                )
            if self._lacks_fees(settings.sites[name]):
                click.echo(_NO_FEES.format(site=name))
        for line in fetch_past(settings, *sites, again_from=refetch_from.date() if refetch_from else None):
            click.echo(line)

    def _lacks_fees(self, site: SiteSettings) -> bool:
        return MARKET[0] in self.signals and not (site.prices and site.prices.import_)

    def _check_currency(self, site: SiteSettings, currency: str | None) -> None:
        prices = site.prices if MARKET[0] in self.signals else None
        if prices is None and self.signals.keys() & set(PRICES):
            if currency_doubt(self.currency, currency, None):
                raise InputError(
                    f"The file's prices are in {self.currency}, but the site pays in another currency. "
                    "Give --price-kind market, and set prices.import.factor to the exchange rate."
                )
        elif doubt := currency_doubt(self.currency, currency, prices):
            raise InputError(f"The file's {printable(doubt)}.")
        usual = prices.preset_table.get("currency") if prices else None
        if usual and self.currency not in (None, usual):
            raise InputError(
                f"The file's prices are in {self.currency}, but the site's formula is for prices in {usual}. "
                f"Download them in {usual}."
            )

    def _scale_doubt(self, site: SiteSettings) -> str | None:
        is_market = MARKET[0] in self.signals
        prices = np.array([each.value for each in self.signals.get((MARKET if is_market else PRICES)[0], [])])
        if site.tariff is None or self._lacks_fees(site):
            return None
        doubt = price_doubt(
            roughly_paid(prices, site.prices if is_market else None), site.tariff.import_price
        )
        return doubt and (
            f"the file's prices {doubt}. Give both per kWh, in one currency. --price-unit, or a heading "
            'such as "import_price (cents)" or "import_price (per MWh)", converts a column.'
        )
