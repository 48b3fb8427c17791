"""The board as a screen: one site in full, or a line for each of several."""

from collections.abc import Iterator
from datetime import datetime

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from forepeak.messages import Averages, Command, Forecast, Health, Score
from forepeak.views.bounds import DECIDERS, limit_sentences, override_sentences, risk_words
from forepeak.views.chart import day_chart
from forepeak.views.plan import slot_start
from forepeak.views.status.board import Board, SiteState
from forepeak.views.status.fleet import overview, problems
from forepeak.views.status.plan import Row, plan_rows
from forepeak.views.wording import (
    age,
    amount,
    counted,
    kilowatts,
    margin,
    money,
    more_or_less,
    printable,
    short_date,
)

_LABEL_COLUMNS = 11
_STATUS_WORDS = {
    "online": "online",
    "offline": "daemon offline",
    "unreachable": "broker lost",
    None: "status unknown",
}


def screen(board: Board, now: datetime, width: int) -> RenderableType:
    if len(board.sites) == 1:
        [(name, site)] = board.sites.items()
        return _site(name, site, board.status, now, width)
    heading = _heading(printable(board.prefix), board.status)
    if not board.sites:
        return Group(heading, Text("No site has published anything yet."))
    advice = Text("Figures are of each site's last finished slot. Add --site NAME for a chart.", "dim")
    return Group(heading, overview(board, now), *problems(board), advice)


def _heading(name: str, status: str | None) -> Text:
    colour = "green" if status == "online" else "red"
    return Text.assemble((name, "bold"), "  ", (f"● {_STATUS_WORDS[status]}", colour))


def _site(name: str, site: SiteState, status: str | None, now: datetime, width: int) -> Group:
    heading = _heading(name, status)
    if site.health:
        heading.append("" if site.needs_attention or status != "online" else ", no problems", "green")
        heading.append(f"  {_readings(site.health, now)}", "dim")
    # Problems come first, where a short terminal cannot cut them off.
    parts: list[RenderableType] = [heading]
    if site.needs_attention:
        parts.append(_rows([("Problem", Text(printable(problem), "red")) for problem in site.problems]))
    currency = printable(site.health.currency) if site.health and site.health.currency else None
    if rows := list(_equipment(site, now, currency, width - _LABEL_COLUMNS - 1)):
        parts += [_rows(rows), ""]
    if site.forecast:
        parts.append(day_chart(site.forecast, site.load_so_far_kw, width=width, height=8))
    return Group(*parts, _rows(list(_details(site))))


def _rows(rows: list[Row]) -> Table:
    table = Table.grid(padding=(0, 1))
    table.add_column(style="bold", width=_LABEL_COLUMNS, no_wrap=True)
    table.add_column(overflow="fold")
    for label, words in rows:
        table.add_row(Text(label), words)
    return table


def _equipment(site: SiteState, now: datetime, currency: str | None, width: int) -> Iterator[Row]:
    yield from (("Override", Text(each, "yellow")) for each in override_sentences(site.override))
    yield from (("Limit", Text(each, "yellow")) for each in limit_sentences(site.limits))
    if site.score:
        yield from _savings(site.score, currency)
    aims = [action_words(site.command)] if site.command and site.command.expires > now else []
    if (schedule := site.schedule) and schedule.has_battery:
        held = f"hold {amount(schedule.soc_kwh[0])} kWh at {slot_start(schedule, 1):%H:%M}"
        aims.append(f"{held} (its charge is {schedule.soc_source})")
    if aims:
        yield "Battery", Text(f"should {', and '.join(aims)}")
    if schedule:
        yield "", Text()
        yield from plan_rows(schedule, currency, width)


