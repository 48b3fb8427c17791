"""Which days a feed lacks, and the fetch that asks for them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote, urlencode

import numpy as np

from forepeak.feeds.feed import Feed
from forepeak.feeds.layouts import Window
from forepeak.feeds.preset import WebPreset
from forepeak.feeds.web.allowance import Allowance
from forepeak.feeds.web.fetch import Fetch
from forepeak.timeline import DAY_S, ONE_DAY

_OWN_KEYS = {"scale", "import_", "export", "billed_minutes"}
"""They change what a site makes of a reply, and not the request."""


class Asker:
    def __init__(self, feed: Feed, state_dir: Path) -> None:
        if feed.preset.web is None:
            raise ValueError(f"{feed.preset.title} is not on the web")
        self.feed, self._keys = feed, feed.settings.model_dump(exclude=_OWN_KEYS, exclude_none=True)
        self.web: WebPreset = feed.preset.web
        service = f"{feed.settings.preset} {self._keys.get('url', '')}".strip()
        self.allowance = Allowance(state_dir, service, () if "api_key" in self._keys else self.web.limits)

    @property
    def identity(self) -> str:
        """Feeds that share it can share every reply."""
        return repr((self._keys, self.feed.layouts == self.feed.preset.layouts))

    def coming(self, now_s: float) -> Fetch:
        timeline = self.feed.timeline
        today = timeline.day_of(now_s)
        window = Window(timeline.day_start(today), timeline.day_end(today + self.web.days_ahead * ONE_DAY))
        return self._fetch(
            window, self._keys.get("url") or self.web.url, dict(self.web.query), can_wait=False
        )

    def past(self, window: Window) -> Fetch:
        # A site whose address is set never falls back on the service's own.
        url = self._keys.get("past_url") or self._keys.get("url") or self.web.past_url or self.web.url
        return self._fetch(window, url, {**self.web.query, **self.web.past_query}, can_wait=True)

    def earliest_s(self, now_s: float) -> int:
        """The service refuses what lies before."""
        days = self.web.url_days_back if "url" in self._keys and "past_url" not in self._keys else None
        return 0 if days is None else self.feed.timeline.floor(now_s - days * DAY_S)

    def lacking(self, window: Window) -> Window | None:
        """From the first to the last slot in it that has a reading, but not all that the feed gives."""
        feed = self.feed
        names = {layout.signal for layout in feed.layouts} | (
            {"export_price"} if feed.has_export_source else set()
        )
        series = feed.archive.read(*window)
        is_lacking = np.isnan([feed.read(name, *window) for name in names]).any(axis=0)
        starts_s = series.starts_s[is_lacking & ~np.isnan(series.kwh)]
        return Window(int(starts_s[0]), int(starts_s[-1]) + feed.timeline.slot_s) if len(starts_s) else None

    def _fetch(self, window: Window, url: str, query: dict[str, str], *, can_wait: bool) -> Fetch:
        keys, export_url = self._keys, None
        if "api_key" in keys:
            query["apikey"] = "{api_key}"
        if "export_product" in keys:
            export_url = self._address(url, query, keys | {"product": keys["export_product"]}, window)
        address = self._address(url, query, keys, window)
        return Fetch(
            address,
            export_url,
            window,
            self.web,
            self.feed.layouts,
            self.allowance,
            can_wait,
            secret=keys.get("api_key"),
        )

    def _address(self, url: str, query: dict[str, str], keys: dict[str, object], window: Window) -> str:
        # Whole hours, so that the period in which the window begins or ends is not left out.
        start_s, end_s = window.start_s // 3600 * 3600, -(-window.end_s // 3600) * 3600
        times = {
            "start": datetime.fromtimestamp(start_s, UTC),
            "end": datetime.fromtimestamp(end_s, UTC),
            "start_s": start_s,
            "end_s": end_s,
        }
        path = (url + self.web.path).format(
            **{key: quote(str(value), safe="") for key, value in keys.items()}
        )
        filled = {name: text.format(**keys, **times) for name, text in query.items()}
        return f"{path}?{urlencode(filled, safe=',:')}"


def past_windows(group: Sequence[Asker], now_s: float, days: int) -> Iterator[Window]:
    """Their histories before today, newest first, in pieces of at most so many days."""
    timeline = group[0].feed.timeline
    if span := hull(asker.feed.archive.span() for asker in group):
        end_s, step_s = min(span.end_s, timeline.day_start(timeline.day_of(now_s))), days * DAY_S
        start_s = max(span.start_s, group[0].earliest_s(now_s))
        for until_s in range(end_s, start_s, -step_s):
            yield Window(max(until_s - step_s, start_s), until_s)


def hull(spans: Iterable[tuple[int, int] | None]) -> Window | None:
    edges_s = [edge_s for span in spans if span is not None for edge_s in span]
    return Window(min(edges_s), max(edges_s)) if edges_s else None


def askers(feeds: list[Feed], state_dir: Path) -> list[Asker]:
    return [Asker(feed, state_dir) for feed in feeds if feed.preset.web is not None]
