"""Weigh a meter's power against its counters, and pass on only the one that is right where they differ.

Both tell the energy of the same stretch of time. Each known way of going wrong predicts how the two
figures then relate, so each stretch speaks for some verdicts and against others. One that fits none,
as a kettle between two samples makes it, speaks against any change. One that fits them all says nothing,
so what was found out in the sun still holds after the night.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from forepeak.meters.decoding.reading import Reading
from forepeak.quality.counter import tick_kwh

# A stretch ends once it holds this much energy, and this many of the counters' ticks.
_LEAST_KWH = 0.01
_LEAST_TICKS = 4.5
_TOLERANCE = 0.15
# How many stretches must speak for another verdict: at first, and at most.
_FIRST_LEAD, _LONGEST_LEAD = 3, 12
_STUCK_S = 3600
# Of two figures a thousand times apart, the smaller is the wrong one only if it is less than any home uses.
_LEAST_HOME_KW = 0.008


class Verdict(StrEnum):
    """Where several fit equally well, the first holds."""

    SOUND = "sound"
    REVERSED_POWER = "reversed power"
    MIXED_COUNTER = "mixed counter"
    UNSIGNED_POWER = "unsigned power"
    POWER_UNIT = "power unit"
    COUNTER_UNIT = "counter unit"
    STUCK_POWER = "stuck power"

    @property
    def doubts_counters(self) -> bool:
        return self in (Verdict.MIXED_COUNTER, Verdict.COUNTER_UNIT)

    @property
    def doubts_power(self) -> bool:
        return self is not Verdict.SOUND and not self.doubts_counters


_BY_COUNTERS = "The power and the counters of {name} disagree, so only the counters are used: "
_BY_POWER = "The power and the counters of {name} disagree, so only the power is used: "
ADVICE = {
    Verdict.REVERSED_POWER: _BY_COUNTERS + "the power has the other sign. Give it scale = -1.",
    Verdict.UNSIGNED_POWER: _BY_COUNTERS
    + "the power has no sign on export. Give it negative_when, or describe only the counters.",
    Verdict.POWER_UNIT: _BY_COUNTERS + "the power is off by a thousand. Check the unit of each.",
    Verdict.STUCK_POWER: _BY_COUNTERS + "the power never changes. Check its field.",
    Verdict.MIXED_COUNTER: _BY_POWER + "the import counter also moves on export. Describe only the power.",
    Verdict.COUNTER_UNIT: _BY_POWER + "the counters are off by a thousand. Check the unit of each.",
}


@dataclass(slots=True)
class Stretch:
    """The energy since `start_s`: drawn and fed by the power, imported and exported by the counters."""

    start_s: float = 0.0
    drawn_kwh: float = 0.0
    fed_kwh: float = 0.0
    imported_kwh: float = 0.0
    exported_kwh: float = 0.0


@dataclass(slots=True)
class Agreement:
    verdict: Verdict = Verdict.SOUND
    likeliest: Verdict = Verdict.SOUND
    """What best explains the newest stretch alone."""
    leads: dict[Verdict, int] = field(default_factory=dict)
    """By how many stretches the verdict is ahead of each other one."""
    stretch: Stretch = field(default_factory=Stretch)
    until_s: float = 0.0
    power: dict[int, float] = field(default_factory=dict)
    changed_s: float = 0.0
    """When the power last changed."""
    is_signed: bool = False
    imports: dict[int, float] = field(default_factory=dict)
    exports: dict[int, float] = field(default_factory=dict)
    """With `imports`, the newest value of each counter that has left zero."""

    def screen(self, time_s: float, reading: Reading, *, rests: bool) -> Reading:
        """The reading without what is in doubt. `rests`: the power may really stand still for hours."""
        if time_s >= self.until_s and (self.power or reading.power):
            self._take_power(time_s, reading.power)
            if self._take_counters(reading):
                self._weigh(time_s, rests)
        if self.verdict.doubts_power:
            return replace(reading, power={})
        # Counters lose nothing by waiting, so a suspicion is enough to hold them back.
        if self.verdict.doubts_counters or self.likeliest.doubts_counters:
            return replace(reading, import_counter={}, export_counter={})
        return reading

    def shift(self, by_s: float) -> None:
        self.until_s, self.changed_s = self.until_s + by_s, self.changed_s and self.changed_s + by_s
        self.stretch.start_s += by_s

    def _take_power(self, time_s: float, power: dict[int, float]) -> None:
        power_kw = sum(self.power.values())
        if not (self.imports or self.exports):
            self.stretch.start_s = time_s
        elif power_kw > 0:
            self.stretch.drawn_kwh += power_kw * (time_s - self.until_s) / 3600
        else:
            self.stretch.fed_kwh -= power_kw * (time_s - self.until_s) / 3600
        self.power.update(power)
        self.until_s, new_kw = time_s, sum(self.power.values())
        self.changed_s = time_s if new_kw != power_kw else self.changed_s
        self.is_signed |= new_kw < 0

    def _take_counters(self, reading: Reading) -> bool:
        """Whether any has moved."""
        imported_kwh = _moved_kwh(self.imports, reading.import_counter)
        exported_kwh = _moved_kwh(self.exports, reading.export_counter)
        self.stretch.imported_kwh += imported_kwh
        self.stretch.exported_kwh += exported_kwh
        return bool(imported_kwh or exported_kwh)

    def _weigh(self, time_s: float, rests: bool) -> None:
        """A stretch that is too short to count may still raise a suspicion."""
        stretch = self.stretch
        counted_kwh = abs(stretch.imported_kwh) + abs(stretch.exported_kwh)
        size_kwh = max(counted_kwh, stretch.drawn_kwh + stretch.fed_kwh)
        if size_kwh < _LEAST_KWH or time_s <= stretch.start_s:
            return
        resolution_kwh = tick_kwh([*self.imports.values(), *self.exports.values()])
        fitting = self._fitting(_TOLERANCE * size_kwh + resolution_kwh) or self._misfit(time_s, rests)
        if size_kwh >= _LEAST_TICKS * resolution_kwh:
            self._score(fitting)
            self.stretch = Stretch(time_s)
        self.likeliest = self.verdict if self.verdict in fitting or not fitting else fitting[0]

    def _fitting(self, within_kwh: float) -> list[Verdict]:
        """The verdicts on direction that explain the stretch. A direction with no counter says nothing."""
        drawn, fed = self.stretch.drawn_kwh, self.stretch.fed_kwh
        imported, exported = self.stretch.imported_kwh, self.stretch.exported_kwh
        counts_in, counts_out = bool(self.imports), bool(self.exports)
        misses_kwh = {
            Verdict.SOUND: [counts_in * drawn - counts_out * fed - imported + exported],
            Verdict.REVERSED_POWER: [counts_in * fed - counts_out * drawn - imported + exported],
            Verdict.MIXED_COUNTER: [drawn - fed - imported, drawn + fed - imported] if imported else [],
            Verdict.UNSIGNED_POWER: []
            if self.is_signed or not self.changed_s
            else [drawn - imported - exported, drawn - imported],
        }
        return [
            verdict
            for verdict, misses in misses_kwh.items()
            if any(abs(miss) <= within_kwh for miss in misses)
            and (imported >= 0 or verdict is Verdict.MIXED_COUNTER)
        ]

    def _misfit(self, time_s: float, rests: bool) -> list[Verdict]:
        """The verdict, if any, on two figures that are nowhere near each other."""
        stretch = self.stretch
        by_power, by_counters = (
            stretch.drawn_kwh + stretch.fed_kwh,
            stretch.imported_kwh + stretch.exported_kwh,
        )
        smaller, larger = sorted((by_power, by_counters))
        hours = (time_s - stretch.start_s) / 3600
        # A car that starts just after a sample of its charger's standby leaves them as far apart.
        has_started = by_power < by_counters < 2 * abs(sum(self.power.values())) * hours
        if 300 * smaller < larger < 3000 * smaller and not has_started:
            wrong = smaller if smaller / hours < _LEAST_HOME_KW else larger
            return [Verdict.POWER_UNIT if wrong == by_power else Verdict.COUNTER_UNIT]
        is_stuck = self.changed_s <= min(stretch.start_s, time_s - _STUCK_S) and not rests
        return [Verdict.STUCK_POWER] if is_stuck and by_counters > 0 and larger > 2 * smaller else []

    def _score(self, fitting: list[Verdict]) -> None:
        holds = self.verdict in fitting
        for rival in Verdict:
            if not (holds and rival in fitting):
                step = -1 if rival in fitting else 1
                self.leads[rival] = min(self.leads.get(rival, _FIRST_LEAD) + step, _LONGEST_LEAD)
        if winner := next((rival for rival in fitting if self.leads.get(rival) == 0), None):
            self.verdict, self.leads = winner, {}


def _moved_kwh(known: dict[int, float], values: dict[int, float]) -> float:
    """A zero is passed over: it is a register that is not in use, or a glitch."""
    moved_kwh = 0.0
    for place, kwh in values.items():
        if kwh:
            moved_kwh += kwh - known.get(place, kwh)
            known[place] = kwh
    return moved_kwh
