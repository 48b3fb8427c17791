"""When a site is declared to be empty: by dates in the settings, or by a switch."""

import json
from datetime import date
from typing import NamedTuple

from forepeak.core.forecasting import days_from
from forepeak.history.archive import Archive
from forepeak.messages import Away
from forepeak.settings.forecast import ForecastSettings
from forepeak.timeline import DAY_S, ONE_DAY, Timeline

DOCUMENT = "absences"

_KEPT_S = 731 * DAY_S


class Trip(NamedTuple):
    left_s: float
    returned_s: float


class Absences:
    def __init__(self, settings: ForecastSettings, timeline: Timeline, archive: Archive) -> None:
        self._planned, self._timeline, self._archive = settings.absences, timeline, archive
        state = json.loads(archive.load(DOCUMENT) or "{}")
        self._left_s: float | None = state.get("left_s")
        self._trips = [Trip(*trip) for trip in state.get("trips", [])]

    def switch(self, away: bool, now_s: float) -> None:
        """An outing of under a day is forgotten: it is part of an ordinary week."""
        if away == (self._left_s is not None):
            return
        if self._left_s is not None and now_s - self._left_s >= DAY_S:
            kept = [trip for trip in self._trips if now_s - trip.returned_s < _KEPT_S]
            self._trips = [*kept, Trip(self._left_s, now_s)]
        self._left_s = now_s if away else None
        self._archive.save(DOCUMENT, json.dumps({"left_s": self._left_s, "trips": self._trips}))

    def state(self) -> Away:
        since = None if self._left_s is None else self._timeline.local(int(self._left_s))
        return Away(away=since is not None, since=since)

    def is_away(self, day: date) -> bool:
        """For a day that is yet to end. The switch holds until it is turned off."""
        is_switched = self._left_s is not None and self._left_s < self._timeline.day_end(day)
        return is_switched or self._is_planned(day)

    def days_away(self, first_day: date, today: date, days_ahead: int) -> frozenset[date]:
        """Whole days, from `first_day` to the end of the days ahead."""
        past = days_from(first_day, (today - first_day).days if self._planned else 0)
        days = {*filter(self._is_planned, past), *filter(self.is_away, days_from(today, days_ahead))}
        for left, returned in self._trip_days(today):
            days.update(days_from(left + ONE_DAY, (returned - left).days - 1))
        return frozenset(days)

    def travel_days(self, today: date) -> frozenset[date]:
        """Those on which the switch was turned. They are like neither kind of day."""
        return frozenset(day for trip in self._trip_days(today) for day in trip)

    def _trip_days(self, today: date) -> list[tuple[date, date]]:
        day_of = self._timeline.day_of
        trips = [(day_of(left_s), day_of(returned_s)) for left_s, returned_s in self._trips]
        return trips if self._left_s is None else [*trips, (day_of(self._left_s), today)]

    def _is_planned(self, day: date) -> bool:
        return any(absence.holds(day) for absence in self._planned)
