"""Needs under a known load, as one linear programme, and the plan played step by step against it."""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from forepeak_solver.flexible.problem import Need, PeakCost, Problem
from forepeak_solver.flexible.turns import decide

HOURS = 0.5


class Stay(NamedTuple):
    """All loads are there from the first step. `dues` count steps."""

    load_kw: np.ndarray
    buy: np.ndarray
    sell: np.ndarray
    powers_kw: np.ndarray
    dues: np.ndarray
    kwh: np.ndarray
    peak_price: float
    free_kw: float
    limit_kw: float

    def cost(self, draws_kw):
        grid_kw = self.load_kw + draws_kw.sum(axis=0)
        energy = HOURS * (self.buy @ grid_kw.clip(min=0) + self.sell @ grid_kw.clip(max=0))
        return energy + self.peak_price * max(grid_kw.max() - self.free_kw, 0)


def random_stay(seed, loads, limited):
    random = np.random.default_rng(seed)
    dues = random.integers(4, 30, loads)
    steps = np.arange(dues.max())
    sun_kw = random.choice([0, 5]) * np.sin(steps / 8 + random.uniform(0, 6)).clip(min=0)
    load_kw = random.gamma(2, 0.2, len(steps)) + 3 * (random.random(len(steps)) < 0.15) - sun_kw
    buy = 0.25 + 0.1 * np.sin(steps / 5 + random.uniform(0, 6)) + random.normal(0, 0.02, len(steps))
    powers_kw = random.choice([2.0, 3.7, 7.4, 11.0], loads)
    kwh = powers_kw * dues * HOURS * random.uniform(0.05, 0.7, loads)
    limit_kw = random.uniform(3, 12) if limited else inf
    return Stay(load_kw, buy, buy / 4, powers_kw, dues, kwh, random.choice([0, 0.5, 4.4]), 2.5, limit_kw)


def at_once(stay):
    before_kwh = stay.powers_kw[:, None] * HOURS * np.arange(len(stay.load_kw))
    return np.clip((stay.kwh[:, None] - before_kwh) / HOURS, 0, stay.powers_kw[:, None])


def best(stay):
    """Each load's draws, or None if the needs cannot all be met. Variables: draws, import, the peak."""
    loads, count = len(stay.kwh), len(stay.load_kw)
    total, same, ones = np.tile(np.eye(count), loads), np.eye(count), np.ones((count, 1))
    most_kw = stay.powers_kw[:, None] * (np.arange(count) < stay.dues[:, None])
    found = linprog(
        np.r_[np.tile(HOURS * stay.sell, loads), HOURS * (stay.buy - stay.sell), stay.peak_price],
        A_ub=np.block([[total, -same, 0 * ones], [0 * total, same, -ones], [total, 0 * same, 0 * ones]]),
        b_ub=np.r_[-stay.load_kw, np.zeros(count), np.clip(stay.limit_kw - stay.load_kw, 0, 1e3)],
        A_eq=np.c_[np.kron(np.eye(loads), np.full(count, HOURS)), np.zeros((loads, count + 1))],
        b_eq=stay.kwh,
        bounds=[*((0, kw) for kw in most_kw.ravel()), *[(0, None)] * count, (stay.free_kw, None)],
    )
    return found.x[: loads * count].reshape(loads, count) if found.success else None


def problem_of(stay, futures_kw, step=0, left_kwh=None, paid_kw=0.0):
    """With the numbers of the loads that it holds."""
    left_kwh = stay.kwh if left_kwh is None else left_kwh
    needy = np.flatnonzero((left_kwh > 1e-6) & (stay.dues > step))
    steps = np.arange(step, stay.dues[needy].max(initial=0))
    needs = [Need(left_kwh[n], stay.powers_kw[n], HOURS * (steps < stay.dues[n])) for n in needy]
    peaks_kw = max(paid_kw, stay.free_kw) + np.array([0.0, 100.0])
    floor_kw = futures_kw[:, step:].max(axis=1)
    peaks = [PeakCost(np.ones(len(steps)), peaks_kw, stay.peak_price * peaks_kw, floor_kw)] * bool(
        stay.peak_price
    )
    prices = stay.buy[steps], stay.sell[steps]
    return Problem(futures_kw[:, steps], *prices, needs, peaks, limit_kw=stay.limit_kw), needy


def played(stay, futures_kw=None):
    """Each load's draws under the commands, decided afresh in each step. By default the load is known."""
    futures_kw = stay.load_kw[None] if futures_kw is None else futures_kw
    draws_kw, left_kwh, paid_kw = np.zeros((len(stay.kwh), len(stay.load_kw))), stay.kwh.copy(), 0.0
    for step, load_kw in enumerate(stay.load_kw):
        problem, needy = problem_of(stay, futures_kw, step, left_kwh, paid_kw)
        for n, turn in zip(needy, decide(problem).turns if len(needy) else (), strict=True):
            draws_kw[n, step] = min(turn.draw_kw(load_kw), left_kwh[n] / HOURS)
            load_kw += draws_kw[n, step]
        left_kwh, paid_kw = left_kwh - HOURS * draws_kw[:, step], max(paid_kw, load_kw)
    return draws_kw
