"""What every method promises."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from forepeak_solver.forecasting import catalog, weekly
from forepeak_solver.forecasting.method import LEVELS, DayForecast, Question
from forepeak_solver.measure import Measure
from tests.solver.forecasting.questions import MONDAY, REFIT_MONDAY, home

every_method = pytest.mark.parametrize("name", catalog.METHODS)


def with_gaps(past_kw):
    past_kw[np.random.default_rng(1).random(past_kw.shape) < 0.3] = np.nan
    past_kw[-7::-7] = past_kw[-3:] = past_kw[:2] = np.nan
    return past_kw


def two_half_days():
    past_kw = home(2)
    past_kw[0, :12] = past_kw[1, 12:] = np.nan
    return past_kw


PASTS = {
    "one day": home(1),
    "two half days": two_half_days(),
    "eight days": home(8),
    "gaps": with_gaps(home(80)),
    "a year of silence": np.vstack([home(3), np.full((400, 24), np.nan)]),
    "export": home(50) - 3 * np.sin(np.linspace(0, np.pi, 24)) ** 4,
    "only export": -home(20),
    "a load above any before": np.vstack([home(49), 20 * home(1)]),
    "megawatts": 3000 * home(20),
    "48 columns": home(16, 48),
    "96 columns": home(9, 96),
    "288 columns": home(8, 288),
}


def ask(past_kw, days_ahead=7):
    columns = past_kw.shape[1]
    measure = Measure(columns // 16, 4, 0.05 * 48 / columns, 0.1 * 48 / columns)
    return Question(past_kw.copy(), REFIT_MONDAY + 2, days_ahead, measure=measure)


def assert_same(days, others):
    for day, other in zip(days, others, strict=True):
        np.testing.assert_equal(vars(day), vars(other))


@every_method
@pytest.mark.parametrize("past", PASTS)
def test_a_week_ahead_is_sane_on_awkward_pasts(name, past):
    past_kw = PASTS[past]
    question = ask(past_kw)
    days = catalog.forecast(name, question)
    np.testing.assert_array_equal(question.past_kw, past_kw)
    assert len(days) == 7
    low_kw, high_kw = min(np.nanmin(past_kw), 0), max(np.nanmax(past_kw), 0)
    for day in days:
        assert day.load_kw.shape == past_kw.shape[1:]
        assert np.abs(day.load_kw - (low_kw + high_kw) / 2).max() <= high_kw - low_kw
        assert np.sign(day.load_kw.sum()) == np.sign(np.nansum(past_kw)) or past == "a load above any before"
        if day.quantiles_kw is not None:
            assert day.quantiles_kw.shape == (len(LEVELS), past_kw.shape[1])
            assert (np.diff(day.quantiles_kw, axis=0) >= 0).all()


@every_method
@pytest.mark.parametrize("load_kw", [0.0, 0.4, -2.0])
def test_a_constant_load_is_forecast_to_go_on(name, load_kw):
    for day in catalog.forecast(name, ask(np.full((45, 24), load_kw), days_ahead=2)):
        assert day.load_kw == pytest.approx(load_kw, rel=0.08, abs=0.01)


@every_method
def test_neither_the_memo_nor_the_horizon_changes_the_answer(name):
    past_kw, memo = home(47), {}
    corrected_kw = past_kw.copy()
    corrected_kw[20:40] *= 3
    steps = [(past_kw[:44], -1), (past_kw[:45], 0), (past_kw[:46], 1), (corrected_kw, 2)]
    for known_kw, days_on in steps:
        question = Question(known_kw, REFIT_MONDAY + days_on, 3, frozenset({REFIT_MONDAY + 1}), memo=memo)
        remembered = catalog.forecast(name, question)
        if days_on > 0:
            assert_same(remembered[:1], catalog.forecast(name, replace(question, days_ahead=1, memo={})))
        memo = pickle.loads(pickle.dumps(memo))
    assert len(pickle.dumps(memo)) < 50_000


@pytest.mark.parametrize(
    ("name", "question", "advice"),
    [
        ("kd-x", Question(home(3), MONDAY), "choose one of: auto, "),
        ("flat", Question(home(3), MONDAY, 8), "from 1 to 7"),
        ("flat", Question(home(0), MONDAY), "a row for each day"),
        ("flat", Question(np.array([[1, np.nan]]), MONDAY), "each time of day"),
        ("flat", Question(np.array([[1, np.inf]]), MONDAY), "infinite"),
    ],
)
def test_a_bad_request_is_explained(name, question, advice):
    with pytest.raises(ValueError, match=advice):
        catalog.forecast(name, question)


def test_an_answer_that_is_not_finite_is_refused(monkeypatch):
    monkeypatch.setattr(weekly, "flat", lambda question: [DayForecast(np.ones(2), np.array([1, np.nan]))])
    with pytest.raises(ValueError, match="not finite"):
        catalog.forecast("flat", Question(home(3), MONDAY))


def test_a_method_without_its_extra_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    catalog.check_method("nearest-neighbours")
    with pytest.raises(ValueError, match="sklearn extra"):
        catalog.check_method("linear-svm")


def test_the_catalog_is_light_enough_for_the_daemon():
    code = "import sys, forepeak_solver.forecasting.catalog; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "forepeak_solver.forecasting.catalog" in loaded.split()
    assert not {"numba", "sklearn", "numpy.ma", "numpy.random"} & set(loaded.split())
