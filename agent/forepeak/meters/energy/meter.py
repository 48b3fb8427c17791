"""One physical meter: its samples in any order, and its interval readings."""

from copy import deepcopy
from dataclasses import dataclass, field, replace

from forepeak.meters.decoding.reading import Interval, Reading
from forepeak.meters.energy.agreement import Agreement
from forepeak.meters.energy.cadence import SLOWEST_S
from forepeak.meters.energy.device_clock import DeviceClock
from forepeak.meters.energy.ledger import Account, Cell, Ledger, Spans
from forepeak.meters.energy.sampler import IDLE_KW, REACH_S, Sampler
from forepeak.quality.stillness import Stillness
from forepeak.quality.wild import Ceiling
from forepeak.timeline import DAY_S

LATE_S = 3 * DAY_S
"""How long a gap in the samples stays open to late ones, and the longest gap that does."""

_OPEN_GAPS = 4
_STILL_S, _STILL_AT_REST_S = 20 * 60, 3 * 3600
"""The least stillness that is doubted: of a site, and of panels or an appliance, which may run flat out."""


@dataclass(slots=True)
class Gap:
    """A silence that late samples may still fill.

    They carry on from `sampler`, the state before the silence. What the sample that ended it booked is a
    guess, which is taken back and made again from the newer state.
    """

    sampler: Sampler
    end_s: float
    closing: Reading
    guess: dict[int, Cell] = field(default_factory=dict)

    def close(self, account: Account, sampler: Sampler) -> None:
        scratch = Ledger(account.ledger.timeline)
        sampler.take(account._replace(ledger=scratch), self.end_s, self.closing)
        self.guess = {start_s: row[account.key] for start_s, row in scratch.rows.items()}
        account.ledger.merge(account.key, self.guess)

    def take_back(self, account: Account) -> None:
        account.ledger.merge(account.key, self.guess, sign=-1)
        self.guess = {}

    def fill(self, account: Account, time_s: float, reading: Reading) -> None:
        floor = account.ledger.timeline.floor
        new_slot = floor(time_s) > floor(self.sampler.until_s)
        self.sampler.take(account, time_s, reading)
        # Guessing again touches the whole gap, so it is done once a slot and at the end.
        if (new_slot and self.guess) or not self.sampler.cadence.is_gap(self.end_s - time_s):
            self.take_back(account)
            self.close(account, deepcopy(self.sampler))

    def is_contradicted_by(self, reading: Reading) -> bool:
        """A counter cannot have stood higher inside the gap than at its end."""
        closing = self.closing.import_counter
        return any(kwh > closing.get(place, kwh) for place, kwh in reading.import_counter.items())


