"""When the daemon asks each service for what, and how the replies reach its sites. Nothing here blocks."""

import json
import random
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from forepeak.feeds.layouts import Window
from forepeak.feeds.web.allowance import LONGEST_PAUSE_S
from forepeak.feeds.web.asking import Asker, past_windows
from forepeak.feeds.web.fetch import Fetch, Outcome
from forepeak.signals import Signals
from forepeak.timeline import DAY_S

FIRST_RETRY_S, LONGEST_RETRY_S = 60, 3600
AWAITING_S = 900
"""Between requests while more is due but not out yet."""

_SPREAD_S = 300  # so that all the gateways of a country do not ask in the same second
_SWEEP_S = 7 * DAY_S
_SWEEP_DAYS = 28
_TRIES_ON_PAST_DAYS = 3
_STEP_DAYS = 2

Step = Callable[[], object]


class Customer(NamedTuple):
    asker: Asker
    learn: Callable[[Signals], object]
    """Tells its site of the days to come."""
    note_past: Callable[[], object]
    """Tells it that past days have gone into its history."""


class _State(NamedTuple):
    """What outlasts a restart."""

    settings: int
    """A checksum, so that new settings are tried at once."""
    due_s: float = 0.0
    fetched_s: float = 0.0
    swept_s: float = 0.0
    failures: int = 0
    fault: str | None = None


class _Source:
    """The feeds that ask for the same, and so share each reply."""

    def __init__(self, customers: list[Customer]) -> None:
        self.customers, self._asker = customers, customers[0].asker
        feed = self._asker.feed
        self._document = f"{feed.settings.kind}-feed"
        checksum = zlib.crc32(
            "".join(each.asker.feed.settings.model_dump_json() for each in customers).encode()
        )
        stored = _State(**json.loads(feed.archive.load(self._document) or '{"settings": -1}'))
        self._state = stored if stored.settings == checksum else _State(checksum)
        self._tell(self._state.fault)
        self._sweep: Iterator[Window | None] | None = None
        self._has_filled = False
        self._gap: Window | None = None
        self._gap_due_s, self._gap_failures = 0.0, 0

    def coming(self, now_s: float) -> Fetch | None:
        return self._asker.coming(now_s) if _is_due(self._state.due_s, now_s) else None

    def is_sweeping(self, now_s: float) -> bool:
        """Past days are seen to weekly, and after an import or an outage, while the service is well."""
        state = self._state
        is_due = state.fetched_s and not state.failures and abs(now_s - state.swept_s) > _SWEEP_S
        return bool(is_due) and _is_due(self._gap_due_s, now_s)

    def sweep(self, now_s: float) -> Fetch | None:
        """Look at a few more weeks of one site."""
        self._sweep = self._sweep or (
            each.asker.lacking(window)
            for each in self.customers
            for window in past_windows([each.asker], now_s, _SWEEP_DAYS)
        )
        try:
            self._gap = self._gap or next(self._sweep)
        except StopIteration:
            for customer in self.customers if self._has_filled else ():
                customer.note_past()
            self._sweep, self._has_filled = None, False
            self._save(self._state._replace(swept_s=now_s))
        return self._gap and self._asker.past(self._gap)

    def sweep_again(self) -> None:
        self._state, self._sweep = self._state._replace(swept_s=0.0), None

    def take_coming(self, outcome: Outcome, now_s: float) -> Iterator[Step]:
        """The new state is stored last, so that a crash half way asks again."""
        for customer in self.customers if outcome.signals else ():
            yield partial(_teach, customer, outcome.signals, now_s)
        state = self._after(outcome, now_s)
        yield partial(self._tell, state.fault)
        yield partial(self._save, state)

    def take_past(self, outcome: Outcome, now_s: float) -> Iterator[Step]:
        self._has_filled |= bool(outcome.signals)
        self._gap_failures += outcome.fault is not None
        retry_s = now_s + _retry_s(self._gap_failures) if outcome.fault else 0
        self._gap_due_s = max(outcome.not_before_s, retry_s)
        if not self._gap_due_s or self._gap_failures >= _TRIES_ON_PAST_DAYS:
            self._gap, self._gap_failures = None, 0
        for piece in _in_pieces(outcome.signals):
            for customer in self.customers:
                yield partial(customer.asker.feed.fill, piece)

    def _after(self, outcome: Outcome, now_s: float) -> _State:
        state, web = self._state, self._asker.web
        if outcome.was_held_back:
            return state._replace(due_s=outcome.not_before_s)
        if outcome.fault is not None:
            due_s = max(outcome.not_before_s, now_s + _retry_s(state.failures + 1))
            return state._replace(due_s=due_s, failures=state.failures + 1, fault=outcome.fault)
        known_s = min((periods[-1].end_s for periods in outcome.signals.values()), default=now_s)
        wait_s = min(max(known_s - 3600 * web.lead_hours - now_s, AWAITING_S), 3600 * web.renew_hours)
        swept_s = state.swept_s if now_s - state.fetched_s < DAY_S else 0.0
        return _State(state.settings, now_s + wait_s + random.uniform(0, _SPREAD_S), now_s, swept_s)

    def _tell(self, fault: str | None) -> None:
        for customer in self.customers:
            customer.asker.feed.note(fault)

    def _save(self, state: _State) -> None:
        self._state = state
        self._asker.feed.archive.save(self._document, json.dumps(state._asdict()))


