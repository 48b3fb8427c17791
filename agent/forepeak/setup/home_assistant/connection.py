"""Home Assistant's WebSocket API: one question, one answer. No error quotes the token."""

import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect
from websockets.sync.connection import Connection as Socket

from forepeak.errors import InputError

_ANSWER_S = 120  # its database may be on an SD card
_LARGEST_ANSWER_BYTES = 32 << 20
_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}


class RefusedError(InputError):
    """Home Assistant understood the question, and would not answer it."""


class Connection:
    def __init__(self, socket: Socket, token: str) -> None:
        self._socket, self._asked = socket, 0
        self._receive()  # it greets first
        socket.send(json.dumps({"type": "auth", "access_token": token}))
        if self._receive().get("type") != "auth_ok":
            raise InputError(
                "Home Assistant refused the token. Make a long-lived one in your profile, under Security."
            )

    def ask(self, kind: str, **fields: Any) -> Any:
        self._asked += 1
        self._socket.send(json.dumps({"id": self._asked, "type": kind, **fields}))
        answer = self._receive()
        if not answer.get("success"):
            raise RefusedError(f"Home Assistant refused {kind}: {answer.get('error')}.")
        return answer.get("result")

    def _receive(self) -> dict[str, Any]:
        try:
            message = json.loads(self._socket.recv(_ANSWER_S))
        except ValueError:
            message = None
        if not isinstance(message, dict):
            raise InputError("What answered is not Home Assistant. Check the address and its port.")
        return message


@contextmanager
def open_connection(url: str, token: str, ca_file: Path | None = None) -> Iterator[Connection]:
    """`url` is that of its web page, or of the socket itself. Raises InputError if it is or goes away."""
    address = _socket_address(url)
    try:
        tls = ssl.create_default_context(cafile=ca_file) if address.startswith("wss") else None
        # It is on the local network, and a proxy for the web has no business with its token.
        with connect(address, ssl=tls, proxy=None, max_size=_LARGEST_ANSWER_BYTES) as socket:
            yield Connection(socket, token)
    except ssl.SSLCertVerificationError as error:
        raise InputError(
            f"The certificate of {address} was not accepted: {error.verify_message.rstrip('.')}. Use the "
            "name that is on it, or give --ca-file."
        ) from None
    except (OSError, WebSocketException) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"No answer from Home Assistant at {address}: {cause}. Check the address, and that it runs."
        ) from None


def _socket_address(url: str) -> str:
    try:
        parts = urlsplit(url if "//" in url else f"http://{url}")
        is_sound = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        is_sound = False
    if not is_sound:
        raise InputError(
            "Write Home Assistant's address as in http://homeassistant.local:8123, with no login."
        )
    path = parts.path if parts.path.endswith("/websocket") else "/api/websocket"
    return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{path}"
