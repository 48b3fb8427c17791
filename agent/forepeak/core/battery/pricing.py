"""A tariff laid over slots: their prices, their peaks and what those cost."""

from calendar import isleap, monthrange
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from math import inf, lcm

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forepeak.core.battery.hours import Calendar
from forepeak.settings.feeds import FormulaSettings
from forepeak.settings.tariff import OneOffSettings, TariffSettings
from forepeak.signals import PRICES
from forepeak.timeline import ONE_DAY, Timeline
from forepeak_solver.storage.peak_charge import PeakCharge

Floats = NDArray[np.float64]


def slot_prices(tariff: TariffSettings, timeline: Timeline, starts_s: ArrayLike) -> tuple[Floats, Floats]:
    """The fixed import and export price of each slot. A rate that covers part of a slot counts in part."""
    bought, sold = slot_means(fixed_prices(tariff, Calendar(timeline, starts_s, tariff.holidays)))
    return bought, sold


def slot_means(by_minute: Floats) -> Floats:
    return by_minute.mean(axis=-1).round(12)


def fixed_prices(tariff: TariffSettings, calendar: Calendar) -> Floats:
    """Axes: import and export, slot, minute."""
    return np.array(
        [
            calendar.lay(getattr(tariff, name), [(rate, getattr(rate, name)) for rate in tariff.rates])
            for name in PRICES
        ]
    )


def market_terms(formula: FormulaSettings, market: Floats, calendar: Calendar) -> Floats:
    """What is paid on the market's price in each minute of each slot."""
    # Between two neighbouring thresholds, one factor holds. The price is summed over those stretches.
    thresholds = sorted({band.threshold for band in formula.bands})
    fee, part = np.full(market.shape, formula.fee), formula.factor * market
    for low, high in pairwise([-inf, *thresholds, inf]):
        covering = [band for band in formula.bands if band.factor is not None and band.covers(low, high)]
        if covering:
            band = covering[-1]
            beyond = np.clip(market, low, high) - (high if band.above is None else low)
            part += ((band.factor or 0.0) - formula.factor) * beyond
    for band in formula.bands:
        if band.fee is not None:
            fee[market < band.threshold if band.above is None else market > band.threshold] = band.fee
    grid_fee = calendar.lay(0.0, [(hours, hours.fee) for hours in formula.grid_fees])
    return (part + fee + grid_fee) * (1 + formula.tax_percent / 100)


def lay_one_offs(prices: Floats, one_offs: Iterable[OneOffSettings], calendar: Calendar) -> None:
    """Change these import and export prices, by the minute. Where one-offs overlap, the later one holds."""
    times_s, rewards = calendar.times_s, np.zeros(calendar.times_s.shape)
    for one_off in one_offs:
        start_s, end_s = one_off.span_s(calendar.zone)
        if start_s <= times_s[-1, -1] and end_s > times_s[0, 0]:
            holds = (times_s >= start_s) & (times_s < end_s)
            if one_off.reward:
                rewards[holds] = one_off.reward
            for side, price in enumerate((one_off.import_price, one_off.export_price)):
                if price is not None:
                    prices[side, holds] = price
    prices += rewards


def standing_cost(tariff: TariffSettings, day: date) -> float:
    """The day's share of the standing charge."""
    days = {"day": 1, "month": monthrange(day.year, day.month)[1], "year": 365 + isleap(day.year)}
    return tariff.standing_charge / days[tariff.standing_period]


def energy_cost(grid_kw: Floats, prices: tuple[Floats, Floats], slot_hours: float) -> float:
    """Of the slots that are not NaN."""
    return float(np.nansum(grid_kw * np.where(grid_kw > 0, *prices))) * slot_hours


def peak_charge(tariff: TariffSettings) -> PeakCharge:
    steps = tuple((step.from_kw, step.price) for step in tariff.peak_steps)
    return PeakCharge(tariff.peak_price, tariff.peak_free_kw, tariff.peak_days, steps)


def peak_cost(tariff: TariffSettings, peaks_kw: dict[date, float]) -> float:
    """The charge for these daily peaks, over all their periods."""
    periods = defaultdict(list)
    for day, peak_kw in peaks_kw.items():
        periods[period_start(tariff, day)].append(peak_kw)
    charge = peak_charge(tariff)
    return float(sum(charge.cost(charge.billed_kw(peaks)) for peaks in periods.values()))


def period_start(tariff: TariffSettings, day: date) -> date:
    return day if tariff.peak_period == "day" else day.replace(day=1)


def peak_intervals(tariff: TariffSettings, timeline: Timeline) -> Timeline:
    """The intervals over which the peak is averaged. Those of a past contract may have to be lengthened."""
    return Timeline(timeline.zone, lcm(tariff.peak_minutes or 1, timeline.slot_minutes))


def peak_weights(tariff: TariffSettings, timeline: Timeline, starts_s: ArrayLike) -> Floats:
    """The share of each slot's grid power that counts as a peak."""
    if not tariff.peak_hours:
        return np.ones(np.size(starts_s))
    calendar = Calendar(timeline, starts_s, tariff.holidays)
    return calendar.lay(0.0, [(hours, hours.weight) for hours in tariff.peak_hours])[:, 0]


def daily_peaks(
    tariff: TariffSettings, timeline: Timeline, start_s: int, grid_kw: Floats
) -> dict[date, float]:
    """Each day's highest counted interval, or 0 if it only exports. Days with no reading are left out.

    A missing slot adds nothing to its interval, so a peak is never more than was seen.
    """
    intervals = peak_intervals(tariff, timeline)
    width = intervals.slot_s // timeline.slot_s
    first_s = intervals.floor(start_s)
    before = (start_s - first_s) // timeline.slot_s
    slots_kw = np.full((-(-(before + len(grid_kw)) // width), width), np.nan)
    slots_kw.flat[before : before + len(grid_kw)] = grid_kw
    starts_s = first_s + intervals.slot_s * np.arange(len(slots_kw))
    counted_kw = np.nansum(slots_kw, axis=1) / width * peak_weights(tariff, intervals, starts_s)
    seen = ~np.isnan(slots_kw).all(axis=1)
    firsts, day, first = {}, intervals.day_of(first_s), 0
    while first < len(starts_s):
        firsts[first] = day  # a day that a zone has skipped gives way to the next
        day, first = day + ONE_DAY, (intervals.day_end(day) - first_s) // intervals.slot_s
    edges = np.array(list(firsts), np.intp)
    peaks_kw, are_seen = np.maximum.reduceat(counted_kw, edges), np.logical_or.reduceat(seen, edges)
    days = zip(firsts.values(), peaks_kw.tolist(), are_seen, strict=True)
    return {day: max(0.0, peak_kw) for day, peak_kw, is_seen in days if is_seen}
