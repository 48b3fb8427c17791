"""What a backtest says of the bill and of a battery's worth: over the days played, and in a year."""

from calendar import monthrange
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from forepeak.core.battery import pricing
from forepeak.core.battery.equipment import Equipment
from forepeak.history.record import Record
from forepeak.history.series import Series
from forepeak.messages import Score
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings

YEAR_DAYS = 365.25
MOST_STOOD_IN = 0.05
"""Of the time. With more of its prices missing, a dynamic tariff gets no verdict."""

_ALL_SEASONS_DAYS = 330
_WHOLE_DAY = 0.9
_NOTABLE_SALES = 0.03  # of what the battery delivered
_NOTABLE_EXPORT = 0.05  # of the import, for a site to count as having solar
# The days that were not played may differ from those that were by this factor, either way.
_SEASONS, _SEASONS_WITH_SOLAR = 1.5, 2.0
_MONEY = (
    "money_saved",
    "bill_without_battery",
    "saved_over_self_consumption",
    "saved_over_night_timer",
    "flexible_saved",
)


class Yearly(NamedTuple):
    """With all seasons played, the three are equal."""

    likely: float = 0.0
    low: float = 0.0
    high: float = 0.0


class Day(NamedTuple):
    """One day under one tariff."""

    bill: float
    """With no battery."""
    peak_kw: float
    saved: float = 0.0
    peak_after_kw: float | None = None


class Worth(NamedTuple):
    days: int
    bill_before: float
    saved: float
    """By the battery, after wear."""
    yearly_bill: Yearly
    """With the battery."""
    yearly_saved: Yearly
    yearly_wear: float = 0.0
    selling_kw: float = 0.0
    """The highest export while the battery sold. Zero if it hardly did."""
    yearly_unsold: float | None = None
    """What it would save before wear if it sold nothing, where that was played too."""

    @property
    def bill(self) -> float:
        return self.bill_before - self.saved

    @property
    def yearly_before_wear(self) -> float:
        """What repays its price, since wear is that price spread out."""
        return self.yearly_saved.likely + self.yearly_wear


class BatteryPrice(NamedTuple):
    fixed: float
    per_kwh: float

    def of(self, capacity_kwh: float) -> float:
        return self.fixed + self.per_kwh * capacity_kwh if capacity_kwh else 0.0


def payback_years(price: float, a_year: float) -> float | None:
    """None for never, or for longer than anyone will wait."""
    return price / a_year if price < 100 * a_year else None


def stood_in_share(site: SiteSettings, published_shares: Sequence[float]) -> float:
    """How much of these days had fixed prices where dynamic ones were due.

    A source that prices only a few special hours leaves the rest to the fixed prices on purpose.
    """
    most = max(published_shares, default=1.0)
    is_dynamic = most >= _WHOLE_DAY or (site.prices and (not most or site.prices.preset != "forepeak"))
    return 1 - float(np.mean(published_shares or [1.0])) if is_dynamic else 0.0


def settled_scores(record: Record) -> list[Score]:
    """Oldest first. A backtest's claim no money on prices that stood in, or for charge that was a gift."""
    scores = [score for _, score in sorted(record.scores.items())]
    if not record.backtest or record.settings.tariff is None:
        return scores
    scores = _with_charge_paid_for(scores, record)
    if (
        stood_in_share(record.settings, [score.published_price_share or 0.0 for score in scores])
        <= MOST_STOOD_IN
    ):
        return scores
    unpriced = dict.fromkeys(_MONEY)
    return [
        s if (s.published_price_share or 0) >= _WHOLE_DAY else s.model_copy(update=unpriced) for s in scores
    ]


def _with_charge_paid_for(scores: list[Score], record: Record) -> list[Score]:
    """The battery starts half full and ends as it may. Charge is worth what it saves at the lowest price."""
    paying = [place for place, score in enumerate(scores) if score.money_saved is not None]
    if not paying or record.import_price is None:
        return scores
    series, timeline = record.series, record.series.timeline
    battery = Equipment.of(record.settings, timeline).battery
    starts_s, has_charge = series.starts_s, ~np.isnan(series.soc_kwh)
    for place, sign, edge in ((paying[0], -1, timeline.day_start), (paying[-1], 1, timeline.day_end)):
        score = scores[place]
        charge_kwh = np.append(
            battery.capacity_kwh / 2, series.soc_kwh[has_charge & (starts_s < edge(score.day))]
        )[-1]
        lowest = record.import_price[slots_of(series, score.day)].min()
        worth = float(
            max(lowest - battery.wear_price, 0) * battery.efficiency * (charge_kwh - battery.reserve_kwh)
        )
        scores[place] = score.model_copy(update={"money_saved": (score.money_saved or 0.0) + sign * worth})
    return scores


