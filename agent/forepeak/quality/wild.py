"""Tell a glitch from a peak. One that was believed would pass for the month's peak and idle the battery."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_BEYOND_GREATEST = 100
_ALWAYS_BELIEVED_KW = 200
_FEW_SLOTS = 12


@dataclass(slots=True)
class Ceiling:
    """What a live meter can be believed to read."""

    greatest_kw: float | None = None
    doubting: bool = False
    doubted: tuple[float, float] | None = None
    """The last wild reading: when, and in kW."""

    def believes(self, time_s: float, size_kw: float) -> bool:
        """The second in a row is believed, since the site has then really grown."""
        greatest_kw = size_kw if self.greatest_kw is None else self.greatest_kw
        if size_kw > _limit_kw(greatest_kw):
            if not self.doubting or self.doubted == (time_s, size_kw):
                self.doubting, self.doubted = True, (time_s, size_kw)
                return False
            self.doubted = None
        self.greatest_kw, self.doubting = max(greatest_kw, size_kw), False
        return True


def wild_slots(load_kw: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The few slots of a file that dwarf all the others."""
    ranked_kw = np.sort(np.abs(load_kw[~np.isnan(load_kw)]))
    few = min(max(_FEW_SLOTS, len(ranked_kw) // 1000), len(ranked_kw) // 4)
    return np.abs(load_kw) > _limit_kw(ranked_kw[-1 - few] if len(ranked_kw) else 0.0)


def _limit_kw(greatest_kw: float) -> float:
    return max(_ALWAYS_BELIEVED_KW, _BEYOND_GREATEST * greatest_kw)
