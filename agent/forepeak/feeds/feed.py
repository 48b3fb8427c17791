"""One feed of one site: from the source's periods to the signals that the site is to store."""

from functools import cache
from math import inf, isnan

import numpy as np

from forepeak.feeds.preset import load_preset
from forepeak.feeds.price_signals import as_stored, stored_names
from forepeak.history.archive import Archive, put_signals
from forepeak.quality.signals import Floats, is_possible, weather_doubt
from forepeak.settings.feeds import FeedSettings, PriceFeedSettings
from forepeak.signals import PRICES, SOLAR, WEATHER, Period, Signals
from forepeak.timeline import DAY_S, Timeline


class Feed:
    def __init__(
        self, settings: FeedSettings, timeline: Timeline, archive: Archive, currency: str | None = None
    ) -> None:
        self.currency = currency
        """The site's."""
        self.settings, self.timeline, self.archive = settings, timeline, archive
        self.preset = load_preset(settings.kind, settings.preset)
        self._scale: float | None = getattr(settings, "scale", None)
        self.layouts = [
            layout if self._scale is None else layout._replace(scale=1.0, units={})
            for layout in self.preset.layouts
        ]
        """The preset's, less its units if the user has given the scale."""
        self.fault: str | None = None
        """Why the last message or request gave nothing."""
        self.doubts: dict[str, str] = {}
        """For each signal that the source last gave in a wrong unit: how that shows."""
        self.revision = 0
        """Counts up whenever the source has been heard from."""

    @property
    def source(self) -> str:
        """Its name in a sentence."""
        return self.settings.topic[0] if self.settings.topic else self.preset.title

    @property
    def has_export_source(self) -> bool:
        return isinstance(self.settings, PriceFeedSettings) and self.settings.has_export_source

    def read(self, name: str, start_s: int, end_s: int) -> Floats:
        """What the history holds of one of its signals. A price is as paid, or else the market's."""
        values = self.archive.read_signal(name, start_s, end_s)
        if isinstance(self.settings, PriceFeedSettings):
            stored = self.archive.read_signal(stored_names(self.settings)[PRICES.index(name)], start_s, end_s)
            return np.where(np.isnan(values), stored, values)
        return values

    def note(self, fault: str | None) -> None:
        self.fault, self.revision = fault, self.revision + 1

    def news(self, given: Signals, now_s: float | None) -> Signals:
        """What to store of the source's latest.

        A day's weather stays as it was when the day began. The forecast learns from the history how far to
        trust it, and would trust too far what had been corrected hour by hour.
        """
        signals = self.refine(given)
        if now_s is None or self.settings.kind != "weather":
            return signals
        return self._unknown(signals, before_s=self.timeline.day_end(self.timeline.day_of(now_s)))

    def fill(self, given: Signals, *, replace: bool = False) -> None:
        """Put past days straight into the history, where they call for no new plan."""
        signals = self.refine(given)
        if replace:
            put_signals(self.archive, signals)
        for name, periods in {} if replace else self._unknown(signals).items():
            self.archive.put_signal(name, periods)

    def refine(self, given: Signals) -> Signals:
        """Scaled, under the names that they are stored by, and without what cannot be believed."""
        scale = self._scale or 1.0
        signals = {
            name: self._believed(name, [Period(a, b, value * scale) for a, b, value in periods])
            for name, periods in given.items()
        }
        if isinstance(self.settings, PriceFeedSettings):
            signals = as_stored(signals, self.settings)
        return {name: periods for name, periods in signals.items() if periods}

    def _unknown(self, signals: Signals, before_s: float = inf) -> Signals:
        """Without the periods that end by that time and are in the history already."""
        timeline = self.timeline

        @cache
        def stored(name: str, day: int) -> Floats:
            start_s = day * DAY_S + timeline.phase_s
            return self.archive.read_signal(name, start_s, start_s + DAY_S)

        def is_new(name: str, period: Period) -> bool:
            slots_s = range(timeline.floor(period.start_s), timeline.ceil(period.end_s), timeline.slot_s)
            places = (divmod(slot_s - timeline.phase_s, DAY_S) for slot_s in slots_s)
            values = (stored(name, day)[since_s // timeline.slot_s] for day, since_s in places)
            return period.end_s > before_s or any(map(isnan, values))

        return {name: [each for each in periods if is_new(name, each)] for name, periods in signals.items()}

    def _believed(self, name: str, periods: list[Period]) -> list[Period]:
        values, doubt = np.array([period.value for period in periods]), None
        if name in WEATHER:
            doubt = weather_doubt(name, values)
            periods = [
                each for each, is_real in zip(periods, is_possible(name, values), strict=True) if is_real
            ]
        elif name == SOLAR and values.min(initial=0) < 0:
            doubt = "solar output must be given as a positive number"
        if doubt is None:
            self.doubts.pop(name, None)
            return periods
        self.doubts[name] = doubt
        return []
