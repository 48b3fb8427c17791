"""Whether the site's meter can be believed: it may be late, wild, frozen, or blind to a device."""

from enum import Enum, auto
from math import inf, log

from forepeak.control.moves import FLAT_SHARE, SeenMove
from forepeak.live import Sample
from forepeak.problems import Problem

_FRESH_S, _FRESH_PERIODS = 10.0, 2.5
_BURST_S = 0.5  # the parts of one reading may come as several messages
_WILD_S = 5.0
_FROZEN_S = 60.0
_QUIET_S = 30.0
_BLIND_S = 900.0
_BRISK_S = 5.0  # a slower meter may miss a move that something else soon cancels
_NEAR_ZERO_KW = 0.3  # where a diverter, or a battery that forepeak does not know of, may be holding it
_JITTER_KW, _REMEMBERED_SAMPLES = 0.1, 30
_LEAST_JITTER_SHARE = 0.3
_UNLIKELY = log(1e-3)


class Trust(Enum):
    FRESH = auto()
    UNPROVEN = auto()
    """Fresh, but it has not been seen to move lately. A device takes one small step, to see if it does."""
    LATE = auto()
    """Nothing is raised."""
    NONE = auto()


class MeterTrust:
    """Times are those of a clock that never jumps."""

    def __init__(self) -> None:
        self._power_kw: float | None = None
        self._read_s = self._changed_s = self._blind_s = -inf
        self._wild_since_s, self._wild_kw = inf, 0.0
        self._period_s = self._wait_s = 0.0
        self._repeats, self._change_kw, self._jitter_share = 0, 0.0, 0.0
        self._frozen_beside: str | None = None
        self._blind_to = ""

    def read(self, now_s: float, sample: Sample, plausible_kw: float) -> bool:
        """Says whether the sample may be used."""
        if abs(sample.power_kw) > plausible_kw:
            self._wild_since_s, self._wild_kw = min(self._wild_since_s, now_s), sample.power_kw
            return False
        was_late = self._is_late(now_s)
        if inf > now_s - self._read_s > _BURST_S:
            # The shorter of the last two waits, so that one silence does not excuse the next.
            self._period_s = min(sample.period_s, now_s - self._read_s, self._wait_s)
            self._wait_s = now_s - self._read_s
        self._wild_since_s, self._read_s = inf, now_s
        if sample.power_kw == self._power_kw:
            self._repeats += 1
            return True
        change_kw = 0.0 if self._power_kw is None else sample.power_kw - self._power_kw
        is_jitter = -(_JITTER_KW**2) < change_kw * self._change_kw < 0 and abs(change_kw) < _JITTER_KW
        # A run of repeats counts only once it ends, or a meter that has frozen would teach us to expect it.
        kept = (1 - 1 / _REMEMBERED_SAMPLES) ** (self._repeats + 1)
        self._jitter_share, self._change_kw = (
            kept * self._jitter_share + is_jitter / _REMEMBERED_SAMPLES,
            change_kw,
        )
        # It may have frozen at some moment of a gap, so after one it must change once more.
        is_first = self._power_kw is None or (was_late and self._changed_s > -inf)
        self._changed_s = -inf if is_first else now_s
        self._power_kw, self._repeats, self._frozen_beside = sample.power_kw, 0, None
        return True

    def take(self, now_s: float, move: SeenMove, name: str, *, may_be_hidden: bool) -> None:
        """A move that the device itself has reported. A battery with its own control may hide one."""
        is_flat = move.swing_kw < FLAT_SHARE * abs(move.size_kw)
        if not is_flat:
            self._blind_s = -inf
        elif not move.swing_kw and abs(move.level_kw) > _NEAR_ZERO_KW * may_be_hidden:
            self._frozen_beside = name
        elif self._period_s <= _BRISK_S and abs(move.level_kw) > _NEAR_ZERO_KW and not may_be_hidden:
            self._blind_s, self._blind_to = now_s, name

    def level(self, now_s: float, *, reports_changes_only: bool) -> Trust:
        if self.problem(now_s) is not None:
            return Trust.NONE
        is_late = self._is_late(now_s) and not reports_changes_only
        if is_late or self._wild_since_s < inf or self._repeats_too_long:
            return Trust.LATE
        is_quiet = now_s - self._changed_s > max(_QUIET_S, _FRESH_PERIODS * self._period_s)
        return Trust.UNPROVEN if is_quiet or self._blind_s > -inf else Trust.FRESH

    def problem(self, now_s: float) -> Problem | None:
        if now_s - self._wild_since_s > _WILD_S:
            sentence = (
                f"The meter reads {self._wild_kw:,.0f} kW, far beyond the limits. Check it, and its unit."
            )
            return Problem("meter.wild", "meter", sentence)
        if self._frozen_beside or (self._repeats_too_long and self._read_s - self._changed_s > _FROZEN_S):
            beside = f" though {self._frozen_beside} has moved," if self._frozen_beside else ""
            sentence = (
                f"The meter does not answer: it repeats {self._power_kw:.3f} kW,{beside} and so seems to be "
                "frozen. Restart it, or whatever publishes it."
            )
            return Problem("meter.frozen", "meter", sentence)
        if now_s - self._blind_s < _BLIND_S:
            sentence = (
                f"The meter does not answer the moves of {self._blind_to}. It must measure the charger too."
            )
            return Problem("meter.blind", "meter", sentence)
        return None

    def _is_late(self, now_s: float) -> bool:
        return now_s - self._read_s > max(_FRESH_S, _FRESH_PERIODS * self._period_s)

    @property
    def _repeats_too_long(self) -> bool:
        """For a meter whose readings have lately gone a little up and down, as most do."""
        share = min(self._jitter_share, 0.9)
        return share >= _LEAST_JITTER_SHARE and self._repeats * log(1 - share) < _UNLIKELY
