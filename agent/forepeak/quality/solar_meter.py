"""Check a solar meter against the night, and against the site's meter."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from forepeak.history.series import Series
from forepeak.problems import Problem
from forepeak.quality.signals import Floats

_NIGHT_HOURS = 3
_NIGHT_SHARE = 0.4
"""Of the day's mean output. Even the midnight sun gives less."""
_NOISE_KW = 0.1
_MARGIN = 0.2
_OVERDRAWN_HOURS = 2
_SEEN_SHARE = 0.25
_MOST_ERROR = 0.08


def believed_solar_kwh(series: Series) -> Floats:
    """`pv_kwh`, with a gap for each day on which it cannot be the panels' output."""
    if np.isnan(series.pv_kwh).all():
        return series.pv_kwh
    pv_kw, used_kw, first = _days_kw(series)
    is_doubted = _shines_at_night(pv_kw) | _is_outdone(pv_kw, used_kw)
    return np.where(is_doubted.repeat(pv_kw.shape[1])[first : first + len(series)], np.nan, series.pv_kwh)


def solar_meter_problems(series: Series, *, sees_solar: bool) -> Iterator[Problem]:
    """From the last whole day, or for what takes longer to tell, from all of the series."""
    if np.isnan(series.pv_kwh).all():
        return
    pv_kw, used_kw, first = _days_kw(series)
    last = max((first + len(series)) // pv_kw.shape[1] - 1, 0)
    if np.nansum(series.pv_kwh[-pv_kw.shape[1] :]) <= -0.5:
        sentence = "Solar output is negative, so its sign is reversed. Set scale = -1 in the solar table."
        yield Problem("meter.reversed", "solar", sentence)
    elif _shines_at_night(pv_kw)[last]:
        yield Problem(
            "meter.measures_other",
            "solar",
            "The solar meter reads output at night, so it is stuck or measures something else, such as an "
            "inverter with its battery. Plans do without it. Give it the panels' power alone.",
        )
    elif _is_outdone(pv_kw, used_kw)[last]:
        yield Problem(
            "meter.exports_beyond_solar",
            "solar",
            "The site exported more than the solar meter says that the panels made, so plans do without "
            "that meter. Check that it covers every inverter, and its unit."
            + ("" if sees_solar else " If the site's meter sees the panels, remove sees_solar = false."),
        )
    elif sees_solar and _goes_unseen(pv_kw, used_kw):
        yield Problem(
            "meter.blind_to_solar",
            "meter",
            "The site's meter does not fall when the solar output rises. Unless a diverter or an undeclared "
            "battery takes the surplus, it reads consumption alone: then set sees_solar = false.",
            "note",
        )


def _days_kw(series: Series) -> tuple[Floats, Floats, int]:
    """The output and the consumption, with a row for each 24 hours; and the column of the first slot."""
    timeline, slots = series.timeline, series.timeline.slots_per_day
    first = (series.start_s - timeline.day_start(timeline.day_of(series.start_s))) // timeline.slot_s
    used_kwh = np.where(series.estimated, np.nan, series.kwh + series.excluded_kwh + series.pv_kwh)
    pv_kw, used_kw = (
        np.pad(kwh, (first, -(first + len(series)) % slots), constant_values=np.nan) / timeline.slot_hours
        for kwh in (series.pv_kwh, used_kwh)
    )
    return pv_kw.reshape(-1, slots), used_kw.reshape(-1, slots), first


def _shines_at_night(pv_kw: Floats) -> NDArray[np.bool_]:
    night_kw = np.nan_to_num(pv_kw[:, : _NIGHT_HOURS * pv_kw.shape[1] // 24]).mean(axis=1)
    return night_kw > np.maximum(_NIGHT_SHARE * np.nan_to_num(pv_kw).mean(axis=1), _NOISE_KW)


def _is_outdone(pv_kw: Floats, used_kw: Floats) -> NDArray[np.bool_]:
    """Two meters differ a little, and more when their samples do not line up."""
    is_over = used_kw < -_NOISE_KW - _MARGIN * np.abs(pv_kw)
    return is_over.mean(axis=1) * 24 >= _OVERDRAWN_HOURS


def _goes_unseen(pv_kw: Floats, used_kw: Floats) -> bool:
    """Clouds come and go whatever the household does, so the net load must mirror their changes."""
    changes_kw = np.diff(np.diff([pv_kw, used_kw - pv_kw], axis=2), axis=1)
    made_kw, net_kw = changes_kw[:, ~np.isnan(changes_kw).any(axis=0)]
    if not (squares := made_kw @ made_kw) or np.count_nonzero(made_kw) < 3 * pv_kw.shape[1]:
        return False
    seen = -(made_kw @ net_kw) / squares
    error = np.sqrt(made_kw**2 @ (net_kw + seen * made_kw) ** 2) / squares
    return bool(seen < _SEEN_SHARE and error < _MOST_ERROR)
