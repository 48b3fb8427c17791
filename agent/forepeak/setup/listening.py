"""Listen to a broker, prompting the devices that would otherwise keep a person waiting."""

from collections.abc import Iterable, Iterator

from forepeak.broker.client import Received
from forepeak.broker.session import Session
from forepeak.meters.decoding.preset import load_preset

_MOST_PROMPTS = 50


class Listener:
    def __init__(self, session: Session, presets: Iterable[str], filters: Iterable[str]) -> None:
        self._session = session
        loaded = map(load_preset, presets)
        self._prompts = [prompt for preset in loaded if (prompt := preset.prompt or preset.keepalive)]
        self._prompted: set[str] = set()
        filters = list(filters)
        session.subscribe(*filters)
        for topic_filter in filters:
            self._prompt(topic_filter)

    def messages(self, seconds: float) -> Iterator[Received]:
        for message in self._session.messages(seconds):
            self._prompt(message.topic)
            yield message

    def _prompt(self, heard_topic: str) -> None:
        for prompt in self._prompts:
            topic = prompt.topic_for(heard_topic)
            if topic and topic not in self._prompted and len(self._prompted) < _MOST_PROMPTS:
                self._prompted.add(topic)
                self._session.publish(topic, "", qos=0)
