"""A feed's topic and those beneath it, read as one document.

Home Assistant sends each attribute of a sensor by itself, and evcc may send each number by itself. They come
in any order, and a list means nothing without its unit. So the parts are kept, and read once they are quiet.
"""

from collections import defaultdict
from contextlib import suppress

from forepeak.errors import RejectedError
from forepeak.feeds.feed import Feed
from forepeak.feeds.layouts import as_export, parse, read_layouts
from forepeak.feeds.own_format import read_own_format
from forepeak.feeds.preset import FeedPreset
from forepeak.meters.decoding.payload import find
from forepeak.meters.decoding.topics import levels, passes
from forepeak.settings.currencies import currency_doubt, currency_in
from forepeak.settings.entity_topic import is_entity_topic
from forepeak.settings.feeds import PriceFeedSettings
from forepeak.signals import Signals

QUIET_S = 1.0

_LONGEST_WAIT_S = 30
_MOST_PARTS = 10_000
_MOST_BYTES = 1 << 20
_DEEPEST = 6

_Parts = dict[str, bytes]
"""By what follows the root in their topics."""


class FeedTopic:
    def __init__(self, feed: Feed, topic: str, *, is_export: bool = False) -> None:
        self.feed, self._is_export = feed, is_export
        self.filters = topic_filters(feed.preset, topic)
        self.root = self.filters[0]
        switch = feed.preset.broker.factor_switch
        self._switch = switch and f"{self.root.rpartition('/')[0]}/{switch}"
        self._applies_factor = True
        self.filters += [self._switch] if self._switch else []
        self._filter_levels = [levels(wanted) for wanted in self.filters]
        self._parts: _Parts = {}
        self._bytes = 0
        self._changed_at: tuple[float, float] | None = None
        """The first and the last change that have not been read."""

    def wants(self, topic: str) -> bool:
        return any(passes(wanted, levels(topic)) for wanted in self._filter_levels)

    def receive(self, topic: str, payload: bytes, monotonic_s: float) -> Signals:
        """A message on the root is a whole document, and is read at once. An empty one says nothing."""
        if topic == self.root:
            # An entity's own topic has only its state.
            return self._read(parse(payload)) if payload and not is_entity_topic(topic) else {}
        if topic == self._switch:
            if self._applies_factor != (payload != b"false"):
                self._applies_factor = not self._applies_factor
                self._note_change(monotonic_s)
            return {}
        path = topic[len(self.root) + 1 :]
        before = self._parts.pop(path, b"")
        self._bytes -= len(before) and len(path) + len(before)
        if payload and path.count("/") < _DEEPEST:
            if len(self._parts) >= _MOST_PARTS or self._bytes + len(path) + len(payload) > _MOST_BYTES:
                raise RejectedError(f"too much is published beneath {self.root}; send the next few days only")
            self._parts[path] = payload
            self._bytes += len(path) + len(payload)
            if payload != before:
                self._note_change(monotonic_s)
        return {}

    def is_settled(self, monotonic_s: float) -> bool:
        """Whether the parts have changed, and `read_parts` is due."""
        if self._changed_at is None:
            return False
        first_s, last_s = self._changed_at
        return monotonic_s >= min(last_s + QUIET_S, first_s + _LONGEST_WAIT_S)

    def read_parts(self) -> Signals:
        self._changed_at = None
        lists = {path.partition(".")[0] for layout in self.feed.layouts for path in layout.rows}
        has_list = any(path.partition("/")[0] in lists for path in self._parts)
        return self._read(_assemble(self._parts)) if has_list else {}

    def _note_change(self, monotonic_s: float) -> None:
        self._changed_at = (self._changed_at[0] if self._changed_at else monotonic_s, monotonic_s)

    def _read(self, document: object) -> Signals:
        feed = self.feed
        if feed.preset.fields:
            return read_own_format(document, feed.preset.fields)
        if feed.preset.currency_field and isinstance(feed.settings, PriceFeedSettings):
            given = currency_in(str(find(document, feed.preset.currency_field)))
            if doubt := currency_doubt(given, feed.currency, feed.settings):
                raise RejectedError(f"its {doubt}")
        layouts = [each if self._applies_factor else each._replace(factor=None) for each in feed.layouts]
        signals = read_layouts(document, layouts)
        return as_export(signals) if self._is_export else signals


def feed_topics(feed: Feed) -> list[FeedTopic]:
    exports = feed.settings.export_topic if isinstance(feed.settings, PriceFeedSettings) else []
    return [
        *(FeedTopic(feed, topic) for topic in feed.settings.topic),
        *(FeedTopic(feed, topic, is_export=True) for topic in exports),
    ]


def topic_filters(preset: FeedPreset, topic: str) -> list[str]:
    """What to subscribe to, with the root first."""
    under = preset.broker.under
    root = topic if topic.endswith(under) else f"{topic}/{under}"
    fields = (path for layout in preset.layouts for path in (*layout.rows, *layout.units, layout.factor))
    paths = dict.fromkeys(filter(None, (*fields, preset.currency_field)))
    return [root, *(f"{root}/{path.replace('.', '/')}{'/#' * preset.broker.splits}" for path in paths)]


def _assemble(parts: _Parts) -> object:
    """Topics that count from 1 are a list, which is as long as the topic above them says."""
    own = _value(parts[""]) if "" in parts else None
    below: dict[str, _Parts] = defaultdict(dict)
    for path, payload in parts.items():
        if path:
            level, _, rest = path.partition("/")
            below[level][rest] = payload
    if not below or isinstance(own, list | dict):
        return own
    if not isinstance(own, int) and "1" not in below:
        return {level: _assemble(inner) for level, inner in below.items()}
    count = min(own, len(below)) if isinstance(own, int) else len(below)
    return [_assemble(below[str(place)]) for place in range(1, count + 1)]


def _value(payload: bytes) -> object:
    """Text may come without its quotation marks."""
    if payload.lstrip().startswith((b"[", b"{")):
        return parse(payload)
    with suppress(RejectedError):
        return parse(payload)
    return payload.decode(errors="replace")
