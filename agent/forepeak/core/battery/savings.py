"""What the battery did for one day's peak and bill."""

from collections.abc import Container
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from forepeak.core.battery import pricing
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.incurred_peaks import measured_grid_kw
from forepeak.core.battery.prices import Prices
from forepeak.history.series import Series


class Savings(NamedTuple):
    peak_without_battery_kw: float
    peak_with_battery_kw: float
    money_saved: float | None
    """Energy, wear, and the day's change in the peak charge. None without a tariff."""


def day_savings(
    equipment: Equipment, prices: Prices | None, series: Series, day: date, billed_days: Container[date]
) -> Savings | None:
    """Of the period's earlier days, only `billed_days` count. None if the day has no battery readings."""
    timeline, tariff = equipment.slots, equipment.tariff
    today = series.between(timeline.day_start(day), timeline.day_end(day))
    if np.isnan(measured_grid_kw(today) + today.battery_kwh).all():
        return None
    period = series.between(timeline.day_start(pricing.period_start(tariff, day)), today.end_s)
    peaks_kw, costs = [], []
    for used in (0.0, 1.0):
        grid_kw = measured_grid_kw(replace(period, battery_kwh=used * period.battery_kwh))
        daily_kw = pricing.daily_peaks(tariff, timeline, period.start_s, grid_kw)
        peaks_kw.append(daily_kw[day])
        if prices is not None:
            earlier_kw = {other: kw for other, kw in daily_kw.items() if other < day and other in billed_days}
            peak_cost = pricing.peak_cost(tariff, earlier_kw | {day: daily_kw[day]})
            battery_kwh = used * np.nan_to_num(today.battery_kwh)
            energy_kw = (today.kwh + today.excluded_kwh + battery_kwh) / timeline.slot_hours
            energy_cost = pricing.energy_cost(energy_kw, prices.at(today.starts_s), timeline.slot_hours)
            wear = equipment.battery.wear_price * float(np.maximum(-battery_kwh, 0.0).sum())
            costs.append(energy_cost + wear + peak_cost - pricing.peak_cost(tariff, earlier_kw))
    return Savings(peaks_kw[0], peaks_kw[1], costs[0] - costs[1] if costs else None)
