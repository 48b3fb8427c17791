"""All that one site does between slots: believe a reading, gather claims, ask the arbiter, and send.

It fails safe. On a reading that is late, nothing is raised. With the load unknown, the battery is released,
and each load is cut to what would fit beside the worst that the rest of the site has lately drawn.
"""

from math import inf
from typing import TYPE_CHECKING

from forepeak.control.battery.described import DOCUMENT, DescribedDriver
from forepeak.control.battery.drivers import new_driver
from forepeak.control.battery.faults import Fault
from forepeak.control.battery.loop import BatteryLoop
from forepeak.control.devices.device import Device, Record
from forepeak.control.headroom import PULSE_S, Headroom
from forepeak.control.host import LIFETIME_S, Host
from forepeak.control.limit_watch import LimitWatch
from forepeak.control.meter_trust import MeterTrust, Trust
from forepeak.control.moves import CLEAR_KW, MoveWatch, Reading, RecentReadings
from forepeak.control.wiring import PhaseFinder
from forepeak.core.bounds.arbiter import Wiring, arbitrate
from forepeak.core.site import Site
from forepeak.live import Live
from forepeak.messages import Command, Powers
from forepeak.meters.site_meters import SiteMeters
from forepeak.problems import Problem
from forepeak.publication import Publication

if TYPE_CHECKING:
    from forepeak.control.flexible.loop import FlexibleLoop

_CLOCK_SLACK_S = 5.0
_FIRST_READING_S = 10.0  # after a start, chargers are left as they are for so long
_CURRENTS_LIFE_S, _CURRENTS_PERIODS = 30.0, 3
_WILD_SHARE, _WILD_KW = 3.0, 20.0  # of the limits, and beyond that
_LARGEST_SINGLE_PHASE_KW = 7.4
_BATTERY_SETTLING_S = 20.0
_HASTE_S = 10.0  # while a limit is passed, a charging battery's cut is expected so much sooner


