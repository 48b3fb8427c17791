"""`check --drive`: step a battery a little each way, say what was seen, and always release it."""

import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from forepeak.broker.session import Session, open_session
from forepeak.control.battery.driver import DOCUMENT, BatteryDriver
from forepeak.control.battery.faults import Fault
from forepeak.control.battery.move import Move
from forepeak.control.devices.device import Record
from forepeak.errors import RejectedError
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.messages import Command
from forepeak.meters.site_meters import SiteMeters
from forepeak.settings.battery import BatterySettings
from forepeak.settings.root import Settings
from forepeak.setup.finding import Finding

_STEP_SHARE, _LEAST_STEP_KW = 0.2, 0.5
_TICK_S = 0.1
_STEADY_S = 2.0


class Seen(NamedTuple):
    """What one witness showed of a step."""

    change_kw: float
    """In the direction that was asked."""
    delay_s: float | None
    """Until it had all but arrived, if it did."""


def step_kw(battery: BatterySettings) -> float:
    """A device that takes only a mode has no small step."""
    rated_kw = min(battery.charge_kw or battery.power_kw, battery.discharge_kw or battery.power_kw)
    if battery.controller is not None and battery.controller.description.takes == "mode":
        return battery.charge_kw or battery.power_kw
    return min(max(_STEP_SHARE * rated_kw, _LEAST_STEP_KW), rated_kw)


def drive_trial(settings: Settings, name: str, patience_s: float) -> Generator[Finding, None, None]:
    """The site needs a controller, which need not be enabled."""
    site = settings.sites[name]
    if site.battery is None or site.battery.controller is None:
        raise ValueError("the site has no controller")
    unhurried = site.battery.controller.model_copy(update={"min_interval_seconds": 0, "writes_per_day": None})
    record = Record(MemoryArchive(Series.blank(settings.timeline, 0, 0)), DOCUMENT)
    driver = BatteryDriver(unhurried, site.battery.model_copy(update={"charge_from_grid": True}), record)
    with open_session(settings.mqtt) as session:
        trial = _Trial(session, driver, SiteMeters(site, settings.timeline), patience_s)
        try:
            for verdict, text in trial.run(step_kw(site.battery)):
                yield Finding(verdict, f"{name}.battery", text)
        finally:
            for topic, payload, _ in driver.last_words():
                session.publish(topic, payload, qos=0)
            session.flush()
    yield Finding("ok", f"{name}.battery", "released")


