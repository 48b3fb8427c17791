"""Get the Home Assistant app ready to run: its settings, and on the first start its history.

The app's options are `init`'s flags. What they lead to is kept until they change, so a meter that is silent
at boot is not lost. The user's own settings file is laid over that at every start.
"""

import json
import os
import re
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from forepeak.errors import InputError
from forepeak.feeds.past import fetch_past
from forepeak.hass.connection import read_token
from forepeak.settings.loading import load_settings
from forepeak.settings.mqtt import MqttSettings
from forepeak.settings.root import Settings
from forepeak.settings.sources import read_toml
from forepeak.setup.diagnosis import diagnose
from forepeak.setup.home_assistant.sensors import Sensors
from forepeak.setup.home_assistant.statistics import import_statistics
from forepeak.setup.home_assistant.supervisor import Supervisor
from forepeak.setup.interview import interview
from forepeak.setup.interview.asking import Asker, Table, valid
from forepeak.setup.interview.broker import uses_entities
from forepeak.setup.settings_file import write_secret, write_settings

_LISTEN_S = 35  # nobody is waiting, and some devices report only twice a minute
_HEADING = "The app writes this file at each start. Change its options, or forepeak.toml in this folder."
_OWN_FILE = """\
# Whatever the app's options do not cover. It is laid over in-use.toml, which shows what they led to.
# Restart the app after a change. For example:
#
# [sites.home.battery.controller]
# enabled = true
"""


@dataclass(frozen=True)
class App:
    supervisor: Supervisor
    data: Path
    """Private, and kept."""
    config: Path
    """The user's to edit."""
    scratch: Path
    """Private, and in no backup."""

    def prepare(self) -> None:
        own = self._own_table()
        zone, mqtt = self.supervisor.zone(), self._broker(own)
        table = {"timezone": zone, "state_dir": str(self.data / "state"), "mqtt": mqtt}
        if any(_names_a_source(site.get("meter")) for site in own.get("sites", {}).values()):
            click.echo(
                "forepeak.toml names a meter, so it describes the whole site, and the options are not used."
            )
        else:
            table = self._found(zone, mqtt) | table
        table = _laid_over(table, own)
        if (home_assistant := self._home_assistant(table, own)) is not None:
            table["home_assistant"] = home_assistant
        in_use = self.config / "in-use.toml"
        before = in_use.read_bytes() if in_use.exists() else None
        write_settings(in_use, table, _HEADING)
        settings = load_settings(in_use)
        if in_use.read_bytes() != before:
            for finding in diagnose(settings, list(settings.sites), self._options()["listen_seconds"]):
                click.echo(f"{finding.verdict} {finding.subject}: {finding.text}")
        self._import_once(settings)

    def _own_table(self) -> Table:
        path = self.config / "forepeak.toml"
        if not path.exists():
            path.write_text(_OWN_FILE, encoding="utf-8")
        own = read_toml(path)
        sites = own.get("sites", {})
        tables = [
            own.get("mqtt", {}),
            own.get("home_assistant", {}),
            sites,
            *(sites.values() if isinstance(sites, dict) else []),
        ]
        if not all(isinstance(table, dict) for table in tables):
            raise InputError(
                "In forepeak.toml, write [mqtt] and each [sites.NAME] as a table, with keys below."
            )
        return own

    def _options(self) -> dict[str, Any]:
        options = json.loads((self.data / "options.json").read_text(encoding="utf-8"))
        return {"listen_seconds": _LISTEN_S} | {
            name: value for name, value in options.items() if value not in ("", None)
        }

    def _broker(self, own: Table) -> Table:
        """The Supervisor's login is for the Supervisor's broker alone."""
        mqtt = own.get("mqtt", {})
        if "host" in mqtt:
            return mqtt
        found = self.supervisor.broker()
        if (password := found.pop("password", None)) and "username" not in mqtt:
            found["password_file"] = str(self.scratch / "mqtt.password")
            write_secret(self.scratch / "mqtt.password", password)
        return found | mqtt

    def _home_assistant(self, table: Table, own: Table) -> Table | None:
        """The Supervisor's token is for its own Home Assistant alone, and only for a site that needs it."""
        own_keys = own.get("home_assistant", {})
        if "url" in own_keys or not any(map(uses_entities, table.get("sites", {}).values())):
            return own_keys or None
        core, token_file = self.supervisor.core_settings, self.scratch / "home-assistant.token"
        write_secret(token_file, read_token(core))
        return own_keys | {"url": core.url, "token_file": str(token_file)}

    def _found(self, zone: str, mqtt: Table) -> Table:
        kept, options = self.data / "found.json", self._options()
        try:
            last = json.loads(kept.read_text(encoding="utf-8"))
            if last["options"] == options:
                return last["settings"]
        except (FileNotFoundError, ValueError):
            pass
        table = self._interview(options, zone, mqtt)
        table = {key: value for key, value in table.items() if key not in ("mqtt", "home_assistant")}
        kept.write_text(json.dumps({"options": options, "settings": table}), encoding="utf-8")
        return table

    def _interview(self, options: dict[str, Any], zone: str, mqtt: Table) -> Table:
        with self.supervisor.core() as home:
            place = home.ask("get_config")
        given: dict[str, Any] = defaultdict(lambda: None, options, timezone=zone)
        given.pop("car_sensor", None)
        if given.pop("weather", False):
            given["location"] = f"{place['latitude']:f} {place['longitude']:f}"
        if re.fullmatch("[A-Z]{3}", place.get("currency") or ""):
            given["currency"] = place["currency"]
        paths = {key: str(self.config / path) for key, path in mqtt.items() if key.endswith("_file")}
        asker = Asker(given, has_person=False, spell=lambda name: f"the option {name}")
        return interview(asker, valid(MqttSettings, mqtt | paths), self.supervisor.core_settings)

    def _import_once(self, settings: Settings) -> None:
        """forepeak learns from the meter anyway, so a failure only waits for the next start."""
        done = self.data / "statistics-imported"
        if done.exists() or len(settings.sites) != 1:
            return
        (site,) = settings.sites
        car = self._options().get("car_sensor")
        click.echo("Reading Home Assistant's long-term statistics...")
        try:
            with self.supervisor.core() as home:
                import_statistics(home, settings, site, Sensors(left_out=(car,) if car else ()), click.echo)
        except InputError as error:
            click.echo(
                f"{error} The next start tries again; until then, forepeak learns from the meter alone."
            )
            return
        done.touch()
        for line in fetch_past(settings, site):
            click.echo(line)


def _names_a_source(table: object) -> bool:
    """As against changing a key of the device or service that was found."""
    return isinstance(table, dict) and any(key in table for key in ("topic", "preset", "kind"))


def _laid_over(table: Table, own: Table) -> Table:
    """Key by key, except that a table which names another device or service stands alone."""
    if _names_a_source(own):
        return own
    both = {
        key
        for key in table.keys() & own.keys()
        if isinstance(table[key], dict) and isinstance(own[key], dict)
    }
    return table | own | {key: _laid_over(table[key], own[key]) for key in both}


def main() -> None:
    """The arguments are the Supervisor's address, and the folders of `App`."""
    url, *folders = sys.argv[1:]
    try:
        App(Supervisor(url, os.environ.get("SUPERVISOR_TOKEN", "")), *map(Path, folders)).prepare()
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)


if __name__ == "__main__":
    main()
