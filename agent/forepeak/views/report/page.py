"""Choose what the page shows, and render it."""

from collections.abc import Sequence
from typing import Any

from forepeak.history.record import Record
from forepeak.studies.worth import BatteryPrice
from forepeak.views import wording
from forepeak.views.choices import Advice
from forepeak.views.report import day_plots, period_plots
from forepeak.views.report.answer import fleet_answer, forecast_sentence, site_answer
from forepeak.views.report.calendar import calendar
from forepeak.views.report.choices import advice_parts, sizes_section
from forepeak.views.report.findings import Findings
from forepeak.views.report.limits import limit_section
from forepeak.views.report.outlook import outlook
from forepeak.views.report.savings import savings
from forepeak.views.report.summary import Summary, summary_of
from forepeak.views.report.tables import Table, comparison, skill_of
from forepeak.views.templating import environment

MOST_SITES_CHARTED = 6


def render_report(
    records: Sequence[Record],
    currency: str | None = None,
    resized: Sequence[Summary] = (),
    price: BatteryPrice | None = None,
) -> str:
    """A page for one record of each meter and method, or of each site. Few are in memory at a time.

    Each meter's first record is the one that is charted; its others only appear in the table of methods.
    `resized` are the batteries whose sizes and price were asked about.
    """
    if not records:
        raise ValueError("a report needs at least one record")
    summaries = [summary_of(Findings(record)) for record in records]
    firsts: dict[str, int] = {}
    for index, summary in enumerate(summaries):
        firsts.setdefault(summary.name, index)
    fleet = [summaries[index] for index in firsts.values()]
    sites = [
        _site(Findings(records[firsts[each.name]]), each, why, currency) for each, why in _charted(fleet)
    ]
    noun = "meter" if all(summary.backtest for summary in summaries) else "site"
    is_single = len(fleet) == 1
    page = environment().get_template("page.html")
    return page.render(
        title=fleet[0].name if is_single else wording.counted(len(fleet), noun),
        facts=_facts(fleet),
        answer=sites[0]["answer"] if is_single else fleet_answer(fleet, noun, currency),
        noun=noun,
        meters=None if is_single else comparison(noun.title(), {each.name: [each] for each in fleet}),
        methods=_methods(summaries) if len(summaries) > len(fleet) else None,
        sizes=sizes_section(resized, price, currency) if resized else None,
        sites=sites,
        is_sample=len(fleet) > MOST_SITES_CHARTED,
        currency=currency,
        credits=dict.fromkeys(credit for each in fleet for credit in each.credits),
    )


def render_choices(advice: Advice, title: str, facts: list[str], credits: list[str]) -> str:
    page = environment().get_template("choices.html")
    return page.render(title=title, facts=facts, credits=dict.fromkeys(credits), **advice_parts(advice))


def _facts(fleet: list[Summary]) -> list[str]:
    if not (days := [day for each in fleet for day in each.span or ()]):
        return []
    scored = [each for each in fleet if each.days]
    batteries = {f"battery {each.battery.capacity_kwh:,g} kWh" for each in scored if each.battery}
    return [
        *dict.fromkeys(each.provenance for each in scored),
        " to ".join(dict.fromkeys(map(wording.long_date, (min(days), max(days))))),
        *(batteries if len(batteries) == 1 else []),
        *(["dynamic prices"] if all(each.money.published_days for each in scored) else []),
        "method " + ", ".join(dict.fromkeys(each.method for each in scored)),
    ]


def _methods(summaries: list[Summary]) -> Table:
    methods: dict[str, list[Summary]] = {}
    for summary in summaries:
        methods.setdefault(summary.method, []).append(summary)
    return comparison("Method", methods)


def _charted(fleet: list[Summary]) -> list[tuple[Summary, str]]:
    if len(fleet) <= MOST_SITES_CHARTED:
        return [(each, "") for each in fleet]
    ranked = sorted([each for each in fleet if each.days] or fleet, key=lambda each: skill_of([each]))
    picks = {len(ranked) // 2: "median skill", len(ranked) - 1: "highest skill", 0: "lowest skill"}
    return [(ranked[index], why) for index, why in picks.items()]


def _site(found: Findings, summary: Summary, why: str, currency: str | None) -> dict[str, Any]:
    return {
        "found": found,
        "why": why,
        "answer": site_answer(found, summary, currency),
        "limits": limit_section(found.record, summary.limits),
        "outlook": outlook(found, currency),
        "savings": savings(found, currency),
        "batteries": day_plots.battery_plots(found, currency),
        "peaks": period_plots.peaks_plot(found),
        "verdict": forecast_sentence(found) if summary.money.days else "",
        "forecasts": day_plots.forecast_plots(found),
        "matchings": day_plots.matchings(found),
        "errors": period_plots.error_plot(found),
        "windows": period_plots.window_plot(found),
        "calibration": period_plots.calibration_plot(found),
        "calendar": calendar(found),
    }
