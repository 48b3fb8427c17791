"""Tell a meter that has frozen from one whose load is steady, by how long it has stood still before."""

from dataclasses import dataclass

from forepeak.timeline import DAY_S

_KNOWN_AFTER_CHANGES = 30
_BEYOND_LONGEST = 3
_MEMORY_HALF_LIFE_S = 60 * DAY_S


@dataclass(slots=True)
class Stillness:
    mark: int | None = None
    """A number that changes whenever any of the meter's values does."""
    changed_s: float = 0.0
    changes: int = 0
    longest_s: float = 0.0
    """That it has stood still in the last months."""
    frozen_since_s: float | None = None

    def note(self, time_s: float, mark: int, least_s: float, *, may_rest: bool) -> None:
        """`may_rest`: this value is no cause for doubt."""
        still_s = time_s - self.changed_s
        if mark == self.mark and not may_rest:
            is_long = still_s > max(least_s, _BEYOND_LONGEST * self.longest_s)
            self.frozen_since_s = self.changed_s if is_long and self.changes >= _KNOWN_AFTER_CHANGES else None
            return
        if mark != self.mark:
            # What was doubted may have been a freeze, so it is forgiven only a step at a time.
            lesson_s = min(still_s, max(least_s, _BEYOND_LONGEST * self.longest_s))
            self.longest_s *= 0.5 ** (min(still_s, DAY_S) / _MEMORY_HALF_LIFE_S)
            if self.mark is not None:
                self.longest_s = max(self.longest_s, lesson_s)
            self.changes = min(self.changes + 1, _KNOWN_AFTER_CHANGES)
        self.mark, self.changed_s, self.frozen_since_s = mark, time_s, None
