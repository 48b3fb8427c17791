"""What the rest of the site draws, in all and on each phase, told from readings that hold the devices too.

A reading holds each device's power of some moments ago, which lies between the least and the greatest of its
recent orders. As in the battery's regulator, the estimate moves only as far as that forces it to.
"""

from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from math import inf
from typing import NamedTuple

from forepeak.core.bounds.arbiter import Measured, Wiring
from forepeak.timeline import DAY_S

PULSE_S = 60.0
"""Room that the rest of the site has used is kept free for so long, in case it is a load that pulses."""

_SAME_KW = 1e-3


class Span(NamedTuple):
    """What a reading can hold of a device's power."""

    low_kw: float
    high_kw: float
    ordered_kw: float
    """Where it is heading."""

    @classmethod
    def at(cls, power_kw: float) -> "Span":
        return cls(power_kw, power_kw, power_kw)


class Wariness(Enum):
    """When a rise in the reading is put down to the rest of the site, though a device could explain it."""

    NEVER = auto()
    IN_CUTS = auto()
    ALWAYS = auto()


class RestEstimate:
    """Of one quantity: the site's power, or the current on one phase."""

    def __init__(self) -> None:
        self.value = self._devices = inf
        self._reading, self._low, self._high = inf, 0.0, 0.0
        self._peaks: deque[tuple[float, float]] = deque()
        """Falling values, each with the time at which it was last reached."""
        self._worst, self._worst_half_day = [-inf, -inf], 0

    @property
    def peak(self) -> float:
        return self._peaks[0][1] if self._peaks else inf

    @property
    def hidden(self) -> float:
        """How far above its peak it may be, if devices on their way to a new power are at their least."""
        return max(self.value + self._devices - self._low - self.peak, 0.0) if self.value < inf else 0.0

    @property
    def worst(self) -> float:
        """The highest of the last 12 to 24 hours."""
        return max(*self._worst, self.peak)

    def read(
        self,
        now_s: float,
        reading: float,
        parts: Sequence[tuple[Span, float]],
        hold_s: float,
        wariness: Wariness,
    ) -> None:
        """Each part is a device's span, and what a kW of it adds to the reading."""
        low = high = ordered = 0.0
        for span, per_kw in parts:
            low += per_kw * span.low_kw
            high += per_kw * span.high_kw
            ordered += per_kw * span.ordered_kw
        if reading != self._reading:
            self._reading, self._high = reading, high
        low = min(low, self._high)  # an exact repeat cannot hold a rise that was ordered since it first came
        if wariness is Wariness.ALWAYS or (wariness is Wariness.IN_CUTS and low > ordered - _SAME_KW):
            high = min(high, max(self._devices, low))
        self.value = min(max(self.value, reading - high), reading - low)
        self._devices, self._low, peaks = reading - self.value, low, self._peaks
        while peaks and peaks[-1][1] <= self.value:
            peaks.pop()
        peaks.append((now_s, self.value))
        if (half_day := int(2 * now_s // DAY_S)) != self._worst_half_day:
            self._worst, self._worst_half_day = [self._worst[1], -inf], half_day
        while peaks[0][0] < now_s - hold_s:
            self._worst[1] = max(self._worst[1], peaks.popleft()[1])

    def forget_peaks(self, reading: float) -> None:
        """Call it before this reading is taken. An exact repeat is no news, and may be a frozen meter's."""
        if reading != self._reading:
            self._peaks.clear()


class Headroom:
    """Times are those of a clock that never jumps."""

    def __init__(self, volts: float) -> None:
        self._amps_per_kw = 1000 / volts
        self._total = RestEstimate()
        self._phases: list[RestEstimate] = []
        self._solar_kw = 0.0

    def read(
        self,
        now_s: float,
        power_kw: float,
        amps: tuple[float, ...] | None,
        devices: Sequence[tuple[Span, Wiring]],
        *,
        solar_kw: float,
        hold_s: float,
        is_passed: bool,
        is_taking_over: bool = False,
    ) -> None:
        """`devices` are those that the meter sees. Their wiring has a place for each of `amps`.

        `is_taking_over`: what a device drew by itself has just passed for the rest of the site.
        """
        if is_taking_over:
            for estimate, reading in zip(
                (self._total, *self._phases), (power_kw, *(amps or ())), strict=False
            ):
                estimate.forget_peaks(reading)
        wariness = Wariness.ALWAYS if is_passed else Wariness.IN_CUTS
        self._total.read(now_s, power_kw, [(span, 1.0) for span, _ in devices], hold_s, wariness)
        self._solar_kw = solar_kw
        if len(amps or ()) != len(self._phases):
            self._phases = [RestEstimate() for _ in amps or ()]
        for phase, (estimate, reading) in enumerate(zip(self._phases, amps or (), strict=True)):
            estimate.read(
                now_s, reading, [(span, each.amps_per_kw[phase]) for span, each in devices], hold_s, wariness
            )

    def measured(self, *, is_fresh: bool, has_three_phases: bool) -> Measured:
        total = self._total
        if self._phases:
            amps, peak_amps, hidden_amps = zip(
                *((each.value, each.peak, each.hidden) for each in self._phases), strict=True
            )
        else:
            amps = peak_amps = (self._all_on_one_phase(total.peak),) * has_three_phases
            hidden_amps = (total.hidden * self._amps_per_kw,) * has_three_phases
        return Measured(total.peak, amps, peak_amps, bool(self._phases), is_fresh, total.hidden, hidden_amps)

    def worst_case(self, *, has_three_phases: bool) -> Measured:
        """For when the load is not known."""
        amps = tuple(each.worst for each in self._phases)
        amps = amps or (self._all_on_one_phase(self._total.worst),) * has_three_phases
        return Measured(self._total.worst, amps, amps, is_fresh=False)

    def _all_on_one_phase(self, power_kw: float) -> float:
        """Without currents, the house may be all on a device's phase, and the panels on another."""
        return max(power_kw + self._solar_kw, 0.0) * self._amps_per_kw
