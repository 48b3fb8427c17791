"""Tell a glitch from a peak. One that was believed would pass for the month's peak and idle the battery."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_BEYOND_GREATEST = 100
_ALWAYS_BELIEVED_KW = 200
_FEW_SLOTS = 12
_WELL_KNOWN = 48
_PROOF_S = 3600


@dataclass(slots=True)
class Ceiling:
    """What a live meter can be believed to read."""

    greatest_kw: float | None = None
    doubting: bool = False
    doubted: tuple[float, float] | None = None
    """The last wild reading: when, and in kW."""
    believed: int = 0
    """How many readings it has believed, as far as that matters."""
    wild_since_s: float = 0.0

    def believes(self, time_s: float, size_kw: float) -> bool:
        """A site that has really grown goes on giving new readings: for an hour, if it is well known."""
        greatest_kw = size_kw if self.greatest_kw is None else self.greatest_kw
        if size_kw > _limit_kw(greatest_kw):
            if not self.doubting:
                self.wild_since_s = time_s
            is_new = self.doubting and self.doubted is not None and self.doubted[1] != size_kw
            if not is_new or (self.believed >= _WELL_KNOWN and time_s - self.wild_since_s < _PROOF_S):
                self.doubting, self.doubted = True, (time_s, size_kw)
                return False
            self.doubted = None
        self.greatest_kw, self.doubting = max(greatest_kw, size_kw), False
        self.believed = min(self.believed + 1, _WELL_KNOWN)
        return True


def wild_slots(load_kw: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The few slots of a file that dwarf all the others."""
    ranked_kw = np.sort(np.abs(load_kw[~np.isnan(load_kw)]))
    few = min(max(_FEW_SLOTS, len(ranked_kw) // 1000), len(ranked_kw) // 4)
    return np.abs(load_kw) > _limit_kw(ranked_kw[-1 - few] if len(ranked_kw) else 0.0)


def _limit_kw(greatest_kw: float) -> float:
    return max(_ALWAYS_BELIEVED_KW, _BEYOND_GREATEST * greatest_kw)
