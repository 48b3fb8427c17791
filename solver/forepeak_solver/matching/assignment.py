"""The best permutation as a banded assignment problem, by the Hungarian method of shortest augmenting paths.

Each slot of either profile is a node with a price, and no edge costs less than the prices of its two ends.
From an unmatched node, Dijkstra's search finds the path to an unmatched node of the other profile with the
least excess over the prices. Flipping that path adds a match, and new prices leave its edges no excess.

Two things keep the searches few and short. With no window and no penalty, matching in sorted order is best,
which gives the first prices and matches. And searches start from either profile, the most extreme values
first, because those have the fewest good partners.

The equally good permutations are those whose edges have no excess. So a second assignment, on only those
edges and with displacement as the cost, finds the least displaced.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from forepeak_solver.compiling import kernel, step
from forepeak_solver.matching.band import BLOCK, LANES, NOBODY, Band, fill, layout, line_of, miss, penalty
from forepeak_solver.matching.costs import LARGEST_SUM, TIE, Algorithm, Floats, Indices, Terms, error_of
from forepeak_solver.matching.lanes import (
    SPARE,
    first_at_most,
    if_less,
    least,
    lesser,
    load,
    pointer,
    repeat,
    scratch_row,
    store,
)

_BY_COST = -1.0
"""In place of a tolerance, for the first assignment."""

_STRETCH_WINDOWS = 200
"""Searches are shorter in longer stretches, but then they work beyond the CPU's cache."""
_MOST_STRETCHES = 8
"""The last searches of each may cover all the stretches before it."""


class _Matching(NamedTuple):
    """By node."""

    prices: Floats
    """-infinity closes a node to searches: padding always, and others while a search has them settled."""
    mates: Indices
    taken: Floats
    """Infinity for a node that has a mate, or else zero."""


class _Search(NamedTuple):
    distances: Floats
    """Finite only for the nodes that are reached but not settled."""
    nearest: Floats
    """Each block's least distance."""
    nearest_in_group: Floats
    """The same for each group of `BLOCK` blocks, once a search has spread that far."""
    parents: Floats
    settled: Indices
    settled_prices: Floats
    settled_distances: Floats


def algorithm(slots: int, window: int) -> Algorithm:
    size, line_count, line_length = layout(slots, window)

    def run(forecasts: Floats, actuals: Floats, terms: Terms, errors: Floats, permutations: Indices) -> None:
        forecasts, actuals = forecasts.reshape(-1, slots), actuals.reshape(-1, slots)
        scratch = np.empty((13, 2 * size + SPARE)), np.empty((5, 2 * size), np.intp)
        cache = np.empty((1, line_count * line_length + SPARE)), np.empty(line_count, np.intp)
        sortings = forecasts.argsort(), actuals.argsort()
        _solve(forecasts, actuals, sortings, window, terms, errors, permutations, scratch, cache)

    return run


