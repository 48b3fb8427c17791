import numpy as np
import pytest
from scipy.optimize import minimize

from forepeak_solver import adjusted_errors
from forepeak_solver.forecasting.early_biased_parts import descend, weighted_quantiles
from forepeak_solver.measure import Measure
from tests.solver.forecasting.questions import home


def summed(weights):
    return lambda errors_kw: (weights @ errors_kw, weights)


@pytest.mark.parametrize("p", [1.5, 2, 4, 8])
def test_without_shifts_the_descent_reaches_the_one_minimum(p):
    days_kw, weights = home(9, 4), np.linspace(1, 2, 9)
    found = descend(days_kw.mean(axis=0), days_kw, Measure(0, p), summed(weights), 200)
    peer = minimize(lambda kw: weights @ np.linalg.norm(days_kw - kw, p, axis=1), days_kw.mean(axis=0))
    assert found.cost == pytest.approx(peer.fun, rel=1e-3)


@pytest.mark.parametrize("measure", [Measure(), Measure(3, 1), Measure(None, 400)])
def test_the_descent_reports_true_errors_that_are_lower_than_at_the_start(measure):
    days_kw = home(20)
    found = descend(days_kw.mean(axis=0), days_kw, measure, summed(np.ones(20)), 3)
    assert found.errors_kw == pytest.approx(adjusted_errors(found.profile_kw, days_kw, **measure._asdict()))
    assert found.cost < adjusted_errors(days_kw.mean(axis=0), days_kw, **measure._asdict()).sum()


def test_a_light_day_does_not_pull_the_profile_off_days_that_it_fits_exactly():
    days_kw = home(2)
    found = descend(days_kw[0], days_kw, Measure(), summed(np.array([0.9, 0.1])), 3)
    assert found.profile_kw == pytest.approx(days_kw[0])


def test_quantiles_follow_the_weights_in_each_slot():
    # By weight, the first slot's values stand at 1/8, 1/2 and 7/8, and the second's at 1/4, 5/8 and 7/8.
    days_kw = np.array([[4.0, 30], [0, 20], [1, 10]])
    found_kw = weighted_quantiles(days_kw, np.array([1.0, 1, 2]), np.array([0.05, 0.5, 0.75, 0.95]))
    assert found_kw == pytest.approx(np.array([[0, 10], [1, 50 / 3], [3, 25], [4, 30]]))
