"""Ways the day may go: each recent day, moved towards the blend. All else is read from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.bands import rms, smoothed
from forepeak_solver.forecasting.auto.blend import Blend, blend
from forepeak_solver.forecasting.auto.hindsight import Hindsight
from forepeak_solver.forecasting.auto.mean import means_kw
from forepeak_solver.forecasting.auto.recent import LONGEST_BREAK_DAYS, Recent, weekdays_of
from forepeak_solver.forecasting.auto.sample import sample_of
from forepeak_solver.forecasting.auto.softening import softening_for
from forepeak_solver.forecasting.early_biased_parts import Floats

_HALF_LIFE_DAYS = 60
_OTHER_KIND_WEIGHT = 0.5
_SAME_WEEKDAY_WEIGHT = 1.7
_LIKENESS_POWER = 0.3
"""Likeness is softened: a spread needs more days than a mean."""
_MOVE_COST = 2.0
_MOVE_SHARE = 0.6
_MOVE_HOURS = 0.7
_PULL_SHARE = 0.6
_SAMPLE_MEAN_SHARE = 0.4
_MATCHED_DAYS = 64
_LEAST_PEAKINESS = 0.55
_PEAKINESS_PER_POWER = 2.5

_GUESSES = 16
_GUESS_HOURS = 2.5
_GUESS_WORTH_DAYS = 3


class Scenarios(NamedTuple):
    mean_kw: Floats
    misses_kw: Floats
    """How far each recent day was above its own mean forecast."""
    quantiles_kw: Floats
    days_kw: Floats
    """The likeliest few. Matching is dear, and the rest hardly move the profile."""
    weights: Floats
    """Of those; they sum to one."""
    peakiness: float
    """Up to 1: how far to believe the likeliest days' own peaks. On a smooth load they are mostly chance."""
    half_life_days: float


def scenarios(recent: Recent, day: int, days_off: frozenset[int]) -> Scenarios:
    weekdays = weekdays_of([*recent.ordinals, day], days_off)
    softening = softening_for(recent)
    soft = recent.holding(softening.softened(recent.load_kw))
    hindsight = Hindsight(soft, lead_days=min(day - recent.ordinals[-1], LONGEST_BREAK_DAYS))
    blended = blend(hindsight, weekdays)
    expected_kw = np.vstack([blended.past_means_kw, blended.mean_kw])
    if softening.power < 1:
        expected_kw = means_kw(recent, hindsight.lead_days, softening.restored(expected_kw))

    weights = _weights(soft, weekdays, blended)
    # Days go only most of the way to the blend's forecast, which has errors of its own.
    moves_kw = smoothed(blended.mean_kw - blended.past_means_kw, _MOVE_HOURS)
    moved_kw = soft.load_kw + _MOVE_SHARE * moves_kw
    moved_kw += _PULL_SHARE * (blended.mean_kw - weights @ moved_kw)
    sample = sample_of(hindsight, blended, moved_kw, weights, weekdays[:-1] == weekdays[-1])
    days_kw = softening.restored(moved_kw)
    sample_mean_kw = np.einsum("ds,ds->s", sample.shares, np.vstack([days_kw, recent.load_kw]))
    mean_kw = expected_kw[-1] + _SAMPLE_MEAN_SHARE * (sample_mean_kw - expected_kw[-1])

    peakiness = min(_LEAST_PEAKINESS + _PEAKINESS_PER_POWER * (1 - softening.power), 1)
    days_kw, weights = _likeliest(days_kw, weights**peakiness, mean_kw)
    if (doubt := 1 / (1 + (recent.trust.sum() / _GUESS_WORTH_DAYS) ** 2)) >= 0.01:
        guesses_kw = _guesses_kw(recent.load_kw)
        sample, days_kw = (
            sample.joined(softening.softened(guesses_kw), doubt),
            np.vstack([days_kw, guesses_kw]),
        )
        weights = np.append((1 - doubt) * weights, np.full(_GUESSES, doubt / _GUESSES))
    misses_kw, quantiles_kw = recent.load_kw - expected_kw[:-1], softening.restored(sample.quantiles_kw())
    return Scenarios(mean_kw, misses_kw, quantiles_kw, days_kw, weights, peakiness, blended.half_life_days)


def _likeliest(days_kw: Floats, weights: Floats, mean_kw: Floats) -> tuple[Floats, Floats]:
    """The heaviest few days, brought to this mean, and their weights."""
    rows = np.argsort(weights, kind="stable")[-_MATCHED_DAYS:]
    days_kw, weights = days_kw[rows], weights[rows] / weights[rows].sum()
    return days_kw + (mean_kw - weights @ days_kw), weights


def _weights(recent: Recent, weekdays: NDArray[np.intp], blended: Blend) -> Floats:
    weights = (
        recent.trust * 0.5 ** (recent.ages / _HALF_LIFE_DAYS) * (blended.likeness**_LIKENESS_POWER + 0.02)
    )
    weights *= 1 + 0.5 ** (1 + recent.ages / 4)  # the last few days count up to half as much again
    weights *= np.where((weekdays[:-1] >= 5) == (weekdays[-1] >= 5), 1, _OTHER_KIND_WEIGHT)
    weights *= np.where(weekdays[:-1] == weekdays[-1], _SAME_WEEKDAY_WEIGHT, 1)
    # A day whose own forecast was far from this one, beside the usual miss, was another sort of day.
    usual_square = np.average(rms(blended.past_means_kw - recent.load_kw) ** 2, weights=weights)
    if usual_square > 0:
        weights /= usual_square + _MOVE_COST * rms(blended.mean_kw - blended.past_means_kw) ** 2
    return weights / weights.sum()


def _guesses_kw(load_kw: Floats) -> Floats:
    """The newest days, shifted and scaled: a stand-in for the variety that a short history has yet to show.

    A jagged load, such as a home's, is scaled further than a smooth one.
    """
    days, slots = load_kw.shape
    turns = np.arange(_GUESSES)
    picked_kw = load_kw[-1 - turns % days]
    steps_kw = picked_kw - np.roll(picked_kw, max(slots // 48, 1), axis=1)
    jaggedness = np.abs(steps_kw).sum() / (np.abs(picked_kw).sum() or 1)
    spaced = np.linspace(-1, 1, _GUESSES)
    shifts = np.rint(spaced * _GUESS_HOURS * slots / 24).astype(np.intp)
    # A stride with no factor in common with the count pairs every shift with an unrelated scale.
    scales = np.exp(spaced[turns * 7 % _GUESSES] * min(0.1 + jaggedness, 0.7))
    return scales[:, None] * picked_kw[turns[:, None], (np.arange(slots) - shifts[:, None]) % slots]
