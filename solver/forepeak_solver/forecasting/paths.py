"""Whole days drawn from any method's forecast, for questions about a day's highest or lowest load.

Quantiles say how far each slot may stray, but not which slots stray together. That is taken from the site's
own past: each recent day's surprise, against a plain moving average, is stretched to the forecast's band.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LEAST_DAYS = 7
HISTORY_DAYS = 150

_MOST_DAYS = 120
_HALF_LIFE_DAYS = 10
_LEAST_COVERED = 0.8
_NEARBY_HOURS = 2
_BAND_SIGMAS = 3.29
_SURE = 0.99
_BLUR_SHARE = 0.3
_BLURS = (-1.28, -0.52, 0.0, 0.52, 1.28)
"""The middles of a normal distribution's fifths."""


def draw_paths(past_kw: Floats, mean_kw: Floats, band_kw: Floats | None, lead_days: int) -> Floats | None:
    """Equally likely rows, for the day that lies `lead_days` after the last of `past_kw`.

    `band_kw` is the width from the forecast's 5% quantile to its 95%, if it has those. None until the past
    holds `LEAST_DAYS` surprises.
    """
    surprises_kw = _surprises_kw(past_kw[-HISTORY_DAYS:], lead_days)[-_MOST_DAYS:]
    if (days := len(surprises_kw)) < LEAST_DAYS:
        return None
    ranked_kw, outside = np.sort(surprises_kw, axis=0), (days - 1) // 20
    own_band_kw = ranked_kw[-1 - outside] - ranked_kw[outside]
    # Each day also counts a little higher and lower, since few days would give coarse and too sure chances.
    blur = _BLUR_SHARE * (_MOST_DAYS / days) ** 0.2
    strays_kw = np.vstack([surprises_kw + size * blur * own_band_kw / _BAND_SIGMAS for size in _BLURS])
    strays_kw = (strays_kw - surprises_kw.mean(axis=0)) / np.hypot(1, blur)
    if band_kw is None:
        return mean_kw + strays_kw
    floor_kw = 0.1 * own_band_kw.mean() or 1.0  # for slots that have hardly varied
    return mean_kw + strays_kw * (_nearby(band_kw) + floor_kw) / (_nearby(own_band_kw) + floor_kw)


def draw_paths_after_step(
    past_kw: Floats,
    mean_kw: Floats,
    band_kw: Floats | None,
    lead_days: int,
    days_since: int,
    step_kw: float,
    chance: float,
) -> Floats | None:
    """The same, where the level stepped so many days before the end of `past_kw`, and stays with `chance`."""
    change_kw = step_kw * np.abs(mean_kw) / (np.abs(mean_kw).mean() or 1.0)
    # The step is no surprise that may come again.
    past_kw = np.vstack([past_kw[:-days_since] + change_kw, past_kw[-days_since:]])
    # A band that spans two levels says little about how far a day strays from either.
    paths_kw = draw_paths(past_kw, mean_kw, band_kw if chance > _SURE else None, lead_days)
    if paths_kw is None:
        return None
    stays = np.diff(np.floor(chance * np.arange(len(paths_kw) + 1)))
    return paths_kw + np.outer(stays - chance, change_kw)


def _surprises_kw(past_kw: Floats, lead_days: int) -> Floats:
    """Of each day that has most of its readings. A gap is no surprise."""
    growth = 2 ** (np.arange(len(past_kw)) / _HALF_LIFE_DAYS)[:, np.newaxis]
    with np.errstate(invalid="ignore"):
        averages_kw = np.nancumsum(growth * past_kw, axis=0) / np.cumsum(growth * ~np.isnan(past_kw), axis=0)
    surprises_kw = past_kw[lead_days:] - averages_kw[:-lead_days]
    return np.nan_to_num(surprises_kw[np.isnan(surprises_kw).mean(axis=1) <= 1 - _LEAST_COVERED])


def _nearby(profile_kw: Floats) -> Floats:
    """A moving mean, round the clock."""
    reach = len(profile_kw) * _NEARBY_HOURS // 24
    return np.convolve(np.pad(profile_kw, reach, "wrap"), np.ones(2 * reach + 1) / (2 * reach + 1), "valid")
