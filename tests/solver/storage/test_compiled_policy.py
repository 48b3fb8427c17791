from dataclasses import replace

import numpy as np
import pytest

from forepeak_solver.storage.battery import Battery, Limits
from forepeak_solver.storage.compiled_policy import CompiledPolicy
from forepeak_solver.storage.loads import LoadModel
from forepeak_solver.storage.policy import State
from forepeak_solver.storage.problem import Draw
from forepeak_solver.storage.programme import solve
from tests.solver.storage.reference import problem_for, uncertain

STEPS = 12


@pytest.mark.parametrize("seed", range(16))
def test_it_gives_the_plain_policys_rule_in_any_state(seed):
    rng = np.random.default_rng(seed)
    battery = Battery(6, 2, 3, 0.95, rng.choice([0, 1.5]), 0.02, seed % 5 > 0, seed % 3 > 0, 0.02, 4)
    mean_kw, peak_price = rng.uniform(-2, 3, STEPS), rng.choice([0, 0.01, 2])
    loads = uncertain(mean_kw) if seed % 8 else LoadModel.known(mean_kw)
    limits, prices = Limits(2.5, 1) if seed % 2 else Limits(), rng.uniform(-0.1, 0.5, (2, STEPS))
    problem = problem_for(battery, loads, *prices, peak_price, np.linspace(0, 4, 8), limits)
    weights = problem.peak_weights * rng.choice([0, 0.5, 1], STEPS)
    planned = Draw(*rng.uniform(0, 4, (2, STEPS))) if seed % 4 == 1 else None
    plain = solve(replace(problem, peak_weights=weights, draw=planned, solar_kw=rng.uniform(0, 3, STEPS)))
    compiled = CompiledPolicy(**vars(plain))
    for step in rng.integers(STEPS, size=40).tolist():
        state = State(step, *rng.uniform([0.05, 0, -3, 0, 0, 0.1], [0.5, 6, 3, 5, 1, 1]).tolist())
        draw = Draw(*rng.uniform(0, 4, 2)) if step % 3 == 0 else None
        assert compiled.rule(state, draw=draw) == plain.rule(state, draw=draw)