@dataclass(slots=True)
class Meter:
    first_s: float
    """The earliest time that it has told of."""
    sampler: Sampler = field(default_factory=Sampler)
    gaps: list[Gap] = field(default_factory=list)
    clock: DeviceClock = field(default_factory=DeviceClock)
    ceiling: Ceiling = field(default_factory=Ceiling)
    stated_s: float = 0.0
    """The end of the newest interval reading."""
    stated: Interval | None = None
    soc: tuple[float, float] | None = None
    """A battery's newest charge: when, and in percent."""
    heard_s: float = 0.0
    """How far its source had got when it last spoke, which is ahead of its own time in a backfill."""
    packs: dict[int, tuple[float, float]] = field(default_factory=dict)
    """The parts of `soc`, where they come in separate messages."""
    agreement: Agreement = field(default_factory=Agreement)
    stillness: Stillness = field(default_factory=Stillness)

    @property
    def newest_s(self) -> float:
        return max(self.stated_s, self.sampler.until_s, self.soc[0] if self.soc else 0.0)

    @property
    def has_one_sample(self) -> bool:
        return self.sampler.until_s == self.first_s

    @property
    def is_sampling(self) -> bool:
        """Samples say more of this moment than interval readings do, unless they have stopped."""
        return self.sampler.until_s > 0 and self.sampler.until_s + self.sampler.cadence.gap_s >= self.stated_s

    @property
    def power_kw(self) -> float | None:
        if self.is_sampling:
            return self.sampler.power_kw
        return self.stated.kwh * 3600 / self.stated.length_s if self.stated else None

    @property
    def averaged_until_s(self) -> float | None:
        """The end of the span over which `power_kw` is a mean. None if it is a sample."""
        if not self.is_sampling:
            return self.stated_s
        return None if self.sampler.power else self.sampler.window_s

    @property
    def period_s(self) -> float:
        """Between its readings at present."""
        return self.sampler.cadence.period_s if self.is_sampling else self.usual_s

    @property
    def usual_s(self) -> float:
        if self.is_sampling or self.stated is None:
            return self.sampler.cadence.usual_s or 0.0
        return self.stated.length_s

    @property
    def stale_after_s(self) -> float:
        if self.is_sampling or self.stated is None:
            return self.sampler.cadence.stale_s
        return 2 * self.stated.length_s + 300

    def measures_by(self, time_s: float) -> bool:
        """A battery that reports only its charge never does."""
        return self.first_s < time_s and bool(self.stated or self.sampler.until_s)

    def take_charge(self, time_s: float, reading: Reading, pack_count: int) -> None:
        """The charge of several packs is known once all have spoken, and is as old as the oldest."""
        if reading.soc_percent is not None and (self.soc is None or time_s >= self.soc[0]):
            self.soc = (time_s, reading.soc_percent)
        for place, percent in reading.packs.items():
            if place not in self.packs or time_s >= self.packs[place][0]:
                self.packs[place] = (time_s, percent)
        if reading.packs and len(self.packs) == pack_count:
            times_s, percents = zip(*self.packs.values(), strict=True)
            self.soc = (min(times_s), sum(percents))

    def take_interval(self, account: Account, start_s: float, interval: Interval) -> None:
        end_s = start_s + interval.length_s
        believed = self.ceiling.believes(start_s, abs(interval.kwh) * 3600 / interval.length_s)
        measured = believed and interval.length_s <= SLOWEST_S
        account.ledger.state(account.key, start_s, end_s, interval.kwh, measured=measured)
        self.first_s = min(self.first_s, start_s)
        if end_s >= self.stated_s:
            self.stated_s, self.stated = end_s, interval

    def take_sample(self, account: Account, time_s: float, reading: Reading, *, stamped: bool) -> None:
        if reading.power and not self.ceiling.believes(time_s, max(map(abs, reading.power.values()))):
            reading = replace(reading, power={})
        sampler, agreement = self.sampler, self.agreement
        verdict = agreement.verdict
        reading = agreement.screen(time_s, reading, rests=account.rests)
        if agreement.verdict is not verdict:
            self.gaps = []
            if agreement.verdict.doubts_power:
                sampler.drop_power(account, time_s)
            elif agreement.verdict.doubts_counters:
                sampler.drop_counters()
        if not reading.is_sample:
            return
        if time_s < sampler.until_s:
            if stamped:
                self._take_late(account, time_s, reading)
            else:
                sampler.power.update(reading.power)
        elif stamped and sampler.cadence.is_gap(time_s - sampler.until_s):
            self._take_after_gap(account, time_s, reading)
        else:
            before_s = sampler.until_s
            sampler.take(account, time_s, reading)
            self._watch_stillness(account, before_s)

    def open_spans(self, slot_s: int) -> Spans:
        """The stretches in which a slot's start has to lie for more samples to be added to it."""
        spans = [(gap.end_s - slot_s, gap.end_s) for gap in self.gaps]
        spans += [(min(gap.guess), gap.end_s) for gap in self.gaps if gap.guess]
        for sampler in (self.sampler, *(gap.sampler for gap in self.gaps)):
            if not sampler.until_s:
                continue
            spans.append((sampler.booked_s - REACH_S - slot_s, sampler.until_s))
            spans += [
                (side.hole[0] - slot_s, side.hole[0])
                for side in (sampler.imports, sampler.exports)
                if side.hole
            ]
        return spans

    def shift(self, by_s: float) -> None:
        """Move every remembered time, after the clock that gave them was put right."""
        self.first_s, self.gaps = self.first_s + min(by_s, 0), []
        self.soc = self.soc and (self.soc[0] + by_s, self.soc[1])
        self.packs = {place: (time_s + by_s, percent) for place, (time_s, percent) in self.packs.items()}
        self.agreement.shift(by_s)
        self.stillness.changed_s += by_s
        self.sampler.shift(by_s)

    def note_absence(self) -> None:
        """The time until its next sample says nothing of how often it reports."""
        self.sampler.power_cadence.was_away = self.sampler.counter_cadence.was_away = True

    def forget_gaps(self, before_s: float) -> None:
        self.gaps = [gap for gap in self.gaps if gap.end_s >= before_s]

    def _watch_stillness(self, account: Account, before_s: float) -> None:
        """While every value stands still for longer than it ever has, the slots are estimated."""
        sampler, stillness = self.sampler, self.stillness
        if sampler.cadence.is_gap(sampler.until_s - before_s):
            stillness.changed_s = sampler.until_s
        was_frozen = stillness.frozen_since_s is not None
        # Counters that are not believed still show that the device is alive.
        counted_kwh = *self.agreement.imports.values(), *self.agreement.exports.values()
        values = *sampler.power.values(), *(each.last.kwh for each in sampler.counters), *counted_kwh
        stillness.note(
            sampler.until_s,
            hash(values),
            _STILL_AT_REST_S if account.rests else _STILL_S,
            may_rest=account.holds_steady or (account.rests and abs(sum(sampler.power.values())) <= IDLE_KW),
        )
        if was_frozen or stillness.frozen_since_s is not None:
            account.ledger.doubt(account.key, before_s, sampler.until_s)

    def _take_after_gap(self, account: Account, time_s: float, reading: Reading) -> None:
        gap = Gap(deepcopy(self.sampler), time_s, reading)
        gap.close(account, self.sampler)
        short = not gap.sampler.until_s or time_s - gap.sampler.until_s <= LATE_S
        # A counter that has yet to book its rise over the gap would book the late samples a second time.
        if short and all(counter.last.time_s == time_s for counter in self.sampler.counters):
            self.gaps = [*self.gaps, gap][-_OPEN_GAPS:]

    def _take_late(self, account: Account, time_s: float, reading: Reading) -> None:
        gap = next((gap for gap in self.gaps if gap.sampler.until_s < time_s < gap.end_s), None)
        if gap is None:
            self.sampler.take_late(account, time_s, reading)
        elif not gap.is_contradicted_by(reading):
            self.first_s = min(self.first_s, time_s)
            gap.fill(account, time_s, reading)
        elif gap.end_s == self.sampler.until_s:
            # Nothing has followed the sample that ended the gap, so it was that sample's stamp that erred.
            gap.take_back(account)
            self.gaps.remove(gap)
            self.sampler = gap.sampler
            self.sampler.take(account, time_s, reading)
