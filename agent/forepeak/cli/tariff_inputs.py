"""What `forepeak tariffs` compares: the load, and the tariffs of the settings, the flags or the answers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import click
import numpy as np

from forepeak.cli.costing import readable_inputs
from forepeak.cli.meter_files import Reading
from forepeak.cli.options import has_terminal, usual_config
from forepeak.cli.signal_inputs import AS_FILED, FiledSignals
from forepeak.errors import InputError
from forepeak.feeds.past import fetch_prices
from forepeak.files import Hints, find_zone
from forepeak.files.hints import PriceFile
from forepeak.history.record import stored_series
from forepeak.history.series import Series
from forepeak.settings.contract import OtherTariffSettings
from forepeak.settings.loading import load_settings, settings_without_file
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, present
from forepeak.setup.interview.offers import TARIFF_FLAGS, ask_offers
from forepeak.setup.interview.regions import region_of
from forepeak.signals import ANY_PRICE, MARKET, WEATHER, Signals
from forepeak.studies.offers import CURRENT, Offer
from forepeak.studies.recordings import meter_files
from forepeak.studies.sums import check_one_meter
from forepeak.studies.tariff_choice import EXAMPLE_TARIFFS
from forepeak.views.progress import say
from forepeak.views.wording import printable

_NO_TARIFF = (
    "There is no tariff to compare. Give prices, as in --import-price 0.30 --night-price 0.12; or add "
    "[sites.NAME.tariff] and [sites.NAME.other_tariffs.OTHER] to the settings; or give --examples."
)
_EXAMPLE_NOTE = (
    "These are examples: the Irish trial tariffs of 2010, from Arora & Taylor's Table 1, in euros."
)


class Sources(NamedTuple):
    files: Sequence[Path]
    config: Path | None
    site: str | None
    prices: PriceFile | None
    hints: Hints
    examples: bool


class TariffInputs(NamedTuple):
    name: str
    series: Series
    site: SiteSettings
    weather: Signals
    offers: list[Offer]
    currency: str | None
    has_person: bool
    """Somebody has been answering questions, and can be asked about the battery too."""


def gather(sources: Sources, given: Mapping[str, Any], *, may_ask: bool) -> TariffInputs:
    config, files, hints = sources.config or usual_config(), meter_files(sources.files), sources.hints
    if config is None and (not files or sources.site):
        raise InputError("There is no forepeak.toml here. Give --config, or a meter FILE on its own.")
    settings = load_settings(config) if config else None
    name = (
        settings.pick_site(sources.site)
        if settings and (settings.sites or sources.site or not files)
        else None
    )
    site = settings.sites[name] if settings and name else SiteSettings()
    is_told = (
        sources.examples or site.tariff or site.other_tariffs or any(given[flag] for flag in TARIFF_FLAGS)
    )
    asker = Asker(given, has_person=may_ask and not is_told and has_terminal())
    if settings is None:
        settings = _bare_settings(asker, files[0], hints)
    stored = readable_inputs(settings, name).signals if name else {}
    name, series = _load(settings, name, files, hints)
    if sources.examples:
        say(_EXAMPLE_NOTE)
        offers, currency = list(EXAMPLE_TARIFFS.values()), "EUR"
    else:
        filed = FiledSignals.read(sources.prices, None, settings.timeline.zone, hints)
        currency = settings.currency or asker.ask_flag("currency", answers.CURRENCY)
        others = site.other_tariffs | _asked_tariffs(asker, settings, currency, filed, site)
        pricer = _Pricer(settings, currency, series, hints, config.parent if config else Path())
        offers = list(pricer.offers(site, others, filed, stored))
    asker.note_unused()
    if not offers:
        raise InputError(_NO_TARIFF)
    weather = {signal: periods for signal, periods in stored.items() if signal in WEATHER}
    return TariffInputs(name, series, site, weather, offers, currency, asker.has_person)


def _bare_settings(asker: Asker, file: Path, hints: Hints) -> Settings:
    """A night rate keeps the home's clock, which a file in UTC does not show."""
    zone = find_zone(file, hints)
    if asker.has_person and hints.timezone is None:
        zone = ZoneInfo(click.prompt("Your time zone", zone.key, type=answers.ZONE))
    elif hints.timezone is None and asker.is_given("night_price"):
        say(f"The night's hours are on the clock of {zone.key}. If yours is another, give --timezone.")
    currency = asker.ask_flag("currency", answers.CURRENCY)
    if asker.has_person and currency is None:
        currency = click.prompt("Currency", region_of(zone.key).currency, type=answers.CURRENCY)
    slot_minutes = asker.ask_flag("slot_minutes", click.Choice([15, 30, 60]))
    return settings_without_file(present(timezone=zone.key, currency=currency, slot_minutes=slot_minutes))


