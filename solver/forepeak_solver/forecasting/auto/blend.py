"""The mean forecast: a moving average, plus corrections whose weights are learnt from its own errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.bands import SMOOTH_HOURS, fitted_sum_kw, rms, smoothed
from forepeak_solver.forecasting.auto.hindsight import Hindsight
from forepeak_solver.forecasting.auto.recent import Recent
from forepeak_solver.forecasting.early_biased_parts import Floats

_HALF_LIVES_DAYS = (10, 7, 16, 28)
"""For the moving average. The first holds until a fortnight of trials can choose."""

_START_WEIGHTS = {
    # correction: (its daily level, smooth shape, fine detail)
    "own shape": (0.0, 0.0, -0.25),
    "long run": (0.0, 0.15, 0.45),
    "last days": (0.4, 0.35, 0.2),
    "yesterday": (0.15, 0.0, 0.0),
    "yesterday, in proportion": (0.0, 0.5, 0.0),
    "last evening": (0.1, 0.1, 0.1),
    "last half hour": (0.4, 0.4, 0.4),
    "kind of day": (0.65, 0.75, 0.35),
    "weekday": (0.45, 0.4, 0.1),
    "like days": (0.55, 0.45, 0.25),
}
"""Where every site starts: rounded from a fit to Low Carbon London homes and sums of them."""

_OUTLINE_HOURS = 2.0
_LIKENESS_WIDTH = 0.3


class Blend(NamedTuple):
    mean_kw: Floats
    past_means_kw: Floats
    """What the same weights give for each recent day."""
    likeness: Floats
    """For each recent day, from 0 to 1: how much its eve resembled that of the day to forecast."""
    half_life_days: float


def blend(recent: Recent, weekdays: NDArray[np.intp], lead_days: int) -> Blend:
    """`weekdays` has one for each recent day, and then that of the day to forecast."""
    hindsight = Hindsight(recent, lead_days)
    half_life_days, average_kw = _best_average(hindsight)
    likeness = _likeness(hindsight)
    corrections_kw = _corrections_kw(hindsight, average_kw, weekdays, likeness)
    means_kw = average_kw + fitted_sum_kw(
        list(corrections_kw.values()),
        np.array([_START_WEIGHTS[name] for name in corrections_kw]),
        hindsight.misses_kw(average_kw),
        hindsight.trial_weights,
    )
    means_kw[hindsight.seen == 0] = means_kw[-1]
    return Blend(means_kw[-1], means_kw[:-1], likeness[-1], half_life_days)


def _best_average(hindsight: Hindsight) -> tuple[float, Floats]:
    """The half-life whose moving average has missed least, and that average."""
    load_kw = hindsight.recent.load_kw
    choices = _HALF_LIVES_DAYS if len(load_kw) >= 14 else _HALF_LIVES_DAYS[:1]
    averages = [(days, hindsight.mean(load_kw, days)) for days in choices]
    return min(averages, key=lambda average: hindsight.trial_weights @ rms(hindsight.misses_kw(average[1])))


def _likeness(hindsight: Hindsight) -> Floats:
    """For each row and each recent day, how alike their eves were, and above all their evenings."""
    load_kw = hindsight.recent.load_kw
    # The root makes an empty house differ from a quiet one as much as a quiet one from a busy one.
    outlines = smoothed(np.sqrt(np.maximum(load_kw - hindsight.recent.base_kw, 0)), _OUTLINE_HOURS)
    eves = (outlines - outlines[-1])[hindsight.newest] * np.exp(_hours(load_kw) / 24)
    squares = (eves**2).sum(axis=1)
    distances = np.maximum(squares[:, None] + squares[:-1] - 2 * eves @ eves[:-1].T, 0)
    usual = np.median(distances[::-7]) + 0.01 * distances.mean()
    if usual == 0:
        return np.ones_like(distances)
    return np.exp(np.maximum(distances / -(_LIKENESS_WIDTH * usual), -50))


def _corrections_kw(
    hindsight: Hindsight, average_kw: Floats, weekdays: NDArray[np.intp], likeness: Floats
) -> dict[str, Floats]:
    load_kw = hindsight.recent.load_kw
    departures_kw = hindsight.misses_kw(hindsight.mean(load_kw, half_life_days=5))
    days_off = weekdays >= 5
    same_kind = hindsight.shares(days_off[:, None] == days_off[:-1], half_life_days=40, doubt_days=2)
    same_weekday = hindsight.shares(weekdays[:, None] == weekdays[:-1], half_life_days=60, doubt_days=1)
    alike = hindsight.shares(likeness, half_life_days=40, doubt_days=0.3)
    kind_kw = same_kind @ departures_kw
    surprises_kw = hindsight.misses_kw(average_kw + 0.7 * kind_kw)
    return _carried_kw(hindsight, average_kw, surprises_kw) | {
        # The detail in an average of a few days is mostly chance.
        "own shape": (average_kw - _level(average_kw)) * (1 + 2.5 / np.maximum(hindsight.seen, 1))[:, None],
        "long run": hindsight.mean(load_kw, half_life_days=50) - average_kw,
        "kind of day": kind_kw,
        "weekday": same_weekday @ departures_kw - kind_kw,
        "like days": alike @ load_kw - alike.sum(axis=1, keepdims=True) * average_kw,
    }


def _carried_kw(hindsight: Hindsight, average_kw: Floats, surprises_kw: Floats) -> dict[str, Floats]:
    """The corrections that carry the latest surprises forward."""
    # A surprise that is cut to the usual size says more about the next days than the whole of it.
    usual_kw = np.sqrt(smoothed(hindsight.mean(surprises_kw**2, half_life_days=20)[:-1], SMOOTH_HOURS))
    mild_kw = np.clip(surprises_kw, -usual_kw, usual_kw)
    yesterday_kw = hindsight.latest(surprises_kw)
    slots = average_kw.shape[1]
    hours = _hours(average_kw) + 24 * (hindsight.lead_days - 1)
    size_kw = _level(np.abs(average_kw))
    growth = hindsight.latest(_level(mild_kw)) / np.where(size_kw > 0, size_kw, np.inf)
    return {
        "last days": hindsight.mean(mild_kw, half_life_days=2.5),
        "yesterday": yesterday_kw,
        "yesterday, in proportion": growth * (average_kw - _level(average_kw)),
        "last evening": _level(yesterday_kw[:, -slots // 8 :]) * np.exp(-hours / 12),
        "last half hour": _level(yesterday_kw[:, -slots // 48 :]) * np.exp(-hours),
    }


def _level(days: Floats) -> Floats:
    return days.mean(axis=1, keepdims=True)


def _hours(days: Floats) -> Floats:
    """The middle of each slot."""
    return (np.arange(days.shape[1]) + 0.5) * 24 / days.shape[1]
