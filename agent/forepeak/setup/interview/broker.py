"""Reach the broker, and listen to it only when there is something to find."""

from pathlib import Path
from zoneinfo import ZoneInfo

import click

from forepeak.broker.session import open_session
from forepeak.errors import InputError
from forepeak.settings.mqtt import MqttSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present, valid
from forepeak.setup.survey import Survey

LISTEN_S = 10.0
_KEYS = ("host", "port", "username", "password_file", "tls", "tls_name", "ca_file")


class Ears:
    def __init__(self, asker: Asker, mqtt: MqttSettings, zone: ZoneInfo) -> None:
        self._asker, self._mqtt, self._outside_password = asker, mqtt, mqtt.password
        self._seconds = asker.ask_flag("listen_seconds", answers.POSITIVE) or LISTEN_S
        self.survey, self.has_listened = Survey(zone, mqtt.prefix), False
        self._change(present(**{key: asker.ask_flag(key) for key in _KEYS}))
        if asker.has_person and not asker.is_given("host"):
            self._ask_address()

    def listen(self, topic: str | None = None) -> None:
        """`topic` is one that the user has named, in case the broker allows no wide filter."""
        while True:
            try:
                with open_session(self._mqtt) as session:
                    self._asker.say(f"Listening to {self._mqtt.address} for {self._seconds:g} seconds...")
                    self.survey.listen(session, self._seconds, [topic] if topic else [])
            except InputError as error:
                self._asker.refuse(str(error))
                if "password" in str(error):
                    self._ask_login()
                else:
                    self._ask_address()
                continue
            if self.survey.is_partial:
                self._asker.say(
                    "The broker does not let this user read every topic, so only the usual ones were heard."
                )
            self.has_listened = True
            return

    def table(self) -> Table:
        """A password that was typed is in it. One that came from the environment is left there."""
        mqtt = self._mqtt
        table: Table = {"host": mqtt.host, "port": mqtt.effective_port}
        for key, value in mqtt.model_dump(exclude_defaults=True, exclude={"password"}).items():
            table[key] = str(value.absolute()) if isinstance(value, Path) else value
        if mqtt.password is not None and mqtt.password != self._outside_password:
            table["password"] = mqtt.password.get_secret_value()
        return table

    def _ask_address(self) -> None:
        host = click.prompt("MQTT broker's host", default=self._mqtt.host)
        port = click.prompt("Its port", default=self._mqtt.effective_port, type=click.IntRange(1, 65535))
        self._change({"host": host, "port": port})

    def _ask_login(self) -> None:
        username = click.prompt("User name", default=self._mqtt.username)
        password = click.prompt("Password", hide_input=True)
        self._change({"username": username, "password": password, "password_file": None})

    def _change(self, keys: Table) -> None:
        self._mqtt = valid(MqttSettings, dict(self._mqtt) | keys)
