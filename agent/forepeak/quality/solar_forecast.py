"""Believe a solar forecast as far as the solar meter has borne it out."""

from typing import NamedTuple

import numpy as np

from forepeak.history.archive import Archive
from forepeak.quality.signals import Floats
from forepeak.quality.solar_meter import believed_solar_kwh
from forepeak.signals import SOLAR
from forepeak.timeline import DAY_S, ONE_DAY, Timeline

_DAYS = 21
_HALF_LIFE_DAYS = 7
_LEAST_COVERED = 0.8
_DAILY_ERROR = 0.35
"""The standard deviation of the logarithm of a day's output over a sound forecast of it."""
_LEAST_GAIN = 1e-4
_SHAPE_DOUBT_DAYS = 4
_SHAPE_HOURS = 0.75
_JUDGED_DAYS = 7
_USELESS = 2.0
"""Times the squared error of the meter's own mean day."""


class Belief(NamedTuple):
    gain: float = 1.0
    """What the panels make of each forecast kWh. It leaves 1 only as far as chance cannot explain."""
    factors: Floats | float = 1.0
    """The same for each time of day, which shade makes differ."""
    is_useless: bool = False
    """Even corrected, it has missed by far more than the recent days' mean output has."""
    days: int = 0
    """On which this rests."""


def believed_solar_kw(archive: Archive, timeline: Timeline, now_s: float) -> Floats:
    """The corrected forecast for each slot of today and tomorrow; NaN where there is none to believe."""
    today = timeline.day_of(now_s)
    start_s, end_s = timeline.day_start(today), timeline.day_end(today + ONE_DAY)
    forecast_kw = archive.read_signal(SOLAR, start_s, end_s)
    if np.isnan(forecast_kw).all():
        return forecast_kw
    belief = solar_belief(archive, timeline, now_s)
    if belief.is_useless or _is_frozen(archive, start_s):
        return np.full_like(forecast_kw, np.nan)
    return forecast_kw * np.resize(belief.factors, len(forecast_kw))


def solar_belief(archive: Archive, timeline: Timeline, now_s: float) -> Belief:
    """From the weeks before today. Days are cut every 24 hours, since the sun ignores a change of clocks."""
    end_s, slots = timeline.day_start(timeline.day_of(now_s)), timeline.slots_per_day
    past = archive.read(end_s - _DAYS * DAY_S, end_s)
    made_kw = np.where(past.estimated, np.nan, believed_solar_kwh(past) / timeline.slot_hours).reshape(
        -1, slots
    )
    forecast_kw = archive.read_signal(SOLAR, past.start_s, end_s).reshape(-1, slots)
    known = ~np.isnan(made_kw + forecast_kw)
    # A forecast may leave out the night, so a day counts by how much of its output both cover.
    is_covered = np.logical_and.reduce(
        [
            np.where(known, each_kw, 0).sum(axis=1) >= _LEAST_COVERED * np.nansum(each_kw, axis=1)
            for each_kw in (np.maximum(made_kw, 0), forecast_kw)
        ]
    )
    made_kw, forecast_kw = (np.where(known, np.maximum(each_kw, 0), 0) for each_kw in (made_kw, forecast_kw))
    rows = np.flatnonzero(is_covered & forecast_kw.any(axis=1))
    if len(rows) < 2:
        return Belief()
    return _belief(made_kw[rows], forecast_kw[rows], 0.5 ** ((rows[-1] - rows) / _HALF_LIFE_DAYS))


def _belief(made_kw: Floats, forecast_kw: Floats, weights: Floats) -> Belief:
    days, slots = made_kw.shape
    shares = weights / weights.sum()
    usual_made_kw, usual_forecast_kw = shares @ made_kw, shares @ forecast_kw
    ratio = max(usual_made_kw.sum() / usual_forecast_kw.sum(), _LEAST_GAIN)
    chance = _DAILY_ERROR**2 * (shares @ shares)
    gain = float(ratio ** (1 - chance / max(np.log(ratio) ** 2, chance)))

    offsets_hours = (np.arange(slots)[:, None] - np.arange(slots)) * 24 / slots
    nearness = np.exp(-0.5 * (offsets_hours / _SHAPE_HOURS) ** 2)
    due_kw = nearness @ (ratio * usual_forecast_kw)
    # Dawn and dusk say little, so the floor keeps their factors near the day's.
    shape = (nearness @ usual_made_kw - due_kw) / (due_kw + 0.1 * due_kw.max())
    factors = gain * (1 + np.minimum(shape, 1) * weights.sum() / (weights.sum() + _SHAPE_DOUBT_DAYS))

    missed = shares @ ((made_kw - factors * forecast_kw) ** 2).sum(axis=1)
    # Under a steady sky the mean day is hard to beat, and a forecast that is nearly as good does no harm.
    rival = shares @ ((made_kw - usual_made_kw) ** 2).sum(axis=1) + 0.02 * usual_made_kw @ usual_made_kw
    is_useless = days >= _JUDGED_DAYS and made_kw.any() and missed > _USELESS * rival
    return Belief(gain, factors, bool(is_useless), days)


def _is_frozen(archive: Archive, start_s: int) -> bool:
    """Whether today's forecast is the same as that of the two days before."""
    days_kw = np.nan_to_num(archive.read_signal(SOLAR, start_s - 2 * DAY_S, start_s + DAY_S)).reshape(3, -1)
    return bool(days_kw.any() and (days_kw == days_kw[-1]).all())
