"""Pick the faster exact algorithm for a window, and run it over rows, in threads if they are many.

The window graph's time is linear in the slots, but its states grow fourfold with each slot of window: 20 at a
window of 3, and 924 at 6. Beyond 4, the banded assignment is faster. Pruning does not save the graph, because
a peak's cost dwarfs the differences between the ways of matching a night, so over half of the states stay
within even the exact bound. Nor does splitting the day, since each piece has the same states.

The memory of both is linear in the slots; the assignment adds a cache of at most 2 MiB.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np

from forepeak_solver.matching import assignment, window_graph
from forepeak_solver.matching.checks import checked_terms, checked_window
from forepeak_solver.matching.costs import Algorithm, Floats, Indices, Terms

# One pair is faster in the narrowest vector than as scalars, which the compiler would branch on.
_PAIR_LANES, _BATCH_LANES = 2, 16
# Every lane takes memory, whether or not it holds a pair.
_MOST_SLOTS_IN_BATCH_LANES = 10_000
# In slots times the window squared: a millisecond or two, which is worth starting a thread for.
_WORK_PER_THREAD = 4_000_000


class Solver(NamedTuple):
    """How to match profiles of one length under one measure."""

    slots: int
    window: int
    terms: Terms
    for_pair: Algorithm
    for_batch: Algorithm

    def run_rows(self, forecasts: Floats, actuals: Floats, *, permute: bool) -> tuple[Floats, Indices]:
        """`for_batch` on 2-D arrays, shared among up to NUMBA_NUM_THREADS threads."""
        count = max(len(forecasts), len(actuals))
        errors, permutations = np.empty(count), np.empty((count, self.slots if permute else 0), np.intp)

        def run_part(rows: slice) -> None:
            forecast = forecasts[rows] if len(forecasts) > 1 else forecasts
            actual = actuals[rows] if len(actuals) > 1 else actuals
            self.for_batch(
                forecast.ravel(), actual.ravel(), self.terms, errors[rows], permutations[rows].ravel()
            )

        work = count * self.slots * (self.window + 1) ** 2
        threads = min(numba.config.NUMBA_NUM_THREADS, work // _WORK_PER_THREAD, count)
        if threads < 2:
            run_part(slice(None))
        else:
            parts = [slice(count * part // threads, count * (part + 1) // threads) for part in range(threads)]
            # No thread outlives the call, so the process can fork afterwards.
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(run_part, parts))
        return errors, permutations


def solver_for(slots: int, window: Any, p: Any, early: Any, late: Any) -> Solver:
    """Checks the measure."""
    try:
        return _solver_for(slots, window, p, early, late)
    except TypeError:
        # Whatever cannot be hashed is no number either: let the checks name it.
        return _solver_for.__wrapped__(slots, window, p, early, late)


@lru_cache(maxsize=256)
def _solver_for(slots: int, window: Any, p: Any, early: Any, late: Any) -> Solver:
    window, terms = checked_window(window, slots), checked_terms(p, early, late)
    if window > window_graph.WIDEST_WINDOW:
        for_pair = for_batch = assignment.algorithm(slots, window)
    else:
        for_pair = window_graph.algorithm(slots, window, _PAIR_LANES)
        is_long = slots > _MOST_SLOTS_IN_BATCH_LANES
        for_batch = for_pair if is_long else window_graph.algorithm(slots, window, _BATCH_LANES)
    return Solver(slots, window, terms, for_pair, for_batch)
