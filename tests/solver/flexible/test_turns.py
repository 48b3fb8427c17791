from dataclasses import replace

import numpy as np
import pytest

from forepeak_solver.flexible.problem import Aid, Need, PeakCost, Problem
from forepeak_solver.flexible.turns import decide
from tests.solver.flexible.reference import HOURS, at_once, best, played, problem_of, random_stay

SEEDS = range(30)


def futures_around(stay, seed):
    random = np.random.default_rng(seed)
    return stay.load_kw + random.normal(0, 0.7, (6, len(stay.load_kw)))


def night(kwh, prices=(0.3,) * 8, load_kw=0.5, peak_price=4.0, **need):
    """Four hours, with 2.5 kW paid for."""
    count, peaks_kw = len(prices), np.array([2.5, 50.0])
    return Problem(
        np.broadcast_to(load_kw, (1, count)).astype(float),
        np.array(prices),
        np.full(count, 0.05),
        [Need(kwh, 7.4, np.full(count, HOURS), **need)],
        [PeakCost(np.ones(count), peaks_kw, peak_price * peaks_kw)],
    )


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("loads", [1, 2, 3])
def test_given_the_true_future_needs_are_met_and_the_saving_is_within_3_percent_of_the_best(loads, limited):
    savings = []
    for seed in SEEDS:
        stay = random_stay(seed, loads, limited)
        if (best_kw := best(stay)) is not None:
            draws_kw = played(stay)
            assert HOURS * draws_kw.sum(axis=1) == pytest.approx(stay.kwh, abs=1e-4), seed
            savings.append([stay.cost(at_once(stay)) - stay.cost(each) for each in (draws_kw, best_kw)])
    ours, most = np.transpose(savings)
    assert len(savings) > len(SEEDS) / 2
    assert 0.97 * most.sum() <= ours.sum() <= most.sum() + 1e-6
    if loads == 1:
        assert (most - ours <= 0.03 * np.abs(most) + 1e-6).all()


@pytest.mark.parametrize("loads", [1, 2, 3])
def test_no_limit_is_broken_however_wrong_the_forecast(loads):
    for seed in SEEDS[:15]:
        stay = random_stay(seed, loads, limited=True)
        draws_kw = played(stay, futures_around(stay, seed) - 2)
        assert (draws_kw.sum(axis=0) <= np.maximum(stay.limit_kw - stay.load_kw, 0) + 1e-9).all(), seed
        assert (draws_kw <= stay.powers_kw[:, None] + 1e-9).all(), seed


@pytest.mark.parametrize("loads", [1, 2])
def test_without_a_limit_a_wrong_forecast_misses_no_deadline(loads):
    for seed in SEEDS[:15]:
        stay = random_stay(seed, loads, limited=False)
        draws_kw = played(stay, futures_around(stay, seed) - 2)
        assert HOURS * draws_kw.sum(axis=1) == pytest.approx(stay.kwh, abs=1e-4), seed


def test_under_a_limit_a_need_is_met_if_it_fits_the_worst_of_the_futures():
    met = 0
    for seed in SEEDS:
        stay = random_stay(seed, 1 + seed % 2, limited=True)
        futures_kw = np.vstack([futures_around(stay, seed), stay.load_kw])
        if best(stay._replace(load_kw=futures_kw.max(axis=0))) is not None:
            assert HOURS * played(stay, futures_kw).sum(axis=1) == pytest.approx(stay.kwh, abs=1e-4), seed
            met += 1
    assert met > len(SEEDS) / 2


def test_a_shortfall_is_foretold_exactly_when_no_plan_meets_the_needs():
    verdicts = set()
    for seed in range(60):
        stay = random_stay(seed, 1 + seed % 3, limited=True)
        is_short = bool(decide(problem_of(stay, stay.load_kw[None])[0]).shortfalls_kwh.sum() > 1e-6)
        assert is_short == (best(stay) is None), seed
        verdicts.add(is_short)
    assert verdicts == {False, True}


def test_it_waits_for_cheap_hours_only_as_far_as_they_fit_under_the_cap():
    prices = (0.3,) * 4 + (0.2,) * 4
    assert decide(night(3, prices)).turns[0].draw_kw(0.5) == 0
    assert decide(night(8, prices)).turns[0].draw_kw(0.5) == pytest.approx(2.0)
    assert decide(night(8, prices, peak_price=0.01)).turns[0].draw_kw(0.5) == 0


def test_it_takes_the_sun_and_buys_nothing_beside_it():
    turn = decide(night(3, (0.3,) * 4 + (0.2,) * 4, load_kw=[-2] + [0.5] * 7)).turns[0]
    assert turn.draw_kw(-2) == pytest.approx(2, abs=0.3)


def test_the_battery_keeps_the_cap_down_only_for_a_load_that_may_use_it():
    def cap_kw(**need):
        return decide(replace(night(12, **need), aid=Aid(4, 2.5))).peak_kw

    assert cap_kw() == pytest.approx(2.5, abs=0.1)
    assert cap_kw(from_battery=False) == pytest.approx(3.5, abs=0.1)


def test_a_least_power_is_neither_commanded_nor_expected_in_part():
    decision = decide(replace(night(7, min_kw=4.14), aid=Aid(8, 5)))
    draws_kw = decision.draws_kwh[0] / HOURS
    assert draws_kw.sum() * HOURS == pytest.approx(7)
    assert np.count_nonzero((draws_kw > 0) & (draws_kw < 4.14)) <= 1
    assert not 0 < decision.turns[0].power_kw < 4.14
