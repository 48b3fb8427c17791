"""The table of many sites: the worst first, a screenful at a time."""

from collections import Counter
from datetime import datetime
from math import ceil
from typing import NamedTuple
from urllib.parse import urlencode

from forepeak.views.status.board import SiteState
from forepeak.views.status.fleet import ALARMING, WORRYING, limit_risk, rank
from forepeak.views.wording import age, amount, counted, listed, percent

ROWS = 50


class Search(NamedTuple):
    """As in the page's address."""

    find: str = ""
    problems: bool = False
    page: int = 1

    def finds(self, name: str, site: SiteState) -> bool:
        return self.find.lower() in name.lower() and (_is_troubled(site) or not self.problems)

    def link(self, page: int) -> str:
        return "./?" + urlencode({"find": self.find, "problems": "on" * self.problems, "page": page})


class Row(NamedTuple):
    name: str
    problem: str
    grid: str
    headroom: str
    is_over: bool
    risk: str
    risk_time: str
    risk_style: str
    charge: str
    peak: str
    read: str


class Fleet(NamedTuple):
    headline: str
    rows: list[Row]
    page: int
    pages: int
    shared_problems: list[str]
    """Those that every site has, which the rows then leave out."""


def fleet_of(sites: dict[str, SiteState], search: Search, now: datetime) -> Fleet:
    counts = Counter(problem for site in sites.values() for problem in set(_faults(site)))
    shared = [problem for problem, count in counts.items() if count == len(sites)]
    found = sorted((each for each in sites.items() if search.finds(*each)), key=rank)
    pages = max(ceil(len(found) / ROWS), 1)
    page = min(max(search.page, 1), pages)
    rows = [_row(name, site, shared, now) for name, site in found[(page - 1) * ROWS : page * ROWS]]
    return Fleet(_headline(list(sites.values())), rows, page, pages, shared)


def _headline(sites: list[SiteState]) -> str:
    if not sites:
        return "No site has published anything yet."
    risks = [limit_risk(site) for site in sites]
    kinds = {
        "over a limit": sum((_headroom_kw(site) or 0) < 0 for site in sites),
        "at risk of passing one": sum(risk is not None and risk.chance >= WORRYING for risk in risks),
        "with a problem": sum(map(_is_troubled, sites)),
    }
    if not kinds["over a limit"]:
        kinds = {words.replace("passing one", "passing a limit"): count for words, count in kinds.items()}
    parts = [f"{count:,} {words}" for words, count in kinds.items() if count]
    return f"{counted(len(sites), 'site')}: {listed(parts) or 'no problem is known'}."


def _is_troubled(site: SiteState) -> bool:
    return site.needs_attention or site.health is None


def _faults(site: SiteState) -> list[str]:
    return site.problems if site.needs_attention else []


def _headroom_kw(site: SiteState) -> float | None:
    return site.today.latest.headroom_kw if site.today and site.today.latest else None


def _row(name: str, site: SiteState, shared: list[str], now: datetime) -> Row:
    latest, forecast, health = site.today and site.today.latest, site.forecast, site.health
    risk, headroom_kw = limit_risk(site), _headroom_kw(site)
    chance = risk.chance if risk else 0.0
    return Row(
        name=name,
        problem=next((each for each in _faults(site) if each not in shared), "")
        if health
        else "Not heard yet.",
        grid=amount(latest.grid_kw) if latest else "",
        headroom="" if headroom_kw is None else amount(headroom_kw),
        is_over=(headroom_kw or 0) < 0,
        risk=percent(chance) if risk else "",
        risk_time=f"{risk.time:%a %H:%M}" if risk and risk.time and percent(chance) != percent(0) else "",
        risk_style="alarming" if chance >= ALARMING else "worrying" if chance >= WORRYING else "",
        charge=percent(latest.soc_percent / 100) if latest and latest.soc_percent is not None else "",
        peak=f"{amount(forecast.peak_kw)} at {forecast.peak_time:%H:%M}" if forecast else "",
        read=age(health.last_reading, now) if health and health.last_reading else "",
    )
