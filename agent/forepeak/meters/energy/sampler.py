"""Book one meter's power samples and counter readings as energy.

Power is held from each sample to the next, never interpolated. Where there are counters too, power gives
the shape and the counters give the total: each rise books only what the power has not accounted for.
A slot is measured when one or the other covered all of its time.
"""

from dataclasses import dataclass, field
from math import inf

from forepeak.meters.decoding.reading import Reading
from forepeak.meters.energy.cadence import Cadence
from forepeak.meters.energy.ledger import Account
from forepeak.quality.counter import Counter, Mark, Rise, tick_kwh
from forepeak.timeline import DAY_S

REACH_S = 2 * 3600
"""How far back a counter corrects the slots that power has already covered."""

IDLE_KW = 0.02
_ON_CHANGE_S = 6 * 3600
_LONGEST_SPREAD_S = 400 * DAY_S
_LONGEST_REST_S = 3 * DAY_S
_BURST_S = 2
RATE_WINDOW_S = 20
_FIRST_RATE_TICKS = 2.5
_REORDERED_SAMPLES = 8
_COARSE_KWH = 0.1
_FEW_TICKS = 3.5


@dataclass(slots=True)
class Direction:
    """The import or the export side of a meter."""

    counters: dict[int, Counter] = field(default_factory=dict)
    settled_s: float = 0.0
    """When the counters last corrected the power."""
    held_kwh: float = 0.0
    """What the power has booked since then."""
    hole: tuple[float, float] | None = None
    """The part of that time for which there was no power."""
    owed_kwh: float = 0.0
    """What coarse counters have counted beyond the power, as far as their rounding can explain it."""

    def has_news(self, rises: list[Rise]) -> bool:
        """No rise matters only against power, and not from counters that have never left zero."""
        if any(rise.kwh for rise in rises):
            return True
        return bool(self.held_kwh or self.hole) and any(each.last.kwh for each in self.counters.values())

    def correction_kwh(self, counted_kwh: float) -> float:
        """What to add to the power's energy. A coarse counter knows less of a slot than the power does."""
        counters = self.counters.values()
        tick = tick_kwh([mark.kwh for each in counters for mark in (each.last, each.before) if mark])
        is_coarse = tick >= _COARSE_KWH and all((each.step_kwh or 0) < _FEW_TICKS * tick for each in counters)
        rounding_kwh = tick * len(counters) if is_coarse else 0.0
        beyond_kwh = self.owed_kwh + counted_kwh - self.held_kwh
        self.owed_kwh = min(max(beyond_kwh, -rounding_kwh), rounding_kwh)
        return beyond_kwh - self.owed_kwh

    def settle(self, time_s: float) -> None:
        self.settled_s, self.held_kwh, self.hole = time_s, 0.0, None


