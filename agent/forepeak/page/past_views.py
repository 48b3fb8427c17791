"""Looking back, from the stored history and with the report's figures. Only the worker imports this."""

from datetime import date
from typing import Any

import numpy as np

from forepeak.messages import Score
from forepeak.page.rendering import render
from forepeak.settings.root import Settings
from forepeak.studies.stored_inputs import stored_record
from forepeak.views.money import money_of
from forepeak.views.report import day_plots, period_plots
from forepeak.views.report.answer import forecast_sentence, site_answer
from forepeak.views.report.findings import Findings
from forepeak.views.report.limits import limit_section
from forepeak.views.report.savings import savings
from forepeak.views.report.summary import summary_of


def render_past(settings: Settings, view: str, day: date | None) -> str:
    """The `history`, with the month of this day listed; or the `day` itself. None is the latest scored."""
    found = Findings(stored_record(settings, settings.pick_site(None)))
    day = day or max(found.record.scores, default=found.span and found.span[1])
    parts = (
        _history(found, day, settings.currency) if view == "history" else _day(found, day, settings.currency)
    )
    return render(
        f"past_{view}.html", found=found, name=found.record.name, currency=settings.currency, **parts
    )


def _history(found: Findings, day: date | None, currency: str | None) -> dict[str, Any]:
    summary, month = summary_of(found), day and day.replace(day=1)
    scores = [score for score in reversed(found.scores) if score.day.replace(day=1) == month]
    was_passed = summary.limits is not None and summary.limits.before.hours > 0
    limits = limit_section(found.record, summary.limits) if was_passed else None
    return {
        "answer": site_answer(found, summary, currency),
        "site": {
            "found": found,
            # What it says of a battery's size needs the report's study.
            "limits": limits and limits._replace(notes=[], sizes=None),
            "savings": savings(found, currency),
        },
        "verdict": forecast_sentence(found) if summary.money.days else "",
        "plots": list(filter(None, [period_plots.error_plot(found), period_plots.peaks_plot(found)])),
        "month": month,
        "days": [(score, _saved(score)) for score in scores],
        **_neighbours(month, {score.day.replace(day=1) for score in found.scores}),
    }


def _day(found: Findings, day: date | None, currency: str | None) -> dict[str, Any]:
    span = found.span
    if day is None or span is None:
        return {"day": None}
    has_readings = span[0] <= day <= span[1] and not np.isnan(found.slots(day).kwh).all()
    peaks = next((each for each in found.daily_peaks if each.day == day), None)
    has_battery = has_readings and not np.isnan(found.slots(day).battery_kwh).all()
    score = found.record.scores.get(day)
    days = map(date.fromordinal, range(span[0].toordinal(), span[1].toordinal() + 1))
    return {
        "day": day,
        "span": span,
        "score": score,
        "saved": score and _saved(score),
        "forecast": day_plots.forecast_plot(found, day, "Forecast against load") if has_readings else None,
        "matching": day_plots.matching(found, day, "The matched peaks")
        if day_plots.can_be_matched(found, day)
        else None,
        "battery": day_plots.battery_figure(found, peaks, "What the battery did", currency)
        if peaks and has_battery
        else None,
        **_neighbours(day, set(days)),
    }


def _saved(score: Score) -> float | None:
    money = money_of([score])
    return money.saved if money.days else None


def _neighbours(day: date | None, days: set[date]) -> dict[str, date | None]:
    return {
        "earlier": max((each for each in days if day and each < day), default=None),
        "later": min((each for each in days if day and each > day), default=None),
    }
