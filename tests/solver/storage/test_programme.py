from dataclasses import replace

import numpy as np
import pytest

from forepeak_solver.storage import peaks, programme
from forepeak_solver.storage.battery import Battery, Limits
from forepeak_solver.storage.loads import LoadModel
from forepeak_solver.storage.packing import pack
from forepeak_solver.storage.policy import State
from tests.solver.storage.reference import best_power_kw, cost, follow, problem_for, step, uncertain

STEPS = 48
PEAK_PRICE = 2.0


def a_day(rng, solar):
    load_kw = rng.gamma(2, 0.4, STEPS)
    load_kw[rng.integers(30, 42)] += rng.uniform(1, 4)
    return load_kw - solar * rng.uniform(1, 4) * np.maximum(np.sin((np.arange(STEPS) - 12) * np.pi / 24), 0)


def a_battery(rng, **switches):
    capacity_kwh = rng.uniform(1, 10)
    charge_kw, discharge_kw = rng.uniform(0.3, 1, 2) * capacity_kwh
    reserve_kwh, wear_price = rng.choice([0, 0.2]) * capacity_kwh, rng.choice([0, 0.02])
    return Battery(
        capacity_kwh, charge_kw, discharge_kw, rng.uniform(0.9, 1), reserve_kwh, wear_price, **switches
    )


def peak_grid_kw(battery, load_kw, weights=1.0):
    likely_kw = peaks.likely_peaks_kw(
        battery, load_kw[:, None], np.ones(len(load_kw)) * weights, 0.5, trades=True
    )
    return peaks.peak_grid_kw(0, likely_kw, load_kw.max(), known=True)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("aim", ["peak", "energy", "both"])
def test_given_the_true_future_it_wins_98_percent_of_a_linear_programmes_saving(aim, seed):
    rng = np.random.default_rng(seed)
    load_kw = a_day(rng, solar=seed % 2)
    battery = a_battery(rng, charge_from_grid=seed % 5 > 0, export_to_grid=seed % 3 > 0)
    import_price = np.repeat(rng.uniform(0.05, 0.4, 12), 4) * (aim != "peak")
    peak_price, start_kwh = float(aim != "energy"), battery.capacity_kwh / 2
    loads = LoadModel.known(load_kw)
    problem = problem_for(
        battery, loads, import_price, 0.3 * import_price, peak_price, peak_grid_kw(battery, load_kw)
    )
    power_kw, end_kwh = follow(programme.solve(problem), load_kw, start_kwh)
    best_kw = best_power_kw(problem, peak_price, load_kw, start_kwh, end_kwh)
    idle, planned, best = (cost(problem, peak_price, load_kw, kw) for kw in (0 * load_kw, power_kw, best_kw))
    assert 0.98 * (idle - best) - 1e-6 <= idle - planned <= idle - best + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_so_it_does_where_some_hours_count_in_part_or_not_at_all(seed):
    rng = np.random.default_rng(seed)
    load_kw, battery = a_day(rng, solar=seed % 2), a_battery(rng)
    import_price, weights = np.repeat(rng.uniform(0.05, 0.4, 12), 4), np.repeat([0.5, 0, 0.3, 1, 1, 0.5], 8)
    peaks_kw, start_kwh = peak_grid_kw(battery, load_kw, weights), battery.capacity_kwh / 2
    problem = problem_for(battery, LoadModel.known(load_kw), import_price, 0.3 * import_price, 1, peaks_kw)
    problem = replace(problem, peak_weights=weights)
    power_kw, end_kwh = follow(programme.solve(problem), load_kw, start_kwh)
    best_kw = best_power_kw(problem, 1, load_kw, start_kwh, end_kwh)
    idle, planned, best = (cost(problem, 1, load_kw, kw) for kw in (0 * load_kw, power_kw, best_kw))
    assert 0.98 * (idle - best) - 1e-6 <= idle - planned <= idle - best + 1e-6


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("peak_price", [0.0, 1.0])
def test_limits_that_can_be_kept_are_kept_whatever_the_prices(seed, peak_price):
    rng = np.random.default_rng(seed)
    load_kw, battery = a_day(rng, solar=True), a_battery(rng)
    prices = rng.uniform(-0.5, 1, STEPS)
    problem = problem_for(
        battery, LoadModel.known(load_kw), prices, prices, peak_price, peak_grid_kw(battery, load_kw)
    )
    free = replace(problem, import_price=0 * prices, export_price=0 * prices)
    start_kwh = battery.capacity_kwh / 2
    possible_kw = load_kw + best_power_kw(free, 1, load_kw, start_kwh, battery.reserve_kwh)
    limits = Limits(1.1 * possible_kw.max() + 0.1, 1.1 * max(-load_kw.min(), -possible_kw.min(), 0))
    power_kw, _ = follow(programme.solve(replace(problem, limits=limits)), load_kw, start_kwh)
    assert limits.excess_kw(load_kw + power_kw).max() < 1e-9


