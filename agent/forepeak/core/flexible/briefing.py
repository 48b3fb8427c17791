"""What the battery's plan is told of the flexible loads: those that are there, and those that may come."""

from datetime import date

import numpy as np

from forepeak.core.battery.draw import ExpectedDraw
from forepeak.core.battery.incurred_peaks import PeakLedger
from forepeak.core.battery.pricing import Floats
from forepeak.core.flexible.planner import Course
from forepeak.core.flexible.premises import Premises
from forepeak.core.flexible.prospect import Prospect
from forepeak.timeline import DAY_S
from forepeak_solver.storage.peaks import peak_grid_kw

_RD = 1
_RTO = 4
_AD = 1
_PC = 1
_ARRIVAL_SPREAD_S = 3600


def briefing(
    premises: Premises, prospect: Prospect, ledger: PeakLedger, course: Course, away_from_s: dict[str, float]
) -> ExpectedDraw:
    """`away_from_s` says when each load can next begin a stay."""
    steps, slots = premises.connection.steps, premises.connection.slots
    starts_s = prospect.starts_s[prospect.starts_s >= steps.floor(course.time_s)][: 2 * steps.slots_per_day]
    power_kw, load_max_kw = np.zeros(len(starts_s)), np.full(len(starts_s), np.inf)
    for draws_kwh in course.draws_kwh.values():
        hours = np.minimum(starts_s + steps.slot_s - course.time_s, steps.slot_s) / 3600
        power_kw[: len(draws_kwh)] += draws_kwh[: len(starts_s)] / hours[: len(draws_kwh)]
    known = min(len(course.load_max_kw), len(starts_s))
    load_max_kw[:known] = course.load_max_kw[:known]
    readiness = np.zeros(len(starts_s))
    peak_costs: dict[date, tuple[Floats, Floats]] = {}
    if prospect.costs:
        free_kw = max(ledger.free_kw(prospect.days[0]), course.peak_kw)
        readiness = _readiness(premises, prospect, starts_s, free_kw, away_from_s)
        if premises.connection.tariff.peak_period == "month" and _PC:
            for day, costs in zip(prospect.days[:2], prospect.costs, strict=False):
                peak_costs[day] = _peak_costs(prospect, costs.after, ledger, day, course)
    if _AD:
        usual_kw = _usual_draw_kw(premises, prospect, starts_s, away_from_s)
        power_kw += _AD * usual_kw
        if prospect.costs:
            load_max_kw[known:] = free_kw
    width = steps.slot_s // slots.slot_s
    return ExpectedDraw(
        int(starts_s[0]),
        power_kw.repeat(width),
        load_max_kw.repeat(width),
        readiness.repeat(width) / width,
        peak_costs=peak_costs,
    )


def _usual_draw_kw(
    premises: Premises, prospect: Prospect, starts_s: np.ndarray, away_from_s: dict[str, float]
) -> Floats:
    steps = premises.connection.steps
    n = steps.slots_per_day
    total = np.zeros(len(starts_s) + 5 * n)
    for (name, start_s), stay in prospect.hindsight.items():
        first = int((start_s - starts_s[0]) % DAY_S) // steps.slot_s
        for at in (first, first + n):
            if at < len(starts_s) and starts_s[at] >= away_from_s[name]:
                total[at : at + len(stay.draws_kwh)] += stay.draws_kwh
    return total[: len(starts_s)] / steps.slot_hours / len(prospect.daily_peaks_kw)


def _readiness(
    premises: Premises,
    prospect: Prospect,
    starts_s: np.ndarray,
    free_kw: float,
    away_from_s: dict[str, float],
) -> Floats:
    """What charge in hand would have saved past stays that began at each time of day, per kWh and day."""
    battery, steps = premises.battery, premises.connection.steps
    readiness = np.zeros(len(starts_s))
    for name, from_s in away_from_s.items():
        stays = {start_s: stay for (load, start_s), stay in prospect.hindsight.items() if load == name}
        if not stays:
            continue
        forced_kw = np.maximum([stay.forced_kw[[0, _RTO]] for stay in stays.values()], free_kw)
        costs = np.interp(
            forced_kw, prospect.peaks_kw, np.minimum.accumulate(prospect.costs[0].after[::-1])[::-1]
        )
        worth = (costs[:, 0] - costs[:, 1]) / ((battery.capacity_kwh - battery.reserve_kwh) * _RTO / 4)
        gaps_s = (starts_s[:, None] + steps.slot_s - np.array(list(stays)) + DAY_S / 2) % DAY_S - DAY_S / 2
        shares = np.exp(-((gaps_s / _ARRIVAL_SPREAD_S) ** 2) / 2) * steps.slot_s / _ARRIVAL_SPREAD_S / 2.5066
        readiness += shares @ worth * (starts_s + steps.slot_s >= from_s)
    return _RD * readiness / len(prospect.daily_peaks_kw)


def _peak_costs(
    prospect: Prospect, costs: Floats, ledger: PeakLedger, day: date, course: Course
) -> tuple[Floats, Floats]:
    free_kw = ledger.free_kw(day)
    likely_kw = np.r_[free_kw, np.maximum(prospect.daily_peaks_kw, max(free_kw, course.peak_kw))]
    likely_kw = np.linspace(free_kw, max(np.quantile(likely_kw, 0.95), free_kw + 0.5), 10)
    peaks_kw = peak_grid_kw(free_kw, likely_kw, float(prospect.peaks_kw[-2]) / 2)
    # A higher peak can be had at any time, so none is worth making for its own sake.
    costs = np.minimum.accumulate(np.interp(peaks_kw, prospect.peaks_kw, costs)[::-1])[::-1]
    return peaks_kw, costs - costs[0] + 1e-3 * (peaks_kw - peaks_kw[0])
