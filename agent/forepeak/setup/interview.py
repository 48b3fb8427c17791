"""The questions of `forepeak init`. A flag answers one in advance; with nobody to ask, defaults do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import click
from pydantic import BaseModel, ValidationError
from rich.console import Console
from rich.table import Table
from rich.text import Text

from forepeak.broker.session import open_session
from forepeak.errors import InputError
from forepeak.files.text.zones import computer_zone, zone_named
from forepeak.settings.loading import settings_without_file
from forepeak.settings.meter import PRESET_NAMES, SourceSettings
from forepeak.settings.mqtt import MqttSettings
from forepeak.setup.settings_file import Battery, Choices
from forepeak.setup.survey import Find, Survey

_MOST_SHOWN = 20
POSITIVE = click.FloatRange(0, 1e9, min_open=True)
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class Flags:
    site: str
    listen_seconds: float
    timezone: str | None
    host: str | None
    port: int | None
    username: str | None
    password_file: Path | None
    tls: bool
    ca_file: Path | None
    topic: str | None
    preset: str | None
    battery_kwh: float | None
    battery_kw: float | None
    measures: str | None


class Interview:
    def __init__(self, flags: Flags, *, asks: bool) -> None:
        self._flags, self._asks = flags, asks
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._mqtt = self._broker_from_flags()
        self._batteries: list[Find] = []

    def choices(self) -> Choices:
        zone = self._zone()
        if self._asks and self._flags.host is None:
            self._ask_address()
        meter = self._meter(zone)
        mqtt = self._mqtt
        if mqtt.password == settings_without_file({"timezone": "UTC"}).mqtt.password:
            mqtt = mqtt.model_copy(update={"password": None})  # One from the environment is left there.
        return Choices(zone.key, mqtt, self._flags.site, meter, self._battery())

    def _zone(self) -> ZoneInfo:
        name = self._flags.timezone or self._ask("Time zone", computer_zone().key)
        while (zone := zone_named(name)) is None:
            self._refuse(f'{name!r} is not a time zone; write a name such as "Europe/London".')
            name = self._ask("Time zone", computer_zone().key)
        return zone

    def _broker_from_flags(self) -> MqttSettings:
        names = ("host", "port", "username", "password_file", "tls", "ca_file")
        given = {name: value for name in names if (value := getattr(self._flags, name))}
        return _valid(MqttSettings, dict(settings_without_file({"timezone": "UTC"}).mqtt) | given)

    def _ask_address(self) -> None:
        host = self._ask("MQTT broker's host", self._mqtt.host)
        port = self._ask("Its port", self._mqtt.effective_port, click.IntRange(1, 65535))
        self._mqtt = _valid(MqttSettings, dict(self._mqtt) | {"host": host, "port": port})

    def _ask_login(self) -> None:
        username = click.prompt("User name", default=self._mqtt.username)
        password = click.prompt("Password", hide_input=True)
        login = {"username": username, "password": password, "password_file": None}
        self._mqtt = _valid(MqttSettings, dict(self._mqtt) | login)

    def _listen(self, survey: Survey) -> None:
        seconds = self._flags.listen_seconds
        while True:
            try:
                with open_session(self._mqtt) as session:
                    self._console.print(f"Listening to {self._mqtt.address} for {seconds:g} seconds...")
                    survey.listen(session, seconds)
                return
            except InputError as error:
                self._refuse(str(error))
                if "password" in str(error):
                    self._ask_login()
                else:
                    self._ask_address()

    def _meter(self, zone: ZoneInfo) -> SourceSettings:
        topic, preset = self._flags.topic, self._flags.preset
        if topic and preset:
            return _valid(SourceSettings, {"topic": topic, "preset": preset})
        survey = Survey(zone)
        while True:
            self._listen(survey)
            self._batteries = survey.batteries()
            finds = [
                find
                for find in survey.meters()
                if preset in (None, find.source.preset) and (topic is None or find.lies_under(topic))
            ][:_MOST_SHOWN]
            self._show(finds, survey)
            if (source := self._choose(finds)) is not None:
                return source

    def _show(self, finds: list[Find], survey: Survey) -> None:
        if not finds:
            self._console.print(f"No meter was recognised. Topics heard: {survey.topic_count:,}.")
            return
        table = Table("", "Topic", "Device", "Reads", box=None, pad_edge=False)
        table.columns[1].overflow = "fold"
        for number, find in enumerate(finds, 1):
            table.add_row(*map(Text, (str(number), find.source.topic or "", find.title, str(find.sighting))))
        self._console.print(table)

    def _choose(self, finds: list[Find]) -> SourceSettings | None:
        """None to listen again."""
        if not self._asks:
            return self._only(finds)
        numbers = [str(number) for number in range(1, len(finds) + 1)]
        question = "Which measures the whole site? A number," if finds else "Type"
        answer = click.prompt(
            f'{question} "wait" for more, or "other"',
            default="1" if finds else "wait",
            type=click.Choice([*numbers, "wait", "other"], case_sensitive=False),
            show_choices=False,
        )
        if answer == "other":
            return self._described()
        return None if answer == "wait" else finds[int(answer) - 1].source

    def _only(self, finds: list[Find]) -> SourceSettings:
        topic, presets = self._flags.topic, {find.source.preset for find in finds}
        if len(finds) == 1 and topic is None:
            return finds[0].source
        if topic is not None and len(presets) == 1:
            return _valid(SourceSettings, dict(finds[0].source) | {"topic": topic})
        if finds:
            raise InputError("There are several meters. Name the one on the whole site with --topic.")
        raise InputError("Listen longer with --listen-seconds, or name the meter with --topic and --preset.")

    def _described(self) -> SourceSettings:
        preset = click.prompt("Kind of meter", type=click.Choice(PRESET_NAMES, case_sensitive=False))
        while True:
            try:
                return _valid(SourceSettings, {"topic": click.prompt("Its topic"), "preset": preset})
            except InputError as error:
                self._refuse(str(error))

    def _battery(self) -> Battery | None:
        flags = self._flags
        if not (
            flags.battery_kwh or flags.battery_kw or self._confirm("Is there a battery?", self._batteries)
        ):
            return None
        if not self._asks and not (flags.battery_kwh and flags.battery_kw):
            raise InputError("A battery needs both --battery-kwh and --battery-kw.")
        capacity_kwh = flags.battery_kwh or click.prompt("Its capacity in kWh", type=POSITIVE)
        power_kw = flags.battery_kw or click.prompt("Its power in kW", type=POSITIVE)
        measures = flags.measures
        if measures is None and self._asks:
            rises = click.confirm("Does the meter's reading rise when the battery charges?", default=None)
            measures = "grid" if rises else "load"
        state = self._battery_state() if measures else None
        if measures == "grid" and state is None:
            self._console.print(
                "Until the battery's state is described in the settings, forepeak assumes that it follows "
                "every command. If it does not, the load that is learnt will be wrong."
            )
        return Battery(capacity_kwh, power_kw, measures, state)

    def _battery_state(self) -> SourceSettings | None:
        for find in self._batteries[:_MOST_SHOWN]:
            question = f"Is it the one on {find.source.topic} ({find.sighting})?"
            if click.confirm(question, default=True) if self._asks else len(self._batteries) == 1:
                return find.source
        return None

    def _ask(self, question: str, default: Any, kind: click.ParamType[Any] | None = None) -> Any:
        return click.prompt(question, default=default, type=kind) if self._asks else default

    def _confirm(self, question: str, likely: object) -> bool:
        return self._asks and click.confirm(question, default=bool(likely))

    def _refuse(self, reason: str) -> None:
        """A person can answer again; a script cannot."""
        if not self._asks:
            raise InputError(reason)
        self._console.print(reason)


def _valid(model: type[_Model], table: dict[str, Any]) -> _Model:
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = "".join(f"{part}: " for part in error["loc"][:1])
        raise InputError(f"{key}{error['msg'].removeprefix('Value error, ')}.") from None
