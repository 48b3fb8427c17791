"""Code the programme's expected costs as `ValueTable`s."""

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.compiling import kernel
from forepeak_solver.storage.battery import Floats
from forepeak_solver.storage.tables import ValueTable

_HIGHEST_CODE = 2**16 - 1


def pack(values: Floats) -> list[ValueTable]:
    """A table for each row of `values`, whose further axes are level, charge and peak."""
    rows, levels, _, peaks = values.shape
    least, step = scales = np.empty((2, rows, levels, 1, peaks))
    codes = np.empty(values.shape, np.uint16)
    _code(values, scales, codes)
    # A level's own offset sways no choice, and would cost precision.
    least -= least.min(axis=3, keepdims=True)
    return list(map(ValueTable, np.stack([least, step], axis=1).astype(np.float32), codes))


@kernel
def _code(values: Floats, scales: Floats, codes: NDArray[np.uint16]) -> None:
    """NumPy is slow to reduce along a short middle axis."""
    rows, levels, charges, peaks = values.shape
    for row, level, peak in np.ndindex(rows, levels, peaks):
        least = most = values[row, level, 0, peak]
        for charge in range(1, charges):
            value = values[row, level, charge, peak]
            least, most = min(least, value), max(most, value)
        step = max(most - least, 1e-20) / _HIGHEST_CODE
        scales[0, row, level, 0, peak], scales[1, row, level, 0, peak] = least, step
        for charge in range(charges):
            codes[row, level, charge, peak] = int(
                (values[row, level, charge, peak] - least) * (1 / step) + 0.5
            )
