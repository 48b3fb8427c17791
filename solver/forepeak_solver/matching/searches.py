"""The Hungarian method's searches, which complete a matching on the band.

Each slot of either profile is a node with a price, and no edge costs less than the prices of its two ends.
From an unmatched node, Dijkstra's search finds the path to an unmatched node of the other profile with the
least excess over the prices. Flipping that path adds a match, and new prices leave its edges no excess.
"""

from math import inf
from typing import NamedTuple

from forepeak_solver.compiling import step
from forepeak_solver.matching.band import BLOCK, LANES, NOBODY, Band, blocks_in_reach, line_of
from forepeak_solver.matching.costs import LARGEST_SUM, Floats, Indices
from forepeak_solver.matching.lanes import first_at_most, if_less, least, lesser, load, repeat, store


class Matching(NamedTuple):
    """By node."""

    prices: Floats
    """-infinity closes a node to searches: padding always, and others while a search has them settled."""
    mates: Indices
    taken: Floats
    """Infinity for a node that has a mate, or else zero."""


class Search(NamedTuple):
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


@step
def reset(band: Band, matching: Matching, search: Search) -> None:
    zeros, far = repeat(0, LANES), repeat(inf, LANES)
    for start in range(0, 2 * band.size, BLOCK):
        times = load(band.times, start, LANES)
        store(matching.prices, start, if_less(times, repeat(band.slots, LANES), zeros, zeros - far))
        store(matching.mates, start, repeat(NOBODY, LANES))
        store(matching.taken, start, zeros)
        store(search.distances, start, far)
        store(search.nearest, start, far)
        store(search.nearest_in_group, start, far)
    for line in range(band.line_count):
        band.line_owners[line] = NOBODY


@step
def complete(
    band: Band, matching: Matching, search: Search, order: Indices, count: int, tolerance: float
) -> bool:
    """Match the first `count` nodes of `order`. False if that takes an edge that overflows."""
    for place in range(count):
        source = order[place]
        if matching.mates[source] == NOBODY:
            end, distance, settled = _search_from(source, band, matching, search, tolerance)
            if end == NOBODY:
                return False
            _flip(source, end, distance, settled, matching, search)
    return True


@step
def _search_from(
    source: int, band: Band, matching: Matching, search: Search, tolerance: float
) -> tuple[int, float, int]:
    """The nearest unmatched node, its distance, and how many nodes were settled on the way."""
    prices, distances, nearest = matching.prices, search.distances, search.nearest
    # What to add to a node to reach the other profile's at the same slot.
    across = band.size if source < band.size else -band.size
    node, distance, settled = source, 0.0, 0
    low = high = (source + across) // BLOCK
    free_distances, is_grouped = repeat(inf, LANES), False
    while True:
        first, last = blocks_in_reach(band, node)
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
        if first_at_most(free_distances, distance) < BLOCK:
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
def _least_by_groups(search: Search, first: int, last: int, low: int, high: int) -> tuple[float, int]:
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
def _flip(source: int, end: int, distance: float, settled: int, matching: Matching, search: Search) -> None:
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
