"""One step's expected costs, packed small: a resident process keeps two days of them for each site."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Floats


class ValueTable(NamedTuple):
    """Axes: level, charge, peak. Each run of charges is coded in even steps from its least value."""

    least_and_step: NDArray[np.float32]
    codes: NDArray[np.uint16]

    def unpack(self) -> Floats:
        least, step = self.least_and_step.astype(np.float64)
        return least + step * self.codes