class Timetable:
    """A service has one fetch under way at a time. A call of `advance` does a few milliseconds of work."""

    def __init__(self, customers: Iterable[Customer]) -> None:
        alike: dict[str, list[Customer]] = {}
        for customer in customers:
            alike.setdefault(customer.asker.identity, []).append(customer)
        self._sources = [_Source(group) for group in alike.values()]
        self._steps: deque[Iterator[Step]] = deque()
        self._takes: dict[str, Callable[[Outcome, float], Iterator[Step]]] = {}
        """For each service that has been asked, what to do with its reply."""
        self._holds_s: dict[tuple[str, bool], float] = {}
        """Until when a service's allowance is known to refuse, for what can and cannot wait."""

    def advance(self, now_s: float, *, may_ask: bool = True) -> Fetch | bool:
        """A fetch to run and hand to `finish`; or else whether there is more to do at once."""
        if self._steps:
            if (step := next(self._steps[0], None)) is None:
                self._steps.popleft()
            else:
                step()
            return True
        if not may_ask:
            return False
        for source in self._sources:
            if self._is_free(source, now_s, can_wait=False) and (fetch := source.coming(now_s)):
                return self._begin(fetch, source.take_coming)
        for source in () if self._takes else self._sources:
            if source.is_sweeping(now_s) and self._is_free(source, now_s, can_wait=True):
                fetch = source.sweep(now_s)
                return self._begin(fetch, source.take_past) if fetch else True
        return False

    def finish(self, fetch: Fetch, outcome: Outcome, now_s: float) -> None:
        service = fetch.allowance.service
        self._holds_s[service, fetch.can_wait] = outcome.not_before_s
        self._steps.append(self._takes.pop(service)(outcome, now_s))

    def note_import(self) -> None:
        for source in self._sources:
            source.sweep_again()

    def _is_free(self, source: _Source, now_s: float, *, can_wait: bool) -> bool:
        service = source.customers[0].asker.allowance.service
        return service not in self._takes and _is_due(self._holds_s.get((service, can_wait), 0), now_s)

    def _begin(self, fetch: Fetch, take: Callable[[Outcome, float], Iterator[Step]]) -> Fetch:
        self._takes[fetch.allowance.service] = take
        return fetch


def _teach(customer: Customer, given: Signals, now_s: float) -> None:
    customer.learn(customer.asker.feed.news(given, now_s))


def _in_pieces(signals: Signals) -> Iterable[Signals]:
    pieces: dict[float, Signals] = {}
    for name, periods in signals.items():
        for period in periods:
            pieces.setdefault(period.start_s // (_STEP_DAYS * DAY_S), {}).setdefault(name, []).append(period)
    return pieces.values()


def _is_due(due_s: float, now_s: float) -> bool:
    """A time that is too far off was set while the clock was wrong."""
    return not now_s < due_s <= now_s + 2 * LONGEST_PAUSE_S


def _retry_s(failures: int) -> float:
    return min(FIRST_RETRY_S * 2.0 ** min(failures - 1, 10), LONGEST_RETRY_S) * random.uniform(1, 1.2)
