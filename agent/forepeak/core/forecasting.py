"""From a site's slots to forecast messages, by way of the solver's wall-clock days."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.history.archive import Archive
from forepeak.history.series import Series
from forepeak.messages import Forecast
from forepeak.quality.dead import dead_slots
from forepeak.settings.calendars import public_holidays
from forepeak.settings.forecast import ForecastSettings
from forepeak.settings.site import SiteSettings
from forepeak.timeline import ONE_DAY, Timeline
from forepeak_solver.forecasting import catalog
from forepeak_solver.forecasting.method import LEVELS, WEATHER, WEATHER_DAYS, DayForecast, Question

DECIMALS = 5  # of a kW

# A restart or two must not delay the first forecast by a day.
_LEAST_COVERED = 0.8


def usable(series: Series) -> Series:
    """The same series, with a gap in place of each estimated or dead slot."""
    return replace(series, kwh=np.where(series.estimated | dead_slots(series), np.nan, series.kwh))


def without_left_out(series: Series, settings: SiteSettings) -> Series:
    """The same series, with a gap for each day that the settings leave out."""
    timeline, kwh = series.timeline, series.kwh
    for days in settings.forecast.leave_out:
        start_s, end_s = timeline.day_start(days.first), timeline.day_end(days.last)
        kwh = np.where((series.starts_s >= start_s) & (series.starts_s < end_s), np.nan, kwh)
    return replace(series, kwh=kwh)


def wall_clock_days(series: Series, end_day: date) -> NDArray[np.float64]:
    """Usable load in kW: a row for each day before `end_day`, and a column for each time on the clock.

    When the clocks change, the repeated hour is averaged and the skipped one is interpolated.
    """
    timeline = series.timeline
    first_day = min(timeline.day_of(series.start_s), end_day) if len(series) else end_day
    load_kw = usable(series).between(timeline.day_start(first_day), timeline.day_start(end_day)).load_kw
    return _on_the_clock(load_kw, timeline, first_day, (end_day - first_day).days)


def _on_the_clock(
    values: NDArray[np.float64], timeline: Timeline, first_day: date, count: int
) -> NDArray[np.float64]:
    """`values` has one for each slot of these days."""
    size, starts_s = timeline.slots_per_day, _day_starts_s(timeline, first_day, count + 1)
    edges = (starts_s - starts_s[0]) // timeline.slot_s
    is_plain, days = np.diff(edges) == size, np.empty((count, size))
    days[is_plain] = values[: edges[-1]][is_plain.repeat(np.diff(edges))].reshape(-1, size)
    for row in np.flatnonzero(~is_plain).tolist():
        days[row] = _fold(values[edges[row] : edges[row + 1]], timeline, first_day + row * ONE_DAY)
    return days


@lru_cache(maxsize=4)  # a day's forecast, plan and score all ask for the same days
def _day_starts_s(timeline: Timeline, first_day: date, count: int) -> NDArray[np.int64]:
    return np.array([timeline.day_start(day) for day in days_from(first_day, count)])


def days_from(first_day: date, count: int) -> Iterator[date]:
    return (first_day + offset * ONE_DAY for offset in range(count))


def _fold(values: NDArray[np.float64], timeline: Timeline, day: date) -> NDArray[np.float64]:
    columns, size = timeline.clock_columns(day), timeline.slots_per_day
    if not len(columns):  # a zone that crossed the date line
        return np.full(size, np.nan)
    present = ~np.isnan(values)
    counts = np.bincount(columns[present], minlength=size)
    totals = np.bincount(columns[present], values[present], minlength=size)
    means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    real = np.flatnonzero(np.bincount(columns, minlength=size))
    return np.interp(np.arange(size), real, means[real])


def clock_changes(timeline: Timeline, day: date, days_back: int) -> dict[int, float]:
    """The hours by which the clocks went forward, by ordinal, on this day and so many before it."""
    first_day = day - days_back * ONE_DAY
    hours = 24 - np.diff(_day_starts_s(timeline, first_day, days_back + 2)) / 3600
    return {first_day.toordinal() + row: float(hours[row]) for row in np.flatnonzero(hours).tolist()}


def count_days(past_kw: NDArray[np.float64]) -> int:
    """Days of history: those with at least half of their slots. Zero until they amount to a full day."""
    present = ~np.isnan(past_kw)
    if present.any(axis=0).mean() < _LEAST_COVERED:
        return 0
    return max(1, int((present.mean(axis=1) >= 0.5).sum()))


def read_weather(
    archive: Archive, timeline: Timeline, day: date, days_ahead: int
) -> dict[str, NDArray[np.float64]]:
    """Each signal that says anything of the days ahead, slot by slot from `WEATHER_DAYS` before them."""
    starts_s = [timeline.day_start(day + days * ONE_DAY) for days in (-WEATHER_DAYS, 0, days_ahead)]
    return {
        name: archive.read_signal(name, starts_s[0], starts_s[2])
        for name in WEATHER
        if not np.isnan(archive.read_signal(name, *starts_s[1:])).all()
    }


class Issued(NamedTuple):
    forecasts: list[Forecast]
    memo: dict[str, Any]


@dataclass(frozen=True)
class ForecastJob:
    """Forecast `day` and the days after it. Nothing in `series` from `day` on is used."""

    timeline: Timeline
    settings: SiteSettings
    series: Series
    day: date
    days_ahead: int = 2
    memo: dict[str, Any] = field(default_factory=dict)
    issued_s: float | None = None
    weather: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """As `read_weather` gives it."""
    away: frozenset[date] = frozenset()
    ignored: frozenset[date] = frozenset()
    """Past days not to learn from, if there are others."""

    def question(self) -> Question:
        timeline, settings = self.timeline, self.settings
        known = self.series.between(self.series.start_s, min(self.series.end_s, timeline.day_start(self.day)))
        past_kw = wall_clock_days(known, self.day)
        if self.ignored or settings.forecast.leave_out:
            days = days_from(self.day - len(past_kw) * ONE_DAY, len(past_kw))
            is_ignored = [day in self.ignored or settings.forecast.leaves_out(day) for day in days]
            others_kw = np.where(np.array(is_ignored)[:, None], np.nan, past_kw)
            past_kw = others_kw if count_days(others_kw) else past_kw
        _fill_unseen_columns(past_kw)
        years = range(
            (self.day - len(past_kw) * ONE_DAY).year, (self.day + self.days_ahead * ONE_DAY).year + 1
        )
        prior_kw = settings.forecast.prior_kw
        return Question(
            past_kw,
            self.day.toordinal(),
            self.days_ahead,
            frozenset(day.toordinal() for day in _holidays(settings.forecast, years)),
            settings.error.measure(timeline.slot_minutes),
            None if prior_kw is None else _restep(prior_kw, timeline.slots_per_day),
            weather={name: self._beside(past_kw, values) for name, values in self.weather.items()},
            away=frozenset(day.toordinal() for day in self.away),
            clock_changes=clock_changes(timeline, self.day, min(len(past_kw), WEATHER_DAYS)),
            memo=self.memo,
        )

    def run(self) -> Issued:
        question = self.question()
        answers = catalog.forecast(self.settings.forecast.method, question)
        days = days_from(self.day, self.days_ahead)
        history_days = count_days(question.past_kw)
        messages = [
            self._message(day, answer, history_days) for day, answer in zip(days, answers, strict=True)
        ]
        return Issued(messages, question.memo)

    def _beside(self, past_kw: NDArray[np.float64], weather: NDArray[np.float64]) -> NDArray[np.float64]:
        """A row for each of the past's days and each day ahead."""
        first_day = self.day - WEATHER_DAYS * ONE_DAY
        days = _on_the_clock(weather, self.timeline, first_day, WEATHER_DAYS + self.days_ahead)
        unknown = np.full((max(len(past_kw) - WEATHER_DAYS, 0), past_kw.shape[1]), np.nan)
        return np.vstack([unknown, days])[-len(past_kw) - self.days_ahead :]

    def _message(self, day: date, answer: DayForecast, history_days: int) -> Forecast:
        timeline = self.timeline
        starts, columns = timeline.slot_starts(day), timeline.clock_columns(day)
        issued_s = timeline.day_start(self.day) if self.issued_s is None else self.issued_s

        def lay(profile_kw: NDArray[np.float64]) -> list[float]:
            return (profile_kw[columns].round(DECIMALS) + 0.0).tolist()  # adding zero turns -0.0 into 0.0

        load_kw = lay(answer.load_kw)
        mean_kw = None if answer.mean_kw is None else lay(answer.mean_kw)
        without_weather_kw, step, quantiles_kw = answer.mean_without_weather_kw, answer.step, None
        if answer.quantiles_kw is not None:
            quantiles_kw = {f"{q:g}": lay(row) for q, row in zip(LEVELS, answer.quantiles_kw, strict=True)}
        return Forecast(
            day=day,
            start=timeline.local(starts[0]),
            slot_minutes=timeline.slot_minutes,
            issued=timeline.local(int(issued_s)),
            method=self.settings.forecast.method,
            history_days=history_days,
            load_kw=load_kw,
            mean_kw=mean_kw,
            quantiles_kw=quantiles_kw,
            peak_kw=max(load_kw),
            peak_time=timeline.local(starts[int(np.argmax(load_kw))]),
            energy_kwh=round(sum(mean_kw or load_kw) * timeline.slot_hours, DECIMALS),
            discount=answer.discount,
            spread_kw=answer.spread_kw,
            forecastability=answer.forecastability,
            history_needed_days=answer.history_needed_days,
            caught_up=issued_s >= timeline.day_end(day),
            weather_used=without_weather_kw is not None,
            mean_without_weather_kw=None if without_weather_kw is None else lay(without_weather_kw),
            away=day in self.away,
            step_since=None if step is None else date.fromordinal(step.first_day),
            step_kw=None if step is None else round(step.change_kw, DECIMALS),
            step_chance=None if step is None else round(step.chance, 3),
        )


def _fill_unseen_columns(past_kw: NDArray[np.float64]) -> None:
    """Methods need a value at each time of day. Interpolate those never seen, in the fullest day."""
    present = ~np.isnan(past_kw)
    unseen = np.flatnonzero(~present.any(axis=0))
    if len(unseen):
        row = int(np.argmax(present.sum(axis=1)))
        seen = np.flatnonzero(present[row])
        past_kw[row, unseen] = np.interp(unseen, seen, past_kw[row, seen], period=past_kw.shape[1])


def _holidays(settings: ForecastSettings, years: range) -> list[date]:
    if settings.holidays is None:
        return settings.extra_holidays
    return [
        *settings.extra_holidays,
        *(day for year in years for day in public_holidays(settings.holidays, year)),
    ]


def _restep(profile_kw: list[float], size: int) -> NDArray[np.float64]:
    """The same day in `size` equal steps, with its energy kept."""
    return np.repeat(profile_kw, size).reshape(size, -1).mean(axis=1)
