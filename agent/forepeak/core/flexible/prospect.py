"""The worker's job of looking ahead for flexible loads: the site's load, and what a peak will cost."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery import pricing
from forepeak.core.battery.expected_load import ExpectedLoad, LoadEvidence
from forepeak.core.battery.pricing import Floats
from forepeak.core.flexible.equipment import FlexibleEquipment, open_hours
from forepeak.core.flexible.habits import Stay
from forepeak.settings.charger_preset import least_power_kw
from forepeak.timeline import DAY_S
from forepeak_solver.flexible.futures import Futures
from forepeak_solver.flexible.problem import Need
from forepeak_solver.flexible.stays import CHARGE_SHARES, Hindsight, later_energy_costs, look_back
from forepeak_solver.storage import peaks

DAYS_AHEAD = 4
_PEAKS = 80
_MOST_MISSING = 0.2  # of a day whose peak is to be believed
_USUAL_CHARGE_SHARE = 0.5  # of the battery, when a car comes

StayKey = tuple[str, float]
"""A load's name, and the start of one of its stays."""


@dataclass(frozen=True)
class Prospect:
    """From the step in which it was made."""

    made_s: float
    revision: int
    days: list[date]
    starts_s: NDArray[np.int64]
    """Of each step."""
    day: NDArray[np.intp]
    """For each step, its place in `days`."""
    peak_weights: Floats
    futures: Futures
    peaks_kw: Floats
    costs: list[Floats]
    """For each day, its period's cost if it reaches each of those peaks. Empty if peaks cost nothing."""
    hindsight: dict[StayKey, Hindsight]
    daily_peaks_kw: Floats
    """For each of the days over which those stays were gathered, the peak that it would have left."""


@dataclass(frozen=True)
class ProspectJob:
    equipment: FlexibleEquipment
    revision: int
    evidence: LoadEvidence
    earlier_peaks_kw: dict[date, list[float]]
    """For each day ahead, the daily peaks that its period holds from before it."""
    known: dict[StayKey, Hindsight]
    """From the last prospect."""
    stays: dict[StayKey, Stay]
    """The others."""
    prices: tuple[Floats, Floats]
    """For the history's last slots, back to the first of those."""

    def run(self, expected: ExpectedLoad | None = None) -> Prospect:
        connection, days = self.equipment.connection, list(self.earlier_peaks_kw)
        steps, tariff, now_s = connection.steps, connection.tariff, self.evidence.now_s
        starts_s = np.arange(steps.floor(now_s), steps.day_end(days[-1]), steps.slot_s)
        columns = [steps.clock_columns(day) for day in days]
        columns[0] = columns[0][(starts_s[0] - steps.day_start(days[0])) // steps.slot_s :]
        loads, _, past_kw = expected or self.evidence.expect()
        futures = Futures.of(loads, past_kw, columns)
        hindsight = self.known | {key: self._look_back(key[0], stay) for key, stay in self.stays.items()}
        peaks_kw, daily_kw = self._peaks_kw(futures), self._daily_peaks_kw(past_kw, hindsight)
        costs: list[Floats] = []
        for day in days if tariff.charges_peaks else ():
            is_alike = len(costs) > 1 and day.day > 1  # so far ahead, one day fewer to go hardly tells
            costs.append(costs[-1] if is_alike else self._costs(day, peaks_kw, daily_kw, hindsight))
        return Prospect(
            now_s,
            self.revision,
            days,
            starts_s,
            np.repeat(np.arange(len(days)), [len(each) for each in columns]),
            pricing.peak_weights(tariff, steps, starts_s) * tariff.charges_peaks,
            futures,
            peaks_kw,
            costs,
            hindsight,
            daily_kw,
        )

    def _look_back(self, name: str, stay: Stay) -> Hindsight:
        equipment, history = self.equipment, self.evidence.history
        slots, start_s = history.timeline, history.timeline.floor(stay.start_s)
        due_s = min(max(stay.due_s, stay.start_s + 1), start_s + DAYS_AHEAD * DAY_S)
        starts_s = np.arange(start_s, due_s, slots.slot_s, dtype=np.int64)
        load_kw = history.between(start_s, start_s + len(starts_s) * slots.slot_s).load_kw
        load_kw = np.where(np.isnan(load_kw), np.nansum(load_kw) / len(load_kw), load_kw)
        places = len(self.prices[0]) + (starts_s - history.end_s) // slots.slot_s
        buy, sell = (prices.take(places, mode="clip") for prices in self.prices)
        load, hours = equipment.loads[name], open_hours(starts_s, slots, stay.start_s, due_s)
        need = Need(stay.kwh, load.power_kw, hours, least_power_kw(load), load.from_battery)
        weights = pricing.peak_weights(equipment.connection.tariff, slots, starts_s)
        return look_back(need, load_kw, (buy, sell), weights, equipment.aid(equipment.battery.capacity_kwh))

    def _peaks_kw(self, futures: Futures) -> Floats:
        """Evenly spaced, with both sides of each corner of the tariff, and one beyond all that is likely."""
        tariff = self.equipment.connection.tariff
        top_kw = 2 * max(float(futures.load_kw.max()), 0.0) + self.equipment.power_kw
        steps_kw = [step.from_kw + nudge_kw for step in tariff.peak_steps for nudge_kw in (0.0, 1e-3)]
        return np.unique([*np.linspace(0.0, top_kw, _PEAKS), tariff.peak_free_kw, *steps_kw, 10 * top_kw])

    def _daily_peaks_kw(self, past_kw: Floats, hindsight: dict[StayKey, Hindsight]) -> Floats:
        """Oldest first."""
        connection, today = self.equipment.connection, self.evidence.days[0]
        steps, believed = connection.steps, np.isnan(past_kw).mean(axis=1) < _MOST_MISSING
        week_s = steps.day_start(today) + steps.slot_s * np.arange(7 * steps.slots_per_day)
        weights = pricing.peak_weights(connection.tariff, steps, week_s).reshape(7, -1).max(axis=0)
        days_kw = np.nan_to_num(past_kw[believed] if believed.any() else past_kw)
        seen_kw = peaks.usual_peaks_kw(self.equipment.battery, days_kw.T, weights, steps.slot_hours)
        ages = [max((today - steps.day_of(start_s)).days, 1) for _, start_s in hindsight]
        # Stays may have been recorded for fewer days than the load.
        daily_kw = np.resize(seen_kw[::-1], max(*ages, 7) if ages else len(seen_kw))
        for age, stay in zip(ages, hindsight.values(), strict=True):
            forced_kw = np.interp(_USUAL_CHARGE_SHARE, CHARGE_SHARES, stay.forced_kw)
            daily_kw[age - 1] = max(daily_kw[age - 1], forced_kw)
        return daily_kw[::-1]

    def _costs(
        self, day: date, peaks_kw: Floats, daily_kw: Floats, hindsight: dict[StayKey, Hindsight]
    ) -> Floats:
        tariff = self.equipment.connection.tariff
        charge, stays = pricing.peak_charge(tariff), list(hindsight.values())
        left = monthrange(day.year, day.month)[1] - day.day if tariff.peak_period == "month" else 0
        days = left + self.equipment.days_share_a_peak  # a stay may yet begin on the day itself
        costs = peaks.peak_costs(charge, peaks_kw, self.earlier_peaks_kw[day], days, daily_kw)
        return costs + later_energy_costs(stays, daily_kw, peaks_kw, days) / tariff.peak_days