@dataclass(slots=True)
class Sampler:
    until_s: float = 0.0
    """The time of the newest sample."""
    covered_s: float = 0.0
    interrupted: bool = False
    """The device has said that it has no value, or we were not listening."""

    power: dict[int, float] = field(default_factory=dict)
    power_s: float = 0.0
    held_s: float = 0.0
    power_cadence: Cadence = field(default_factory=Cadence)
    recent_kw: list[tuple[float, float]] = field(default_factory=list)

    imports: Direction = field(default_factory=Direction)
    exports: Direction = field(default_factory=Direction)
    counted_s: float = 0.0
    """When the counters last spoke and none was in doubt."""
    burst_s: float = 0.0
    counted_before_s: float = 0.0
    """The same, before the burst of messages that began at `burst_s`."""
    counter_cadence: Cadence = field(default_factory=Cadence)
    window_s: float = 0.0
    window_kwh: float = 0.0
    counter_kw: float | None = None

    by_power_kwh: float = 0.0
    by_counter_kwh: float = 0.0
    """With `by_power_kwh`, the recent import as each of the two tells it."""

    @property
    def counters(self) -> list[Counter]:
        return [*self.imports.counters.values(), *self.exports.counters.values()]

    @property
    def booked_s(self) -> float:
        return max(self.held_s, self.counted_s)

    @property
    def power_kw(self) -> float | None:
        return sum(self.power.values()) if self.power else self.counter_kw

    @property
    def cadence(self) -> Cadence:
        return self.power_cadence if self.power else self.counter_cadence

    def take(self, account: Account, time_s: float, reading: Reading) -> None:
        """Book a sample that is not older than `until_s`."""
        self.hold(account, time_s)
        if reading.power:
            self._take_power(time_s, reading.power)
        if reading.import_counter or reading.export_counter:
            self._take_counters(account, time_s, reading)
        self.until_s, self.interrupted = time_s, False

    def take_late(self, account: Account, time_s: float, reading: Reading) -> None:
        """Put a power sample between its neighbours. A late counter adds nothing to what a later one said."""
        if self.counters or not reading.power or reading.power.keys() != self.power.keys():
            return
        for place in range(1, len(self.recent_kw)):
            (before_s, before_kw), (after_s, _) = self.recent_kw[place - 1 : place + 1]
            if before_s < time_s < after_s:
                power_kw = sum(reading.power.values())
                change_kwh = (power_kw - before_kw) * (after_s - time_s) / 3600
                account.ledger.add(account.key, time_s, after_s, change_kwh)
                self.recent_kw.insert(place, (time_s, power_kw))
                return

    def hold(self, account: Account, time_s: float) -> None:
        """Book the last power up to this time, or let it lapse if the silence is a gap."""
        if not self.power or time_s <= self.held_s:
            return
        if self.still_holds(account, time_s):
            self._book_power(account, max(self.held_s, time_s - _LONGEST_REST_S), time_s)
            return
        if not self.counters:
            self._book_power(account, self.held_s, self.power_s + (self.power_cadence.usual_s or 0))
        self.power, self.recent_kw = {}, []

    def still_holds(self, account: Account, time_s: float) -> bool:
        wait_s = time_s - self.power_s
        if not self.power_cadence.is_gap(wait_s, interrupted=self.interrupted):
            return True
        idle = abs(sum(self.power.values())) <= IDLE_KW
        if idle and account.rests:
            return True
        if self.interrupted or not account.on_change:
            return False
        # A whole site's power that used to change every minute does not stand still for hours.
        restless = not (idle or account.rests) and self.power_cadence.since_long_s > 3600
        return wait_s <= (3600 if restless else _ON_CHANGE_S)

    def drop_power(self, account: Account, time_s: float) -> None:
        """Go on by the counters alone, and take back what they have not borne out."""
        self.hold(account, time_s)
        for sign, side in ((1, self.imports), (-1, self.exports)):
            if side.counters and side.held_kwh:
                account.ledger.add(
                    account.key,
                    max(side.settled_s, time_s - REACH_S),
                    time_s,
                    -sign * side.held_kwh,
                    outward=sign < 0,
                )
                side.settle(time_s)
        self.power, self.recent_kw, self.by_power_kwh, self.by_counter_kwh = {}, [], 0.0, 0.0

    def drop_counters(self) -> None:
        """Go on by the power alone."""
        self.imports, self.exports, self.counter_kw = Direction(), Direction(), None
        self.counted_s = self.by_power_kwh = self.by_counter_kwh = 0.0

    def shift(self, by_s: float) -> None:
        for name in (
            "until_s",
            "covered_s",
            "power_s",
            "held_s",
            "counted_s",
            "burst_s",
            "counted_before_s",
            "window_s",
        ):
            if getattr(self, name):
                setattr(self, name, getattr(self, name) + by_s)
        self.recent_kw = []
        for direction in (self.imports, self.exports):
            direction.settled_s, direction.hole = direction.settled_s + by_s, None
            for place, counter in direction.counters.items():
                last = Mark(counter.last.time_s + by_s, counter.last.kwh)
                direction.counters[place] = Counter(last, last.time_s, counter.peak_kw, counter.step_kwh)

    def _take_power(self, time_s: float, power: dict[int, float]) -> None:
        if self.power_s and time_s > self.power_s:
            self.power_cadence.note(time_s - self.power_s)
        if not self.power and self.held_s:
            for direction in (self.imports, self.exports):
                start_s = direction.hole[0] if direction.hole else max(self.held_s, direction.settled_s)
                direction.hole = (start_s, time_s) if start_s < time_s else None
        self.power.update(power)
        self.power_s, self.held_s = time_s, max(self.held_s, time_s)
        if not self.counted_s:
            self.recent_kw.append((time_s, sum(self.power.values())))
            del self.recent_kw[:-_REORDERED_SAMPLES]

    def _book_power(self, account: Account, start_s: float, end_s: float) -> None:
        if end_s <= start_s:
            return
        kwh = sum(self.power.values()) * (end_s - start_s) / 3600
        (self.imports if kwh > 0 else self.exports).held_kwh += abs(kwh)
        if self.covered_s <= start_s:
            account.ledger.add(account.key, start_s, end_s, kwh, covers=True, outward=kwh < 0)
            self.covered_s = end_s
        else:
            account.ledger.add(account.key, start_s, end_s, kwh, outward=kwh < 0)
            self._cover(account, start_s, end_s)
        self.held_s = end_s

    def _cover(self, account: Account, start_s: float, end_s: float) -> None:
        if (start_s := max(start_s, self.covered_s)) < end_s:
            account.ledger.add(account.key, start_s, end_s, 0.0, covers=True)
            self.covered_s = end_s

    def _take_counters(self, account: Account, time_s: float, reading: Reading) -> None:
        if time_s - self.burst_s > _BURST_S:
            self.burst_s, self.counted_before_s = time_s, self.counted_s
        imported = _read(self.imports, time_s, reading.import_counter)
        exported = _read(self.exports, time_s, reading.export_counter)
        # Counters that all stand still may be frozen or merely coarse, so then the power is left to stand.
        if any(rise.kwh for rise in imported + exported):
            for sign, direction, rises in ((1, self.imports, imported), (-1, self.exports, exported)):
                if rises and direction.has_news(rises):
                    self._book_rises(account, time_s, sign, direction, rises)
                if rises:
                    direction.settle(time_s)
        if not self._is_in_doubt(time_s):
            self._count_until(account, time_s)

    def _is_in_doubt(self, time_s: float) -> bool:
        """An idle counter at zero is no mystery if another was reset at the same moment."""
        counters = self.counters
        return any(
            time_s - counter.suspect_s < self.counter_cadence.gap_s
            and not any(other.former and other.former.time_s == counter.last.time_s for other in counters)
            for counter in counters
            if counter.suspect
        )

    def _book_rises(
        self, account: Account, time_s: float, sign: int, direction: Direction, rises: list[Rise]
    ) -> None:
        ledger, key = account.ledger, account.key
        kwh = sum(rise.kwh for rise in rises)
        start_s = min((self._start_s(account, time_s, rise) for rise in rises if rise.kwh), default=time_s)
        whole = all(rise.whole for rise in rises)
        certain = whole and all(rise.timed for rise in rises)
        if self.held_s <= direction.settled_s or not (self.power or direction.held_kwh):
            ledger.add(key, start_s, time_s, sign * kwh, outward=sign < 0)
            if not certain:
                ledger.doubt(key, start_s, time_s)
        elif whole:
            lapsed = None if self.power else (self.held_s, time_s)
            recent = (max(min(start_s, direction.settled_s), time_s - REACH_S), time_s)
            unseen = direction.hole or lapsed
            missed_kwh = kwh - direction.held_kwh if unseen else direction.correction_kwh(kwh)
            from_s, to_s = unseen or recent
            ledger.add(key, max(from_s, to_s - _LONGEST_SPREAD_S), to_s, sign * missed_kwh, outward=sign < 0)
            if sign > 0 and not unseen:
                self._compare(kwh, direction.held_kwh)
        self.window_kwh += sign * kwh if certain else 0.0

    def _start_s(self, account: Account, time_s: float, rise: Rise) -> float:
        """A register that is sent only on change, like an idle tariff's, was flat while it was silent."""
        if not rise.timed or rise.kwh < 0:
            return max(rise.start_s, time_s - _LONGEST_SPREAD_S)
        if not self.counter_cadence.is_gap(time_s - rise.start_s) and not account.rests:
            return rise.start_s
        if account.on_change and account.rests and not self.interrupted:
            return max(rise.start_s, time_s - max(self.counter_cadence.brisk_s, 60))
        return max(rise.start_s, self.counted_before_s, time_s - _LONGEST_SPREAD_S)

    def _count_until(self, account: Account, time_s: float) -> None:
        start_s, wait_s = self.counted_s, time_s - self.counted_s
        self.counted_s = time_s
        if not start_s:
            self.window_s = time_s
            return
        timeline = account.ledger.timeline
        quiet_s = (
            (inf if account.rests else _ON_CHANGE_S) if account.on_change and not self.interrupted else 0
        )
        gap = wait_s > quiet_s and self.counter_cadence.is_gap(wait_s, interrupted=self.interrupted)
        if not gap or timeline.ceil(time_s) - timeline.floor(start_s) <= timeline.slot_s:
            self._cover(account, max(start_s, time_s - _LONGEST_REST_S), time_s)
        elif not self.held_s:
            account.ledger.add(account.key, max(start_s, time_s - _LONGEST_SPREAD_S), time_s, 0.0)
        if wait_s > 0:
            self.counter_cadence.note(wait_s)
        if self._can_tell_rate(time_s - self.window_s):
            self.counter_kw = None if gap else self.window_kwh * 3600 / (time_s - self.window_s)
            self.window_s, self.window_kwh = time_s, 0.0

    def _can_tell_rate(self, span_s: float) -> bool:
        """The first power need not wait for a whole window, once it rests on more than a tick or two."""
        if span_s >= RATE_WINDOW_S:
            return True
        if self.counter_kw is not None or span_s <= _BURST_S:
            return False
        step_kwh = max(counter.step_kwh or 0.0 for counter in self.counters)
        return abs(self.window_kwh) > _FIRST_RATE_TICKS * step_kwh > 0

    def _compare(self, counter_kwh: float, power_kwh: float) -> None:
        keep = 10 / (10 + abs(counter_kwh))
        self.by_counter_kwh = keep * self.by_counter_kwh + counter_kwh
        self.by_power_kwh = keep * self.by_power_kwh + power_kwh


def _read(direction: Direction, time_s: float, values: dict[int, float]) -> list[Rise]:
    rises = []
    for place, kwh in values.items():
        if place not in direction.counters:
            if not direction.counters:
                direction.settle(time_s)
            direction.counters[place] = Counter.starting(time_s, kwh)
        elif rise := direction.counters[place].read(time_s, kwh):
            rises.append(rise)
    return rises
