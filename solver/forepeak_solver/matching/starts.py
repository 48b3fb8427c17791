"""Two ways to keep the searches few and short: first prices and matches, and an order for the other nodes.

Afresh: with no window and no penalty, matching in sorted order is best. The most extreme values are then
searched from first, in either profile, because those have the fewest good partners.

Resumed: a forecast that has moved a little leaves the actual slots' prices nearly right. From those, about
four nodes in five find their mate without a search. Those that would lose most by their second choice go
first.
"""

from math import inf, isnan, nan

from forepeak_solver.compiling import step
from forepeak_solver.matching.band import BLOCK, LANES, NOBODY, Band, Choices, choose_edges, miss, penalty
from forepeak_solver.matching.costs import LARGEST_SUM, Floats, Indices
from forepeak_solver.matching.lanes import if_less, least, lesser, load, repeat
from forepeak_solver.matching.searches import Matching

_STRETCH_WINDOWS = 200
"""Searches are shorter in longer stretches, but then they work beyond the CPU's cache."""
_MOST_STRETCHES = 8
"""The last searches of each may cover all the stretches before it."""
_MOST_PRICE_RATIO = 1e3
"""Kept prices that outgrow the answer by more than this would drown its digits."""


@step
def start_sorted(band: Band, matching: Matching, ranked: Indices) -> bool:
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
def extremes_first(band: Band, ranked: Indices, order: Indices, cursors: Indices) -> None:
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
def start_resumed(kept_prices: Floats, band: Band, matching: Matching, choices: Choices) -> float:
    """Each profile in turn raises its prices as far as they go, and takes the mates that are still free.

    The first kept price is NaN while there are none. Returns the size of the prices.
    """
    prices, mates, taken = matching
    is_first = isnan(kept_prices[0])
    for node in range(0 if is_first else band.slots):
        prices[node] = kept_prices[node]
    kept_prices[0] = nan
    for turn in range(0 if is_first else 1, 3):
        first = band.size if turn == 1 else 0
        choose_edges(band, first, prices, choices)
        for node in range(first, first + band.slots):
            prices[node], other = choices.best[node], int(choices.ends[node])
            # Without branches, which could not be predicted here.
            is_match = (turn > 0) & (mates[node] == NOBODY) & (mates[other] == NOBODY)
            mates[node] += is_match * (other - NOBODY)
            mates[other] += is_match * (node - NOBODY)
    for node in range(2 * band.size):
        taken[node] = 0.0 if mates[node] == NOBODY else inf
    return _size(band, prices)


@step
def most_regret_first(band: Band, matching: Matching, choices: Choices, order: Indices) -> int:
    """Order the unmatched nodes, and count them. It uses up the choices."""
    count, (best, regrets, nodes) = 0, choices
    for node in range(2 * band.size):
        regret = regrets[node] - best[node]
        regrets[count], nodes[count] = regret if regret > 0 else 0.0, node
        count += (matching.mates[node] == NOBODY) & (band.times[node] < band.slots)
    # Counting those that go first has none of a sort's unforeseeable branches.
    for own in range(count):
        place = 0
        for other in range(count):
            place += (regrets[other] > regrets[own]) | ((regrets[other] == regrets[own]) & (other < own))
        order[place] = int(nodes[own])
    return count


@step
def keep_prices(kept_prices: Floats, band: Band, matching: Matching, first_size: float, total: float) -> bool:
    """Unless they were, or have grown, too large to trust."""
    is_sound = first_size + _size(band, matching.prices) <= _MOST_PRICE_RATIO * total
    for node in range(band.slots if is_sound else 0):
        kept_prices[node] = matching.prices[node]
    return is_sound


@step
def _size(band: Band, prices: Floats) -> float:
    """Within a factor of `BLOCK` of the sum of their sizes. Infinite if any is NaN."""
    sizes, slots = repeat(0, LANES), repeat(band.slots, LANES)
    for start in range(0, 2 * band.size, BLOCK):
        own = if_less(
            load(band.times, start, LANES), slots, abs(load(prices, start, LANES)), repeat(0, LANES)
        )
        sizes = sizes + own
    return -least(repeat(0, LANES) - lesser(sizes, repeat(inf, LANES)))
