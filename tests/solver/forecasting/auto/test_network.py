"""The correction of smooth loads, on made-up substations that had no part in fitting it."""

import numpy as np
import pytest

from benchmarks.forecast_network import SOFTNESS, Examples, gradients
from forepeak_solver.forecasting.auto.network import Network, corrected
from forepeak_solver.forecasting.auto.recent import recent_days
from forepeak_solver.forecasting.auto.scenarios import scenarios
from tests.solver.forecasting.questions import MONDAY, home


def substation(days, slots=48):
    """Dusk comes earlier each day, and a cold evening foretells a cold day."""
    rng, hours = np.random.default_rng(0), (np.arange(slots) + 0.5) * 24 / slots
    cold = np.convolve(rng.normal(size=(days + 3) * slots), np.hanning(2 * slots), "same")[: days * slots]
    dusk_hours = 21 - np.arange(days)[:, None] / 35
    lights = (1 + np.tanh(hours - dusk_hours)) * (1 + np.tanh(22.5 - hours)) / 4
    awake = np.exp(-0.5 * ((hours - 14) / 5) ** 2)
    heating = (cold / cold.std()).reshape(days, slots) * (0.3 + awake)
    return 1000 * (2 + awake + lights + 0.15 * heating + rng.normal(0, 0.02, (days, slots)))


def means_kw(past_kw, lead_days=1):
    """Without the correction, and with it."""
    recent, day = recent_days(past_kw, MONDAY), MONDAY + lead_days - 1
    found = scenarios(recent, day, frozenset())
    return np.array([found.mean_kw, corrected(found, recent, day, frozenset(), {}).mean_kw])


@pytest.mark.parametrize(("slots", "lead_days", "most"), [(24, 1, 0.99), (96, 1, 0.98), (48, 2, 1.0)])
def test_it_cuts_the_error_on_a_smooth_load(slots, lead_days, most):
    days_kw = substation(150, slots)
    misses_kw = np.array(
        [means_kw(days_kw[: row + 1 - lead_days], lead_days) - days_kw[row] for row in range(90, 150, 2)]
    )
    plain_kw, corrected_kw = np.sqrt((misses_kw**2).mean(axis=2)).mean(axis=0)
    assert corrected_kw < most * plain_kw


def test_it_does_not_depend_on_the_unit():
    past_kw = substation(60)
    assert means_kw(past_kw / 1e4) * 1e4 == pytest.approx(means_kw(past_kw))


@pytest.mark.parametrize("past_kw", [home(60, 48), substation(13), np.ones((60, 24)), np.zeros((60, 24))])
def test_it_leaves_alone_a_home_a_short_history_and_a_load_that_was_never_missed(past_kw):
    plain_kw, corrected_kw = means_kw(past_kw)
    assert corrected_kw == pytest.approx(plain_kw)


def test_a_wild_day_or_gaps_cannot_throw_it():
    past_kw = substation(60)
    past_kw[-1, 20:] *= 50
    past_kw[-20:-9] = past_kw[-3, :40] = np.nan
    plain_kw, corrected_kw = means_kw(past_kw)
    assert np.abs(corrected_kw / plain_kw - 1).max() < 0.25


def test_the_fit_descends_the_true_gradient():
    rng = np.random.default_rng(0)
    net = Network(rng.normal(size=(4, 3)), rng.normal(size=(3, 3)))
    batch = Examples(*(rng.normal(size=shape) for shape in ((2, 5, 3), (2, 5, 2), (2, 5), (2, 5))))

    def loss():
        correction = net.layers(batch.tables.reshape(10, 3), batch.opinions.reshape(10, 2))[-1]
        return np.sqrt(
            ((batch.units * correction.reshape(2, 5) - batch.misses) ** 2).mean(1) + SOFTNESS
        ).mean()

    for weights, gradient in zip(net, gradients(net, batch), strict=True):
        for place in np.ndindex(weights.shape):
            before = loss()
            weights[place] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(gradient[place], abs=1e-4)
