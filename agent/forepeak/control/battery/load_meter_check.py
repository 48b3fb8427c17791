"""Catch a meter that sees the battery, though the settings say that it does not.

The loop then swings for good, each reading undoing the last setpoint. A hob that pulses looks just the same,
so after a run of swings the setpoint is held, and then stepped there and back, to see if the meter goes too.
"""

from math import copysign, inf

from forepeak.control.battery.move import Move
from forepeak.control.battery.response import Response

_SWINGS = 6
_STEPS = 2
_REST_S = 6 * 3600.0


class LoadMeterCheck:
    def __init__(self, response: Response) -> None:
        self._response = response
        self.held_kw: float | None = None
        """The setpoint, while it tests."""
        self._turn_kw = self._way = 0.0
        self._turned_s = self._rest_until_s = -inf
        self._swings = self._steps = 0
        self._move: Move | None = None

    def sent(self, now_s: float, power_kw: float) -> None:
        change_kw = power_kw - self._turn_kw
        if self.held_kw is not None or now_s < self._rest_until_s:
            return
        if change_kw * self._way > 0:
            self._turn_kw = power_kw
        elif abs(change_kw) >= 2 * self._response.clear_kw:
            is_soon = now_s - self._turned_s < self._response.settling_s(abs(change_kw))
            self._swings = self._swings + 1 if is_soon else 1
            if self._swings >= _SWINGS:
                self.begin(now_s, (power_kw + self._turn_kw) / 2)
            self._turn_kw, self._way, self._turned_s = power_kw, change_kw, now_s

    def begin(self, now_s: float, power_kw: float) -> None:
        self.held_kw, self._turned_s, self._move, self._swings, self._steps = power_kw, now_s, None, 0, 0

    def read(self, now_s: float, load_kw: float) -> bool | None:
        """Whether the meter sees the battery, once a test has ended."""
        held_kw, move, step_kw = self.held_kw, self._move, self._response.probe_kw
        if move is not None:
            move.read(now_s, load_kw)
        if held_kw is None or now_s - self._turned_s < self._response.settling_s(step_kw):
            return None
        if move is not None and (not move.has_arrived or self._steps == _STEPS):
            self.held_kw, self._move = None, None
            self._rest_until_s = -inf if move.has_arrived else now_s + _REST_S
            return move.has_arrived
        self.held_kw = held_kw - copysign(step_kw, held_kw) if move is None else move.from_kw
        self._move = Move(now_s, held_kw, self.held_kw, load_kw)
        self._turned_s, self._steps = now_s, self._steps + 1
        return None
