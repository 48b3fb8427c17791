"""The real daemon and its page, on a broker of their own. After an import, all goes by MQTT."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from forepeak.broker.session import Session, open_session
from forepeak.demo.battery import SimulatedBattery
from forepeak.demo.broker import HOST, LocalBroker
from forepeak.demo.car import CAR_KW, Evening, SimulatedCar, evenings_of
from forepeak.demo.replay import reading
from forepeak.demo.scenario import Scenario
from forepeak.history.importing import import_series
from forepeak.history.series import Series, Slot
from forepeak.messages import Command, FlexibleCommand, Forecast, Message, Score
from forepeak.settings.loading import load_settings
from forepeak.settings.sources import ENVIRONMENT_PREFIX

SITE_TOPIC, METER_TOPIC, BATTERY_TOPIC = "forepeak/demo", "meters/demo", "batteries/demo"
_REQUEST, _CAR_COMMAND = "flexible/car/request", "flexible/car/command"
_PATIENCE_S = 600  # enough for a Pi to compile from cold
_TARIFF = """
[sites.demo.tariff]
import_price = 0.30
rates = [{ from = "00:00", to = "06:00", import_price = 0.27 }]
peak_price = 0.15
peak_period = "day"
"""

Kind = TypeVar("Kind", bound=Message)
Order = TypeVar("Order", Command, FlexibleCommand)


@dataclass
class Day:
    """A day so far. The lists have a value for each slot that has been played."""

    forecast: Forecast
    load_kw: list[float] = field(default_factory=list)
    grid_kw: list[float] = field(default_factory=list)
    soc_percent: list[float] = field(default_factory=list)
    car_kw: list[float] = field(default_factory=list)
    """Empty without a car."""
    unplanned_kw: list[float] = field(default_factory=list)
    """The grid's power with no battery, and a car that charges at once."""
    score: Score | None = None


class Stage:
    def __init__(
        self, session: Session, daemon: subprocess.Popen[bytes], log: Path, scenario: Scenario
    ) -> None:
        self._session, self._daemon, self._log = session, daemon, log
        self._battery = SimulatedBattery(scenario.battery)
        self._car = SimulatedCar(scenario.evenings) if scenario.evenings else None
        self._latest: dict[str, bytes] = {}

    def expect_car(self, days: Sequence[Series]) -> None:
        """On each of these days too, if there is one."""
        if self._car is not None:
            self._car.expect(evenings_of(days))

    def play(self, load: Series) -> Iterator[Day]:
        """Yield the day after each slot, and once more with its score."""
        timeline = load.timeline
        date = timeline.day_of(load.start_s)
        day = Day(self._await("forecast", Forecast, lambda forecast: forecast.day == date))
        for slot in load.slots():
            end_s, load_kw = slot.start_s + timeline.slot_s, slot.kwh / timeline.slot_hours
            car_kw = at_once_kw = 0.0
            self._listen(0)  # someone at the page may have changed the slot's commands
            if self._car is not None:
                if evening := self._car.arrive(slot.start_s):
                    self._plug_in(evening, end_s)
                command = self._until(end_s, _CAR_COMMAND, FlexibleCommand)
                car_kw, at_once_kw = self._car.obey(command, load_kw, timeline.slot_hours)
                day.car_kw.append(car_kw)
            order = self._until(end_s, "command", Command)
            battery_kw = self._battery.obey(order, load_kw + car_kw, timeline.slot_hours)
            self._report(timeline.local(slot.start_s), power_kw=battery_kw)
            self._session.publish(METER_TOPIC, reading(Slot(slot.start_s, slot.kwh), timeline))
            # Until the daemon has counted the slot's energy, it would take the new charge for a wrong one.
            self._until(end_s + timeline.slot_s, "command", Command)
            self._report(timeline.local(end_s), soc_percent=self._battery.soc_percent)
            day.load_kw.append(load_kw)
            day.grid_kw.append(load_kw + car_kw + battery_kw)
            day.unplanned_kw.append(load_kw + at_once_kw)
            day.soc_percent.append(self._battery.soc_percent)
            yield day
        day.score = self._await("score", Score, lambda score: score.day == date)
        yield day

    def _report(self, moment: datetime, **values: float) -> None:
        self._session.publish(BATTERY_TOPIC, json.dumps({"time": moment.isoformat(), **values}))

    def _plug_in(self, evening: Evening, end_s: int) -> None:
        """The slot's commands then come afresh."""
        self._until(end_s, "command", Command)
        self._session.publish(
            f"{SITE_TOPIC}/{_REQUEST}/set", json.dumps({"kwh": evening.kwh, "by": evening.by_s})
        )
        for leaf in ("command", _CAR_COMMAND):
            del self._latest[f"{SITE_TOPIC}/{leaf}"]

    def _until(self, end_s: int, leaf: str, kind: type[Order]) -> Order:
        return self._await(leaf, kind, lambda command: command.expires.timestamp() == end_s)

    def _await(self, leaf: str, kind: type[Kind], fits: Callable[[Kind], bool]) -> Kind:
        deadline = time.monotonic() + _PATIENCE_S
        while self._is_well() and time.monotonic() < deadline:
            payload = self._latest.get(f"{SITE_TOPIC}/{leaf}")
            if payload is not None and fits(message := kind.model_validate_json(payload)):
                return message
            self._listen(0.005)
        raise OSError(f"The daemon published no {leaf}. Its log:\n{self._log.read_text()}")

    def _listen(self, seconds: float) -> None:
        self._latest.update((topic, payload) for topic, payload, _ in self._session.messages(seconds))

    def _is_well(self) -> bool:
        """The daemon would retry a failing job for ever, and nobody wants to watch that."""
        return self._daemon.poll() is None and b"Traceback" not in self._log.read_bytes()


