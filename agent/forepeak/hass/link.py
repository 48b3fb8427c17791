"""Home Assistant's entities as a broker would carry them: subscribe, poll and publish, which never wait.

A state is delivered on connecting and then at each change. When the connection is lost, every entity becomes
`unavailable`, and what is published is lost, as at QoS 0. Home Assistant reports success for calls that did
nothing, so a result is never taken as proof: whoever writes must read back.
"""

import logging
import select
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from math import inf
from typing import Any

from forepeak.errors import RejectedError
from forepeak.hass import will
from forepeak.hass.connection import read_token
from forepeak.hass.entities import UNAVAILABLE, Call, Entity, call_for
from forepeak.hass.wire import Closed, Opened, Wire
from forepeak.meters.decoding.payload import shown
from forepeak.problems import Problem
from forepeak.publication import Delivery, Publication
from forepeak.settings.entity_topic import UNIT_VIEWS, EntityTopic
from forepeak.settings.home_assistant import HomeAssistantSettings

log = logging.getLogger(__name__)

STARTING_S = 120.0
"""After a restart, Home Assistant takes about this long to add all its entities."""

_CALL_S = 5.0  # then the next call goes ahead, so that a slow device does not hold up another's
_LONGEST_CALL_S = 60.0
_REFUSAL_SHOWN_S = 900.0
_MOST_LISTED = 5
_SUBJECT = "home_assistant"


