"""`check --drive`: step a battery a little each way, say what was seen, and always release it."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from typing import NamedTuple

from forepeak.broker.session import Session, open_session
from forepeak.control.battery.described import DOCUMENT, DescribedDriver
from forepeak.control.battery.drivers import new_driver
from forepeak.control.battery.faults import Fault
from forepeak.control.battery.move import Move
from forepeak.control.devices.device import Record
from forepeak.errors import RejectedError
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.history.store import open_store
from forepeak.messages import Command
from forepeak.meters.site_meters import SiteMeters
from forepeak.publication import Publication
from forepeak.settings.battery import BatterySettings
from forepeak.settings.device import POWER_PLACES
from forepeak.settings.root import Settings
from forepeak.setup.finding import Finding

_STEP_SHARE, _LEAST_STEP_KW = 0.2, 0.5
_TICK_S = 0.1
_STEADY_S = 2.0
_LONG_AFTER_S = 3600.0  # by when the driver's own patience has ended too


class Seen(NamedTuple):
    """What one witness showed of a step."""

    change_kw: float
    """In the direction that was asked."""
    delay_s: float | None
    """Until it had all but arrived, if it did."""


def step_kw(battery: BatterySettings) -> float:
    """A device that takes no power has no small step."""
    rated_kw = min(battery.charge_kw or battery.power_kw, battery.discharge_kw or battery.power_kw)
    if battery.controller is not None and not any(
        write.places & POWER_PLACES for write in battery.controller.description.commands
    ):
        return battery.charge_kw or battery.power_kw
    return min(max(_STEP_SHARE * rated_kw, _LEAST_STEP_KW), rated_kw)


def drive_trial(settings: Settings, name: str, patience_s: float) -> Generator[Finding, None, None]:
    """The site needs a controller, which need not be enabled."""
    site = settings.sites[name]
    if site.battery is None or site.battery.controller is None:
        raise ValueError("the site has no controller")
    controller, battery = site.battery.controller, site.battery.model_copy(update={"charge_from_grid": True})
    with ExitStack() as stack:
        if controller.description.follows_windows:
            record = _stored_record(stack, settings, name)
        else:
            controller = controller.model_copy(update={"min_interval_seconds": 0, "writes_per_day": None})
            record = Record(MemoryArchive(Series.blank(settings.timeline, 0, 0)), DOCUMENT)
        driver = new_driver(controller, battery, record, settings.timeline.zone, time.time)
        session = stack.enter_context(open_session(settings.mqtt, settings.home_assistant))
        trial = _Trial(session, driver, SiteMeters(site, settings.timeline), patience_s)
        try:
            for verdict, text in trial.run(battery):
                yield Finding(verdict, f"{name}.battery", text)
            is_released = trial.release()
        finally:
            for topic, payload, _ in driver.last_words():
                session.publish(topic, payload, qos=0)
            session.flush()
    if is_released:
        yield Finding("ok", f"{name}.battery", "released")
    else:
        yield Finding(
            "FAIL", f"{name}.battery", "It does not show its own settings again. Check them on the inverter."
        )


def _stored_record(stack: ExitStack, settings: Settings, name: str) -> Record:
    """The daemon's own, so that `forepeak release` can undo a trial that is killed."""
    settings.state_dir.mkdir(parents=True, exist_ok=True)
    store = stack.enter_context(open_store(settings.state_dir, settings.timeline, write=True))
    stack.callback(store.commit)

    def is_on_disk(_: str) -> bool:
        store.commit()
        return True

    return Record(store.site(name), DOCUMENT, is_on_disk)


class _Trial:
    def __init__(
        self, session: Session, driver: DescribedDriver, meters: SiteMeters, patience_s: float
    ) -> None:
        self._session, self._driver, self._meters = session, driver, meters
        self._patience_s = patience_s + 2 * driver.description.delay_seconds
        self._follows_windows = driver.description.follows_windows
        self._values_kw: dict[str, float] = {}
        self._soc_percent: float | None = None
        self._load_kw = 0.0
        session.subscribe(*meters.subscriptions, *driver.device.readings.topics)

    def run(self, battery: BatterySettings) -> Iterator[tuple[str, str]]:
        size_kw = step_kw(battery)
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
        if not self._write(0.0):
            yield "FAIL", self._why_unwritten()
            return
        self._hold(0.0, self._patience_s / 2)
        for power_kw in (size_kw, -size_kw):
            if self._driver.description.covers_all_or_nothing and not battery.may_export and power_kw < 0:
                power_kw = -min(self._load_kw, size_kw)  # it covers the load, and no more
                if power_kw > -_LEAST_STEP_KW / 2:
                    yield "note", "The load is too small to try a discharge. Turn on a kettle, and try again."
                    continue
            yield self._judge(power_kw, self._step(0.0, power_kw))
            if power_kw > 0 or not self._follows_windows:
                self._step(power_kw, 0.0)
        for problem in self._driver.problems(time.monotonic()):
            yield "FAIL" if problem.severity == "fault" else "note", problem.sentence

    def release(self) -> bool:
        """An inverter's settings go back one at a time. Says whether it shows them. Others get last words."""
        return not self._follows_windows or self._until(
            lambda: self._send(self._driver.release(time.monotonic())),
            lambda: not self._driver.device.is_held,
        )

    def _write(self, power_kw: float) -> bool:
        """Says whether an inverter that follows windows has taken all the writes for this power."""
        driver = self._driver
        return not self._follows_windows or self._until(
            lambda: self._hold(power_kw, 0.0), lambda: driver.in_force is not None and driver.is_answerable
        )

    def _until(self, act: Callable[[], None], is_done: Callable[[], bool]) -> bool:
        """Patience starts again with each write that is not a retry."""
        written, deadline = dict[str, str](), 0.0
        while not deadline or time.monotonic() < deadline:
            if not deadline or written != self._driver.device.ours:
                written, deadline = dict(self._driver.device.ours), time.monotonic() + self._patience_s
            act()
            if is_done():
                return True
        return False

    def _why_unwritten(self) -> str:
        problems = self._driver.problems(time.monotonic() + _LONG_AFTER_S)
        return " ".join(problem.sentence for problem in problems) or "The inverter does not answer."

    def _step(self, from_kw: float, to_kw: float) -> dict[str, Seen]:
        """Until each witness that should show it has, or patience ends."""
        started_s = time.monotonic()
        moves = {name: Move(started_s, from_kw, to_kw, kw) for name, kw in self._values_kw.items()}
        awaited = [move for name, move in moves.items() if name == "report" or self._meters.sees_battery]
        self._write(to_kw)
        until_s = time.monotonic() + self._patience_s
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
            self._send(self._driver.drive(command, self._load_kw, time.monotonic()))
            if time.monotonic() >= until_s:
                return

    def _send(self, publications: Iterable[Publication]) -> None:
        for topic, payload, _ in publications:
            self._session.publish(topic, payload, qos=0)
        self._listen()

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