def _details(site: SiteState) -> Iterator[Row]:
    if site.forecast is None:
        yield "Forecast", Text("None yet. The first comes after a day of readings, or an import.")
    for forecast in filter(None, (site.forecast, site.tomorrow)):
        yield f"{forecast.day:%a} {short_date(forecast.day)}", forecast_words(forecast)
        if risk := risk_words(forecast):
            yield "", Text(risk)
    if site.forecast and site.forecast.weather_used:
        yield "Weather", _weather(site.score.last_28_days if site.score else None)
    if site.score:
        yield from _scores(site.score)
    if not site.needs_attention:
        yield from (("Note", Text(printable(note), "dim")) for note in site.problems)
    if site.health and site.health.credits:
        yield "Sources", Text(printable(" ".join(site.health.credits)), "dim")


def _readings(health: Health, now: datetime) -> str:
    parts = [f"read {age(health.last_reading, now)}" if health.last_reading else "no reading yet"]
    parts.append(f"{counted(health.history_days, 'day')} of history")
    if health.rejected:
        parts.append(f"{health.rejected:,} rejected")
    return " · ".join(parts)


def forecast_words(forecast: Forecast) -> Text:
    return Text.assemble(
        "expect a peak of ",
        (f"{kilowatts(forecast.peak_kw)} at {forecast.peak_time:%H:%M}", "bold"),
        f", and {amount(abs(forecast.energy_kwh))} kWh {'exported ' * (forecast.energy_kwh < 0)}in all",
        " (away)" if forecast.away else "",
    )


def action_words(command: Command) -> str:
    power_kw = command.setpoint_kw
    why = "" if command.decided_by == "plan" else f" {DECIDERS[command.decided_by]}"
    if amount(power_kw) == amount(0):
        return f"rest{why}"
    return f"{'charge' if power_kw > 0 else 'discharge'} at {kilowatts(abs(power_kw))}{why}"


def _weather(averages: Averages | None) -> Text:
    if averages is None or averages.weather_skill is None:
        return Text("used; too soon to say what it is worth")
    gain = margin(averages.weather_skill, "less", "more", "no less")
    return Text(f"used; lately {gain} error than without it")


def _savings(score: Score, currency: str | None) -> Iterator[Row]:
    periods: list[tuple[str, Score | Averages, str]] = [(short_date(score.day), score, "")]
    if (averages := score.last_28_days) and averages.days > 1:
        periods.append((counted(averages.days, "day"), averages, " a day"))
    label = "Saved"
    for when, figures, each in periods:
        parts = []
        if figures.money_saved is not None:
            parts.append(f"{money(figures.money_saved, currency)}{each}")
        if (gain := figures.saved_over_self_consumption) is not None:
            parts.append(f"{more_or_less(gain)} in plain self-consumption")
        if figures.flexible_saved is not None:
            timed = money(figures.flexible_saved) if parts else money(figures.flexible_saved, currency) + each
            parts.append(f"{'and ' * bool(parts)}{timed} by timed charging")
        if parts:
            yield label, Text.assemble((f"{when:<8}", "dim"), ", ".join(parts))
            label = ""
    stages = {
        "": score.peak_with_battery_kw,
        " without the battery": score.peak_without_battery_kw,
        " if charged at once": score.peak_at_once_kw,
    }
    if len(known := [(kw, how) for how, kw in stages.items() if kw is not None]) > 1:
        words = ", ".join([kilowatts(known[0][0]), *(f"against {amount(kw)}{how}" for kw, how in known[1:])])
        yield "Day's peak", Text.assemble((f"{short_date(score.day):<8}", "dim"), words)


def _scores(score: Score) -> Iterator[Row]:
    accuracy = Text.assemble((f"{short_date(score.day):<8}", "dim"), _accuracy(score))
    yield "Score", accuracy.append(" (unusual)", "yellow") if score.unusual else accuracy
    if (averages := score.last_28_days) and averages.days > 1:
        yield "", Text.assemble((f"{counted(averages.days, 'day'):<8}", "dim"), _accuracy(averages))


def _accuracy(score: Score | Averages) -> Text:
    words = Text(f"error {kilowatts(score.adjusted_error)}")
    if score.skill is not None:
        words.append("; ").append(
            margin(score.skill, level="no better"), "green" if score.skill > 0 else "yellow"
        )
        words.append(" than repeating last week")
    return words
