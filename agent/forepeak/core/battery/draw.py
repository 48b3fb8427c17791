"""What flexible loads tell the battery's plan."""

from dataclasses import dataclass, field
from datetime import date
from math import inf

import numpy as np
from numpy.typing import NDArray

from forepeak_solver.storage.battery import Floats


@dataclass(frozen=True)
class ExpectedDraw:
    """The arrays have a value for each slot from `start_s`. Past their ends, nothing is expected."""

    start_s: int
    power_kw: Floats
    """Of all the flexible loads together."""
    load_max_kw: Floats = field(default_factory=lambda: np.empty(0))
    """They give way to keep the site's load under this."""
    readiness: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """What the charge earns by being there at the slot's end, when a car may come: from empty to full."""
    peak_kw: float = 0.0
    """A peak that they will make anyway in this peak period, and which is therefore as good as paid for."""
    peak_costs: dict[date, tuple[Floats, Floats]] = field(default_factory=dict)
    """Where they decide the period's peak: rising peaks that a day may end on, and what each would cost."""

    def over(self, starts_s: NDArray[np.int64], slot_s: int) -> tuple[Floats, Floats, Floats]:
        """The three arrays, with these slots along their last axis."""
        places = (starts_s - self.start_s) // slot_s

        def laid(values: Floats, nothing: float) -> Floats:
            return np.r_[values, nothing][np.where((places >= 0) & (places < len(values)), places, -1)]

        return (
            laid(self.power_kw, 0.0),
            laid(self.load_max_kw, inf),
            np.array([laid(column, 0.0) for column in self.readiness.T]),
        )
