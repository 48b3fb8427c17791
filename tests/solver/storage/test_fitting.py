import numpy as np
import pytest

from forepeak_solver.forecasting.method import LEVELS
from forepeak_solver.storage.fitting import learn_habits
from forepeak_solver.storage.loads import SCORES, LoadModel, Spells, scores_of


def days_kw(persistence, days=84):
    rng, score, scores = np.random.default_rng(0), 0.0, []
    for surprise in rng.normal(size=days * 48) * np.sqrt(1 - persistence**2):
        score = persistence * score + surprise
        scores.append(score)
    return 5 + np.reshape(scores, (days, 48))


@pytest.mark.parametrize("persistence", [0.0, 0.6, 0.9])
def test_simulated_futures_have_the_spread_and_persistence_of_the_past(persistence):
    habits = learn_habits(days_kw(persistence))
    load_kw, _ = habits.model(habits.around(np.zeros(48)), np.arange(48)).futures(range(48), 0.0)
    assert load_kw[12:].std() == pytest.approx(1, abs=0.12)
    assert np.corrcoef(load_kw[12:-1].ravel(), load_kw[13:].ravel())[0, 1] == pytest.approx(
        persistence, abs=0.08
    )


def test_a_spell_lasts_only_in_the_hours_in_which_spells_have_lasted():
    lean = learn_habits(np.hstack([days_kw(0.0)[:, :24], days_kw(0.95)[:, 24:]])).spells.lean
    assert lean[12] < 0.2 < 0.85 < lean[36]


def test_a_load_that_holds_and_then_jumps_has_few_surprises_but_large_ones():
    rng = np.random.default_rng(0)
    held_kw = np.repeat(rng.normal(size=500), rng.integers(5, 30, 500))[: 84 * 48]
    surprises = learn_habits(held_kw.reshape(84, 48)).surprises
    assert surprises[SCORES == 1] < 0.7
    assert surprises[SCORES == 3] > 4


def test_a_busy_night_says_nothing_about_the_sunshine():
    sun_kw = np.random.default_rng(1).uniform(0, 4, (84, 1)) * np.maximum(
        -np.cos(np.arange(48) * np.pi / 24), 0
    )
    habits = learn_habits(0.05 * days_kw(0.95) - sun_kw)
    loads = habits.model(habits.around(habits.usual_kw), np.arange(48))
    by_night, by_morning = (
        np.subtract(*(loads.futures(range(first, 28), level)[0][-4:].mean() for level in (1.5, -1.5)))
        for first in (10, 18)
    )
    assert by_night < 0.5 * by_morning
    assert by_morning > 1.5


def test_a_rare_spike_shows_in_the_tail_beyond_a_forecasts_quantiles():
    past_kw = np.ones((84, 48))
    past_kw[10::40, 35:38] = 6
    table_kw = learn_habits(past_kw).beyond(np.ones(48), np.ones((len(LEVELS), 48)))
    assert table_kw[36, SCORES == 1.5] == pytest.approx(1, abs=0.05)
    assert table_kw[36, SCORES == 3] > 5
    assert table_kw[10].max() == pytest.approx(1)


@pytest.mark.parametrize("days", [1, 3, 30])
def test_gaps_and_hours_never_seen_leave_a_whole_model(days):
    past_kw = days_kw(0.6, days)
    past_kw[:, :10] = past_kw[-1, 30:] = np.nan
    habits = learn_habits(past_kw)
    table_kw = habits.around(habits.usual_kw)
    assert np.isfinite([habits.level, *np.ravel(habits.spells), *habits.surprises]).all()
    assert 0 < table_kw.min() < table_kw.max() < 10


def test_a_load_that_many_scores_share_takes_the_middle_one():
    assert scores_of(0.0, np.maximum(SCORES - 1.5, 0)) == -1
    assert scores_of(1.0, np.ones(len(SCORES))) == 0


def test_a_single_load_gets_the_score_that_it_would_among_many():
    by_score_kw = np.sort(np.random.default_rng(3).integers(0, 12, len(SCORES))) / 4
    loads = LoadModel(by_score_kw[None], Spells(*np.array([[0.0], [1.0], [0.0], [1.0]])), SCORES)
    tried_kw = np.arange(-4, 28) / 8
    assert [loads.level_after(0, 0.0, kw) for kw in tried_kw] == pytest.approx(
        scores_of(tried_kw, by_score_kw)
    )
