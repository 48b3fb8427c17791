"""Choosing a tariff by next week's cost distribution, as in section 5 of Arora & Taylor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery import pricing
from forepeak.core.battery.prices import Prices, Quote
from forepeak.core.forecasting import ForecastJob, count_days, days_from, usable, wall_clock_days
from forepeak.errors import InputError
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import PriceSource
from forepeak.settings.contract import Contract
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import DAYS, TariffSettings
from forepeak.studies.inputs import Inputs, Newsfeed
from forepeak.studies.offers import Offer
from forepeak.timeline import ONE_DAY, Timeline
from forepeak_solver.forecasting.scenarios import draw_days

CRITERIA = ("mean", "75%", "95%")
LEAST_DAYS = 7

_WEEK = 7 * ONE_DAY
_MONTH_DAYS = 365.25 / 12
_SCENARIOS = 480
_LEAST_COVERED = 0.8

Floats = NDArray[np.float64]


def _trial_tariff(day: float, peak: float, night: float, *, cheap_weekends: bool = False) -> TariffSettings:
    rates = [
        {"from": "08:00", "to": "23:00", "import_price": day, "days": DAYS[: 5 if cheap_weekends else 7]},
        {"from": "17:00", "to": "19:00", "import_price": peak, "days": DAYS[:5]},
    ]
    return TariffSettings.model_validate({"import_price": night, "rates": rates})


_TRIAL_TARIFFS = {
    "E (flat)": TariffSettings(import_price=0.1325),
    "A": _trial_tariff(0.14, 0.20, 0.12),
    "B": _trial_tariff(0.135, 0.26, 0.11),
    "C": _trial_tariff(0.13, 0.32, 0.10),
    "D": _trial_tariff(0.125, 0.38, 0.09),
    "Weekend": _trial_tariff(0.14, 0.38, 0.10, cheap_weekends=True),
}
EXAMPLE_TARIFFS = {name: Offer(name, tariff) for name, tariff in _TRIAL_TARIFFS.items()}
"""The paper's flat tariff and its Table 1, from the Irish smart meter trial of 2010, in euros."""


class Outlook(NamedTuple):
    """The seven days from `first_day`, as they looked on the midnight before."""

    first_day: date
    costs: Floats
    """A row for each tariff and a column for each scenario."""
    sources: list[list[PriceSource]]
    """For each tariff, those of each slot's price."""

    @property
    def by_criterion(self) -> Floats:
        """A row for each of `CRITERIA` and a column for each tariff."""
        return np.vstack([self.costs.mean(axis=1), np.quantile(self.costs, [0.75, 0.95], axis=1)])

    @property
    def choices(self) -> list[int]:
        """The tariff that each criterion picks. A tie goes to the earlier one."""
        return self.by_criterion.round(9).argmin(axis=1).tolist()


class PastWeek(NamedTuple):
    outlook: Outlook
    paid: Floats
    """What the week turned out to cost on each tariff."""
    sources: list[list[PriceSource]]


@dataclass(frozen=True)
class Comparison:
    next_week: Outlook
    past_weeks: list[PastWeek]
    """Oldest first."""

    @property
    def paid_by_staying(self) -> Floats:
        """Over the past weeks, on each tariff."""
        return np.sum([week.paid for week in self.past_weeks], axis=0)

    @property
    def paid_by_switching(self) -> Floats:
        """Over the past weeks, by following each criterion's choice."""
        return np.sum([week.paid[week.outlook.choices] for week in self.past_weeks], axis=0)


class _PriceList:
    """A week's prices on one tariff, as they were known. Ask in time order."""

    def __init__(self, series: Series, offer: Offer, first_day: date) -> None:
        self._timeline = series.timeline
        self._archive = MemoryArchive(series.between(0, 0))
        self._newsfeed = Newsfeed(Inputs(offer.signals), series.timeline)
        self._newsfeed.news(series.timeline.day_start(first_day - 3 * _WEEK))  # too old to shape an estimate
        self._prices = Prices(Contract.of(offer.tariff, offer.prices), series.timeline, self._archive)

    def expected(self, first_day: date, now_s: int) -> Quote:
        return self._prices.expected(self._week(first_day, now_s))

    def paid(self, first_day: date) -> Quote:
        starts_s = self._week(first_day, self._timeline.day_start(first_day + _WEEK))
        published = np.isfinite(self._prices.published(starts_s[0], starts_s[-1] + self._timeline.slot_s)[0])
        return Quote(*self._prices.at(starts_s), ["published" if each else "fixed" for each in published])

    def _week(self, first_day: date, now_s: int) -> NDArray[np.int64]:
        for name, periods in self._newsfeed.news(now_s).items():
            self._archive.put_signal(name, periods)
        timeline = self._timeline
        return np.arange(
            timeline.day_start(first_day), timeline.day_start(first_day + _WEEK), timeline.slot_s
        )


