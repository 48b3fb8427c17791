"""What a site pays and is paid in each slot, and what it can expect to where prices are not out yet."""

from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.hours import Calendar
from forepeak.core.battery.pricing import Floats, fixed_prices, lay_one_offs, market_terms, slot_means
from forepeak.history.archive import Archive
from forepeak.history.contracts import Term, contract_terms, load_one_offs
from forepeak.messages import PriceSource
from forepeak.settings.contract import Contract
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import MARKET, PRICES
from forepeak.timeline import ATOM_S, ONE_DAY, Timeline

_RECENT_DAYS = 14
_DAILY_DISCOUNT = 0.8
_OTHER_KIND_WEIGHT = 0.25  # of a weekday for a weekend's prices, and the other way round
# A source that prices only a few special hours says nothing about the same hours of other days.
_LEAST_PUBLISHED = 0.75
_SOURCES: tuple[PriceSource, ...] = ("fixed", "published", "estimated")
_PUBLISHED, _ESTIMATED = 1, 2
_SLOTS_AT_ONCE = 2048  # each is priced by the minute

_Priced = tuple[Floats, NDArray[np.intp]]
"""Each slot's price, and the place of its source in `_SOURCES`. Both have a row for import and for export."""


class Quote(NamedTuple):
    import_price: Floats
    export_price: Floats
    sources: list[PriceSource]


