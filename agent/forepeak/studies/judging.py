"""Score a file's forecasts against the readings, day by day, as the daemon scores its own."""

from collections.abc import Iterator
from datetime import date
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak.core.forecasting import usable
from forepeak.errors import InputError
from forepeak.history.series import Series
from forepeak.messages import Score
from forepeak.studies.forecast_files import Forecasts
from forepeak.timeline import ONE_DAY
from forepeak_solver.forecasting.method import DayForecast
from forepeak_solver.forecasting.scores import score_day
from forepeak_solver.matching.diagnostics import Grade, grade
from forepeak_solver.measure import Measure

WINDOWS_MINUTES = (0, 60, 120, 180, 360)


class Verdict(NamedTuple):
    method: str
    scores: list[Score]
    days_left_out: int
    """Days with forecasts, but with under half of their slots both forecast and measured."""
    errors_by_window: list[float]
    """The mean adjusted error at each of `WINDOWS_MINUTES`."""
    flat_error: float
    """The mean error of a flat forecast: the mean of the week before, or without one, of the day itself."""

    @property
    def pointwise_error(self) -> float:
        return fmean(score.pointwise_error for score in self.scores)

    @property
    def grade(self) -> Grade:
        return grade(
            self.pointwise_error, fmean(score.adjusted_error for score in self.scores), self.flat_error
        )


class _Day(NamedTuple):
    day: date
    actual_kw: NDArray[np.float64]
    """NaN where there is no reading or no forecast."""
    forecast: DayForecast
    flat: DayForecast


def judge(forecasts: Forecasts, actual: Series, measure: Measure) -> Verdict:
    timeline = actual.timeline
    dates = sorted({timeline.day_of(start_s) for start_s in forecasts.starts_s.tolist()})
    days = list(_days(dates, forecasts, usable(actual)))
    if not days:
        span = f"{dates[0]} to {dates[-1]}" if dates else "no whole slot"
        raise InputError(
            f"No day has both a forecast and a reading for half of its slots. The forecasts of "
            f"{forecasts.method!r} cover {span}, and the readings {timeline.day_of(actual.start_s)} to "
            f"{timeline.day_of(actual.end_s - 1)}. Check the files, and their zones."
        )
    scores = []
    for day in days:
        figures = score_day(day.actual_kw, day.forecast, measure)._asdict()
        minutes = figures.pop("displacement_slots") * timeline.slot_minutes
        scores.append(Score(day=day.day, method=forecasts.method, displacement_minutes=minutes, **figures))
    windows = [Measure(minutes // timeline.slot_minutes, measure.p, 0, 0) for minutes in WINDOWS_MINUTES]
    return Verdict(
        forecasts.method,
        scores,
        len(dates) - len(days),
        [
            fmean(score_day(day.actual_kw, day.forecast, each).adjusted_error for day in days)
            for each in windows
        ],
        fmean(score_day(day.actual_kw, day.flat, measure).pointwise_error for day in days),
    )


def _days(dates: list[date], forecasts: Forecasts, actual: Series) -> Iterator[_Day]:
    """The days that can be scored."""
    timeline = actual.timeline
    for day in dates:
        start_s, end_s = timeline.day_start(day), timeline.day_end(day)
        rows = slice(*np.searchsorted(forecasts.starts_s, [start_s, end_s]))
        actual_kw = actual.between(start_s, end_s).load_kw
        values_kw = np.full((len(actual_kw), forecasts.values_kw.shape[1]), np.nan)
        values_kw[(forecasts.starts_s[rows] - start_s) // timeline.slot_s] = forecasts.values_kw[rows]
        actual_kw[np.isnan(values_kw[:, 0])] = np.nan
        known = ~np.isnan(actual_kw)
        if 2 * known.sum() < len(known):
            continue
        week_kw = actual.between(timeline.day_start(day - 7 * ONE_DAY), start_s).load_kw
        level_kw = np.nanmean(actual_kw if np.isnan(week_kw).all() else week_kw)
        yield _Day(
            day, actual_kw, _day_forecast(values_kw, known), DayForecast(np.full(len(known), level_kw))
        )


def _day_forecast(values_kw: NDArray[np.float64], known: NDArray[np.bool_]) -> DayForecast:
    """With its mean and its quantiles, if the file gives them for every slot that is scored."""
    mean_kw, quantiles_kw = (
        part.T if part.size and not np.isnan(part[known]).any() else None
        for part in (values_kw[:, 1:2], values_kw[:, 2:])
    )
    return DayForecast(values_kw[:, 0], None if mean_kw is None else mean_kw[0], quantiles_kw)
