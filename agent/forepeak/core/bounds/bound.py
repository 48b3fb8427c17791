"""One restriction on what a site's devices may do."""

from enum import IntEnum
from math import inf
from typing import Literal, NamedTuple

from forepeak.messages import Decider


class Rank(IntEnum):
    """Where two bounds cannot both be kept, the lower number wins. A deadline and the plan come after all."""

    ABILITY = 0
    LIMIT = 1
    RESERVE = 2
    OWNER = 3


Target = Literal["grid", "phase", "devices", "battery", "charge"]
"""The grid's power, in kW; the current on each phase, in A; what the battery and the flexible loads draw from
the grid together, in kW; the battery's power, in kW; its charge, in kWh."""

LIMIT_SOURCES: frozenset[Decider] = frozenset(
    {"fuse", "import_limit", "export_limit", "lowered_limit", "network"}
)

_PREPARING_SHARE = 0.9  # of the charging power, since a battery slows as it fills


class Bound(NamedTuple):
    source: Decider
    rank: Rank
    target: Target
    low: float = -inf
    high: float = inf
    from_s: float = -inf
    until_s: float = inf
    only_restrains: bool = False
    """It may stop the battery, but never makes it run."""
    is_prepared: bool = False
    """A charge that must be there at `from_s`, instead of being sought from then on."""

    def holds(self, time_s: float) -> bool:
        return self.from_s <= time_s < self.until_s

    def low_by(self, time_s: float, storing_kw: float) -> float:
        """The least charge at this time from which a prepared bound can still be met."""
        return self.low - _PREPARING_SHARE * storing_kw * max(self.from_s - time_s, 0.0) / 3600
