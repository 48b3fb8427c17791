"""Match one forecast after another to the same days, as a descent does."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from forepeak_solver.matching import assignment, window_graph
from forepeak_solver.matching.adjusted import match_many
from forepeak_solver.matching.batches import solver_for
from forepeak_solver.matching.checks import as_floats, require_finite
from forepeak_solver.matching.costs import Floats, Indices
from forepeak_solver.measure import Measure


class Rematcher:
    """Gives what `match_many` does, but that it may return any of several equally good permutations.

    With a wide window, each call starts from what the last one found.
    """

    def __init__(self, actuals: ArrayLike, measure: Measure) -> None:
        self._actuals, self._measure = as_floats(actuals, "actuals", 2), measure
        require_finite(self._actuals, "actuals")
        solver = solver_for(self._actuals.shape[1], *measure)
        is_wide = solver.window > window_graph.WIDEST_WINDOW
        self._resume = assignment.resuming(self._actuals, solver.window, solver.terms) if is_wide else None

    def match(self, forecast: ArrayLike) -> tuple[Floats, Indices]:
        forecast, actuals = as_floats(forecast, "forecast", 1), self._actuals
        if self._resume is None or len(forecast) != actuals.shape[1]:
            return match_many(forecast, actuals, self._measure)
        require_finite(forecast, "forecast")
        errors, permutations = np.empty(len(actuals)), np.empty(actuals.shape, np.intp)
        self._resume(forecast, errors, permutations.ravel())
        if (doubtful := (errors == 0) | (errors == inf)).any():
            errors[doubtful], permutations[doubtful] = match_many(forecast, actuals[doubtful], self._measure)
        return errors, permutations