@contextmanager
def open_stage(scenario: Scenario, page_port: int | None = None) -> Iterator[Stage]:
    """With a port, the page is served too. Leaves no process and no file behind."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="forepeak-demo-")))
        broker = stack.enter_context(LocalBroker())
        config, log = folder / "forepeak.toml", folder / "daemon.log"
        config.write_text(_settings_text(scenario, broker.port))
        # The user's FOREPEAK_MQTT__HOST or FOREPEAK_STATE_DIR must not aim the demo at a real site.
        environment = {
            key: text for key, text in os.environ.items() if not key.startswith(ENVIRONMENT_PREFIX)
        }
        settings = load_settings(config, environment)
        import_series(settings, "demo", [scenario.history])
        session = stack.enter_context(open_session(settings.mqtt))
        session.subscribe(
            *(f"{SITE_TOPIC}/{leaf}" for leaf in ("forecast", "command", "score", _CAR_COMMAND))
        )

        def start(*words: str, **streams: Any) -> subprocess.Popen[bytes]:
            arguments = [
                sys.executable,
                "-P",
                "-m",
                "forepeak",
                *words,
                "--clock=readings",
                f"--config={config}",
            ]
            process = stack.enter_context(subprocess.Popen(arguments, env=environment, **streams))
            stack.callback(process.terminate)
            return process

        with log.open("wb") as errors:
            daemon = start("run", stderr=errors)
        if page_port is not None:
            page = start("serve", f"--port={page_port}", stdout=subprocess.PIPE)
            if not (page.stdout and page.stdout.readline()):  # which it prints once it is listening
                raise OSError("The page did not start.")
        yield Stage(session, daemon, log, scenario)


def _settings_text(scenario: Scenario, port: int) -> str:
    timeline, battery = scenario.history.timeline, scenario.battery
    car = f"[sites.demo.flexible.car]\npower_kw = {CAR_KW}" if scenario.evenings else ""
    tariff = _TARIFF if scenario.has_tariff else ""
    return f"""
timezone = "{timeline.zone.key}"
slot_minutes = {timeline.slot_minutes}
{'currency = "EUR"' * scenario.has_tariff}

[mqtt]
host = "{HOST}"
port = {port}

[sites.demo.meter]
topic = "{METER_TOPIC}"
measures = "load"

[sites.demo.battery]
capacity_kwh = {battery.capacity_kwh}
power_kw = {battery.power_kw}
round_trip_efficiency = {battery.round_trip_efficiency}
state_topic = "{BATTERY_TOPIC}"

{car}
{tariff}
"""
