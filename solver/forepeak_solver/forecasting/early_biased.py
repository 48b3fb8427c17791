"""The early-biased maximum-likelihood forecast.

A past day of age t weeks is taken to miss the profile by an exponentially distributed adjusted error, with
mean sigma / lambda^t. The profile, lambda (the discount) and sigma (the spread) are those that make the last
15 same weekdays likeliest. From section 2 of the early-biased paper (see docs/forecasts.md), whose equation
numbers these are.

Departures:

- The paper searches with a genetic algorithm. This alternates between the profile and the two parameters, and
  finds a local maximum.
- Shifts stay within the measure's window; the paper has none.
- Sigma has a floor and lambda a lower bound, and below four days lambda is fixed: the likelihood would be
  unbounded.
- Until the weekday has been seen, the other days stand in. Gaps in a day take the days' mean.
- The paper leaves the prior's sigma open: it is a quarter of the load's size.
- The mean and the quantiles are additions. They come from the same days, discounted by lambda.
"""

from typing import NamedTuple

import numpy as np

from forepeak_solver.forecasting import early_biased_parts as parts
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.method import LEVELS, DayForecast, Question
from forepeak_solver.forecasting.past import recent_mean
from forepeak_solver.measure import Measure

_WEEKS = 15
_FIXED_DISCOUNT = 0.9
_LEAST_DISCOUNT = 0.05
_PRIOR_SPREAD_SHARE = 0.25
_MOST_STEPS = 40


class Fit(NamedTuple):
    profile_kw: Floats
    discount: float
    spread_kw: float
    cost: float
    """The negative log-likelihood H (equation 6), with the prior's term."""


def forecast(question: Question) -> list[DayForecast]:
    return [_forecast_day(question, ahead) for ahead in range(question.days_ahead)]


def fit(days_kw: Floats, ages_weeks: Floats, measure: Measure, prior_kw: Floats | None = None) -> Fit:
    """The likelier of two descents: from the days' mean, and from the likeliest of the days and the prior."""
    count, size_kw = len(days_kw), parts.typical_size_kw(days_kw, measure.p)
    targets_kw = days_kw if prior_kw is None else np.vstack([days_kw, prior_kw])
    prior_slopes = np.full(len(targets_kw) - count, 1 / (_PRIOR_SPREAD_SHARE * size_kw))

    def parameters(errors_kw: Floats) -> tuple[float, float]:
        discount = fit_discount(errors_kw[:count], ages_weeks)
        spread_kw = float(discount**ages_weeks @ errors_kw[:count]) / count  # equation 7
        return discount, max(spread_kw, parts.least_spread_kw(size_kw, count))

    def cost_of(errors_kw: Floats) -> tuple[float, Floats]:
        discount, spread_kw = parameters(errors_kw)
        slopes = np.append(discount**ages_weeks / spread_kw, prior_slopes)
        return slopes @ errors_kw - np.log(discount) * ages_weeks.sum() + count * np.log(spread_kw), slopes

    def descent(start_kw: Floats, steps: int) -> parts.Descent:
        return parts.descend(start_kw, targets_kw, measure, cost_of, steps)

    likeliest_kw = min(targets_kw, key=lambda day_kw: descent(day_kw, 0).cost)
    descents = descent(days_kw.mean(axis=0), _MOST_STEPS), descent(likeliest_kw, _MOST_STEPS)
    best = min(descents, key=lambda found: found.cost)
    return Fit(best.profile_kw, *parameters(best.errors_kw), best.cost)


def fit_discount(errors_kw: Floats, ages_weeks: Floats) -> float:
    """The root of equation 8, by bisection, or 1 if older days fit no worse."""
    if len(errors_kw) < parts.FEWEST_DAYS:
        return _FIXED_DISCOUNT
    terms = errors_kw * (ages_weeks - ages_weeks.mean())
    if terms.sum() <= 1e-9 * np.abs(terms).sum():
        return 1.0
    low, high, extra_weeks = _LEAST_DISCOUNT, 1.0, ages_weeks - ages_weeks.min()
    while high - low > 1e-7:
        middle = (low + high) / 2
        low, high = (low, middle) if middle**extra_weeks @ terms > 0 else (middle, high)
    return low


def _forecast_day(question: Question, ahead: int) -> DayForecast:
    days_kw, ages_weeks = _training_days(question.past_kw, ahead)
    found = fit(days_kw, ages_weeks, question.measure, question.prior_kw)
    weights = found.discount ** (ages_weeks - ages_weeks.min())
    size_kw = parts.typical_size_kw(days_kw, question.measure.p)
    return DayForecast(
        load_kw=found.profile_kw,
        mean_kw=np.average(days_kw, axis=0, weights=weights),
        quantiles_kw=_quantiles_kw(days_kw, weights),
        discount=found.discount,
        spread_kw=found.spread_kw,
        forecastability=parts.forecastability(found.spread_kw, size_kw, len(days_kw)),
        history_needed_days=parts.history_needed_days(found.discount),
    )


def _training_days(past_kw: Floats, ahead: int) -> tuple[Floats, Floats]:
    """The newest same weekdays with readings in at least half their slots, and their ages in weeks."""
    ages_days = np.arange(len(past_kw), 0, -1) + ahead
    shares = 1 - np.isnan(past_kw).mean(axis=1)
    usable = (shares >= 0.5) & (ages_days % 7 == 0)
    rows = np.flatnonzero(usable if usable.any() else shares >= min(0.5, shares.max()))[-_WEEKS:]
    days_kw = past_kw[rows]
    gaps = np.isnan(days_kw)
    if gaps.any():
        stand_in_kw, seen = recent_mean(past_kw, 7), ~gaps.all(axis=0)
        stand_in_kw[seen] = np.nanmean(days_kw[:, seen], axis=0)
        days_kw = np.where(gaps, stand_in_kw, days_kw)
    # After a long break the newest counts as last week's: else sigma, at age 0, would shrink to nothing.
    return days_kw, (ages_days[rows] - max(ages_days[rows[-1]] - 7, 0)) / 7


def _quantiles_kw(days_kw: Floats, weights: Floats) -> Floats:
    """Fifteen values are too few for 19 levels, so slots within an hour count too, the nearer the more."""
    reach = max(days_kw.shape[1] // 24, 1)
    shifts = np.arange(-reach, reach + 1)
    pooled_kw = np.vstack([np.roll(days_kw, slots, axis=1) for slots in shifts])
    return parts.weighted_quantiles(pooled_kw, np.outer(reach + 1 - np.abs(shifts), weights).ravel(), LEVELS)