class _Trial:
    def __init__(
        self, session: Session, driver: BatteryDriver, meters: SiteMeters, patience_s: float
    ) -> None:
        self._session, self._driver, self._meters = session, driver, meters
        self._patience_s = patience_s + 2 * driver.description.delay_seconds
        self._values_kw: dict[str, float] = {}
        self._soc_percent: float | None = None
        self._load_kw = 0.0
        session.subscribe(*meters.subscriptions, *driver.device.readings.topics)

    def run(self, size_kw: float) -> Iterator[tuple[str, str]]:
        for topic, payload, _ in self._meters.keepalives():
            self._session.publish(topic, payload, qos=0)
        deadline = time.monotonic() + self._patience_s
        while len(self._values_kw) < 2 and time.monotonic() < deadline - self._patience_s / 2 * bool(
            self._values_kw
        ):
            self._listen()
        if "meter" not in self._values_kw or not (self._meters.sees_battery or "report" in self._values_kw):
            yield (
                "FAIL",
                "A step could not be seen: that needs a grid meter, or the battery's own power.",
            )
            return
        self._load_kw = self._values_kw["meter"] - self._meters.sees_battery * self._values_kw.get(
            "report", 0.0
        )
        self._hold(0.0, self._patience_s / 2)
        for power_kw in (size_kw, -size_kw):
            if self._driver.description.takes == "mode" and power_kw < 0:
                power_kw = -min(self._load_kw, size_kw)  # it covers the load, and no more
                if power_kw > -_LEAST_STEP_KW / 2:
                    yield "note", "The load is too small to try a discharge. Turn on a kettle, and try again."
                    continue
            yield self._judge(power_kw, self._step(0.0, power_kw))
            self._step(power_kw, 0.0)
        yield from (("FAIL", problem.sentence) for problem in self._driver.problems(time.monotonic()))

    def _step(self, from_kw: float, to_kw: float) -> dict[str, Seen]:
        """Until each witness that should show it has, or patience ends."""
        started_s = time.monotonic()
        moves = {name: Move(started_s, from_kw, to_kw, kw) for name, kw in self._values_kw.items()}
        awaited = [move for name, move in moves.items() if name == "report" or self._meters.sees_battery]
        until_s = started_s + self._patience_s
        while (now_s := time.monotonic()) < until_s:
            self._hold(to_kw, 0.0)
            for name, move in moves.items():
                move.read(time.monotonic(), self._values_kw[name])
            if all(move.has_arrived or move.is_mirrored for move in awaited):
                until_s = min(until_s, now_s + _STEADY_S)
        return {
            name: Seen(move.progress_kw, timing_s[1][1] if (timing_s := move.timing_s()) else None)
            for name, move in moves.items()
        }

    def _hold(self, power_kw: float, seconds: float) -> None:
        command = Command(
            battery_kw=power_kw,
            grid_min_kw=None,
            grid_max_kw=None,
            setpoint_kw=power_kw,
            expires=datetime.now(UTC),
        )
        until_s = time.monotonic() + seconds
        self._driver.hurry()
        while True:
            for topic, payload, _ in self._driver.drive(command, self._load_kw, time.monotonic()):
                self._session.publish(topic, payload, qos=0)
            self._listen()
            if time.monotonic() >= until_s:
                return

    def _listen(self) -> None:
        for topic, payload, retained in self._session.messages(_TICK_S):
            self._driver.receive(time.monotonic(), topic, payload, retained=retained)
            with suppress(RejectedError):  # `check` itself explains those
                self._meters.receive(topic, payload, time.time(), retained=retained)
        if (sample := self._meters.sample) is not None:
            self._values_kw["meter"] = sample.power_kw
        for _, soc_percent, power_kw in self._meters.take_reports(time.time()):
            self._soc_percent = self._soc_percent if soc_percent is None else soc_percent
            if power_kw is not None:
                self._values_kw["report"] = power_kw

    def _judge(self, power_kw: float, seen: dict[str, Seen]) -> tuple[str, str]:
        size_kw, sign = abs(power_kw), 1 if power_kw > 0 else -1
        shown = [
            f"the {name} moved by {sign * each.change_kw + 0.0:+.2f} kW"
            + ("" if each.delay_s is None else f" in {each.delay_s:.0f} s")
            for name, each in sorted(seen.items())
        ]
        text = f"Asked to {'charge' if sign > 0 else 'discharge'} at {size_kw:.2g} kW, {' and '.join(shown)}."
        ways = {name: round(min(max(each.change_kw / size_kw, -1), 1)) for name, each in seen.items()}
        fault = _fault(ways["meter"], ways.get("report"), sees_battery=self._meters.sees_battery)
        percent = self._soc_percent
        is_at_an_end = percent is not None and (percent >= 95 if sign > 0 else percent <= 15)
        if fault in (Fault.NOT_FOLLOWING, Fault.NO_ANSWER) and is_at_an_end:
            return "note", f"{text} At {percent:.0f}% that may be right; try again at another charge."
        if fault is not None:
            return "FAIL", f"{text} {fault.value} If the load changed meanwhile, try again."
        return "ok", f"{text} The sign is right."


def _fault(meter: int, report: int | None, *, sees_battery: bool) -> Fault | None:
    """Each witness went the way that was asked (1), nowhere (0), or the other way (-1)."""
    if not sees_battery:
        return Fault.SEEN_BY_METER if meter == report == 1 else _BY_WITNESSES.get((report, report))
    return _BY_WITNESSES.get((meter, report))


_BY_WITNESSES: dict[tuple[int | None, int | None], Fault] = {
    (1, 0): Fault.FALSE_REPORT,
    (1, -1): Fault.REPORT_SIGN,
    (0, None): Fault.NO_ANSWER,
    (0, 1): Fault.BLIND_METER,
    (0, 0): Fault.NOT_FOLLOWING,
    (0, -1): Fault.BATTERY_SIGN,
    (-1, None): Fault.WRONG_SIGN,
    (-1, 1): Fault.METER_SIGN,
    (-1, 0): Fault.WRONG_SIGN,
    (-1, -1): Fault.BATTERY_SIGN,
}
