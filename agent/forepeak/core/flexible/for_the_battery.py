"""What the battery's plan is told of the flexible loads: those that are there, and those that may come."""

from collections.abc import Mapping
from math import sqrt, tau

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.draw import ExpectedDraw
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.pricing import Floats
from forepeak.core.flexible.equipment import FlexibleEquipment, open_hours
from forepeak.core.flexible.planner import Course
from forepeak.core.flexible.prospect import Prospect
from forepeak.settings.charger_preset import least_power_kw
from forepeak.timeline import DAY_S
from forepeak_solver.flexible.stays import CHARGE_SHARES
from forepeak_solver.storage.peaks import peak_grid_kw

_ARRIVAL_SPREAD_S = 3600
_LIKELY_QUANTILE = 0.95
_LEAST_PEAK_PRICE = 1e-3
_SPIKE_HOURS = 1.0
_SPIKE_WORTH = 2e-3  # of the price of a kW of peak, for each kWh and hour


def expected_draw(
    equipment: FlexibleEquipment,
    prospect: Prospect,
    ledger: PeakLedger,
    course: Course,
    away_s: Mapping[str, float],
) -> ExpectedDraw:
    """`away_s` says from when each load can begin another stay."""
    steps, slots = equipment.connection.steps, equipment.connection.slots
    starts_s = steps.floor(course.time_s) + steps.slot_s * np.arange(2 * steps.slots_per_day)
    power_kw = course.total_kwh(len(starts_s)) / open_hours(starts_s, steps, course.time_s, np.inf)
    readiness, peak_costs = np.zeros((len(starts_s), len(CHARGE_SHARES))), {}
    if prospect.costs:
        paid_kw = max(ledger.free_kw(prospect.days[0]), course.peak_kw)
        for name, from_s in away_s.items():
            is_away = starts_s + steps.slot_s >= from_s
            readiness += _readiness(name, prospect, starts_s + steps.slot_s, paid_kw) * is_away[:, None]
        readiness += _spike_reserve(equipment, prospect, course) * (power_kw > 0)[:, None]
    if equipment.connection.tariff.peak_period == "month":
        for day, costs in zip(prospect.days[:2], prospect.costs, strict=False):
            peak_costs[day] = _peak_costs(prospect, costs, ledger.free_kw(day), course.peak_kw)
    width = steps.slot_s // slots.slot_s
    return ExpectedDraw(
        int(starts_s[0]),
        power_kw.repeat(width),
        course.load_max_kw.repeat(width),
        readiness.repeat(width, axis=0) / width,
        peak_costs=peak_costs,
    )


def _readiness(name: str, prospect: Prospect, ends_s: NDArray[np.int64], paid_kw: float) -> Floats:
    """What each of `CHARGE_SHARES` would have saved the stays that began around each step's end, per day."""
    stays = {start_s: stay for (load, start_s), stay in prospect.hindsight.items() if load == name}
    forced_kw = np.reshape([stay.forced_kw for stay in stays.values()], (-1, len(CHARGE_SHARES)))
    costs = np.interp(np.maximum(forced_kw, paid_kw), prospect.peaks_kw, _never_falling(prospect.costs[0]))
    gaps = ((ends_s[:, None] - np.array(list(stays)) + DAY_S / 2) % DAY_S - DAY_S / 2) / _ARRIVAL_SPREAD_S
    chances = np.exp(-(gaps**2) / 2) / sqrt(tau) * (ends_s[1] - ends_s[0]) / _ARRIVAL_SPREAD_S
    return chances @ (costs[:, :1] - costs) / len(prospect.daily_peaks_kw)


def _spike_reserve(equipment: FlexibleEquipment, prospect: Prospect, course: Course) -> Floats:
    """What each of `CHARGE_SHARES` earns in a step, by sparing a load with a least power its stops."""
    loads = [equipment.loads[name] for name in course.turns]
    least_kw = max((least_power_kw(load) for load in loads if load.from_battery), default=0.0)
    costs, battery = prospect.costs[0], equipment.battery
    peak_price = float(costs[-2] - costs.min()) / float(prospect.peaks_kw[-2])
    usable_kwh = battery.capacity_kwh - battery.reserve_kwh
    kept_kwh = np.minimum(CHARGE_SHARES * usable_kwh, _SPIKE_HOURS * least_kw)
    return _SPIKE_WORTH * peak_price * equipment.connection.steps.slot_hours * kept_kwh


def _peak_costs(
    prospect: Prospect, costs: Floats, free_kw: float, planned_kw: float
) -> tuple[Floats, Floats]:
    likely_kw = max(float(np.quantile(prospect.daily_peaks_kw, _LIKELY_QUANTILE)), planned_kw, free_kw)
    peaks_kw = peak_grid_kw(free_kw, np.array([free_kw, likely_kw]), float(prospect.peaks_kw[-2]) / 2)
    costs = np.interp(peaks_kw, prospect.peaks_kw, _never_falling(costs)) + _LEAST_PEAK_PRICE * peaks_kw
    return peaks_kw, costs - costs[0]


def _never_falling(costs: Floats) -> Floats:
    """A higher peak can be had at any time, so none is worth making for its own sake."""
    return np.minimum.accumulate(costs[::-1])[::-1]
