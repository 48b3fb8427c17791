"""Ask a service for some days, page by page, and read its replies."""

import json
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote, quote_plus, urljoin, urlsplit

from forepeak.errors import RejectedError
from forepeak.feeds.layouts import Layout, Window, as_export, parse, read_layouts
from forepeak.feeds.preset import WebPreset
from forepeak.feeds.web.allowance import Allowance
from forepeak.meters.decoding.payload import find, find_first, shown
from forepeak.signals import Signals

TIMEOUT_S = 60.0
"""For a whole fetch, with all its pages."""

_BYTES = 1 << 18
_BYTES_A_DAY = 1 << 15
_SPARE_PAGES = 5
_TOO_MANY_REQUESTS = 429
_UNSTATED_PAUSE_S = 600
_REDIRECTS = (301, 302, 303, 307, 308)


class Outcome(NamedTuple):
    signals: Signals
    fault: str | None = None
    not_before_s: float = 0.0
    """When the service allows the next call, if it does not now."""

    @property
    def was_held_back(self) -> bool:
        return self.fault is None and self.not_before_s > 0


class _WaitError(Exception):
    def __init__(self, until_s: float, fault: str | None = None) -> None:
        self.until_s, self.fault = until_s, fault


class Fetch(NamedTuple):
    """A job for a worker."""

    url: str
    export_url: str | None
    """Gives the export price, in the same layout."""
    window: Window
    web: WebPreset
    layouts: Sequence[Layout]
    allowance: Allowance
    can_wait: bool
    timeout_s: float = TIMEOUT_S
    secret: str | None = None
    """The key in its address, which a service may quote back."""

    def run(self) -> Outcome:
        """The import price is kept even if the export price fails."""
        deadline = time.monotonic() + self.timeout_s
        signals: Signals = {}
        try:
            signals = self._signals(self.url, deadline)
            if self.export_url is not None:
                signals |= as_export(self._signals(self.export_url, deadline))
        except RejectedError as error:
            return Outcome(signals, self._discreet(str(error)))
        except _WaitError as wait:
            return Outcome(signals, wait.fault, wait.until_s)
        return Outcome(signals)

    def _signals(self, url: str, deadline: float) -> Signals:
        signals: Signals = {}
        for page in self._pages(url, deadline):
            for name, periods in read_layouts(page, self.layouts, self.window).items():
                signals.setdefault(name, []).extend(periods)
        return {name: sorted(set(periods)) for name, periods in signals.items()}

    def _pages(self, url: str, deadline: float) -> Iterator[object]:
        """No reply can lead to another host than the one in the settings."""
        from forepeak.feeds.web.download import download  # the resident process never pays for it

        room_bytes = _BYTES + int(_BYTES_A_DAY * self.window.days)
        for _ in range(_SPARE_PAGES + int(self.window.days)):
            self._book_call()
            response = download(url, max(deadline - time.monotonic(), 0.01), room_bytes)
            room_bytes -= len(response.body)
            if response.status in self.web.empty_statuses:
                return
            if response.status in _REDIRECTS:
                url = _redirected(url, response.location or "")
                continue
            if response.status != 200:
                raise self._refusal(response.status, response.body, response.retry_after_s)
            yield (page := parse(response.body))
            following = find(page, self.web.next_page) if self.web.next_page else None
            if not isinstance(following, str) or not following:
                return
            url = f"{url.partition('?')[0]}?{following.partition('?')[2]}"
        raise RejectedError("the reply's pages or redirects never end")

    def _discreet(self, text: str) -> str:
        if not self.secret:
            return text
        spellings = (self.secret, quote_plus(self.secret), quote(self.secret), json.dumps(self.secret)[1:-1])
        return re.sub("|".join(map(re.escape, spellings)), "***", text, flags=re.IGNORECASE)

    def _book_call(self) -> None:
        calls = max(1.0, self.window.days / self.web.days_per_call) if self.web.days_per_call else 1.0
        if until_s := self.allowance.take(calls, time.time(), can_wait=self.can_wait):
            raise _WaitError(until_s)

    def _refusal(self, status: int, body: bytes, retry_after_s: float | None) -> Exception:
        reason = _reason(self._discreet(body.decode(errors="replace")))
        fault = f"the service answered with status {status}{reason}"
        if retry_after_s is None and status != _TOO_MANY_REQUESTS:
            return RejectedError(fault + ("; check the feed's settings" if status < 500 else ""))
        pause_s = _UNSTATED_PAUSE_S if retry_after_s is None else retry_after_s
        return _WaitError(self.allowance.pause(pause_s, time.time()), fault)


def _redirected(url: str, location: str) -> str:
    with suppress(ValueError):
        if urlsplit(target := urljoin(url, location))[:2] == urlsplit(url)[:2]:
            return target
    raise RejectedError(
        f"the service has moved to {shown(location.partition('?')[0])}; if that is right, set url"
    )


def _reason(body: str) -> str:
    """The service's own words, unless they are a web page."""
    reason: object = body[:200].strip()
    with suppress(RejectedError):
        reason = find_first(parse(body.encode()), ["reason", "detail", "message", ""])
    if not isinstance(reason, str) or not reason or reason.startswith("<"):
        return ""
    return f" ({''.join(c if c.isprintable() else ' ' for c in reason[:120])})"
