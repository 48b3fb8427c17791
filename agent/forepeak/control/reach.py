"""The most that the battery has been found to take or give, for as long as that seems to hold.

Asking for more would wind the loop up, and book energy that never flowed.
"""

from dataclasses import dataclass

FULL_PERCENT, EMPTY_PERCENT = 80.0, 25.0
"""Beyond these, many batteries taper or stop by design."""

_FIRST_WAIT_S, _LONGEST_WAIT_S = 120.0, 3600.0
_RECOVERED_PERCENT = 3.0
_WEAK_SHARE = 0.85
_WEAKNESS_SHOWN_S = 3 * 3600.0


@dataclass
class Reach:
    """One direction. Powers are positive."""

    sign: float
    rated_kw: float
    found_kw: float | None = None
    found_percent: float = 0.0
    found_s: float = 0.0
    _wait_s: float = _FIRST_WAIT_S

    def is_near_its_end(self, percent: float) -> bool:
        return percent >= FULL_PERCENT if self.sign > 0 else percent <= EMPTY_PERCENT

    def find(self, now_s: float, power_kw: float, percent: float) -> None:
        self._wait_s = _FIRST_WAIT_S if self.found_kw is None else min(2 * self._wait_s, _LONGEST_WAIT_S)
        self.found_kw, self.found_percent, self.found_s = max(power_kw, 0.0), percent, now_s

    def note_power(self, power_kw: float, margin_kw: float) -> None:
        """The battery has been seen at this power."""
        if self.found_kw is not None and power_kw > self.found_kw + margin_kw:
            self.found_kw = None

    def note_charge(self, percent: float) -> None:
        has_backed_off = self.sign * (self.found_percent - percent) > _RECOVERED_PERCENT
        if has_backed_off and self.is_near_its_end(self.found_percent):
            self.found_kw = None

    def allowed_kw(self, now_s: float) -> float:
        """Now and then it is asked for more again, less often each time."""
        is_due = now_s >= self.found_s + self._wait_s
        return self.rated_kw if self.found_kw is None or is_due else self.found_kw

    @property
    def believed_kw(self) -> float:
        return self.rated_kw if self.found_kw is None else self.found_kw

    def is_weak(self, now_s: float) -> bool:
        return (
            self.believed_kw < _WEAK_SHARE * self.rated_kw
            and not self.is_near_its_end(self.found_percent)
            and now_s - self.found_s < _WEAKNESS_SHOWN_S
        )
