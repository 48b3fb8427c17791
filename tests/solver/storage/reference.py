"""Plain, slow answers: a linear programme that knows the future, and a search over every action."""

import numpy as np
from scipy.optimize import linprog

from forepeak_solver.storage.battery import Battery, Limits
from forepeak_solver.storage.loads import SCORES, LoadModel, Spells
from forepeak_solver.storage.policy import State
from forepeak_solver.storage.problem import Problem

NO_LIMITS = Limits()


def problem_for(
    battery, loads, import_price, export_price, peak_price, peaks_kw, limits=NO_LIMITS, hours=0.5
):
    """One peak period, over all the steps."""
    steps = len(loads.by_score_kw)
    peaks_kw = np.array([peaks_kw if peak_price else [0.0]])
    prices = (np.broadcast_to(price, steps).astype(float) for price in (import_price, export_price))
    weights, day = np.full(steps, float(peak_price > 0)), np.zeros(steps, np.intp)
    return Problem(battery, limits, loads, hours, *prices, weights, day, peaks_kw, peak_price * peaks_kw)


def uncertain(mean_kw, deviation_kw=0.5):
    spells = Spells(*np.tile([[0.5], [0.67], [0.45], [0.9]], len(mean_kw)))
    return LoadModel(mean_kw[:, None] + deviation_kw * SCORES, spells, SCORES)


def step(battery: Battery, rule, load_kw, charge_kwh, hours):
    """A command's meaning, written out: the battery's power, and its charge afterwards."""
    power_kw = min(max(rule.battery_kw, rule.grid_min_kw - load_kw), rule.grid_max_kw - load_kw)
    if power_kw > 0:
        room_kwh = max(battery.capacity_kwh - charge_kwh, 0)
        power_kw = min(power_kw, battery.charge_kw, room_kwh / battery.efficiency / hours)
        return power_kw, charge_kwh + power_kw * hours * battery.efficiency
    usable_kwh = max(charge_kwh - battery.reserve_kwh, 0)
    power_kw = max(power_kw, -battery.discharge_kw, -usable_kwh * battery.efficiency / hours)
    return power_kw, charge_kwh + power_kw * hours / battery.efficiency


def follow(policy, load_kw, charge_kwh):
    """The battery's power in each step, and its last charge."""
    problem, peak_kw, powers_kw = policy.problem, 0.0, []
    for number, load in enumerate(load_kw):
        rule = policy.rule(State(number, problem.step_hours, charge_kwh, 0.0, peak_kw))
        power_kw, charge_kwh = step(problem.battery, rule, load, charge_kwh, problem.step_hours)
        peak_kw = max(peak_kw, problem.peak_weights[number] * (load + power_kw))
        powers_kw.append(power_kw)
    return np.array(powers_kw), charge_kwh


def cost(problem, peak_price, load_kw, power_kw):
    grid_kw = load_kw + power_kw
    hourly = grid_kw * np.where(grid_kw > 0, problem.import_price, problem.export_price)
    hourly -= problem.battery.wear_price * np.minimum(power_kw, 0)
    return hourly.sum() * problem.step_hours + peak_price * max((problem.peak_weights * grid_kw).max(), 0)


def best_power_kw(problem, peak_price, load_kw, start_kwh, end_kwh):
    """With the future known. Variables: charging, discharging, import and export for each step; the peak."""
    battery, hours, steps = problem.battery, problem.step_hours, len(load_kw)
    one, none, column = np.eye(steps), np.zeros((steps, steps)), np.zeros((steps, 1))
    so_far = np.tril(np.ones((steps, steps))) * hours
    stored = np.hstack([so_far * battery.efficiency, -so_far / battery.efficiency, none, none, column])
    lowest_kwh = np.r_[np.full(steps - 1, battery.reserve_kwh), end_kwh - 1e-9]
    surplus_kw, demand_kw = np.maximum(-load_kw, 0), np.maximum(load_kw, 0)
    highest = np.r_[
        np.minimum(battery.charge_kw, np.inf if battery.charge_from_grid else surplus_kw) * np.ones(steps),
        np.minimum(battery.discharge_kw, np.inf if battery.export_to_grid else demand_kw) * np.ones(steps),
        np.full(2 * steps + 1, np.inf),
    ]
    prices = np.r_[
        np.zeros(steps), np.full(steps, battery.wear_price), problem.import_price, -problem.export_price
    ]
    solution = linprog(
        np.r_[prices * hours, peak_price],
        A_ub=np.vstack(
            [stored, -stored, np.hstack([none, none, one * problem.peak_weights, none, column - 1])]
        ),
        b_ub=np.r_[np.full(steps, battery.capacity_kwh - start_kwh), start_kwh - lowest_kwh, np.zeros(steps)],
        A_eq=np.hstack([-one, one, one, -one, column]),
        b_eq=load_kw,
        bounds=np.c_[np.zeros(len(highest)), highest],
    )
    return solution.x[:steps] - solution.x[steps : 2 * steps]
