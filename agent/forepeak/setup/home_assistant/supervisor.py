"""What the Supervisor tells an app. No error quotes the token, or the broker's password."""

import json
import time
from contextlib import AbstractContextManager
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from pydantic import SecretStr

from forepeak.errors import InputError
from forepeak.hass.connection import Connection, open_connection
from forepeak.settings.home_assistant import HomeAssistantSettings

PATIENCE_S = 60
"""After a boot, the broker's app may take this long to announce itself."""
_RETRY_S = 2
_ANSWER_S = 20


class Supervisor:
    def __init__(self, url: str, token: str) -> None:
        self._url, self._token = url, token
        self.core_settings = HomeAssistantSettings(url=f"{url}/core/websocket", token=SecretStr(token))

    def zone(self) -> str:
        return self._get("/info", "Check that the Supervisor runs.")["timezone"]

    def broker(self) -> dict[str, Any]:
        """As the keys of `[mqtt]`."""
        advice = "Install and start the Mosquitto broker app, or name your own under [mqtt] in forepeak.toml."
        service = self._get("/services/mqtt", advice)
        keys = {"host": "host", "port": "port", "username": "username", "password": "password", "ssl": "tls"}
        return {ours: service[theirs] for theirs, ours in keys.items() if service.get(theirs)}

    def core(self) -> AbstractContextManager[Connection]:
        return open_connection(self.core_settings)

    def _get(self, path: str, advice: str) -> dict[str, Any]:
        request = Request(self._url + path, headers={"Authorization": f"Bearer {self._token}"})
        deadline = time.monotonic() + PATIENCE_S
        while True:
            try:
                with build_opener(ProxyHandler({})).open(request, timeout=_ANSWER_S) as reply:
                    return json.load(reply)["data"]
            except (OSError, HTTPException, ValueError, KeyError) as error:
                if isinstance(error, HTTPError) and error.code in (401, 403):
                    raise InputError(
                        f"The Supervisor does not let the app read {path}. Rebuild it."
                    ) from None
                if time.monotonic() >= deadline:
                    raise InputError(f"The Supervisor gave nothing for {path} ({error}). {advice}") from None
            time.sleep(_RETRY_S)
