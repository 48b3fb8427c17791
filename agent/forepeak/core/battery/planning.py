"""The job that poses a site's problem to the solver, in the worker."""

from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date
from math import inf

import numpy as np

from forepeak.core.battery import pricing
from forepeak.core.battery.draw import ExpectedDraw
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.expected_load import ExpectedLoad, LoadEvidence
from forepeak.core.battery.plan import Plan
from forepeak.core.bounds.ahead import restrictions
from forepeak.core.bounds.bound import Bound
from forepeak.core.forecasting import days_from
from forepeak.timeline import ONE_DAY
from forepeak_solver.storage import peaks
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.problem import Draw, Problem

_FEWEST_PEAK_DAYS = 14
_MOST_MISSING = 0.2  # of a day whose peak is to be believed
# Unless the settings say, a kW off a day's peak is worth as much as this many kWh at the mean price.
_GENTLE_KWH = 0.04


@dataclass(frozen=True)
class PlanJob:
    equipment: Equipment
    revision: int
    evidence: LoadEvidence
    prices: tuple[Floats, Floats]
    """For each slot of today and tomorrow."""
    earlier_peaks_kw: dict[date, list[float]]
    """For today and tomorrow, the daily peaks that their periods hold from before them."""
    draw: ExpectedDraw | None = None
    bounds: tuple[Bound, ...] = ()
    follows_windows: bool = False

    def run(self, expected: ExpectedLoad | None = None) -> Plan:
        """Studies pass what the evidence has given for another battery or tariff."""
        from forepeak_solver.storage.programme import solve  # loads numba

        expected = expected or self.evidence.expect()
        problem = _pose(self, expected)
        if self.follows_windows and problem.energy_price:
            # A timetable weighs peaks itself, and asks the policy only what charge is worth in a day's time.
            flat = [np.zeros(1)] * len(problem.peaks_kw)
            unpeaked = replace(problem, peak_weights=0 * problem.peak_weights, peaks_kw=flat, peak_costs=flat)
            policy = replace(solve(unpeaked), problem=problem)
        else:
            policy = solve(problem)
        return Plan(self.equipment.steps, self.evidence.now_s, self.revision, expected.level, policy)


def _pose(job: PlanJob, expected: ExpectedLoad) -> Problem:
    """The problem from the present step to the end of tomorrow."""
    equipment, evidence, steps, loads = job.equipment, job.evidence, job.equipment.steps, expected.loads
    today, tomorrow = evidence.days
    starts_s = np.arange(steps.floor(evidence.now_s), steps.day_end(tomorrow), steps.slot_s)
    # Days that share their peak count as one, or a spell across midnight would be charged twice.
    days = [today] if _share_their_peak(job) else [today, tomorrow]
    day = (starts_s >= steps.day_end(today)).astype(np.intp) * (len(days) - 1)
    minds_peaks = equipment.tariff.charges_peaks or _peak_worth(job) > 0
    weights = pricing.peak_weights(equipment.tariff, steps, starts_s) * minds_peaks
    draw, readiness = _flexible(job)
    grids = [(np.zeros(1), np.zeros(1))] * len(days)
    if minds_peaks:
        paths_kw = loads.futures(range(len(day)), expected.level, every=2)[0]  # enough to place a grid
        if draw is not None:
            paths_kw = draw.added_to(paths_kw.T).T
        grids = [
            _peaks(job, expected, each, paths_kw[day == number], weights[day == number])
            for number, each in enumerate(days)
        ]
    peaks_kw, peak_costs = zip(*grids, strict=True)
    import_price, export_price = map(evidence.ahead, job.prices)
    return Problem(
        equipment.battery,
        equipment.limits,
        loads,
        steps.slot_hours,
        import_price,
        export_price,
        weights,
        day,
        peaks_kw,
        peak_costs,
        solar_kw=evidence.sunshine_kw(expected.past_kw) if equipment.battery.inverter_kw < inf else None,
        draw=draw,
        readiness=readiness,
        restrictions=restrictions(job.bounds, equipment.battery, starts_s, steps.slot_s),
    )


