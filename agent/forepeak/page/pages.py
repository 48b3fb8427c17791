"""Draw each of the page's views from the newest board, and send what its forms ask for."""

import threading
import time
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from markupsafe import Markup

from forepeak.broker.sending import send_command
from forepeak.broker.session import open_session
from forepeak.errors import InputError
from forepeak.page.charts import forecast_charts, plan_chart
from forepeak.page.controls import command_of, controls_of
from forepeak.page.fleet import Search, fleet_of
from forepeak.page.mirror import Mirror
from forepeak.page.now import now_of
from forepeak.page.past import Past, PastJob
from forepeak.page.rendering import render
from forepeak.page.site import ShownSite
from forepeak.settings.root import Settings
from forepeak.settings.site import SiteSettings
from forepeak.views.status.board import Board, SiteState
from forepeak.views.wording import age

_MOST_SENDING = 2
_DAEMON_GONE = "The daemon is not running. Start `forepeak run`, or its service."
_USUAL_SPAN = timedelta(hours=2)


class Outcome(NamedTuple):
    control: str
    refusal: str | None


class Pages:
    def __init__(self, settings: Settings, mirror: Mirror, token: str, *, readings_clock: bool) -> None:
        self._settings, self._mirror, self._token = settings, mirror, token
        self._readings_clock, self._past = readings_clock, Past()
        self._sending = threading.Semaphore(_MOST_SENDING)

    @property
    def names(self) -> set[str]:
        """A fleet may have grown since the settings were read."""
        return {*self._settings.sites, *(self._mirror.board.sites if self._settings.fleet else ())}

    def fleet(self, search: Search) -> str:
        board = self._mirror.board
        sites = {name: board.sites.get(name) or SiteState() for name in self.names}
        fleet = fleet_of(sites, search, self._now(board))
        return render("fleet.html", fleet=fleet, search=search, **self._frame(board, None, "fleet"))

    def now(self, name: str, outcome: Outcome | None = None) -> str:
        board = self._mirror.board
        site = self._site(board, name)
        soon = site.timeline.local(site.timeline.ceil(site.now.timestamp() + _USUAL_SPAN.total_seconds()))
        return render(
            "now.html",
            now=now_of(site),
            plan=plan_chart(site),
            days=forecast_charts(site),
            controls=list(controls_of(site)),
            outcome=outcome,
            soon=f"{soon:%Y-%m-%dT%H:%M}",
            **self._frame(board, site, "now"),
        )

    def past(self, name: str, view: str, day: date | None) -> str:
        board = self._mirror.board
        site = self._site(board, name)
        state = site.state
        news = (state.score and state.score.model_dump_json(), state.health and state.health.history_days)
        # A day that is still going on gains a slot at a time.
        is_growing = state.score is None or (day is not None and day >= site.now.date())
        slot_s = site.timeline.floor(site.now.timestamp()) if is_growing else site.now.date()
        alone = self._settings.model_copy(update={"sites": {name: site.settings}})
        drawing = self._past.drawing((name, view, day, news, slot_s), PastJob(alone, view, day))
        content = drawing.html and Markup(drawing.html)  # of our own templates, which have escaped it
        return render("past.html", content=content, failure=drawing.failure, **self._frame(board, site, view))

    def send(self, name: str, form: Mapping[str, str]) -> Outcome:
        control, board = form.get("control", ""), self._mirror.board
        if not self._sending.acquire(blocking=False):
            return Outcome(control, "Other commands are waiting for their answers. Try again.")
        try:
            leaf, command = command_of(self._site(board, name), form)
            if board.status in ("offline", None):
                raise InputError(_DAEMON_GONE)
            with open_session(self._settings.mqtt) as session:
                send_command(session, f"{board.prefix}/{name}", leaf, command)
            self._mirror.await_news()
        except InputError as error:
            return Outcome(control, str(error))
        finally:
            self._sending.release()
        return Outcome(control, None)

    def _site(self, board: Board, name: str) -> ShownSite:
        settings, state = self._settings, board.sites.get(name) or SiteState()
        own: SiteSettings = settings.sites.get(name) or settings.site_from_defaults(name)
        now = self._now(board, name)
        return ShownSite(
            name, own, settings.timeline, settings.currency, state, now, board.status == "online"
        )

    def _now(self, board: Board, only: str | None = None) -> datetime:
        now_s = time.time()
        if self._readings_clock:
            healths = (site.health for name, site in board.sites.items() if only in (None, name))
            now_s = max(
                (each.last_reading.timestamp() for each in healths if each and each.last_reading),
                default=now_s,
            )
        return self._settings.timeline.local(now_s)

    def _frame(self, board: Board, site: ShownSite | None, view: str) -> dict[str, Any]:
        status, warning = self._status(board, site)
        return {
            "site": site,
            "view": view,
            "status": status,
            "warning": warning,
            "has_fleet": len(self.names) != 1,
            "has_login": self._settings.page.password is not None,
            "token": self._token,
        }

    def _status(self, board: Board, site: ShownSite | None) -> tuple[str, str | None]:
        """A word or two, and a sentence if all is not well."""
        if board.status == "unreachable":
            cause = self._mirror.failure or "The broker has gone. This is the last that was heard from it."
            return "No broker", f"{cause} Trying again."
        if board.status != "online":
            return "No daemon", _DAEMON_GONE
        if site and site.has_old_readings and (health := site.state.health) and health.last_reading:
            return (
                "Old data",
                f"These figures are old. The newest reading: {age(health.last_reading, site.now)}.",
            )
        return (f"{self._now(board):%a %H:%M}" if self._readings_clock else "Live"), None
