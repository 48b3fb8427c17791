"""How a site stands to the limits of its connection: now, and on the days that are forecast."""

from datetime import date
from math import isnan

import numpy as np
from numpy.typing import NDArray

from forepeak.core.battery.equipment import Connection, Equipment
from forepeak.core.forecasting import DECIMALS, ForecastJob, Issued, wall_clock_days, without_left_out
from forepeak.history.archive import Archive
from forepeak.messages import Forecast, Latest
from forepeak.settings.site import SiteSettings
from forepeak.timeline import ONE_DAY
from forepeak_solver.forecasting.paths import HISTORY_DAYS, draw_paths, draw_paths_after_step
from forepeak_solver.storage.holding import holds

_CHANCE_DECIMALS = 3
_LATEST_WITHIN_S = 2 * 3600


def has_limits(settings: SiteSettings) -> bool:
    return settings.limits.import_kw is not None or settings.limits.export_kw is not None


def with_limit_chances(issued: Issued, job: ForecastJob) -> Issued:
    if not has_limits(job.settings):
        return issued
    series, timeline = job.series, job.timeline
    past = series.between(timeline.day_start(job.day - HISTORY_DAYS * ONE_DAY), timeline.day_start(job.day))
    past = without_left_out(past, job.settings)
    apart_kwh = past.excluded_kwh.copy() if job.settings.exclude else np.zeros(len(past))
    past_kw = wall_clock_days(past, job.day)
    past.kwh[:] += apart_kwh
    apart_kw = np.nan_to_num(wall_clock_days(past, job.day) - past_kw)[~np.isnan(past_kw).all(axis=1)]
    return issued._replace(
        forecasts=[_with_chance(each, job, past_kw, apart_kw) for each in issued.forecasts]
    )


def latest_slot(settings: SiteSettings, archive: Archive, end_s: int) -> Latest | None:
    recent = archive.read(end_s - _LATEST_WITHIN_S, end_s)
    slots = list(recent.slots())
    if not slots:
        return None
    slot, timeline, battery = slots[-1], recent.timeline, settings.battery
    load_kw = (slot.kwh + slot.excluded_kwh) / timeline.slot_hours
    grid_kw = load_kw + (0.0 if isnan(slot.battery_kwh) else slot.battery_kwh / timeline.slot_hours)
    limits = Connection.of(settings, timeline).limits
    headroom_kw = min(limits.import_kw - grid_kw, limits.export_kw + grid_kw)
    has_charge = battery is not None and not isnan(slot.soc_kwh)
    return Latest(
        start=timeline.local(slot.start_s),
        load_kw=round(load_kw, DECIMALS),
        grid_kw=round(grid_kw, DECIMALS),
        soc_percent=round(100 * slot.soc_kwh / battery.capacity_kwh, 1) if battery and has_charge else None,
        headroom_kw=round(headroom_kw, DECIMALS) if has_limits(settings) else None,
    )


def _with_chance(
    forecast: Forecast, job: ForecastJob, past_kw: NDArray[np.float64], apart_kw: NDArray[np.float64]
) -> Forecast:
    """`apart_kw` has recent days of the excluded loads, which are not forecast but do count here."""
    timeline, columns = job.timeline, job.timeline.clock_columns(forecast.day)
    paths_kw = _paths_kw(forecast, job.day, past_kw[:, columns])
    if paths_kw is None:
        return forecast
    paths_kw += np.resize(apart_kw[::-1, columns], paths_kw.shape)
    limits = Connection.of(job.settings, timeline).limits
    is_over = limits.excess_kw(paths_kw) > 0
    likeliest_s = timeline.slot_starts(forecast.day)[int(is_over.sum(axis=0).argmax())]
    fields = {
        "limit_chance": round(float(is_over.any(axis=1).mean()), _CHANCE_DECIMALS),
        "limit_time": timeline.local(likeliest_s) if is_over.any() else None,
    }
    if job.settings.battery is not None:
        is_held = holds(Equipment.of(job.settings, timeline).battery, limits, paths_kw, timeline.slot_hours)
        fields["limit_chance_with_battery"] = round(1 - float(is_held.mean()), _CHANCE_DECIMALS)
    return forecast.model_copy(update=fields)


def _paths_kw(forecast: Forecast, today: date, past_kw: NDArray[np.float64]) -> NDArray[np.float64] | None:
    quantiles, lead_days = forecast.quantiles_kw, (forecast.day - today).days + 1
    band_kw = None if quantiles is None else np.subtract(quantiles["0.95"], quantiles["0.05"])
    mean_kw = np.array(forecast.mean_kw or forecast.load_kw)
    if not (forecast.step_since and forecast.step_kw and forecast.step_chance):
        return draw_paths(past_kw, mean_kw, band_kw, lead_days)
    days_since = (today - forecast.step_since).days
    return draw_paths_after_step(
        past_kw, mean_kw, band_kw, lead_days, days_since, forecast.step_kw, forecast.step_chance
    )
