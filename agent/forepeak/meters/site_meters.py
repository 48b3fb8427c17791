"""All the meters of one site: messages and the time go in, slots come out."""

from functools import cached_property
from math import inf
from typing import Any, NamedTuple

from forepeak.errors import RejectedError
from forepeak.history.series import Slot
from forepeak.live import BatteryReport, Currents, Live, Sample
from forepeak.meters.currents import PhaseCurrents
from forepeak.meters.decoding.reading import Reading
from forepeak.meters.energy.cadence import Cadence
from forepeak.meters.energy.device_clock import AHEAD_S, ON_TIME_S
from forepeak.meters.energy.ledger import Ledger
from forepeak.meters.energy.meter import LATE_S
from forepeak.meters.energy.sampler import RATE_WINDOW_S
from forepeak.meters.energy.source import Source
from forepeak.meters.slots import memory
from forepeak.meters.slots.assumed_battery import AssumedBattery
from forepeak.meters.slots.balance import DRAWN, Balance
from forepeak.meters.slots.battery_reports import BatteryReports
from forepeak.meters.slots.problems import live_problems
from forepeak.meters.slots.stored_sums import Recall, no_history
from forepeak.problems import Problem
from forepeak.publication import Publication
from forepeak.settings.site import SiteSettings
from forepeak.timeline import DAY_S, Timeline

# With no wall clock, a longer leap forward is believed only when further readings agree with it.
# For samples the limit is the longest gap from which a wrong stamp can be taken back.
_LEAP_S = 8 * DAY_S
_WILD_LEAP_S = 366 * DAY_S
_LONGEST_RETRACTED_S = 35 * DAY_S
_BACKLOG_PAUSE_S = 2
_LONGEST_RUNNING_S = 3600
_IDLE_AMPS, _BUSY_KW = 1.0, 1.0


class Intake(NamedTuple):
    """What one message came to."""

    slots: list[Slot]
    """Finished or corrected."""
    durable: bool = False
    """It cannot be read again, so store the slots and a snapshot before acknowledging it."""


