"""Bring the days before a step to the level after it. While it is in doubt, the band covers both levels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forepeak_solver.forecasting.auto.recent import weekdays_of
from forepeak_solver.forecasting.auto.steps import PARTS, Step, find_steps
from forepeak_solver.forecasting.early_biased_parts import Floats
from forepeak_solver.forecasting.method import LEVELS, DayForecast, LevelStep

_SEARCHED_DAYS = 112
_LEAST_KNOWN = 0.5  # of each part of a day
_SPELL_CHANCE = 0.5
"""From this chance on, a spell at another level is not learnt from."""
_DOUBTED_DAYS = 3
"""After these, the days since a step widen the band by themselves if it was misjudged."""
_TOLD_DAYS = 14
_TOLD_CHANCE = 0.2
_TOLD_SHARE = 0.05
"""Of the level."""


class Levelled(NamedTuple):
    past_kw: Floats
    newest: Step | None = None
    told: LevelStep | None = None

    def with_doubt(self, forecast: DayForecast, lowest_kw: Floats) -> DayForecast:
        """`forecast` was made from `past_kw`, and so as if the newest step were sure to last."""
        step = self.newest
        if step is None or forecast.mean_kw is None or forecast.quantiles_kw is None:
            return replace(forecast, step=self.told)
        change_kw = _by_slot(step.change_kw, len(lowest_kw))
        quantiles_kw = _either(
            forecast.quantiles_kw - step.chance * change_kw, change_kw, step.chance * step.lasting
        )
        undone_kw = step.chance * (1 - step.lasting) * change_kw
        return replace(
            forecast,
            load_kw=np.maximum(forecast.load_kw - undone_kw, lowest_kw),
            mean_kw=np.maximum(forecast.mean_kw - undone_kw, lowest_kw),
            quantiles_kw=np.maximum(quantiles_kw, lowest_kw),
            step=self.told,
        )


def levelled(past_kw: Floats, first_day: int, days_off: frozenset[int]) -> Levelled:
    older = max(len(past_kw) - _SEARCHED_DAYS, 0)
    parts_kw = _parts_kw(past_kw[older:])
    days = list(range(first_day - len(parts_kw), first_day))
    steps = find_steps(parts_kw, weekdays_of(days, days_off))
    if not steps:
        return Levelled(past_kw)
    slots, moved_kw = past_kw.shape[1], past_kw.copy()
    for step in steps:
        if step.end_row is None:
            before_kw = moved_kw[: older + step.row]
            before_kw += step.chance * ((step.gain - 1) * before_kw + _by_slot(step.offsets_kw, slots))
        elif step.chance >= _SPELL_CHANCE:
            moved_kw[older + step.row : older + step.end_row] = np.nan
    moved_kw = np.where((past_kw < 0).any(axis=0), moved_kw, np.maximum(moved_kw, 0))
    # Every time of day must keep a reading.
    moved_kw = np.where(np.isnan(moved_kw).all(axis=0), past_kw, moved_kw)
    lasting = [step for step in steps if step.end_row is None]
    is_new = lasting and len(parts_kw) - lasting[-1].row <= _DOUBTED_DAYS
    return Levelled(moved_kw, lasting[-1] if is_new else None, _told(lasting, parts_kw, days))


def _either(quantiles_kw: Floats, change_kw: Floats, chance: float) -> Floats:
    """The quantiles of a load that has these, and with this chance is higher by `change_kw`."""
    both_kw = np.vstack([quantiles_kw, quantiles_kw + change_kw])
    order = both_kw.argsort(axis=0)
    shares = np.repeat([1 - chance, chance], len(LEVELS))[order]
    # With one level certain, its quantiles are placed at `LEVELS` again.
    places = (shares.cumsum(axis=0) - shares / 2 + 0.5) / (len(LEVELS) + 1)
    ranked_kw = np.take_along_axis(both_kw, order, axis=0)
    return np.array([np.interp(LEVELS, *each) for each in zip(places.T, ranked_kw.T, strict=True)]).T


def _told(steps: list[Step], parts_kw: Floats, days: list[int]) -> LevelStep | None:
    least_kw = _TOLD_SHARE * np.nanmean(np.abs(parts_kw))
    for step in reversed(steps):
        change_kw, chance = float(step.change_kw.mean()), step.chance * step.lasting
        if chance >= _TOLD_CHANCE and abs(change_kw) >= least_kw and len(days) - step.row <= _TOLD_DAYS:
            return LevelStep(days[step.row], change_kw, chance)
    return None


def _parts_kw(days_kw: Floats) -> Floats:
    """The mean load in each part of each day."""
    parts_kw = days_kw.reshape(len(days_kw), PARTS, -1)
    if not np.isnan(days_kw).any():
        return parts_kw.mean(axis=2)
    counts = np.count_nonzero(~np.isnan(parts_kw), axis=2)
    return np.nansum(parts_kw, axis=2) / np.where(counts >= _LEAST_KNOWN * parts_kw.shape[2], counts, np.nan)


def _by_slot(by_part: Floats, slots: int) -> Floats:
    return np.interp((np.arange(slots) + 0.5) * PARTS / slots, np.arange(PARTS) + 0.5, by_part)