def _load(settings: Settings, name: str | None, files: Sequence[Path], hints: Hints) -> tuple[str, Series]:
    """Several files are downloads of one meter. Where they overlap, the later one holds."""
    if name is not None and not files:
        if not len(series := stored_series(settings, name)):
            raise InputError(f"{name} has no stored readings. Give a meter FILE, or run `forepeak import`.")
        return name, series
    reading = Reading(len(files), settings.timeline, hints)
    recordings = list(reading.sound(reading.aloud(files)))
    reading.finish(has_results=False)
    check_one_meter(recordings)
    return recordings[0].name, Series.of(
        settings.timeline, (slot for each in recordings for slot in each.series.slots())
    )


def _asked_tariffs(
    asker: Asker, settings: Settings, currency: str | None, filed: FiledSignals, site: SiteSettings
) -> dict[str, OtherTariffSettings]:
    """A file of prices makes a tariff of its own, unless one of the settings follows it."""
    kind = None if not filed.signals else "market" if MARKET[0] in filed.signals else "paid"
    is_followed = (
        site.tariff if kind == "paid" else site.prices or any(o.prices for o in site.other_tariffs.values())
    )
    kind = None if is_followed and (kind == "paid" or not asker.is_given("fee")) else kind
    tables = ask_offers(asker, settings.timeline.zone, currency, kind, filed.currency)
    table = present(timezone=settings.timezone, slot_minutes=settings.slot_minutes, currency=currency)
    return (
        settings_without_file(table | {"sites": {"flags": {"other_tariffs": tables}}})
        .sites["flags"]
        .other_tariffs
    )


class _Pricer(NamedTuple):
    """Finds each tariff the past prices that it follows."""

    settings: Settings
    currency: str | None
    series: Series
    hints: Hints
    folder: Path

    def offers(
        self,
        site: SiteSettings,
        others: Mapping[str, OtherTariffSettings],
        filed: FiledSignals,
        stored: Signals,
    ) -> Iterator[Offer]:
        known = {name: periods for name, periods in stored.items() if name in ANY_PRICE}
        is_market = MARKET[0] in filed.signals
        if site.tariff is not None:
            own = filed if filed.signals and (site.prices or not is_market) else FiledSignals(known)
            yield self._offer(Offer(CURRENT, site.tariff, site.prices), own, is_filed=own is filed)
        for name, other in others.items():
            offer = Offer(f"other {name}" if name == CURRENT and site.tariff else name, other, other.prices)
            if other.price_file:
                file = PriceFile(self.folder / other.price_file)
                yield self._offer(
                    offer, FiledSignals.read(file, None, self.series.timeline.zone, self.hints), is_filed=True
                )
            elif other.prices is None:
                yield offer
            elif filed.signals and not other.prices.has_source and (is_market or site.tariff is None):
                yield self._offer(offer, filed, is_filed=True)
            else:
                market = (
                    {}
                    if "web" in other.prices.preset_table
                    else {n: each for n, each in known.items() if n in MARKET}
                )
                yield self._offer(offer, FiledSignals(market), is_filed=False)

    def _offer(self, offer: Offer, found: FiledSignals, *, is_filed: bool) -> Offer:
        if is_filed:
            try:
                found.check_for_study(offer.taken_by(SiteSettings()), self.currency)
            except InputError as error:
                raise InputError(f"{printable(offer.name)}: {error}") from None
            offer = replace(offer, prices=offer.prices or AS_FILED)
        offer = replace(offer, signals=found.signals)
        if offer.prices is not None and not is_filed:
            subject, state_dir = printable(offer.name), self.settings.state_dir
            offer = replace(
                offer, signals=fetch_prices(offer.prices, self.series, offer.signals, state_dir, subject, say)
            )
        if offer.signals and not offer.tariff.import_price:  # or each gap in its prices would be free energy
            paid = offer.price_list(self.series).published(self.series.start_s, self.series.end_s)[0]
            typical = float(np.median(paid[~np.isnan(paid)])) if not np.isnan(paid).all() else 0.0
            offer = replace(offer, tariff=offer.tariff.model_copy(update={"import_price": typical}))
        return offer
