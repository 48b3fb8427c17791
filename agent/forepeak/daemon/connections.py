"""The daemon's ways in and out, as one: the broker, the last wills that it holds, and Home Assistant."""

import socket
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from forepeak.broker.link import Link
from forepeak.broker.wills import Wills
from forepeak.daemon.broker_state import BrokerState
from forepeak.daemon.tuning import Tuning
from forepeak.history.archive import Archive
from forepeak.problems import Problem
from forepeak.publication import Delivery, Publication
from forepeak.runtime.notices import Notices
from forepeak.runtime.site import SiteRuntime
from forepeak.settings.entity_topic import is_entity_topic
from forepeak.settings.root import Settings

if TYPE_CHECKING:
    from forepeak.hass.link import EntityLink

_LAST_CALLS_S = 10


class Connections:
    def __init__(
        self,
        settings: Settings,
        archive: Archive,
        subscriptions: Mapping[str, int],
        notices: Notices,
        tuning: Tuning,
        *,
        is_live: bool,
    ) -> None:
        """`archive` is the daemon's own. A recording is not live, and does not reach Home Assistant."""
        self._notices = notices
        on_broker = {topic: qos for topic, qos in subscriptions.items() if not is_entity_topic(topic)}
        self._state = state = BrokerState(settings, archive, on_broker)
        self.broker = Link(
            settings.mqtt,
            state.session_id,
            state.subscriptions,
            state.earlier_subscriptions,
            tuning.acl_test_s,
        )
        self._wills = Wills(settings.mqtt, state.session_id)
        self._entities: EntityLink | None = None
        if is_live and settings.home_assistant.url is not None:
            from forepeak.hass import link  # only entities need its memory

            self._entities = link.EntityLink(settings.home_assistant, state.session_id)
            self._entities.subscribe(filter(is_entity_topic, subscriptions))
        self._broker_connections, self._entity_connections, self._outage = 0, 0, ""

    def poll(
        self, timeout_s: float, also_read: list[socket.socket], also_write: list[socket.socket]
    ) -> tuple[list[Delivery], bool]:
        """Wait for any socket. Returns the messages, and whether a connection has just been made."""
        entities = self._entities
        deliveries = self.broker.poll(
            timeout_s, also_read + (entities.readers if entities else []), also_write
        )
        is_new = self._watch_broker(deliveries)
        if entities is not None:
            deliveries += entities.poll()
            if entities.is_ready and entities.connections != self._entity_connections:
                self._entity_connections, is_new = entities.connections, True
        return deliveries, is_new

    def publish(self, publication: Publication) -> None:
        if self._entities is not None and is_entity_topic(publication.topic):
            self._entities.publish(publication)
        else:
            self.broker.publish(publication)

    def problems(self) -> list[Problem]:
        of_entities = self._entities.problems() if self._entities else []
        return self.broker.refusals() + self._wills.problems() + of_entities

    def deliver_again(self) -> None:
        """What is retained or unacknowledged, and every entity's state."""
        self.broker.start_over()
        if self._entities is not None:
            self._entities.deliver_again()

    def welcome_sites(self) -> None:
        """Announce a fleet's new sites, and fetch what is retained for them."""
        self.broker.subscribe_again()
        self._publish_all(self._state.arrive())

    def keep_wills(self, runtimes: Sequence[SiteRuntime], *, is_stopping: bool) -> None:
        owners = {will: runtime for runtime in runtimes for will in runtime.control.last_wills}
        on_broker = [will for will in owners if not is_entity_topic(will.topic)]
        for will in self._wills.keep(on_broker, may_connect=self.broker.connected and not is_stopping):
            owners[will].reconnected()
        # Without the broker nothing is driven, so Home Assistant is left to carry its will out.
        if self._entities is not None and (self.broker.connected or is_stopping):
            self._entities.keep_will([will for will in owners if is_entity_topic(will.topic)])

    def close(self, runtimes: Sequence[SiteRuntime]) -> None:
        self.broker.close()
        if self._entities is not None:
            self._entities.flush(_LAST_CALLS_S)
        # Those of devices that could not be reached stay, and are sent as the process ends.
        self.keep_wills(runtimes, is_stopping=True)
        if self._entities is not None:
            self._entities.close()

    def _watch_broker(self, deliveries: list[Delivery]) -> bool:
        broker = self.broker
        self._outage = broker.problem or self._outage
        if not broker.connected or broker.connections == self._broker_connections:
            if any(
                each.topic == self._state.birth_topic and each.payload == b"online" for each in deliveries
            ):
                self._publish_all(self._state.announcements())
            return False
        if self._outage:
            sentence = f"The broker was out of reach, and is back. It was: {self._outage}"
            self._notices.add(Problem("broker.recovered", "mqtt", sentence, "note"))
        if not self._broker_connections:
            self._publish_all(self._state.arrive())
        self._broker_connections, self._outage = broker.connections, ""
        return True

    def _publish_all(self, publications: list[Publication]) -> None:
        for publication in publications:
            self.broker.publish(publication)
