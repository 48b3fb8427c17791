"""A short, blocking visit to the broker, for commands that a person is waiting on."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from forepeak.broker.client import (
    MOST_IN_FLIGHT,
    Received,
    connect,
    explain_refusal,
    explain_silence,
    make_client,
)
from forepeak.errors import InputError
from forepeak.settings.mqtt import MqttSettings

ANSWER_S = 10
_VERSION_5_ANSWER_S = 2
_MOST_UNREAD = 20_000


class Session:
    """Every method raises InputError if the broker goes away."""

    def __init__(self, client: Client, mqtt: MqttSettings, answer_s: float = ANSWER_S) -> None:
        self._client, self._mqtt, self._answer_s = client, mqtt, answer_s
        self.refusal: str | None = None
        """Why the broker last refused a publication. Only MQTT 5 tells."""
        self._inbox: deque[Received] = deque(maxlen=_MOST_UNREAD)
        self._answers: list[list[ReasonCode]] = []
        self._unconfirmed = 0
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._answers.append([reason])
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: self._answers.append(reasons)
        client.on_publish = self._confirmed
        client.on_message = self._received
        if problem := connect(client, mqtt):
            raise InputError(problem)
        (reason,) = self._answer()
        if reason.is_failure:
            raise InputError(explain_refusal(mqtt, reason))

    def subscribe(self, *filters: str) -> None:
        self._client.subscribe([(topic, 0) for topic in filters])
        for topic, reason in zip(filters, self._answer(), strict=True):
            if reason.is_failure:
                raise InputError(f"The broker does not let this user read {topic}. Allow it in its ACL.")

    def try_subscribe(self, topic_filter: str) -> bool:
        """False if the broker refuses it."""
        self._client.subscribe(topic_filter)
        return not self._answer()[0].is_failure

    def messages(self, seconds: float) -> Iterator[Received]:
        """What has arrived, and then what arrives within this time."""
        deadline = time.monotonic() + seconds
        while True:
            while self._inbox:
                yield self._inbox.popleft()
            left_s = deadline - time.monotonic()
            if self._client.loop(min(max(left_s, 0), 1)) and not self._inbox:
                raise InputError(explain_silence(self._mqtt))
            if left_s <= 0:
                yield from (self._inbox.popleft() for _ in range(len(self._inbox)))
                return

    def publish(self, topic: str, payload: str | bytes, qos: int = 1, retain: bool = False) -> None:
        self._wait_until(lambda: self._unconfirmed < MOST_IN_FLIGHT)
        self._unconfirmed += 1
        self._client.publish(topic, payload, qos, retain)

    def flush(self) -> None:
        """Wait until the broker has everything that was published."""
        self._wait_until(lambda: self._unconfirmed <= 0)

    def _answer(self) -> list[ReasonCode]:
        self._wait_until(lambda: bool(self._answers))
        return self._answers.pop()

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._answer_s
        while not is_done():
            if (self._client.loop(0.2) or time.monotonic() > deadline) and not is_done():
                raise InputError(explain_silence(self._mqtt))

    def _confirmed(self, _client: Client, _data: Any, _packet: int, reason: ReasonCode, _: Any) -> None:
        self.refusal = str(reason) if reason.is_failure else self.refusal
        self._unconfirmed -= 1

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # a topic that is not text is nobody's meter
            self._inbox.append(Received(message.topic, bytes(message.payload), bool(message.retain)))


@contextmanager
def open_session(mqtt: MqttSettings) -> Iterator[Session]:
    client = make_client(mqtt)
    try:
        yield Session(client, mqtt)
    finally:
        client.disconnect()


def publishing_refusal(mqtt: MqttSettings, topic: str) -> str | None:
    """Send an empty message, and return the broker's reason for refusing it. An older broker never says."""
    client = make_client(mqtt, version_5=True)
    try:
        session = Session(client, mqtt, _VERSION_5_ANSWER_S)
        session.publish(topic, "")
        session.flush()
    except InputError:
        return None
    finally:
        client.disconnect()
    return session.refusal
