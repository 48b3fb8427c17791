"""Write orders to one device, see that they arrive, and hand it back as it was found.

Nothing is retained, so hardware that restarts never finds an old order waiting. The owner's settings are on
disk before the first write, and stay there until the device shows them again: whoever comes after a killed
daemon can still put them back. Times here are those of a clock that never jumps.
"""

import json
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf
from typing import NamedTuple

from forepeak.control.devices.attempt import Attempt, Repeats
from forepeak.control.devices.budget import WriteBudget
from forepeak.control.devices.readings import Address, Readings, says
from forepeak.history.archive import Archive
from forepeak.publication import Publication

LISTEN_S = 10.0
"""How long a device is given to show the owner's settings, before it is driven without them."""

_REMEMBERED_WRITES = 10  # an echo may be a few writes behind
_LATE_ECHO_S = 10.0
_OTHER_WRITES = ""
"""Stands for the topic, for all those writes of an order that have no state of their own."""


class Echo(NamedTuple):
    """A value that shows an order as a whole to be in force."""

    address: Address
    texts: tuple[str, ...]
    """Any of these will do."""
    is_start: bool = False
    """The value only has to start with it."""

    def is_in(self, text: str) -> bool:
        return any(text.startswith(each) if self.is_start else says(text, each) for each in self.texts)


class Order(NamedTuple):
    writes: tuple[Publication, ...]
    echoes: tuple[Echo, ...] = ()
    is_sequential: bool = False
    """Each setting waits until the device shows the one before it."""


class Profile(NamedTuple):
    """What a kind of device shows, keeps and can bear."""

    states: Mapping[str, Address]
    """For each topic that is written, where the device shows its value, if it does."""
    restored: frozenset[str]
    """Those of them that get the owner's value back."""
    repeats: Repeats
    writes_per_day: int | None = None
    also_read: Sequence[Address] = ()
    burst: int | None = None
    """The writes that may be saved up."""
    volatile: frozenset[str] = frozenset()
    """Topics whose writes wear nothing."""
    is_always_recorded: bool = False
    """It is never written to before that is on disk, with or without settings of the owner's. So without a
    record, it needs no release."""


class Record(NamedTuple):
    """Where a device's state is stored."""

    archive: Archive
    name: str
    is_on_disk: Callable[[str], bool] = lambda _: True


