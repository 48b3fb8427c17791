"""The page's addresses. All lie at one level and link to each other relatively, so any path prefix works."""

import logging
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import bottle
from bottle import HTTPError, HTTPResponse, request, response

from forepeak.page.fleet import Search
from forepeak.page.guard import Guard
from forepeak.page.logins import LOGIN_S, Logins, TooManyGuessesError
from forepeak.page.pages import Pages
from forepeak.page.rendering import render
from forepeak.views.templating import REPORT_TEMPLATES

_COOKIE = "forepeak"
_STATIC = Path(__file__).parent / "static"
_FILES = {
    "/page.css": _STATIC / "page.css",
    "/page.js": _STATIC / "page.js",
    "/icon.svg": _STATIC / "icon.svg",
    "/report.css": REPORT_TEMPLATES / "style.css",
}
_HEADERS = {
    # Home Assistant frames the page at its own origin. Bars have their widths in style attributes.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; "
        "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class App(bottle.Bottle):  # type: ignore[misc]
    def __init__(self, pages: Pages, guard: Guard, logins: Logins | None) -> None:
        super().__init__()
        self._pages, self._guard, self._logins = pages, guard, logins
        self.add_hook("before_request", self._admit)
        self.add_hook("after_request", _add_headers)
        self.get("/", callback=self._home)
        self.post("/", callback=self._command)
        self.get("/<view:re:history|day>", callback=self._past)
        self.post("/logout", callback=self._log_out)
        for path in _FILES:
            self.get(path, callback=_file)

    def default_error_handler(self, error: Any) -> str:
        """What was raised goes to the log alone, since it may quote the settings."""
        words = {404: "There is no such page.", 500: "The page failed. Its log says why."}
        _add_headers()
        return render("refusal.html", words=words.get(error.status_code, error.body))

    def _admit(self) -> None:
        guard, peer = self._guard, _peer()
        if refusal := guard.refusal(peer, request.headers):
            raise HTTPError(403, refusal)
        is_change = request.method not in ("GET", "HEAD")
        if (is_change or "Origin" in request.headers) and guard.is_foreign(peer, request.headers):
            raise HTTPError(403, "Another web site sent this request, so it was refused.")
        if request.path in _FILES and not is_change:
            return
        if self._logins and not guard.is_trusted(peer) and not self._logins.admits(_key()):
            raise _login(self._logins, _form().get("password") if is_change else None)
        if is_change and not guard.is_own_token(_form().get("token", "")):
            raise HTTPError(403, "This form is out of date, so nothing was changed. Load the page again.")

    def _home(self) -> str:
        query = _query()
        if "site" in query or len(self._pages.names) == 1:
            return self._pages.now(self._site())
        page = int(text[:6]) if (text := query.get("page", "")).isdecimal() else 1
        return self._pages.fleet(Search(query.get("find", "").strip()[:64], "problems" in query, page))

    def _command(self) -> str:
        name = self._site()
        outcome = self._pages.send(name, _form())
        return self._pages.now(name, outcome)

    def _past(self, view: str) -> str:
        text = _query().get("day")
        try:
            day = date.fromisoformat(text) if text else None
        except ValueError:
            raise HTTPError(400, "That is not a day. Write it as 2027-01-31.") from None
        return self._pages.past(self._site(), view, day)

    def _log_out(self) -> Any:
        if self._logins:
            self._logins.leave(_key())
        return _redirect("./")

    def _site(self) -> str:
        names = self._pages.names
        name = _query().get("site", min(names) if len(names) == 1 else "")
        if name not in names:
            raise HTTPError(404)
        return name


def _login(logins: Logins, password: str | None) -> Any:
    if password is None:
        return HTTPResponse(render("login.html", words=None), 401)
    try:
        key = logins.enter(_peer(), password)
    except TooManyGuessesError:
        words = "There have been too many tries. Wait a minute."
        return HTTPResponse(render("login.html", words=words), 429, {"Retry-After": "60"})
    if key is None:
        logging.warning("A wrong password came from %s.", _peer())
        return HTTPResponse(render("login.html", words="That is not the password."), 401)
    answer = _redirect("./")
    is_tls = request.headers.get("Origin", "").startswith("https:")
    answer.set_cookie(_COOKIE, key, max_age=LOGIN_S, httponly=True, samesite="lax", secure=is_tls)
    return answer


def _redirect(target: str) -> Any:
    """Bottle's own would make the address absolute, and lose a proxy's prefix."""
    return HTTPResponse(status=303, headers={"Location": target})


def _file() -> Any:
    path = _FILES[request.path]
    return bottle.static_file(path.name, path.parent, headers={"Cache-Control": "no-cache"})


def _add_headers() -> None:
    for name, value in _HEADERS.items():
        response.set_header(name, value)
    if "Cache-Control" not in response.headers:
        response.set_header("Cache-Control", "no-store")


def _peer() -> str:
    """Not `remote_addr`, which believes X-Forwarded-For."""
    return request.environ["REMOTE_ADDR"]


def _key() -> str:
    return request.get_cookie(_COOKIE) or ""


def _query() -> dict[str, str]:
    return dict(parse_qsl(request.query_string))


def _form() -> dict[str, str]:
    """Without its empty fields."""
    return dict(parse_qsl(request.body.read().decode(errors="replace")))
