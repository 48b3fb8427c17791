"""The parameters of the adjusted error, as one value."""

from typing import NamedTuple


class Measure(NamedTuple):
    """The window and the penalties count slots. The defaults are the early-biased paper's, at half hours."""

    window: int | None = 3
    p: float = 4.0
    early: float = 0.05
    late: float = 0.1

    @classmethod
    def for_slots(
        cls,
        slot_minutes: float,
        window_minutes: int = 90,
        p: float = 4.0,
        early: float = 0.05,
        late: float = 0.1,
    ) -> "Measure":
        """From a window in minutes, rounded down to whole slots, and penalties for each half hour."""
        half_hours = slot_minutes / 30
        return cls(int(window_minutes // slot_minutes), p, early * half_hours, late * half_hours)
