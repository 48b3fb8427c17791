"""The best permutation as a banded assignment problem: one of the `starts`, completed by `searches`.

The equally good permutations are those whose edges cost no more than the prices of their ends. So a second
assignment, on only those edges and with displacement as the cost, finds the least displaced.
"""

from collections.abc import Callable
from math import inf, nan

import numpy as np

from forepeak_solver.compiling import kernel, step
from forepeak_solver.matching.band import (
    BLOCK,
    LANES,
    Band,
    Choices,
    fill,
    layout,
    miss,
    number_nodes,
    penalty,
    weigh_nodes,
)
from forepeak_solver.matching.costs import LARGEST_SUM, TIE, Algorithm, Floats, Indices, Terms, error_of
from forepeak_solver.matching.lanes import SPARE, load, pointer, scratch_row, store
from forepeak_solver.matching.searches import Matching, Search, complete, reset
from forepeak_solver.matching.starts import (
    extremes_first,
    keep_prices,
    most_regret_first,
    start_resumed,
    start_sorted,
)

_BY_COST = -1.0
"""In place of a tolerance, for the first assignment."""

_NO_PRICES = np.empty(0)
_NO_SORTING = np.empty((0, 0), np.intp)


def algorithm(slots: int, window: int) -> Algorithm:
    def run(forecasts: Floats, actuals: Floats, terms: Terms, errors: Floats, permutations: Indices) -> None:
        forecasts, actuals = forecasts.reshape(-1, slots), actuals.reshape(-1, slots)
        sortings, room = (forecasts.argsort(), actuals.argsort()), _room(slots, window)
        _solve(forecasts, actuals, sortings, window, terms, errors, permutations, _NO_PRICES, *room)

    return run


def resuming(actuals: Floats, window: int, terms: Terms) -> Callable[[Floats, Floats, Indices], None]:
    """An algorithm for one forecast after another against these rows. It leaves ties unbroken.

    It takes the forecast, and fills in errors and permutations. An error of zero is not to be trusted.
    """
    room, prices = _room(actuals.shape[1], window), np.full(actuals.size, nan)

    def run(forecast: Floats, errors: Floats, permutations: Indices) -> None:
        sortings = _NO_SORTING, _NO_SORTING
        _solve(forecast[np.newaxis], actuals, sortings, window, terms, errors, permutations, prices, *room)

    return run


def _room(slots: int, window: int) -> tuple[tuple[Floats, Indices], tuple[Floats, Indices]]:
    size, line_count, line_length = layout(slots, window)
    scratch = np.zeros((16, 2 * size + BLOCK + SPARE)), np.empty((5, 2 * size), np.intp)
    return scratch, (np.empty((1, line_count * line_length + SPARE)), np.empty(line_count, np.intp))


@kernel
def _solve(
    forecasts: Floats,
    actuals: Floats,
    sortings: tuple[Indices, Indices],
    window: int,
    terms: Terms,
    errors: Floats,
    permutations: Indices,
    kept_prices: Floats,
    scratch: tuple[Floats, Indices],
    cache: tuple[Floats, Indices],
) -> None:
    (floats, indices), (lines, owners) = scratch, cache
    slots, nodes = actuals.shape[1], indices.shape[1]
    size = nodes // 2
    band = Band(
        slots=slots,
        size=size,
        window=window,
        terms=terms,
        values=scratch_row(floats, 0),
        times=scratch_row(floats, 1),
        penalties=scratch_row(floats, 2),
        weights=scratch_row(floats, 3),
        best_prices=scratch_row(floats, 4),
        lines=scratch_row(lines, 0),
        line_owners=pointer(owners, 0),
        line_count=len(owners),
        line_length=(lines.size - SPARE) // len(owners),
    )
    matching = Matching(scratch_row(floats, 5), pointer(indices, 0), scratch_row(floats, 6))
    search = Search(
        distances=scratch_row(floats, 7),
        nearest=scratch_row(floats, 8),
        nearest_in_group=scratch_row(floats, 12),
        parents=scratch_row(floats, 9),
        settled=pointer(indices, nodes),
        settled_prices=scratch_row(floats, 10),
        settled_distances=scratch_row(floats, 11),
    )
    choices = Choices(scratch_row(floats, 13), scratch_row(floats, 14), scratch_row(floats, 15))
    ranked, order, mates = pointer(indices, 2 * nodes), pointer(indices, 3 * nodes), matching.mates
    is_resumed, first_size = len(kept_prices) > 0, 0.0
    number_nodes(band)

    for row in range(len(errors)):
        forecast, actual = row % len(forecasts) * slots, row % len(actuals) * slots
        kept = pointer(kept_prices, actual)
        fill(band, pointer(forecasts, forecast), pointer(actuals, actual))
        reset(band, matching, search)
        errors[row], tolerance, count = inf, _BY_COST, 2 * slots
        if is_resumed:
            first_size = start_resumed(kept, band, matching, choices)
            if not first_size < LARGEST_SUM:
                continue
            count = most_regret_first(band, matching, choices, order)
        else:
            _rank(band, pointer(sortings[0], forecast), pointer(sortings[1], actual), ranked)
            extremes_first(band, ranked, order, pointer(indices, 4 * nodes))
            if not start_sorted(band, matching, ranked):
                continue
        # The second round, which breaks ties, is in this loop so that the searches are compiled only once.
        while complete(band, matching, search, order, count, tolerance):
            for slot in range(slots if len(permutations) else 0):
                permutations[row * slots + slot] = mates[slot] - size
            if tolerance != _BY_COST:
                break
            total = _total(band, mates)
            errors[row], tolerance = error_of(total, terms[0]), TIE * total
            if is_resumed and not keep_prices(kept, band, matching, first_size, total):
                errors[row] = 0.0
            if is_resumed or not len(permutations):
                break
            for start in range(0, nodes, BLOCK):
                store(band.best_prices, start, load(matching.prices, start, LANES))
            weigh_nodes(band)
            reset(band, matching, search)


@step
def _rank(band: Band, forecast_sorting: Indices, actual_sorting: Indices, ranked: Indices) -> None:
    """Both profiles' nodes from the lowest up, in turns."""
    for rank in range(band.slots):
        ranked[2 * rank], ranked[2 * rank + 1] = actual_sorting[rank], band.size + forecast_sorting[rank]


@step
def _total(band: Band, mates: Indices) -> float:
    total = 0.0
    for slot in range(band.slots):
        total += miss(band, slot, mates[slot]) + penalty(band, slot, mates[slot])
    return total