class Prices:
    """The one account of what is paid. Each of these lies over those before it:

    the tariff's fixed rates; the market's prices under the contract's formulas; prices that came as they are
    paid; and one-off prices. Slots are consecutive, and without a contract their energy is free.
    """

    def __init__(self, contract: Contract | None, timeline: Timeline, archive: Archive) -> None:
        self._timeline, self._archive = timeline, archive
        self.terms = contract_terms(archive, timeline, contract) if contract else []
        self.one_offs = load_one_offs(archive) if contract else []
        """Those that came as commands."""
        # A source that has been given up says nothing of the days to come.
        ends_s = [
            b.start_s for a, b in pairwise(self.terms) if a.contract.source not in (None, b.contract.source)
        ]
        self._source_ended_s = max(ends_s, default=-inf)

    def tariff_on(self, day: date) -> TariffSettings:
        """Whose terms for the peak and standing charge hold: that in force at the day's end."""
        end_s = self._timeline.day_end(day)
        return next(term.contract.tariff for term in reversed(self.terms) if term.start_s < end_s)

    def at(self, starts_s: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Under the contract of each slot's time."""
        bought, sold = self._quote(self.terms, starts_s, estimating=False)[0]
        return bought, sold

    def expected(self, starts_s: NDArray[np.int64]) -> Quote:
        """For plans. A price that is not out is estimated, if recent days had theirs."""
        # A wrong clock must not bring an old contract back. Only a stated date keeps the newest waiting.
        is_dated = self.terms and self.terms[-1].contract.tariff.since
        terms = self.terms if is_dated else [term._replace(start_s=-inf) for term in self.terms[-1:]]
        (bought, sold), sources = self._quote(terms, starts_s, estimating=True)
        return Quote(bought, sold, [_SOURCES[each] for each in sources.max(axis=0)])

    def published(self, start_s: int, end_s: int) -> Floats:
        """Two rows, for import and export: as `at`, but NaN where a source gave no price."""
        starts_s = np.arange(start_s, end_s, self._timeline.slot_s)
        prices, sources = self._quote(self.terms, starts_s, estimating=False)
        return np.where(sources == _PUBLISHED, prices, np.nan)

    def _quote(self, terms: list[Term], starts_s: NDArray[np.int64], *, estimating: bool) -> _Priced:
        prices, sources = np.zeros((2, len(starts_s))), np.zeros((2, len(starts_s)), np.intp)
        edges = [*np.searchsorted(starts_s, [term.start_s for term in terms]), len(starts_s)]
        for term, first, end in zip(terms, edges, edges[1:], strict=False):
            for start in range(first, end, _SLOTS_AT_ONCE):
                part = slice(start, min(start + _SLOTS_AT_ONCE, end))
                prices[:, part], sources[:, part] = self._under(term.contract, starts_s[part], estimating)
        return prices, sources

    def _under(self, contract: Contract, starts_s: NDArray[np.int64], estimating: bool) -> _Priced:
        calendar = Calendar(self._timeline, starts_s, contract.tariff.holidays)
        prices, sources = fixed_prices(contract.tariff, calendar), np.zeros((2, len(starts_s)), np.intp)
        for side in (0, 1):
            dynamic = _dynamic(contract, side, calendar, partial(self._stored, starts_s, contract))
            lacking = np.isnan(dynamic[:, 0])
            sources[side, ~lacking] = _PUBLISHED
            if estimating and lacking.any():
                usual = _dynamic(contract, side, calendar, partial(self._estimated, starts_s, lacking))
                dynamic[lacking] = usual[lacking]
                sources[side, ~np.isnan(usual[:, 0])] = _ESTIMATED
            np.copyto(prices[side], dynamic, where=~np.isnan(dynamic))
        # One that is written into the settings after its time still counts.
        current = self.terms[-1].contract.tariff.one_offs
        earlier = (each for each in contract.tariff.one_offs if each not in current)
        lay_one_offs(prices, [*earlier, *current, *self.one_offs], calendar)
        return slot_means(prices), sources

    def _stored(self, starts_s: NDArray[np.int64], contract: Contract, name: str) -> Floats:
        """For each minute of each slot, as billed. A known part of a slot stands for the rest of it."""
        timeline = self._timeline
        billed = Timeline(timeline.zone, contract.billed_minutes or ATOM_S // 60)
        start_s, end_s = int(starts_s[0]), int(starts_s[-1]) + timeline.slot_s
        first_s = billed.floor(start_s)
        values = self._archive.read_signal(name, first_s, billed.ceil(end_s), billed.slot_s)
        if np.isnan(values).all():
            return np.full((len(starts_s), timeline.slot_minutes), np.nan)
        minutes = values.repeat(billed.slot_minutes)[(start_s - first_s) // 60 : (end_s - first_s) // 60]
        minutes = minutes.reshape(len(starts_s), -1)
        unknown = np.isnan(minutes)
        for row in np.flatnonzero(unknown.any(axis=1) & ~unknown.all(axis=1)):
            minutes[row, unknown[row]] = np.nanmean(minutes[row])
        return minutes

    def _estimated(self, starts_s: NDArray[np.int64], wanted: NDArray[np.bool_], name: str) -> Floats:
        """Likewise, and NaN in the slots that are not wanted."""
        minutes = np.full((len(starts_s), self._timeline.slot_minutes), np.nan)
        minutes[wanted] = self._estimates(name, starts_s[wanted])[:, None]
        return minutes

    def _estimates(self, name: str, starts_s: NDArray[np.int64]) -> Floats:
        timeline = self._timeline
        first, last = timeline.day_of(starts_s[0]), timeline.day_of(starts_s[-1])
        days = [first + number * ONE_DAY for number in range((last - first).days + 1)]
        estimates = np.concatenate([self._usual(name, day)[timeline.clock_columns(day)] for day in days])
        return estimates[(starts_s - timeline.day_start(first)) // timeline.slot_s]

    def _usual(self, name: str, day: date) -> Floats:
        """On the wall clock: the mean of the days before, favouring the newest and those of its kind."""
        timeline = self._timeline
        start_s = timeline.day_start(day - _RECENT_DAYS * ONE_DAY)
        past = self._archive.read_signal(name, start_s, timeline.day_start(day))
        past[start_s + timeline.slot_s * np.arange(len(past)) < self._source_ended_s] = np.nan
        if np.isnan(past).all():
            return np.full(timeline.slots_per_day, np.nan)
        others = [day - age * ONE_DAY for age in range(_RECENT_DAYS, 0, -1)]
        clocks = [timeline.clock_columns(other) for other in others]
        counts, known = np.array([len(each) for each in clocks]), ~np.isnan(past)
        place = np.repeat(np.arange(_RECENT_DAYS), counts)  # of each slot's day
        is_alike = [(other.weekday() < 5) == (day.weekday() < 5) for other in others]
        by_day = _DAILY_DISCOUNT ** np.arange(_RECENT_DAYS, 0, -1) * np.where(is_alike, 1, _OTHER_KIND_WEIGHT)
        by_day *= np.bincount(place, known, _RECENT_DAYS) >= _LEAST_PUBLISHED * counts
        columns, by_slot = np.concatenate(clocks)[known], by_day[place[known]]
        totals = np.bincount(columns, by_slot * past[known], timeline.slots_per_day)
        weights = np.bincount(columns, by_slot, timeline.slots_per_day)
        return totals / np.where(weights > 0, weights, np.nan)


def _dynamic(contract: Contract, side: int, calendar: Calendar, read: Callable[[str], Floats]) -> Floats:
    """The import price (side 0) or the export price (1), from signals that `read` gives by the minute."""
    paid, formula = read(PRICES[side]), (contract.import_formula, contract.export_formula)[side]
    if formula is None:
        return paid
    market = read(MARKET[side])
    if side and not contract.has_export_source:
        market = np.where(np.isnan(market), read(MARKET[0]), market)
    return np.where(np.isnan(paid), market_terms(formula, market, calendar), paid)
