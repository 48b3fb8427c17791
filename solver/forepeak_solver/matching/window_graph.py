"""The best permutation as a shortest path through a window graph (Greetham, Charlton, Haben and Singleton).

Actual slots are matched in order. Before slot i, the state is which of the 2w forecast slots from i - w on
are taken. Exactly w are, counting those before the start, so there are C(2w, w) states. An edge takes one of
the 2w + 1 forecast slots within reach, named by its `offset` from i - w, and must leave slot i - w taken.

States are numbered in the order of their bit masks, so paths start and end in state 0. Each state in the
lower half has w + 1 edges into it. Each in the upper half has just taken the newest slot, and so has one.

Every vector lane holds a different pair of profiles, and nothing branches on the data.
"""

from functools import cache
from itertools import combinations
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.compiling import kernel, step
from forepeak_solver.matching.costs import (
    SMALLEST_NORMAL,
    SMALLEST_SUM,
    TIE,
    Algorithm,
    Floats,
    Indices,
    Terms,
    error_of,
    weigh,
)
from forepeak_solver.matching.lanes import (
    SPARE,
    Lanes,
    Vector,
    gather,
    if_less,
    lesser,
    load,
    pointer,
    power,
    repeat,
    scratch_row,
    store,
)

WIDEST_WINDOW = 4
"""Beyond this, the banded assignment is faster."""

# Sums start above zero, so that a relative tolerance also ties perfect matches.
_START = SMALLEST_SUM * 1e-30
_NO_CHOICES = np.empty(0, np.int8)


class _Graph(NamedTuple):
    edges: Indices
    """`edges_into`, flat, and scaled by the width."""
    states: int
    window: int


class _Layer(NamedTuple):
    """For each state, the best path into it so far; or for each offset, what it adds to a path."""

    cost: Floats
    moved: Floats
    """The weighted displacement, which breaks ties."""


@cache
def edges_into(window: int, scale: int = 1) -> Indices:
    """`[state, k]` is the source and offset of its k-th edge, times `scale`. A lone edge repeats."""
    masks = sorted(sum(1 << bit for bit in bits) for bits in combinations(range(2 * window), window))
    number = {mask: state for state, mask in enumerate(masks)}
    edges = np.empty((len(masks), window + 1, 2), dtype=np.intp)
    for state, mask in enumerate(masks):
        taken = mask << 1 | 1
        sources = [(taken ^ 1 << offset, offset) for offset in range(2 * window + 1)]
        edges[state] = [(number[source], offset) for source, offset in sources if source in number]
    return edges * scale


