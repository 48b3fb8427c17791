"""The few futures of the load against which a timetable is judged."""

import numpy as np

from forepeak_solver.compiling import kernel, step
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.loads import LOWEST_SCORE, SCORE_SPACING, LoadModel, Spells, normal_draws

_USUAL, _HIGHEST = 24, 8
_LASTING_STEPS, _GROWTH = 4, 1.35


def all_futures_kw(loads: LoadModel, first: int, count: int, level: float) -> Floats:
    """As `LoadModel.futures`, but a step always has the same draws, so that noise causes no writes."""
    draws = normal_draws(first + count)[first:]
    loads_kw = np.empty_like(draws)
    _follow(loads_kw, draws, loads.surprises, loads.by_score_kw, loads.spells, first, float(level))
    return loads_kw


def chosen_futures(loads_kw: Floats, last_load_kw: float) -> tuple[Floats, Floats]:
    """Some columns, and their chances: those with the highest peaks, and others evenly spread by energy.

    The model knows no load far above the forecast's quantiles. So in a few, the last load lasts or grows.
    """
    total = loads_kw.shape[1]
    rest, high = np.split(loads_kw.max(axis=0).argsort(kind="stable"), [total - _HIGHEST])
    rest = rest[loads_kw.sum(axis=0)[rest].argsort(kind="stable")]
    picked = rest[((np.arange(_USUAL) + 0.5) * len(rest) / _USUAL).astype(np.intp)]
    chosen_kw = loads_kw[:, np.concatenate([picked, high])]
    for first, factor in ((1, _GROWTH), (5, 1.0)) if last_load_kw > 0 else ():
        lasting_kw = chosen_kw[:_LASTING_STEPS, first::8]
        np.maximum(lasting_kw, factor * last_load_kw, out=lasting_kw)
    return chosen_kw, np.repeat([len(rest) / _USUAL / total, 1 / total], [_USUAL, _HIGHEST])


@kernel(fastmath=True)
def _follow(
    loads_kw: Floats,
    draws: Floats,
    surprises: Floats,
    by_score_kw: Floats,
    spells: Spells,
    first: int,
    level: float,
) -> None:
    levels = np.full(draws.shape[1], level)
    for row in range(len(draws)):
        at = first + row
        for future in range(len(levels)):
            score = (
                spells.spread[at] * _read(surprises, draws[row, future]) + spells.lean[at] * levels[future]
            )
            levels[future] = spells.kept[at] * levels[future] + spells.gained[at] * score
            loads_kw[row, future] = _read(by_score_kw[at], score)


@step
def _read(values: Floats, score: float) -> float:
    place = min(max((score - LOWEST_SCORE) / SCORE_SPACING, 0.0), len(values) - 1.0)
    below = min(int(place), len(values) - 2)
    return float(values[below] + (place - below) * (values[below + 1] - values[below]))
