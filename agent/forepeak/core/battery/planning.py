"""The job that poses a site's problem to the solver, in the worker."""

from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery import pricing
from forepeak.core.battery.equipment import Equipment
from forepeak.core.battery.plan import Plan
from forepeak.core.forecasting import days_from, wall_clock_days
from forepeak.history.series import Series
from forepeak.messages import Forecast
from forepeak.timeline import ONE_DAY
from forepeak_solver.storage import peaks
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.fitting import Habits, learn_habits
from forepeak_solver.storage.loads import SCORES
from forepeak_solver.storage.problem import Problem

_SOLAR_ERROR = 0.25  # the standard deviation of a solar forecast, as a share of it
_FEWEST_SOLAR_DAYS = 2
_FEWEST_PEAK_DAYS = 14
_MOST_MISSING = 0.2  # of a day whose peak is to be believed


@dataclass(frozen=True)
class PlanJob:
    equipment: Equipment
    now_s: float
    revision: int
    history: Series
    forecasts: list[Forecast]
    prices: tuple[Floats, Floats]
    """For each slot of today and tomorrow, as is the next."""
    solar_kw: Floats
    """NaN where there is no solar forecast."""
    earlier_peaks_kw: dict[date, list[float]]
    """For today and tomorrow, the daily peaks that their periods hold from before them."""

    def run(self) -> Plan:
        from forepeak_solver.storage.programme import solve  # loads numba

        problem, level = _pose(self)
        return Plan(self.equipment.steps, self.now_s, self.revision, level, solve(problem))


def _pose(job: PlanJob) -> tuple[Problem, float]:
    """The problem from the present step to the end of tomorrow, and the load's level now."""
    equipment, steps = job.equipment, job.equipment.steps
    days = list(job.earlier_peaks_kw)
    past_kw = _past_days(job, job.history)
    if np.isnan(past_kw).all():  # the meter has been silent for all of the recent history
        past_kw = _on_the_clock(job, job.forecasts[0], np.array([job.forecasts[0].load_kw]))
    habits = learn_habits(past_kw)
    by_score_kw = np.vstack([_day_table(job, habits, day)[steps.clock_columns(day)] for day in days])
    by_score_kw = _with_solar_forecast(job, by_score_kw, days)

    starts_s = np.arange(steps.day_start(days[0]), steps.day_end(days[-1]), steps.slot_s)
    ahead = starts_s >= steps.floor(job.now_s)
    loads = habits.model(by_score_kw[ahead])
    day = (starts_s[ahead] >= steps.day_end(days[0])).astype(np.intp)
    counts = pricing.peak_counts(equipment.tariff, steps, starts_s[ahead]) & equipment.tariff.charges_peaks
    import_price, export_price = (_by_step(job, prices)[ahead] for prices in job.prices)
    grids = [(np.zeros(1), np.zeros(1))] * len(days)
    if equipment.tariff.charges_peaks:
        paths_kw, _ = loads.futures(range(len(day)), habits.level)
        grids = [
            _peaks(job, days[n], paths_kw[day == n], counts[day == n], past_kw, known=not loads.spread)
            for n in range(len(days))
        ]
    peaks_kw, peak_costs = zip(*grids, strict=True)
    problem = Problem(
        equipment.battery,
        equipment.limits,
        loads,
        steps.slot_hours,
        import_price,
        export_price,
        counts,
        day,
        peaks_kw,
        peak_costs,
    )
    return problem, habits.level


def _past_days(job: PlanJob, series: Series) -> Floats:
    """On the wall clock, with a column for each step, up to the last day that has begun."""
    timeline = series.timeline
    return _by_step(job, wall_clock_days(series, timeline.day_of(job.now_s - timeline.slot_s) + ONE_DAY))