class EntityLink:
    def __init__(self, settings: HomeAssistantSettings, will_owner: str = "") -> None:
        read_token(settings)  # so that a bad file stops the start
        self.connections = 0
        self.outage: str | None = None
        """Why there is no connection, once an attempt has failed."""
        self._wire, self._will_owner = Wire(settings), will_owner
        self._opened: Opened | None = None
        self._opened_s, self._last_id = inf, 0
        self._entities: dict[str, Entity] = {}
        self._topics: dict[str, dict[str, str]] = {}
        """By entity, each topic that is read, with its view."""
        self._delivered: dict[str, str] = {}
        self._inbox: list[Delivery] = []
        self._awaited: dict[int, list[str]] = {}
        """Subscriptions that have not brought their states yet."""
        self._unsent: dict[str, str] = {}
        self._unanswered: dict[int, str] = {}
        self._called_s = -inf
        self._refusals: dict[str, tuple[float, str]] = {}
        self._will: list[Call] = []
        self._will_id, self._will_s = 0, -inf
        self._will_refusal: str | None = None

    @property
    def readers(self) -> list[Any]:
        """To select on, for when to poll."""
        return [self._wire.bell]

    @property
    def is_ready(self) -> bool:
        """Connected, and every state is known."""
        return self._opened is not None and not self._awaited

    @property
    def _is_calling(self) -> bool:
        return bool(self._unanswered) and time.monotonic() - self._called_s < _CALL_S

    def subscribe(self, topics: Iterable[str]) -> None:
        names = set()
        for topic in topics:
            with suppress(ValueError):  # a preset's topic beneath an entity's, on which nothing can come
                target = EntityTopic.of(topic)
                self._topics.setdefault(target.name, {})[topic] = target.view
                names.add(target.name)
        self._deliver(names & self._entities.keys() if self.is_ready else ())
        self._watch(names)

    def deliver_again(self) -> None:
        self._delivered.clear()
        self._deliver(self._entities)

    def poll(self) -> list[Delivery]:
        self._advance()
        inbox, self._inbox = self._inbox, []
        return inbox

    def publish(self, publication: Publication) -> None:
        """Calls are made one at a time, in order. A newer one takes the place of one that still waits."""
        topic, payload, _ = publication
        if self._opened is None:
            return
        try:
            target = EntityTopic.of(topic)
        except ValueError as error:
            self._refuse(topic, str(error))
            return
        self._watch([target.name] if target.verb == "set" else [])
        self._unsent.pop(topic, None)
        self._unsent[topic] = payload
        self._call_next()

    def keep_will(self, wanted: Sequence[Publication]) -> None:
        """Call it about once a second. Home Assistant carries out the last will if these calls stop."""
        if not self.is_ready:
            return
        calls = []
        for topic, payload, _ in wanted:
            with suppress(ValueError, RejectedError):  # the same write is refused, and reported, on a release
                target = EntityTopic.of(topic)
                calls.append(call_for(target, payload, self._entities.get(target.name, Entity())))
        is_due = bool(calls) and time.monotonic() - self._will_s >= will.RENEW_S
        # A will stands until the release that takes its place has been made.
        may_withdraw = not (self._unsent or self._unanswered or self.failed_calls())
        if is_due or (calls != self._will and (calls or may_withdraw)):
            self._will, self._will_s = calls, time.monotonic()
            self._will_id = self._send("execute_script", sequence=will.will_script(self._will_owner, calls))

    def wait_until_ready(self, timeout_s: float) -> str | None:
        """Returns why it is not."""
        self._wait_until(lambda: self.is_ready or self.outage is not None, timeout_s)
        silence = "Home Assistant gave no answer. Check home_assistant.url, and that it runs."
        return None if self.is_ready else self.outage or silence

    def flush(self, timeout_s: float) -> None:
        self._wait_until(lambda: not (self._unsent or self._unanswered), timeout_s)

    def close(self) -> None:
        self._wait_until(lambda: not self._will_id or bool(self._will), 1)  # for a will to be withdrawn
        self._wire.stop()
        if self._opened is not None:
            self._opened.outbox.put(None)

    def problems(self, patience_s: float = STARTING_S) -> list[Problem]:
        """`patience_s` is how long after connecting an entity may still be missing."""
        if self._opened is None:
            return [Problem("home_assistant.unreachable", _SUBJECT, self.outage)] if self.outage else []
        problems = self.failed_calls()
        if self.is_ready and time.monotonic() - self._opened_s >= patience_s:
            problems += filter(None, map(self._problem_of, self._topics))
        if self._will and self._will_refusal:
            sentence = (
                f"Home Assistant holds no last will ({self._will_refusal}), so a device would run on if "
                "forepeak died. Use the token of an administrator."
            )
            problems.insert(0, Problem("home_assistant.will_refused", _SUBJECT, sentence))
        return problems[:_MOST_LISTED]

    def failed_calls(self) -> list[Problem]:
        return [
            Problem("home_assistant.call_failed", _SUBJECT, f"Nothing was written to {topic}: {reason}.")
            for topic, (time_s, reason) in self._refusals.items()
            if time.monotonic() - time_s < _REFUSAL_SHOWN_S
        ]

    def _problem_of(self, name: str) -> Problem | None:
        entity = self._entities[name]
        if not entity.exists:
            sentence = f"Home Assistant has no entity {name}. Check its id, and that it is enabled."
            return Problem("home_assistant.no_entity", _SUBJECT, sentence)
        units = [view for view in self._topics[name].values() if view in UNIT_VIEWS]
        if units and entity.has_value and not any(map(entity.factor_to, units)):
            sentence = (
                f"The unit of {name} is {shown(entity.unit)}, which cannot be read as {' or '.join(units)}. "
                "Choose another entity, or give this one a unit in Home Assistant."
            )
            return Problem("home_assistant.wrong_unit", _SUBJECT, sentence)
        return None

    def _wait_until(self, is_done: Callable[[], bool], timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not is_done() and time.monotonic() < deadline:
            select.select(self.readers, [], [], 0.1)
            self._advance()

    def _advance(self) -> None:
        for event in self._wire.events():
            if isinstance(event, Opened):
                self._open(event)
            elif isinstance(event, Closed):
                self._close(event.reason)
            else:
                with suppress(AttributeError, KeyError, TypeError):  # of a form that we did not ask for
                    self._hear(event)
        if time.monotonic() - self._called_s > _LONGEST_CALL_S:
            self._unanswered = {}
        self._call_next()

    def _open(self, opened: Opened) -> None:
        if self._will_owner:
            log.info("Connected to Home Assistant.")
        self._opened, self._opened_s, self._last_id, self.outage = opened, time.monotonic(), 0, None
        self._will_s = -inf
        self.connections += 1
        self._ask_for(list(self._entities))

    def _close(self, reason: str) -> None:
        if self._will_owner and reason != self.outage:
            log.warning("%s Trying again.", reason)
        self._opened, self.outage, self._will_id = None, reason, 0
        self._awaited, self._unsent, self._unanswered = {}, {}, {}
        for entity in self._entities.values():
            entity.state, entity.exists = UNAVAILABLE, False
        self._deliver(self._entities)

    def _watch(self, names: Iterable[str]) -> None:
        new = sorted(set(names) - self._entities.keys())
        self._entities |= {name: Entity() for name in new}
        self._ask_for(new)

    def _ask_for(self, names: list[str]) -> None:
        if names and self._opened is not None:  # an empty list would ask for every entity
            self._awaited[self._send("subscribe_entities", entity_ids=names)] = names

    def _send(self, kind: str, **fields: Any) -> int:
        assert self._opened is not None
        self._last_id += 1
        self._opened.outbox.put({"id": self._last_id, "type": kind, **fields})
        return self._last_id

    def _hear(self, message: dict[str, Any]) -> None:
        number = message["id"]
        if message.get("type") == "event":
            self._take_states(message["event"])
            self._deliver(self._awaited.pop(number, ()))  # also those that do not exist
            return
        reason = None if message["success"] else _printable(message["error"]["message"])
        if number == self._will_id:
            self._will_id, self._will_refusal = 0, reason
        elif (topic := self._unanswered.pop(number, None)) is not None:
            self._refuse(topic, reason and f"Home Assistant says: {reason}")

    def _take_states(self, event: dict[str, Any]) -> None:
        """`a` holds whole states, `c` what changed in them, and `r` the entities that are gone."""
        added, changed, removed = event.get("a", {}), event.get("c", {}), event.get("r", [])
        names = [name for name in (*added, *changed, *removed) if name in self._entities]
        for name in names:
            entity = self._entities[name]
            if name in added:
                entity.attributes = {}
            news = added.get(name) or changed.get(name, {}).get("+", {})
            entity.exists = name not in removed
            entity.state = str(news.get("s", entity.state)) if entity.exists else UNAVAILABLE
            entity.attributes.update(news.get("a", {}))
            for key in changed.get(name, {}).get("-", {}).get("a", []):
                entity.attributes.pop(key, None)
        self._deliver(names)

    def _deliver(self, names: Iterable[str]) -> None:
        for name in names:
            for topic, view in self._topics.get(name, {}).items():
                payload = self._entities[name].payload(view)
                if payload is None and self._delivered.get(topic) and view in UNIT_VIEWS:
                    payload = UNAVAILABLE  # it has lost its unit
                if payload is not None and payload != self._delivered.get(topic):
                    self._delivered[topic] = payload
                    self._inbox.append(Delivery(topic, payload.encode(errors="replace"), False, False, None))

    def _call_next(self) -> None:
        while self._unsent and self.is_ready and not self._is_calling:
            topic = next(iter(self._unsent))
            target, payload = EntityTopic.of(topic), self._unsent.pop(topic)
            entity = self._entities.get(target.name, Entity())
            try:
                if target.verb == "set" and entity.state == UNAVAILABLE:
                    raise RejectedError("it is unavailable" if entity.exists else "there is no such entity")
                call = call_for(target, payload, entity)
            except RejectedError as error:
                self._refuse(topic, str(error))
                continue
            domain, _, service = call.service.partition(".")
            number = self._send("call_service", domain=domain, service=service, service_data=call.data)
            self._unanswered, self._called_s = {number: topic}, time.monotonic()

    def _refuse(self, topic: str, reason: str | None) -> None:
        if reason is None:
            self._refusals.pop(topic, None)
        else:
            self._refusals[topic] = (time.monotonic(), reason)


def _printable(text: object) -> str:
    return "".join(filter(str.isprintable, str(text)[:200])).rstrip(".")
