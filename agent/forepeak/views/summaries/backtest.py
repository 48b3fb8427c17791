"""What a backtest prints, from a few numbers for each outcome, so that any number of them fit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from forepeak.studies.backtest import Outcome
from forepeak.studies.worth import BatteryPrice, battery_worth, settled_scores
from forepeak.views.money import PAYBACK_NOTE, scaling_note, whole_money
from forepeak.views.report.answer import equipment_sentences
from forepeak.views.report.findings import Findings
from forepeak.views.report.sizes import by_size, payback_of, selling_notes, yearly_saved
from forepeak.views.report.summary import (
    Summary,
    money_caveats,
    pooled_average,
    pooled_money,
    pooled_peaks,
    summary_of,
)
from forepeak.views.summaries.limits import limit_tables
from forepeak.views.table import ERROR_WORDS, blank_table, figure, label
from forepeak.views.wording import listed, margin, money, printable

_ERRORS = ("adjusted_error", "biased_error", "mae_kw", "rmse_kw", "crps_kw", "marpe_percent")

_Group = Sequence[Summary]


def summarize(outcome: Outcome) -> Summary:
    summary = replace(summary_of(Findings(outcome.record)), missed_kwh=outcome.missed_kwh)
    unsold = battery_worth(outcome.unsold, settled_scores(outcome.unsold)) if outcome.unsold else None
    if summary.worth is None or unsold is None:
        return summary
    return replace(summary, worth=summary.worth._replace(yearly_unsold=unsold.yearly_before_wear))


def tables(
    own: _Group, resized: _Group, currency: str | None = None, price: BatteryPrice | None = None
) -> Iterator[RenderableType]:
    """`own` were played with the site's battery, if it has one, and `resized` with those of --sizes."""
    first_method = [each for each in own if each.method == own[0].method]
    if sentences := [printable(each) for each in equipment_sentences(first_method, "meter", currency)]:
        yield Text.assemble((sentences[0], "bold"), *(f"\n{each}" for each in sentences[1:]))
    trials = resized or own
    if paying := [each for each in trials if each.money.days]:
        yield _money_table(paying, currency, price, yearly=bool(resized or price))
        if (resized or price) and (notes := [*_range_notes(paying), *selling_notes(paying, price, currency)]):
            yield Text("\n".join(map(printable, notes)))
    yield from limit_tables(own, resized)
    if with_battery := [each for each in trials if each.battery]:
        yield _peak_table(with_battery)
    if any(each.flexible_kwh or each.missed_kwh for each in own):
        yield _flexible_table(own)
    elif own[0].loads:
        yield Text("No flexible load drew anything. --requests gives a file of what each needs, and when.")
    yield _forecast_table(own)
    if (gain := pooled_average(first_method, "weather_skill")) is not None:
        yield Text(
            f"With the weather, the expected load had {margin(gain, 'less', 'more', 'no less')} error."
        )
    if own[0].credits:
        yield Text(" ".join(own[0].credits), "dim")


def _money_table(
    summaries: _Group, currency: str | None, price: BatteryPrice | None, *, yearly: bool
) -> Table:
    total = pooled_money(summaries)
    columns: list[tuple[object, str, Callable[[_Group], str]]] = [
        (total.battery_days, "Battery\nkWh", lambda group: f"{_size(group[0])[0]:.4g}"),
        (total.billed_days, "Bill\nbefore", lambda group: money(pooled_money(group).bill)),
        (total.battery_days, "Battery\nsaved", lambda group: money(pooled_money(group).battery)),
        (total.compared_days, "Over\nplain", lambda group: money(pooled_money(group).over_self_consumption)),
        (total.timer_days, "Over\ntimer", lambda group: money(pooled_money(group).over_night_timer)),
        (total.flexible_days, "Timing\nsaved", lambda group: money(pooled_money(group).flexible)),
        (
            yearly and total.battery_days,
            "Battery\na year",
            lambda group: whole_money(yearly_saved(group).likely),
        ),
        (
            price and total.battery_days,
            "Pays back\nin years",
            lambda group: payback_of(group, price) if price else "",
        ),
    ]
    shown = {heading: cell for is_shown, heading, cell in columns if is_shown}
    notes = ["Over the days played."]
    if total.battery_days:
        notes.append("Savings are after wear. Over plain: beyond what the battery saves in self-consumption.")
    if total.timer_days:
        notes.append("Over timer: beyond charging it in the cheap hours too.")
    if price:
        notes.append(PAYBACK_NOTE)
    title = f"Savings, in {printable(currency)}" if currency else "Savings"
    table = blank_table(title, " ".join(notes + money_caveats(summaries)), "Meter, method", list(shown))
    for name, group in _by_size(summaries):
        table.add_row(name, *(cell(group) for cell in shown.values()))
    return table


