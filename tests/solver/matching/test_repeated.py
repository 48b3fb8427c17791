import numpy as np
import pytest

from forepeak_solver.matching import Rematcher, match_many
from forepeak_solver.measure import Measure
from tests.solver.matching.reference import errors_under


def descent(rng, actuals):
    """Small steps, a leap, a perfect fit to one day, and a flat line."""
    forecast = actuals.mean(axis=0)
    for size in (0, 0.3, 0.02, 50, 0.01):
        yield forecast + size * rng.normal(size=len(forecast))
    yield from (actuals[0], actuals[0] + 1e-7, np.zeros(len(forecast)), forecast)


@pytest.mark.parametrize("slots", [1, 7, 16, 31, 96])
@pytest.mark.parametrize(
    "measure",
    [
        Measure(3),
        Measure(6, 4, 0.025, 0.05),
        Measure(5, 1, 0, 0),
        Measure(18, 2.5),
        Measure(None, 12, 0, 0.1),
    ],
)
@pytest.mark.parametrize("decimals", [0, 6])
def test_each_forecast_gets_a_best_permutation_whatever_came_before(slots, measure, decimals):
    rng = np.random.default_rng(slots)
    actuals = (rng.gamma(0.7, 1.5, (6, slots)) - 0.3).round(decimals)
    rematcher = Rematcher(actuals, measure)
    for forecast in descent(rng, actuals):
        errors, permutations = rematcher.match(forecast)
        expected = match_many(forecast, actuals, measure)[0]
        assert (np.sort(permutations) == np.arange(slots)).all()
        np.testing.assert_allclose(errors, expected, rtol=1e-10)
        for permutation, actual, error in zip(permutations, actuals, expected, strict=True):
            np.testing.assert_allclose(
                errors_under(permutation, forecast, actual, *measure), error, rtol=1e-10
            )


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_costs_may_leave_the_range_of_a_float(scale):
    actuals = np.random.default_rng(0).gamma(1, 1, (4, 40))
    forecast, rematcher = actuals.mean(axis=0), Rematcher(scale * actuals, Measure(6))
    for _ in range(2):
        errors = rematcher.match(scale * forecast)[0]
        np.testing.assert_allclose(errors, scale * match_many(forecast, actuals, Measure(6))[0], rtol=1e-10)


@pytest.mark.parametrize(("forecast", "words"), [([np.nan] * 20, "forecast"), ([1.0] * 19, "same shape")])
def test_a_bad_forecast_is_named(forecast, words):
    with pytest.raises(ValueError, match=words):
        Rematcher(np.ones((2, 20)), Measure(6)).match(forecast)
