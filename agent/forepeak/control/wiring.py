"""Learn which phases a device is on, from the currents that change when it moves."""

from forepeak.control.moves import SeenMove
from forepeak.core.bounds.arbiter import Wiring

_SLACK = 0.2  # of the move
_AGREEING_MOVES = 2


class PhaseFinder:
    def __init__(self, volts: float) -> None:
        self._amps_per_kw = 1000 / volts
        self._phases: tuple[int, ...] = ()
        self._moves = 0

    def wiring(self, places: int, phases: int, *, has_currents: bool) -> Wiring:
        """For so many currents, and a device that is taken to share its power among so many phases."""
        if has_currents and self._moves >= _AGREEING_MOVES and max(self._phases) < places:
            # Two phases may be its own one, and an appliance that switched with it.
            per_kw = self._amps_per_kw / (3 if len(self._phases) == 3 else min(len(self._phases), phases))
            return Wiring(tuple(per_kw * (place in self._phases) for place in range(places)), is_known=True)
        return Wiring((self._amps_per_kw / phases,) * places, is_known=has_currents and places == 1)

    def take(self, move: SeenMove) -> None:
        """A move may have been missed just as a kettle of its size came on, so it takes two."""
        if move.amps is None or abs(move.meter_kw / move.size_kw - 1) > _SLACK:
            return
        shares = [amps / self._amps_per_kw / move.meter_kw for amps in move.amps]
        phases = tuple(place for place, share in enumerate(shares) if share > _SLACK)
        even = [(place in phases) / max(len(phases), 1) for place in range(len(shares))]
        if phases and all(abs(share - each) < _SLACK for share, each in zip(shares, even, strict=True)):
            self._moves = self._moves * (phases == self._phases) + 1
            self._phases = phases

    def forget(self) -> None:
        self._phases, self._moves = (), 0
