"""What a battery may still be doing after its release. Readings lag a release, and reports lag further.

At the start, an earlier daemon is taken to have just released it from a full discharge. `steady_s` is the
time on a clock that never jumps.
"""

from math import inf

from forepeak.control.battery.feedback import Feedback
from forepeak.control.headroom import Span

_SETTLING_S = 15.0
_REPORTED_S = 120.0  # by then, reports are from after the release


class Aftermath:
    def __init__(self, feedback: Feedback, steady_s: float, discharge_kw: float) -> None:
        self._feedback, self._released_s, self._given_kw = feedback, steady_s, discharge_kw
        self._charged_s, self._charged_kw = -inf, 0.0
        """The most that it has lately reported charging at by itself, which it may not have been."""
        self._left_at_kw: list[float] | None = None
        """Powers at which it may have stuck. None until one is known."""

    def note_release(self, now_s: float, steady_s: float, span: Span, setpoint_kw: float) -> None:
        self._released_s, self._given_kw = steady_s, max(-span.low_kw, 0.0)
        self._left_at_kw = [setpoint_kw, *self._feedback.possible_kw(now_s)]

    def watch(self, now_s: float, steady_s: float) -> None:
        """Call it in each step for which the battery is released."""
        feedback = self._feedback
        if (charging_kw := feedback.reported_kw(now_s) or 0.0) >= self._doubted_kw(steady_s):
            self._charged_s, self._charged_kw = steady_s, charging_kw
        if (reported_kw := feedback.claimed_kw(now_s)) is None:
            return
        is_reported = steady_s - self._released_s >= _REPORTED_S
        if self._left_at_kw is None:  # an earlier daemon may have left it so, or its own control run it so
            self._left_at_kw = [] if is_reported else [reported_kw]
        elif is_reported:
            self._left_at_kw = [kw for kw in self._left_at_kw if feedback.runs_at(now_s, kw)]

    def is_stuck(self, now_s: float) -> bool:
        """Whether its reports go on showing a power that it was left at."""
        return any(self._feedback.runs_at(now_s, kw) for kw in self._left_at_kw or ())

    def hidden_kw(self, steady_s: float, span: Span) -> float:
        """Load that a reading may lack: behind a discharge that has ended, or a charge that may have."""
        is_settling = steady_s - self._released_s < _SETTLING_S
        return max((span.high_kw + self._given_kw) * is_settling, self._doubted_kw(steady_s))

    def _doubted_kw(self, steady_s: float) -> float:
        return self._charged_kw * (steady_s - self._charged_s < _SETTLING_S)
