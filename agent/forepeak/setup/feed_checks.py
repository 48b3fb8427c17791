"""Test each site's prices, weather and solar forecast, as the daemon would get them."""

import time
from collections.abc import Iterator
from contextlib import suppress
from math import inf

from forepeak.broker.session import Session, open_session
from forepeak.errors import InputError, RejectedError
from forepeak.feeds.feed import Feed
from forepeak.feeds.recognition import describe
from forepeak.feeds.site_feeds import SiteFeeds
from forepeak.feeds.topics import QUIET_S
from forepeak.feeds.watch import feed_problems
from forepeak.feeds.web.asking import askers
from forepeak.feeds.web.fetch import Outcome
from forepeak.history.archive import MemoryArchive
from forepeak.history.series import Series
from forepeak.settings.root import Settings
from forepeak.setup.finding import Finding
from forepeak.signals import Signals

_SHORTEST_FETCH_S = 5
_ADVICE_ON_THE_WEB = "Check its settings; the service may also be late."
_ADVICE_ON_THE_BROKER = (
    "Check the topic and the preset, that it is published retained, and that this user may read it."
)


class _Trial:
    """One feed, with a history of its own."""

    def __init__(self, settings: Settings, site: str, kind: str) -> None:
        self.subject, self._site = f"{site}.{kind}", settings.sites[site]
        archive = MemoryArchive(Series.blank(settings.timeline, 0, 0))
        self.feed = Feed(self._site.feeds[kind], settings.timeline, archive, settings.currency)
        self.feeds = SiteFeeds(self._site, [self.feed])
        self.signals: Signals = {}
        self.held_until_s = 0.0

    def take(self, signals: Signals) -> None:
        for name, periods in signals.items():
            self.signals.setdefault(name, []).extend(periods)
            self.feed.archive.put_signal(name, periods)

    def findings(self, now_s: float) -> Iterator[Finding]:
        feed = self.feed
        if self.held_until_s:
            wait = f"{feed.source} allows no call for {self.held_until_s - now_s:,.0f} seconds"
            yield Finding("note", self.subject, f"Not tried: {wait}. Check again then.")
            return
        found = feed_problems(
            feed, self._site, now_s, _ADVICE_ON_THE_WEB if feed.preset.web else _ADVICE_ON_THE_BROKER
        )
        if self.signals and not any(problem.severity == "fault" for problem in found):
            yield Finding("ok", self.subject, f"{feed.source} gives {describe(self.signals, feed.timeline)}")
        for problem in found:
            yield Finding("FAIL" if problem.severity == "fault" else "note", self.subject, problem.sentence)


def check_feeds(settings: Settings, sites: list[str], seconds: float) -> Iterator[Finding]:
    trials = [_Trial(settings, site, kind) for site in sites for kind in settings.sites[site].feeds]
    if on_the_broker := [trial for trial in trials if trial.feeds.subscriptions]:
        try:
            with open_session(settings.mqtt, settings.home_assistant) as session:
                _listen(session, on_the_broker, seconds)
        except InputError as error:
            yield Finding("FAIL", "feeds", str(error))
    outcomes: dict[str, Outcome] = {}
    for trial in trials:
        for asker in askers([trial.feed], settings.state_dir):
            if asker.identity not in outcomes:
                fetch = asker.coming(time.time())._replace(
                    allowance=asker.allowance._replace(may_create=False),
                    timeout_s=max(seconds, _SHORTEST_FETCH_S),
                )
                outcomes[asker.identity] = fetch.run()
            outcome = outcomes[asker.identity]
            trial.feed.note(outcome.fault)
            trial.take(trial.feed.refine(outcome.signals))
            trial.held_until_s = outcome.not_before_s * outcome.was_held_back
        yield from trial.findings(time.time())


def _listen(session: Session, trials: list[_Trial], seconds: float) -> None:
    """Until each has been heard, and its retained parts have all had time to come."""
    session.subscribe(*dict.fromkeys(topic for trial in trials for topic in trial.feeds.subscriptions))
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and not all(trial.feed.revision for trial in trials):
        for message in session.messages(QUIET_S):
            for trial in trials:
                with suppress(RejectedError):  # the feed keeps the reason
                    trial.take(trial.feeds.receive(message.topic, message.payload, None, 0))
        for trial in trials:
            trial.take(trial.feeds.settle(None, inf, reject=lambda *_: None))
