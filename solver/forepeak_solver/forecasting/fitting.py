"""Fitting a method's parameters now and then, in a way that never depends on when the last run was."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.method import Question

REFIT_DAYS = 28

Fitted = TypeVar("Fitted")


def latest_fit(
    question: Question,
    name: str,
    fit: Callable[[NDArray[np.float64], int], Fitted],
    *,
    days: int,
    least_days: int,
) -> Fitted | None:
    """`fit(training_kw, next_day)` on up to `days` days before the latest of a fixed series of Mondays.

    None if they hold less than `least_days` days' worth of readings, or miss a time of day altogether. The
    result waits in the memo under `name`, with a checksum, so a corrected history is fitted again.
    """
    days_since = (question.first_day - 1) % REFIT_DAYS
    training_kw = question.past_kw[: max(len(question.past_kw) - days_since, 0)][-days:]
    readings = np.count_nonzero(~np.isnan(training_kw), axis=0)
    if readings.min() == 0 or readings.mean() < least_days:
        return None
    next_day = question.first_day - days_since
    stamp = (next_day, training_kw.shape, zlib.crc32(training_kw.tobytes()))
    if name not in question.memo or question.memo[name][0] != stamp:
        question.memo[name] = (stamp, fit(training_kw, next_day))
    return question.memo[name][1]


def search(
    cost: Callable[[dict[str, float]], float],
    start: Mapping[str, float],
    choices: Mapping[str, Sequence[float]],
) -> dict[str, float]:
    """Try every choice for one parameter at a time, until none of them lowers the cost."""
    best = dict(start)
    lowest = cost(best)
    tried = [best]
    while True:
        before = best
        for name in start:
            for value in choices[name]:
                candidate = best | {name: value}
                if candidate not in tried:
                    tried.append(candidate)
                    if (candidate_cost := cost(candidate)) < lowest:
                        best, lowest = candidate, candidate_cost
        if best is before:
            return best