class SiteMeters:
    """`now_s` is the wall clock, or None where the readings' own stamps are the only clock."""

    def __init__(
        self,
        settings: SiteSettings,
        timeline: Timeline,
        recall: Recall = no_history,
        started_s: float = inf,
    ) -> None:
        """`started_s` is the real time, which is all there is to judge a recording's first stamp by."""
        self._timeline, self._started_s = timeline, started_s
        self._ledger = Ledger(timeline)
        self._balance = Balance.of(settings, self._ledger, recall)
        self._sources = self._balance.sources
        self.assumed, self.sees_battery = AssumedBattery(self._ledger), self._balance.sees_battery
        self.longest_silence_s = inf
        """Readings are stale after this, whatever their usual interval."""
        self.samples = 0
        """How many powers the site's meters have given."""
        self._battery = BatteryReports(self._balance)
        self._phases = PhaseCurrents.of(settings, timeline.zone)
        self._rows_kept = 0
        self._retracted: list[Slot] = []
        self._arrived_s = self._lag_s = self._assumed_kw = 0.0
        self._heard = self._averaged = self.is_recording = False
        self._latest: Slot | None = None
        self.newest_s: float | None = None
        """The end of the newest plausible reading of the site's meter."""

    @property
    def subscriptions(self) -> dict[str, int]:
        """QoS by topic filter."""
        wanted: dict[str, int] = {}
        for source in self._sources:
            for topic_filter, qos in source.decoder.subscriptions.items():
                wanted[topic_filter] = max(qos, wanted.get(topic_filter, 0))
        for topic_filter in self._phases.filters if self._phases else ():
            wanted.setdefault(topic_filter, 0)
        return wanted

    def keepalives(self) -> list[Publication]:
        """To be sent every 30 seconds."""
        wanted = sorted((each for source in self._sources for each in source.keepalives()), reverse=True)
        return list({each.topic: each for each in wanted}.values())

    def receive(
        self,
        topic: str,
        payload: bytes,
        now_s: float | None,
        *,
        retained: bool = False,
        backlog: bool = False,
    ) -> Intake:
        """Raises RejectedError, but only if no source could use the message."""
        self._forget_the_present()
        used = durable = False
        refusal, self.is_recording = None, now_s is None
        currents_s = self.newest_s if now_s is None else now_s
        for source in self._sources:
            booked_s = reading = None
            try:
                reading = source.read(topic, payload, self.newest_s if now_s is None else now_s)
                if reading is not None and retained:
                    reading = source.lasting_part(reading)
                if reading is not None:
                    booked_s = self._take(source, reading, now_s, backlog=backlog and not retained)
                    used, durable = True, durable or reading.interval is not None
            except RejectedError as error:
                refusal = refusal or error
            if self._phases and source.name == "meter" and (reading or refusal):
                currents_s = None if reading and reading.interval else booked_s
                if reading is not None:
                    self._phases.note_reading(topic)
        if self._phases is not None:
            self._phases.hear(topic, payload, None if retained or backlog else currents_s)
        if refusal is not None and not used:
            raise refusal
        slots = {slot.start_s: slot for slot in self._finish(self.newest_s)}
        slots |= {slot.start_s: slot for slot in self._retracted}
        self._retracted.clear()
        return Intake(list(slots.values()), durable)

    def advance(self, now_s: float) -> list[Slot]:
        """The slots that the wall clock alone finishes."""
        for source in self._sources:
            source.hold_until(now_s)
            if source.awaits_clock:
                source.awaits_clock = False
                self._release(source, now_s)
            elif now_s - source.state.held_s > DAY_S:
                source.state.held.clear()
        # While a backlog is still coming in, its open slot is about to be finished.
        flowing = 0 <= now_s - self._arrived_s < _BACKLOG_PAUSE_S and self._lag_s > ON_TIME_S
        return self._finish(self.newest_s if flowing else now_s)

    def clock_jumped(self, by_s: float) -> None:
        """After a step forward, the time that was skipped is a gap like any other."""
        self._forget_the_present()
        if self._phases is not None:
            self._phases.forget()
        if by_s > 0:
            for source in self._sources:
                source.awaits_clock = bool(source.state.held)
                for meter in source.meters.values():
                    meter.note_absence()
            return
        self.assumed.shift(by_s)
        self._step_back([source for source in self._sources if source.on_arrival], by_s)

    def resume(self, newest_s: float | None) -> None:
        """Take the end of the stored history as the present, until a reading says otherwise."""
        if newest_s is not None:
            self.newest_s = max(newest_s, self.newest_s or 0.0)
        self._forget_the_present()

    def note_import(self) -> None:
        """The stored slots may no longer be the sums that were made here."""
        self._balance.stored.spans.clear()

    @cached_property
    def stale_after_s(self) -> float:
        sources = self._balance.meters
        waits_s = [meter.stale_after_s for source in sources for meter in source.meters.values()]
        quiet_s = 3600.0 * self.reports_changes_only
        # A meter whose clock runs a little slow is always that much behind.
        wait_s = max(quiet_s, *waits_s) + min(self._lag_s, ON_TIME_S) if waits_s else Cadence().stale_s
        return min(wait_s, self.longest_silence_s)

    @property
    def reports_changes_only(self) -> bool:
        return any(source.decoder.on_change for source in self._balance.meters)

    @cached_property
    def sample(self) -> Sample | None:
        """None until each meter has given a power, and while any is silent: it must not be taken as zero."""
        balance, time_s = self._balance, self.newest_s
        if time_s is None or not self._heard:
            return None
        power_kw, period_s, is_mean = 0.0, 0.0, False
        for source in balance.meters:
            if not source.meters:
                return None
            for device, meter in source.meters.items():
                is_late = time_s - meter.newest_s > meter.stale_after_s and not source.decoder.on_change
                if (part_kw := meter.power_kw) is None or is_late or source.is_silent(device, time_s):
                    return None
                power_kw, period_s = power_kw + part_kw, max(period_s, meter.period_s)
                is_mean |= meter.averaged_until_s is not None
        if balance.solar is not None and not balance.sees_solar:
            if any(balance.solar.is_silent(device, time_s) for device in balance.solar.meters):
                return None  # one that fell silent at rest, as at dusk, does not count as silent
            power_kw -= self.solar_kw
        return Sample(power_kw, max(period_s, RATE_WINDOW_S) if is_mean else period_s, is_mean)

    @cached_property
    def live(self) -> Live | None:
        """For a grid meter, the load is only a first guess; the control loop has a better one."""
        sample, time_s, latest = self.sample, self.newest_s, self._latest
        if sample is None or time_s is None:
            return None
        sampled = sample.period_s <= self._timeline.slot_s / 2
        if self._averaged and not sampled and latest and latest.start_s + self._timeline.slot_s == time_s:
            return Live(time_s, (latest.kwh + latest.excluded_kwh) / self._timeline.slot_hours, sampled)
        if not self.sees_battery:
            return Live(time_s, sample.power_kw, sampled)
        reported_kw = self._battery.power_kw(time_s)
        return Live(
            time_s, sample.power_kw - (self._assumed_kw if reported_kw is None else reported_kw), sampled
        )

    @property
    def currents(self) -> Currents | None:
        """None if the site has no use for them, or any phase is unknown. They may be old: see their time."""
        currents = self._phases.currents if self._phases else None
        if currents is None or max(map(abs, currents.amps)) > _IDLE_AMPS:
            return currents
        # A meter that does not measure its currents may send zeros for them.
        return None if self.sample and abs(self.sample.power_kw) > _BUSY_KW else currents

    @property
    def solar_kw(self) -> float:
        solar = self._balance.solar
        return (solar.power_kw(self.newest_s or 0.0) if solar else None) or 0.0

    def draw(self, name: str) -> tuple[float, float] | None:
        """When a flexible load's own meter last gave its power, and that power."""
        source = self._balance.flexible[name]
        if source is None or not source.meters:
            return None
        time_s = max(meter.newest_s for meter in source.meters.values())
        return time_s, source.power_kw(time_s) or 0.0

    def book_draw(self, start_s: float, end_s: float, kwh: float) -> None:
        """For a flexible load that has no meter of its own."""
        self._ledger.add(DRAWN, start_s, end_s, kwh)

    def take_reports(self, now_s: float) -> list[BatteryReport]:
        """What the battery has said since the last call."""
        return self._battery.take(now_s)

    def problems(self, now_s: float) -> list[Problem]:
        """A recording is read ahead of the moment that is being played."""
        return live_problems(self._balance, max(now_s, self.newest_s or 0.0) if self.is_recording else now_s)

    def snapshot(self) -> dict[str, Any]:
        return memory.dump(
            memory.Snapshot(
                self._timeline.slot_s,
                self.newest_s,
                self._balance.forgotten_s,
                {source.key: source.state for source in self._sources},
                self._ledger.rows,
                sorted(self._ledger.changed),
                self._balance.stored.spans,
            )
        )

    def restore(self, stored: dict[str, Any]) -> None:
        """A source whose settings have changed starts afresh."""
        snapshot = memory.load(stored)
        if snapshot is None:
            return
        self.resume(snapshot.newest_s)
        self._balance.forgotten_s = snapshot.forgotten_s
        for source in self._sources:
            if source.key in snapshot.sources:
                source.restore(snapshot.sources[source.key])
        # Under a new key, a meter that is already in a sum would be added to it again.
        if all(source.key in snapshot.sources for source in self._balance.meters):
            self._balance.stored.spans = snapshot.summed
        memory.refill(self._ledger, snapshot, self._sources)

    def _forget_the_present(self) -> None:
        """The loop asks for these many times between messages."""
        for name in ("stale_after_s", "sample", "live"):
            self.__dict__.pop(name, None)

    def _step_back(self, sources: list[Source], by_s: float) -> None:
        """What these remember was timed by a clock that was fast."""
        for source in sources:
            source.state.newest_s += by_s
            for meter in source.meters.values():
                meter.shift(by_s)
        if self.newest_s is not None and any(source.role == "meter" for source in sources):
            self.newest_s += by_s
            self._ledger.clear_from(self.newest_s)

    def _take(self, source: Source, reading: Reading, now_s: float | None, *, backlog: bool) -> float | None:
        """Returns the time at which it was booked, if it was."""
        time_s = source.time_of(reading, now_s, backlog=backlog)
        is_of_now = now_s is not None and not backlog and abs((time_s or now_s) - now_s) <= ON_TIME_S
        if now_s is not None and is_of_now and reading.is_sample and source.state.newest_s > now_s + AHEAD_S:
            # The clock went back while we were away, and so each sample would seem late.
            ahead = [each for each in self._sources if each.state.newest_s > now_s + AHEAD_S]
            self._step_back(ahead, now_s - max(each.state.newest_s for each in ahead))
        if time_s is None:
            time_s = self.newest_s if now_s is None else now_s
            if time_s is None:
                source.early = reading
            if time_s is None or backlog:
                return None
            self._book(source, time_s, reading, stamped=False)
        elif now_s is not None:
            self._take_by_the_clock(source, time_s, reading, now_s)
        elif self._bears_out(source, reading, time_s):
            self._book(source, time_s, reading, stamped=True)
        else:
            return None
        return time_s

    def _take_by_the_clock(self, source: Source, time_s: float, reading: Reading, now_s: float) -> None:
        """The interval that is still running may be sent, but no later one."""
        end_s = reading.end_s(time_s)
        if max(time_s, end_s - _LONGEST_RUNNING_S) > now_s + AHEAD_S:
            source.hold_back(reading, now_s)
            raise RejectedError(f"it is for {self._timeline.local(end_s).isoformat()}, in the future")
        self._book(source, time_s, reading, stamped=True)
        if source.role == "meter" and self.newest_s is not None:
            self.newest_s = min(self.newest_s, now_s + AHEAD_S)
            self._arrived_s, self._lag_s = now_s, max(now_s - end_s, 0.0)

    def _bears_out(self, source: Source, reading: Reading, time_s: float) -> bool:
        """With no wall clock: believe a leap forward only once readings in a row have made it."""
        leap_s = time_s - (self.newest_s or min(time_s, self._started_s))
        is_leap = leap_s > (_LEAP_S if reading.interval else LATE_S)
        if is_leap:
            source.hold_back(reading, time_s - leap_s)
            source.state.leaps += 1
            agreeing = min(source.state.leaps, source.held_near(time_s, _WILD_LEAP_S))
            if leap_s > _WILD_LEAP_S and agreeing < 4:
                raise RejectedError(f"it is stamped {leap_s / DAY_S:,.0f} days ahead")
            if agreeing < 2:
                return False
        source.state.leaps = 0
        if source.state.held:
            self._release(source, time_s)
        return not is_leap

    def _release(self, source: Source, until_s: float) -> None:
        for time_s, reading in source.release(until_s):
            self._book(source, time_s, reading, stamped=True)

    def _book(self, source: Source, time_s: float, reading: Reading, *, stamped: bool) -> None:
        before_s = meter.newest_s if (meter := source.meters.get(reading.device)) else inf
        source.take(time_s, reading, stamped=stamped)
        is_late = stamped and before_s + self._timeline.slot_s <= min(time_s, self.newest_s or 0.0)
        if is_late and source.role == "meter" and self._balance.is_sum:
            from_s = max(before_s, time_s - _LONGEST_RETRACTED_S)
            self._retracted += self._balance.lacking(source.key + reading.device, from_s, time_s)
        self._forget_the_present()
        if source.role == "meter":
            if self.newest_s is None:
                self._book_early(time_s)
            self._heard, self._assumed_kw = True, self.assumed.power_kw
            self.newest_s = max(reading.end_s(time_s), self.newest_s or 0.0)
            self._averaged = reading.interval is not None and not source.meters[reading.device].is_sampling
            self.samples += (
                bool(reading.power) or source.meters[reading.device].averaged_until_s == self.newest_s
            )
        elif source.role == "battery":
            self._battery.note(time_s, has_power=bool(reading.power))

    def _book_early(self, time_s: float) -> None:
        for source in self._sources:
            if source.early is not None and source.role != "meter":
                self._book(source, time_s, source.early, stamped=False)

    def _finish(self, time_s: float | None) -> list[Slot]:
        """Give out each changed slot that has ended and that no meter is still working on."""
        ledger, balance = self._ledger, self._balance
        if time_s is None:
            return []
        last_s = time_s - self._timeline.slot_s
        due = [
            start_s
            for start_s in ledger.changed
            if start_s <= last_s and not any(source.is_awaited(start_s, time_s) for source in balance.meters)
        ]
        if not due:
            return []
        self.assumed.book(max(due) + self._timeline.slot_s)
        ledger.changed.difference_update(due)
        found = map(balance.slot, sorted(due))
        slots = [slot for slot in found if slot is not None]
        if slots and (self._latest is None or slots[-1].start_s >= self._latest.start_s):
            self._latest = slots[-1]
            self._forget_the_present()
        if len(ledger.rows) > 1.1 * self._rows_kept + 1:
            memory.forget(balance, time_s)
            self._rows_kept = len(ledger.rows)
        return slots