@kernel
def _solve(
    forecasts: Floats,
    actuals: Floats,
    sortings: tuple[Indices, Indices],
    window: int,
    terms: Terms,
    errors: Floats,
    permutations: Indices,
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
    matching = _Matching(scratch_row(floats, 5), pointer(indices, 0), scratch_row(floats, 6))
    search = _Search(
        distances=scratch_row(floats, 7),
        nearest=scratch_row(floats, 8),
        nearest_in_group=scratch_row(floats, 12),
        parents=scratch_row(floats, 9),
        settled=pointer(indices, nodes),
        settled_prices=scratch_row(floats, 10),
        settled_distances=scratch_row(floats, 11),
    )
    ranked, order, mates = pointer(indices, 2 * nodes), pointer(indices, 3 * nodes), matching.mates

    for row in range(len(errors)):
        forecast, actual = row % len(forecasts) * slots, row % len(actuals) * slots
        fill(band, pointer(forecasts, forecast), pointer(actuals, actual))
        # Both profiles' nodes from the lowest up, in turns.
        for rank in range(slots):
            ranked[2 * rank] = pointer(sortings[1], actual)[rank]
            ranked[2 * rank + 1] = size + pointer(sortings[0], forecast)[rank]
        _extremes_first(band, ranked, order, pointer(indices, 4 * nodes))
        errors[row], tolerance = inf, _BY_COST
        for _ in range(2 if len(permutations) else 1):
            _reset(band, matching, search)
            if tolerance == _BY_COST and not _start_sorted(band, matching, ranked):
                break
            if not _complete(band, matching, search, order, tolerance):
                break
            total = 0.0
            for slot in range(slots):
                total += miss(band, slot, mates[slot]) + penalty(band, slot, mates[slot])
                if len(permutations):
                    permutations[row * slots + slot] = mates[slot] - size
            if tolerance == _BY_COST:
                errors[row], tolerance = error_of(total, terms[0]), TIE * total
                for start in range(0, nodes, BLOCK):
                    store(band.best_prices, start, load(matching.prices, start, LANES))


@step
def _extremes_first(band: Band, ranked: Indices, order: Indices, cursors: Indices) -> None:
    """Order the nodes by their distance from the median, a stretch of time at once if they are many."""
    stretch = max(_STRETCH_WINDOWS * (band.window + 1), band.slots // _MOST_STRETCHES + 1)
    for index in range((band.slots - 1) // stretch + 1):
        cursors[index] = 2 * index * stretch
    values, low, high = band.values, 0, 2 * band.slots - 1
    middle = values[ranked[band.slots - 1]] / 2 + values[ranked[band.slots]] / 2
    while low <= high:
        if middle - values[ranked[low]] > values[ranked[high]] - middle:
            node, low = ranked[low], low + 1
        else:
            node, high = ranked[high], high - 1
        index = int(band.times[node] / stretch)
        order[cursors[index]] = node
        cursors[index] += 1


@step
def _reset(band: Band, matching: _Matching, search: _Search) -> None:
    for node in range(2 * band.size):
        matching.prices[node] = 0.0 if band.times[node] < band.slots else -inf
        matching.mates[node], matching.taken[node] = NOBODY, 0.0
        search.distances[node] = search.nearest[node] = search.nearest_in_group[node] = inf
    for line in range(band.line_count):
        band.line_owners[line] = NOBODY


@step
def _start_sorted(band: Band, matching: _Matching, ranked: Indices) -> bool:
    """Price the nodes as if there were no window or penalty, and keep the matches that those leave alone.

    In sorted order the costs are then a Monge matrix, so prices that hold between neighbours hold everywhere.
    Each price moves as little as it can from the last, so that none outgrows the answer and drowns its
    digits. False if the costs overflow.
    """
    prices = matching.prices
    for rank in range(0, 2 * band.slots, 2):
        actual, forecast = ranked[rank], ranked[rank + 1]
        cost, price = miss(band, actual, forecast), 0.0
        if not cost < LARGEST_SUM:
            return False
        if rank:
            last_actual, last_forecast = ranked[rank - 2], ranked[rank - 1]
            rise = cost - miss(band, actual, last_forecast)
            price = prices[last_forecast] + (rise if rise > 0 else 0.0)
            highest = miss(band, last_actual, forecast) - prices[last_actual]
            price = highest if highest < price else price
        prices[actual], prices[forecast] = cost - price, price
        if penalty(band, actual, forecast) == 0:
            matching.mates[actual], matching.mates[forecast] = forecast, actual
            matching.taken[actual] = matching.taken[forecast] = inf
    return True


@step
def _complete(band: Band, matching: _Matching, search: _Search, order: Indices, tolerance: float) -> bool:
    """Match every node. False if that takes an edge that overflows."""
    for place in range(2 * band.slots):
        source = order[place]
        if matching.mates[source] == NOBODY:
            end, distance, settled = _search_from(source, band, matching, search, tolerance)
            if end == NOBODY:
                return False
            _flip(source, end, distance, settled, matching, search)
    return True


@step
def _search_from(
    source: int, band: Band, matching: _Matching, search: _Search, tolerance: float
) -> tuple[int, float, int]:
    """The nearest unmatched node, its distance, and how many nodes were settled on the way."""
    prices, distances, nearest = matching.prices, search.distances, search.nearest
    # What to add to a node to reach the other profile's at the same slot, and that profile's blocks.
    across = band.size if source < band.size else -band.size
    first_block = (band.size + across) // 2 // BLOCK
    last_block = first_block + band.size // BLOCK - 1
    node, distance, settled = source, 0.0, 0
    low = high = (source + across) // BLOCK
    free_distances, is_grouped = repeat(inf, LANES), False
    while True:
        first = max((node + across - band.window) // BLOCK, first_block)
        last = min((node + across + band.window) // BLOCK, last_block)
        low, high = min(low, first), max(high, last)
        line = line_of(band, node, first, last, tolerance)
        lead, parent = repeat(distance - prices[node], LANES), repeat(node, LANES)
        for block in range(first, last + 1):
            start = block * BLOCK
            offer = load(band.lines, line + start, LANES) + lead - load(prices, start, LANES)
            known = load(distances, start, LANES)
            store(search.parents, start, if_less(offer, known, parent, load(search.parents, start, LANES)))
            known = lesser(offer, known)
            store(distances, start, known)
            nearest[block] = least(known)
            free_distances = lesser(known + load(matching.taken, start, LANES), free_distances)
        if high - low < BLOCK:
            distance, block = _least_among(nearest, low, high)
        else:
            if not is_grouped:
                first, last, is_grouped = low, high, True
            distance, block = _least_by_groups(search, first, last, low, high)
        # An unmatched node wins a tie, or equal values would all be searched.
        if least(free_distances) <= distance:
            break
        reached = block * BLOCK + first_at_most(load(distances, block * BLOCK, LANES), distance)
        search.settled[settled], search.settled_prices[settled] = reached, prices[reached]
        search.settled_distances[settled] = distance
        settled += 1
        prices[reached], distances[reached], node = -inf, inf, matching.mates[reached]

    end = (
        source + across
        if distances[source + across] + matching.taken[source + across] <= distance
        else NOBODY
    )
    for block in range(low, high + 1):
        start = block * BLOCK
        lane = first_at_most(load(distances, start, LANES) + load(matching.taken, start, LANES), distance)
        end = start + lane if end == NOBODY and lane < BLOCK else end
        store(distances, start, repeat(inf, LANES))
        nearest[block] = search.nearest_in_group[block // BLOCK] = inf
    return end if distance < LARGEST_SUM else NOBODY, distance, settled


@step
def _least_among(distances: Floats, low: int, high: int) -> tuple[float, int]:
    """The least of those from `low` to `high`, and its place."""
    distance, best = distances[low], low
    for place in range(low + 1, high + 1):
        best = place if distances[place] < distance else best
        distance = distances[place] if distances[place] < distance else distance
    return distance, best


@step
def _least_by_groups(search: _Search, first: int, last: int, low: int, high: int) -> tuple[float, int]:
    """The same for `search.nearest`, of which only blocks `first` to `last` have changed."""
    groups = search.nearest_in_group
    for group in range(first // BLOCK, last // BLOCK + 1):
        groups[group] = least(load(search.nearest, group * BLOCK, LANES))
    distance, best = inf, low // BLOCK
    for start in range(low // BLOCK, high // BLOCK + 1, BLOCK):
        distances = load(groups, start, LANES)
        if first_at_most(distances, distance) < BLOCK:
            distance = least(distances)
            best = start + first_at_most(distances, distance)
    return distance, best * BLOCK + first_at_most(load(search.nearest, best * BLOCK, LANES), distance)


@step
def _flip(source: int, end: int, distance: float, settled: int, matching: _Matching, search: _Search) -> None:
    """Move the prices so that the path found has no excess, and swap its matched and unmatched edges."""
    prices, mates, taken = matching
    prices[source] += distance
    for place in range(settled):
        node, rise = search.settled[place], distance - search.settled_distances[place]
        prices[node] = search.settled_prices[place] - rise
        prices[mates[node]] += rise
    taken[source] = taken[end] = inf
    while end != NOBODY:
        node = int(search.parents[end])
        mates[end], mates[node], end = node, end, mates[node]
