"""The size with which forepeak's own plan holds a site's limits.

It is more than the least that could: the plan also spends charge on other peaks, and learns of the worst days
only as they come. Each size is tried on those days alone, which takes a fraction of a whole backtest.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from forepeak.core.forecasting import without_left_out
from forepeak.errors import InputError
from forepeak.history.record import Record
from forepeak.studies.backtest import Reusable, first_day_of, play
from forepeak.studies.inputs import Inputs
from forepeak.studies.overloads import Excesses, limit_figures
from forepeak.studies.sizing import rounded_up, with_battery_of
from forepeak.timeline import ONE_DAY

_HARDEST_DAYS = 4
"""By energy over the limit, and as many by power."""
_LEAD_IN = 2 * ONE_DAY
_GROWTH, _MOST_STEPS = 1.1, 20


def with_proven_size(record: Record, inputs: Inputs, reusable: Reusable | None = None) -> Record:
    found = limit_figures(record)
    if found is None or found.least is None or not record.forecasts:
        return record
    days, reusable = _hardest_days(Excesses(record)), {} if reusable is None else reusable
    for step in range(_MOST_STEPS):
        site = with_battery_of(record.settings, rounded_up(found.least.capacity_kwh * _GROWTH**step))
        trial = replace(record, settings=site)
        failed = next((day for day in days if not _holds_on(day, trial, inputs, reusable)), None)
        if failed is None:
            return replace(record, proven_battery=site.battery)
        days.sort(key=lambda day: day != failed)  # the likeliest to fail again
    return record


def _hardest_days(excesses: Excesses) -> list[date]:
    starts_s = excesses.series.starts_s[excesses.before_kw > 0].tolist()
    days = sorted(set(map(excesses.series.timeline.day_of, starts_s)))
    over_kw = [excesses.on(day, excesses.before_kw) for day in days]
    ranks = np.argsort([[-np.nansum(kw), -np.nanmax(kw)] for kw in over_kw], axis=0)
    return [days[index] for index in dict.fromkeys(ranks[:_HARDEST_DAYS].ravel().tolist())]


def _holds_on(day: date, record: Record, inputs: Inputs, reusable: Reusable) -> bool:
    series, site = record.series, record.settings
    series = series.between(series.start_s, min(series.end_s, series.timeline.day_end(day)))
    series = without_left_out(series, site)
    if site.flexible:  # their draw is in the record, and will be made again
        series.excluded_kwh[:] = 0
    try:
        first_day = first_day_of(record.name, series, site, max(day - _LEAD_IN, min(record.forecasts)))
    except InputError:
        return True  # there was no forecast yet to plan by
    excesses = Excesses(
        play(record.name, series, site, None, first_day, inputs=inputs, reusable=reusable).record
    )
    return not excesses.passed(excesses.after_kw, day)
