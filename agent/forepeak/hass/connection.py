"""Home Assistant's WebSocket API: log in, and ask one question at a time. No error or log has the token."""

import json
import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect
from websockets.sync.connection import Connection as Socket

from forepeak.errors import InputError
from forepeak.settings.home_assistant import HomeAssistantSettings, socket_address

_ANSWER_S = 120  # its database may be on an SD card
_LOGIN_S = 20
_LARGEST_ANSWER_BYTES = 32 << 20
_SILENT = logging.Logger("websockets", logging.CRITICAL)  # at DEBUG, the library's own would log the token


class RefusedError(InputError):
    """Home Assistant understood, and said no."""


class Connection:
    def __init__(self, socket: Socket, token: str) -> None:
        self.socket, self._asked = socket, 0
        if self.receive(_LOGIN_S).get("type") != "auth_required":
            raise _not_home_assistant()
        socket.send(json.dumps({"type": "auth", "access_token": token}))
        if self.receive(_LOGIN_S).get("type") != "auth_ok":
            raise RefusedError(
                "Home Assistant refused the token. Make a long-lived one in your profile, under Security."
            )

    def ask(self, kind: str, **fields: Any) -> Any:
        self._asked += 1
        self.socket.send(json.dumps({"id": self._asked, "type": kind, **fields}))
        answer = self.receive(_ANSWER_S)
        if not answer.get("success"):
            raise RefusedError(f"Home Assistant refused {kind}: {answer.get('error')}.")
        return answer.get("result")

    def receive(self, timeout_s: float | None) -> dict[str, Any]:
        try:
            message = json.loads(self.socket.recv(timeout_s))
        except (ValueError, RecursionError):
            message = None
        if not isinstance(message, dict):
            raise _not_home_assistant()
        return message


@contextmanager
def open_connection(settings: HomeAssistantSettings) -> Iterator[Connection]:
    """Raises InputError if Home Assistant is away, or goes away."""
    address, token = socket_address(settings.url or ""), read_token(settings)
    try:
        tls = ssl.create_default_context(cafile=settings.ca_file) if address.startswith("wss") else None
        # It is on the local network, and a proxy for the web has no business with its token.
        with connect(
            address, ssl=tls, proxy=None, compression=None, max_size=_LARGEST_ANSWER_BYTES, logger=_SILENT
        ) as socket:
            yield Connection(socket, token)
    except ssl.SSLCertVerificationError as error:
        raise InputError(
            f"The certificate of {address} was not accepted: {error.verify_message.rstrip('.')}. Use the "
            "name that is on it, or give its authority as home_assistant.ca_file or --ca-file."
        ) from None
    except (OSError, UnicodeError, WebSocketException) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"No answer from Home Assistant at {address}: {cause}. Check the address, and that it runs."
        ) from None


def read_token(settings: HomeAssistantSettings) -> str:
    if settings.token is not None:
        return settings.token.get_secret_value().strip()
    if settings.token_file is None:
        raise InputError(
            "home_assistant.url needs a token. Make a long-lived one in your Home Assistant profile, under "
            "Security, and name the file that holds it as token_file."
        )
    try:
        return settings.token_file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        # The file is not named, in case the token itself was written in place of its name.
        raise InputError(
            f"Cannot read the file of Home Assistant's token: {error.strerror}. Check token_file."
        ) from None


def _not_home_assistant() -> InputError:
    return InputError("What answered is not Home Assistant. Check the address and its port.")
