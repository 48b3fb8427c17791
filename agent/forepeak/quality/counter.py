"""Follow one energy counter through resets, roll-overs, passing zeros, dips and spikes."""

from dataclasses import dataclass
from typing import NamedTuple

# A rise is believed at once up to this power, or up to some times the most that this counter has shown.
_ORDINARY_KW = 50.0
_BEYOND_PEAK = 10.0
_COARSEST_STEP_KWH = 1.001
# A counter that stands higher than this is a lifetime total, which seldom really returns to zero.
_DAILY_KWH = 200.0
_LIFETIME_PATIENCE_S = 6 * 3600
_DIP_PATIENCE_S = 900
_FROZEN_S = 1800
_WRAPS_KWH = sorted([10.0**digits for digits in range(3, 10)] + [2**bits / 1000 for bits in (16, 24, 31, 32)])


class Rise(NamedTuple):
    """Energy that flowed from `start_s` until the reading that gave it."""

    start_s: float
    kwh: float
    """Negative where it takes back a spike that was believed."""
    timed: bool = True
    """False if the energy is real but may have flowed before `start_s`."""
    whole: bool = True
    """False if the counter jumped, so that some energy is unknown."""


class Mark(NamedTuple):
    time_s: float
    kwh: float


@dataclass(slots=True)
class Counter:
    """A reading that does not follow from the last is held as a suspect until later ones explain it."""

    last: Mark
    changed_s: float
    peak_kw: float = 0.0
    step_kwh: float | None = None
    """The smallest rise seen, which bounds the counter's resolution."""
    suspect: Mark | None = None
    suspect_s: float = 0.0
    """When a reading last agreed with the suspect."""
    before: Mark | None = None
    """The reading before the last rise."""
    former: Mark | None = None
    """Where the counter stood before it jumped, in case it goes back there."""
    since_former_kwh: float = 0.0

    @classmethod
    def starting(cls, time_s: float, kwh: float) -> "Counter":
        return cls(Mark(time_s, kwh), time_s)

    def read(self, time_s: float, kwh: float) -> Rise | None:
        """Take the next reading in time order. None while it is in doubt."""
        mark, last = Mark(time_s, kwh), self.last
        if self.former is not None and self._returns_to(self.former, mark):
            rise = Rise(last.time_s, kwh - self.former.kwh - self.since_former_kwh, timed=False)
            self.former = None
            return self._move(mark, rise)
        if self._follows(last, mark):
            return self._accept(mark, Rise(last.time_s, kwh - last.kwh, timed=not self._catches_up(mark)))
        if self.suspect is None or not self._agrees(self.suspect, mark):
            self.suspect, self.suspect_s = mark, time_s
            return None
        self.suspect_s = time_s
        return self._explain(self.suspect, mark)

    def _follows(self, earlier: Mark, later: Mark, seen_kw: float = 0.0) -> bool:
        most_kw = max(_ORDINARY_KW, _BEYOND_PEAK * max(self.peak_kw, seen_kw))
        step_kwh = max(_COARSEST_STEP_KWH, self.step_kwh or 0.0)
        return 0 <= later.kwh - earlier.kwh <= most_kw * (later.time_s - earlier.time_s) / 3600 + step_kwh

    def _returns_to(self, former: Mark, mark: Mark) -> bool:
        """A small counter could also have got there from zero, but only at a pace that it has never shown."""
        if not self._follows(former, mark):
            return False
        leaps_back = self.last.kwh == 0 and mark.kwh < 2 * former.kwh and self._outruns_itself(mark)
        return leaps_back or not self._follows(self.last, mark)

    def _catches_up(self, mark: Mark) -> bool:
        """A counter that stood still for long, and then outran itself, was frozen."""
        return (
            self.last.time_s - self.changed_s >= _FROZEN_S and self.peak_kw > 0 and self._outruns_itself(mark)
        )

    def _outruns_itself(self, mark: Mark) -> bool:
        beyond_tick = Mark(mark.time_s, mark.kwh - (self.step_kwh or 0.0))
        return _rate_kw(self.last, beyond_tick) > max(2 * self.peak_kw, _ORDINARY_KW / 10)

    def _agrees(self, suspect: Mark, mark: Mark) -> bool:
        """Two steep rises in a row are a large site, not two glitches."""
        return self._follows(suspect, mark, seen_kw=_rate_kw(self.last, suspect))

    def _explain(self, suspect: Mark, mark: Mark) -> Rise | None:
        """A second reading agrees with the suspect. In turn: a steep rise, a spike, a reset, a fall."""
        last, moved_kwh = self.last, mark.kwh - suspect.kwh
        waited_s = mark.time_s - suspect.time_s
        if suspect.kwh > last.kwh:
            if self._follows(last, suspect, seen_kw=_rate_kw(suspect, mark)):
                return self._accept(mark, Rise(last.time_s, mark.kwh - last.kwh))
            if last.kwh > 0 and self._follows(Mark(self.changed_s, last.kwh), suspect):
                return self._accept(mark, Rise(last.time_s, mark.kwh - last.kwh, timed=False))
            if moved_kwh == 0 and waited_s < _DIP_PATIENCE_S:
                return None
        elif self.before is not None and self.before.kwh > 0 and self._follows(self.before, suspect):
            return self._move(mark, Rise(self.before.time_s, mark.kwh - last.kwh))
        elif suspect.kwh < last.kwh / 2:
            wrap_kwh = self._to_wrap_kwh(suspect)
            if not (moved_kwh or wrap_kwh) and last.kwh > _DAILY_KWH and waited_s < _LIFETIME_PATIENCE_S:
                return None
            if self._follows(Mark(last.time_s, 0.0), suspect):
                return self._jump(mark, Rise(last.time_s, wrap_kwh + mark.kwh))
        elif waited_s < _DIP_PATIENCE_S:
            return None
        return self._jump(mark, Rise(last.time_s, moved_kwh, whole=False))

    def _to_wrap_kwh(self, after: Mark) -> float:
        """What was left to count if the counter rolled over; nothing if it was reset."""
        wrap_kwh = next((wrap for wrap in _WRAPS_KWH if wrap > self.last.kwh), 0.0)
        left_kwh = wrap_kwh - self.last.kwh
        hours = (after.time_s - self.last.time_s) / 3600
        near_kwh = 2 * (self.peak_kw or _ORDINARY_KW) * hours + (self.step_kwh or 0.0)
        return left_kwh if 0 < left_kwh <= min(near_kwh, wrap_kwh / 50) else 0.0

    def _accept(self, mark: Mark, rise: Rise) -> Rise:
        if rise.kwh > 0:
            # One tick of a coarse counter must not pass for a great power.
            span_s, beyond_tick_kwh = mark.time_s - self.changed_s, rise.kwh - (self.step_kwh or rise.kwh)
            rate_kw = 3600 * max(rise.kwh / max(span_s, 60.0), beyond_tick_kwh / max(span_s, 1.0))
            self.peak_kw = max(rate_kw, 0.999 * self.peak_kw)
            self.step_kwh = min(rise.kwh, self.step_kwh or rise.kwh) if rise.timed else self.step_kwh
            self.before, self.changed_s = self.last, mark.time_s
            self.since_former_kwh += rise.kwh
        if self.former is not None and mark.time_s - self.former.time_s > 2 * _LIFETIME_PATIENCE_S:
            self.former = None
        self.last, self.suspect = mark, None
        return rise

    def _jump(self, mark: Mark, rise: Rise) -> Rise:
        self.former, self.since_former_kwh = self.last, rise.kwh
        return self._move(mark, rise)

    def _move(self, mark: Mark, rise: Rise) -> Rise:
        self.last, self.changed_s, self.suspect, self.before = mark, mark.time_s, None, None
        return rise


def tick_kwh(values_kwh: list[float]) -> float:
    """The last decimal place that these readings of a meter's counters use, down to a watt-hour."""
    for places in range(3):
        if all(abs(kwh - round(kwh, places)) < 1e-7 for kwh in values_kwh):
            return 10.0**-places
    return 0.001


def _rate_kw(earlier: Mark, later: Mark) -> float:
    return (later.kwh - earlier.kwh) * 3600 / max(later.time_s - earlier.time_s, 1.0)
