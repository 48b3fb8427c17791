"""What one message says, in kW and kWh."""

from dataclasses import dataclass, field
from typing import NamedTuple

from forepeak.meters.decoding.payload import Stamp


class Interval(NamedTuple):
    length_s: float
    kwh: float


@dataclass(slots=True)
class Reading:
    """Powers and counters are given by their place in the description, since a message may hold only some."""

    device: str = ""
    """What the wildcards matched, which tells the meters of a sum apart."""
    stamp: Stamp | None = None
    """For an interval, its start."""
    power: dict[int, float] = field(default_factory=dict)
    import_counter: dict[int, float] = field(default_factory=dict)
    export_counter: dict[int, float] = field(default_factory=dict)
    interval: Interval | None = None
    soc_percent: float | None = None
    unavailable: tuple[str, ...] = ()
    """The quantities for which the device said that it has no value."""
    packs: dict[int, float] = field(default_factory=dict)
    """In place of `soc_percent`, what some of a battery's packs add to it."""
    fault: str | None = None
    """Why one of the message's values was left out."""

    @property
    def is_sample(self) -> bool:
        return bool(self.power or self.import_counter or self.export_counter)

    @property
    def is_empty(self) -> bool:
        return not self.is_sample and self.interval is None and self.soc_percent is None and not self.packs

    def end_s(self, time_s: float) -> float:
        return time_s + self.interval.length_s if self.interval else time_s
