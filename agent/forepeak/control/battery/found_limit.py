"""The most that the battery has been found to take or give, for as long as that seems to hold.

Asking for more would wind the loop up, and book energy that never flowed.
"""

from dataclasses import dataclass

FULL_PERCENT, EMPTY_PERCENT = 80.0, 25.0
"""Beyond these, many batteries taper or stop by design."""

_FIRST_WAIT_S, _LONGEST_WAIT_S = 120.0, 3600.0
_NEAR_PERCENT = 0.5
_WEAK_SHARE = 0.85
_WEAKNESS_SHOWN_S = 3 * 3600.0


@dataclass
class FoundLimit:
    """One direction. Powers are positive."""

    sign: float
    rated_kw: float
    found_kw: float | None = None
    found_percent: float = 0.0
    found_s: float = 0.0
    _wait_s: float = _FIRST_WAIT_S
    _is_away: bool = False

    def is_near_its_end(self, percent: float) -> bool:
        return percent >= FULL_PERCENT if self.sign > 0 else percent <= EMPTY_PERCENT

    def find(self, now_s: float, power_kw: float, percent: float) -> None:
        self._wait_s = _FIRST_WAIT_S if self.found_kw is None else min(2 * self._wait_s, _LONGEST_WAIT_S)
        self.found_kw, self.found_percent, self.found_s = max(power_kw, 0.0), percent, now_s
        self._is_away = False

    def note_power(self, power_kw: float, margin_kw: float) -> None:
        """The battery has been seen at this power."""
        if power_kw > self.believed_kw + margin_kw:
            self.found_kw = None

    def note_charge(self, now_s: float, percent: float) -> None:
        """What was found near the end of the charge holds only there, and is remembered for next time."""
        is_short_of_it = self.sign * (self.found_percent - percent) > _NEAR_PERCENT
        self._is_away = is_short_of_it and self.is_near_its_end(self.found_percent)
        if self._is_away:
            self.found_s = now_s

    def allowed_kw(self, now_s: float) -> float:
        """Now and then it is asked for more again, less often each time."""
        wait_s = _LONGEST_WAIT_S if self.is_near_its_end(self.found_percent) else self._wait_s
        return self.rated_kw if now_s >= self.found_s + wait_s else self.believed_kw

    @property
    def believed_kw(self) -> float:
        return self.rated_kw if self.found_kw is None or self._is_away else self.found_kw

    def is_weak(self, now_s: float) -> bool:
        return (
            self.believed_kw < _WEAK_SHARE * self.rated_kw
            and not self.is_near_its_end(self.found_percent)
            and now_s - self.found_s < _WEAKNESS_SHOWN_S
        )
