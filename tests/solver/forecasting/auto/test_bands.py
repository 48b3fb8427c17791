import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from forepeak_solver.forecasting.auto.bands import fitted_sum_kw


def plain_fitted_sum_kw(corrections_kw, start, worths, targets_kw, trials):
    """Every band built, and the ridge written as extra rows of a least-squares problem."""
    slots = targets_kw.shape[1]
    bands = []
    for correction_kw in corrections_kw:
        level = correction_kw.mean(axis=1, keepdims=True) + np.zeros(slots)
        smooth = gaussian_filter1d(correction_kw, 0.6 * slots / 24, mode="wrap", truncate=6)
        bands += [level, smooth - level, correction_kw - smooth]
    bands = np.stack(bands, axis=-1)
    errors = np.sqrt(np.mean((targets_kw - bands[:-1] @ start.ravel()) ** 2, axis=1))
    usual = np.average(errors, weights=trials)
    roots = np.sqrt(trials / slots / (usual * (errors + usual) / 2))[:, None]
    pulls = np.diag(np.sqrt(worths).repeat(3))
    rows = np.vstack([*(bands[:-1] * roots[:, :, None]), pulls])
    return bands @ np.linalg.lstsq(rows, np.append(targets_kw * roots, pulls @ start.ravel()))[0]


@pytest.mark.parametrize("slots", [24, 48, 288])
def test_the_fit_by_frequency_equals_the_fit_by_band(slots):
    random = np.random.default_rng(slots)
    corrections_kw = list(random.normal(size=(4, 11, slots)))
    targets_kw = corrections_kw[0][:-1] + random.normal(size=(10, slots))
    problem = corrections_kw, random.random((4, 3)), 0.1 + random.random(4), targets_kw, random.random(10)
    assert fitted_sum_kw(*problem) == pytest.approx(plain_fitted_sum_kw(*problem), abs=1e-6)
