"""A lasting connection to Home Assistant, on which no call waits.

Looking up a name, connecting and sending can each block, so threads do those. They only carry messages, and
share nothing with their owner but two queues.
"""

import json
import queue
import socket
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from websockets.exceptions import WebSocketException

from forepeak.errors import InputError
from forepeak.hass.connection import Connection, RefusedError, open_connection
from forepeak.settings.home_assistant import HomeAssistantSettings

FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 5.0
_REFUSED_RETRY_S = 300.0  # Home Assistant can be set to ban an address that keeps failing to log in
_MOST_UNREAD = 256


class Opened(NamedTuple):
    outbox: "queue.SimpleQueue[dict[str, Any] | None]"
    """For this connection alone, so that nothing meant for it is sent on the next."""


class Closed(NamedTuple):
    reason: str


Event = Opened | Closed | dict[str, Any]


class Wire:
    def __init__(self, settings: HomeAssistantSettings) -> None:
        self._settings = settings
        self._events: queue.Queue[Event] = queue.Queue(_MOST_UNREAD)
        self.bell, self._ringer = socket.socketpair()
        """Readable when there may be events."""
        self.bell.setblocking(False)
        self._ringer.setblocking(False)
        self._stopping = threading.Event()
        threading.Thread(target=self._keep_connected, name="home-assistant", daemon=True).start()

    def events(self) -> list[Event]:
        with suppress(BlockingIOError):
            self.bell.recv(4096)
        return [self._events.get() for _ in range(self._events.qsize())]

    def stop(self) -> None:
        """An open connection ends once None is put in its outbox."""
        self._stopping.set()
        self.events()
        self.bell.close()

    def _keep_connected(self) -> None:
        wait_s = retry_s = 0.0
        with self._ringer:
            while not self._stopping.wait(wait_s):
                try:
                    with open_connection(self._settings) as connection:
                        retry_s = 0.0
                        self._carry(connection)
                except Exception as error:  # this thread must outlive whatever a connection does
                    unforeseen = f"The connection to Home Assistant failed ({type(error).__name__})."
                    self._tell(Closed(str(error) if isinstance(error, InputError) else unforeseen))
                    retry_s = min(max(2 * retry_s, FIRST_RETRY_S), LONGEST_RETRY_S)
                    wait_s = _REFUSED_RETRY_S if isinstance(error, RefusedError) else retry_s

    def _carry(self, connection: Connection) -> None:
        opened = Opened(queue.SimpleQueue())
        threading.Thread(target=_send_all, args=(connection, opened), daemon=True).start()
        try:
            self._tell(opened)
            while not self._stopping.is_set():
                self._tell(connection.receive(None))
        finally:
            opened.outbox.put(None)

    def _tell(self, event: Event) -> None:
        self._events.put(event)
        with suppress(OSError):  # it has been rung enough, or nobody listens any more
            self._ringer.send(b"!")


def _send_all(connection: Connection, opened: Opened) -> None:
    with suppress(OSError, WebSocketException):  # the thread that reads will say why
        while (message := opened.outbox.get()) is not None:
            connection.socket.send(json.dumps(message))
        connection.socket.close()
