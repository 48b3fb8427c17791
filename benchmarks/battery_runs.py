"""Ways to run a case's battery through its test, all billed alike. It starts half full, with no peak."""

from collections.abc import Callable
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.battery_trials import Case
from forepeak.core.battery import pricing
from forepeak.core.battery.pricing import Floats
from forepeak.core.battery.rivals import Timer, night_timer
from forepeak.signals import PRICES, Period, Signals
from forepeak.studies.backtest import Reusable, play
from forepeak.studies.inputs import Inputs
from forepeak_solver.storage.battery import Rule

SELF_CONSUMPTION = Rule(0.0, 0.0, 0.0)

Decide = Callable[[int, float, float], Rule]
"""From a slot's start, the battery's charge, and the test's peak so far."""


class Run(NamedTuple):
    cost: float
    """Energy, peak charges and wear, less the worth of any charge gained."""
    peaks_kw: Floats
    """Of each day."""


def billed(case: Case, grid_kw: Floats, delivered_kwh: float, end_kwh: float) -> Run:
    test, battery, tariff = case.trial.test, case.equipment.battery, case.equipment.tariff
    energy = pricing.energy_cost(grid_kw, case.prices(test.starts_s), test.timeline.slot_hours)
    peaks_kw = pricing.daily_peaks(tariff, test.timeline, test.start_s, grid_kw)
    gained = _charge_worth(case) * (end_kwh - battery.capacity_kwh / 2)
    cost = energy + pricing.peak_cost(tariff, peaks_kw) + battery.wear_price * delivered_kwh - gained
    return Run(cost, np.array(list(peaks_kw.values())))


def follow(case: Case, decide: Decide) -> Run:
    test, battery, hours = case.trial.test, case.equipment.battery, case.trial.series.timeline.slot_hours
    charge_kwh, peak_kw, grid_kw = battery.capacity_kwh / 2, 0.0, []
    for start_s, load_kw in zip(test.starts_s.tolist(), test.load_kw.tolist(), strict=True):
        rule = decide(start_s, charge_kwh, peak_kw)
        power_kw = float(battery.deliverable(rule.wanted_kw(load_kw), charge_kwh, hours))
        charge_kwh = battery.after(charge_kwh, power_kw, hours)
        grid_kw.append(load_kw + power_kw)
        peak_kw = max(peak_kw, grid_kw[-1])
    return billed(case, np.array(grid_kw), hours * np.maximum(test.load_kw - grid_kw, 0).sum(), charge_kwh)


def idle(case: Case) -> Run:
    return follow(case, lambda *_: Rule())


def self_consumption(case: Case) -> Run:
    return follow(case, lambda *_: SELF_CONSUMPTION)


def timed(case: Case) -> Run:
    """By the night timer that the daily score is compared with."""
    series, battery, timeline = case.trial.series, case.equipment.battery, case.trial.series.timeline

    @cache
    def timer_from(day_s: int) -> Timer | None:
        starts_s = np.array(timeline.slot_starts(timeline.day_of(day_s)))
        return night_timer(battery, case.prices(starts_s)[0], series, day_s)

    def decide(now_s: int, charge_kwh: float, _: float) -> Rule:
        timer = timer_from(day_s := timeline.day_start(timeline.day_of(now_s)))
        if timer is None or not (hours := timer.hours_left[(now_s - day_s) // timeline.slot_s]):
            return SELF_CONSUMPTION
        short_kwh = timer.target_kwh - charge_kwh
        even_kw = short_kwh / battery.efficiency / hours
        return Rule(even_kw if short_kwh > 0 else short_kwh * battery.efficiency / timeline.slot_hours, 0.0)

    return follow(case, decide)


def inputs_of(case: Case) -> Inputs:
    starts_s, slot_s = case.trial.priced_s.tolist(), case.trial.series.timeline.slot_s
    return Inputs(
        {
            name: [Period(at_s, at_s + slot_s, price) for at_s, price in zip(starts_s, prices, strict=True)]
            for name, prices in zip(PRICES, case.dynamic or (), strict=False)
        }
    )


def planned(
    case: Case, method: str | None = None, reusable: Reusable | None = None, weather: Signals | None = None
) -> Run:
    """By the commands of a backtest."""
    trial, inputs = case.trial, Inputs(inputs_of(case).signals | (weather or {}))
    outcome = play(
        trial.name, trial.series, case.site, method, trial.first_day, inputs=inputs, reusable=reusable
    )
    rules = {
        start_s: Rule(
            command.battery_kw,
            -inf if command.grid_min_kw is None else command.grid_min_kw,
            inf if command.grid_max_kw is None else command.grid_max_kw,
        )
        for start_s, command in zip(trial.test.starts_s.tolist(), outcome.commands, strict=True)
    }
    return follow(case, lambda start_s, *_: rules[start_s])


def foresight(case: Case) -> Run:
    """One linear programme over the whole test.

    Its variables are each slot's charging, discharging, import and last charge, and each period's peak.
    Export is what import leaves over, so its price is moved onto the other variables.
    """
    test, battery, tariff = case.trial.test, case.equipment.battery, case.equipment.tariff
    count, hours, load_kw = len(test), test.timeline.slot_hours, test.load_kw
    buy, sell = case.prices(test.starts_s)
    days = map(test.timeline.day_of, test.starts_s.tolist())
    periods, period = np.unique([pricing.period_start(tariff, day) for day in days], return_inverse=True)
    same, none = sparse.eye(count), sparse.csr_matrix((count, count))
    in_period = sparse.csr_matrix((np.ones(count), (np.arange(count), period)))
    flows = [same * hours * battery.efficiency, -same * hours / battery.efficiency, none]
    sizes = [count] * 4 + [len(periods)]
    lowest = np.repeat([0, 0, 0, 0, tariff.peak_free_kw], sizes)
    highest = np.repeat([battery.charge_kw, battery.discharge_kw, inf, battery.capacity_kwh, inf], sizes)
    hourly = np.r_[sell, battery.wear_price - sell, buy - sell, np.zeros(count - 1)]
    best = linprog(
        np.r_[hours * hourly, -_charge_worth(case), np.full(len(periods), tariff.peak_price)],
        A_ub=sparse.bmat(
            [
                [same, -same, -same, none, None],
                [None, None, same, None, -in_period],
                [same / battery.charge_kw, same / battery.discharge_kw, None, None, None],
            ]
        ),
        b_ub=np.r_[-load_kw, np.zeros(count), np.ones(count)],
        A_eq=sparse.hstack([*flows, sparse.eye(count, k=-1) - same, 0 * in_period]),
        b_eq=np.r_[-battery.capacity_kwh / 2, np.zeros(count - 1)],
        bounds=np.c_[lowest, highest],
    )
    into_kw, out_kw, _, charge_kwh = best.x[: 4 * count].reshape(4, count)
    return billed(case, load_kw + into_kw - out_kw, hours * out_kw.sum(), charge_kwh[-1])


def _charge_worth(case: Case) -> float:
    """What a kWh can usually be bought for at the cheapest time of a day."""
    return max(float(np.quantile(case.prices(case.trial.test.starts_s)[0], 0.05)), 0.0)
