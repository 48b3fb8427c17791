"""The page of `forepeak tariffs`, and the report's section on other battery sizes. Both draw bars."""

from collections.abc import Sequence
from typing import NamedTuple

from forepeak.studies.worth import BatteryPrice, Yearly
from forepeak.views.choices import Advice
from forepeak.views.money import PAYBACK_NOTE, scaling_note, whole_money
from forepeak.views.report.answer import Answer
from forepeak.views.report.sizes import by_size, payback_of, selling_notes, yearly_saved
from forepeak.views.report.summary import Summary, pooled_peaks
from forepeak.views.report.tables import BLANK, Table
from forepeak.views.wording import amount


class Bar(NamedTuple):
    label: str
    figure: str
    style: str
    edges: tuple[float, float]
    """Of the bar, and then of its range, as shares of the width."""
    range_edges: tuple[float, float]


class Bars(NamedTuple):
    title: str
    groups: dict[str, list[Bar]]
    has_ranges: bool


class Sizes(NamedTuple):
    table: Table
    bars: Bars | None
    notes: list[str]


def advice_parts(advice: Advice) -> dict[str, object]:
    """For choices.html."""
    amounts: dict[str, list[tuple[str, str, Yearly]]] = {}
    for row in advice.rows:
        label = f"{row.battery_kwh:g} kWh" if row.battery_kwh else "No battery"
        style = "battery" if row is advice.best else "load" if row.battery_kwh else "rule"
        amounts.setdefault(row.tariff, []).append((label, style, row.worth.yearly_bill))
    return {
        "answer": Answer(advice.sentences(), [], advice.notes()),
        "bars": _bars("The bill in a year", amounts, advice.currency) if amounts else None,
        "table": Table(*advice.table()),
        "legend": advice.legend(),
    }


def sizes_section(resized: Sequence[Summary], price: BatteryPrice | None, currency: str | None) -> Sizes:
    groups = by_size(resized)
    paying = {kwh: group for kwh, group in groups.items() if all(each.worth for each in group)}
    headings = [
        "Battery",
        *["Saves a year"] * bool(paying),
        *["Payback, years"] * bool(paying and price),
        "Peak, kW",
    ]
    rows = []
    for size_kwh, group in groups.items():
        figures = [whole_money(yearly_saved(group).likely)] * bool(paying)
        figures += [payback_of(group, price)] if paying and price else []
        peaks = pooled_peaks(group)
        figures.append(f"{amount(peaks.without_kw)} → {amount(peaks.with_kw)}" if peaks else BLANK)
        rows.append((f"{size_kwh:g} kWh", figures))
    if not paying:
        has_tariff = any(each.has_tariff for each in resized)
        why = (
            "The prices of these days are missing."
            if has_tariff
            else "Add a tariff to see what each would save."
        )
        return Sizes(Table(headings, rows), None, [why])
    amounts = [(f"{size_kwh:g} kWh", "battery", yearly_saved(group)) for size_kwh, group in paying.items()]
    notes = [
        scaling_note([each.worth for each in resized if each.worth]),
        *selling_notes(resized, price, currency),
    ]
    notes.append(PAYBACK_NOTE if price else "Give --battery-price for the payback.")
    return Sizes(
        Table(headings, rows), _bars("Saved in a year", {"": amounts}, currency), list(filter(None, notes))
    )


def _bars(title: str, amounts: dict[str, list[tuple[str, str, Yearly]]], currency: str | None) -> Bars:
    every = [yearly for group in amounts.values() for *_, yearly in group]
    low, high = min(0, *(each.low for each in every)), max(0, *(each.high for each in every))

    def edges(one: float, other: float) -> tuple[float, float]:
        first, last = ((value - low) / (high - low or 1) for value in sorted((one, other)))
        return first, last

    groups = {
        name: [
            Bar(
                label,
                whole_money(yearly.likely),
                style,
                edges(0, yearly.likely),
                edges(yearly.low, yearly.high),
            )
            for label, style, yearly in group
        ]
        for name, group in amounts.items()
    }
    return Bars(
        f"{title}, in {currency}" if currency else title, groups, any(each.low < each.high for each in every)
    )