def _range_notes(summaries: _Group) -> list[str]:
    if (note := scaling_note([each.worth for each in summaries if each.worth])) is None:
        return []
    groups = by_size([each for each in summaries if each.method == summaries[0].method])
    ranges = [
        f"{' to '.join(map(whole_money, yearly_saved(group)[1:]))} with {kwh:g} kWh"
        for kwh, group in groups.items()
        if any(map(round, yearly_saved(group)))
    ]
    return [note, f"The saving in a year may be {listed(ranges)}."] if ranges else []


def _peak_table(summaries: _Group) -> Table:
    caption = f"Peaks are the average {summaries[0].peak_period}'s, in kW. Plain: in self-consumption."
    caption += " Before: with flexible loads charging at once." * any(each.flexible_kwh for each in summaries)
    figures = ["Battery\nkWh", "Battery\nkW", "Peak\nbefore", "Peak\nplain", "Peak\nafter", "Cut"]
    table = blank_table("Simulated battery", caption, "Meter, method", figures)
    for name, group in _by_size(summaries):
        peaks = pooled_peaks(group)
        peaks_kw = (peaks.without_kw, peaks.plain_kw, peaks.with_kw) if peaks else (None,) * 3
        size = (f"{value:.4g}" for value in _size(group[0]))
        table.add_row(name, *size, *map(figure, peaks_kw), _percent(peaks.cut if peaks else None))
    return table


def _flexible_table(summaries: _Group) -> Table:
    caption = (
        f"Missed: what requests lacked when due. Peaks are the average {summaries[0].peak_period}'s, in kW."
    )
    figures = ["kWh\ndrawn", "kWh\nmissed", "Peak\nat once", "Peak\nafter"]
    table = blank_table("Flexible loads", caption, "Meter, method", figures)
    for name, group in _groups(summaries):
        energies_kwh = sum(each.flexible_kwh for each in group), sum(each.missed_kwh for each in group)
        peaks_kw = (peaks.without_kw, peaks.with_kw) if (peaks := pooled_peaks(group)) else (None, None)
        table.add_row(name, *(f"{kwh:z,.1f}" for kwh in energies_kwh), *map(figure, peaks_kw))
    return table


def _forecast_table(summaries: _Group) -> Table:
    caption = (
        "Daily means; errors are in kW. The adjusted error forgives small shifts in time, and the biased one "
        f"penalises them. {ERROR_WORDS} MARPE: the mean miss in percent of the load. In band: slots "
        "between the 5% and 95% quantiles. Skill: the biased error saved over repeating last week."
    )
    figures = [
        "Days",
        "Adjusted\nerror",
        "Biased\nerror",
        "MAE",
        "RMSE",
        "CRPS",
        "MARPE",
        "In\nband",
        "Skill",
    ]
    table = blank_table("Forecasts", caption, "Meter, method", figures)
    for name, group in _groups(summaries):
        errors = (figure(pooled_average(group, field)) for field in _ERRORS)
        shares = (_percent(pooled_average(group, field)) for field in ("coverage", "skill"))
        table.add_row(name, str(sum(each.days for each in group)), *errors, *shares)
    return table


def _size(summary: Summary) -> tuple[float, float]:
    return (summary.battery.capacity_kwh, summary.battery.power_kw) if summary.battery else (0.0, 0.0)


def _by_size(summaries: _Group) -> Iterator[tuple[Text, list[Summary]]]:
    for size in sorted(set(map(_size, summaries))):
        yield from _groups([each for each in summaries if _size(each) == size])


def _groups(summaries: _Group) -> list[tuple[Text, list[Summary]]]:
    """Each by itself, then each method over all the meters."""
    groups = [(label(f"{summary.name} {summary.method}"), [summary]) for summary in summaries]
    for method in dict.fromkeys(summary.method for summary in summaries):
        if len(group := [summary for summary in summaries if summary.method == method]) > 1:
            groups.append((label(f"all {method}", style="bold"), group))
    return groups


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"
