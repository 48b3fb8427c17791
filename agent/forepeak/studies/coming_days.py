"""Forecast the days that follow a recording, as the daemon would have at the start of the first."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from forepeak.core.days import Days
from forepeak.core.limits import with_limit_chances
from forepeak.errors import InputError
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import Forecast
from forepeak.settings.site import SiteSettings
from forepeak.signals import Signals
from forepeak.studies.csv_tables import csv_text, forecast_rows
from forepeak.studies.inputs import Inputs, Newsfeed

_DAEMON_DAYS = 2


class ComingDays(NamedTuple):
    name: str
    site: SiteSettings
    series: Series
    forecasts: list[Forecast]

    def as_csv(self) -> str:
        timeline = self.series.timeline
        starts_s = (start_s for each in self.forecasts for start_s in timeline.slot_starts(each.day))
        stamps = (timeline.local(start_s).isoformat() for start_s in starts_s)
        rows = ([stamp, *row] for stamp, row in zip(stamps, forecast_rows(self.forecasts), strict=True))
        return csv_text(self.name, self.site.forecast.method, rows)


def coming_days(
    name: str, series: Series, site: SiteSettings, count: int, signals: Signals, documents: Mapping[str, str]
) -> ComingDays:
    """From the day after the last whole one. `documents` are those that the site has stored, by name."""
    timeline, day = series.timeline, _first_unfinished_day(name, series)
    start_s, archive = timeline.day_start(day), MemoryArchive(series)
    for document_name, document in documents.items():
        archive.save(document_name, document)
    days = Days(site, timeline, archive, [], patience_s=0)
    if not days.history_days(start_s):
        raise InputError(f"{name} is too short: a forecast needs a full day of readings before {day}.")

    def forecast(known: Signals, days_ahead: int) -> list[Forecast]:
        for signal, periods in known.items():
            archive.put_signal(signal, periods)
        job = days.job_for(day, days_ahead)
        return with_limit_chances(job.run(), job).forecasts

    # The first days see no more of the weather than in a backtest, so that the two agree exactly.
    forecasts = forecast(Newsfeed(Inputs(signals), timeline).news(start_s), _DAEMON_DAYS)
    if count > _DAEMON_DAYS:
        forecasts += forecast(signals, count)[_DAEMON_DAYS:]
    return ComingDays(name, site, series, forecasts[:count])


def _first_unfinished_day(name: str, series: Series) -> date:
    starts_s = series.starts_s[~np.isnan(series.kwh)]
    if not len(starts_s):
        raise InputError(f"{name} has no readings yet. Give a meter file, or run `forepeak import` first.")
    return series.timeline.day_of(starts_s[-1] + series.timeline.slot_s)
