"""What flexible loads saved by waiting: against drawing the same energy at once, with no battery either way.

A stay is booked on the day that it ends, because only then is its energy known. So the days of a period add
up to that period's saving.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from forepeak.core.battery import pricing
from forepeak.core.battery.prices import Prices
from forepeak.core.battery.pricing import Floats
from forepeak.core.flexible.equipment import FlexibleEquipment, open_hours
from forepeak.core.flexible.habits import Stay
from forepeak.history.archive import Archive
from forepeak.timeline import DAY_S

_LONGEST_STAY_DAYS = 7  # what a stay drew before that is left out on both sides


class FlexibleSavings(NamedTuple):
    """Figures of the day's score, which describes them. Those of money are None without a tariff."""

    flexible_kwh: float
    peak_at_once_kw: float | None
    peak_without_battery_kw: float | None
    flexible_saved: float | None = None
    bill_without_battery: float | None = None


def day_savings(
    equipment: FlexibleEquipment,
    prices: Prices | None,
    archive: Archive,
    stays: Mapping[str, Sequence[Stay]],
    day: date,
    billed_days: Container[date],
) -> FlexibleSavings:
    """A stay that is still open ends at infinity. Of the period's earlier days, only `billed_days` count."""
    tariff, slots = (
        prices.tariff_on(day) if prices else equipment.connection.tariff,
        equipment.connection.slots,
    )
    day_s, end_s = slots.day_start(day), slots.day_end(day)
    start_s = min(slots.day_start(pricing.period_start(tariff, day)), day_s - _LONGEST_STAY_DAYS * DAY_S)
    series = archive.read(start_s, end_s)
    load_kw, today = (series.kwh + series.excluded_kwh) / slots.slot_hours, series.starts_s >= day_s
    drawn_kwh = 0.0
    # How the load would have differed for the stays that ended before the day, in it, and after it.
    changes_kw = np.zeros((3, len(series)))
    for name, stay in _drawing_between(stays, start_s, end_s):
        draws_kwh = np.zeros(len(series))
        for slot_s, kwh in stay.draws_kwh.items():
            if start_s <= slot_s < end_s:
                draws_kwh[(slot_s - start_s) // slots.slot_s] = kwh
        drawn_kwh += float(draws_kwh[today].sum())
        power_kw, from_s = equipment.loads[name].power_kw, max(stay.start_s, start_s)
        kwh = stay.kwh if stay.end_s > end_s else float(draws_kwh.sum())
        at_once_kwh = power_kw * open_hours(series.starts_s, slots, from_s, from_s + 3600 * kwh / power_kw)
        changes_kw[(stay.end_s > day_s) + (stay.end_s > end_s)] += (
            at_once_kwh - draws_kwh
        ) / slots.slot_hours

    def peaks_kw(change_kw: Floats | float) -> dict[date, float]:
        daily_kw = pricing.daily_peaks(
            tariff, slots, start_s, np.where(series.estimated, np.nan, load_kw + change_kw)
        )
        return {each: kw for each, kw in daily_kw.items() if each == day or each in billed_days}

    def peak_rise(before_kw: dict[date, float], after_kw: dict[date, float]) -> float:
        earlier_kw = {each: kw for each, kw in before_kw.items() if each < day}
        return pricing.peak_cost(tariff, after_kw) - pricing.peak_cost(tariff, earlier_kw)

    real_kw, (before_kw, by_today_kw, in_all_kw) = peaks_kw(0.0), map(peaks_kw, changes_kw.cumsum(axis=0))
    peaks = FlexibleSavings(drawn_kwh, in_all_kw.get(day), real_kw.get(day))
    if prices is None:
        return peaks
    first = min([int(today.argmax()), *np.flatnonzero(changes_kw[1])[:1]])
    paid = prices.at(series.starts_s[first:])

    def energy_cost(grid_kw: Floats) -> float:
        return pricing.energy_cost(grid_kw[first:], paid, slots.slot_hours)

    real_rise = peak_rise(real_kw, real_kw)
    saved = energy_cost(load_kw + changes_kw[1]) - energy_cost(load_kw)
    return peaks._replace(
        flexible_saved=saved + peak_rise(before_kw, by_today_kw) - real_rise,
        bill_without_battery=energy_cost(np.where(today, load_kw, 0.0))
        + real_rise
        + pricing.standing_cost(tariff, day),
    )


def _drawing_between(
    stays: Mapping[str, Sequence[Stay]], start_s: int, end_s: int
) -> Iterable[tuple[str, Stay]]:
    for name, each in stays.items():
        for stay in each:
            if (
                stay.kwh
                and (stay.draws_kwh or stay.end_s > end_s)
                and stay.end_s > start_s
                and stay.start_s < end_s
            ):
                yield name, stay