def searched(problem, load_kw, after, charges_kwh):
    """The least cost of each peak and charge under one load, from trying many powers."""
    battery, limits, peaks_kw = problem.battery, problem.limits, problem.peaks_kw[0]
    wanted_kw = np.r_[
        np.linspace(-battery.discharge_kw, battery.charge_kw, 2001), 0, -load_kw, peaks_kw - load_kw
    ]
    wanted_kw = battery.permitted(
        np.clip(wanted_kw, -limits.export_kw - load_kw, limits.import_kw - load_kw), load_kw
    )
    least = np.empty(after.shape)
    for column, charge_kwh in enumerate(charges_kwh):
        power_kw = battery.deliverable(wanted_kw, charge_kwh, 0.5)
        grid_kw, next_kwh = load_kw + power_kw, charge_kwh + battery.stored_kwh(power_kw / 2)
        hourly = grid_kw * np.where(grid_kw > 0, problem.import_price[0], problem.export_price[0])
        hourly += problem.limit_price * limits.excess_kw(grid_kw) - problem.wear_price * np.minimum(
            power_kw, 0
        )
        for row, peak_kw in enumerate(peaks_kw):
            later = np.interp(next_kwh, charges_kwh, after[0]) + PEAK_PRICE * np.maximum(grid_kw, peak_kw)
            least[row, column] = (hourly / 2 + later).min()
    return least


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_a_step_back_agrees_with_a_search_over_every_power(seed, compiled, monkeypatch):
    if not compiled:
        kernel = programme._fill
        monkeypatch.setattr(programme, "_fill", getattr(kernel, "py_func", kernel))
    rng = np.random.default_rng(seed)
    battery = a_battery(rng, charge_from_grid=seed != 1, export_to_grid=seed != 2)
    limits = Limits(2.0, 0.5) if seed % 4 == 3 else Limits()
    loads, peaks_kw = uncertain(rng.uniform(-1, 3, 1), 1.0), np.linspace(0, 3, 7)
    problem = problem_for(battery, loads, *rng.uniform(-0.3, 0.5, 2), PEAK_PRICE, peaks_kw, limits)
    charges_kwh = np.linspace(battery.reserve_kwh, battery.capacity_kwh, 6)
    by_charge = np.cumsum(np.sort(rng.uniform(-0.6, 0.3, 6))) * (charges_kwh[1] - charges_kwh[0])
    after, levels = by_charge + PEAK_PRICE * peaks_kw[:, None], np.array([-9.0, 9.0])

    before = programme.steps_back(problem, np.array([0]), levels, np.array([after.T - 9, after.T + 9]))[0]

    scores = loads.next_scores(0, -9.0)
    least = [searched(problem, load_kw, after, charges_kwh) for load_kw in loads.load_kw(0, scores)]
    levels_after = loads.next_level(0, -9.0, scores)
    expected = np.tensordot(loads.weights, least, 1) + loads.weights @ levels_after
    assert before[0] == pytest.approx(expected.T, abs=5e-3)


def test_a_packed_table_keeps_small_differences_beside_huge_ones():
    values = np.linspace(1, 0, 13)[:, None] * np.array([1e-3, 1, 1e5])
    assert pack(values[None, None] + 7)[0].unpack()[0] == pytest.approx(values, rel=1e-3)


def test_the_more_uncertain_the_evening_the_more_charge_is_kept_from_the_morning():
    def morning_power_kw(deviation_kw):
        loads = uncertain(np.r_[3.0, np.full(8, 1.0)], np.r_[0, np.full(8, deviation_kw)][:, None])
        battery = Battery(1.0, 0.1, 5.0)
        policy = programme.solve(problem_for(battery, loads, 0, 0, 1.0, np.linspace(0, 6, 40)))
        return step(battery, policy.rule(State(0, 0.5, 1.0, 0.0, 0.0)), 3.0, 1.0, 0.5)[0]

    assert morning_power_kw(0.01) < -1.8 < -1.4 < morning_power_kw(1.5)


def test_the_chance_of_a_breach_is_how_often_the_rules_really_break_the_limit():
    mean_kw = 1 + 1.95 * np.exp(-(((np.arange(16) - 10) / 2.5) ** 2))
    loads, battery, limits = uncertain(mean_kw), Battery(1.0, 1.5, 1.5, 0.95), Limits(2.4)
    policy = programme.solve(problem_for(battery, loads, 0.2, 0.05, 0, [0], limits))
    rng, broken = np.random.default_rng(1), np.zeros(150, bool)
    for future in range(len(broken)):
        level, charge_kwh = 0.0, 0.5
        for number in range(16):
            rule = policy.rule(State(number, 0.5, charge_kwh, level, 0.0))
            score = loads.spells.lean[number] * level + loads.spells.spread[number] * rng.normal()
            load_kw, level = loads.load_kw(number, score), loads.next_level(number, level, score)
            power_kw, charge_kwh = step(battery, rule, load_kw, charge_kwh, 0.5)
            broken[future] |= load_kw + power_kw > 2.4 + 1e-9
    chance = policy.breaches(State(0, 0.5, 0.5, 0.0, 0.0), range(16)).any(axis=0).mean()
    assert 0.1 < broken.mean() < 0.6
    assert chance == pytest.approx(broken.mean(), abs=0.09)
