"""Ways the day may go: each recent day, moved towards the mean forecast. The quantiles are read from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.blend import Blend
from forepeak_solver.forecasting.auto.recent import Recent
from forepeak_solver.forecasting.early_biased_parts import Floats, weighted_quantiles
from forepeak_solver.forecasting.method import LEVELS

_HALF_LIFE_DAYS = 32
_OTHER_KIND_WEIGHT = 0.45
_SAME_WEEKDAY_WEIGHT = 1.8
_STRETCH_POWER = 0.6
_PULL_SHARE = 0.6
_SHIFTED_WEIGHT = 0.4
_MARGIN_SHARE = 0.2

_MATCHED_DAYS = 64

_GUESSES = 16
_GUESS_HOURS = 2.5
_GUESS_WORTH_DAYS = 3


class Scenarios(NamedTuple):
    load_kw: Floats
    """A row for each recent day, and then any guesses."""
    weights: Floats
    """They sum to one."""


def scenarios(recent: Recent, weekdays: NDArray[np.intp], blend: Blend) -> Scenarios:
    # Likeness is softened: a spread needs more days than a mean.
    weights = recent.trust * 0.5 ** (recent.ages / _HALF_LIFE_DAYS) * (blend.likeness**0.5 + 0.02)
    weights *= np.where((weekdays[:-1] >= 5) == (weekdays[-1] >= 5), 1, _OTHER_KIND_WEIGHT)
    weights *= np.where(weekdays[:-1] == weekdays[-1], _SAME_WEEKDAY_WEIGHT, 1)
    weights /= weights.sum()
    # Days go only most of the way to the mean forecast, which has errors of its own.
    stretch = _activity_kw(blend.mean_kw, recent) / _activity_kw(blend.past_means_kw, recent)
    moved_kw = recent.load_kw + _activity_kw(recent.load_kw, recent) * (stretch**_STRETCH_POWER - 1)
    centre_kw = _PULL_SHARE * blend.mean_kw + (1 - _PULL_SHARE) * weights @ moved_kw
    days_kw = _centred(moved_kw, weights, centre_kw, recent)

    doubt = 1 / (1 + (recent.trust.sum() / _GUESS_WORTH_DAYS) ** 2)
    if doubt < 0.01:
        return Scenarios(days_kw, weights)
    weights = np.append((1 - doubt) * weights, np.full(_GUESSES, doubt / _GUESSES))
    return Scenarios(np.vstack([days_kw, _guesses_kw(recent.load_kw)]), weights)


def likeliest(found: Scenarios) -> Scenarios:
    """The heaviest few. Matching is the dearest step of a forecast, and the rest hardly move the profile."""
    rows = np.argsort(found.weights, kind="stable")[-_MATCHED_DAYS:]
    return Scenarios(found.load_kw[rows], found.weights[rows] / found.weights[rows].sum())


def quantiles_kw(found: Scenarios, recent: Recent) -> Floats:
    """Each scenario counts also half an hour early and late, which triples the sample."""
    load_kw, weights = found
    mean_kw, step = weights @ load_kw, max(load_kw.shape[1] // 48, 1)
    copies_kw = [_centred(np.roll(load_kw, by, axis=1), weights, mean_kw, recent) for by in (-step, step)]
    shares = np.outer([1, _SHIFTED_WEIGHT, _SHIFTED_WEIGHT], weights).ravel()
    # A new day falls outside a sample's quantiles more often than its own days do, by about one in its size.
    sample_size = max(1 / float(weights @ weights), 12)
    levels = 0.5 + (LEVELS - 0.5) * (1 + 0.8 / sample_size)
    return weighted_quantiles(np.vstack([load_kw, *copies_kw]), shares, levels)


def _activity_kw(load_kw: Floats, recent: Recent) -> Floats:
    """The part of the load that can grow or shrink: what is above the base, and a margin."""
    return np.maximum(load_kw - recent.base_kw, 0) + (_MARGIN_SHARE * recent.activity_kw or 1.0)


def _centred(days_kw: Floats, weights: Floats, mean_kw: Floats, recent: Recent) -> Floats:
    """The same days with this mean. Their activity takes the change, so that the base load stays put.

    It may at most double or vanish, and the rest is added evenly: else one rare peak could take it all.
    """
    activity_kw = _activity_kw(days_kw, recent)
    change_kw, usual_kw = mean_kw - weights @ days_kw, weights @ activity_kw
    growth = np.clip(change_kw / usual_kw, -1, 1)
    return days_kw + growth * activity_kw + (change_kw - growth * usual_kw)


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
