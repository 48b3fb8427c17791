"""The mean forecast: a moving average, plus corrections whose weights are learnt from its own errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.bands import SMOOTH_HOURS, fitted_sum_kw, rms, smoothed
from forepeak_solver.forecasting.auto.hindsight import Hindsight
from forepeak_solver.forecasting.auto.recent import nearby_highs
from forepeak_solver.forecasting.early_biased_parts import Floats

_HALF_LIVES_DAYS = (10, 7, 16, 28)
"""For the moving average. The first holds until a fortnight of trials can choose."""

_STARTS = {
    # correction: (the weights of its daily level, smooth shape and fine detail; their worth in days)
    "own shape": (0.0, 0.0, -0.2, 0.4),
    "long run": (-0.05, 0.1, 0.5, 1.5),
    "kind of day": (0.4, 0.95, 0.75, 0.4),
    "weekday": (0.35, 0.65, 0.2, 0.35),
    "like days": (0.35, 0.5, 0.2, 0.4),
    "last week of its kind": (0.1, 0.05, 0.0, 1.0),
    "last days of its kind": (0.0, 0.05, 0.0, 3.0),
    "last days": (0.2, 0.2, 0.0, 3.0),
    "yesterday": (0.05, 0.0, 0.0, 2.0),
    "yesterday, in proportion": (0.1, 0.05, 0.4, 2.5),
    "last evening": (0.2, -0.05, 0.0, 0.25),
    "last half hour": (1.0, 0.4, 0.4, 0.1),
}
"""Where every site starts: rounded from a fit to homes, sums of them, substations and buildings."""

_OTHER_TURN_WEIGHT = 0.5
_OTHER_KIND_LIKENESS = 0.05
_FLOOR_DAYS = 56
_FLOOR_HOURS = 3.0
_OUTLINE_HOURS = 2.0
_LIKENESS_WIDTH = 0.3


class Blend(NamedTuple):
    mean_kw: Floats
    past_means_kw: Floats
    """What the same weights give for each recent day."""
    likeness: Floats
    """For each recent day, from 0 to 1: how much its eve resembled that of the day to forecast."""
    half_life_days: float


def blend(hindsight: Hindsight, weekdays: NDArray[np.intp]) -> Blend:
    """`weekdays` has one for each recent day, and then that of the day to forecast."""
    half_life_days, average_kw = _best_average(hindsight)
    likeness = _likeness(hindsight)
    corrections_kw = _corrections_kw(hindsight, average_kw, weekdays, likeness)
    starts = np.array([_STARTS[name] for name in corrections_kw])
    means_kw = average_kw + fitted_sum_kw(
        list(corrections_kw.values()),
        starts[:, :-1],
        starts[:, -1],
        hindsight.misses_kw(average_kw),
        _trial_weights(hindsight, weekdays >= 5),
    )
    # After a fall in level, several corrections tell of the same fall, and their sum would overshoot it.
    seen_kw = hindsight.recent.load_kw[-_FLOOR_DAYS:]
    means_kw = np.maximum(means_kw, -nearby_highs(-seen_kw.min(axis=0), _FLOOR_HOURS))
    means_kw += np.maximum(_level(seen_kw).min() - _level(means_kw), 0)
    means_kw[hindsight.seen == 0] = means_kw[-1]
    return Blend(means_kw[-1], means_kw[:-1], likeness[-1], half_life_days)


def _trial_weights(hindsight: Hindsight, days_off: NDArray[np.bool_]) -> Floats:
    """A Friday says less of a Saturday than a Monday does of a Tuesday, so trials of the same turn lead."""
    turns = 2 * days_off + days_off[hindsight.newest]
    weights = hindsight.trial_weights * np.where(turns[:-1] == turns[-1], 1, _OTHER_TURN_WEIGHT)
    return weights * (hindsight.trial_weights.sum() / (weights.sum() or 1))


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
    same_kind = days_off[:, None] == days_off[:-1]
    kind_kw = hindsight.shares(same_kind, half_life_days=40, doubt_days=2) @ departures_kw
    same_weekday = hindsight.shares(weekdays[:, None] == weekdays[:-1], half_life_days=60, doubt_days=1)
    expected_kw = average_kw + kind_kw

    def towards_kw(among: NDArray[np.bool_] | Floats, half_life_days: float, doubt_days: float) -> Floats:
        shares = hindsight.shares(among, half_life_days, doubt_days)
        return shares @ load_kw - shares.sum(axis=1, keepdims=True) * expected_kw

    return {
        # The detail in an average of a few days is mostly chance.
        "own shape": (average_kw - _level(average_kw)) * (1 + 2.5 / np.maximum(hindsight.seen, 1))[:, None],
        "long run": hindsight.mean(load_kw, half_life_days=50) - average_kw,
        "kind of day": kind_kw,
        "weekday": same_weekday @ departures_kw - kind_kw,
        "like days": towards_kw(
            likeness * np.where(same_kind, 1, _OTHER_KIND_LIKENESS), half_life_days=40, doubt_days=0.3
        ),
        "last week of its kind": towards_kw(same_kind, half_life_days=7, doubt_days=1e-3),
        "last days of its kind": towards_kw(same_kind, half_life_days=1.5, doubt_days=1e-3),
        **_carried_kw(hindsight, expected_kw),
    }


def _carried_kw(hindsight: Hindsight, expected_kw: Floats) -> dict[str, Floats]:
    """The corrections that carry the latest surprises forward."""
    recent, slots = hindsight.recent, expected_kw.shape[1]
    surprises_kw = hindsight.misses_kw(expected_kw)
    # A surprise that is cut to the usual size says more about the next days than the whole of it.
    usual_kw = np.sqrt(smoothed(hindsight.mean(surprises_kw**2, half_life_days=20)[:-1], SMOOTH_HOURS))
    yesterday_kw = hindsight.latest(surprises_kw)
    hours = _hours(expected_kw) + 24 * (hindsight.lead_days - 1)
    activity_kw = np.maximum(expected_kw - recent.base_kw, 0)
    growth = _level(surprises_kw) / (_level(activity_kw[:-1]) + (0.3 * recent.activity_kw or 1.0))
    return {
        "last days": hindsight.mean(np.clip(surprises_kw, -usual_kw, usual_kw), half_life_days=2.5),
        "yesterday": yesterday_kw,
        "yesterday, in proportion": hindsight.latest(np.clip(growth, -1, 0.5)) * activity_kw,
        "last evening": _level(yesterday_kw[:, -slots // 8 :]) * np.exp(-hours / 12),
        "last half hour": _level(yesterday_kw[:, -slots // 48 :]) * np.exp(-hours),
    }


def _level(days: Floats) -> Floats:
    return days.mean(axis=1, keepdims=True)


def _hours(days: Floats) -> Floats:
    """The middle of each slot."""
    return (np.arange(days.shape[1]) + 0.5) * 24 / days.shape[1]
