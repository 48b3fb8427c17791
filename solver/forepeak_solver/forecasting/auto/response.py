"""A site's response to the weather, learnt for each time of day from up to a year of its load.

Load and drivers are both taken as departures from the days before, so that a season or a new tenant is not
put down to the weather. A ridge regression relates the two. Its penalty, and how far its answer is believed,
come from how well it foretells days that were left out. So a site that ignores the weather gets no response.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.auto.bands import rms, smoother
from forepeak_solver.forecasting.auto.hindsight import Hindsight
from forepeak_solver.forecasting.auto.recent import Recent, weekdays_of
from forepeak_solver.forecasting.early_biased_parts import Floats

Rows = NDArray[np.intp]

_YEAR_DAYS = 365
_USUAL_HALF_LIFE_DAYS = 7
_HALF_LIFE_DAYS = 40
_SEASON_DAYS = 40
_LAST_YEAR_WEIGHT = 0.7
_LEAST_WEIGHT = 0.05
_POOLED_HOURS = 0.7
_PENALTIES = (2.0, 6.0, 20.0, 80.0, 500.0)
_LATELY_HALF_LIFE_DAYS = 20
_MOST_BELIEF = 1.2

_FOLD_OF_WEEKDAY = np.array([0, 0, 1, 1, 2, 3, 3])
"""Days that share a weekday's mean must be left out together, or each would give the others away."""


def slopes_kw(
    recent: Recent, days_off: frozenset[int], drivers: list[NDArray[np.float32]], rows: Rows
) -> Floats:
    """For each driver and slot, the load's slope. `rows` picks the recent days from each driver."""
    weekdays, weights = weekdays_of(recent.ordinals, days_off), _day_weights(recent)
    # With the days in the order of their folds, a fold is a view of the table, which is large.
    order = np.argsort(_FOLD_OF_WEEKDAY[weekdays], kind="stable")
    edges = np.searchsorted(_FOLD_OF_WEEKDAY[weekdays][order], np.arange(_FOLD_OF_WEEKDAY.max() + 2))
    folds = [slice(*pair) for pair in pairwise(edges)]
    table = np.empty((recent.load_kw.shape[1], len(drivers) + 1, len(order)))
    columns = chain((driver[rows].astype(np.float64) for driver in drivers), [recent.load_kw])
    for column, departures in enumerate(_departures(recent, weekdays, weights, columns)):
        table[:, column] = departures[order].T
    departures_kw, weights = table[:, -1], weights[order]

    def fold_products() -> Floats:
        return np.array([_products(table[..., days], weights[days]) for days in folds])

    rough_kw = _explained_kw(table, fold_products().sum(axis=0), _PENALTIES[1])
    errors_kw = rms((departures_kw - rough_kw).T)
    # A day that went badly wrong was probably a holiday, and says little about the weather.
    weights *= 2 / (1 + (errors_kw / (np.median(errors_kw) or 1)) ** 2)
    products = fold_products()
    whole = products.sum(axis=0)

    def foretold_kw(penalty: float) -> Floats:
        """Each day's departure, from a fit to the other folds."""
        pairs = zip(folds, products, strict=True)
        return np.hstack([_explained_kw(table[..., days], whole - own, penalty) for days, own in pairs])

    tries_kw = {penalty: foretold_kw(penalty) for penalty in _PENALTIES}
    penalty = min(tries_kw, key=lambda each: ((tries_kw[each] - departures_kw) ** 2).sum(axis=0) @ weights)
    belief = _belief(tries_kw[penalty], departures_kw, weights, recent.ages[order])
    return belief * _ridge(whole, penalty)[..., 0].T


def _day_weights(recent: Recent) -> Floats:
    """The last weeks count most, and then the coming ones as they were last year."""
    calendar_ages = recent.ordinals[-1] - np.array(recent.ordinals)
    last_year = _LAST_YEAR_WEIGHT * np.exp(-0.5 * ((_YEAR_DAYS - calendar_ages) / _SEASON_DAYS) ** 2)
    return recent.trust * (_LEAST_WEIGHT + np.maximum(0.5 ** (recent.ages / _HALF_LIFE_DAYS), last_year))


def _departures(
    recent: Recent, weekdays: Rows, weights: Floats, columns: Iterable[Floats]
) -> Iterator[Floats]:
    """Of each column, what the days before, the kind of day and the weekday leave unexplained."""
    hindsight, groupings = Hindsight(recent, lead_days=1), []
    for groups, doubt_days in ((weekdays // 5, 0.01), (weekdays, 0.5)):
        members = (np.arange(groups.max() + 1)[:, None] == groups) * weights
        groupings.append((groups, members / (members.sum(axis=1, keepdims=True) + doubt_days)))
    for days in columns:
        departures = days - hindsight.mean(days, half_life_days=_USUAL_HALF_LIFE_DAYS)[:-1]
        departures[0] = 0
        for groups, shares in groupings:
            departures -= (shares @ departures)[groups]
        yield departures


def _products(table: Floats, weights: Floats) -> Floats:
    """For each slot, the weighted sum over days of the product of each pair of columns."""
    return (table * weights) @ table.transpose(0, 2, 1)


def _ridge(products: Floats, penalty: float) -> Floats:
    """For each slot, a column of the load's slope in each driver. Nearby slots share their evidence."""
    slots, columns, _ = products.shape
    pooled = (smoother(slots, _POOLED_HOURS) @ products.reshape(slots, -1)).reshape(products.shape)
    penalised = pooled[:, :-1, :-1] + penalty * np.eye(columns - 1)
    return np.asarray(np.linalg.solve(penalised, pooled[:, :-1, -1:]), np.float64)


def _explained_kw(table: Floats, products: Floats, penalty: float) -> Floats:
    return (_ridge(products, penalty).transpose(0, 2, 1) @ table[:, :-1])[:, 0]


def _belief(foretold_kw: Floats, departures_kw: Floats, weights: Floats, ages: Floats) -> float:
    """A factor for the response: less than one if its gain may be luck, or it has lately overshot."""
    right = (foretold_kw * departures_kw).sum(axis=0)
    claimed = (foretold_kw**2).sum(axis=0)
    gains = weights * (2 * right - claimed)
    if gains.sum() <= 0:
        return 0.0
    sureness = max(1 - gains @ gains / gains.sum() ** 2, 0)  # one less the inverse square of Student's t
    lately = weights * 0.5 ** (ages / _LATELY_HALF_LIFE_DAYS)
    one_day = np.average((departures_kw**2).sum(axis=0), weights=lately)
    return sureness * np.clip((lately @ right + one_day) / (lately @ claimed + one_day), 0, _MOST_BELIEF)
