"""The adjusted error: how far a forecast is from the load once its values may shift a little in time.

    adjusted, repeated, diagnostics, merge   what callers use; `checks` vets their arguments
    batches, extremes                        pick an algorithm and run it; rescale what overflows
    window_graph, assignment                 the exact algorithms, for narrow and for wide windows
    starts, searches, band                   the parts of the assignment
    costs, lanes                             what both algorithms are built from

Importing this package loads numba.
"""

from forepeak_solver.matching.adjusted import adjusted_error, adjusted_errors, match, match_many
from forepeak_solver.matching.diagnostics import chance_displacement, classify, errors_by_window
from forepeak_solver.matching.merge import permutation_merge
from forepeak_solver.matching.repeated import Rematcher

__all__ = [
    "Rematcher",
    "adjusted_error",
    "adjusted_errors",
    "chance_displacement",
    "classify",
    "errors_by_window",
    "match",
    "match_many",
    "permutation_merge",
]
