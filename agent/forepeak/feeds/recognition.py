"""Find the feeds among a broker's messages, by trying each preset on them."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from math import inf
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from forepeak.errors import RejectedError
from forepeak.feeds.feed import Feed
from forepeak.feeds.preset import FeedPreset, load_preset
from forepeak.feeds.topics import feed_topics, topic_filters
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.presets import preset_names
from forepeak.settings.feeds import PriceSourceSettings, SolarFeedSettings, WeatherFeedSettings
from forepeak.signals import Signals
from forepeak.timeline import Timeline

_KINDS = {each.kind: each for each in (PriceSourceSettings, WeatherFeedSettings, SolarFeedSettings)}
_PRESETS = {
    (kind, name): preset
    for kind in _KINDS
    for name in preset_names(f"feeds/{kind}")
    if (preset := load_preset(kind, name)).web is None
}
_LEVELS = {
    level
    for preset in _PRESETS.values()
    for layout in preset.layouts
    for path in (*layout.rows, *layout.units)
    for level in path.split(".")[-1:]
}
_MOST_BYTES = 8 << 20

FILTERS = list(
    dict.fromkeys(
        wanted
        for preset in _PRESETS.values()
        for topic in preset.broker.usual
        for wanted in topic_filters(preset, topic)[1:]
    )
)
"""Where feeds usually are, for a broker that does not allow `#`."""


class FeedFind(NamedTuple):
    kind: str
    """The site's table that it belongs in."""
    table: dict[str, Any]
    title: str
    summary: str
    may_lack_fees: bool
    """It may be the market's price, so ask for a formula."""


class FeedSurvey:
    def __init__(self, zone: ZoneInfo) -> None:
        self._timeline = Timeline(zone, 30)
        self._messages: dict[str, bytes] = {}
        self._bytes = 0

    def add(self, topic: str, payload: bytes) -> None:
        if _LEVELS.intersection(topic.split("/")) or _may_be_own_format(payload):
            size = len(payload) - len(self._messages.get(topic, b"")) + 200 * (topic not in self._messages)
            if self._bytes + size <= _MOST_BYTES:
                self._messages[topic], self._bytes = payload, self._bytes + size

    def finds(self) -> list[FeedFind]:
        return [
            FeedFind(kind, table, preset.title, describe(signals, self._timeline), preset.may_lack_fees)
            for (kind, name), preset in _PRESETS.items()
            for table in self._tables(name, preset)
            if (signals := self._read(kind, table))
        ]

    def _tables(self, name: str, preset: FeedPreset) -> Iterator[dict[str, Any]]:
        broker = preset.broker
        topics = [topic for topic in sorted(set(self._topics(preset))) if fnmatchcase(topic, broker.named)]
        exports = [topic for topic in topics if fnmatchcase(topic, broker.export_named)]
        topics = [topic for topic in topics if topic not in exports]
        for topic in [topics] if broker.joined and topics else topics:
            yield {"preset": name, "topic": topic, **({"export_topic": exports} if exports else {})}

    def _topics(self, preset: FeedPreset) -> Iterator[str]:
        """What `topic` would have to be, for each message to be of this preset."""
        lists = {path.replace(".", "/") for layout in preset.layouts for path in layout.rows}
        endings = [f"/{preset.broker.under}/{path}/".replace("//", "/") for path in lists]
        for topic, payload in self._messages.items():
            if preset.fields and _may_be_own_format(payload):
                yield topic
            yield from (f"{topic}/".rpartition(ending)[0] for ending in endings if ending in f"{topic}/")

    def _read(self, kind: str, table: dict[str, Any]) -> Signals:
        signals: Signals = {}
        try:
            feed = Feed(
                _KINDS[kind](**table), self._timeline, MemoryArchive(Series.blank(self._timeline, 0, 0))
            )
            for each in feed_topics(feed):
                wholes = [
                    each.receive(*message, 0) for message in self._messages.items() if each.wants(message[0])
                ]
                for given in (*wholes, each.read_parts() if each.is_settled(inf) else {}):
                    for name, periods in feed.refine(given).items():
                        signals.setdefault(name, []).extend(periods)
        except (RejectedError, ValidationError):
            return {}
        return signals


def describe(signals: Signals, timeline: Timeline) -> str:
    """The range of each signal, and how far they reach."""
    ranges = (
        f"{name} {min(each.value for each in periods):.4g} to {max(each.value for each in periods):.4g}"
        for name, periods in signals.items()
    )
    end_s = max(period.end_s for periods in signals.values() for period in periods)
    return f"{', '.join(ranges)}, until {timeline.local(end_s):%Y-%m-%d %H:%M}"


def _may_be_own_format(payload: bytes) -> bool:
    """A schedule has prices in the same form, but it is ours, and says when it was issued."""
    is_shaped = b'"start"' in payload and (b'"slot_minutes"' in payload or b'"end"' in payload)
    return is_shaped and b'"issued"' not in payload
