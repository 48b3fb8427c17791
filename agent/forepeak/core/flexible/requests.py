"""One load's open request, where its amount and its time come from, and the stays before it."""

import json
from dataclasses import asdict, dataclass, field
from math import inf, isclose
from typing import Literal, NamedTuple

from forepeak.commands import next_time_s
from forepeak.core.flexible.habits import Stay, usual_due_s, usual_kwh
from forepeak.history.archive import Archive
from forepeak.settings.charger_preset import is_metered, least_power_kw
from forepeak.settings.flexible import FlexibleSettings
from forepeak.timeline import DAY_S, Timeline

Source = Literal["user", "charger", "settings", "habit"]

HABIT_DAYS = 120
_DRAWS_KEPT_DAYS = 45
_LEAST_STAY_KWH = 0.1
_MET_KWH = 1e-4
_TOP_UP_HOURS = 0.5
_TAPER_SHARE = 0.3  # of the least power, which one phase of three does not go below
_NEW_REACH_SHARE = 0.05
_SLOW_SHARE, _SLOW_STAYS = 0.85, 3
_RESUMED_S = 300
_WATCH_S, _UNSEEN_S, _OVERDUE_S = 600, 1800, 7200


class Change(NamedTuple):
    """A change to a request. None leaves a part as it is."""

    kwh: float | None = None
    """From a user, counted from the start of the request; from a charger, what is still needed."""
    by: float | str | None = None
    """An instant, or a time on the clock."""
    now: bool | None = None

    def over(self, earlier: "Change") -> "Change":
        return earlier._replace(**{key: value for key, value in self._asdict().items() if value is not None})


@dataclass
class OpenRequest:
    start_s: float
    by_s: float
    kwh: float
    by_source: Source
    kwh_source: Source
    now: bool = False
    is_full: bool = False
    """It was offered power, and took none."""
    reach_kw: tuple[float, float] | None = None
    """The least and the most that it has turned out to draw."""
    told_kwh: float = 0.0
    """What the charger last said that it needs."""
    is_topping_up: bool = False
    """It has had what habit suggested, and still takes power."""
    watched_s: float | None = None
    """Roughly when its plug could last be heard."""
    draws_kwh: dict[int, float] = field(default_factory=dict)
    delivered_kwh: float = 0.0

    @property
    def needed_kwh(self) -> float:
        needed_kwh = self.kwh - self.delivered_kwh
        return 0.0 if self.is_full or needed_kwh < _MET_KWH else needed_kwh


