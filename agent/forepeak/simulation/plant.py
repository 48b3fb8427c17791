"""The physics: an inverter that answers late, a meter that reports late, and a network that loses some."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from math import inf, sqrt
from random import Random
from typing import NamedTuple

from forepeak.settings.battery import BatterySettings

_REMEMBERED_STEPS = 4096


@dataclass(frozen=True)
class Traits:
    meter_period_s: float = 1.0
    meter_lag_s: float = 0.0
    meter_jitter_s: float = 0.0
    meter_averages: bool = False
    """It gives the mean over its period, not a sample."""
    meter_noise_kw: float = 0.0
    delay_s: float = 0.0
    """From a setpoint to the start of the inverter's ramp."""
    ramp_kw_per_s: float = inf
    dead_band_kw: float = 0.0
    taper_from_percent: float = 100.0
    """Above this, the charging power falls away towards full."""
    floor_percent: float = 0.0
    standby_kw: float = 0.0
    """Drawn on the AC side, whatever it does."""
    report_period_s: float | None = 1.0
    """None for a battery that never reports."""
    report_lag_s: float = 0.0
    reports_power: bool = True
    lost_share: float = 0.0
    """Of all messages, each way."""


PROMPT = Traits()
TYPICAL = Traits(
    meter_period_s=2,
    meter_lag_s=2,
    meter_jitter_s=0.5,
    meter_noise_kw=0.01,
    delay_s=3,
    ramp_kw_per_s=1,
    dead_band_kw=0.02,
    taper_from_percent=92,
    standby_kw=0.01,
    report_period_s=30,
    report_lag_s=3,
    lost_share=0.005,
)
SLOW = Traits(
    meter_period_s=10,
    meter_lag_s=5,
    meter_jitter_s=1,
    meter_averages=True,
    meter_noise_kw=0.01,
    delay_s=8,
    ramp_kw_per_s=0.3,
    dead_band_kw=0.05,
    taper_from_percent=88,
    standby_kw=0.02,
    report_period_s=60,
    report_lag_s=5,
    lost_share=0.02,
)


class Report(NamedTuple):
    soc_percent: float
    """In whole percent, as most batteries give it."""
    power_kw: float


class Plant:
    def __init__(
        self, traits: Traits, battery: BatterySettings, now_s: float, soc_percent: float = 50.0, seed: int = 0
    ) -> None:
        self.traits, self.now_s, self._random = traits, now_s, Random(seed)
        self.capacity_kwh, self._efficiency = battery.capacity_kwh, sqrt(battery.round_trip_efficiency)
        self.most_charge_kw = battery.charge_kw or battery.power_kw
        self.most_discharge_kw = battery.discharge_kw or battery.power_kw
        self.gain = 1.0
        """What it does for each kW that is asked: 0 if it is dead, and -1 if its sign is wrong."""
        self.charge_kwh = battery.capacity_kwh * soc_percent / 100
        self.battery_kw = self.grid_kw = self._converted_kw = self._setpoint_kw = 0.0
        self._on_the_way: deque[tuple[float, float]] = deque()
        self._times_s: list[float] = []
        self._past: list[tuple[float, float, float]] = []  # the grid's power and its integral; the battery's
        self._grid_kws = 0.0
        self._reading_s = now_s + self._random.uniform(0, traits.meter_period_s)
        self._jitter_s = 0.0
        self._report_s = now_s + self._random.uniform(0, traits.report_period_s or 0)

    @property
    def soc_percent(self) -> float:
        return 100 * self.charge_kwh / self.capacity_kwh

    def loses_message(self) -> bool:
        return self._random.random() < self.traits.lost_share

    def ask(self, power_kw: float) -> None:
        """A setpoint has reached the inverter."""
        self._on_the_way.append((self.now_s + self.traits.delay_s, power_kw))

    def advance(self, seconds: float, load_kw: float) -> None:
        traits = self.traits
        while self._on_the_way and self._on_the_way[0][0] <= self.now_s:
            self._setpoint_kw = self._on_the_way.popleft()[1]
        wanted_kw = self.gain * self._setpoint_kw if abs(self._setpoint_kw) >= traits.dead_band_kw else 0.0
        step_kw, hours = traits.ramp_kw_per_s * seconds, seconds / 3600
        power_kw = self._converted_kw + min(max(wanted_kw - self._converted_kw, -step_kw), step_kw)
        self._converted_kw = power_kw = min(
            max(power_kw, -self._can_give_kw(hours)), self._can_take_kw(hours)
        )
        self.charge_kwh += hours * min(power_kw * self._efficiency, power_kw / self._efficiency)
        self.battery_kw = power_kw + traits.standby_kw
        self.grid_kw = load_kw + self.battery_kw
        self.now_s += seconds
        self._grid_kws += self.grid_kw * seconds
        if len(self._past) > 2 * _REMEMBERED_STEPS:
            del self._times_s[:_REMEMBERED_STEPS], self._past[:_REMEMBERED_STEPS]
        self._times_s.append(self.now_s)
        self._past.append((self.grid_kw, self._grid_kws, self.battery_kw))

    def reading_kw(self) -> float | None:
        """The grid meter's message, if one arrives now."""
        traits = self.traits
        if self.now_s < self._reading_s + self._jitter_s:
            return None
        last = self._step_at(self._reading_s - traits.meter_lag_s)
        power_kw, end_kws, _ = self._past[last]
        first = self._step_at(self._reading_s - traits.meter_lag_s - traits.meter_period_s)
        if traits.meter_averages and first < last:
            power_kw = (end_kws - self._past[first][1]) / (self._times_s[last] - self._times_s[first])
        self._reading_s = max(self._reading_s + traits.meter_period_s, self.now_s - traits.meter_period_s)
        self._jitter_s = self._random.uniform(0, traits.meter_jitter_s)
        return (
            None
            if self.loses_message()
            else round(power_kw + self._random.gauss(0, traits.meter_noise_kw), 3)
        )

    def report(self) -> Report | None:
        """The battery's message, if one arrives now."""
        period_s = self.traits.report_period_s
        if period_s is None or self.now_s < self._report_s:
            return None
        self._report_s = max(self._report_s + period_s, self.now_s - period_s)
        power_kw = self._past[self._step_at(self.now_s - self.traits.report_lag_s)][2]
        return None if self.loses_message() else Report(round(self.soc_percent), round(power_kw, 3))

    def _step_at(self, time_s: float) -> int:
        return max(bisect_right(self._times_s, time_s + 1e-6) - 1, 0)

    def _can_take_kw(self, hours: float) -> float:
        room_percent, tapering_percent = 100 - self.soc_percent, 100 - self.traits.taper_from_percent
        share = max(room_percent / tapering_percent, 0.05) if room_percent < tapering_percent else 1.0
        return min(
            share * self.most_charge_kw, (self.capacity_kwh - self.charge_kwh) / self._efficiency / hours
        )

    def _can_give_kw(self, hours: float) -> float:
        spare_kwh = max(self.charge_kwh - self.capacity_kwh * self.traits.floor_percent / 100, 0.0)
        return min(self.most_discharge_kw, spare_kwh * self._efficiency / hours)
