"""What a backtest is given beside the load, handed to the site no sooner than it would have been known."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field

from forepeak.files.request_file import FiledRequest
from forepeak.signals import ANY_PRICE, Period, Signals
from forepeak.timeline import ONE_DAY, Timeline

_PRICES_PUBLISHED_HOUR = 13
_WEATHER_AHEAD_S = 48 * 3600


@dataclass(frozen=True)
class Inputs:
    signals: Signals = field(default_factory=dict)
    """Each in time order, with no overlap."""
    requests: Sequence[FiledRequest] = ()


class Newsfeed:
    def __init__(self, inputs: Inputs, timeline: Timeline) -> None:
        self._signals, self._timeline = inputs.signals, timeline
        self._told_until_s = dict.fromkeys(inputs.signals, 0.0)

    def news(self, now_s: int) -> Signals:
        """What has become known since the last call."""
        news = {}
        for name, periods in self._signals.items():
            from_s, until_s = self._told_until_s[name], self._known_until_s(name, now_s)
            if until_s > from_s:
                self._told_until_s[name] = until_s
                first, last = (bisect_left(periods, (time_s,)) for time_s in (from_s, until_s))
                news[name] = [
                    Period(max(start_s, from_s), min(end_s, until_s), value)
                    for start_s, end_s, value in periods[max(first - 1, 0) : last]
                    if end_s > from_s
                ]
        return news

    def _known_until_s(self, name: str, now_s: int) -> int:
        timeline = self._timeline
        today = timeline.day_of(now_s)
        if name not in ANY_PRICE:
            return timeline.day_start(today) + _WEATHER_AHEAD_S
        return timeline.day_end(today + ONE_DAY * (timeline.local(now_s).hour >= _PRICES_PUBLISHED_HOUR))
