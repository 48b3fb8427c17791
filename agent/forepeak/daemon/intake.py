"""Hand each message to the sites that want it, and acknowledge it once what it brought is stored."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from paho.mqtt.matcher import MQTTMatcher

from forepeak.broker.client import MOST_UNACKNOWLEDGED
from forepeak.broker.link import Delivery
from forepeak.daemon.live_site import RETAINED_TOPICS, Handler, LiveSite
from forepeak.daemon.throttle import Throttle
from forepeak.errors import RejectedError

MAX_PAYLOAD_BYTES = 256 << 10
# QoS 1 is paced by our acknowledgements. Nothing paces QoS 0, so each site's is limited.
MESSAGES_PER_SECOND, MESSAGE_BURST = 1_000, 100_000

_MOST_TOPICS_REMEMBERED = 10_000


class Intake:
    def __init__(
        self,
        live_sites: Iterable[LiveSite],
        prefix: str,
        guard: Callable[[LiveSite], AbstractContextManager[None]],
        *,
        limit_rate: bool,
    ) -> None:
        self.subscriptions: dict[str, int] = {}
        self.touched: dict[LiveSite, None] = {}
        """Sites that have had a message since the caller last cleared this."""
        self.unsaved: set[LiveSite] = set()
        """Sites whose state must be stored before `receipts` are acknowledged."""
        self.receipts: deque[tuple[int, int]] = deque(maxlen=MOST_UNACKNOWLEDGED)
        self._guard = guard
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._throttles: dict[LiveSite, Throttle] = {}
        self._own_topics = {f"{prefix}/status"}
        self._routes: dict[str, list[tuple[LiveSite, Handler]]] = {}
        self._prefix, self._limits_rate = prefix, limit_rate
        self._by_filter: dict[str, list[tuple[LiveSite, Handler]]] = {}
        for live_site in live_sites:
            self.add(live_site)

    def add(self, live_site: LiveSite) -> None:
        self._routes.clear()
        loads = live_site.site.settings.flexible
        leaves = [
            *RETAINED_TOPICS,
            "command",
            *(f"flexible/{n}/{x}" for n in loads for x in ("request", "command")),
        ]
        self._own_topics.update(f"{self._prefix}/{live_site.name}/{leaf}" for leaf in leaves)
        if self._limits_rate:
            self._throttles[live_site] = Throttle(MESSAGES_PER_SECOND, MESSAGE_BURST)
        for topic, qos, handler in live_site.routes():
            self.subscriptions[topic] = max(qos, self.subscriptions.get(topic, 0))
            self._by_filter.setdefault(topic, []).append((live_site, handler))
            self._matcher[topic] = self._by_filter[topic]

    def take(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            for live_site, handler in self._routes_for(delivery.topic):
                self._deliver(delivery, live_site, handler)
            if delivery.receipt is not None:
                self.receipts.append(delivery.receipt)

    def _deliver(self, delivery: Delivery, live_site: LiveSite, handler: Handler) -> None:
        self.touched[live_site] = None
        throttle = self._throttles.get(live_site)
        if len(delivery.payload) > MAX_PAYLOAD_BYTES:
            live_site.reporter.reject(delivery.topic, f"it is over {MAX_PAYLOAD_BYTES >> 10} KiB")
        elif delivery.receipt is None and throttle is not None and not throttle.allows():
            reason = f"the site gets over {MESSAGES_PER_SECOND} messages a second; narrow its topics"
            live_site.reporter.reject(delivery.topic, reason)
        else:
            with self._guard(live_site):
                try:
                    if handler(delivery):
                        self.unsaved.add(live_site)
                except RejectedError as error:
                    live_site.reporter.reject(delivery.topic, str(error))

    def _routes_for(self, topic: str) -> list[tuple[LiveSite, Handler]]:
        if (routes := self._routes.get(topic)) is None:
            if len(self._routes) >= _MOST_TOPICS_REMEMBERED:
                self._routes.clear()
            # A wide wildcard would otherwise feed us our own messages.
            matches = [] if topic in self._own_topics else self._matcher.iter_match(topic)  # type: ignore[no-untyped-call]
            routes = list(dict.fromkeys(route for routes in matches for route in routes))
            if len(topic) <= 256:
                self._routes[topic] = routes
        return routes
