"""A file's requests, made of a site as their times come."""

from collections import deque
from collections.abc import Sequence

from forepeak.core.flexible.habits import Stay
from forepeak.core.flexible.loads import FlexibleLoads
from forepeak.core.flexible.requests import Change
from forepeak.files.request_file import FiledRequest


class Arrivals:
    """Requests that start before `start_s` are history: they are learnt from, and not played."""

    def __init__(self, requests: Sequence[FiledRequest], loads: FlexibleLoads | None, start_s: int) -> None:
        self._loads = loads.requests if loads else {}
        self._coming = deque(request for request in requests if request.start_s >= start_s)
        self._leaving_s: dict[str, float] = {}
        self.missed_kwh = 0.0
        """Of the requests that have ended, what was not delivered in time."""
        for name, own in self._loads.items():
            past = [each for each in requests if each.load == name and each.start_s < start_s]
            own.recall([Stay(each.start_s, each.by_s, each.by_s, each.kwh, {}) for each in past])

    def advance(self, now_s: int) -> None:
        self._leave(now_s)
        while self._coming and self._coming[0].start_s <= now_s:
            start_s, by_s, name, kwh, _ = self._coming.popleft()
            self._loads[name].begin(start_s)
            self._loads[name].change(start_s, Change(kwh, by_s), "user")
            self._leaving_s[name] = by_s
            self._leave(now_s)

    def _leave(self, now_s: int) -> None:
        for name in [name for name, by_s in self._leaving_s.items() if by_s <= now_s]:
            requests = self._loads[name]
            self.missed_kwh += requests.open.needed_kwh if requests.open else 0.0
            requests.end(self._leaving_s.pop(name))
