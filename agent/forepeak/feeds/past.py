"""Fetch the prices and weather that a stored history lacks, while the user waits."""

import time
from collections.abc import Callable, Generator, Iterator
from datetime import date
from pathlib import Path

from forepeak.feeds.feed import Feed
from forepeak.feeds.layouts import Window
from forepeak.feeds.site_feeds import SiteFeeds
from forepeak.feeds.web.asking import Asker, askers, hull, past_windows
from forepeak.feeds.web.fetch import Fetch, Outcome
from forepeak.history.archive import MemoryArchive, put_signals
from forepeak.history.contracts import Term, begin_contract, contract_terms
from forepeak.history.series import Series
from forepeak.history.store import open_store
from forepeak.settings.feeds import PriceFeedSettings
from forepeak.settings.root import Settings
from forepeak.signals import ANY_PRICE, Signals
from forepeak.timeline import DAY_S

_LONGEST_WAIT_S = 90
_TRIES = 3


def fetch_past(settings: Settings, *sites: str, again_from: date | None = None) -> Iterator[str]:
    """Yields lines for the user. A service that fails costs nothing else: the daemon tries again later.

    From `again_from` on, what is stored is replaced, and the present contract holds.
    """
    if not any(settings.sites[site].feeds for site in sites):
        return
    again_s = settings.timeline.day_start(again_from) if again_from else None
    with open_store(settings.state_dir, settings.timeline, write=True) as store:
        alike: dict[str, dict[str, Asker]] = {}
        for site in sites:
            if (contract := settings.sites[site].contract) and "prices" in settings.sites[site].feeds:
                terms = contract_terms(store.site(site), settings.timeline, contract)
                if again_s is not None:
                    begin_contract(store.site(site), terms, Term(again_s, contract))
                store.commit()
            feeds = SiteFeeds.of(settings.sites[site], settings.timeline, store.site(site)).feeds
            for asker in askers(feeds, settings.state_dir):
                alike.setdefault(asker.identity, {})[site] = asker
        for group in alike.values():
            yield from _complete(store.commit, group, again_s, "`forepeak run` tries again.")


def fetch_prices(
    source: PriceFeedSettings,
    series: Series,
    known: Signals,
    state_dir: Path,
    subject: str,
    say: Callable[[str], None],
) -> Signals:
    """`known`, with what a source on the web has for the other days of these readings. Nothing is stored."""
    archive = MemoryArchive(series)
    put_signals(archive, known)
    for asker in askers([Feed(source, series.timeline, archive)], state_dir):
        asker.allowance = asker.allowance._replace(may_create=False)
        for line in _complete(lambda: None, {subject: asker}, None, "The rest is missing."):
            say(line)
    return {name: periods for name in ANY_PRICE if (periods := archive.read_periods(name))}


def _complete(
    commit: Callable[[], None], group: dict[str, Asker], again_s: int | None, outlook: str
) -> Iterator[str]:
    """The sites of a group ask for the same, and share each reply. `outlook` is told after a failure."""
    (site, first), *others = group.items()
    feed, asked_days, days = first.feed, 0.0, 0.0
    subject = (
        f"{site}{f' and {len(others):,} more' if others else ''}: {feed.settings.kind} from {feed.source}"
    )
    for fetch, replace in _fetches(list(group.values()), again_s, time.time()):
        outcome = yield from _run(fetch, subject)
        for asker in group.values():
            asker.feed.fill(outcome.signals, replace=replace)
            commit()
        if fetch.can_wait:
            asked_days, days = asked_days + fetch.window.days, days + _days(outcome.signals)
        if outcome.fault or outcome.not_before_s:
            why = outcome.fault or "the service's limit is reached"
            yield f"{subject}: {days:,.0f} past days fetched, and then {why}. {outlook}"
            return
    if asked_days:
        lacking = f" It has none for {asked_days - days:,.0f} more." if asked_days - days >= 1 else ""
        yield f"{subject}: {days:,.0f} past days fetched.{lacking} {feed.preset.credit or ''}".rstrip()
    yield from (f"{subject}: part is left out: {doubt}." for doubt in feed.doubts.values())


def _fetches(group: list[Asker], again_s: int | None, now_s: float) -> Iterator[tuple[Fetch, bool]]:
    """Each with whether it replaces what is stored."""
    asker = group[0]
    # The daemon issues its first forecast as it starts, before a fetch of its own could be back.
    if asker.feed.settings.kind == "weather" or again_s is not None:
        yield asker.coming(now_s), again_s is not None
    for start_s, end_s in past_windows(group, now_s, asker.web.longest_days):
        split_s = end_s if again_s is None else min(max(again_s, start_s), end_s)
        if split_s < end_s:
            yield asker.past(Window(split_s, end_s)), True
        if start_s < split_s and (lacking := hull(each.lacking(Window(start_s, split_s)) for each in group)):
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
