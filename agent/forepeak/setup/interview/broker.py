"""Reach the broker and Home Assistant, and listen only when there is something to find."""

import json
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from forepeak.broker.session import Session, open_session
from forepeak.errors import InputError
from forepeak.hass.connection import open_connection
from forepeak.presets import preset_names, preset_table
from forepeak.settings.entity_topic import MARK
from forepeak.settings.home_assistant import HomeAssistantSettings
from forepeak.settings.mqtt import MqttSettings
from forepeak.setup.interview import answers
from forepeak.setup.interview.asking import Asker, Table, present, valid
from forepeak.setup.inventory import Inventory
from forepeak.setup.survey import Survey

LISTEN_S = 10.0
_LONGEST_LISTEN_S = 70.0  # some bridges report once a minute
_USUAL_URL = "http://homeassistant.local:8123"
_KEYS = ("host", "port", "username", "password_file", "tls", "tls_name", "ca_file")


def uses_entities(site: Table) -> bool:
    """In its own topics, or in those of its controller's preset."""
    text = json.dumps(site, default=str)
    presets = [
        preset_table("batteries", kind) for kind in preset_names("batteries") if f'"kind": "{kind}"' in text
    ]
    return f'"{MARK}' in text + json.dumps(presets)


class Ears:
    def __init__(
        self, asker: Asker, mqtt: MqttSettings, home_assistant: HomeAssistantSettings, zone: ZoneInfo
    ) -> None:
        self._asker, self._mqtt, self._outside_password = asker, mqtt, mqtt.password
        self._seconds = asker.ask_flag("listen_seconds", answers.POSITIVE) or LISTEN_S
        self.survey, self.has_listened = Survey(zone, mqtt.prefix), False
        self._change(present(**{key: asker.ask_flag(key) for key in _KEYS}))
        if asker.has_person and not asker.is_given("host"):
            self._ask_address()
        self._home_assistant, self._outside_token = home_assistant, home_assistant.token
        if asker.is_given("home_assistant") or home_assistant.url:
            self.look_in_home_assistant(asker.ask_flag("home_assistant") or home_assistant.url)

    def look_in_home_assistant(self, url: str | None = None) -> None:
        """A person may give up, and go on without it."""
        asker, known = self._asker, self._home_assistant
        keys = present(token=known.token, token_file=known.token_file, ca_file=known.ca_file)
        if token_file := asker.ask_flag("token_file"):
            keys |= {"token": None, "token_file": token_file}
        while (url := url or click.prompt('Home Assistant\'s address, or "none"', _USUAL_URL)) != "none":
            if not (keys.get("token") or keys.get("token_file")):
                if not asker.has_person:
                    raise InputError(f"Home Assistant needs a token. Give {asker.spell('token_file')}.")
                question = "A long-lived access token (in Home Assistant: your profile, then Security)"
                keys["token"] = click.prompt(question, hide_input=True).strip()
            try:
                settings = valid(HomeAssistantSettings, keys | {"url": url})
                with open_connection(settings) as home:
                    self.survey.add_entities(Inventory.read(home))
            except InputError as error:
                asker.refuse(str(error))
                url, keys = None, present(ca_file=known.ca_file)
            else:
                self._home_assistant = settings
                return

    def listen(self, topic: str | None = None) -> None:
        """`topic` is one that the user has named, in case the broker allows no wide filter."""
        while True:
            try:
                with open_session(self._mqtt) as session:
                    self._asker.say(f"Listening to {self._mqtt.address} for {self._seconds:g} seconds...")
                    self.survey.listen(session, self._seconds, [topic] if topic else [])
                    self._wait_for_what_is_announced(session)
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

    def home_assistant_table(self, site: Table) -> Table | None:
        """None if the site uses no entity. A token is treated as the password is."""
        settings = self._home_assistant
        if settings.url is None or not uses_entities(site):
            return None
        files = {key: str(path.absolute()) for key, path in settings if isinstance(path, Path)}
        is_typed = settings.token is not None and settings.token != self._outside_token
        token = settings.token.get_secret_value() if settings.token and is_typed else None
        return present(url=settings.url, token=token, **files)

    def _wait_for_what_is_announced(self, session: Session) -> None:
        if self._asker.is_given("listen_seconds") or not self.survey.awaits_a_meter:
            return
        self._asker.say("A meter is announced but has not reported yet. Waiting up to a minute more...")
        for _ in range(int(_LONGEST_LISTEN_S / LISTEN_S) - 1):
            self.survey.listen(session, LISTEN_S)
            if not self.survey.awaits_a_meter:
                return

    def _ask_address(self) -> None:
        usual = self._mqtt.host if ":" in self._mqtt.host else self._mqtt.address
        self._change(click.prompt("MQTT broker's host and port", default=usual, type=answers.ADDRESS))

    def _ask_login(self) -> None:
        username = click.prompt("User name", default=self._mqtt.username)
        password = click.prompt("Password", hide_input=True)
        self._change({"username": username, "password": password, "password_file": None})

    def _change(self, keys: Table) -> None:
        self._mqtt = valid(MqttSettings, dict(self._mqtt) | keys)
