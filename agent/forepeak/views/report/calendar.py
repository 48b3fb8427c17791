"""The history at a glance: a row for each month and a cell for each day."""

from collections import defaultdict
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from forepeak.core.forecasting import days_from, usable
from forepeak.views.plot import Shape
from forepeak.views.report.findings import Findings
from forepeak.views.wording import amount, counted, long_date, percent

_SHADES = 4


class Year(NamedTuple):
    number: int
    months: list[str]
    shapes: list[Shape]
    """On a grid of 31 columns and a row for each of `months`, ten units to a cell."""


class Calendar(NamedTuple):
    summary: str
    lowest: str
    highest: str
    years: list[Year]


def calendar(found: Findings) -> Calendar | None:
    if found.span is None:
        return None
    first, last = found.span
    timeline, series = found.timeline, usable(found.record.series)
    read_s = series.starts_s[~np.isnan(found.record.series.kwh)]
    # The time before the first reading and after the last is no gap.
    slots = {
        day: series.between(
            max(timeline.day_start(day), read_s[0]), min(timeline.day_end(day), read_s[-1] + timeline.slot_s)
        ).load_kw
        for day in days_from(first, (last - first).days + 1)
    }
    missing = {day: np.isnan(load_kw) for day, load_kw in slots.items()}
    peaks_kw = {
        day: float(load_kw.max()) for day, load_kw in slots.items() if len(load_kw) and not missing[day].any()
    }
    edges_kw = np.quantile(list(peaks_kw.values()) or [0.0], np.linspace(0, 1, _SHADES + 1))
    styles = {day: "gap" if gaps.all() else "part" for day, gaps in missing.items()}
    styles |= {day: f"shade{np.searchsorted(edges_kw[1:-1], kw)}" for day, kw in peaks_kw.items()}

    share = float(np.concatenate(list(missing.values())).mean())
    summary = f"{counted(len(slots), 'day')}, from {long_date(first)} to {long_date(last)}"
    if broken := len(slots) - len(peaks_kw):
        summary += f". Some readings are missing, estimated or stuck on {counted(broken, 'day')}: "
        summary += f"{percent(share) if share >= 0.01 else 'under 1%'} of all slots."
    else:
        summary += ", with no gaps."
    years = [
        _year(number, {day: styles[day] for day in days})
        for number, days in groupby(styles, lambda day: day.year)
    ]
    return Calendar(summary, amount(edges_kw[0]), amount(edges_kw[-1]), years)


def _year(number: int, styles: dict[date, str]) -> Year:
    months = range(min(styles).month, max(styles).month + 1)
    paths: dict[str, str] = defaultdict(str)
    for day, style in styles.items():
        paths[style] += f"M{10 * day.day - 9} {10 * (day.month - months[0]) + 1}h8v8h-8z"
    names = [f"{date(number, month, 1):%b}" for month in months]
    return Year(number, names, [Shape(style, path) for style, path in paths.items()])
