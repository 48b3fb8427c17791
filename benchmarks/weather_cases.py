"""The meters, seasons and weather on which forecasts with weather are measured."""

import zlib
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from benchmarks.meter_data import read_meters
from forepeak.core.forecasting import ForecastJob, read_weather, wall_clock_days
from forepeak.files import Hints
from forepeak.files.signal_files import read_signal_file
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.signals import WEATHER, Period, Signals
from forepeak.timeline import ONE_DAY, Timeline
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.method import Question

TEST_DAYS = 56

_HOUR_S = 3600
_ERROR_HOURS = 8


class Source(NamedTuple):
    kind: str
    meter: str
    slot_minutes: int
    weather: str
    first_days: tuple[date, ...]
    """Each starts a test."""


def _firsts(year: int, *months: int) -> tuple[date, ...]:
    return tuple(date(year, month, 1) for month in months)


SOURCES = [
    Source("substation", "substation/pod_substation", 30, "substation", _firsts(2019, 2, 5, 8, 11)),
    Source("solar", "solar-sum/sum300", 60, "sydney", _firsts(2012, 2, 5, 8, 11)),
    Source("solar", "solar-home/customer12", 30, "sydney", _firsts(2012, 3)),
    Source("building", "buildings/b4", 60, "bedford", _firsts(2019, 1, 9)),
    Source("building", "buildings/b9", 60, "bedford", _firsts(2019, 3, 7)),
    Source("building", "buildings/b14", 60, "bedford", _firsts(2019, 1, 9)),
    Source("building", "buildings/b49", 60, "bedford", _firsts(2019, 5, 11)),
    Source("London feeder", "london-feeders/sum1", 30, "london", _firsts(2013, 11)),
    Source("London feeder", "london-feeders/sum2", 30, "london", _firsts(2013, 4)),
    Source("London home", "london-homes/MAC000013", 30, "london", _firsts(2013, 11)),
    Source("London home", "london-homes/MAC000014", 30, "london", _firsts(2013, 4)),
    Source("London home", "london-homes/MAC000015", 30, "london", _firsts(2013, 8)),
]


def read_case(data: Path, source: Source, first_day: date, test_days: int) -> tuple[Series, Signals]:
    """Up to a year of history and then the test, with gaps interpolated; and its weather, as forecast."""
    series = _meter(data / f"{source.meter}.csv.gz", source.slot_minutes)
    timeline = series.timeline
    start_day = max(first_day - timedelta(365), timeline.day_of(series.start_s) + timedelta(1))
    series = series.between(
        timeline.day_start(start_day), timeline.day_start(first_day + timedelta(test_days))
    )
    series.kwh[:], series.estimated[:] = _filled(series.kwh), False
    hours = Series.blank(Timeline(timeline.zone, 60), series.start_s, series.end_s + 48 * _HOUR_S)
    archive, weather = MemoryArchive(hours), {}
    for name, periods in _weather(data / "weather" / f"{source.weather}.csv.gz", timeline.zone).items():
        archive.put_signal(name, [each for each in periods if hours.start_s <= each.start_s < hours.end_s])
        seen = _filled(archive.read_signal(name, hours.start_s, hours.end_s))
        values = _as_forecast(name, seen, zlib.crc32(f"{source.meter}{name}".encode()))
        pairs = zip(hours.starts_s.tolist(), values.tolist(), strict=True)
        weather[name] = [Period(start_s, start_s + _HOUR_S, value) for start_s, value in pairs]
    return series, weather


def questions(series: Series, weather: Signals) -> tuple[list[Question], Floats]:
    """One for each day of the test, and those days' loads."""
    timeline, archive = series.timeline, MemoryArchive(series)
    for name, periods in weather.items():
        archive.put_signal(name, periods)
    end_day = timeline.day_of(series.end_s)
    days = [end_day - back * ONE_DAY for back in range(TEST_DAYS, 0, -1)]
    jobs = (
        ForecastJob(timeline, SiteSettings(), series, day, 1, weather=read_weather(archive, timeline, day, 1))
        for day in days
    )
    return [job.question() for job in jobs], wall_clock_days(series, end_day)[-TEST_DAYS:]


def _as_forecast(name: str, seen: Floats, seed: int) -> Floats:
    """Hourly observations, with lasting errors of a day-ahead forecast's size."""
    kept = np.exp(-1 / _ERROR_HOURS)
    errors = lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(seed).normal(size=len(seen)))
    if name == "temperature_c":
        return seen + 1.5 * errors
    if name == "cloud_percent":
        return np.clip(uniform_filter1d(seen, 5) + 10 * errors, 0, 100)
    by_day = np.pad(seen, (0, -len(seen) % 24)).reshape(-1, 24)
    usual = uniform_filter1d(by_day, 15, axis=0).ravel()[: len(seen)]
    return np.maximum(0.8 * seen + 0.2 * usual * (1 + errors), 0)


def _filled(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


@cache
def _meter(path: Path, slot_minutes: int) -> Series:
    return next(read_meters(path, slot_minutes)).series


@cache
def _weather(path: Path, zone: ZoneInfo) -> Signals:
    return read_signal_file(path, WEATHER, zone, Hints()).signals