def battery_worth(record: Record, scores: Sequence[Score]) -> Worth | None:
    """`scores` are the record's settled ones. None unless a battery was played under a tariff."""
    tariff, battery, series = record.settings.tariff, record.settings.battery, record.series
    days = {
        s.day: Day(
            s.bill_without_battery, s.peak_without_battery_kw or 0.0, s.money_saved, s.peak_with_battery_kw
        )
        for s in scores
        if s.money_saved is not None and s.bill_without_battery is not None
    }
    if tariff is None or battery is None or record.import_price is None or not days:
        return None
    played = _on_days(series, days)
    delivered_kwh = np.maximum(-np.nan_to_num(series.battery_kwh), 0.0) * played
    exported_kwh = np.maximum(-np.nan_to_num(series.kwh + series.excluded_kwh + series.battery_kwh), 0.0)
    sold_kwh = np.minimum(delivered_kwh, exported_kwh)
    # The wear of the charge that it started with has been paid for with that charge.
    cycled_kwh = (
        float(np.maximum(np.nan_to_num(series.battery_kwh), 0.0) @ played) * battery.round_trip_efficiency
    )
    sells = sold_kwh.sum() > _NOTABLE_SALES * delivered_kwh.sum()
    return worth_of_days(days, tariff, series, record.import_price)._replace(
        yearly_wear=battery.wear_price * min(cycled_kwh, float(delivered_kwh.sum())) * YEAR_DAYS / len(days),
        selling_kw=float(exported_kwh[sold_kwh > 0].max()) / series.timeline.slot_hours if sells else 0.0,
    )


def worth_of_days(
    days: Mapping[date, Day], tariff: TariffSettings, series: Series, import_price: pricing.Floats
) -> Worth:
    bill, saved = (sum(each) for each in zip(*((day.bill, day.saved) for day in days.values()), strict=True))
    unplayed_before = _unplayed_peak_cost(tariff, {when: day.peak_kw for when, day in days.items()})
    unplayed_after = _unplayed_peak_cost(
        tariff,
        {when: day.peak_kw if day.peak_after_kw is None else day.peak_after_kw for when, day in days.items()},
    )
    load_kwh = np.nan_to_num(series.kwh + series.excluded_kwh) * _on_days(series, days)
    has_solar = -load_kwh[load_kwh < 0].sum() > _NOTABLE_EXPORT * load_kwh[load_kwh > 0].sum()
    factor = _SEASONS_WITH_SOLAR if has_solar else _SEASONS
    # Export may all but cancel a summer's bill, so its doubt goes by the energy that flowed either way.
    turnover = float(np.abs(load_kwh * import_price).sum())
    own_saved = saved - unplayed_before + unplayed_after
    return Worth(
        len(days),
        bill,
        saved,
        _a_year(bill - saved - unplayed_after, turnover, len(days), factor),
        _a_year(own_saved, abs(own_saved), len(days), factor),
    )


def slots_of(series: Series, day: date) -> slice:
    starts_s = series.timeline.slot_starts(day)
    first = (starts_s.start - series.start_s) // series.timeline.slot_s
    return slice(max(first, 0), first + len(starts_s))


def _on_days(series: Series, days: Iterable[date]) -> pricing.Floats:
    """One for each slot of these days, and zero for the others."""
    chosen = np.zeros(len(series))
    for day in days:
        chosen[slots_of(series, day)] = 1
    return chosen


def _unplayed_peak_cost(tariff: TariffSettings, peaks_kw: dict[date, float]) -> float:
    """A month's peak charge is billed whole. This part of it belongs to the days that were not played."""
    if tariff.peak_period == "day":
        return 0.0
    return sum(
        pricing.peak_cost(tariff, {day: kw for day, kw in peaks_kw.items() if day.replace(day=1) == month})
        * (1 - played / monthrange(month.year, month.month)[1])
        for month, played in Counter(day.replace(day=1) for day in peaks_kw).items()
    )


def _a_year(total: float, size: float, days: int, factor: float) -> Yearly:
    """`size` is that of the part of `total` that the seasons change."""
    likely = total * YEAR_DAYS / days
    unplayed = size / days * (YEAR_DAYS - days) * (days < _ALL_SEASONS_DAYS)
    return Yearly(likely, likely - unplayed * (1 - 1 / factor), likely + unplayed * (factor - 1))
