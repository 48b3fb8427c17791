"""A line for each of several sites, the worst first."""

from datetime import datetime
from math import inf
from typing import NamedTuple

from rich.table import Table
from rich.text import Text

from forepeak.views.status.board import Board, SiteState
from forepeak.views.table import blank_table
from forepeak.views.wording import age, amount, counted, percent, printable

WORRYING, ALARMING = 0.1, 0.5
_MOST_NAMED = 3
_SKILL_WORDS = "Skill: the forecast error saved over repeating last week."


class Risk(NamedTuple):
    chance: float
    time: datetime | None


def overview(board: Board, now: datetime) -> Table:
    """A column that no site fills is left out."""
    rows = {name: _cells(site, now) for name, site in sorted(board.sites.items(), key=rank)}
    headings = [key for key in next(iter(rows.values())) if any(row[key] for row in rows.values())]
    table = blank_table("", _SKILL_WORDS * ("Skill" in headings), "Site", headings)
    for name, row in rows.items():
        table.add_row(Text(name), *(row[heading] for heading in headings))
    return table


def problems(board: Board) -> list[Text]:
    """Each once, however many sites have it. A mere note is shown if all have it, as when a fleet is full."""
    holders: dict[str, dict[str, SiteState]] = {}
    for name, site in sorted(board.sites.items(), key=rank):
        for problem in site.problems:
            holders.setdefault(problem, {})[name] = site
    reporting, lines, notes = sum(site.health is not None for site in board.sites.values()), [], []
    for problem, sites in holders.items():
        if all(site.needs_attention for site in sites.values()):
            lines.append(Text(f"{_named(list(sites))}: {printable(problem)}", "red"))
        elif len(sites) == reporting:
            notes.append(Text(printable(problem), "yellow"))
    return lines + notes


def _named(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= _MOST_NAMED else counted(len(names), "site")


def rank(item: tuple[str, SiteState]) -> tuple[object, ...]:
    """Over a limit, then likely to be, then in trouble; then by any chance, and by the share that is left."""
    name, site = item
    latest, risk, left = site.today and site.today.latest, limit_risk(site), inf
    if latest and latest.headroom_kw is not None:
        left = latest.headroom_kw / (abs(latest.headroom_kw) + abs(latest.grid_kw) or 1)
    chance = round(risk.chance, 2) if risk else 0
    return min(left, 0), -chance * (chance >= WORRYING), not site.needs_attention, -chance, left, name


def limit_risk(site: SiteState) -> Risk | None:
    """The greater of today's, while its time is to come, and tomorrow's. A plan's replaces today's."""
    risks, latest = [], site.today and site.today.latest
    has_plan = site.schedule is not None and site.schedule.limit_chance is not None
    if site.schedule and site.schedule.limit_chance is not None:
        risks.append(Risk(site.schedule.limit_chance, site.schedule.limit_time))
    for forecast in filter(None, (None if has_plan else site.forecast, site.tomorrow)):
        with_battery = forecast.limit_chance_with_battery
        chance = forecast.limit_chance if with_battery is None else with_battery
        if chance is not None and not (
            latest and forecast.limit_time and forecast.limit_time <= latest.start
        ):
            risks.append(Risk(chance, forecast.limit_time))
    return max(risks, key=lambda risk: risk.chance, default=None)


def _cells(site: SiteState, now: datetime) -> dict[str, Text]:
    forecast, health, latest = site.forecast, site.health, site.today and site.today.latest
    skill = site.score.last_28_days.skill if site.score and site.score.last_28_days else None
    soc_percent, headroom_kw = (latest.soc_percent, latest.headroom_kw) if latest else (None, None)
    return {
        "Last\nread": Text(age(health.last_reading, now) if health and health.last_reading else "none"),
        "Load\nkW": Text(amount(latest.load_kw) if latest else ""),
        "Charge": Text("" if soc_percent is None else percent(soc_percent / 100)),
        "Headroom\nkW": Text()
        if headroom_kw is None
        else Text(amount(headroom_kw), "red" * (headroom_kw < 0)),
        "Limit\nrisk": _risk_text(limit_risk(site)),
        "Expected\npeak, kW": Text(
            f"{amount(forecast.peak_kw)} {forecast.peak_time:%H:%M}" if forecast else ""
        ),
        "Skill": Text("" if skill is None else percent(skill)),
        "Health": Text("problem", "red") if site.needs_attention else Text("ok" if health else "", "green"),
    }


def _risk_text(risk: Risk | None) -> Text:
    if risk is None:
        return Text()
    when = f" {risk.time:%a %H:%M}" if risk.time and percent(risk.chance) != percent(0) else ""
    colour = "red" if risk.chance >= ALARMING else "yellow" if risk.chance >= WORRYING else ""
    return Text(percent(risk.chance) + when, colour)
