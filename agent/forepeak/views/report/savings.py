"""The report's section on money: the bill under each way of running the site, by month and by day."""

from collections.abc import Callable
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from forepeak.views.money import Money, money_of, summed
from forepeak.views.plot import Plot
from forepeak.views.report.findings import Findings
from forepeak.views.report.period_plots import over_time
from forepeak.views.report.tables import BLANK, Table
from forepeak.views.wording import money

_DAYS_LISTED = 7


class Way(NamedTuple):
    name: str
    style: str
    saved: float
    bill: float | None
    share: float
    """Of the largest saving or loss."""


class Savings(NamedTuple):
    total: Money
    ways: list[Way]
    plots: list[Plot]
    months: Table
    days: Table


def savings(found: Findings, currency: str | None) -> Savings | None:
    daily = {score.day: day for score in found.scores if (day := money_of([score])).days}
    if not daily:
        return None
    total = summed(daily.values())
    months = {
        f"{month:%b '%y}": summed(daily[day] for day in days)
        for month, days in groupby(daily, lambda day: day.replace(day=1))
    }
    latest = {f"{day:%a} {day.day}": daily[day] for day in list(daily)[-_DAYS_LISTED:]}
    # Ways are compared only on days that all of them have.
    compared = {when: day for when, day in daily.items() if day.compared_days} or daily
    return Savings(
        total,
        _ways(summed(compared.values())),
        _plots(compared, currency or "in the tariff's currency"),
        _table("Month", months, total),
        _table("Last days", latest, total),
    )


def _rivals(total: Money) -> list[tuple[str, str, Callable[[Money], float]]]:
    """A name, a style, and what that way would have saved. Every battery is beside the timed charging."""
    timed = "Timed charging alone" if total.battery_days else "With forepeak"
    rivals: list[tuple[int, str, str, Callable[[Money], float]]] = [
        (total.flexible_days, timed, "flexible", lambda sums: sums.flexible),
        (total.compared_days, "Self-consumption", "rule", lambda sums: sums.flexible + sums.self_consumption),
        (total.timer_days, "Night timer", "timer", lambda sums: sums.flexible + sums.night_timer),
        (total.battery_days, "With forepeak", "battery", lambda sums: sums.saved),
    ]
    return [(name, style, saved) for days, name, style, saved in rivals if days]


def _ways(total: Money) -> list[Way]:
    neither = ["no battery"] * bool(total.battery_days) + ["charging at once"] * bool(total.flexible_days)
    ways = [(", ".join(neither).capitalize(), "rule", 0.0)]
    ways += [(name, style, saved(total)) for name, style, saved in _rivals(total)]
    bill, largest = total.whole_bill, max(abs(saved) for *_, saved in ways) or 1.0
    return [
        Way(
            name,
            style,
            saved,
            None if bill is None else round(bill, 2) - round(saved, 2),
            abs(saved) / largest,
        )
        for name, style, saved in ways
    ]


def _plots(daily: dict[date, Money], unit: str) -> list[Plot]:
    if len(daily) < 2:
        return []
    rivals = _rivals(summed(daily.values()))
    each_day = np.array([[saved(day) for *_, saved in rivals] for day in daily.values()])
    by_day, means = over_time("Daily saving", dict(zip(daily, each_day, strict=True)), unit)
    so_far, sums = over_time(
        "Saved so far", dict(zip(daily, each_day.cumsum(axis=0), strict=True)), unit, averaged=False
    )
    for index, (name, style, _) in enumerate(rivals):
        if style == "rule":
            by_day.fill("without", 0.0, means[:, index], name)
        else:
            by_day.steps(style, means[:, index], name)
        so_far.line(style, (np.arange(len(sums)) + 0.5) / len(sums), sums[:, index], name)
    return [so_far, by_day]


def _table(heading: str, periods: dict[str, Money], total: Money) -> Table:
    """Newest first."""
    columns: list[tuple[int, str, Callable[[Money], float | None]]] = [
        (total.billed_days, "Bill before", lambda sums: sums.whole_bill),
        (total.battery_days, "Battery saved", lambda sums: sums.battery if sums.battery_days else None),
        (
            total.compared_days,
            "Of that, by plan",
            lambda sums: sums.over_self_consumption if sums.compared_days else None,
        ),
        (total.flexible_days, "Timing saved", lambda sums: sums.flexible if sums.flexible_days else None),
    ]
    shown = {title: read for days, title, read in columns if days}
    rows = [
        (name, [BLANK if (figure := read(sums)) is None else money(figure) for read in shown.values()])
        for name, sums in reversed(periods.items())
    ]
    return Table([heading, *shown], rows)
