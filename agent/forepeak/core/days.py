"""A site's daily round: issue and renew its forecasts, and keep each finished day's score right."""

import json
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from forepeak.core.absences import Absences
from forepeak.core.forecasting import (
    ForecastJob,
    Issued,
    count_days,
    days_from,
    read_weather,
    wall_clock_days,
)
from forepeak.core.renewal import Renewal
from forepeak.core.scoring import AVERAGED_DAYS, ScoreJob, average, can_be_scored
from forepeak.history.archive import Archive
from forepeak.history.series import Series
from forepeak.messages import Forecast, Message, Score
from forepeak.settings.site import SiteSettings
from forepeak.timeline import ONE_DAY, Timeline
from forepeak_solver.forecasting.catalog import METHODS

OPEN_DAYS = 35
"""How far back a day is still scored, corrected or caught up."""
_FORTNIGHT_DAYS = 14

Outbox = list[tuple[str, Message]]
"""Messages to publish, each with its topic below the site's."""


class Days:
    """Nothing at or after the `now_s` of a call is read, so the archive may already hold the future."""

    def __init__(
        self, settings: SiteSettings, timeline: Timeline, archive: Archive, outbox: Outbox, patience_s: float
    ) -> None:
        """`patience_s` is how long after midnight to wait for the last slot of the day."""
        self.forecasts: list[Forecast] = []
        """Today's and tomorrow's, as published; empty while waiting for history."""
        self.latest: list[Forecast] = []
        """The same, to plan by: here today's is renewed too."""
        self.absences = Absences(settings.forecast, timeline, archive)
        self._renewal = Renewal(timeline, archive)
        self._uses_weather = METHODS[settings.forecast.method].uses_weather
        self._history_days: int | None = None
        self._settings, self._timeline, self._archive = settings, timeline, archive
        self._outbox, self._patience_s = outbox, patience_s
        self._memo: dict[str, Any] = {}
        self._today: date | None = None
        self._history_changed = True
        self._newest_end_s = 0
        state = json.loads(archive.load("days") or "{}")
        self._unscored = set(map(date.fromisoformat, state.get("unscored", [])))
        self._first_issued, self._last_issued, self._last_scored = (
            date.fromisoformat(state[key]) if state.get(key) else None
            for key in ("first_issued", "last_issued", "last_scored")
        )
        if self._last_scored and (score := self._score(self._last_scored)):
            outbox.append(("score", score))

    def history_days(self, now_s: float) -> int:
        """Before today; zero while there is less than a full day."""
        if self._history_days is None:
            today = self._timeline.day_of(now_s)
            self._history_days = self._count_days(self._before(today), today)
        return self._history_days

    def note(self, start_s: int) -> None:
        """A slot was added or corrected."""
        self._newest_end_s = max(self._newest_end_s, start_s + self._timeline.slot_s)
        day = self._timeline.day_of(start_s)
        if self._today is None or day < self._today:
            self._history_changed = True
        if day not in self._unscored and self._is_open(day):
            self._unscored.add(day)
            self._save()

    def note_weather(self) -> None:
        if self._uses_weather:
            self._renewal.note_weather()

    def note_import(self) -> None:
        """Any slot may have changed, by an import or a return to a backup, which lacks today's forecast."""
        self._history_changed = True
        self.note_weather()
        for name, forecast in zip((f"forecast/{self._today}", "tomorrow"), self.forecasts, strict=False):
            self._archive.save(name, forecast.model_dump_json())
        if self._today is not None:
            self._unscored.update(
                filter(self._is_open, days_from(self._today - OPEN_DAYS * ONE_DAY, OPEN_DAYS))
            )
            self._save()

    def recent(self, day: date) -> Series:
        """The weeks that end with this day."""
        return self._archive.read(
            self._timeline.day_start(day - OPEN_DAYS * ONE_DAY), self._timeline.day_end(day)
        )

    def forecast_job(self, now_s: float) -> ForecastJob | None:
        """Today's, if it is yet to be issued and there is history enough, or is due for renewal."""
        today = self._timeline.day_of(now_s)
        if today != self._today:
            if (
                self._today is not None
                and today > self._today
                and not self._has_ended(today - ONE_DAY, now_s)
            ):
                return None
            self._begin(today)
        away = [self.absences.is_away(today), self.absences.is_away(today + ONE_DAY)]
        is_stale = bool(self.forecasts) and self._renewal.is_due(now_s, away)
        if not self._history_changed and not is_stale:
            return None
        self._history_days = None
        if (is_stale or not self.forecasts) and self._has_history(past := self._before(today), today):
            # Noted before it is done, so that a renewal that fails is not tried again ahead of every plan.
            self._renewal.note_made(now_s, away)
            return self._job(past, today, 2, now_s)
        self._history_changed = False
        return None

    def score_job(self, now_s: float, *, catch_up: bool) -> ScoreJob | ForecastJob | None:
        """The oldest finished day that needs scoring. With `catch_up`, a missed day's forecast too."""
        for day in sorted(self._unscored):
            if not self._has_ended(day, now_s):
                break
            forecast = self._forecast(f"forecast/{day}")
            if forecast is None and not catch_up:
                continue
            if self._is_open(day) and can_be_scored(
                series := self.recent(day), self._timeline.day_start(day)
            ):
                if forecast is not None:
                    return ScoreJob(
                        forecast, series, self._settings.error.measure(self._timeline.slot_minutes)
                    )
                if self._has_history(past := self._before(day), day):
                    issued_s = max(now_s, self._timeline.day_end(day))
                    return self._job(past, day, 1, issued_s)
            self.give_up(day)
        return None

    def job_for(self, day: date, days_ahead: int) -> ForecastJob:
        """As at the start of that day, whatever has been issued."""
        return self._job(self._before(day), day, days_ahead, self._timeline.day_start(day))

    def take_forecasts(self, issued: Issued) -> bool:
        """Says whether they are a renewal, which leaves today's published forecast as it is."""
        first, *later = issued.forecasts
        self._memo = issued.memo
        if later and self.forecasts:
            self._archive.save("tomorrow", later[0].model_dump_json())
            self.forecasts, self.latest = [self.forecasts[0], *later], issued.forecasts
            self._outbox.append(("forecast/tomorrow", later[0]))
            return True
        self._archive.save(f"forecast/{first.day}", first.model_dump_json())
        if later:
            self._open_day(first, later[0])
        return False

    def take_score(self, score: Score) -> None:
        """An older day's correction is followed by the newest score, which is the one to stay retained."""
        self._unscored.discard(score.day)
        if self._last_scored is None or not score.day < self._last_scored <= (self._today or score.day):
            self._last_scored = score.day
        self._publish_score(score)
        if score.day != self._last_scored and (newest := self._score(self._last_scored)):
            self._publish_score(newest, even_if_unchanged=True)
        self._save()

    def give_up(self, day: date) -> None:
        """Leave a day unscored, until another of its slots arrives."""
        self._unscored.discard(day)
        self._save()

    def _begin(self, today: date) -> None:
        """Start a day, with the forecasts that were issued for it before a restart."""
        self._today, self._history_changed, self.forecasts, self.latest = today, True, [], []
        if stored := self._forecast(f"forecast/{today}"):
            tomorrow = self._forecast("tomorrow")
            if tomorrow is not None and tomorrow.day == today + ONE_DAY:
                self._announce([stored, tomorrow])
                self._renewal.note_restored([stored.away, tomorrow.away])
                self.note_weather()

    def _open_day(self, first: Forecast, tomorrow: Forecast) -> None:
        self._archive.save("tomorrow", tomorrow.model_dump_json())
        missed = min(max((first.day - (self._last_issued or first.day)).days - 1, 0), OPEN_DAYS)
        self._unscored.update(days_from(first.day - missed * ONE_DAY, missed + 1))
        self._first_issued = min(self._first_issued or first.day, first.day)
        self._last_issued = first.day
        self._history_changed = False
        self._save()
        self._announce([first, tomorrow])

    def _job(self, past: Series, day: date, days_ahead: int, issued_s: float) -> ForecastJob:
        timeline, absences = self._timeline, self.absences
        return ForecastJob(
            timeline,
            self._settings,
            past,
            day,
            days_ahead,
            self._memo,
            issued_s,
            weather=read_weather(self._archive, timeline, day, days_ahead) if self._uses_weather else {},
            away=absences.days_away(timeline.day_of(past.start_s), day, days_ahead),
            ignored=absences.travel_days(day),
        )

    def _announce(self, forecasts: list[Forecast]) -> None:
        self.forecasts = self.latest = forecasts
        self._outbox += zip(("forecast", "forecast/tomorrow"), forecasts, strict=True)

    def _publish_score(self, score: Score, *, even_if_unchanged: bool = False) -> None:
        earlier = days_from(score.day - (AVERAGED_DAYS - 1) * ONE_DAY, AVERAGED_DAYS - 1)
        window = [*filter(None, map(self._score, earlier)), score]
        score = score.model_copy(update={"last_28_days": average(window)})
        if even_if_unchanged or score != self._score(score.day):
            self._archive.save(f"score/{score.day}", score.model_dump_json())
            self._outbox.append(("score", score))

    def _has_ended(self, day: date, now_s: float) -> bool:
        end_s = self._timeline.day_end(day)
        return self._newest_end_s >= end_s or now_s >= end_s + self._patience_s

    def _is_open(self, day: date) -> bool:
        is_recent = self._today is None or (self._today - day).days <= OPEN_DAYS
        return is_recent and self._first_issued is not None and day >= self._first_issued

    def _before(self, day: date) -> Series:
        first_s, end_s = self._archive.span() or (0, 0)
        return self._archive.read(first_s, min(end_s, self._timeline.day_start(day)))

    def _has_history(self, past: Series, day: date) -> bool:
        """A sound fortnight settles it, without a pass over years."""
        lately = past.between(self._timeline.day_start(day - _FORTNIGHT_DAYS * ONE_DAY), past.end_s)
        return 2 * self._count_days(lately, day) > _FORTNIGHT_DAYS or self._count_days(past, day) > 0

    def _count_days(self, past: Series, day: date) -> int:
        starts_s = past.starts_s[~np.isnan(past.kwh)]
        # The first slot after a start at midnight may be only partly seen, and so be missing.
        if not len(starts_s) or starts_s[0] > self._timeline.day_start(day - ONE_DAY) + self._timeline.slot_s:
            return 0
        return count_days(wall_clock_days(past, min(day, self._timeline.day_of(starts_s[-1]) + ONE_DAY)))

    def _forecast(self, name: str) -> Forecast | None:
        document = self._archive.load(name)
        forecast = Forecast.model_validate_json(document) if document else None
        return forecast if forecast is not None and forecast.fits(self._timeline) else None

    def _score(self, day: date) -> Score | None:
        document = self._archive.load(f"score/{day}")
        return _read_score(document) if document else None

    def _save(self) -> None:
        state = {
            "unscored": sorted(self._unscored),
            "first_issued": self._first_issued,
            "last_issued": self._last_issued,
            "last_scored": self._last_scored,
        }
        self._archive.save("days", json.dumps(state, default=str))


@lru_cache(maxsize=AVERAGED_DAYS + 2)  # each day's averages read the days before it again
def _read_score(document: str) -> Score:
    return Score.model_validate_json(document)
