"""Find a battery that ignores its orders behind a busy load.

Such a load answers most moves by chance, and swamps a small probe. But the orders to a deaf battery wind up
towards its full power. So if they stand there while no answer has been exact, it is told to idle a moment.
That is a large move, which the load cannot know of. Each one adds to the odds, until they are clear.
"""

from math import inf

from forepeak.control.battery.move import Move
from forepeak.control.battery.response import Response

_EXACT_SHARE = 0.1  # of a move
_LOOSE_ANSWERS, _MOST_LOOSE_ANSWERS = 2, 6
_REMEMBERED_ANSWERS, _CHANCE_SHARE = 8, 0.3  # so many of them may be exact by chance
_BRISK_METER_S = 5.0  # a slower one's answers are seldom exact, and each probe would cost too much
_WOUND_UP_SHARE = 0.7  # of its power
_DEAF_ODDS, _SOUND_ODDS, _MOST_ODDS = 5.0, -1.0, 2.5  # as logarithms


class IdleProbe:
    def __init__(self, response: Response) -> None:
        self._response = response
        self._move: Move | None = None
        self._loose_answers, self._odds, self._variance = 0, 0.0, 0.0
        self._grid_kw, self._wound_up_s, self._exact_share = 0.0, inf, 0.0

    @property
    def is_running(self) -> bool:
        return self._move is not None

    @property
    def has_doubts(self) -> bool:
        """Whether the meter's latest answers may have been the load's."""
        is_noisy = self._loose_answers > 0 or self._variance > (4 * self._response.clear_kw) ** 2
        return is_noisy and self._response.period_s <= _BRISK_METER_S

    def note_answer(self, move: Move) -> None:
        error_kw = move.progress_kw - move.size_kw
        self._variance += (error_kw**2 - self._variance) / 4
        is_exact = abs(error_kw) < _EXACT_SHARE * move.size_kw + self._response.clear_kw / 4
        self._exact_share += (is_exact - self._exact_share) / _REMEMBERED_ANSWERS
        if is_exact:
            self._loose_answers = max(self._loose_answers - 1, 0)
        elif max(error_kw, move.answer_kw - move.progress_kw) > self._response.clear_kw:
            self._loose_answers = min(self._loose_answers + 1, _MOST_LOOSE_ANSWERS)

    def consider(self, now_s: float, sent_kw: float, *, may_idle: bool) -> None:
        """Before each order. While it `is_running`, the battery is to idle."""
        response = self._response
        is_wound_up = abs(sent_kw) >= _WOUND_UP_SHARE * response.rated_kw
        self._wound_up_s = min(self._wound_up_s, now_s) if is_wound_up else inf
        is_due = self._loose_answers >= _LOOSE_ANSWERS and now_s - self._wound_up_s >= response.delay_s
        is_due &= self._exact_share < _CHANCE_SHARE and response.period_s <= _BRISK_METER_S
        if not may_idle:
            self._move = None
        elif is_due and self._move is None:
            self._move = Move(now_s, sent_kw, 0.0, self._grid_kw)

    def read(self, now_s: float, grid_kw: float) -> bool:
        """Says whether the battery has now been found deaf."""
        self._grid_kw, move = grid_kw, self._move
        if move is None:
            return False
        move.read(now_s, grid_kw)
        if not move.has_arrived and now_s - move.started_s < self._response.settling_s(move.size_kw):
            return False
        variance = max(self._variance, (move.size_kw / 4) ** 2)
        odds = move.size_kw * (move.size_kw / 2 - move.progress_kw) / variance
        self._move, self._odds = None, self._odds + min(max(odds, -_MOST_ODDS), _MOST_ODDS)
        is_deaf = self._odds >= _DEAF_ODDS
        if self._odds <= _SOUND_ODDS:
            self._loose_answers, self._exact_share = 0, 1.0
        self._odds *= _SOUND_ODDS < self._odds < _DEAF_ODDS
        return is_deaf
