"""When the day's forecasts are worth making again: for news of the weather, or of an absence."""

from collections.abc import Mapping
from datetime import date

import numpy as np
from numpy.typing import NDArray

from forepeak.history.archive import Archive
from forepeak.timeline import ONE_DAY, Timeline

PAUSE_S = 3600
"""A weather feed may change every minute, and each renewal starts the worker for a forecast and a plan."""

_NOTABLE = {"temperature_c": 0.5, "irradiance_w_m2": 20.0, "cloud_percent": 7.0}
"""The root mean square change, over the rest of today and tomorrow."""
_WATCHED_PAST_DAYS = 14


class Renewal:
    def __init__(self, timeline: Timeline, archive: Archive) -> None:
        self._timeline, self._archive = timeline, archive
        self._weather: Mapping[str, NDArray[np.float64]] = {}
        self._away: list[bool] = []
        self._made_s = 0.0
        self._has_news = self._is_waiting = False

    def note_weather(self) -> None:
        self._has_news = True

    def note_restored(self, away: list[bool]) -> None:
        """The forecasts come from before a restart, so the weather that went into them is not known."""
        self._weather, self._away = {}, away

    def note_made(self, now_s: float, away: list[bool]) -> None:
        self._weather, self._away, self._made_s = self._read(self._timeline.day_of(now_s)), away, now_s
        self._has_news = self._is_waiting = False

    def is_due(self, now_s: float, away: list[bool]) -> bool:
        """`away` is for today and tomorrow. An absence, or a day more of weather, skips the pause."""
        if away != self._away:
            return True
        if self._has_news:
            self._has_news = False
            new_slots, self._is_waiting = self._compare(now_s)
            if new_slots >= self._timeline.slots_per_day:
                return True
        return self._is_waiting and not self._made_s <= now_s < self._made_s + PAUSE_S

    def _compare(self, now_s: float) -> tuple[int, bool]:
        """The most slots that any signal has gained, and whether any has notably changed."""
        timeline, today = self._timeline, self._timeline.day_of(now_s)
        coming = (timeline.day_end(today + ONE_DAY) - timeline.floor(now_s)) // timeline.slot_s
        most_new, has_changed = 0, False
        for name, values in self._read(today).items():
            before = self._weather.get(name, np.full(len(values), np.nan))
            is_new = np.isnan(before) & ~np.isnan(values)
            change = np.sqrt(np.mean(np.nan_to_num(values - before)[-coming:] ** 2))
            most_new = max(most_new, int(is_new.sum()))
            has_changed |= bool(change >= _NOTABLE[name] or is_new[-coming:].any())
        return most_new, has_changed

    def _read(self, today: date) -> dict[str, NDArray[np.float64]]:
        start_s = self._timeline.day_start(today - _WATCHED_PAST_DAYS * ONE_DAY)
        end_s = self._timeline.day_end(today + ONE_DAY)
        weather = {name: self._archive.read_signal(name, start_s, end_s) for name in _NOTABLE}
        return {name: values for name, values in weather.items() if not np.isnan(values).all()}
