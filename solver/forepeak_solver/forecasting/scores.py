"""How one day's forecast turned out."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.forecasting.method import LEVELS, DayForecast
from forepeak_solver.matching.adjusted import displacement, match_many
from forepeak_solver.matching.checks import require_finite
from forepeak_solver.matching.costs import Floats, Indices, norms
from forepeak_solver.measure import Measure

# A milliwatt is below any meter's resolution: it is what rounding leaves when solar cancels the load.
_NO_LOAD_KW = 1e-6


class DayScores(NamedTuple):
    """Errors are in kW. None means that the score does not apply."""

    slots_scored: int
    adjusted_error: float
    """Symmetric: within the window, shifts are free."""
    biased_error: float
    pointwise_error: float
    displacement_slots: float
    """On the symmetric match."""
    mae_kw: float
    rmse_kw: float
    mean_rmse_kw: float | None
    """Of the forecast's mean."""
    marpe_percent: float | None
    """The mean of |error / load|, over the slots whose load is not zero."""
    crps_kw: float | None
    """Twice the mean pinball loss of the quantiles, which tends to the CRPS as they grow dense."""
    coverage: float | None
    """The share of slots from the lowest quantile to the highest, inclusive."""


def score_day(actual_kw: Floats, forecast: DayForecast, measure: Measure) -> DayScores:
    """Score a forecast of any length. NaN in `actual_kw` is a gap: left out, with no match across it.

    Raises:
        ValueError: Every slot is a gap, the lengths differ, or a scored slot is not finite.
    """
    known = ~np.isnan(actual_kw)
    if not known.any():
        raise ValueError("actual_kw has no slot to score")
    actual = _scored(actual_kw, known, "actual_kw")
    load = _scored(forecast.load_kw, known, "load_kw")
    # Where each unbroken stretch begins, once the gaps are taken out.
    breaks = np.flatnonzero(np.diff(np.flatnonzero(known)) > 1) + 1
    adjusted_error, permutation = _match_stretches(
        load, actual, breaks, measure._replace(early=0.0, late=0.0)
    )
    miss, nonzero = np.abs(load - actual), np.abs(actual) > _NO_LOAD_KW
    mean = None if forecast.mean_kw is None else _scored(forecast.mean_kw, known, "mean_kw")
    quantiles = (
        None if forecast.quantiles_kw is None else _scored(forecast.quantiles_kw, known, "quantiles_kw")
    )
    return DayScores(
        slots_scored=len(actual),
        adjusted_error=adjusted_error,
        biased_error=_match_stretches(load, actual, breaks, measure)[0],
        pointwise_error=float(norms(miss, measure.p)),
        displacement_slots=float(displacement(load, permutation)),
        mae_kw=float(miss.mean()),
        rmse_kw=_root_mean_square(miss),
        mean_rmse_kw=None if mean is None else _root_mean_square(mean - actual),
        marpe_percent=float(100 * np.mean(miss[nonzero] / np.abs(actual[nonzero])))
        if nonzero.any()
        else None,
        crps_kw=None if quantiles is None else _crps(quantiles, actual),
        coverage=None
        if quantiles is None
        else float(np.mean((quantiles[0] <= actual) & (actual <= quantiles[-1]))),
    )


def _scored(values: Floats, known: NDArray[np.bool_], name: str) -> Floats:
    values = np.asarray(values, dtype=np.float64)
    if values.shape[-1] != len(known):
        raise ValueError(f"{name} has {values.shape[-1]} slots, but actual_kw has {len(known)}")
    require_finite(np.where(known, values, 0), name)
    return values[..., known]


def _match_stretches(
    load: Floats, actual: Floats, breaks: Indices, measure: Measure
) -> tuple[float, Indices]:
    stretches = list(pairwise([0, *breaks, len(load)]))
    # Forecasting has already compiled `match_many`; `match` would be a second kernel.
    matches = [match_many(load[start:end], actual[start:end], measure) for start, end in stretches]
    errors, permutations = zip(*matches, strict=True)
    joined = [start + permutation[0] for (start, _), permutation in zip(stretches, permutations, strict=True)]
    return float(norms(np.concatenate(errors), measure.p)), np.concatenate(joined)


def _root_mean_square(miss: Floats) -> float:
    return float(norms(miss, 2) / np.sqrt(len(miss)))


def _crps(quantiles: Floats, actual: Floats) -> float:
    under = actual - quantiles
    return float(2 * np.mean(under * (LEVELS[:, None] - (under < 0))))
