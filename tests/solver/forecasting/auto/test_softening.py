import numpy as np
import pytest

from forepeak_solver.forecasting import auto
from forepeak_solver.forecasting.auto.recent import recent_days
from forepeak_solver.forecasting.auto.softening import Softening, softening_for
from forepeak_solver.forecasting.method import Question
from tests.solver.forecasting.questions import MONDAY

RANDOM = np.random.default_rng(0)
SPIKY_KW = RANDOM.normal(0.2, 0.02, (112, 48)) + 2 * (RANDOM.random((112, 48)) < 0.1)


def test_softening_spares_the_base_and_export_and_can_be_undone():
    softening, load_kw = Softening(base_kw=0.2, knee_kw=0.1, power=0.5), np.array([-3, 0.1, 0.2, 1.0])
    assert softening.softened(load_kw) == pytest.approx([-3, 0.1, 0.2, 0.6])
    assert softening.restored(softening.softened(load_kw)) == pytest.approx(load_kw)


def test_only_a_spiky_load_is_softened():
    assert softening_for(recent_days(SPIKY_KW, MONDAY)).power < 0.5
    assert softening_for(recent_days(np.random.default_rng(1).normal(9, 1, (112, 48)), MONDAY)).power == 1


def test_the_mean_keeps_its_share_of_the_spikes_and_the_median_has_none():
    (day,) = auto.forecast(Question(SPIKY_KW, MONDAY))
    assert day.mean_kw.mean() == pytest.approx(0.4, rel=0.1)
    assert day.quantiles_kw[9].mean() == pytest.approx(0.2, rel=0.15)
