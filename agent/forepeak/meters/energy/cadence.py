"""Learn how often a meter usually reports, to tell a gap from its ordinary silence."""

from dataclasses import dataclass, field
from statistics import median_low

SLOWEST_S = 4 * 3600 + 600
"""Energy spread over more than this says nothing of the day's shape, however usual that is."""

_BRISK_S, _BRISK_RUN_S = 120, 10
_SHORTEST_GAP_S = 360
_UNKNOWN_S = 3600
_REMEMBERED = 5


@dataclass(slots=True)
class Cadence:
    """Long waits are usual once they fill a good part of the time, whatever bursts come between them."""

    brisk_s: float = 0.0
    """The longest of the recent short waits."""
    long_s: list[float] = field(default_factory=list)
    """The last few long waits."""
    between_s: list[float] = field(default_factory=list)
    """The time spent in short waits before each of those."""
    since_long_s: float = 0.0
    was_away: bool = False
    """We were not listening, or our clock has leapt, so the wait that is running is not the meter's own."""

    def note(self, wait_s: float) -> None:
        if self.was_away:
            self.was_away = False
        elif wait_s <= _BRISK_S:
            self.brisk_s = max(wait_s, 0.95 * self.brisk_s)
            self.since_long_s += wait_s
        elif wait_s <= SLOWEST_S:
            self.long_s = [*self.long_s, round(wait_s)][-_REMEMBERED:]
            self.between_s = [*self.between_s, round(self.since_long_s)][-_REMEMBERED:]
            self.since_long_s = 0.0

    @property
    def usual_s(self) -> float | None:
        """None until there is something to go by."""
        brisk_total_s = self.since_long_s + sum(self.between_s)
        if self.long_s:
            # A few outages are not a habit, unless the meter has never been any quicker.
            habit = len(self.long_s) >= 3 and brisk_total_s <= 3 * sum(self.long_s)
            if habit or brisk_total_s < 5 * len(self.long_s):
                return median_low(self.long_s)
        return self.brisk_s if brisk_total_s >= 5 else None

    @property
    def period_s(self) -> float:
        """Between readings at present. Outages may pass for a habit, but do not make a brisk meter slow."""
        usual_s, run_s = self.usual_s or 0.0, max([self.since_long_s, *self.between_s[-1:]])
        return self.brisk_s if usual_s > _SHORTEST_GAP_S and run_s >= _BRISK_RUN_S else usual_s

    @property
    def gap_s(self) -> float:
        """A longer silence is a gap."""
        usual_s = self.usual_s or _UNKNOWN_S
        return max(_SHORTEST_GAP_S, min(2.5 * usual_s, usual_s + 600))

    def is_gap(self, wait_s: float, *, interrupted: bool = False) -> bool:
        """After the device has said that it has no value, less silence makes a gap."""
        if wait_s <= _SHORTEST_GAP_S:
            return False
        return wait_s > (1.1 * (self.usual_s or 0) if interrupted else self.gap_s)

    @property
    def stale_s(self) -> float:
        """A longer silence makes the last reading too old to steer by."""
        return min(self.gap_s, max(60.0, 5 * (self.usual_s or _UNKNOWN_S)))
