"""Hand each message to the sites that want it, and acknowledge it once what it brought is stored.

Each handler has a queue of its own, and the queues share a turn's time evenly. So a flood of prices waits
for later turns, in its order, while the meter's and the devices' messages go through.
"""

import heapq
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from math import inf

from paho.mqtt.matcher import MQTTMatcher

from forepeak.broker.client import MOST_UNACKNOWLEDGED
from forepeak.daemon.tuning import Tuning
from forepeak.errors import RejectedError
from forepeak.publication import Delivery
from forepeak.runtime.site import Handler, SiteRuntime
from forepeak.runtime.throttle import Throttle
from forepeak.runtime.topics import published_topics

MAX_PAYLOAD_BYTES = 256 << 10
TURN_S = 0.05
MOST_WAITING_BYTES = 8 << 20

_MOST_TOPICS_REMEMBERED = 10_000
_BYTES_AROUND_A_MESSAGE = 300

Guard = Callable[[SiteRuntime], AbstractContextManager[None]]
"""Keeps what is raised on one site's behalf from the others."""
_Route = tuple[SiteRuntime, Handler]


class Intake:
    def __init__(
        self,
        runtimes: Iterable[SiteRuntime],
        prefix: str,
        guard: Guard,
        tuning: Tuning,
        *,
        is_live: bool,
    ) -> None:
        """A recording is not live: all of it is taken at once, in the order in which it came."""
        self.subscriptions: dict[str, int] = {}
        self.touched: dict[SiteRuntime, None] = {}
        """Sites that have had a message since the caller last cleared this."""
        self.unsaved: set[SiteRuntime] = set()
        """Sites whose state must be stored before `receipts` are acknowledged."""
        self.receipts: deque[tuple[int, int]] = deque(maxlen=MOST_UNACKNOWLEDGED)
        self._guard, self._tuning = guard, tuning
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._throttles: dict[SiteRuntime, Throttle] = {}
        self._own_topics = {f"{prefix}/status"}
        self._routes: dict[str, list[_Route]] = {}
        self._prefix, self._is_live = prefix, is_live
        self._by_filter: dict[str, list[_Route]] = {}
        self._queues: dict[_Route, deque[tuple[int, Delivery]]] = {}
        """Messages that wait, each with its number. The queue that was served last comes last."""
        self._waiting_bytes: dict[_Route, int] = {}
        self._count = 0
        self._waiting_receipts: deque[tuple[int, tuple[int, int]]] = deque(maxlen=MOST_UNACKNOWLEDGED)
        for runtime in runtimes:
            self.add(runtime)

    def add(self, runtime: SiteRuntime) -> None:
        self._routes.clear()
        leaves = published_topics(runtime.site.settings, f"{self._prefix}/{runtime.name}")
        self._own_topics.update(f"{self._prefix}/{runtime.name}/{leaf}" for leaf in leaves)
        if self._is_live:
            rate, burst = self._tuning.messages_per_second, self._tuning.message_burst
            self._throttles[runtime] = Throttle(rate, burst, steady_s=time.monotonic)
        for topic, qos, handler in runtime.routes():
            self.subscriptions[topic] = max(qos, self.subscriptions.get(topic, 0))
            self._by_filter.setdefault(topic, []).append((runtime, handler))
            self._matcher[topic] = self._by_filter[topic]

    @property
    def is_behind(self) -> bool:
        return bool(self._queues)

    @property
    def in_backlog(self) -> bool:
        """Some of what the broker kept while we were away is still waiting."""
        return any(queue[0][1].backlog for queue in self._queues.values())

    def take(self, deliveries: list[Delivery]) -> None:
        """Hand out these and what is waiting, for about `TURN_S`."""
        for delivery in deliveries:
            self._count += 1
            for route in self._routes_for(delivery.topic):
                self._admit(delivery, route)
            if delivery.receipt is not None:
                self._waiting_receipts.append((self._count, delivery.receipt))
        self._serve()
        self._shorten_queues()
        # MQTT wants acknowledgements in the order of the messages.
        first_waiting = min((queue[0][0] for queue in self._queues.values()), default=inf)
        while self._waiting_receipts and self._waiting_receipts[0][0] < first_waiting:
            self.receipts.append(self._waiting_receipts.popleft()[1])

    def take_without_clock(self, deliveries: list[Delivery]) -> None:
        """Hand out only what devices say of themselves. The rest is left for the broker to send again."""
        for delivery in deliveries:
            for route in self._routes_for(delivery.topic):
                if route[0].needs_no_clock(route[1]):
                    self._deliver(delivery, route)

    def _admit(self, delivery: Delivery, route: _Route) -> None:
        runtime = route[0]
        if len(delivery.payload) > MAX_PAYLOAD_BYTES:
            runtime.reporter.reject(delivery.topic, f"it is over {MAX_PAYLOAD_BYTES >> 10} KiB")
        elif not self._is_live:
            self._deliver(delivery, route)
        elif delivery.receipt is None and not self._throttles[runtime].allows():
            rate = self._tuning.messages_per_second
            reason = f"the site gets over {rate} messages a second; narrow its topics"
            runtime.reporter.reject(delivery.topic, reason)
        else:
            self._queues.setdefault(route, deque()).append((self._count, delivery))
            self._waiting_bytes[route] = self._waiting_bytes.get(route, 0) + _size_bytes(delivery)

    def _serve(self) -> None:
        """The next message is always from the queue that has had the least of this turn."""
        now = time.monotonic()
        deadline = now + TURN_S
        shares = [(0.0, place, route) for place, route in enumerate(self._queues)]
        while shares and now < deadline:
            spent_s, place, route = heapq.heappop(shares)
            self._deliver(self._pop(route), route)
            before, now = now, time.monotonic()
            if route in self._queues:
                heapq.heappush(shares, (spent_s + now - before, place, route))

    def _shorten_queues(self) -> None:
        """What may not be lost is handled now, however long it takes, while the broker keeps the rest."""
        excess_bytes = sum(self._waiting_bytes.values()) - MOST_WAITING_BYTES
        while excess_bytes > 0:
            runtime, handler = route = max(self._waiting_bytes, key=self._waiting_bytes.__getitem__)
            delivery = self._pop(route)
            excess_bytes -= _size_bytes(delivery)
            if runtime.may_shed(handler):
                reason = f"over {MOST_WAITING_BYTES >> 20} MiB of messages wait to be read; send fewer"
                runtime.reporter.reject(delivery.topic, reason)
            else:
                self._deliver(delivery, route)

    def _pop(self, route: _Route) -> Delivery:
        queue, waiting_bytes = self._queues.pop(route), self._waiting_bytes.pop(route)
        _, delivery = queue.popleft()
        if queue:
            self._queues[route], self._waiting_bytes[route] = queue, waiting_bytes - _size_bytes(delivery)
        return delivery

    def _deliver(self, delivery: Delivery, route: _Route) -> None:
        runtime, handler = route
        self.touched[runtime] = None
        with self._guard(runtime):
            try:
                if handler(delivery):
                    self.unsaved.add(runtime)
            except RejectedError as error:
                runtime.reporter.reject(delivery.topic, str(error))

    def _routes_for(self, topic: str) -> list[_Route]:
        if (routes := self._routes.get(topic)) is None:
            if len(self._routes) >= _MOST_TOPICS_REMEMBERED:
                self._routes.clear()
            # A wide wildcard would otherwise feed us our own messages.
            matches = [] if topic in self._own_topics else self._matcher.iter_match(topic)  # type: ignore[no-untyped-call]
            routes = list(dict.fromkeys(route for routes in matches for route in routes))
            if len(topic) <= 256:
                self._routes[topic] = routes
        return routes


def _size_bytes(delivery: Delivery) -> int:
    return len(delivery.topic) + len(delivery.payload) + _BYTES_AROUND_A_MESSAGE