def algorithm(slots: int, window: int, width: int) -> Algorithm:
    """It solves `width` pairs at once. Each width is compiled separately."""
    edges, lanes = edges_into(window, width), (0,) * width
    scratch_shape = 9, (slots + 2 * window + len(edges)) * width + SPARE
    choice_count = (slots * (len(edges) // 2) + 1) * width

    def run(forecasts: Floats, actuals: Floats, terms: Terms, errors: Floats, permutations: Indices) -> None:
        choices = np.empty(choice_count, np.int8) if len(permutations) else _NO_CHOICES
        _solve(
            forecasts,
            actuals,
            slots,
            terms,
            errors,
            permutations,
            edges,
            np.empty(scratch_shape),
            choices,
            lanes,
        )

    return run


@kernel
def _solve(
    forecasts: Floats,
    actuals: Floats,
    slots: int,
    terms: Terms,
    errors: Floats,
    permutations: Indices,
    edges: Indices,
    scratch: Floats,
    choices: NDArray[np.int8],
    lanes: Lanes,
) -> None:
    width, permute = len(lanes), len(permutations) > 0
    graph = _Graph(pointer(edges, 0), len(edges), edges.shape[1] - 1)
    window, half = graph.window, graph.states // 2
    # Each row holds vectors end to end. The forecast and its weights are padded by a window at either end.
    forecast, weights, actual = scratch_row(scratch, 0), scratch_row(scratch, 1), scratch_row(scratch, 2)
    old = _Layer(scratch_row(scratch, 3), scratch_row(scratch, 4))
    new = _Layer(scratch_row(scratch, 5), scratch_row(scratch, 6))
    steps = _Layer(scratch_row(scratch, 7), scratch_row(scratch, 8))

    for first in range(0, len(errors), width):
        count = width if first + width < len(errors) else len(errors) - first
        if first == 0 or len(forecasts) > slots:
            _interleave(forecasts, slots, first, count, forecast, window, lanes)
            if permute:
                _weigh_all(forecast, slots + 2 * window, weights, lanes)
        if first == 0 or len(actuals) > slots:
            _interleave(actuals, slots, first, count, actual, 0, lanes)
        for state in range(graph.states):
            store(old.cost, state * width, repeat(inf if state else _START, lanes))
            store(old.moved, state * width, repeat(0, lanes))

        for slot in range(slots):
            _price(forecast, actual, slot, window, terms, steps.cost, lanes)
            if permute:
                for offset in range(2 * window + 1):
                    weight = load(weights, (slot + offset) * width, lanes)
                    store(steps.moved, offset * width, weight * repeat(abs(offset - window), lanes))
                _choose(graph, old, steps, new, pointer(choices, slot * half * width), lanes)
            else:
                _advance(graph, old.cost, steps.cost, new.cost, lanes)
            old, new = new, old

        for lane in range(count):
            errors[first + lane] = error_of(old.cost[lane], terms[0])
        if permute:
            _walk_back(graph, pointer(choices, 0), pointer(permutations, first * slots), slots, count, lanes)


@step
def _interleave(
    rows: Floats, slots: int, first: int, count: int, into: Floats, pad: int, lanes: Lanes
) -> None:
    """Lay `count` rows side by side, a vector for each slot. Spare lanes repeat the last row."""
    stride = slots if len(rows) > slots else 0
    for slot in range(slots):
        store(
            into, (pad + slot) * len(lanes), gather(pointer(rows, first * stride), slot, stride, count, lanes)
        )
    for slot in range(pad):
        store(into, slot * len(lanes), repeat(0, lanes))
        store(into, (pad + slots + slot) * len(lanes), repeat(0, lanes))


@step
def _weigh_all(forecast: Floats, slots: int, weights: Floats, lanes: Lanes) -> None:
    width, peak = len(lanes), repeat(SMALLEST_NORMAL, lanes)
    for slot in range(slots):
        size = abs(load(forecast, slot * width, lanes))
        peak = if_less(peak, size, size, peak)
    for slot in range(slots):
        store(weights, slot * width, weigh(load(forecast, slot * width, lanes), peak, lanes))


@step
def _price(
    forecast: Floats, actual: Floats, slot: int, window: int, terms: Terms, costs: Floats, lanes: Lanes
) -> None:
    """What each offset costs at this slot."""
    p, early_root, late_root, gain = terms
    width, gains = len(lanes), repeat(gain, lanes)
    value = load(actual, slot * width, lanes)
    for offset in range(2 * window + 1):
        store(
            costs, offset * width, power((load(forecast, (slot + offset) * width, lanes) - value) * gains, p)
        )
    for direction, root in ((-1, early_root), (1, late_root)):
        if root:
            penalty = power(value * repeat(root, lanes) * gains, p)
            for shift in range(1, window + 1):
                start = (window + direction * shift) * width
                store(costs, start, load(costs, start, lanes) + penalty * repeat(shift, lanes))


@step
def _along(graph: _Graph, state: int, edge: int, sums: Floats, steps: Floats, lanes: Lanes) -> Vector:
    """The sum at an edge's source, plus the step for its offset."""
    entry = 2 * (state * (graph.window + 1) + edge)
    source, offset = graph.edges[entry], graph.edges[entry + 1]
    return load(sums, source, lanes) + load(steps, offset, lanes)


@step
def _advance(graph: _Graph, old: Floats, steps: Floats, new: Floats, lanes: Lanes) -> None:
    """One layer, keeping only each state's least cost."""
    for state in range(graph.states // 2):
        best = _along(graph, state, 0, old, steps, lanes)
        # A fixed count lets the compiler unroll this loop.
        for edge in range(1, WIDEST_WINDOW + 1):
            if edge <= graph.window:
                best = lesser(best, _along(graph, state, edge, old, steps, lanes))
        store(new, state * len(lanes), best)
    for state in range(graph.states // 2, graph.states):
        store(new, state * len(lanes), _along(graph, state, 0, old, steps, lanes))


@step
def _choose(
    graph: _Graph, old: _Layer, steps: _Layer, new: _Layer, choices: NDArray[np.int8], lanes: Lanes
) -> None:
    """One layer, noting the edge into each state: the cheapest, or the least displaced of those that tie."""
    width, favour, handicap = len(lanes), repeat(1 - TIE, lanes), repeat(1 + TIE, lanes)
    for state in range(graph.states):
        best_cost = _along(graph, state, 0, old.cost, steps.cost, lanes)
        best_moved = _along(graph, state, 0, old.moved, steps.moved, lanes)
        if state < graph.states // 2:
            choice = repeat(0, lanes)
            for edge in range(1, graph.window + 1):
                cost = _along(graph, state, edge, old.cost, steps.cost, lanes)
                moved = _along(graph, state, edge, old.moved, steps.moved, lanes)
                bid = cost * if_less(moved, best_moved, favour, handicap)
                choice = if_less(bid, best_cost, repeat(edge, lanes), choice)
                best_moved = if_less(bid, best_cost, moved, best_moved)
                best_cost = if_less(bid, best_cost, cost, best_cost)
            store(choices, state * width, choice)
        store(new.cost, state * width, best_cost)
        store(new.moved, state * width, best_moved)


@step
def _walk_back(
    graph: _Graph, choices: NDArray[np.int8], permutations: Indices, slots: int, count: int, lanes: Lanes
) -> None:
    """Follow the chosen edges from the last slot. The lanes go in step, so that their loads overlap."""
    half = graph.states // 2
    # A permutation's first entry is the last to be known, so until then it holds the lane's state.
    for lane in range(count):
        permutations[lane * slots] = 0
    for slot in range(slots - 1, -1, -1):
        for lane in range(count):
            state = permutations[lane * slots]
            # An upper state made no choice. Reading one anyway, and dropping it, saves a branch.
            chose = state < half
            edge = chose * choices[(slot * half + chose * state) * len(lanes) + lane]
            entry = 2 * (state * (graph.window + 1) + edge)
            permutations[lane * slots] = graph.edges[entry] // len(lanes)
            permutations[lane * slots + slot] = slot - graph.window + graph.edges[entry + 1] // len(lanes)
