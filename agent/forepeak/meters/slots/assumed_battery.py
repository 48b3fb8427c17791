"""The battery's energy as the control loop believes it, entered in the ledger beside the meters'."""

from forepeak.meters.energy.ledger import Ledger

ASSUMED = "assumed"
"""The ledger's key for that energy. It covers the time in which the loop was following each reading."""
DOUBTED = "doubted"
"""Marks a slot in which the battery did otherwise, so that only its own reports can tell."""
UNKNOWN = "unknown"
"""Marks a slot in which not even those can be believed."""

_LIFE_S = 60


class AssumedBattery:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.power_kw = self._booked_s = self._expiry_s = 0.0
        self._is_followed = False

    def run(self, time_s: float, power_kw: float, *, followed: bool) -> None:
        """From now on. A power that is not `followed` reading by reading stands for the rest of its slot."""
        timeline = self._ledger.timeline
        if time_s < timeline.floor(self._booked_s):
            return  # The readings of that time are already in, so the battery cannot have followed it.
        self.book(time_s)
        self.power_kw, self._is_followed = power_kw, followed
        self._expiry_s = max(timeline.floor(time_s) + timeline.slot_s, time_s + _LIFE_S)

    def add(self, start_s: float, end_s: float, kwh: float) -> None:
        self._ledger.add(ASSUMED, start_s, end_s, kwh)

    def mark(self, key: str, start_s: float, end_s: float) -> None:
        self._ledger.add(key, start_s, end_s, 0.0)

    def book(self, time_s: float) -> None:
        end_s = min(time_s, self._expiry_s)
        if end_s > self._booked_s and (self.power_kw or self._is_followed):
            kwh = self.power_kw * (end_s - self._booked_s) / 3600
            self._ledger.add(ASSUMED, self._booked_s, end_s, kwh, covers=self._is_followed)
        self._booked_s = max(time_s, self._booked_s)

    def shift(self, by_s: float) -> None:
        self._booked_s, self._expiry_s = self._booked_s + by_s, self._expiry_s + by_s
