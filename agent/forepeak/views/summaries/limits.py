"""What a backtest prints about the limits: who passes them, and how well that is foreseen."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from forepeak.studies.overloads import LimitFigures
from forepeak.views.limits import LEAST_NOTE, SIZES_NOTE, chance_rows, overload_cells, size_rows, size_words
from forepeak.views.report.summary import Summary
from forepeak.views.table import blank_table, label
from forepeak.views.wording import amount, printable

_MOST_SIZED = 3
"""With more meters over their limits, only the report has each one's sizes."""

_Played = list[tuple[Summary, LimitFigures]]


def limit_tables(own: Sequence[Summary], resized: Sequence[Summary]) -> Iterator[RenderableType]:
    """Nothing, unless a limit is set."""
    meters: dict[str, _Played] = {}
    methods: dict[str, list[LimitFigures]] = {}
    for summary in (*own, *resized):
        if summary.limits is not None:
            meters.setdefault(summary.name, []).append((summary, summary.limits))
    for summary in own:
        if summary.limits is not None:
            methods.setdefault(summary.method, []).append(summary.limits)
    over = [group for group in meters.values() if any(_is_over(found) for _, found in group)]
    if over:
        yield _overload_table(sorted(over, key=lambda group: -group[0][1].before.hours))
    for first, found in (group[0] for group in over if len(over) <= _MOST_SIZED):
        if found.sizes:
            yield _size_table(first.name, found)
    if over and resized:
        yield Text("\n".join(printable(_verdict(group)) for group in over))
    for method, group in methods.items():
        headings, rows = chance_rows(group)
        if rows:
            yield _chance_table(method, headings, rows)


def _is_over(found: LimitFigures) -> bool:
    return bool(found.before.hours or (found.after and found.after.hours))


def _overload_table(meters: Sequence[_Played]) -> Table:
    figures = [
        "Battery\nkWh",
        "Days\nover",
        "Hours\nover",
        "kWh\nover",
        "Worst\nkW over",
        "Least\nkWh",
        "Needed\nkWh",
    ]
    table = blank_table("Over the limit", LEAST_NOTE, "Meter, method", figures)
    for group in meters:
        first, found = group[0]
        least = [amount(size.capacity_kwh) if size else "-" for size in (found.least, found.proven)]
        table.add_row(label(first.name), "none", *overload_cells(found.before), *least)
        trials = {
            (each.battery.capacity_kwh, each.method): figures.after
            for each, figures in group
            if each.battery and figures.after
        }
        for (size_kwh, method), after in sorted(trials.items()):
            table.add_row(label(f"{first.name} {method}"), f"{size_kwh:,g}", *overload_cells(after))
    return table


def _size_table(name: str, found: LimitFigures) -> Table:
    (subject, *headings), rows = size_rows(found.sizes)
    figures = [heading.replace(" over", "\nover") for heading in headings]
    table = blank_table(f"Smaller batteries, {printable(name)}", SIZES_NOTE, subject, figures)
    for size, cells in rows:
        table.add_row(size, *cells)
    return table


def _verdict(group: _Played) -> str:
    first = group[0][0]
    holding = [
        each.battery
        for each, found in group
        if each.battery and each.method == first.method and found.after and not found.after.hours
    ]
    if not holding:
        return f"{first.name}: none of these sizes held the limit."
    least = min(holding, key=lambda battery: battery.capacity_kwh)
    return f"{first.name}: the least of these sizes that held the limit has {size_words(least)}."


def _chance_table(method: str, headings: list[str], rows: list[tuple[str, list[str]]]) -> Table:
    caption = "Days by the chance that they were given the day before. Passed should be near the mean chance."
    figures = [heading.replace(" ", "\n") for heading in headings[1:]]
    table = blank_table(f"Chance of passing a limit, {method}", caption, headings[0], figures)
    for band, cells in rows:
        table.add_row(band, *cells)
    return table
