"""What the battery did for one day's peak and bill: against no battery, and against itself without a plan.

Every way of running it is billed alike: energy, wear, and the day's change in the peak charge. A rival
carries its own charge and peaks from day to day, and is credited with any charge that it holds beyond the
real battery's. So the days of any period add up to that period's saving.
"""

import json
from collections.abc import Container
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from forepeak.core.battery import pricing
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.incurred_peaks import measured_grid_kw
from forepeak.core.battery.prices import Prices
from forepeak.core.battery.pricing import Floats
from forepeak.core.battery.rivals import Timer, night_timer, play_rival
from forepeak.history.archive import Archive
from forepeak.history.series import Series
from forepeak_solver.storage.battery import Battery, Limits

_KEPT_DAYS = 70  # a day can be corrected for five weeks, and needs the month before it


class Savings(NamedTuple):
    """Figures of the day's score, which describes them. Those of money are None without a tariff."""

    peak_without_battery_kw: float
    peak_with_battery_kw: float
    peak_self_consumption_kw: float | None
    money_saved: float | None = None
    bill_without_battery: float | None = None
    saved_over_self_consumption: float | None = None
    saved_over_night_timer: float | None = None


class _Standing(NamedTuple):
    """A rival at the end of a day."""

    ahead_kwh: float = 0.0
    """What it holds beyond the real battery."""
    ahead_worth: float = 0.0
    peak_kw: float = 0.0


_Book = dict[date, list[_Standing]]
"""For each day: self-consumption, then the night timer."""


class SavingsBook:
    def __init__(self, equipment: Equipment, prices: Prices | None, archive: Archive) -> None:
        """`prices` is None without a tariff."""
        self._equipment, self._prices, self._archive = equipment, prices, archive
        self._outdated: set[date] = set()
        self.has_rivals = True
        """A study that wants only the bill spares their time."""

    def settle(self, series: Series, day: date, billed_days: Container[date]) -> Savings | None:
        """None if the day has no battery readings. Of the period's earlier days, only `billed_days` count."""
        today = _Day(self._equipment, self._prices, series, day, billed_days)
        if not today.counted.any():
            return None
        (without_kw, cost_without), (with_kw, cost) = today.without_battery(), today.as_it_was()
        if not self.has_rivals:
            return Savings(without_kw, with_kw, None, cost_without - cost, cost_without)
        book = self._load()
        earlier = sorted(other for other in book if other < day)
        plain_past, timer_past = ({other: book[other][rival] for other in earlier} for rival in (0, 1))
        plain, plain_cost = today.rival(plain_past, None)
        timed, timed_cost = plain, None
        timer = night_timer(self._equipment.battery, today.prices[0], series, today.slots.start_s)
        # On a day without a cheap window, such as a weekend, the timer may still hold other charge.
        if timer is not None or (earlier and plain_past[earlier[-1]] != timer_past[earlier[-1]]):
            timed, timed_cost = today.rival(timer_past, timer)
        if book.get(day) != [plain, timed]:
            self._outdated.update(other for other in book if other > day)
            self._save(book | {day: [plain, timed]}, day)

        if self._prices is None:
            return Savings(without_kw, with_kw, plain.peak_kw)
        return Savings(
            without_kw,
            with_kw,
            plain.peak_kw,
            money_saved=cost_without - cost,
            bill_without_battery=cost_without,
            saved_over_self_consumption=plain_cost - cost,
            saved_over_night_timer=None if timed_cost is None else timed_cost - cost,
        )

    def take_outdated(self) -> set[date]:
        """Days to settle again, because an earlier one has changed what the rivals brought to them."""
        outdated, self._outdated = self._outdated, set()
        return outdated

    def _load(self) -> _Book:
        days = json.loads(self._archive.load("rivals") or "{}")
        return {date.fromisoformat(day): [_Standing(*each) for each in both] for day, both in days.items()}

    def _save(self, book: _Book, around: date) -> None:
        kept = {str(day): both for day, both in book.items() if abs((day - around).days) <= _KEPT_DAYS}
        self._archive.save("rivals", json.dumps(kept))


def bill_without_battery(
    prices: Prices, series: Series, day: date, billed_days: Container[date]
) -> tuple[float, float]:
    """The day's bill and peak, as its score would give them for a site that has a battery."""
    slots = series.timeline
    equipment = Equipment(Limits(), prices.tariff_on(day), slots, slots, slots, Battery(0.0, 0.0, 0.0))
    peak_kw, bill = _Day(equipment, prices, series, day, billed_days).without_battery()
    return bill, peak_kw