class Requests:
    def __init__(self, name: str, settings: FlexibleSettings, timeline: Timeline, archive: Archive) -> None:
        self.settings, self._timeline, self._archive = settings, timeline, archive
        self._open_name, self._stays_name = f"flexible/{name}/request", f"flexible/{name}/stays"
        self.revision = 0
        """Rises with each change that a plan must follow."""
        self.open: OpenRequest | None = None
        self._waiting = Change()
        """What the user has asked of the next request."""
        self._waiting_until_s = -inf
        self._last: OpenRequest | None = None
        """The one that ended last, in case it should not have."""
        self._closed_s = 0.0
        self.stays = [
            Stay(**stay | {"draws_kwh": _by_slot(stay["draws_kwh"])})
            for stay in json.loads(archive.load(self._stays_name) or "[]")
        ]
        self._saved = archive.load(self._open_name)
        if self._saved is not None:
            saved = json.loads(self._saved)
            opened, self._closed_s = saved["open"], saved["closed_s"]
            self.open = opened and OpenRequest(**opened | {"draws_kwh": _by_slot(opened["draws_kwh"])})
            self._waiting = Change(**saved["waiting"])
            self._waiting_until_s = saved.get("waiting_until_s", self._closed_s + DAY_S)

    @property
    def is_needy(self) -> bool:
        """Whether it has yet to have its amount, even if it takes nothing just now."""
        return self.open is not None and self.open.kwh - self.open.delivered_kwh >= _MET_KWH

    @property
    def may_need_less(self) -> bool:
        """Its amount is a guess, or it takes less than the least current, as a nearly full car does."""
        request = self.open
        if request is None or request.kwh_source == "habit":
            return True
        return request.reach_kw is not None and request.reach_kw[1] < _TAPER_SHARE * least_power_kw(
            self.settings
        )

    @property
    def all_stays(self) -> list[Stay]:
        """With the open request, as one that has no end."""
        if (request := self.open) is None:
            return self.stays
        return [*self.stays, Stay(request.start_s, inf, request.by_s, request.kwh, request.draws_kwh)]

    def waiting(self, now_s: float) -> Change:
        """What the user has asked of the next request. It lapses at its time, or else after a day."""
        return self._waiting if now_s < self._waiting_until_s else Change()

    def resume_or_begin(self, now_s: float) -> None:
        """A car that still needed energy, and is back within minutes, was only unplugged for a moment."""
        last, is_soon = self._last, 0 <= now_s - self._closed_s <= _RESUMED_S
        if last is not None and is_soon and last.kwh > last.delivered_kwh + _MET_KWH and now_s < last.by_s:
            self._reopen(last)
            self._take_waiting(now_s)
        else:
            self.begin(now_s)

    def begin(self, start_s: float) -> OpenRequest:
        """End any request, and open one from the settings, else from habit."""
        self.end(start_s)
        settings, timeline = self.settings, self._timeline
        self.open = request = OpenRequest(
            start_s,
            next_time_s(settings.ready_by, start_s, timeline.zone)
            if settings.ready_by
            else usual_due_s(self.stays, start_s, timeline),
            settings.energy_kwh or usual_kwh(self.stays, start_s, settings.power_kw, timeline),
            "settings" if settings.ready_by else "habit",
            "settings" if settings.energy_kwh else "habit",
        )
        if slow_kw := [stay.most_kw for stay in self.stays[-_SLOW_STAYS:] if stay.most_kw]:
            request.reach_kw = min(least_power_kw(settings), *slow_kw), min(slow_kw)
        self._take_waiting(start_s)
        self.revision += 1
        return request

    def cancel(self, now_s: float) -> None:
        self._waiting = Change()
        if self.open is not None:
            self.change(now_s, Change(kwh=0.0, now=False), "user")

    def change(self, now_s: float, change: Change, source: Source) -> None:
        """The user's word stands above the charger's. Without a request, it waits for the next."""
        request = self.open
        if request is None:
            if source == "user":
                self._waiting = waiting = change.over(self.waiting(now_s))
                self._waiting_until_s = waiting.by if isinstance(waiting.by, float | int) else now_s + DAY_S
            return
        before = request.by_s, request.needed_kwh, request.now
        if change.by is not None and (source == "user" or request.by_source != "user"):
            request.by_s = (
                next_time_s(change.by, now_s, self._timeline.zone)
                if isinstance(change.by, str)
                else change.by
            )
            request.by_source = source
        if change.kwh is not None and (source == "user" or request.kwh_source != "user"):
            request.kwh = change.kwh + (0.0 if source == "user" else request.delivered_kwh)
            request.kwh_source, request.told_kwh, request.is_topping_up = source, change.kwh, False
        if change.now is not None:
            request.now = change.now
        if source == "user" and change != Change():
            request.is_full = False
            if request.now and not request.needed_kwh and change.kwh is None:
                request.kwh_source = "habit"  # to charge now a load that has had its amount is to fill it
                self._top_up(request)
        self.revision += before != (request.by_s, request.needed_kwh, request.now)

    def note_reach(self, least_kw: float, most_kw: float) -> None:
        """A car may take less than its charger can give. If it takes nothing, it is full."""
        if (request := self.open) is None:
            return
        before = request.is_full, request.reach_kw
        request.is_full = not most_kw
        if most_kw and (before[1] is None or not isclose(most_kw, before[1][1], rel_tol=_NEW_REACH_SHARE)):
            request.reach_kw = min(least_kw, most_kw), most_kw
        self.revision += before != (request.is_full, request.reach_kw)

    def drew(self, time_s: float, kwh: float) -> None:
        request = self.open
        if request is None or kwh <= 0:
            return
        slot_s, had_need = self._timeline.floor(time_s), bool(request.needed_kwh)
        request.draws_kwh[slot_s] = request.draws_kwh.get(slot_s, 0.0) + kwh
        request.delivered_kwh += kwh
        if had_need and not request.needed_kwh:
            # A guess is no reason to stop a car that still takes power: its real need would never be learnt.
            if request.kwh_source == "habit" and is_metered(self.settings):
                self._top_up(request)
            self.revision += 1

    def end(self, end_s: float) -> None:
        request, self.open = self.open, None
        if request is None:
            return
        self._closed_s, self._last = end_s, request
        self.revision += 1
        if request.delivered_kwh >= _LEAST_STAY_KWH:
            due_s = min(request.by_s, end_s) if request.by_source != "habit" else end_s
            draws_kwh = {slot_s: round(kwh, 5) for slot_s, kwh in request.draws_kwh.items()}
            is_slow = (
                request.reach_kw is not None and request.reach_kw[1] < _SLOW_SHARE * self.settings.power_kw
            )
            most_kw = (
                max(request.reach_kw[1], max(draws_kwh.values()) / self._timeline.slot_hours)
                if request.reach_kw and is_slow
                else None
            )
            kwh = round(request.delivered_kwh, 5)
            self.recall([Stay(request.start_s, end_s, due_s, kwh, draws_kwh, most_kw)])

    def clock_jumped(self, now_s: float, by_s: float) -> None:
        """The plug was not out of hearing meanwhile. A step back undoes what a fast clock did."""
        if by_s < 0 and self._last is not None and self._closed_s > now_s:
            meanwhile = self.open
            self._reopen(self._last)
            self.drew(now_s, meanwhile.delivered_kwh if meanwhile else 0.0)
        if (request := self.open) is None:
            return
        request.watched_s = now_s
        if request.start_s > now_s:
            by, kwh = (
                request.by_s if request.by_source == "user" else None,
                request.kwh if request.kwh_source == "user" else None,
            )
            self.open = None
            self.change(now_s, Change(kwh, by, request.now), "user")
            self.revision += 1

    def lapses(self, now_s: float) -> bool:
        """Call it while the plug can be heard. After a long break, it ends a request that may be of the past.

        Otherwise a car that came meanwhile would be taken for one that has had its energy.
        """
        if (request := self.open) is None:
            return False
        watched_s, request.watched_s = request.watched_s, now_s // _WATCH_S * _WATCH_S
        if watched_s is None or now_s - watched_s < _UNSEEN_S:
            return False
        if request.needed_kwh and now_s < request.by_s + _OVERDUE_S:
            return False
        self.end(min(max(request.by_s, watched_s), now_s))
        return True

    def recall(self, stays: list[Stay]) -> None:
        """Add these to the past."""
        newest_s = max((stay.end_s for stay in stays), default=0.0)
        self.stays = [
            stay if stay.end_s > newest_s - _DRAWS_KEPT_DAYS * DAY_S else stay._replace(draws_kwh={})
            for stay in (*self.stays, *stays)
            if stay.end_s > newest_s - HABIT_DAYS * DAY_S
        ]
        self._archive.save(self._stays_name, json.dumps([stay._asdict() for stay in self.stays]))

    def keep_the_days(self, now_s: float) -> None:
        """For a load with `daily_from`: end a request that is over, and begin the day's."""
        settings, request = self.settings, self.open
        if settings.daily_from is None or settings.ready_by is None:
            return
        if request is not None and now_s >= request.by_s:
            self.end(request.by_s)
        start_s = next_time_s(settings.daily_from, now_s - DAY_S, self._timeline.zone)
        is_open = start_s <= now_s < next_time_s(settings.ready_by, start_s, self._timeline.zone)
        request = self.open
        is_free = (
            request.start_s < start_s and not request.needed_kwh if request else self._closed_s <= start_s
        )
        if is_open and is_free:
            self.begin(now_s)

    def save(self) -> None:
        document = json.dumps(
            {
                "open": self.open and asdict(self.open),
                "waiting": self._waiting._asdict(),
                "waiting_until_s": max(self._waiting_until_s, 0.0),
                "closed_s": self._closed_s,
            }
        )
        if document != self._saved:
            self._archive.save(self._open_name, document)
            self._saved = document

    def _take_waiting(self, now_s: float) -> None:
        change, self._waiting = self.waiting(now_s), Change()
        self.change(now_s, change, "user")

    def _reopen(self, request: OpenRequest) -> None:
        self.stays = [stay for stay in self.stays if stay.start_s != request.start_s]
        self.recall([])
        self.open, self._last, self._closed_s, request.is_full = request, None, request.start_s, False
        self.revision += 1

    def _top_up(self, request: OpenRequest) -> None:
        request.is_topping_up = True
        request.kwh = request.delivered_kwh + _TOP_UP_HOURS * self.settings.power_kw


def _by_slot(draws_kwh: dict[str, float]) -> dict[int, float]:
    return {int(slot_s): kwh for slot_s, kwh in draws_kwh.items()}