def _peak_worth(job: PlanJob) -> float:
    """Where none is charged. A battery with no reason to charge from the grid makes no peak to soften."""
    if job.equipment.peak_worth is not None:
        return job.equipment.peak_worth
    import_price = job.prices[0]
    buys = job.equipment.battery.gains_by_buying(float(import_price.min()), float(np.max(job.prices)))
    return _GENTLE_KWH * float(np.abs(import_price).mean()) if buys else 0.0


def _share_their_peak(job: PlanJob) -> bool:
    """Whether only the higher of today's and tomorrow's peaks can be charged."""
    tariff = job.equipment.tariff
    if not tariff.charges_peaks or tariff.peak_days > 1 or (job.draw is not None and job.draw.peak_costs):
        return False
    return len({pricing.period_start(tariff, day) for day in job.evidence.days}) == 1


def _flexible(job: PlanJob) -> tuple[Draw | None, Floats | None]:
    """For each step, what flexible loads will draw, and what they make charge in hand worth."""
    if job.draw is None:
        return None, None
    slots, (today, tomorrow) = job.equipment.slots, job.evidence.days
    starts_s = np.arange(slots.day_start(today), slots.day_end(tomorrow), slots.slot_s)
    power_kw, load_max_kw, readiness = map(job.evidence.ahead, job.draw.over(starts_s, slots.slot_s))
    return Draw(power_kw, load_max_kw), readiness.T * (job.equipment.steps.slot_s // slots.slot_s)


def _peaks(
    job: PlanJob, expected: ExpectedLoad, day: date, paths_kw: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The peaks that a day may end on, and their costs. `paths_kw` holds its futures, as columns."""
    battery, tariff, steps = job.equipment.battery, job.equipment.tariff, job.equipment.steps
    if not tariff.charges_peaks:
        peaks_kw = peaks.gentle_grid_kw(battery, paths_kw)
        return peaks_kw, _peak_worth(job) * peaks_kw
    if job.draw is not None and day in job.draw.peak_costs:
        return job.draw.peak_costs[day]
    charge, earlier_kw = pricing.peak_charge(tariff), job.earlier_peaks_kw[day]
    trades = tariff.peak_period == "day" and bool(np.any(job.prices))
    usual_kw = likely_kw = peaks.likely_peaks_kw(battery, paths_kw, weights, steps.slot_hours, trades=trades)
    later_days = _later_days(job, day + ONE_DAY * _share_their_peak(job))
    if later_days:
        hours, past_kw = np.max(later_days, axis=0), expected.past_kw
        full = np.isnan(past_kw).mean(axis=1) < _MOST_MISSING
        if full.sum() >= _FEWEST_PEAK_DAYS:
            usual_kw = peaks.usual_peaks_kw(battery, np.nan_to_num(past_kw[full]).T, hours, steps.slot_hours)
        else:
            usual_kw = peaks.usual_peaks_kw(battery, paths_kw, weights, steps.slot_hours)
        likely_kw = np.r_[likely_kw, np.quantile(usual_kw, np.linspace(0.5, 1, len(likely_kw)))]
    free_kw = max(charge.free_peak_kw(earlier_kw), job.draw.peak_kw if job.draw is not None else 0.0)
    highest_kw = max(float(np.quantile(np.abs(paths_kw).max(axis=0), 0.95)), battery.charge_kw / 10)
    peaks_kw = peaks.peak_grid_kw(free_kw, likely_kw, highest_kw, known=expected.loads.is_known)
    return peaks_kw, peaks.peak_costs(charge, peaks_kw, earlier_kw, len(later_days), usual_kw)


def _later_days(job: PlanJob, day: date) -> list[Floats]:
    """For each day left in the period on which a peak can count, the weight of each step."""
    tariff, steps = job.equipment.tariff, job.equipment.steps
    left = 0 if tariff.peak_period == "day" else monthrange(day.year, day.month)[1] - day.day
    offsets_s = steps.slot_s * np.arange(steps.slots_per_day)
    starts_s = (steps.day_start(later) + offsets_s for later in days_from(day + ONE_DAY, left))
    return [weights for day_s in starts_s if (weights := pricing.peak_weights(tariff, steps, day_s)).any()]
