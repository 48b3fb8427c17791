"""Play made-up days, and throw the result away, so that numba compiles what the daemon will need."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.history.series import Series
from forepeak.settings.battery import BatterySettings
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.studies.backtest import play
from forepeak.timeline import DAY_S, Timeline

_LAST_DAY = date(2025, 2, 20)
_DAYS = 42


def rehearse(settings: Settings | None) -> None:
    """Without settings, cover a narrow and a wide window, which use different solvers."""
    usual = SiteSettings(battery=BatterySettings(capacity_kwh=5, power_kw=2.5))
    if settings is None or not settings.sites:
        cases = [(Timeline(ZoneInfo("UTC"), minutes), usual) for minutes in (30, 10)]
    else:
        kinds = {
            (s.forecast.method, s.error, s.battery and s.battery.follows_windows, s.tariff is None): s
            for s in settings.sites.values()
        }
        cases = [(settings.timeline, site) for site in kinds.values()]
    for timeline, site in cases:
        end_s = timeline.day_end(_LAST_DAY)
        series = Series.blank(timeline, end_s - _DAYS * DAY_S, end_s)
        series.kwh[:] = np.random.default_rng(0).gamma(2, 0.25 * timeline.slot_hours, len(series))
        play("rehearsal", series, site, first_day=_LAST_DAY)
