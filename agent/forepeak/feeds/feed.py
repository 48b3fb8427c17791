"""One feed of one site: from the source's periods to the signals that the site is to store."""

from functools import cache
from math import inf, isnan

import numpy as np

from forepeak.feeds.formula import priced
from forepeak.feeds.preset import load_preset
from forepeak.history.archive import Archive
from forepeak.quality.signals import Floats, is_possible, weather_doubt
from forepeak.settings.feeds import FeedSettings, PriceFeedSettings
from forepeak.signals import SOLAR, WEATHER, Period, Signals
from forepeak.timeline import DAY_S, Timeline


class Feed:
    def __init__(self, settings: FeedSettings, timeline: Timeline, archive: Archive) -> None:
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
        settings = self.settings
        return isinstance(settings, PriceFeedSettings) and bool(
            settings.export_topic or settings.export_product
        )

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
        for name, periods in (signals if replace else self._unknown(signals)).items():
            self.archive.put_signal(name, periods)

    def refine(self, given: Signals) -> Signals:
        """Scaled, priced, and without what cannot be believed."""
        scale = self._scale or 1.0
        signals = {
            name: self._believed(name, [Period(a, b, value * scale) for a, b, value in periods])
            for name, periods in given.items()
        }
        if isinstance(self.settings, PriceFeedSettings):
            signals = self._priced(signals, self.settings)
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

    def _priced(self, signals: Signals, settings: PriceFeedSettings) -> Signals:
        bought, sold = signals.get("import_price", []), signals.get("export_price", [])
        if settings.export is not None:
            sold = priced(
                sold if sold or self.has_export_source else bought, settings.export, self.timeline.zone
            )
        if settings.import_ is not None:
            bought = priced(bought, settings.import_, self.timeline.zone)
        return {"import_price": bought, "export_price": sold}
