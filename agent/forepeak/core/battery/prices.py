"""What a site pays and is paid in each slot, and what it can expect to where prices are not out yet."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.pricing import Floats, slot_prices
from forepeak.history.archive import Archive
from forepeak.messages import PriceSource
from forepeak.settings.tariff import TariffSettings
from forepeak.signals import PRICES
from forepeak.timeline import ONE_DAY, Timeline

_RECENT_DAYS = 14
_DAILY_DISCOUNT = 0.8
_OTHER_KIND_WEIGHT = 0.25  # of a weekday for a weekend's prices, and the other way round
# A source that prices only a few special hours says nothing about the same hours of other days.
_LEAST_PUBLISHED = 0.75
_SOURCES: tuple[PriceSource, ...] = ("fixed", "published", "estimated")


class Quote(NamedTuple):
    import_price: Floats
    export_price: Floats
    sources: list[PriceSource]


class Prices:
    """A tariff's prices: dynamic where the history holds them, and fixed elsewhere."""

    def __init__(self, tariff: TariffSettings | None, timeline: Timeline, archive: Archive) -> None:
        self._tariff, self._timeline, self._archive = tariff, timeline, archive

    def at(self, starts_s: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """For consecutive slots. Without a tariff, energy is free."""
        fixed = slot_prices(self._tariff or TariffSettings(), self._timeline, starts_s)
        if self._tariff is not None and len(starts_s):
            for prices, name in zip(fixed, PRICES, strict=True):
                dynamic = self._dynamic(name, int(starts_s[0]), len(starts_s))
                np.copyto(prices, dynamic, where=~np.isnan(dynamic))
        return fixed

    def expected(self, starts_s: NDArray[np.int64]) -> Quote:
        """As `at`, but a price that is not out is estimated, if recent days had theirs."""
        both, source = self.at(starts_s), np.zeros(len(starts_s), np.intp)
        if self._tariff is not None and len(starts_s):
            for prices, name in zip(both, PRICES, strict=True):
                published = ~np.isnan(self._dynamic(name, int(starts_s[0]), len(starts_s)))
                source = np.maximum(source, published)
                if not published.all():
                    estimates = np.full(len(starts_s), np.nan)
                    estimates[~published] = self._estimates(name, starts_s[~published])
                    estimated = ~np.isnan(estimates)
                    prices[estimated], source[estimated] = estimates[estimated], _SOURCES.index("estimated")
        return Quote(*both, [_SOURCES[each] for each in source])

    def _dynamic(self, name: str, start_s: int, count: int) -> Floats:
        return self._archive.read_signal(name, start_s, start_s + count * self._timeline.slot_s)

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
        if np.isnan(past).all():
            return np.full(timeline.slots_per_day, np.nan)
        totals, weights = np.zeros((2, timeline.slots_per_day))
        for age in range(1, _RECENT_DAYS + 1):
            other = day - age * ONE_DAY
            columns = timeline.clock_columns(other)
            prices = past[(timeline.day_start(other) - start_s) // timeline.slot_s :][: len(columns)]
            known = ~np.isnan(prices)
            if known.mean() >= _LEAST_PUBLISHED:
                alike = (other.weekday() < 5) == (day.weekday() < 5)
                weight = _DAILY_DISCOUNT**age * (1.0 if alike else _OTHER_KIND_WEIGHT)
                totals[columns[known]] += weight * prices[known]
                weights[columns[known]] += weight
        return totals / np.where(weights > 0, weights, np.nan)
