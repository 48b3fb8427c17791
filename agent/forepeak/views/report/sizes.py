"""What batteries of each size would be worth, summed over the meters, for a backtest's output."""

from collections.abc import Sequence

from forepeak.studies.worth import BatteryPrice, Worth, Yearly, payback_years
from forepeak.views.money import selling_sentence, years
from forepeak.views.report.summary import Summary

_Group = Sequence[Summary]


def by_size(summaries: _Group) -> dict[float, list[Summary]]:
    """By capacity, the smallest first."""
    sizes_kwh = sorted({_size_kwh(each) for each in summaries})
    return {kwh: [each for each in summaries if _size_kwh(each) == kwh] for kwh in sizes_kwh}


def yearly_saved(group: _Group) -> Yearly:
    return Yearly(*map(sum, zip(*(worth.yearly_saved for worth in _worths(group)), strict=True)))


def payback_of(group: _Group, price: BatteryPrice) -> str:
    return years(
        payback_years(_cost(group, price), sum(worth.yearly_before_wear for worth in _worths(group)))
    )


def selling_notes(summaries: _Group, price: BatteryPrice | None, currency: str | None) -> list[str]:
    """For each size that sells, with the first method."""
    groups = by_size([each for each in summaries if each.method == summaries[0].method])
    return [
        selling_sentence(f"The {kwh:g} kWh battery", _worths(group), price and _cost(group, price), currency)
        for kwh, group in groups.items()
        if any(worth.selling_kw for worth in _worths(group))
    ]


def _size_kwh(summary: Summary) -> float:
    return summary.battery.capacity_kwh if summary.battery else 0.0


def _worths(group: _Group) -> list[Worth]:
    return [each.worth for each in group if each.worth]


def _cost(group: _Group, price: BatteryPrice) -> float:
    return sum(price.of(_size_kwh(each)) for each in group if each.worth)
