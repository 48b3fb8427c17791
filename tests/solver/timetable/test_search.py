from dataclasses import replace

import numpy as np
import pytest

from forepeak.core.battery.timetable.windows import OFF, Window
from forepeak_solver.storage.battery import Battery, Limits
from forepeak_solver.storage.policy import State
from forepeak_solver.storage.programme import solve
from forepeak_solver.timetable.climbing import Moves, Writing, climb
from forepeak_solver.timetable.problem import Abilities, Action, Spell, pose
from forepeak_solver.timetable.sampling import all_futures_kw, chosen_futures
from forepeak_solver.timetable.search import Allowance, choose_spells
from tests.solver.storage.reference import problem_for, uncertain

STEPS, HOURS = 48, 0.5
BATTERY = Battery(10.0, 4.0, 3.0, 0.95, reserve_kwh=1.0, wear_price=0.02)
NIGHT = np.where((np.arange(STEPS) >= 4) & (np.arange(STEPS) < 16), 0.1, 0.3)
ANY = Abilities(frozenset({Action.CHARGE, Action.HOLD, Action.EXPORT}))


def posed(mean_kw, export_price=0.05, peak_price=0.0, target_is_floor=False, deviation_kw=0.2, **more):
    loads = uncertain(np.broadcast_to(mean_kw, STEPS).astype(float), deviation_kw)
    problem = problem_for(BATTERY, loads, NIGHT, export_price, peak_price, [2.0, 4.0, 9.0], **more)
    policy = replace(solve(problem_for(BATTERY, loads, NIGHT, export_price, 0, [])), problem=problem)
    futures = chosen_futures(all_futures_kw(loads, 0, STEPS, 0.0), -np.inf)
    return pose(policy, State(0, HOURS, 2.0, 0.0, 2.0), *futures, target_is_floor=target_is_floor)


def plain_cost(futures, spells, load_kw, peak_price):
    """By the rule that the commands give."""
    storage, steps, charge_kwh, peak_kw, cost = futures.storage, futures.steps, 2.0, 2.0, 0.0
    for step, each_kw in enumerate(load_kw.tolist()):
        running = (s for s in spells if s.first <= step < s.last)
        window = next((Window(Action(s.action).name.lower(), 0, 0, *s[3:]) for s in running), OFF)
        rule = window.rule(BATTERY, charge_kwh, HOURS, target_is_floor=storage.target_is_floor)
        wanted_kw = rule.wanted_kw(each_kw)
        if (
            window.action == "export" and wanted_kw < 0
        ):  # a load greater than its power stops at the target too
            spare_kwh = charge_kwh - window.target_percent / 100 * BATTERY.capacity_kwh
            wanted_kw = max(-max(window.power_kw, each_kw), -spare_kwh * BATTERY.efficiency / HOURS)
        power_kw = float(BATTERY.deliverable(wanted_kw, charge_kwh, HOURS))
        charge_kwh, grid_kw = BATTERY.after(charge_kwh, power_kw, HOURS), each_kw + power_kw
        price = steps.import_price[step] if grid_kw > 0 else steps.export_price[step]
        cost += HOURS * (grid_kw * price - BATTERY.wear_price * min(power_kw, 0))
        peak_kw = max(peak_kw, grid_kw)
    left = futures.stakes.slopes[2] @ np.maximum(charge_kwh - futures.stakes.knots[2], 0)
    return cost + peak_price * (peak_kw - 2.0) + left


@pytest.mark.parametrize("seed", range(4))
def test_the_compiled_play_costs_what_the_plain_one_does(seed):
    dice = np.random.default_rng(seed)
    futures = posed(dice.normal(0.7, 1.5, STEPS), peak_price=2.0, target_is_floor=bool(seed % 2))
    edges = np.sort(dice.choice(STEPS, 8, replace=False)).reshape(4, 2)
    spells = [
        Spell(action, *pair, dice.uniform(0.5, 3), dice.uniform(10, 100))
        for action, pair in zip(dice.permutation([1, 1, 2, 3]), edges, strict=True)
    ]
    free = Writing(np.zeros((0, 5)), np.zeros((4, 2, 5)), 0.0, np.zeros(4), 0.0, 0.0, 0, 0.0)
    cost = climb(np.array(spells, float), Moves(np.zeros(0), np.zeros((0, 5)), False, False), futures, free)
    costs = [plain_cost(futures, spells, load_kw, 2.0) for load_kw in futures.load_kw.T]
    assert cost == pytest.approx(futures.chances @ costs, abs=1e-3)


def test_the_compiled_futures_are_the_models_own():
    loads = uncertain(np.linspace(-1, 3, STEPS))
    assert all_futures_kw(loads, 0, STEPS, 0.7) == pytest.approx(loads.futures(range(STEPS), 0.7)[0])


def chosen(futures, abilities=ANY, price=0.003, stored=()):
    return choose_spells(futures, BATTERY, abilities, Allowance(price, 24, STEPS), stored, stored)


def test_it_charges_in_the_cheap_hours_and_sells_only_where_that_pays():
    (charge,) = chosen(posed(1.0))
    assert (charge.action, charge.first >= 4, charge.last, charge.target_percent) == (
        Action.CHARGE,
        True,
        16,
        100,
    )
    exports = [
        s for s in chosen(posed(0.2, np.where(np.arange(STEPS) // 6 == 6, 0.29, 0.05))) if s.action == 3
    ]
    assert exports
    assert all(36 <= spell.first < spell.last <= 42 for spell in exports)


@pytest.mark.parametrize("terms", [{"peak_price": 5.0}, {"limits": Limits(3.0)}])
def test_charging_is_sized_to_leave_room_for_the_load(terms):
    futures = posed(1.0, **terms)
    charges = [spell for spell in chosen(futures) if spell.action == Action.CHARGE]
    assert charges
    for spell in charges:  # at full power it would always pass 3 kW
        assert (spell.power_kw + futures.load_kw[spell.first : spell.last] > 3).mean(
            axis=0
        ) @ futures.chances < 0.05


def test_a_stored_window_is_rewritten_only_if_that_pays_for_the_write():
    futures, nearly = posed(1.0), [Spell(Action.CHARGE, 4, 16, 2.0, 98.0)]
    assert chosen(futures, price=0.2, stored=nearly) == nearly
    assert chosen(futures, price=0.001, stored=nearly)[0].target_percent == 100


def test_it_uses_only_what_the_inverter_can_do():
    only = Abilities(frozenset({Action.CHARGE}), sets_charge_power=False)
    assert {(spell.action, spell.power_kw) for spell in chosen(posed(1.0, 0.25), only)} == {
        (Action.CHARGE, 4)
    }