def _by_step(job: PlanJob, by_slot: Floats) -> Floats:
    """Means along the last axis."""
    width = job.equipment.steps.slot_s // job.equipment.slots.slot_s
    return by_slot.reshape(*by_slot.shape[:-1], by_slot.shape[-1] // width, width).mean(axis=-1)


def _on_the_clock(job: PlanJob, forecast: Forecast, rows_kw: Floats) -> Floats:
    """Rows of a forecast's slots, as rows with a column for each step on the wall clock."""
    timeline = job.equipment.slots
    places = np.searchsorted(
        np.maximum.accumulate(timeline.clock_columns(forecast.day)), range(timeline.slots_per_day)
    )
    return _by_step(job, rows_kw[:, np.minimum(places, rows_kw.shape[1] - 1)])


def _day_table(job: PlanJob, habits: Habits, day: date) -> Floats:
    forecast = next((forecast for forecast in job.forecasts if forecast.day == day), None)
    if forecast is None:
        return habits.around(habits.usual_kw)
    rows_kw = np.array([forecast.mean_kw or forecast.load_kw, *(forecast.quantiles_kw or {}).values()])
    mean_kw, *quantiles_kw = _on_the_clock(job, forecast, rows_kw)
    if not quantiles_kw:
        return habits.around(mean_kw)
    return habits.beyond(mean_kw, mean_kw + _steadying(job) * (np.array(quantiles_kw) - mean_kw))


def _steadying(job: PlanJob) -> float:
    """How much a step's mean varies from day to day, relative to its slots."""
    if job.equipment.steps == job.equipment.slots:
        return 1.0
    changes_kw = np.nan_to_num(np.diff(wall_clock_days(job.history, job.forecasts[0].day), axis=0))
    return float(_by_step(job, changes_kw).std() / changes_kw.std()) if changes_kw.any() else 1.0


def _with_solar_forecast(job: PlanJob, by_score_kw: Floats, days: list[date]) -> Floats:
    """Where there is a solar forecast, expect the site's own consumption less that forecast."""
    solar_kw = _by_step(job, job.solar_kw)[:, None]
    if np.isnan(solar_kw).all():
        return by_score_kw
    used_kw = _past_days(job, replace(job.history, kwh=job.history.kwh + job.history.pv_kwh))
    if np.count_nonzero(~np.isnan(used_kw)) < _FEWEST_SOLAR_DAYS * used_kw.shape[1]:
        return by_score_kw
    habits = learn_habits(used_kw)
    columns = np.concatenate([job.equipment.steps.clock_columns(day) for day in days])
    table_kw = habits.around(habits.usual_kw)[columns]
    median_kw = table_kw[:, SCORES == 0]
    # The two errors add like independent ones, but the dullest sky only takes all of the output away.
    spread_kw = np.sign(SCORES) * np.hypot(table_kw - median_kw, _SOLAR_ERROR * solar_kw * SCORES)
    net_kw = np.minimum(median_kw - solar_kw + spread_kw, table_kw)
    return np.where(np.isnan(solar_kw), by_score_kw, net_kw)


def _peaks(
    job: PlanJob, day: date, paths_kw: Floats, counts: NDArray[np.bool_], past_kw: Floats, *, known: bool
) -> tuple[Floats, Floats]:
    """The peaks that a day may end on, and their costs. `paths_kw` holds its futures, as columns."""
    battery, tariff, steps = job.equipment.battery, job.equipment.tariff, job.equipment.steps
    charge, earlier_kw = pricing.peak_charge(tariff), job.earlier_peaks_kw[day]
    trades = tariff.peak_period == "day" and bool(np.any(job.prices))
    usual_kw = likely_kw = peaks.likely_peaks_kw(battery, paths_kw, counts, steps.slot_hours, trades=trades)
    later_days = _later_days(job, day)
    if later_days:
        hours = np.any(later_days, axis=0)
        full = np.isnan(past_kw).mean(axis=1) < _MOST_MISSING
        if full.sum() >= _FEWEST_PEAK_DAYS:
            usual_kw = peaks.usual_peaks_kw(battery, np.nan_to_num(past_kw[full]).T, hours, steps.slot_hours)
        else:
            usual_kw = peaks.usual_peaks_kw(battery, paths_kw, counts, steps.slot_hours)
        likely_kw = np.r_[likely_kw, np.quantile(usual_kw, np.linspace(0.5, 1, len(likely_kw)))]
    highest_kw = max(float(np.quantile(np.abs(paths_kw).max(axis=0), 0.95)), battery.charge_kw / 10)
    peaks_kw = peaks.peak_grid_kw(charge.free_peak_kw(earlier_kw), likely_kw, highest_kw, known=known)
    return peaks_kw, peaks.peak_costs(charge, peaks_kw, earlier_kw, len(later_days), usual_kw)


def _later_days(job: PlanJob, day: date) -> list[NDArray[np.bool_]]:
    """For each day left in the period on which a peak can count, the steps in which it does."""
    tariff, steps = job.equipment.tariff, job.equipment.steps
    left = 0 if tariff.peak_period == "day" else monthrange(day.year, day.month)[1] - day.day
    offsets_s = steps.slot_s * np.arange(steps.slots_per_day)
    starts_s = (steps.day_start(later) + offsets_s for later in days_from(day + ONE_DAY, left))
    return [counts for day_s in starts_s if (counts := pricing.peak_counts(tariff, steps, day_s)).any()]
