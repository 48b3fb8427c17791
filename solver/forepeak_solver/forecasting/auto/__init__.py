"""The default method, which learns from each site's own past errors. Nothing is kept between forecasts.

1. Clean the history. `levelling` brings the days before a step to the new level. `recent` fills a gap from
   the same time on the days around it, and cuts back a value that hardly any other day came near within 90
   minutes. `softening` takes a root of a spiky load, so that a kettle does not drown the habits.
2. `blend` starts from each slot's moving average, with whichever half-life of 7, 10, 16 and 28 days has
   missed least. It adds corrections for the long run, the kind of day, the weekday, days that followed one
   like yesterday, the last days of the same kind, yesterday and its last hours, and detail that was only
   chance. A ridge regression fits their weights to the site's own past days, each forecast from the days
   before it. Its prior suits most sites, and is worth about a day of evidence. The result may not fall below
   the quietest day of eight weeks. A forecast for two days ahead is fitted separately.
3. `scenarios` moves each past day most of the way to the blend. A day counts for more if it is recent, is of
   the same kind or weekday, and followed a day like yesterday. In the first weeks, shifted and scaled copies
   widen the band: they hold half of the weight at three days, and none from 30.
4. On a smooth load, `network` corrects the scenarios, and decides how far to follow the `second_opinions`.
   It was fitted for the least daily RMSE, which favours the usual day slightly over the mean one, and so
   lowers the mean by up to 1% of the load.
5. The `quantiles` come from the scenarios and the newest days, stretched towards the size of the last week's
   misses. The `mean` is the blend with its usual share of spikes put back, averaged with those days' mean.
   The early-biased profile starts at the mean. Every scenario is matched to it under the site's error
   measure, and each slot moves towards the values matched to it, for as long as that pays. A smooth load
   keeps only half of the move.

With weather, `response` learns how the load follows it, and `weather` moves the last 224 days into the coming
day's weather. The steps above then run on those days too, and `heeding` mixes the two forecasts.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from forepeak_solver.forecasting import early_biased_parts as parts
from forepeak_solver.forecasting.auto.daylight import past_in_coming_daylight
from forepeak_solver.forecasting.auto.heeding import weather_shares
from forepeak_solver.forecasting.auto.levelling import Levelled, levelled
from forepeak_solver.forecasting.auto.network import corrected
from forepeak_solver.forecasting.auto.recent import MOST_DAYS, Recent, recent_days
from forepeak_solver.forecasting.auto.scenarios import Scenarios, scenarios
from forepeak_solver.forecasting.auto.weather import pasts_in_coming_weather
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.holiday_rule import keeps_holidays_like_sundays
from forepeak_solver.forecasting.method import DayForecast, Question
from forepeak_solver.measure import Measure

# A closer fit to the scenarios is no closer to the real day, so the descent stops early.
_MOST_STEPS = 6
_LEAST_GAIN = 0.015
_KEPT_SHARE = 0.92

_MOST_DAYS_IN_LIKE_WEATHER = 224
"""Days of another season are worth learning from once they have been moved to the same weather."""
_NETWORK_BELIEF_IN_WEATHER = 0.75
"""The weather has already told some of what the network reads from the load."""


def forecast(question: Question) -> list[DayForecast]:
    """Each day is fitted on its own, from trials that looked equally far ahead."""
    past_kw = past_in_coming_daylight(question)
    like_sundays = question.holidays and keeps_holidays_like_sundays(question)
    days_off = question.holidays if like_sundays else frozenset()
    level = levelled(past_kw, question.first_day, days_off)
    recent = recent_days(level.past_kw, question.first_day)
    lowest_kw = np.where(recent.load_kw.min(axis=0) < 0, -np.inf, 0)

    def answer_from(
        level: Levelled, recent: Recent, day: int, belief: float = 1.0
    ) -> tuple[DayForecast, Floats]:
        """With how far each recent day was missed."""
        found = corrected(
            scenarios(recent, day, days_off), recent, day, days_off, question.clock_changes, belief
        )
        answer = _read_off(found, recent, question.measure, lowest_kw)
        return level.with_doubt(answer, lowest_kw), found.misses_kw

    def forecast_day(day: int, moved_kw: Floats | None) -> DayForecast:
        plain, misses_kw = answer_from(level, recent, day)
        if moved_kw is None:
            return plain
        # Steps are sought afresh, since the weather may explain one.
        moved_level = levelled(moved_kw, question.first_day, days_off)
        moved = recent_days(moved_level.past_kw, question.first_day, _MOST_DAYS_IN_LIKE_WEATHER)
        in_weather, misses_in_weather_kw = answer_from(moved_level, moved, day, _NETWORK_BELIEF_IN_WEATHER)
        return _mixed(plain, in_weather, weather_shares(misses_kw, misses_in_weather_kw))

    if "irradiance_w_m2" not in question.weather:  # which tells of the change of clocks itself
        question = replace(question, past_kw=past_kw)
    pasts_kw = pasts_in_coming_weather(question, days_off)
    return [forecast_day(day, moved_kw) for day, moved_kw in enumerate(pasts_kw, question.first_day)]


def _mixed(plain: DayForecast, in_weather: DayForecast, shares: Floats) -> DayForecast:
    def between(name: str, share: Floats | float) -> Any:
        return (1 - share) * getattr(plain, name) + share * getattr(in_weather, name)

    figures = ("spread_kw",) if plain.forecastability is None else ("spread_kw", "forecastability")
    return replace(
        plain,
        **{name: between(name, shares) for name in ("load_kw", "mean_kw", "quantiles_kw")},
        **{name: between(name, float(shares.mean())) for name in figures},
        mean_without_weather_kw=plain.mean_kw,
        step=in_weather.step if shares.mean() > 0.5 else plain.step,
    )


def _read_off(found: Scenarios, recent: Recent, measure: Measure, lowest_kw: Floats) -> DayForecast:
    days_kw, weights = found.days_kw, found.weights
    profile_kw, _, fitted_error_kw = parts.descend(
        found.mean_kw,
        days_kw,
        measure,
        lambda errors_kw: (float(weights @ errors_kw), weights),
        _MOST_STEPS,
        _LEAST_GAIN,
    )
    profile_kw = found.mean_kw + _KEPT_SHARE * found.peakiness * (profile_kw - found.mean_kw)

    days = len(recent.ordinals)
    size_kw = parts.typical_size_kw(recent.load_kw[-14:], measure.p)
    # A new day is missed by more than the days that the profile was fitted to, above all if they are few.
    spread_kw = max(fitted_error_kw * (1.05 + 1.5 / (days + 2)), parts.least_spread_kw(size_kw, days + 1))
    discount = 0.5 ** (7 / found.half_life_days)
    return DayForecast(
        load_kw=np.maximum(profile_kw, lowest_kw),
        mean_kw=np.maximum(found.mean_kw, lowest_kw),
        quantiles_kw=np.maximum(found.quantiles_kw, lowest_kw),
        discount=discount,
        spread_kw=spread_kw,
        forecastability=parts.forecastability(spread_kw, size_kw, days),
        history_needed_days=min(parts.history_needed_days(discount) or MOST_DAYS, MOST_DAYS),
    )
