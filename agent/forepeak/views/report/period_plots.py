"""Charts that sum up many days."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import ceil

import numpy as np

from forepeak.core.forecasting import days_from
from forepeak.views.plot import Plot, ticks_for
from forepeak.views.report.findings import LAST_WEEK, WEEK_MEAN, Findings
from forepeak.views.wording import counted, short_date
from forepeak_solver.matching import errors_by_window
from forepeak_solver.matching.costs import Floats

_MOST_POINTS = 60
_MOST_LABELS = 4
_WINDOW_DAYS = 120


def peaks_plot(found: Findings) -> Plot | None:
    peaks = found.period_peaks
    if found.peak_period == "month" and len(peaks) > 1:
        pairs_kw = np.array([(month.without_kw, month.with_kw) for month in peaks])
        every = ceil(len(peaks) / _MOST_LABELS)
        labels = [((index + 0.5) / len(peaks), _month(month.day)) for index, month in enumerate(peaks)]
        plot = Plot("Monthly peak", "kW", labels[::every], ticks_for(*pairs_kw.T))
    elif len(found.daily_peaks) > 1:
        daily = {day.day: (day.without_kw, day.with_kw) for day in found.daily_peaks}
        plot, pairs_kw = over_time("Daily peak", daily)
    else:
        return None
    plot.fill("without", 0.0, pairs_kw[:, 0], "Without")
    plot.steps("battery", pairs_kw[:, 1], f"With {found.means}")
    return plot


def error_plot(found: Findings) -> Plot | None:
    if len(found.scores) < 2:
        return None
    daily = {score.day: (score.biased_error, score.last_week_error) for score in found.scores}
    plot, errors_kw = over_time("Error over time", daily)
    middles = (np.arange(len(errors_kw)) + 0.5) / len(errors_kw)
    plot.line("rule", middles, errors_kw[:, 1], LAST_WEEK)
    plot.line("forecast", middles, errors_kw[:, 0], "Forecast")
    return plot


def window_plot(found: Findings) -> Plot | None:
    """Haben et al.'s plot of the symmetric error against the window, on days without a gap."""
    size = found.timeline.slots_per_day
    whole = [
        day for day in found.days.values() if len(day.actual_kw) == size and np.isfinite(day.actual_kw).all()
    ]
    compared = [day for day in whole if {LAST_WEEK, WEEK_MEAN} <= day.rules_kw.keys()]
    days = compared or whole
    if not days:
        return None
    # Wide windows are slow at short slots, and an even sample draws the same curve.
    days = days[:: ceil(len(days) / _WINDOW_DAYS)]
    minutes = np.arange(0, 181, max(30, found.timeline.slot_minutes))
    windows = (minutes // found.timeline.slot_minutes).tolist()
    rivals = {WEEK_MEAN: "rule dashed", LAST_WEEK: "rule"} if compared else {}
    profiles = {(style, rule): [day.rules_kw[rule] for day in days] for rule, style in rivals.items()}
    profiles["forecast", "Forecast"] = [day.forecast_kw for day in days]
    actual_kw = [day.actual_kw for day in days]
    curves = {
        key: errors_by_window(kw, actual_kw, windows, p=found.measure.p) for key, kw in profiles.items()
    }
    labels = [(hour / 3, f"{hour} h" if hour else "none") for hour in range(4)]
    plot = Plot(
        "Error against the shift allowed",
        "kW",
        labels,
        ticks_for(*curves.values()),
        [f"over {counted(len(days), 'day')}"],
    )
    for (style, label), errors_kw in curves.items():
        plot.line(style, minutes / minutes[-1], errors_kw, label)
    return plot


def calibration_plot(found: Findings) -> Plot | None:
    below: dict[float, list[Floats]] = {}
    for when, day in found.days.items():
        scored = ~np.isnan(day.actual_kw)
        for level, quantile_kw in (found.record.forecasts[when].quantiles_kw or {}).items():
            # A tie counts half, or a meter that often reads the same would seem badly forecast.
            below.setdefault(float(level), []).append((1 + np.sign(quantile_kw - day.actual_kw)[scored]) / 2)
    if not below or found.coverage is None:
        return None
    levels = sorted(below)
    observed = [100 * float(np.concatenate(below[level]).mean()) for level in levels]
    labels = [(quarter / 4, f"{25 * quarter}%") for quarter in range(5)]
    plot = Plot(
        "Promised against observed",
        "% of the time under each quantile",
        labels,
        ticks_for([100], most_steps=4),
    )
    plot.line("rule dashed", [0, 1], [0, 100], "Ideal")
    plot.line("forecast", levels, observed, "Forecast")
    return plot


def over_time(
    title: str,
    daily: Mapping[date, Sequence[float | None] | Floats],
    unit: str = "kW",
    *,
    averaged: bool = True,
) -> tuple[Plot, Floats]:
    """An empty chart, and rows of values for it: one for each day, or means over whole weeks."""
    first = min(daily)
    count = (max(daily) - first).days + 1
    width = 1 if count <= _MOST_POINTS or not averaged else 7 * ceil(count / 7 / _MOST_POINTS)
    values = np.full((ceil(count / width) * width, len(daily[first])), np.nan)
    for day, row in daily.items():
        values[(day - first).days] = np.array(row, dtype=float)
    groups = values.reshape(-1, width, values.shape[1])
    known = (~np.isnan(groups)).sum(axis=1)
    means = np.nansum(groups, axis=1) / np.where(known, known, np.nan)
    labels = [(((day - first).days + 0.5) / len(values), text) for day, text in _dates(first, count)]
    note = {1: "day by day", 7: "weekly means"}.get(width, f"{width // 7}-week means")
    return Plot(title, unit, labels, ticks_for(*means.T), [note]), means


def _month(day: date) -> str:
    return f"{day:%b '%y}"


def _dates(first: date, count: int) -> list[tuple[date, str]]:
    """A few days to label: the starts of years or of months, if the period has enough of them."""
    days = list(days_from(first, count))
    months = [(day, _month(day)) for day in days if day.day == 1]
    years = [(day, str(day.year)) for day, _ in months if day.month == 1]
    labels = next(
        (found for found in (years, months) if len(found) >= 3), [(day, short_date(day)) for day in days]
    )
    return labels[:: ceil(len(labels) / _MOST_LABELS)]
