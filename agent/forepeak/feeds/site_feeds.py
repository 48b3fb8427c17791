"""The feeds of one site: messages go in, signals come out."""

from collections.abc import Callable
from functools import partial
from typing import Self

from forepeak.errors import RejectedError
from forepeak.feeds.feed import Feed
from forepeak.feeds.topics import FeedTopic, feed_topics
from forepeak.feeds.watch import feed_problems
from forepeak.history.archive import Archive
from forepeak.problems import Problem
from forepeak.settings.site import SiteSettings
from forepeak.signals import Signals
from forepeak.timeline import Timeline

_WATCH_S = 60
_ADVICE = "`forepeak check` finds out why."


class SiteFeeds:
    """`now_s` is the site's present, which a recording has only after its first reading."""

    def __init__(self, settings: SiteSettings, feeds: list[Feed]) -> None:
        self._settings, self.feeds = settings, feeds
        self._topics = [topic for feed in self.feeds for topic in feed_topics(feed)]
        self._problems: list[Problem] = []
        self._watched: object = None

    @classmethod
    def of(
        cls, settings: SiteSettings, timeline: Timeline, archive: Archive, currency: str | None = None
    ) -> Self:
        return cls(settings, [Feed(feed, timeline, archive, currency) for feed in settings.feeds.values()])

    @property
    def subscriptions(self) -> dict[str, int]:
        """With their QoS. Our own messages add up, so none may be lost; the others retain all that counts."""
        return {
            wanted: int(bool(topic.feed.preset.fields)) for topic in self._topics for wanted in topic.filters
        }

    def receive(self, topic: str, payload: bytes, now_s: float | None, monotonic_s: float) -> Signals:
        """One message may serve several feeds, and is rejected only if it serves none."""
        wanting = [each for each in self._topics if each.wants(topic)]
        signals: Signals = {}
        refusals = []
        for each in wanting:
            try:
                signals |= self._news(each, partial(each.receive, topic, payload, monotonic_s), now_s)
            except RejectedError as error:
                refusals.append(error)
        if refusals and len(refusals) == len(wanting):
            raise refusals[0]
        return signals

    def settle(self, now_s: float | None, monotonic_s: float, reject: Callable[[str, str], None]) -> Signals:
        """What came in parts, once it is whole. `reject` is told the topic of what is not sound, and why."""
        signals: Signals = {}
        for each in self._topics:
            try:
                if each.is_settled(monotonic_s):
                    for name, periods in self._news(each, each.read_parts, now_s).items():
                        signals.setdefault(name, []).extend(periods)
            except RejectedError as error:
                reject(each.root, str(error))
        return signals

    def problems(self, now_s: float) -> list[Problem]:
        watched = (now_s // _WATCH_S, [feed.revision for feed in self.feeds])
        if watched != self._watched:
            self._problems = [
                each for feed in self.feeds for each in feed_problems(feed, self._settings, now_s, _ADVICE)
            ]
            self._watched = watched
        return self._problems

    @staticmethod
    def _news(topic: FeedTopic, read: Callable[[], Signals], now_s: float | None) -> Signals:
        try:
            given = read()
        except RejectedError as error:
            topic.feed.note(str(error))
            raise
        if given:
            topic.feed.note(None)
        return topic.feed.news(given, now_s) if given else {}