class SiteControl:
    def __init__(
        self, site: Site, meters: SiteMeters, topic: str, host: Host, *, drives: bool = True
    ) -> None:
        """`topic` is the site's own. Unless it `drives`, commands are published but no device gets them."""
        self._site, self._meters, self._topic, self._host = site, meters, topic, host
        settings, self._drives = site.settings, drives
        self.battery_driver: DescribedDriver | None = None
        if drives and (battery := settings.battery) and battery.controller and battery.is_driven:
            record = Record(site.archive, DOCUMENT, host.is_on_disk)
            self.battery_driver = new_driver(
                battery.controller, battery, record, site.timeline.zone, host.now_s, site.battery
            )
        self._battery = self._new_battery_loop()
        self.flexible: FlexibleLoop | None = None
        if site.flexible is not None:
            from forepeak.control.flexible import loop  # only a site that has one needs its memory

            self.flexible = loop.FlexibleLoop(site, site.flexible, meters, topic, host, drives=drives)
        self._trust, self._limits = MeterTrust(), LimitWatch()
        self._headroom = Headroom(settings.limits.volts)
        self._readings, self._battery_moves = RecentReadings(), MoveWatch()
        self._battery_phases = PhaseFinder(settings.limits.volts)
        self._samples, self._stepped_s, self._started_s = 0, -inf, host.steady_s()
        self._amps: tuple[float, ...] | None = None
        self._live: Live | None = None
        limits_kw = [kw for kw in (settings.limits.import_kw, settings.limits.export_kw) if kw is not None]
        self._plausible_kw = _WILD_SHARE * max(limits_kw) + _WILD_KW if settings.limits.import_kw else inf

    @property
    def last_wills(self) -> list[Publication]:
        """What each device that would not stop by itself must be sent, should forepeak vanish."""
        return [will for device in self._devices() for will in device.last_will]

    def hear(self, now_s: float) -> bool:
        """After each message to the meters. Says whether the schedule is now too far off to wait."""
        return self._battery is not None and self._battery.hear(now_s)

    def step(self, now_s: float, *, may_plan: bool = True, is_clock_doubted: bool = False) -> None:
        """After each reading, and about once a second."""
        battery, flexible, steady_s = self._battery, self.flexible, self._host.steady_s()
        if battery is None and flexible is None and not self._site.bounds.at(now_s):
            return
        if not self._drives:
            self._mind_the_recording(now_s)
        if is_clock_doubted:
            self._fail_safe(now_s, steady_s, is_clock_doubted=True)
            return
        live, is_new = self._take_reading(now_s, steady_s)
        if live is None or not self._host.is_connected():
            self._fail_safe(now_s, steady_s)
            return
        if (battery := self._battery) is not None:
            battery.hear(now_s)
            battery.read(now_s, live, is_new=is_new)
        self._steer(now_s, steady_s, live, is_new=is_new, may_plan=may_plan)

    def send_for_slot(self, now_s: float, command: Command) -> None:
        if self._battery is not None:
            self._battery.send_for_slot(now_s, command)

    def reconnected(self) -> None:
        """Whatever was sent last may have been lost, or replaced by a last will."""
        for device in self._devices():
            device.start_afresh()
        for load in self.flexible.loads.values() if self.flexible else ():
            load.lose_touch()
        if self.battery_driver is not None:
            self.battery_driver.device.assume_held()

    def clock_jumped(self, now_s: float, by_s: float) -> None:
        """Time that was skipped is not booked, and after a step back no remembered time holds."""
        if self._battery is not None:
            self._battery.release(now_s - by_s)
            self._battery = self._new_battery_loop()
        if self.flexible is not None:
            self.flexible.clock_jumped(now_s, by_s)

    def stop(self, now_s: float) -> None:
        if self._battery is not None:
            self._battery.stop(now_s)
        if self.flexible is not None:
            self.flexible.stop(
                now_s, self._headroom.worst_case(has_three_phases=self._has_three_phases), self._wiring
            )

    def powers(self, now_s: float) -> Powers | None:
        site, battery, live = self._site, self._battery, self._meters.live
        if live is None or not live.sampled or now_s - live.time_s > self._meters.stale_after_s:
            return None
        load_kw = live.load_kw if battery is None or battery.load_kw is None else battery.load_kw
        loads = self.flexible.loads if self.flexible else {}
        return Powers(
            grid_kw=round(load_kw if battery is None else battery.grid_kw(now_s, live), 3),
            load_kw=round(load_kw, 3),
            solar_kw=round(self._meters.solar_kw, 3) if site.settings.solar else None,
            soc_percent=round(site.battery.charge_percent, 1) if site.battery else None,
            flexible_kw={name: round(load.draw.draw_kw, 3) for name, load in loads.items()},
        )

    def problems(self, now_s: float) -> list[Problem]:
        steady_s, battery = self._host.steady_s(), self._battery
        problems = [] if (doubt := self._trust.problem(steady_s)) is None else [doubt]
        remedy = "Take some load off."
        if battery is not None:
            problems += battery.problems(now_s)
            remedy = (
                "The battery is empty, full or too weak for it: take some load off, or keep more in reserve."
            )
            remedy = remedy if battery.follows else "The battery is not holding it."
        if self.flexible is not None:
            problems += self.flexible.problems(now_s)
        if self._has_three_phases and self._amps is None and self._samples and any(self._devices()):
            sentence = (
                "The meter gives no current for each phase, so the house and each device are taken to share "
                f"one phase of {self._site.bounds.fuse_amps:.3g} A. If the connection has only one, set "
                "limits.phases = 1."
            )
            problems.append(Problem("limits.phases_assumed", "limits", sentence, "note"))
        return problems + self._limits.problems(steady_s, remedy)

    def _take_reading(self, now_s: float, steady_s: float) -> tuple[Live | None, bool]:
        """The newest that can be believed, if there is one, and whether it is new."""
        meters, live = self._meters, self._meters.live
        is_new, self._samples = self._samples != meters.samples, meters.samples
        if live is None or now_s - live.time_s > meters.stale_after_s:
            self._live = None
        elif not live.sampled or (sample := meters.sample) is None:
            self._live = live
        elif is_new and (is_new := self._trust.read(steady_s, sample, self._plausible_kw)):
            currents, life_s = meters.currents, max(_CURRENTS_LIFE_S, _CURRENTS_PERIODS * sample.period_s)
            is_recent = currents is not None and live.time_s - currents.time_s <= max(life_s, self._quiet_s)
            self._live, self._amps = live, currents.amps if currents and is_recent else None
            if self._amps is not None:
                self._site.bounds.note_phases(len(self._amps))
        return self._live, is_new

    def _steer(self, now_s: float, steady_s: float, live: Live, *, is_new: bool, may_plan: bool) -> None:
        battery, flexible, meters = self._battery, self.flexible, self._meters
        trust = self._trust_in(live, steady_s)
        claim = None
        if battery is not None and trust is not Trust.NONE:
            claim = battery.claim(now_s, live, self._battery_wiring(), may_plan=may_plan)
        load_kw = battery.load_kw if battery is not None and battery.load_kw is not None else live.load_kw
        if flexible is not None:
            flexible.count(now_s, live._replace(load_kw=load_kw), self._readings)
        grid_kw = live.load_kw if battery is None else battery.grid_kw(now_s, live)
        if is_new:
            mean_over_s = 0.0 if live.sampled else self._site.timeline.slot_s
            self._limits.read(steady_s, self._site.bounds.at(now_s), grid_kw, self._amps or (), mean_over_s)
        if is_new or not live.sampled:
            self._measure(now_s, steady_s, live, load_kw, is_new=is_new)
        self._weigh_moves(now_s, steady_s)
        if trust is Trust.NONE:
            self._fail_safe(now_s, steady_s, is_counted=True)
            return
        is_proven = trust is Trust.FRESH
        bounds = battery.bounds(now_s, is_proven=is_proven) if battery else self._site.bounds.at(now_s)
        measured = self._headroom.measured(
            is_fresh=trust is not Trust.LATE, has_three_phases=self._has_three_phases
        )
        is_aided = battery is not None and battery.follows and meters.sample is not None and live.sampled
        loads = (
            flexible.claims(
                now_s,
                live,
                self._wiring,
                measured.peak_kw,
                is_aided=is_aided,
                is_passed=self._limits.is_passed,
            )
            if flexible
            else []
        )
        grants, is_urgent = arbitrate(bounds, measured, loads, claim), self._limits.is_passed
        if flexible is not None:
            flexible.follow(now_s, live, grants.loads, is_proven=is_proven, is_urgent=is_urgent)
        if battery is not None and claim is not None and grants.battery is not None:
            battery.follow(now_s, live, bounds, claim, grants.battery, is_urgent=is_urgent)

    def _trust_in(self, live: Live, steady_s: float) -> Trust:
        """The battery's moves test the meter too. Where either may be at fault, a load's first step tells."""
        if not live.sampled:
            return Trust.FRESH
        trust = self._trust.level(steady_s, reports_changes_only=self._meters.reports_changes_only)
        fault = self._battery.fault if self._battery else None
        if trust is Trust.UNPROVEN and fault is Fault.BLIND_METER:
            return Trust.LATE
        return Trust.UNPROVEN if trust is Trust.FRESH and fault is not None and fault.is_harmful else trust

    def _measure(self, now_s: float, steady_s: float, live: Live, load_kw: float, *, is_new: bool) -> None:
        meters, battery, sample = self._meters, self._battery, self._meters.sample
        devices = self.flexible.spans(self._wiring) if self.flexible else []
        moving_loads = sum(span.high_kw - span.low_kw > CLEAR_KW / 4 for span, _ in devices)
        power_kw, hold_s = live.load_kw, 0.0
        if live.sampled and sample is not None:
            power_kw, hold_s = sample.power_kw, max(PULSE_S, _CURRENTS_PERIODS * sample.period_s)
            if battery is not None and meters.sees_battery:
                span = battery.span(now_s)
                # A cut too many is better than one too few.
                if self._limits.is_passed and span.ordered_kw > 0:
                    span = span._replace(high_kw=max(battery.span(now_s + _HASTE_S).high_kw, span.low_kw))
                devices.append((span, self._battery_wiring()))
            if is_new and (self.flexible is not None or self._amps):
                self._readings.add(Reading(steady_s, power_kw, load_kw, self._amps, moving_loads))
        elif self.flexible is not None:  # the last slot's mean says little of a device's power now
            power_kw = self.flexible.usual_kw(now_s)
            if self._drives and sample is not None and not sample.is_mean:  # but a power of this moment does
                power_kw = max(power_kw, live.load_kw - sum(span.low_kw for span, _ in devices))
            devices = []
        self._headroom.read(
            steady_s,
            power_kw,
            self._amps,
            devices,
            solar_kw=meters.solar_kw,
            hold_s=hold_s,
            is_passed=self._limits.is_passed,
            is_taking_over=self.flexible is not None and self.flexible.is_taking_over,
        )

    def _weigh_moves(self, now_s: float, steady_s: float) -> None:
        battery = self._battery
        if battery is not None and self._amps and battery.follows:
            self._battery_moves.note(battery.span(now_s).ordered_kw, steady_s, steady_s + _BATTERY_SETTLING_S)
            if move := self._battery_moves.take(steady_s, self._readings):
                self._battery_phases.take(move)
        may_be_hidden = battery is not None and battery.hides_moves
        for name, move in self.flexible.take_reported_moves() if self.flexible else ():
            self._trust.take(steady_s, move, name, may_be_hidden=may_be_hidden)

    def _fail_safe(
        self, now_s: float, steady_s: float, *, is_counted: bool = False, is_clock_doubted: bool = False
    ) -> None:
        if self._battery is not None:
            self._battery.release(now_s)
        if (flexible := self.flexible) is None:
            return
        if not is_counted and not is_clock_doubted:
            flexible.count(now_s, None, self._readings)
        if self._samples or steady_s - self._started_s >= _FIRST_READING_S:
            worst_case = self._headroom.worst_case(has_three_phases=self._has_three_phases)
            flexible.fail_safe(now_s, worst_case, self._wiring, is_clock_doubted=is_clock_doubted)

    @property
    def _has_three_phases(self) -> bool:
        return self._site.bounds.has_three_phases

    @property
    def _quiet_s(self) -> float:
        """How long a meter that reports only changes may be silent. Zero for any other."""
        return self._meters.stale_after_s * self._meters.reports_changes_only

    def _wiring(self, finder: PhaseFinder, phases: int) -> Wiring:
        places = len(self._amps) if self._amps else int(self._has_three_phases)
        return finder.wiring(places, phases, has_currents=self._amps is not None)

    def _battery_wiring(self) -> Wiring:
        battery = self._site.settings.battery
        is_large = battery is not None and battery.power_kw > _LARGEST_SINGLE_PHASE_KW
        is_large &= self._site.settings.limits.phases != 1
        return self._wiring(self._battery_phases, (battery and battery.phases) or (3 if is_large else 1))

    def _devices(self) -> list[Device]:
        batteries = [self.battery_driver.device] if self.battery_driver else []
        return batteries + (self.flexible.devices if self.flexible else [])

    def _new_battery_loop(self) -> BatteryLoop | None:
        site, settings = self._site, self._site.settings.battery
        if settings is None or site.battery is None:
            return None
        settings = settings if self._drives else settings.model_copy(update={"controller": None})
        topic = f"{self._topic}/command"
        return BatteryLoop(settings, site.battery, self._meters, self.battery_driver, topic, self._host)

    def _mind_the_recording(self, now_s: float) -> None:
        """Its readings are the only clock, so a gap in them is found out afterwards."""
        stepped_s, self._stepped_s = self._stepped_s, now_s
        is_gap = now_s - stepped_s > max(LIFETIME_S, self._meters.stale_after_s) and stepped_s > 0
        if now_s < stepped_s - _CLOCK_SLACK_S:
            self.clock_jumped(now_s, now_s - stepped_s)
        elif is_gap and self._battery is not None:
            self._battery.release(stepped_s + LIFETIME_S)
