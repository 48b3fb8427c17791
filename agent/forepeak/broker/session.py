"""A short, blocking visit to the broker, for commands that a person is waiting on.

Topics of Home Assistant's entities are served too, by a connection that is made when the first is used.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, Any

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
from forepeak.publication import Publication
from forepeak.settings.entity_topic import is_entity_topic
from forepeak.settings.home_assistant import HomeAssistantSettings
from forepeak.settings.mqtt import MqttSettings

if TYPE_CHECKING:
    from forepeak.hass.link import EntityLink

ANSWER_S = 10
_VERSION_5_ANSWER_S = 2
_MOST_UNREAD = 20_000
_ENTITY_POLL_S = 0.05


class Session:
    """Every method raises InputError if the broker goes away."""

    def __init__(
        self,
        client: Client,
        mqtt: MqttSettings,
        answer_s: float = ANSWER_S,
        home_assistant: HomeAssistantSettings | None = None,
    ) -> None:
        self._client, self._mqtt, self._answer_s = client, mqtt, answer_s
        self._home_assistant = home_assistant or HomeAssistantSettings()
        self._entities: EntityLink | None = None
        self._unwritten: str | None = None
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
        if of_entities := list(filter(is_entity_topic, filters)):
            self._entity_link().subscribe(of_entities)
            if outage := self._entity_link().wait_until_ready(self._answer_s):
                raise InputError(outage)
        if not (own := [topic for topic in filters if not is_entity_topic(topic)]):
            return
        self._client.subscribe([(topic, 0) for topic in own])
        for topic, reason in zip(own, self._answer(), strict=True):
            if reason.is_failure:
                raise InputError(f"The broker does not let this user read {topic}. Allow it in its ACL.")

    def try_subscribe(self, topic_filter: str) -> bool:
        """False if the broker refuses it."""
        self._client.subscribe(topic_filter)
        return not self._answer()[0].is_failure

    def messages(self, seconds: float) -> Iterator[Received]:
        """What has arrived, and then what arrives within this time."""
        deadline = time.monotonic() + seconds
        longest_s = _ENTITY_POLL_S if self._entities else 1
        while True:
            self._inbox.extend(
                Received(*each[:3]) for each in (self._entities.poll() if self._entities else ())
            )
            while self._inbox:
                yield self._inbox.popleft()
            left_s = deadline - time.monotonic()
            if self._client.loop(min(max(left_s, 0), longest_s)) and not self._inbox:
                raise InputError(explain_silence(self._mqtt))
            if left_s <= 0:
                yield from (self._inbox.popleft() for _ in range(len(self._inbox)))
                return

    def publish(self, topic: str, payload: str | bytes, qos: int = 1, retain: bool = False) -> None:
        if is_entity_topic(topic):
            # Home Assistant may be away, and then other devices must still get their messages.
            self._unwritten = self._entity_link().wait_until_ready(self._answer_s) or self._unwritten
            text = payload if isinstance(payload, str) else payload.decode()
            self._entity_link().publish(Publication(topic, text))
            return
        self._wait_until(lambda: self._unconfirmed < MOST_IN_FLIGHT)
        self._unconfirmed += 1
        self._client.publish(topic, payload, qos, retain)

    def flush(self) -> None:
        """Wait until the broker has everything that was published, and Home Assistant has made each call."""
        self._wait_until(lambda: self._unconfirmed <= 0)
        if self._entities is not None:
            self._entities.flush(2 * self._answer_s)
            failures = (each.sentence for each in self._entities.failed_calls())
            if failure := self._unwritten or self._entities.outage or next(failures, None):
                raise InputError(failure)

    def close(self) -> None:
        if self._entities is not None:
            self._entities.close()

    def _entity_link(self) -> "EntityLink":
        if self._entities is None:
            if self._home_assistant.url is None:
                raise InputError("An entity can be reached only with Home Assistant's address. Give it.")
            from forepeak.hass.link import EntityLink  # only entities need its memory

            self._entities = EntityLink(self._home_assistant)
        return self._entities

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
def open_session(
    mqtt: MqttSettings, home_assistant: HomeAssistantSettings | None = None
) -> Iterator[Session]:
    client = make_client(mqtt)
    try:
        with closing(Session(client, mqtt, home_assistant=home_assistant)) as session:
            yield session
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