class Device:
    def __init__(self, profile: Profile, record: Record) -> None:
        self._profile, self._record = profile, record
        self.readings = Readings([*profile.states.values(), *profile.also_read])
        stored = json.loads(record.archive.load(record.name) or "{}")
        self.own: dict[str, str] | None = stored.get("own")
        """The owner's values, by topic, for as long as the device may hold ours instead."""
        self._traces: dict[str, list[str]] = stored.get("traces", {})
        """After last words: the values which, if it still shows one, mean that it has not got its own."""
        self.is_parked: bool = stored.get("parked", False)
        """A daemon that has stopped left it at an order that is safe to stay."""
        per_day = profile.writes_per_day
        self.budget = WriteBudget(per_day, stored.get("writes_left"), profile.burst) if per_day else None
        self.ours: dict[str, str] = stored.get("ours", {})
        """For one that `is_always_recorded`: the last value written to each setting."""
        self.last_will: tuple[Publication, ...] = ()
        """What the broker should send it if forepeak vanishes."""
        self._order, self._is_releasing = Order(()), False
        self._attempts: dict[str, Attempt] = {}
        self._written: dict[str, deque[tuple[float, str]]] = {}
        self._wanted_since_s, self._is_storing = inf, False

    @property
    def is_held(self) -> bool:
        return self.own is not None and not self._traces

    @property
    def is_waiting_for_disk(self) -> bool:
        return self._is_storing

    @property
    def has_arrived(self) -> bool:
        """Whether the order has been sent, and is shown as far as it can be."""
        attempts = self._attempts.items()
        return bool(attempts) and all(
            each.sends and self._is_shown(key) is not False for key, each in attempts
        )

    @property
    def is_underway(self) -> bool:
        """Whether a part of the order has yet to be sent, or to be shown."""
        return bool(self._attempts) and not self.has_arrived

    def shown(self, topic: str) -> str | None:
        address = self._profile.states.get(topic)
        return (address and self.readings.texts.get(address)) or None

    def unconfirmed(self, now_s: float, patience_s: float = 0.0) -> list[str]:
        """The topics whose writes it has failed to show for so long."""
        return [key for key, each in self._attempts.items() if now_s - each.unconfirmed_since_s >= patience_s]

    def receive(self, now_s: float, topic: str, payload: bytes) -> list[Address]:
        """Returns the addresses that the message spoke of. Raises RejectedError."""
        before = dict(self.readings.texts)
        heard = self.readings.receive(topic, payload)
        for key, address in self._profile.states.items():
            if address in heard and (text := self.readings.texts[address]):
                self._hear_setting(now_s, key, text, is_change=text != before.get(address))
        if (attempt := self._attempts.get(_OTHER_WRITES)) and heard and self._is_shown(_OTHER_WRITES):
            attempt.note_shown()
        return heard

    def take_over(self, now_s: float) -> bool:
        """Whether it may be written to yet."""
        if not self.is_held:
            self._wanted_since_s = min(self._wanted_since_s, now_s)
            shown = {topic: text for topic in self._profile.restored if (text := self.shown(topic))}
            if len(shown) < len(self._profile.restored) and now_s - self._wanted_since_s < LISTEN_S:
                return False
            self._store((self.own or {}) | shown)
            self._is_storing = bool(self.own) or self._profile.is_always_recorded
        elif self.is_parked:
            self._store(self.own)
        self._is_storing = self._is_storing and not self._record.is_on_disk(self._record.name)
        return not self._is_storing

    def assume_held(self) -> None:
        """A release may have been lost, or never sent by a daemon that was killed."""
        if not self._profile.is_always_recorded:
            self.own = self.own or {}

    def keep_as_own(self, topic: str, text: str) -> None:
        """Somebody else has set this."""
        self.ours.pop(topic, None)
        self._store((self.own or {}) | {topic: text})

    def cost(self, writes: Iterable[Publication]) -> int:
        """Of an order, whose writes the device is taken to store at once."""
        return any(write.topic not in self._profile.volatile for write in writes)

    def spend(self, writes: Iterable[Publication]) -> None:
        """For writes that are sent past `send`, one by one."""
        if self.budget is not None:
            self.budget.spend(sum(self.cost([write]) for write in writes))

    def let_go(self, replaced: Iterable[Publication] = (), owners: Iterable[Publication] = ()) -> None:
        """It has its own settings again. A bridge may yet repeat the values that `owners` have `replaced`."""
        self.ours = {}
        self.note_last_words(replaced, owners)
        self.start_afresh()
        self._is_storing, self._wanted_since_s, self.last_will = False, inf, ()
        self._written.clear()

    def send(
        self, now_s: float, order: Order, *, is_important: bool = True, is_urgent: bool = False
    ) -> list[Publication]:
        """What to publish for this order to be in force. Call it about once a second, after `take_over`.

        An important change is sent twice where no echo can confirm it. An urgent one is retried quickly.
        """
        if self._is_releasing:
            self.start_afresh()
        return self._send(now_s, order, self._profile.repeats, is_important, is_urgent)

    def hand_back(
        self,
        now_s: float,
        order: Order,
        *,
        is_done: bool = True,
        needs_echo: bool = True,
        is_urgent: bool = False,
    ) -> list[Publication]:
        """Call it until the device is no longer held. Unless `is_done`, it stays held and is sent again."""
        self._wanted_since_s = inf
        if self._is_storing:  # nothing was written
            self.let_go()
        if not self.is_held:
            return []
        if not self._is_releasing:
            self.start_afresh()
            self._is_releasing = True
        has_arrived = (
            each.has_arrived(self._is_shown(key, needs_echo)) for key, each in self._attempts.items()
        )
        if is_done and order == self._order and all(has_arrived):
            self.let_go()
            return []
        repeats = self._profile.repeats._replace(spared_s=0.0)
        return self._send(now_s, order, repeats, True, is_urgent, needs_echo)

    def note_last_words(self, sent: Iterable[Publication], owners: Iterable[Publication]) -> None:
        """A process that is ending has sent a release. The next one sees whether the device got it."""
        ours = {topic: {payload for _, payload in written} for topic, written in self._written.items()}
        for topic, payload, _ in sent:
            ours.setdefault(topic, set()).add(payload)
        traces = {
            topic: sorted(each for each in ours.get(topic, ()) if not says(payload, each))
            for topic, payload, _ in owners
            if topic in self._profile.states
        }
        self._store(self.own if traces else None, traces)
        self.last_will = ()

    def note_parked(self) -> None:
        self._store(self.own, is_parked=True)
        self.last_will = ()

    def start_afresh(self) -> None:
        """It may have lost or changed what it was sent, so the next order is sent whole."""
        self._order, self._attempts, self._is_releasing = Order(()), {}, False

    def _send(
        self,
        now_s: float,
        order: Order,
        repeats: Repeats,
        is_important: bool,
        is_urgent: bool,
        needs_echo: bool = True,
    ) -> list[Publication]:
        if order != self._order:
            self._begin(order)
        due, is_held_up = set(), False
        for key, attempt in self._attempts.items():
            is_shown = self._is_shown(key, needs_echo)
            is_due = attempt.is_due(now_s, repeats, is_shown, is_important=is_important, is_urgent=is_urgent)
            if is_due and not is_held_up:
                attempt.note_sent(now_s, is_shown)
                due.add(key)
            is_held_up |= order.is_sequential and is_shown is False and self.shown(key) is not None
        writes = [write for write in order.writes if self._key(write.topic) in due]
        for topic, payload, _ in writes:
            written = self._written.setdefault(topic, deque(maxlen=_REMEMBERED_WRITES))
            written.append((now_s, payload))
        is_costly = writes and self.budget is not None and any(self._is_costly(key) for key in due)
        if is_costly and self.budget is not None:
            self.budget.spend(self.cost(writes))
        ours = {topic: payload for topic, payload, _ in writes if topic in self._profile.states}
        if is_recorded := bool(ours) and self._profile.is_always_recorded:
            self.ours |= ours
        if is_costly or is_recorded:
            self._store(self.own, self._traces)
        return writes

    def _begin(self, order: Order) -> None:
        """A setting that the last order held too goes on as it was."""
        before, self._attempts = self._attempts, {}
        for write in order.writes:
            key = self._key(write.topic)
            if key != _OTHER_WRITES and write in self._order.writes:
                self._attempts[key] = before[key]
            else:
                since_s = before[key].unconfirmed_since_s if key in before else inf
                self._attempts[key] = Attempt(unconfirmed_since_s=since_s)
        self._order = order

    def _is_costly(self, key: str) -> bool:
        """A device that keeps its orders in memory is not worn by their repeats."""
        return self._attempts[key].sends == 1 or self._profile.repeats.every_s == inf

    def _key(self, topic: str) -> str:
        return topic if topic in self._profile.states else _OTHER_WRITES

    def _is_shown(self, key: str, needs_echo: bool = True) -> bool | None:
        """Whether the device shows this part of the order. None if it has no way to."""
        if key == _OTHER_WRITES:
            texts, echoes = self.readings.texts, self._order.echoes
            return all(echo.is_in(texts.get(echo.address, "")) for echo in echoes) if echoes else None
        text = self.shown(key)
        if self._is_releasing and text is None and key not in (self.own or {}):
            return None
        if self._is_releasing and key not in self._profile.restored:  # it will show some state of its own
            return (self._attempts[key].has_answered and not self._is_ours(key, text)) if needs_echo else None
        return any(says(text or "", write.payload) for write in self._order.writes if write.topic == key)

    def _is_ours(self, topic: str, text: str | None, since_s: float = -inf) -> bool:
        """Whether that is a value which we have driven it with."""
        released = self._order.writes if self._is_releasing else ()
        return any(
            time_s >= since_s and Publication(topic, payload) not in released and says(text or "", payload)
            for time_s, payload in self._written.get(topic, ())
        )

    def _hear_setting(self, now_s: float, topic: str, text: str, *, is_change: bool) -> None:
        if topic in self._traces:
            is_ours = any(says(text, each) for each in self._traces.pop(topic))
            self._store(self.own if is_ours or self._traces else None, {} if is_ours else self._traces)
        elif self._is_storing and is_change and topic in self._profile.restored:
            self._store((self.own or {}) | {topic: text})
        elif (attempt := self._attempts.get(topic)) is not None:
            attempt.has_answered = True
            if self._is_shown(topic):
                attempt.note_shown()
            elif attempt.was_echoed and is_change and self._may_be_owners(now_s, topic, text):
                self._store((self.own or {}) | {topic: text})

    def _may_be_owners(self, now_s: float, topic: str, text: str) -> bool:
        """As opposed to a late echo, or the last will, which the broker sends if a connection drops."""
        is_will = any(will.topic == topic and says(text, will.payload) for will in self.last_will)
        is_late = self._is_ours(topic, text, now_s - _LATE_ECHO_S)
        return topic in self._profile.restored and not (is_will or is_late)

    def _store(
        self,
        own: dict[str, str] | None,
        traces: dict[str, list[str]] | None = None,
        *,
        is_parked: bool = False,
    ) -> None:
        self.own, self._traces, self.is_parked = own, traces or {}, is_parked
        document = {
            "own": own,
            "traces": self._traces,
            "parked": is_parked,
            "ours": self.ours if own is not None else {},
            "writes_left": self.budget and self.budget.left,
        }
        self._record.archive.save(self._record.name, json.dumps(document))
