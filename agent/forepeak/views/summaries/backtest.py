"""The tables that a backtest prints."""

from collections.abc import Iterable, Sequence

import numpy as np
from rich.table import Table
from rich.text import Text

from forepeak.core.battery.pricing import bill
from forepeak.core.scoring import average
from forepeak.messages import Score
from forepeak.settings.battery import BatterySettings
from forepeak.studies.backtest import Outcome
from forepeak.views.report.findings import Findings, pooled_peaks
from forepeak.views.summaries.table import blank_table, figure, label


def forecast_table(outcomes: Sequence[Outcome]) -> Table:
    caption = (
        "Daily means. Errors are in kW, MARPE in percent. Adj. forgives small shifts; Bias. also penalises "
        "them. Band: slots inside 5-95%. Skill: biased error saved over repeating last week."
    )
    figures = ["Days", "Adj.", "Bias.", "MAE", "RMSE", "CRPS", "MARPE", "Band", "Skill"]
    table = blank_table("Forecasts", caption, "Meter, method", figures)
    for name, group in _groups(outcomes):
        scores = _scores(group)
        if not scores:
            table.add_row(name, "0")
            continue
        means = average(scores)
        errors = (means.adjusted_error, means.biased_error, means.mae_kw, means.rmse_kw, means.crps_kw)
        table.add_row(
            name,
            str(means.days),
            *map(figure, errors),
            figure(means.marpe_percent),
            _percent(means.coverage),
            _percent(means.skill),
        )
    return table


def battery_table(outcomes: Sequence[Outcome]) -> Table:
    """A row for each battery size, meter and method."""
    has_tariff = any(outcome.record.settings.tariff for outcome in outcomes)
    caption = f"Peaks are the average {Findings(outcomes[0].record).peak_period}'s, in kW."
    caption += " Money is over the days played, after wear." * has_tariff
    figures = ["kWh", "kW", "Peak\nbefore", "Peak\nafter", "Cut", *["Bill\nbefore", "Saved"] * has_tariff]
    table = blank_table("Simulated battery", caption, "Meter, method", figures)
    by_size: dict[tuple[float, float], list[Outcome]] = {}
    for outcome in outcomes:
        if (battery := outcome.record.settings.battery) is not None:
            by_size.setdefault((battery.capacity_kwh, battery.power_kw), []).append(outcome)
    for size, same_size in sorted(by_size.items()):
        for name, group in _groups(same_size):
            peaks = pooled_peaks(Findings(outcome.record) for outcome in group)
            before, after, cut = (peaks.without_kw, peaks.with_kw, peaks.cut) if peaks else (None,) * 3
            cells = [*(f"{value:.4g}" for value in size), figure(before), figure(after), _percent(cut)]
            if has_tariff:
                saved = sum(score.money_saved or 0 for score in _scores(group))
                cells += [f"{sum(map(_bill_before, group)):,.2f}", f"{saved:,.2f}"]
            table.add_row(name, *cells)
    return table


def resized(battery: BatterySettings | None, capacity_kwh: float) -> BatterySettings:
    """The site's battery with every energy and power in proportion; without one, a two-hour battery."""
    if battery is None:
        return BatterySettings(capacity_kwh=capacity_kwh, power_kw=capacity_kwh / 2)
    scale = capacity_kwh / battery.capacity_kwh
    sizes = {
        name: value * scale
        for name, value in battery
        if name.endswith(("_kw", "_kwh")) and "_per_" not in name and value is not None
    }
    return battery.model_copy(update=sizes)


def _groups(outcomes: Sequence[Outcome]) -> list[tuple[Text, list[Outcome]]]:
    """Each outcome by itself, then each method over all the meters."""
    groups = [(label(f"{outcome.record.name} {outcome.method}"), [outcome]) for outcome in outcomes]
    for method in dict.fromkeys(outcome.method for outcome in outcomes):
        if len(group := [outcome for outcome in outcomes if outcome.method == method]) > 1:
            groups.append((label(f"all {method}", style="bold"), group))
    return groups


def _scores(outcomes: Iterable[Outcome]) -> list[Score]:
    return [score for outcome in outcomes for score in outcome.record.scores.values()]


def _bill_before(outcome: Outcome) -> float:
    played, tariff = outcome.played, outcome.record.settings.tariff
    grid_kw = np.add(played.kwh, played.excluded_kwh) / played.timeline.slot_hours
    return bill(tariff, played.timeline, played.start_s, grid_kw) if tariff else 0.0


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"
