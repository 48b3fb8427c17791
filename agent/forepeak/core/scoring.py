"""Score a published forecast against the day that followed."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

import numpy as np

from forepeak.core.forecasting import usable, wall_clock_days
from forepeak.history.series import Series
from forepeak.messages import Averages, Forecast, Score
from forepeak_solver.forecasting.method import DayForecast
from forepeak_solver.measure import Measure

AVERAGED_DAYS = 28

# One day in twenty passes this many sigmas, if errors are exponential as the early-biased paper has them.
_UNUSUAL_SIGMAS = log(20)


def can_be_scored(series: Series, start_s: int) -> bool:
    """Whether at least half of the day that ends the series, and starts at `start_s`, is usable."""
    missing = np.isnan(usable(series).between(start_s, series.end_s).kwh)
    return 2 * int(missing.sum()) <= len(missing)


@dataclass(frozen=True)
class ScoreJob:
    forecast: Forecast
    series: Series
    """Some weeks that end with the forecast's day."""
    measure: Measure

    def run(self) -> Score:
        from forepeak_solver.forecasting.scores import score_day  # loads numba

        forecast, timeline = self.forecast, self.series.timeline
        actual_kw = usable(self.series).between(timeline.day_start(forecast.day), self.series.end_s).load_kw
        published = DayForecast(
            np.array(forecast.load_kw),
            None if forecast.mean_kw is None else np.array(forecast.mean_kw),
            None if forecast.quantiles_kw is None else np.array(list(forecast.quantiles_kw.values())),
        )
        figures = score_day(actual_kw, published, self.measure)._asdict()
        biased_error = figures["biased_error"]

        last_week_kw = wall_clock_days(self.series, forecast.day)[-7][timeline.clock_columns(forecast.day)]
        last_week_error = None
        if not np.isnan(last_week_kw[~np.isnan(actual_kw)]).any():
            rival = DayForecast(np.nan_to_num(last_week_kw))
            last_week_error = score_day(actual_kw, rival, self.measure).biased_error

        without_weather_kw = None
        if forecast.mean_without_weather_kw is not None:
            without_weather_kw = float(
                np.sqrt(np.nanmean((forecast.mean_without_weather_kw - actual_kw) ** 2))
            )

        return Score(
            day=forecast.day,
            method=forecast.method,
            displacement_minutes=figures.pop("displacement_slots") * timeline.slot_minutes,
            mean_rmse_without_weather_kw=without_weather_kw,
            last_week_error=last_week_error,
            skill=1 - biased_error / last_week_error if last_week_error else None,
            unusual=forecast.spread_kw is not None and biased_error > _UNUSUAL_SIGMAS * forecast.spread_kw,
            caught_up=forecast.caught_up,
            **figures,
        )


def average(scores: Sequence[Score]) -> Averages:
    """Skill is taken from the summed errors, since one easy day would swamp a mean of ratios."""
    means = {}
    for name in Averages.model_fields.keys() - {"days", "skill", "weather_skill"}:
        values = [value for score in scores if (value := getattr(score, name)) is not None]
        means[name] = sum(values) / len(values) if values else None
    means["skill"] = _skill([(score.biased_error, score.last_week_error) for score in scores])
    means["weather_skill"] = _skill([(s.mean_rmse_kw, s.mean_rmse_without_weather_kw) for s in scores])
    return Averages.model_validate({"days": len(scores), **means})


def _skill(errors: Sequence[tuple[float | None, float | None]]) -> float | None:
    """Each pair is a day's own error and a rival's."""
    known = [(own, rival) for own, rival in errors if own is not None and rival is not None]
    rival_error = sum(rival for _, rival in known)
    return 1 - sum(own for own, _ in known) / rival_error if rival_error else None
