"""Does the meter answer the battery's moves?

Every clear change of setpoint is a test, and an answered one times the plant. One that goes unanswered proves
nothing, since the load may have changed at the same moment. So it is followed by a probe: a move of our own
choosing, which the load cannot know of. Only a probe that fails as the move before it did gives a verdict.
"""

from enum import Enum, auto
from math import copysign, inf
from typing import NamedTuple

from forepeak.control.battery.idle_probe import IdleProbe
from forepeak.control.battery.move import Move
from forepeak.control.battery.regulator import Regulator
from forepeak.control.battery.response import Response

_SLOW_METER_S = 30.0  # between readings so far apart, the load changes too often for one miss to mean much
_DRIFT = 3.0  # clear changes: small steps that add up to this are tested too
_BRISK_METER_S = 5.0
_MOST_MISSES, _MOST_PROBES = 12, 4
_PROVEN_BY_ANSWERS = 10


class Sign(Enum):
    ANSWERED = auto()
    FLAT = auto()
    MIRRORED = auto()
    SHORT = auto()
    """The battery answers, but had been running at less than it was asked."""


class Verdict(NamedTuple):
    sign: Sign
    since_s: float
    """When the battery's power was last known."""
    asked_kw: float
    actual_kw: float = 0.0


class MeterCheck:
    def __init__(self, response: Response, regulator: Regulator, repeat_s: float) -> None:
        self._response, self._regulator, self._repeat_s = response, regulator, repeat_s
        self._step_kw, self.idle_probe = response.probe_kw, IdleProbe(response)
        self.move: Move | None = None
        self._probe_kw: float | None = None
        self._is_probe_out = False
        self._grid_kw = self._earlier_grid_kw = self._anchor_kw = self._missed_from_kw = 0.0
        self._known_s = -inf
        self._misses = self._failed_probes = self._answers = 0
        self._evidence: Sign | None = None
        self._is_test_due = False

    @property
    def is_busy(self) -> bool:
        """Whether it is in doubt, so that the setpoint may be its own."""
        return self._misses > 0 or self.is_probing

    @property
    def is_probing(self) -> bool:
        return self._probe_kw is not None or self._is_test_due

    @property
    def unleft_kw(self) -> float | None:
        """A power that the meter has not shown the battery to leave, though it was told to."""
        move = self.move
        is_open = move is not None and not move.is_answered
        return self._missed_from_kw if self._misses else move.from_kw if move and is_open else None

    def resume(self, now_s: float, grid_kw: float, evidence: Sign | None) -> None:
        """With the `evidence` of an earlier fault, nothing is followed until a probe has passed."""
        self.move, self._probe_kw, self._is_probe_out, self._misses = None, None, False, 0
        self._anchor_kw, self._known_s = self._regulator.sent_kw, now_s
        self._grid_kw = self._earlier_grid_kw = grid_kw
        self._evidence, self._is_test_due = evidence, evidence is not None

    def allowed_kw(self, now_s: float, wanted_kw: float, range_kw: tuple[float, float]) -> float:
        """No test takes the battery outside `range_kw`, and a probe that it no longer holds is given up."""
        low_kw, high_kw = range_kw
        slack_kw = self._response.clear_kw / 4
        if self._probe_kw is not None and not low_kw - slack_kw <= self._probe_kw <= high_kw + slack_kw:
            self.move, self._probe_kw, self._is_probe_out = None, None, False
        return min(max(self._tested_kw(now_s, wanted_kw, range_kw), low_kw), high_kw)

    def _tested_kw(self, now_s: float, wanted_kw: float, range_kw: tuple[float, float]) -> float:
        move, sent_kw = self.move, self._regulator.sent_kw
        if self._probe_kw is None and move is None and self._wants_probe(wanted_kw):
            is_still = self._regulator.is_at_rest(now_s) and now_s - self._known_s >= self._response.delay_s
            if not is_still and (self._is_test_due or self._evidence is None):
                return 0.0 if self._is_test_due else sent_kw
            self._probe_kw = self._choose_probe(range_kw)
        if self._probe_kw is not None:
            return self._probe_kw
        if move is None or move.is_answered:
            return wanted_kw
        # With a wrong sign each reading asks for more, so a move goes only so far on trust.
        credit_kw = max(2 * move.first_kw, self._response.rated_kw / 2)
        return move.from_kw + move.sign * min(move.sign * (wanted_kw - move.from_kw), credit_kw)

    def sent(self, now_s: float, power_kw: float) -> None:
        """Call it before the regulator is told."""
        move, sent_kw, clear_kw = self.move, self._regulator.sent_kw, self._response.clear_kw
        if self._is_probe_out:
            return
        if move is not None and not move.is_answered and move.sign * (power_kw - move.to_kw) > clear_kw / 2:
            move.lengthen(now_s, power_kw)
            return
        self._is_probe_out = self._probe_kw is not None and abs(power_kw - self._probe_kw) < clear_kw / 4
        if self._is_probe_out or abs(power_kw - (sent_kw if move is None else move.to_kw)) >= clear_kw:
            if move is not None and move.is_answered:
                self._trust(now_s)
                self.idle_probe.note_answer(move)
            self._anchor_kw, self.move = (
                power_kw,
                self._begin(now_s, power_kw) if power_kw != sent_kw else None,
            )

    def read(self, now_s: float, grid_kw: float) -> Verdict | None:
        """A verdict other than `ANSWERED` or `FLAT` comes only from a probe; see `is_busy`."""
        self._earlier_grid_kw, self._grid_kw = self._grid_kw, grid_kw
        move = self.move
        if self.idle_probe.read(now_s, grid_kw):
            self.resume(now_s, grid_kw, None)
            return Verdict(Sign.FLAT, -inf, 0.0)
        if move is None:
            return None
        move.read(now_s, grid_kw)
        if not self._is_over(now_s, move):
            return None
        was_probe, self.move, self._probe_kw, self._is_probe_out = self._is_probe_out, None, None, False
        self._anchor_kw = move.to_kw
        crossed = was_probe and self._evidence is not None and move.from_kw * move.to_kw <= 0
        if move.is_answered_in_full or (move.is_answered and not crossed):
            if timing_s := move.timing_s():
                self._response.learn(move.progress_kw, *timing_s)
            self._trust(now_s)
            self._answers += 1
            self.idle_probe.note_answer(move)
            reached_kw = move.from_kw + move.sign * min(move.answer_kw, move.size_kw)
            return Verdict(Sign.ANSWERED, now_s, move.to_kw, reached_kw)
        self._response.doubt()
        self._missed_from_kw = self._missed_from_kw if self._misses else move.from_kw
        return self._judge_probe(now_s, move) if crossed else self._note_miss(move)

    def explain(self, now_s: float) -> None:
        """The last miss has been accounted for."""
        self._trust(now_s)

    def _begin(self, now_s: float, power_kw: float) -> Move:
        regulator = self._regulator
        change_kw = power_kw - regulator.sent_kw
        low_kw, high_kw = regulator.span_kw(now_s)
        coming_kw = high_kw - regulator.sent_kw if change_kw > 0 else regulator.sent_kw - low_kw
        against_kw = copysign(1.0, change_kw) * (self._earlier_grid_kw - self._grid_kw)
        is_unmasked = max(coming_kw, against_kw) < abs(change_kw) / 4
        return Move(
            now_s, regulator.sent_kw, power_kw, self._grid_kw, is_unmasked, regulator.is_at_rest(now_s)
        )

    def _is_over(self, now_s: float, move: Move) -> bool:
        if self._is_probe_out and self._evidence is not None and not move.has_arrived:
            is_heard = now_s - move.started_s >= min(
                self._response.delay_s + self._repeat_s, self._response.cautious_delay_s
            )
            return is_heard and move.has_stalled(now_s, self._response)
        return move.is_over(now_s, self._response, self._repeat_s)

    def _wants_probe(self, wanted_kw: float) -> bool:
        sent_kw, clear_kw = self._regulator.sent_kw, self._response.clear_kw
        if self._is_test_due or self._misses >= (4 if self._response.period_s > _SLOW_METER_S else 2):
            return True
        if abs(wanted_kw - sent_kw) >= clear_kw:  # that move will do as a test
            return False
        return self._misses > 0 or abs(sent_kw - self._anchor_kw) > _DRIFT * clear_kw

    def _choose_probe(self, range_kw: tuple[float, float]) -> float | None:
        """A small step towards idle. With evidence of a fault, a step just past idle, which also measures."""
        sent_kw, step_kw = self._regulator.sent_kw, self._step_kw
        away = -copysign(1.0, sent_kw) if sent_kw else 1.0
        wishes_kw = (away * step_kw if self._evidence else sent_kw + away * step_kw, -away * step_kw)
        for wish_kw in wishes_kw:
            probe_kw = min(max(wish_kw, range_kw[0]), range_kw[1])
            if abs(probe_kw - sent_kw) >= self._response.clear_kw:
                return probe_kw
        self._misses, self._anchor_kw = 0, sent_kw  # the battery has no room to move, so nothing can be told
        return 0.0 if self._is_test_due and sent_kw else None

    def _note_miss(self, move: Move) -> Verdict | None:
        sign = Sign.MIRRORED if move.is_mirrored else Sign.FLAT if move.is_flat else None
        self._misses += 2 if sign is Sign.MIRRORED or (sign and move.is_unmasked) else 1
        self._evidence = sign or self._evidence
        if self._misses >= _MOST_MISSES:
            return self._conclude(Verdict(Sign.FLAT, self._known_s, move.to_kw))
        return Verdict(Sign.FLAT, self._known_s, move.to_kw, move.from_kw) if sign is Sign.FLAT else None

    def _judge_probe(self, now_s: float, move: Move) -> Verdict | None:
        if abs(move.progress_kw) < self._response.clear_kw:
            sign = Sign.FLAT
        elif move.progress_kw < 0:
            sign = Sign.MIRRORED
        else:
            sign = Sign.SHORT
        actual_kw = move.to_kw - move.sign * move.progress_kw
        # A battery that cuts out looks at first as if it had gone the wrong way.
        has_cut_out = sign is not Sign.MIRRORED and abs(actual_kw) < self._response.clear_kw
        fits = has_cut_out or (sign is Sign.MIRRORED) == (self._evidence is Sign.MIRRORED)
        is_steady = abs(self._grid_kw - self._earlier_grid_kw) < self._response.clear_kw
        self._failed_probes += 1
        is_plain = fits and (is_steady or self._response.period_s > _BRISK_METER_S)
        # A passing cloud is likelier than a sign that has changed, and a probe cut short is easily hidden.
        is_surprising = sign is Sign.MIRRORED and (
            self._answers >= _PROVEN_BY_ANSWERS or self.idle_probe.has_doubts
        )
        if is_surprising or move.size_kw < 0.95 * self._step_kw:
            is_plain &= self._failed_probes > 1
        if is_plain or self._failed_probes >= _MOST_PROBES:
            return self._conclude(Verdict(sign, self._known_s, move.from_kw, actual_kw))
        self._misses = 2 if sign is Sign.MIRRORED else 1
        self._evidence = Sign.FLAT if sign is Sign.SHORT else sign
        return None

    def _conclude(self, verdict: Verdict) -> Verdict:
        self._answers *= verdict.sign is not Sign.MIRRORED
        self._misses, self._failed_probes, self._evidence, self._is_test_due = 0, 0, None, False
        return verdict

    def _trust(self, now_s: float) -> None:
        self._misses, self._failed_probes, self._evidence, self._is_test_due = 0, 0, None, False
        self._known_s = now_s
