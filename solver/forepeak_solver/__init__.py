"""The adjusted error, and the forecasts and battery plans built on it.

`__all__` is the public interface. It is loaded on first use, so that light modules can be imported without
numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forepeak_solver.forecasting.arrays import forecast
    from forepeak_solver.matching import (
        adjusted_error,
        adjusted_errors,
        chance_displacement,
        classify,
        errors_by_window,
        match,
        permutation_merge,
    )

__all__ = [
    "adjusted_error",
    "adjusted_errors",
    "chance_displacement",
    "classify",
    "errors_by_window",
    "forecast",
    "match",
    "permutation_merge",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "forecasting.arrays" if name == "forecast" else "matching"
    globals()[name] = function = getattr(import_module(f"{__name__}.{module}"), name)
    return function


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
