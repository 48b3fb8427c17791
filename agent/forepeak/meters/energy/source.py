"""One table of the settings, such as `meter` or `solar`: its messages, and the meters that send them."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic_core import to_json

from forepeak.errors import RejectedError
from forepeak.meters.decoding.decoder import Decoder
from forepeak.meters.decoding.payload import Stamp
from forepeak.meters.decoding.preset import Role
from forepeak.meters.decoding.reading import Reading
from forepeak.meters.decoding.routes import FALLBACK
from forepeak.meters.energy.agreement import ADVICE, Verdict
from forepeak.meters.energy.device_clock import AHEAD_S, unfold
from forepeak.meters.energy.ledger import Account, Ledger
from forepeak.meters.energy.meter import LATE_S, Meter
from forepeak.meters.energy.sampler import IDLE_KW
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.meter import SourceSettings

MAX_METERS = 1000
_HELD_READINGS = 200
_REPEAT_EVERY = 8
_UNEVEN_PERCENT = 5
_HIDDEN_OUTAGE_S = 12 * 3600
_NOT_IN_FINGERPRINT = {"add", "measures", "sees_solar", "max_kw", "on_change", "currents"}


class Share(NamedTuple):
    """A source's part in one slot."""

    kwh: float
    measured: bool


class Charge(NamedTuple):
    """How full a battery said that it was."""

    time_s: float
    """When the pack that has been silent for longest last gave its charge."""
    percent: float
    spread_percent: float
    """Between the fullest and the emptiest of the packs under a wildcard, which are taken to be equal."""


@dataclass(slots=True)
class SourceState:
    meters: dict[str, Meter] = field(default_factory=dict)
    held: list[Reading] = field(default_factory=list)
    """Readings stamped so far ahead that they wait for time to bear them out."""
    held_s: float = 0.0
    """When the last of those came."""
    leaps: int = 0
    """How many of those came in a row."""
    newest_s: float = 0.0
    retired: tuple[float, str] | None = None
    """When a meter last left the wildcard's sum, and which."""


def _fingerprint(name: str, settings: SourceSettings) -> str:
    """State is kept across a restart only for a source that is still read in the same way.

    Stored state is found by this, so the form must never change: a lone pack is a table, not a list.
    """
    described = settings.model_dump(exclude=_NOT_IN_FINGERPRINT, exclude_defaults=True)
    if len(settings.soc_percent) == 1:
        described["soc_percent"] = described["soc_percent"][0]
    return f"{zlib.crc32(name.encode() + to_json(described)):08x}"