def compare(series: Series, site: SiteSettings, offers: Sequence[Offer], weeks: int) -> Comparison:
    """Price the seven days after the last whole day, and replay the choice on the last `weeks` Mondays.

    The load is what the grid would see with no battery. A past week is left out if it has long gaps, or too
    little history before it.
    """
    timeline = series.timeline
    series = replace(series, kwh=series.kwh + series.excluded_kwh)
    first_day = timeline.day_of(series.end_s)
    if (days := _days_before(series, first_day)) < LEAST_DAYS:
        raise InputError(
            f"Choosing for next week needs {LEAST_DAYS} days of readings, and there are {days}. "
            "Give a longer meter file, or add one to the history with `forepeak import`."
        )
    measured = usable(series)
    job = ForecastJob(timeline, site, series, first_day, days_ahead=7)
    past_weeks = []
    weeks = min(weeks, len(series) // (7 * timeline.slots_per_day))
    price_lists = [_PriceList(series, offer, first_day - (weeks + 1) * _WEEK) for offer in offers]
    for weeks_back in range(weeks, 0, -1):
        monday = first_day - first_day.weekday() * ONE_DAY - weeks_back * _WEEK
        week_kw = measured.between(timeline.day_start(monday), timeline.day_start(monday + _WEEK)).load_kw
        if np.mean(~np.isnan(week_kw)) >= _LEAST_COVERED and _days_before(series, monday) >= LEAST_DAYS:
            quotes = [each.expected(monday, timeline.day_start(monday)) for each in price_lists]
            outlook = _outlook(replace(job, day=monday), offers, quotes)
            quotes = [each.paid(monday) for each in price_lists]
            paid = _costs(offers, quotes, measured, monday, week_kw[np.newaxis])[:, 0]
            past_weeks.append(PastWeek(outlook, paid, [quote.sources for quote in quotes]))
    quotes = [each.expected(first_day, series.end_s) for each in price_lists]
    return Comparison(_outlook(job, offers, quotes), past_weeks)


def week_costs(
    tariff: TariffSettings, history: Series, first_day: date, weeks_kw: Floats, quote: Quote | None = None
) -> Floats:
    """The cost of each row of slots, as the load of the seven days from `first_day`. Gaps cost nothing.

    A monthly peak charge is worked out on the 30 days that end with the week, which bears its share of it.
    `quote` replaces the tariff's fixed prices.
    """
    timeline = history.timeline
    start_s = timeline.day_start(first_day)
    starts_s = start_s + timeline.slot_s * np.arange(weeks_kw.shape[1])
    prices = pricing.slot_prices(tariff, timeline, starts_s) if quote is None else quote[:2]
    costs = np.array([pricing.energy_cost(week_kw, prices, timeline.slot_hours) for week_kw in weeks_kw])
    costs += sum(pricing.standing_cost(tariff, day) for day in days_from(first_day, 7))
    if not tariff.charges_peaks:
        return costs
    charge = pricing.peak_charge(tariff)
    peaks_kw = np.array([_daily_peaks_kw(tariff, timeline, start_s, week_kw) for week_kw in weeks_kw])
    if tariff.peak_period == "day":
        return costs + charge.cost(peaks_kw).sum(axis=1)
    earlier = history.between(timeline.day_start(first_day - 23 * ONE_DAY), start_s)
    earlier_kw = _daily_peaks_kw(tariff, timeline, earlier.start_s, earlier.load_kw)
    month_kw = np.hstack([np.tile(earlier_kw, (len(peaks_kw), 1)), peaks_kw])
    return costs + charge.cost(charge.billed_kw(month_kw)) * 7 / _MONTH_DAYS


def _daily_peaks_kw(tariff: TariffSettings, timeline: Timeline, start_s: int, grid_kw: Floats) -> list[float]:
    return list(pricing.daily_peaks(tariff, timeline, start_s, grid_kw).values())


def _before(series: Series, day: date) -> Series:
    return series.between(series.start_s, min(series.end_s, series.timeline.day_start(day)))


def _days_before(series: Series, day: date) -> int:
    return count_days(wall_clock_days(_before(series, day), day))


def _outlook(job: ForecastJob, offers: Sequence[Offer], quotes: list[Quote]) -> Outlook:
    days = zip(days_from(job.day, 7), draw_days(job.question(), _SCENARIOS), strict=True)
    weeks_kw = np.hstack([drawn_kw[:, job.timeline.clock_columns(day)] for day, drawn_kw in days])
    measured = usable(_before(job.series, job.day))
    return Outlook(
        job.day, _costs(offers, quotes, measured, job.day, weeks_kw), [quote.sources for quote in quotes]
    )


def _costs(offers: Sequence[Offer], quotes: list[Quote], history: Series, day: date, kw: Floats) -> Floats:
    pairs = zip(offers, quotes, strict=True)
    return np.array([week_costs(offer.tariff, history, day, kw, quote) for offer, quote in pairs])
