"""A real Home Assistant Core on loopback, for deploy/home-assistant/trial/."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.request import Request, urlopen

import yaml

from forepeak.demo.broker import free_port
from forepeak.hass.connection import open_connection
from forepeak.settings.home_assistant import HomeAssistantSettings
from tests.daemons import eventually

TRIAL = Path(__file__).parents[1] / "deploy/home-assistant/trial"


class Core:
    def __init__(self, folder, broker_port, configuration):
        self.folder, self.broker_port, port = folder, broker_port, free_port()
        self.url, self.token_file = f"http://127.0.0.1:{port}", folder / "token"
        shutil.copytree(TRIAL.parent / "blueprints", folder / "blueprints" / "automation")
        basics = {
            "homeassistant": {"time_zone": "Europe/London", "currency": "EUR", "country": "GB"},
            "http": {"server_host": "127.0.0.1", "server_port": port},
            **dict.fromkeys(("api", "websocket_api", "recorder", "energy")),
        }
        (folder / "configuration.yaml").write_text(yaml.safe_dump(basics | configuration))

    def start(self):
        self.token_file.unlink(missing_ok=True)
        command = [os.environ["HASS_PYTHON"], TRIAL / "core.py", self.folder, str(self.broker_port)]
        self.process = subprocess.Popen(command)
        eventually(lambda: self.token_file.exists() or self.process.poll() is not None, 300)
        assert self.process.poll() is None, "Home Assistant did not start"

    def stop(self):
        self.process.terminate()
        self.process.wait(120)

    def ask(self, kind, **fields):
        with open_connection(HomeAssistantSettings(url=self.url, token_file=self.token_file)) as home:
            return home.ask(kind, **fields)

    def states(self):
        return {state["entity_id"]: state for state in self.ask("get_states")}

    def render(self, template):
        headers = {"Authorization": f"Bearer {self.token_file.read_text()}"}
        request = Request(f"{self.url}/api/template", json.dumps({"template": template}).encode(), headers)
        with urlopen(request) as reply:
            return reply.read().decode()

    @contextmanager
    def complaining_of_nothing(self):
        log = self.folder / "home-assistant.log"
        before = len(log.read_text())
        yield
        assert [line for line in log.read_text()[before:].splitlines() if "components." in line] == []
