"""A regression in which each correction has three weights: for its daily level, smooth shape and fine detail.

Smoothing round the clock multiplies each Hartley coefficient by a gain. So the sums of products are taken
once, frequency by frequency, and then combined for each pair of bands: the bands themselves are never built.
"""

from functools import lru_cache

import numpy as np

from forepeak_solver.forecasting.early_biased_parts import Floats

SMOOTH_HOURS = 0.6


def smoothed(days: Floats, width_hours: float) -> Floats:
    """A Gaussian mean round the clock."""
    return days @ smoother(days.shape[1], width_hours)


def rms(days_kw: Floats) -> Floats:
    return np.sqrt(np.einsum("ds,ds->d", days_kw, days_kw) / days_kw.shape[1])


def fitted_sum_kw(
    corrections_kw: list[Floats], start: Floats, worths: Floats, targets_kw: Floats, trials: Floats
) -> Floats:
    """Ridge regression towards the `start` weights, in which a day that went badly wrong counts less.

    Each correction has one row more than the targets, and so has the result. `start` has a row for each
    correction and a column for each band, and `worths` says how many days of evidence each row is worth.
    `trials` weighs the target's rows.
    """
    slots = targets_kw.shape[1]
    basis, gains = _basis(slots), _band_gains(slots)
    spectra_kw = np.empty((slots, len(start), len(targets_kw) + 1))
    for column, correction_kw in enumerate(corrections_kw):
        np.matmul(basis, correction_kw.T, out=spectra_kw[:, column])

    def combined_kw(weights: Floats) -> Floats:
        return ((weights @ gains).T[:, None] @ spectra_kw)[:, 0].T @ basis

    started_kw = combined_kw(start)
    misses_kw = targets_kw - started_kw[:-1]
    errors_kw = rms(misses_kw)
    if trials @ errors_kw == 0:
        return started_kw
    # The floor keeps the equations solvable when the start weights already fit to within rounding.
    usual_kw = max(trials @ errors_kw / trials.sum(), 1e-5 * spectra_kw.max())
    tried_kw = spectra_kw[:, :, :-1]
    weighted = tried_kw * (2 * trials / (errors_kw + usual_kw) / usual_kw / slots)
    products = np.tensordot(weighted @ tried_kw.transpose(0, 2, 1), gains[:, None] * gains, (0, 2))
    products = products.transpose(0, 2, 1, 3).reshape(start.size, start.size)
    pulls = (weighted @ (basis @ misses_kw.T)[:, :, None])[:, :, 0].T @ gains.T
    change = np.linalg.solve(products + np.diag(worths.repeat(len(gains))), pulls.ravel())
    return combined_kw(start + change.reshape(start.shape))


@lru_cache(maxsize=8)
def smoother(slots: int, width_hours: float) -> Floats:
    apart = np.abs(np.arange(slots)[:, None] - np.arange(slots))
    widths = np.minimum(apart, slots - apart) * 24 / slots / width_hours
    kernel = np.where(widths < 6, np.exp(-0.5 * widths**2), 0)
    return kernel / kernel.sum(axis=0)


@lru_cache(maxsize=2)
def _basis(slots: int) -> Floats:
    """The Hartley transform: real, and its own inverse."""
    angles = 2 * np.pi / slots * np.outer(np.arange(slots), np.arange(slots))
    return (np.cos(angles) + np.sin(angles)) / np.sqrt(slots)


@lru_cache(maxsize=2)
def _band_gains(slots: int) -> Floats:
    """A row for each band and a column for each frequency. Each column sums to one."""
    level = np.arange(slots) == 0
    smooth = np.diag(_basis(slots) @ smoother(slots, SMOOTH_HOURS) @ _basis(slots))
    return np.array([level, smooth - level, 1 - smooth])
