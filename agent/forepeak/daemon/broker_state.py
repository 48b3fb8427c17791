"""What the daemon leaves at the broker (a session, retained topics, discovery), kept tidy."""

import json
import os
from collections.abc import Mapping

from forepeak.broker import home_assistant
from forepeak.history.archive import Archive
from forepeak.publication import Publication
from forepeak.runtime.topics import retained_topics
from forepeak.settings.root import Settings


class BrokerState:
    def __init__(self, settings: Settings, archive: Archive, subscriptions: Mapping[str, int]) -> None:
        self._settings, self._archive = settings, archive
        self._before = json.loads(archive.load("presence") or "{}")
        self._made_up_id: str = self._before.get("session_id") or f"forepeak-{os.urandom(6).hex()}"
        self.session_id = settings.mqtt.client_id or self._made_up_id
        self.birth_topic = home_assistant.birth_topic(settings) if settings.home_assistant.discovery else None
        self.subscriptions = {**subscriptions, **({self.birth_topic: 0} if self.birth_topic else {})}
        self.earlier_subscriptions: list[str] = self._before.get("subscriptions", [])
        # The id must be on disk before it is used, or a crash would orphan the session.
        archive.save("presence", json.dumps({**self._before, "session_id": self._made_up_id}))

    def announcements(self) -> list[Publication]:
        return home_assistant.discovery(self._settings)

    def arrive(self) -> list[Publication]:
        """At first, and as a fleet grows: clear what earlier settings left, and announce what there is."""
        announced, topics = self.announcements(), self._retained_topics()
        removals = home_assistant.removals(self._before.get("discovery", {}), announced)
        removals += [
            Publication(t, "", retain=True) for t in set(self._before.get("topics", [])) - set(topics)
        ]
        now = {
            "session_id": self._made_up_id,
            "subscriptions": list(self.subscriptions),
            "topics": topics,
            "discovery": {publication.topic: publication.payload for publication in announced},
        }
        self._archive.save("presence", json.dumps(now))
        self._before = {}
        return removals + announced

    def _retained_topics(self) -> list[str]:
        return [
            f"{self._settings.mqtt.prefix}/{name}/{leaf}"
            for name, site in self._settings.sites.items()
            for leaf in retained_topics(site, f"{self._settings.mqtt.prefix}/{name}")
        ]
