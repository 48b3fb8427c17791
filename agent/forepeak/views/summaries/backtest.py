"""The tables that a backtest prints, from a few numbers for each outcome, so that any number of them fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from rich.table import Table
from rich.text import Text

from forepeak.core.battery.pricing import bill
from forepeak.core.scoring import average
from forepeak.messages import Averages
from forepeak.settings.battery import BatterySettings
from forepeak.studies.backtest import Outcome
from forepeak.views.report.findings import Findings, Peaks
from forepeak.views.summaries.table import blank_table, figure, label

_ERRORS = ("adjusted_error", "biased_error", "mae_kw", "rmse_kw", "crps_kw", "marpe_percent")


@dataclass(frozen=True)
class Summary:
    name: str
    method: str
    averages: Averages | None
    last_week_error: float
    """Summed over the days: the weight of this outcome's skill."""
    battery: BatterySettings | None
    peak_period: str
    peaks: Peaks | None
    bill_before: float | None
    """None without a tariff."""
    saved: float


def summarize(outcome: Outcome) -> Summary:
    record, found = outcome.record, Findings(outcome.record)
    return Summary(
        name=record.name,
        method=outcome.method,
        averages=average(found.scores) if found.scores else None,
        last_week_error=sum(score.last_week_error or 0 for score in found.scores),
        battery=record.settings.battery,
        peak_period=found.peak_period,
        peaks=found.mean_peaks,
        bill_before=_bill_before(outcome),
        saved=sum(found.savings),
    )


def tables(own: Sequence[Summary], resized: Sequence[Summary]) -> list[Table]:
    """`own` were played with the site's battery, if it has one, and `resized` with those of --sizes."""
    with_battery = [summary for summary in resized or own if summary.battery]
    return [_forecast_table(own), *([_battery_table(with_battery)] if with_battery else [])]


def _forecast_table(summaries: Sequence[Summary]) -> Table:
    caption = (
        "Daily means. Errors are in kW, MARPE in percent. Adj. forgives small shifts; Bias. also penalises "
        "them. Band: slots inside 5-95%. Skill: biased error saved over repeating last week."
    )
    figures = ["Days", "Adj.", "Bias.", "MAE", "RMSE", "CRPS", "MARPE", "Band", "Skill"]
    table = blank_table("Forecasts", caption, "Meter, method", figures)
    for name, group in _groups(summaries):
        scored = [summary.averages for summary in group if summary.averages]
        if not scored:
            table.add_row(name, "0")
            continue
        *errors, coverage = (
            _weighted((getattr(means, field), means.days) for means in scored)
            for field in (*_ERRORS, "coverage")
        )
        skill = _weighted((s.averages.skill, s.last_week_error) for s in group if s.averages)
        days = sum(means.days for means in scored)
        table.add_row(name, str(days), *map(figure, errors), _percent(coverage), _percent(skill))
    return table


def _battery_table(summaries: Sequence[Summary]) -> Table:
    """A row for each battery size, meter and method."""
    has_tariff = any(summary.bill_before is not None for summary in summaries)
    caption = f"Peaks are the average {summaries[0].peak_period}'s, in kW."
    caption += " Money is over the days played, after wear." * has_tariff
    figures = ["kWh", "kW", "Peak\nbefore", "Peak\nafter", "Cut", *["Bill\nbefore", "Saved"] * has_tariff]
    table = blank_table("Simulated battery", caption, "Meter, method", figures)
    by_size: dict[tuple[float, float], list[Summary]] = {}
    for summary in summaries:
        if (battery := summary.battery) is not None:
            by_size.setdefault((battery.capacity_kwh, battery.power_kw), []).append(summary)
    for size, same_size in sorted(by_size.items()):
        for name, group in _groups(same_size):
            peaks = _mean_peaks([summary.peaks for summary in group if summary.peaks])
            before, after, cut = (peaks.without_kw, peaks.with_kw, peaks.cut) if peaks else (None,) * 3
            cells = [*(f"{value:.4g}" for value in size), figure(before), figure(after), _percent(cut)]
            if has_tariff:
                money = sum(s.bill_before or 0 for s in group), sum(s.saved for s in group)
                cells += [f"{amount:,.2f}" for amount in money]
            table.add_row(name, *cells)
    return table


def _groups(summaries: Sequence[Summary]) -> list[tuple[Text, list[Summary]]]:
    """Each by itself, then each method over all the meters."""
    groups = [(label(f"{summary.name} {summary.method}"), [summary]) for summary in summaries]
    for method in dict.fromkeys(summary.method for summary in summaries):
        if len(group := [summary for summary in summaries if summary.method == method]) > 1:
            groups.append((label(f"all {method}", style="bold"), group))
    return groups


def _weighted(pairs: Iterable[tuple[float | None, float]]) -> float | None:
    known = [(value, weight) for value, weight in pairs if value is not None]
    return fmean(*zip(*known, strict=True)) if known else None


def _mean_peaks(group: Sequence[Peaks]) -> Peaks | None:
    if not group:
        return None
    return Peaks(group[0].day, fmean(p.without_kw for p in group), fmean(p.with_kw for p in group))


def _bill_before(outcome: Outcome) -> float | None:
    played, tariff = outcome.played, outcome.record.settings.tariff
    grid_kw = np.add(played.kwh, played.excluded_kwh) / played.timeline.slot_hours
    return bill(tariff, played.timeline, played.start_s, grid_kw) if tariff else None


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"
