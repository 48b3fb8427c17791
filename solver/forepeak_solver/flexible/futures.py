"""Futures of a site's load: its forecast, plus the way in which each recent day departed from the usual.

Whole days are replayed, so a future holds a dull afternoon or a busy evening for as long as real ones last.
That matters more here than any single step does, because a need is met from the sum of many steps.

A few weeks may hold no day on which the oven ran just before this deadline, and a plan would then wait until
the last moment. So one more future ends each need with the heaviest hour that was seen at about that time.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.loads import SCORES, LoadModel

_CHANCES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_DAYS = 21
_FEWEST_DAYS = 7
_MOST_MISSING = 0.5
_RECENT_HOURS = 1.0
_MEMORY_HOURS = 6.0
_SHIFT_HOURS = 1.0
_HEAVY_HOURS = 2.0  # before a deadline
_NEAR_HOURS = 3.0


@dataclass(frozen=True)
class Futures:
    mean_kw: Floats
    """For each step."""
    departures_kw: Floats
    """A row for each future."""
    lowest_kw: Floats
    heavy_kw: Floats
    """The highest mean over an hour that any day has had near each step's time."""
    memory: Floats
    """How much of the recent departure is left in each of the next steps."""
    recent_steps: int
    step_hours: float

    @classmethod
    def of(cls, loads: LoadModel, past_kw: Floats, columns: list[NDArray[np.intp]]) -> Self:
        """`past_kw` has wall-clock days as rows. `columns` lays each coming day's steps over such a row.

        The model's last day stands for those beyond it.
        """
        mean_kw = loads.by_score_kw @ _CHANCES
        mean_kw = np.r_[
            mean_kw, np.resize(mean_kw[-past_kw.shape[1] :], sum(map(len, columns)) - len(mean_kw))
        ]
        step_hours = 24 / past_kw.shape[1]
        days_kw = _recent_days(past_kw, max(round(_SHIFT_HOURS / step_hours), 1))
        by_day_kw = days_kw - days_kw.mean(axis=0)
        departures_kw = np.hstack([np.roll(by_day_kw, -n, axis=0)[:, day] for n, day in enumerate(columns)])
        lowest_kw = np.minimum(days_kw.min(axis=0)[np.concatenate(columns)], mean_kw)
        recent_steps = max(round(_RECENT_HOURS / step_hours), 1)
        memory = _memory(by_day_kw, recent_steps, round(_MEMORY_HOURS / step_hours))
        heavy_kw = _heavy_kw(past_kw, recent_steps, round(_NEAR_HOURS / step_hours))[np.concatenate(columns)]
        return cls(mean_kw, departures_kw, lowest_kw, heavy_kw, memory, recent_steps, step_hours)

    @property
    def load_kw(self) -> Floats:
        return self.mean_kw + self.departures_kw

    def ahead(self, first: int, end: int, recent_kw: Floats) -> Floats:
        """The load in these steps, given that of the steps just before them, in which NaN is a gap."""
        load_kw = self.mean_kw[first:end] + self.departures_kw[:, first:end]
        recent_kw = recent_kw[max(len(recent_kw) - min(first, self.recent_steps), 0) :]
        seen = np.arange(first - len(recent_kw), first)[~np.isnan(recent_kw)]
        if len(seen):
            surprises_kw = recent_kw[~np.isnan(recent_kw)] - self.mean_kw[seen] - self.departures_kw[:, seen]
            memory = self.memory[: end - first]
            # What was a cloud at noon says little about a steady night.
            spreads_kw = np.abs(self.departures_kw[:, seen[-1] : first + len(memory)]).mean(axis=0) + 1e-9
            carried = memory * np.minimum(spreads_kw[-len(memory) :] / spreads_kw[0], 1.0)
            load_kw[:, : len(memory)] += surprises_kw.mean(axis=1, keepdims=True) * carried
        return np.maximum(load_kw, self.lowest_kw[first:end])

    def with_bad_ending(self, load_kw: Floats, first: int, ends: Iterable[int]) -> Floats:
        """These futures from step `first` on, and one that is heavy before each of `ends` steps are over."""
        bad_kw, heavy_kw = load_kw.mean(axis=0), self.heavy_kw[first:]
        for end in ends:
            last = slice(max(end - round(_HEAVY_HOURS / self.step_hours), 1), end)
            bad_kw[last] = np.maximum(bad_kw[last], heavy_kw[last])
        return np.vstack([load_kw, bad_kw])


def _heavy_kw(past_kw: Floats, width: int, reach: int) -> Floats:
    sums_kw = np.convolve(np.nan_to_num(past_kw).ravel(), np.ones(width) / width, "same")
    highest_kw = sums_kw.reshape(past_kw.shape).max(axis=0)
    return np.max([np.roll(highest_kw, shift) for shift in range(-reach, reach + 1)], axis=0)


def _recent_days(past_kw: Floats, shift: int) -> Floats:
    """Without gaps. With too few days, what happened at one hour might happen at those around it."""
    days_kw = past_kw[np.isnan(past_kw).mean(axis=1) <= _MOST_MISSING][-_DAYS:]
    if not len(days_kw):
        return np.zeros((1, past_kw.shape[1]))
    seen = ~np.isnan(days_kw)
    usual_kw = np.nansum(days_kw, axis=0) / np.maximum(seen.sum(axis=0), 1)
    days_kw = np.where(seen, days_kw, np.where(seen.any(axis=0), usual_kw, days_kw[seen].mean()))
    if len(days_kw) < _FEWEST_DAYS:
        return np.vstack([np.roll(days_kw, hours * shift, axis=1) for hours in range(-2, 3)])
    return days_kw


def _memory(by_day_kw: Floats, recent_steps: int, count: int) -> Floats:
    """The regression of each coming step's departure on the mean of the recent ones."""
    departures_kw = by_day_kw.ravel()
    recent_kw = np.convolve(departures_kw, np.ones(recent_steps) / recent_steps)[: len(departures_kw)]
    shared = [recent_kw[:-lead] @ departures_kw[lead:] for lead in range(1, count + 1)]
    return np.clip(np.array(shared) / (recent_kw @ recent_kw + 1e-9), 0.0, 1.0)
