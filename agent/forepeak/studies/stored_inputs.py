"""What a site has stored: its prices and weather as the inputs of a study, and its past for a report."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from forepeak.core.battery.prices import Prices
from forepeak.history.record import Record
from forepeak.history.store import StoredArchive, open_store
from forepeak.messages import Forecast, Schedule, Score
from forepeak.settings.contract import Contract
from forepeak.settings.root import Settings
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import ANY_PRICE, MARKET, WEATHER, Signals
from forepeak.studies.inputs import Inputs


def stored_inputs(settings: Settings, name: str) -> Inputs:
    """Solar forecasts are left out: each is kept as last revised, which was not known the day before."""
    with open_store(settings.state_dir, settings.timeline) as store:
        return Inputs(signals_in(store.site(name), ANY_PRICE + WEATHER))


def signals_in(archive: StoredArchive, names: Iterable[str]) -> Signals:
    return {name: periods for name in names if (periods := archive.read_periods(name))}


class PaidPrices(NamedTuple):
    rows: list[tuple[int, float, float]]
    """A slot's start, and its import and export price; NaN in the first slot of a gap."""
    lacks_fees: bool
    """The market's prices are stored, and the site does not say what it pays on them."""


def stored_prices(settings: Settings, name: str) -> PaidPrices:
    """For each slot that has a reading or a source's price."""
    site, timeline = settings.sites[name], settings.timeline
    with open_store(settings.state_dir, timeline) as store:
        archive = store.site(name)
        given = signals_in(archive, ANY_PRICE)
        edges_s = [
            *(archive.span() or ()),
            *(s for each in given.values() for s in (each[0][0], each[-1][1])),
        ]
        series = archive.read(timeline.floor(min(edges_s, default=0)), timeline.ceil(max(edges_s, default=0)))
        lacks_fees = MARKET[0] in given and not (site.prices and site.prices.import_)
        prices = Prices(site.contract or Contract(tariff=TariffSettings()), timeline, archive)
        paid = prices.published(series.start_s, series.end_s)
        if lacks_fees:
            market = [archive.read_signal(signal, series.start_s, series.end_s) for signal in MARKET]
            paid = np.where(np.isnan(paid), market, paid)
        if site.tariff is not None:
            is_wanted = ~np.isnan(series.kwh) | ~np.isnan(paid).all(axis=0)
            paid = np.where(np.isnan(paid) & is_wanted, prices.at(series.starts_s), paid)
    # A row holds until the next, so a gap needs an empty one.
    is_known = ~np.isnan(np.fmax(*paid))
    kept = is_known | np.append(False, is_known)[:-1]
    return PaidPrices(
        list(zip(series.starts_s[kept].tolist(), *paid[:, kept].tolist(), strict=True)), lacks_fees
    )


def stored_record(settings: Settings, name: str) -> Record:
    """Forecasts that were issued under another slot length or zone are left out; their scores are not."""
    with open_store(settings.state_dir, settings.timeline) as store:
        archive = store.site(name)
        series = archive.read_all()
        issued = map(Forecast.model_validate_json, archive.dated("forecast").values())
        scores = {day: Score.model_validate_json(text) for day, text in archive.dated("score").items()}
        import_price, _ = Prices(settings.sites[name].contract, settings.timeline, archive).at(
            series.starts_s
        )
        schedule = Schedule.model_validate_json(text) if (text := archive.load("schedule")) else None
    forecasts = {forecast.day: forecast for forecast in issued if forecast.fits(settings.timeline)}
    site = settings.sites[name]
    simulated = site.battery is not None and not site.battery.reports_state
    return Record(
        name, site, series, forecasts, scores, simulated, import_price=import_price, schedule=schedule
    )
