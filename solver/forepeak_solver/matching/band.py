"""One pair's costs as the banded assignment sees them: worked out in vectors on demand, and cached.

Actual slot i is node i, and forecast slot j is node `size + j`. Nodes are handled in blocks of `BLOCK`.
"""

from math import inf
from typing import NamedTuple

from forepeak_solver.compiling import step
from forepeak_solver.matching.costs import LARGEST_SUM, SMALLEST_NORMAL, Floats, Indices, Terms, weigh
from forepeak_solver.matching.lanes import if_less, least, lesser, load, power, repeat, store

BLOCK = 16
LANES = (0,) * BLOCK
NOBODY = -1

_ONE_LANE = (0,)
_CACHE_FLOATS = 2**17


class Band(NamedTuple):
    slots: int
    size: int
    """`slots`, rounded up to whole blocks."""
    window: int
    terms: Terms
    values: Floats
    times: Floats
    """Each node's slot."""
    penalties: Floats
    """For a shift of one slot from each actual slot: `size` early ones, then the late."""
    weights: Floats
    """Of each forecast slot, in the displacement."""
    best_prices: Floats
    """The prices that proved a permutation best."""
    lines: Floats
    """The cache. A line holds one node's costs, over the blocks that its window touches."""
    line_owners: Indices
    line_count: int
    line_length: int


class Choices(NamedTuple):
    """By node: the least that an edge costs over its far end's price, the next least, and that end."""

    best: Floats
    second: Floats
    ends: Floats


def layout(slots: int, window: int) -> tuple[int, int, int]:
    """`size`, `line_count` (a power of two) and `line_length`."""
    size = -(-slots // BLOCK) * BLOCK
    line_length = min(size, (-(-2 * window // BLOCK) + 1) * BLOCK)
    return size, 1 << min(2 * size - 1, _CACHE_FLOATS // line_length).bit_length(), line_length


@step
def number_nodes(band: Band) -> None:
    for slot in range(band.size):
        band.times[slot] = band.times[band.size + slot] = slot


@step
def fill(band: Band, forecast: Floats, actual: Floats) -> None:
    """The values of the padding stay zero."""
    size, (p, early_root, late_root, gain) = band.size, band.terms
    for slot in range(band.slots):
        band.values[slot], band.values[size + slot] = actual[slot], forecast[slot]
    for start in range(0, 2 * size, BLOCK):
        root = early_root if start < size else late_root
        values = load(band.values, start if start < size else start - size, LANES)
        scaled = values * repeat(root, LANES) * repeat(gain, LANES)
        # Kept finite, because it is multiplied by shifts of zero.
        store(band.penalties, start, lesser(power(scaled, p if root else 1.0), repeat(LARGEST_SUM, LANES)))


@step
def weigh_nodes(band: Band) -> None:
    peak = SMALLEST_NORMAL
    for node in range(band.size, band.size + band.slots):
        peak = abs(band.values[node]) if abs(band.values[node]) > peak else peak
    for start in range(0, band.size, BLOCK):
        values = load(band.values, band.size + start, LANES)
        store(band.weights, start, weigh(values, repeat(peak, LANES), LANES))


@step
def miss(band: Band, actual: int, forecast: int) -> float:
    """The cost of matching two nodes, less its penalty."""
    gap = (band.values[forecast] - band.values[actual]) * band.terms[3]
    return least(power(repeat(gap, _ONE_LANE), band.terms[0]))


@step
def penalty(band: Band, actual: int, forecast: int) -> float:
    """Infinite beyond the window."""
    shift = forecast - band.size - actual
    return abs(shift) * band.penalties[actual + band.size * (shift > 0)] if abs(shift) <= band.window else inf


@step
def choose_edges(band: Band, first: int, prices: Floats, choices: Choices) -> None:
    """For each node of the profile that begins at `first`. Of equal edges, the shortest is chosen.

    It goes along the band's diagonals, and so touches up to a block beyond the profile's last node.
    """
    places, gains, barred = load(band.times, 0, LANES), repeat(band.terms[3], LANES), repeat(inf, LANES)
    for start in range(first, first + band.size, BLOCK):
        store(choices.best, start, barred)
        store(choices.second, start, barred)
        store(choices.ends, start, places + repeat(start + band.size - 2 * first, LANES))
    for diagonal in range(2 * band.window + 1):
        length, is_late = (diagonal + 1) // 2, diagonal % 2
        for done in range(0, band.slots - length, BLOCK):
            actual, forecast = done + length * (1 - is_late), band.size + done + length * is_late
            node, other = (forecast, actual) if first else (actual, forecast)
            gaps = (load(band.values, forecast, LANES) - load(band.values, actual, LANES)) * gains
            penalties = repeat(length, LANES) * load(band.penalties, actual + band.size * is_late, LANES)
            offer = power(gaps, band.terms[0]) + penalties - load(prices, other, LANES)
            offer = if_less(places, repeat(band.slots - length - done, LANES), offer, barred)
            best, ends = load(choices.best, node, LANES), load(choices.ends, node, LANES)
            store(
                choices.second,
                node,
                if_less(offer, best, best, lesser(offer, load(choices.second, node, LANES))),
            )
            store(choices.ends, node, if_less(offer, best, places + repeat(other, LANES), ends))
            store(choices.best, node, lesser(offer, best))


@step
def blocks_in_reach(band: Band, node: int) -> tuple[int, int]:
    """The first and last of the other profile's blocks that a node's window touches."""
    slot, others = (node, band.size) if node < band.size else (node - band.size, 0)
    return (others + max(slot - band.window, 0)) // BLOCK, (
        others + min(slot + band.window, band.size - 1)
    ) // BLOCK


@step
def line_of(band: Band, node: int, first: int, last: int, tolerance: float) -> int:
    """What to add to a node in blocks `first` to `last` to find, in `band.lines`, its cost from this node.

    With a tolerance of zero or more, the cost is the weighted displacement instead, and an edge is barred if
    its real cost passes `best_prices` by more than that. Clear `line_owners` on changing the tolerance.
    """
    line = node & (band.line_count - 1)
    origin = line * band.line_length - first * BLOCK
    if band.line_owners[line] == node:
        return origin
    band.line_owners[line] = node
    size, penalties, barred = band.size, band.penalties, repeat(inf, LANES)
    for start in range(first * BLOCK, (last + 1) * BLOCK, BLOCK):
        if node < size:
            before, after = repeat(penalties[node], LANES), repeat(penalties[size + node], LANES)
            weights = load(band.weights, start - size, LANES)
        else:
            before, after = load(penalties, size + start, LANES), load(penalties, start, LANES)
            weights = repeat(band.weights[node - size], LANES)
        shifts = load(band.times, start, LANES) - repeat(band.times[node], LANES)
        lengths = abs(shifts)
        gaps = (load(band.values, start, LANES) - repeat(band.values[node], LANES)) * repeat(
            band.terms[3], LANES
        )
        costs = power(gaps, band.terms[0]) + lengths * if_less(shifts, lengths, before, after)
        if tolerance >= 0:
            excess = costs - repeat(band.best_prices[node], LANES) - load(band.best_prices, start, LANES)
            costs = if_less(repeat(tolerance, LANES), excess, barred, lengths * weights)
        store(band.lines, origin + start, if_less(repeat(band.window, LANES), lengths, barred, costs))
    return origin
