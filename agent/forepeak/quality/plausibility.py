"""Notice a wrong unit, a wrong sign or a dead meter from what the history looks like."""

import numpy as np
from numpy.typing import NDArray

from forepeak.history.series import Series
from forepeak.problems import Problem
from forepeak.quality.dead import dead_slots
from forepeak.quality.solar_meter import solar_meter_problems
from forepeak.settings.site import SiteSettings

_LEAST_DAILY_KWH = 0.1
# A steady draw of this many times the site's own ratings is no load that the site could have.
_BEYOND_RATING = 100
_NIGHT_HOURS = (0, 1, 2, 3)


def history_problems(series: Series, settings: SiteSettings) -> list[Problem]:
    """What is odd about the recent history; nothing when it looks like a real site."""
    measured = ~np.isnan(series.kwh) & ~series.estimated
    day = np.flatnonzero(measured)[-series.timeline.slots_per_day :]
    if len(day) < 0.9 * series.timeline.slots_per_day:
        return []
    found = (
        _dead_meter(series, day) or _too_small(series, day) or _too_large(series, day, settings),
        _reversed_meter(series, day),
        *solar_meter_problems(series, sees_solar=settings.meter is None or settings.meter.sees_solar),
    )
    return [problem for problem in found if problem]


def _dead_meter(series: Series, day: NDArray[np.intp]) -> Problem | None:
    dead = dead_slots(series)[day]
    if not dead[-1]:
        return None
    hours = dead.sum() * series.timeline.slot_hours
    return Problem(
        "meter.dead",
        "meter",
        f"The meter looks dead: it has read nothing, or one frozen value, for {hours:.0f} hours or more. "
        "Those slots are not learnt or scored. Check the meter and its clamp.",
    )


def _too_small(series: Series, day: NDArray[np.intp]) -> Problem | None:
    daily_kwh = np.abs(series.kwh[day]).mean() * series.timeline.slots_per_day
    if daily_kwh >= _LEAST_DAILY_KWH:
        return None
    return Problem(
        "meter.too_small",
        "meter",
        f"The last day's load of {daily_kwh:.3f} kWh is implausibly small. "
        "Check that the meter works, and its unit: kW or kWh may have been declared as W or Wh.",
    )


def _too_large(series: Series, day: NDArray[np.intp], settings: SiteSettings) -> Problem | None:
    load_kw = np.abs(series.load_kw)
    recent_kw = _middle(load_kw[day])
    earlier_kw = load_kw[: day[0]][load_kw[: day[0]] > 0]
    ceilings_kw = [
        3 * settings.limits.import_kw if settings.limits.import_kw else np.inf,
        _BEYOND_RATING / 4 * settings.battery.power_kw if settings.battery else np.inf,
        _BEYOND_RATING * _middle(earlier_kw) if len(earlier_kw) >= len(day) else np.inf,
    ]
    if recent_kw <= max(min(ceilings_kw), 30):
        return None
    return Problem(
        "meter.too_large",
        "meter",
        f"The last day's typical load of {recent_kw:,.0f} kW is implausibly large for this site. "
        "Check the meter's unit: W or Wh may have been declared as kW or kWh.",
    )


def _reversed_meter(series: Series, day: NDArray[np.intp]) -> Problem | None:
    local = series.timeline.local
    night = [
        index for index in day if local(series.start_s + index * series.timeline.slot_s).hour in _NIGHT_HOURS
    ]
    if not night or np.mean(series.load_kw[night] < -0.02) < 0.9:
        return None
    return Problem(
        "meter.reversed",
        "meter",
        "The site exported all through the night, which is implausible without a generator. If the meter's "
        'sign is reversed, set scale = -1; if it sees a battery, set measures = "grid".',
    )


def _middle(values: NDArray[np.float64]) -> float:
    """`np.median` would load `numpy.ma` into the daemon."""
    return float(np.sort(values)[len(values) // 2])
