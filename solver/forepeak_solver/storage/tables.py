"""One step's expected costs, packed small: a resident process keeps two days of them for each site."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Floats

_HIGHEST_CODE = np.iinfo(np.uint16).max


class ValueTable(NamedTuple):
    """Axes: level, charge, peak. Each run of charges is coded in even steps from its least value."""

    least_and_step: NDArray[np.float32]
    codes: NDArray[np.uint16]

    @classmethod
    def pack(cls, values: Floats) -> list["ValueTable"]:
        """A table for each row of `values`."""
        least = values.min(axis=2, keepdims=True)
        step = np.maximum(values.max(axis=2, keepdims=True) - least, 1e-20) / _HIGHEST_CODE
        codes = ((values - least) / step + 0.5).astype(np.uint16)
        # A level's own offset sways no choice, and would cost precision.
        least -= least.min(axis=3, keepdims=True)
        return list(map(cls, np.stack([least, step], axis=1).astype(np.float32), codes))

    def unpack(self) -> Floats:
        least, step = self.least_and_step.astype(np.float64)
        return least + step * self.codes
