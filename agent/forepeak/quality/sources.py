"""Name the weather and solar forecasts that the site's own meters, or their own past, do not bear out."""

from collections.abc import Iterator

import numpy as np

from forepeak.history.archive import Archive
from forepeak.problems import Problem
from forepeak.quality.signals import Floats
from forepeak.quality.solar_forecast import solar_belief
from forepeak.quality.solar_meter import believed_solar_kwh
from forepeak.timeline import DAY_S, Timeline
from forepeak_solver.forecasting.weather_faults import temperature_leaps_c

_NOTABLE_GAIN = 1.5
_LEAP_DAYS = 5
_SUN_DAYS, _LEAST_SUN_DAYS = 21, 10
_LEAST_LIKENESS = 0.45
"""The correlation of output and irradiance, slot by slot. Panels that face east still have about 0.7."""


def solar_forecast_problems(
    source: str, archive: Archive, timeline: Timeline, now_s: float
) -> Iterator[Problem]:
    belief = solar_belief(archive, timeline, now_s)
    if belief.is_useless:
        yield Problem(
            "feed.unlike_site",
            "solar_forecast",
            f"Over {belief.days} days, {source} has foretold the solar meter far worse than the recent days "
            "did, so the plan goes by those instead. Check its place, its panels' direction and its times.",
        )
    elif not 1 / _NOTABLE_GAIN < belief.gain < _NOTABLE_GAIN:
        yield Problem(
            "feed.corrected",
            "solar_forecast",
            f"Over {belief.days} days, the solar meter has read about {belief.gain:.0%} of what {source} "
            "forecast, so the plan scales the forecast to match. Check the panels' rating there, and look "
            "for snow, shade or a failed inverter.",
            "note",
        )


def weather_problems(source: str, archive: Archive, timeline: Timeline, now_s: float) -> Iterator[Problem]:
    today_s, slots = timeline.day_start(timeline.day_of(now_s)), timeline.slots_per_day
    temperature_c = archive.read_signal("temperature_c", today_s - _LEAP_DAYS * DAY_S, today_s + 2 * DAY_S)
    leaps_c = temperature_leaps_c(temperature_c.reshape(-1, slots))
    if abs(leap_c := leaps_c.sum()) > np.abs(leaps_c).max() / 2:
        yield Problem(
            "feed.leapt",
            "weather",
            f"The temperature from {source} leapt by {leap_c:+.0f} degrees from one day to the next. "
            "Forecasts do without it until they have learnt from it afresh. Check its unit and its place.",
        )
    start_s = today_s - _SUN_DAYS * DAY_S
    irradiance_w_m2 = archive.read_signal("irradiance_w_m2", start_s, today_s)
    if not np.isnan(irradiance_w_m2).all() and _disagree(
        irradiance_w_m2, believed_solar_kwh(archive.read(start_s, today_s)), _LEAST_SUN_DAYS * slots
    ):
        yield Problem(
            "feed.unlike_site",
            "weather",
            f"The sun of {source} does not shine when the solar meter reads output. Check the place, above "
            "all the sign of its longitude, and the offset of its times. It counts only as far as it helps.",
        )


def _disagree(irradiance_w_m2: Floats, pv_kwh: Floats, least_slots: int) -> bool:
    known = ~np.isnan(irradiance_w_m2 + pv_kwh)
    if known.sum() < least_slots:
        return False
    sun, made = (each[known] - each[known].mean() for each in (irradiance_w_m2, np.abs(pv_kwh)))
    return bool(sun @ made < _LEAST_LIKENESS * np.sqrt((sun @ sun) * (made @ made)))
