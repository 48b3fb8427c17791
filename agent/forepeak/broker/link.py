"""The daemon's connection: it waits for the broker, and never blocks on it for long.

paho runs on the daemon's one thread. So there is no queue of incoming messages to grow (what we have not
read stays with the broker), and a daemon that hangs misses its keep-alive and is announced `offline`.
"""

import logging
import select
import socket
import ssl
import time
import zlib
from collections import deque
from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from forepeak.broker.client import (
    MOST_IN_FLIGHT,
    connect,
    explain_refusal,
    explain_silence,
    fleeting,
    is_about_login,
    make_client,
)
from forepeak.broker.refusals import Refusals
from forepeak.errors import InputError
from forepeak.problems import Problem
from forepeak.publication import Delivery, Publication
from forepeak.settings.mqtt import MqttSettings

log = logging.getLogger(__name__)

LONGEST_RETRY_S = 8  # well inside a controller's 60 s watchdog
_MOST_QUEUED = 200
_LONGEST_READ_S = 0.02
_LONGEST_BACKLOG_S = 30
_VERSION_5_ANSWER_S = 3


class Link:
    def __init__(
        self,
        mqtt: MqttSettings,
        session_id: str,
        subscriptions: Mapping[str, int],
        unwanted: Iterable[str],
        acl_test_s: float,
    ) -> None:
        self.connected = False
        self.connections = 0
        self.problem: str | None = None
        self._unreadable: list[str] = []
        self._refusals = Refusals(acl_test_s)
        self._mqtt = mqtt
        self._status_topic = f"{mqtt.prefix}/status"
        self._subscriptions = {**subscriptions, self._status_topic: 1}
        self._unwanted = [topic for topic in unwanted if topic not in subscriptions]
        self._inbox: list[Delivery] = []
        self._retained: dict[str, bytes] = {}
        """To send again after a reconnect. They are compressed, since each site has 50 kB of them."""
        self._unsent: dict[str, None] = {}  # an ordered set of topics
        self._queued: deque[tuple[str, bytes]] = deque()
        """Retained messages that wait for room among the unconfirmed. Newer ones do not replace them."""
        self._unconfirmed: dict[int, str] = {}
        self._most_in_flight = MOST_IN_FLIGHT
        self._backlog_until = 0.0
        self._retry_at, self._retry_s = 0.0, 0.5
        self._session_id = session_id
        self._tries_version_5 = True
        self._answer_by = inf
        self._refusal: ReasonCode | None = None
        self._client = make_client(mqtt)  # so that a bad password file or certificate stops the start

    @property
    def in_backlog(self) -> bool:
        return time.monotonic() < self._backlog_until

    @property
    def congested(self) -> bool:
        return self.connected and bool(self._unsent)

    @property
    def _has_room(self) -> bool:
        return self.connected and len(self._unconfirmed) < self._most_in_flight

    def refusals(self) -> list[Problem]:
        """What the broker's ACL stops."""
        unread = [
            Problem("broker.read_refused", "mqtt", f"The broker's ACL does not let forepeak read {topic}.")
            for topic in self._unreadable[:5]
        ]
        return unread + self._refusals.problems()

    def poll(self, timeout_s: float, also_read: list[Any], also_write: list[Any]) -> list[Delivery]:
        """Wait for the broker or for the caller's other sockets, and return what the broker sent."""
        if self._client.socket() is None and time.monotonic() >= self._retry_at:
            self._connect()
        ours = [connection] if (connection := self._client.socket()) else []
        writers = also_write + (ours if self._client.want_write() else [])
        select.select(also_read + ours, writers, [], 0 if self._is_readable() else timeout_s)
        deadline = time.monotonic() + _LONGEST_READ_S
        while self._is_readable() and time.monotonic() < deadline:
            self._client.loop_read()
        if time.monotonic() > self._answer_by:  # an older broker may misread MQTT 5, and wait for more
            self._tries_version_5 = False
            self.start_over()
        self._send_retained()
        self._client.loop_write()
        self._client.loop_misc()
        inbox, self._inbox = self._inbox, []
        return inbox

    def acknowledge(self, receipts: Iterable[tuple[int, int]]) -> None:
        self._gather_writes(True)
        for connection, packet in receipts:
            # After a reconnect the same packet number may name another message.
            if self._client.is_connected() and connection == self.connections:
                self._client.ack(packet, 1)
        self._gather_writes(False)

    def publish(self, publication: Publication) -> None:
        """While the broker is away or slow, only the newest retained payload of each topic is kept.

        A command is never held back, so commands leave in their order. One that should test the ACL while
        there is no room for it goes at QoS 0, and leaves the test to the next.
        """
        topic, payload, retain = publication
        if retain:
            self._retained[topic] = zlib.compress(payload.encode())
            self._unsent[topic] = None
            self._send_retained()
        elif self._has_room and self._tries_version_5 and self._refusals.is_test_due(topic, time.monotonic()):
            self._unconfirmed[self._client.publish(topic, payload, qos=1, properties=fleeting()).mid] = topic
        elif self.connected:
            self._client.publish(topic, payload, qos=0)

    def close(self) -> None:
        """Send what is left and say `offline`, since a clean disconnect does not fire the will."""
        self.publish(Publication(self._status_topic, "offline", retain=True))
        deadline = time.monotonic() + 3
        while (
            self.connected
            and (self._unconfirmed or self._queued or self._unsent)
            and time.monotonic() < deadline
        ):
            self.poll(0.1, [], [])
        self._hang_up()

    def subscribe_again(self) -> None:
        """So that the broker resends what is retained."""
        self._client.subscribe(list(self._subscriptions.items()))

    def start_over(self) -> None:
        """Connect again, so that the broker resends what is retained or unacknowledged."""
        self._hang_up()
        self._retry_at = 0

    def _hang_up(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self.connected, self._answer_by = False, inf

    def _connect(self) -> None:
        """With a new client, which has no old messages to send and reads renewed certificates."""
        self._unconfirmed.clear()
        self._queued.clear()
        self._refusal = None
        try:
            client = self._client = make_client(self._mqtt, self._session_id, version_5=self._tries_version_5)
        except InputError as error:
            self._fail(str(error))
            return
        client.will_set(self._status_topic, "offline", qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        client.on_publish = self._on_publish
        if problem := connect(client, self._mqtt, lasting=True):
            self._fail(problem)
        elif self._tries_version_5:
            self._answer_by = time.monotonic() + _VERSION_5_ANSWER_S

    def _gather_writes(self, gathering: bool) -> None:
        """Where the system can, it wakes the broker once for all that is written meanwhile."""
        if hasattr(socket, "TCP_CORK") and isinstance(connection := self._client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, gathering)

    def _is_readable(self) -> bool:
        connection = self._client.socket()
        if isinstance(connection, ssl.SSLSocket) and connection.pending():
            return True
        return connection is not None and bool(select.select([connection], [], [], 0)[0])

    def _send_retained(self) -> None:
        while self.connected and self._unsent and len(self._queued) < _MOST_QUEUED:
            topic = next(iter(self._unsent))
            del self._unsent[topic]
            self._queued.append((topic, self._retained[topic]))
        while self._queued and self._has_room:
            topic, packed = self._queued.popleft()
            sent = self._client.publish(topic, zlib.decompress(packed), qos=1, retain=True)
            self._unconfirmed[sent.mid] = topic

    def _fail(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s Trying again.", problem)
        self.problem, self.connected, self._tries_version_5 = problem, False, True
        self._retry_at = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _on_connect(
        self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, terms: Properties | None
    ) -> None:
        self._answer_by = inf
        if reason.is_failure:
            self._refusal = reason
            return
        self.connections += 1
        self._most_in_flight = min(MOST_IN_FLIGHT, getattr(terms, "ReceiveMaximum", MOST_IN_FLIGHT))
        self._backlog_until = time.monotonic() + _LONGEST_BACKLOG_S if flags.session_present else 0
        if self._unwanted:
            client.unsubscribe(self._unwanted)
        client.subscribe(list(self._subscriptions.items()))

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _: Any) -> None:
        self._unreadable = [t for t, r in zip(self._subscriptions, reasons, strict=False) if r.is_failure]
        if self.connected:  # it only subscribed again
            return
        version = "5" if self._tries_version_5 else "3.1.1"
        log.info("Connected to the broker at %s, with MQTT %s.", self._mqtt.address, version)
        self.connected, self.problem, self._retry_s = True, None, 0.5
        # A broker without persistence has forgotten every retained message.
        self._retained[self._status_topic] = zlib.compress(b"online")
        self._unsent = dict.fromkeys([self._status_topic, *self._retained])

    def _on_publish(self, _client: Client, _data: Any, packet: int, reason: ReasonCode, _: Any) -> None:
        if (topic := self._unconfirmed.pop(packet, None)) is not None:
            self._refusals.note(topic, str(reason) if reason.is_failure else None)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        # MQTT does not mark queued messages, but the broker sends them all before it echoes our `online`.
        # An echo marked as a duplicate belongs to an earlier connection.
        if (
            topic == self._status_topic
            and message.payload == b"online"
            and not (message.retain or message.dup)
        ):
            self._backlog_until = 0
        receipt = (self.connections, message.mid) if message.qos else None
        backlog = receipt is not None and self.in_backlog
        self._inbox.append(Delivery(topic, bytes(message.payload), bool(message.retain), backlog, receipt))

    def _on_disconnect(self, client: Client, *_: Any) -> None:
        client.on_disconnect, refusal = None, self._refusal  # paho may call this twice
        self._answer_by = inf
        if self.connected:
            self._fail(f"The connection to the broker at {self._mqtt.address} was lost.")
        elif self._tries_version_5 and not (refusal is not None and is_about_login(refusal)):
            self._tries_version_5 = False  # an older broker refuses MQTT 5, or just hangs up
        else:
            self._fail(
                explain_silence(self._mqtt) if refusal is None else explain_refusal(self._mqtt, refusal)
            )