class _Day:
    """Each way of running the battery gives the day's peak and its cost."""

    def __init__(
        self, equipment: Equipment, prices: Prices | None, series: Series, day: date, billed: Container[date]
    ) -> None:
        equipment = replace(equipment, tariff=prices.tariff_on(day)) if prices else equipment
        self._equipment, self._series, self._day, self._billed = equipment, series, day, billed
        timeline = equipment.slots
        self.slots = slots = series.between(timeline.day_start(day), timeline.day_end(day))
        self.counted = ~slots.estimated & ~np.isnan(slots.kwh + slots.battery_kwh)
        self.prices = prices.at(slots.starts_s) if prices else (np.zeros(len(slots)),) * 2
        period_s = timeline.day_start(pricing.period_start(equipment.tariff, day))
        self._period = series.between(period_s, slots.end_s)
        self._real_peaks_kw = self._peaks_kw(self._period)

    def as_it_was(self) -> tuple[float, float]:
        return self._real_peaks_kw[self._day], self._cost(self.slots.battery_kwh, self._real_peaks_kw)

    def without_battery(self) -> tuple[float, float]:
        peaks_kw = self._peaks_kw(_had_the_battery_taken(np.zeros(len(self._period)), self._period))
        return peaks_kw[self._day], self._cost(np.zeros(len(self.slots)), peaks_kw)

    def rival(self, past: dict[date, _Standing], timer: Timer | None) -> tuple[_Standing, float]:
        """`past` is oldest first. Where it lacks a day of the period, the rival has the real peak."""
        equipment, slots, before = self._equipment, self.slots, next(reversed(past.values()), _Standing())
        with_lead_in = self._series.between(slots.start_s - equipment.slots.slot_s, slots.end_s)
        battery_kwh, ahead_kwh = play_rival(equipment, with_lead_in, self.counted, before.ahead_kwh, timer)
        peaks_kw = {day: past[day].peak_kw if day in past else kw for day, kw in self._real_peaks_kw.items()}
        peaks_kw |= self._peaks_kw(_had_the_battery_taken(battery_kwh, slots))
        # Charge is worth the least that it could have been bought for.
        after = _Standing(ahead_kwh, ahead_kwh * max(float(self.prices[0].min()), 0.0), peaks_kw[self._day])
        return after, self._cost(battery_kwh, peaks_kw) - (after.ahead_worth - before.ahead_worth)

    def _peaks_kw(self, slots: Series) -> dict[date, float]:
        tariff, timeline = self._equipment.tariff, self._equipment.slots
        peaks_kw = pricing.daily_peaks(tariff, timeline, slots.start_s, measured_grid_kw(slots, tariff))
        return {day: kw for day, kw in peaks_kw.items() if day == self._day or day in self._billed}

    def _cost(self, battery_kwh: Floats, peaks_kw: dict[date, float]) -> float:
        tariff, hours = self._equipment.tariff, self._equipment.slots.slot_hours
        battery_kwh = np.where(self.counted, battery_kwh, 0.0)
        grid_kw = (self.slots.kwh + self.slots.excluded_kwh + battery_kwh) / hours
        wear = self._equipment.battery.wear_price * float(np.maximum(-battery_kwh, 0.0).sum())
        earlier_kw = {day: kw for day, kw in peaks_kw.items() if day < self._day}
        peak_cost = pricing.peak_cost(tariff, peaks_kw) - pricing.peak_cost(tariff, earlier_kw)
        fixed_cost = pricing.standing_cost(tariff, self._day)
        return pricing.energy_cost(grid_kw, self.prices, hours) + wear + peak_cost + fixed_cost


def _had_the_battery_taken(battery_kwh: Floats, slots: Series) -> Series:
    """Energy that really flowed both ways within a slot is taken to have done so all the same."""
    load_kwh = slots.kwh + slots.excluded_kwh
    both_ways_kwh = slots.export_kwh + np.minimum(load_kwh + np.nan_to_num(slots.battery_kwh), 0.0)
    export_kwh = np.maximum(both_ways_kwh, 0.0) - np.minimum(load_kwh + np.nan_to_num(battery_kwh), 0.0)
    return replace(slots, battery_kwh=battery_kwh, export_kwh=export_kwh)