class Source:
    def __init__(self, name: str, role: Role, settings: SourceSettings, ledger: Ledger) -> None:
        self.name, self.role = name, role
        self.decoder = Decoder(settings, role, ledger.timeline.zone)
        self.state = SourceState()
        self.ledger = ledger
        self.key = _fingerprint(name, settings)
        self.unread_topic: str | None = None
        """A topic whose messages hold no reading, for as long as no other has held one."""
        self.on_arrival = False
        """Its last sample had no usable stamp, so no backlog can follow."""
        self.early: Reading | None = None
        """With no wall clock, the last reading without a stamp that came before there was any time."""
        self._announced: Stamp | None = None
        self._fault: tuple[str, str] | None = None
        """A topic whose last message had a value that was left out, and why."""
        self._keepalives_sent = 0
        self.awaits_clock = False
        """The clock has stepped forward, which may have borne out the held readings."""

    @property
    def meters(self) -> dict[str, Meter]:
        return self.state.meters

    @property
    def usual_s(self) -> float:
        """The usual wait between readings of its slowest meter."""
        return max(meter.usual_s for meter in self.meters.values())

    @property
    def charge(self) -> Charge | None:
        charges = [meter.soc for meter in self.meters.values() if meter.soc]
        if not charges:
            return None
        times_s, percents = zip(*charges, strict=True)
        return Charge(min(times_s), sum(percents) / len(percents), max(percents) - min(percents))

    def doubts(self) -> Iterator[Problem]:
        """What is left out of its messages, or taken on trust."""
        name = self.name
        if self._fault:
            yield Problem(
                "meter.part_left_out", name, f"Part of each message of {name} is left out: {self._fault[1]}."
            )
        for verdict in {meter.agreement.verdict for meter in self.meters.values()} - {Verdict.SOUND}:
            yield Problem(f"meter.{verdict.name.lower()}", name, ADVICE[verdict].format(name=name))
        if (charge := self.charge) and charge.spread_percent > _UNEVEN_PERCENT:
            yield Problem(
                "battery.uneven_packs",
                name,
                f"The packs of {name} differ in charge, and are taken to be of one size. List them "
                "under soc_percent, each with its share of the capacity as its scale.",
            )

    def restore(self, state: SourceState) -> None:
        self.state = state
        for meter in state.meters.values():
            meter.note_absence()
            # What changed while we were away was not heard, and the clock may hide how long that was.
            meter.sampler.interrupted |= self.decoder.may_be_on_change
            for counter in meter.sampler.counters:
                counter.changed_s = max(0.0, counter.changed_s - _HIDDEN_OUTAGE_S)

    def keepalives(self) -> list[Publication]:
        """Every few minutes the device is made to repeat itself, so that a steady value is not a gap."""
        self._keepalives_sent += 1
        return self.decoder.keepalives(quiet=bool(self.meters) and self._keepalives_sent % _REPEAT_EVERY != 1)

    def account(self, device: str) -> Account:
        rests, holds_steady = self.role != "meter", self.role == "battery"
        return Account(self.ledger, self.key + device, self.decoder.on_change, rests, holds_steady)

    def read(self, topic: str, payload: bytes, time_s: float | None) -> Reading | None:
        """None if the message holds nothing for this source."""
        reading = self.decoder.decode(topic, payload)
        if reading is None:
            if not self.meters and self.decoder.was_asked_for(topic):
                self.unread_topic = topic
            return None
        if reading.device.startswith(FALLBACK) and not all(name.startswith(FALLBACK) for name in self.meters):
            return None
        if not reading.is_empty:
            self.unread_topic = None
            if reading.fault or (self._fault and self._fault[0] == topic):
                self._fault = (topic, reading.fault) if reading.fault else None
            return reading
        if reading.stamp is not None:
            self._announced = reading.stamp
            return None
        if reading.unavailable and (meter := self.meters.get(reading.device)):
            if time_s is not None and self.on_arrival and self.decoder.on_change:
                meter.sampler.hold(self.account(reading.device), time_s)
            meter.sampler.interrupted = True
            if "soc_percent" in reading.unavailable and not self.decoder.strict:
                meter.soc, meter.packs = None, {}
        if self.decoder.strict:
            fields = ", ".join(self.decoder.fields(topic))
            raise RejectedError(f"the message holds no reading; it needs a number in one of: {fields}")
        if not self.meters and not reading.unavailable:
            self.unread_topic = topic
        return None

    def lasting_part(self, reading: Reading) -> Reading | None:
        """What is of use in a retained message, whose age is unknown. An old charge beats a guessed one."""
        if reading.interval is not None:
            return reading
        meter = self.meters.get(reading.device)
        charge = Reading(reading.device, soc_percent=reading.soc_percent, packs=reading.packs)
        return None if charge.is_empty or (meter is not None and meter.soc is not None) else charge

    def time_of(self, reading: Reading, now_s: float | None, *, backlog: bool) -> float | None:
        """When a reading was taken, or when its interval began. None if its stamp does not say."""
        if reading.stamp is None and now_s is None:
            reading.stamp = self._announced
        if reading.stamp is None:
            return None
        meter = self.meters.get(reading.device)
        if now_s is None or backlog or reading.interval is not None:
            # Of two meanings, the one that carries on from the last reading is the likelier.
            wait_s = meter.usual_s if meter and reading.interval is None else 0.0
            stamp_s = unfold(reading.stamp, meter.newest_s + wait_s if meter else 0.0)
            return stamp_s + meter.clock.error_s if meter and reading.interval is None else stamp_s
        stamp_s = unfold(reading.stamp, now_s - (meter.clock.error_s if meter else 0.0))
        if self.decoder.strict and reading.stamp.zoned:
            return stamp_s
        meter = meter or self.meter(reading.device, min(stamp_s, now_s))
        trusted, lag = meter.clock.trusted, meter.clock.lag
        may_lag = reading.stamp.zoned and not self.decoder.has_own_clock
        time_s = meter.clock.correct(stamp_s, now_s, may_lag=may_lag)
        if not trusted and meter.clock.error_s > 0:
            meter.shift(meter.clock.error_s)
        elif not trusted and meter.clock.trusted and lag and lag[1] > LATE_S and meter.has_one_sample:
            meter.shift(lag[1])  # it spoke once before its clock was set, which is no backlog
        return time_s

    def hold_back(self, reading: Reading, now_s: float) -> None:
        self.state.held_s = now_s
        if reading not in self.state.held:
            self.state.held = [*self.state.held, reading][-_HELD_READINGS:]

    def held_near(self, time_s: float, within_s: float) -> int:
        return sum(abs(held.stamp.time_s - time_s) <= within_s for held in self.state.held if held.stamp)

    def release(self, until_s: float) -> list[tuple[float, Reading]]:
        """The held readings that time has now reached, oldest first."""
        timed = [(reading.stamp.time_s, reading) for reading in self.state.held if reading.stamp]
        self.state.held = [reading for time_s, reading in timed if time_s > until_s + AHEAD_S]
        return sorted((pair for pair in timed if pair[0] <= until_s + AHEAD_S), key=lambda pair: pair[0])

    def meter(self, device: str, time_s: float) -> Meter:
        if device not in self.meters:
            if len(self.meters) >= MAX_METERS:
                raise RejectedError(f"the wildcard matches more than {MAX_METERS:,} meters")
            if not device.startswith(FALLBACK):
                self.state.meters = {
                    name: m for name, m in self.meters.items() if not name.startswith(FALLBACK)
                }
            self.meters[device] = Meter(time_s)
        return self.meters[device]

    def take(self, time_s: float, reading: Reading, *, stamped: bool) -> None:
        meter, self.on_arrival = self.meter(reading.device, time_s), not stamped
        meter.heard_s = self.state.newest_s = max(time_s, self.state.newest_s)
        if reading.interval is not None:
            meter.take_interval(self.account(reading.device), time_s, reading.interval)
        elif reading.is_sample:
            meter.take_sample(self.account(reading.device), time_s, reading, stamped=stamped)
        meter.take_charge(time_s, reading, self.decoder.pack_count)

    def hold_until(self, now_s: float) -> None:
        """A device that reports on change is still at its last power."""
        if self.on_arrival and self.decoder.on_change:
            for device, meter in self.meters.items():
                if not meter.sampler.interrupted and meter.sampler.still_holds(self.account(device), now_s):
                    meter.sampler.hold(self.account(device), now_s)

    def has_measured_by(self, start_s: int) -> bool:
        """Whether it had told of any energy before this slot ended."""
        end_s = start_s + self.ledger.timeline.slot_s
        return any(meter.measures_by(end_s) for meter in self.meters.values())

    def is_awaited(self, start_s: int, now_s: float) -> bool:
        """Whether one of its meters can still be expected to finish this slot."""
        slot_s = self.ledger.timeline.slot_s
        row, end_s = self.ledger.rows[start_s], start_s + slot_s
        for device, meter in self.meters.items():
            cell = row.get(self.key + device)
            if meter.is_sampling:
                booked_s = meter.sampler.booked_s
                waiting = booked_s < end_s and now_s - booked_s <= meter.sampler.cadence.gap_s
            else:
                waiting = meter.first_s < end_s and now_s < end_s + slot_s
            if waiting and not (cell and cell.stated_s > slot_s):
                return True
        return False

    def share(self, start_s: int) -> Share | None:
        """None if none of its meters has anything to say of this slot."""
        end_s = start_s + self.ledger.timeline.slot_s
        parts = [
            self._share(device, meter, start_s, end_s)
            for device, meter in self.meters.items()
            if meter.measures_by(end_s)
        ]
        known = [part for part in parts if part is not None]
        if not known:
            return None
        measured = len(known) == len(parts) and all(part.measured for part in known)
        return Share(sum(part.kwh for part in known), measured)

    def _share(self, device: str, meter: Meter, start_s: int, end_s: int) -> Share | None:
        """The slot does not wait for solar, battery or excluded loads: their last power is taken to last."""
        cell = self.ledger.rows[start_s].get(self.key + device)
        share = Share(*cell.total(end_s - start_s)) if cell else None
        sampler = meter.sampler
        if self.role == "meter" or not meter.is_sampling or (share and share.measured):
            return share
        from_s = max(start_s, sampler.booked_s)
        unbroken = from_s == start_s or (cell is not None and cell.covered_s >= from_s - start_s - 1)
        if from_s >= end_s or not unbroken:
            return share
        kwh = share.kwh if share else 0.0
        if sampler.power and sampler.still_holds(self.account(device), end_s):
            return Share(kwh + sum(sampler.power.values()) * (end_s - from_s) / 3600, measured=True)
        if not sampler.power and self.decoder.on_change and not sampler.interrupted:
            return Share(kwh, measured=True)
        return share

    def power_kw(self, time_s: float) -> float | None:
        """The sum over the meters that are still talking; None if there is none."""
        powers = [
            power_kw
            for device, meter in self.meters.items()
            if (power_kw := meter.power_kw) is not None and not self.is_silent(device, time_s)
        ]
        return sum(powers) if powers else None

    def is_silent(self, device: str, time_s: float) -> bool:
        meter = self.meters[device]
        is_at_rest = self.role != "meter" and abs(meter.power_kw or 0.0) <= IDLE_KW
        if self.decoder.on_change and meter.sampler.interrupted and not is_at_rest:
            return True
        if meter.is_sampling and meter.sampler.power:
            return not meter.sampler.still_holds(self.account(device), time_s)
        gap_s = meter.sampler.cadence.gap_s if meter.stated is None else meter.stale_after_s
        return time_s - meter.newest_s > gap_s
