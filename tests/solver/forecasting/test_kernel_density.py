from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.kernel_density.conditioning import CONDITIONINGS
from forepeak_solver.forecasting.kernel_density.density import Density
from forepeak_solver.forecasting.kernel_density.estimator import estimate
from forepeak_solver.forecasting.method import LEVELS, Question
from tests.solver.forecasting.questions import MONDAY, REFIT_MONDAY, home, weeks_of

PARAMETERS = {"load": 0.05, "decay": 0.6, "week": 30, "day": 2, "weekday": 1, "weekend": 4, "lag": 0.1}


def paper_weight(name, load, past, coming):
    """Equations 3.4 to 3.9, for half hours counted from a Monday's midnight."""

    def near(period, bandwidth):
        apart = abs(past % period - coming % period)
        return np.exp(-0.5 * (min(apart, period - apart) / PARAMETERS[bandwidth]) ** 2)

    if name == "kd-u":
        return 1
    decay = PARAMETERS["decay"] ** ((len(load) - 1 - past) // 336)
    weekend = coming % 336 >= 240
    same_type = (past % 336 >= 240) == weekend
    if name == "ckd-lag":
        return past >= 336 and decay * np.exp(-0.5 * ((load[past - 336] - load[coming - 336]) / 0.1) ** 2)
    return {
        "kd-w": decay * (past % 336 == coming % 336),
        "ckd-w": decay * near(336, "week"),
        "ckd-wd": decay * near(336, "week") * near(48, "day"),
        "kd-ic": decay * same_type * (past % 48 == coming % 48),
        "ckd-ic": decay * same_type * near(48, "weekend" if weekend else "weekday"),
    }[name]


def paper_cdf(name, load, coming, points):
    weights = np.array([paper_weight(name, load, past, coming) for past in range(len(load))], dtype=float)
    bandwidths = np.minimum(PARAMETERS["load"], np.maximum(np.minimum(points, 1 - points), 0.001))
    cdf = np.cumsum(
        weights @ (np.exp(-0.5 * ((load[:, np.newaxis] - points) / bandwidths) ** 2) / bandwidths)
    )
    return cdf / cdf[-1]


@pytest.mark.parametrize("name", CONDITIONINGS)
def test_each_density_follows_its_equation(name):
    generator = np.random.default_rng(3)
    load = (
        generator.uniform(0.1, 1, (24, 1))
        * generator.uniform(0.3, 1, 48)
        * generator.uniform(0.6, 1, (24, 48))
    )
    load /= load.max()
    parameters = {key: PARAMETERS[key] for key in CONDITIONINGS[name].start}
    days = estimate(CONDITIONINGS[name], parameters, Question(5 * load, MONDAY + 24, 7))
    points = np.linspace(0, 1, 1001)
    for ahead, column in product((0, 2, 4), (0, 30)):
        expected = paper_cdf(name, load.ravel(), (24 + ahead) * 48 + column, points)
        cdf = np.interp(5 * points, days[ahead].edges_kw, days[ahead].cdf[column])
        assert cdf == pytest.approx(expected, abs=0.03)
        assert np.abs(cdf - expected).mean() < 0.004


def test_two_mondays_give_table_2s_mixture():
    # On a scale of 4 kW, KD-W's bandwidth of 0.012 is 48 W, and the older Monday weighs 0.942.
    past_kw = weeks_of([1.02] * 24, [2.02] * 24, between_kw=4.0)
    (day,) = catalog.forecast("kd-w", Question(past_kw, MONDAY))
    assert day.mean_kw == pytest.approx((0.942 * 1.02 + 2.02) / 1.942, abs=0.001)
    assert day.quantiles_kw[0] == pytest.approx(norm.ppf(0.05 * 1.942 / 0.942, 1.02, 0.048), abs=0.006)
    assert day.quantiles_kw[-1] == pytest.approx(norm.isf(0.05 * 1.942, 2.02, 0.048), abs=0.006)
    assert day.load_kw.tolist() == day.quantiles_kw[LEVELS.tolist().index(0.5)].tolist()


@pytest.mark.parametrize(("actual_kw", "expected_kw"), [(0.5, 1 / 12), (0, 1 / 3), (3, 7 / 3), (-1, 4 / 3)])
def test_crps_of_a_uniform_density_inside_and_outside_its_range(actual_kw, expected_kw):
    edges = np.linspace(0, 1, 101)
    crps_kw = Density(edges, edges[np.newaxis]).crps_kw(np.array([actual_kw]))
    assert crps_kw == pytest.approx([expected_kw], abs=1e-4)


def test_the_fit_forgets_quickly_only_when_the_level_moves():
    steady_kw = home(120)
    decays = []
    for past_kw in (steady_kw, steady_kw + np.linspace(0, 5, 120)[:, np.newaxis]):
        question = Question(past_kw, REFIT_MONDAY)
        catalog.forecast("kd-ic", question)
        decays.append(question.memo["kd-ic"][1]["decay"])
    assert decays[0] >= 0.85
    assert decays[1] == 0.4


def test_the_band_holds_nine_in_ten_slots_of_a_steady_load_with_export():
    load_kw = home(500) - 0.5
    low_kw, *_, high_kw = catalog.forecast("kd-ic", Question(load_kw[:180], REFIT_MONDAY))[0].quantiles_kw
    assert np.mean((low_kw <= load_kw[180:]) & (load_kw[180:] <= high_kw)) == pytest.approx(0.9, abs=0.03)


def test_ckd_lag_matches_an_unheard_of_load_to_the_nearest_one():
    past_kw = np.ones((21, 24))
    past_kw[[2, 9, 14], 5] = 3, 2, 30
    assert catalog.forecast("ckd-lag", Question(past_kw, MONDAY))[0].load_kw[5] == pytest.approx(2, abs=0.4)
