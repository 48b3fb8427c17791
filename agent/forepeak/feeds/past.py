"""Fetch the prices and weather that a stored history lacks, while the user waits."""

import time
from collections.abc import Generator, Iterator
from datetime import date

from forepeak.feeds.layouts import Window
from forepeak.feeds.site_feeds import SiteFeeds
from forepeak.feeds.web.asking import Asker, askers
from forepeak.feeds.web.fetch import Fetch, Outcome
from forepeak.history.store import Store, open_store
from forepeak.settings.root import Settings
from forepeak.signals import Signals
from forepeak.timeline import DAY_S

_LONGEST_WAIT_S = 90
_TRIES = 3


def fetch_past(settings: Settings, *sites: str, again_from: date | None = None) -> Iterator[str]:
    """Yields lines for the user. A service that fails costs nothing else: the daemon tries again later.

    From `again_from` on, what is stored is replaced.
    """
    if not any(settings.sites[site].feeds for site in sites):
        return
    again_s = settings.timeline.day_start(again_from) if again_from else None
    with open_store(settings.state_dir, settings.timeline, write=True) as store:
        alike: dict[str, list[tuple[str, Asker]]] = {}
        for site in sites:
            feeds = SiteFeeds.of(settings.sites[site], settings.timeline, store.site(site)).feeds
            for asker in askers(feeds, settings.state_dir):
                alike.setdefault(asker.identity, []).append((site, asker))
        for group in alike.values():
            replies: dict[str, Outcome] = {}
            for site, asker in group:
                if not (yield from _complete(store, site, asker, again_s, replies)):
                    break


def _complete(
    store: Store, site: str, asker: Asker, again_s: int | None, replies: dict[str, Outcome]
) -> Generator[str, None, bool]:
    """Says whether the service is worth asking further. `replies` are those that other sites have had."""
    feed, now_s, days = asker.feed, time.time(), 0.0
    subject = f"{site}: {feed.settings.kind} from {feed.source}"
    fetches = list(_fetches(asker, again_s, now_s))
    for fetch, replaces in fetches:
        outcome = replies.get(fetch.url) or (yield from _run(fetch, subject))
        replies[fetch.url] = outcome
        signals = feed.refine(outcome.signals)
        signals = signals if replaces else feed.unknown(signals)
        for name, periods in signals.items():
            feed.archive.put_signal(name, periods)
        store.commit()
        days += _days(signals) * fetch.can_wait
        if outcome.fault or outcome.not_before_s:
            why = outcome.fault or "the service's limit is reached"
            yield f"{subject}: {days:,.0f} past days stored, and then {why}. `forepeak run` tries again."
            return False
    if past_days := sum(fetch.window.days for fetch, _ in fetches if fetch.can_wait):
        lacking = f" It has none for {past_days - days:,.0f} more." if past_days - days >= 1 else ""
        yield f"{subject}: {days:,.0f} past days stored.{lacking} {feed.preset.credit or ''}".rstrip()
    yield from (f"{subject}: part is left out: {doubt}." for doubt in feed.doubts.values())
    return True


def _fetches(asker: Asker, again_s: int | None, now_s: float) -> Iterator[tuple[Fetch, bool]]:
    """Each with whether it replaces what is stored."""
    # The daemon issues its first forecast as it starts, before a fetch of its own could be back.
    if asker.feed.settings.kind == "weather" or again_s is not None:
        yield asker.coming(now_s), again_s is not None
    for start_s, end_s in asker.past_windows(now_s, asker.web.longest_days):
        split_s = end_s if again_s is None else min(max(again_s, start_s), end_s)
        if split_s < end_s:
            yield asker.past(Window(split_s, end_s)), True
        if start_s < split_s and (lacking := asker.lacking(Window(start_s, split_s))):
            yield asker.past(lacking), False


def _run(fetch: Fetch, subject: str) -> Generator[str, None, Outcome]:
    for _ in range(_TRIES - 1):
        outcome = fetch.run()
        if not 0 < (wait_s := outcome.not_before_s - time.time()) <= _LONGEST_WAIT_S:
            return outcome
        yield f"{subject}: waiting {wait_s:.0f} s, as the service asks."
        time.sleep(wait_s)
    return fetch.run()


def _days(signals: Signals) -> float:
    return max((sum(b - a for a, b, _ in periods) for periods in signals.values()), default=0) / DAY_S
