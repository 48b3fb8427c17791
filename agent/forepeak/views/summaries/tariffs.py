"""What `forepeak tariffs` prints: the choices for a year, and the choice for next week."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from forepeak.studies.offers import Offer
from forepeak.studies.tariff_choice import CRITERIA, Comparison
from forepeak.timeline import ONE_DAY
from forepeak.views.choices import Advice
from forepeak.views.table import blank_table, label
from forepeak.views.wording import counted, long_date, money, percent, printable

_ATTITUDES = ("risk neutral", "risk averse", "very risk averse")
_SOURCES = {"published": "as published", "estimated": "estimated from recent days", "fixed": "fixed"}


def advice_parts(advice: Advice, span: str) -> Iterator[RenderableType]:
    headline, *rest = map(printable, advice.sentences())
    yield Text.assemble((headline, "bold"), *(f"\n{sentence}" for sentence in rest))
    if advice.rows:
        (subject, *headings), rows = advice.table()
        table = blank_table(
            f"From {span}{_unit(advice.currency)}", printable(advice.legend()), subject, headings
        )
        for row, (name, figures) in zip(advice.rows, rows, strict=True):
            table.add_row(label(name), *figures, style="bold" if row is advice.best else None)
        yield table
    if notes := advice.notes():
        yield Text("\n".join(map(printable, notes)))


def week_parts(
    comparison: Comparison, offers: Sequence[Offer], currency: str | None, *, has_replay: bool
) -> Iterator[RenderableType]:
    names, outlook = [printable(offer.name) for offer in offers], comparison.next_week
    title = f"Cost of the week from {long_date(outlook.first_day)}{_unit(currency)}, with no battery"
    caption = [
        "5%, 75% and 95%: the cost stays under each with that chance.",
        *_price_sources(names, comparison),
    ]
    table = blank_table(title, " ".join(caption), "Tariff", ["5%", *map(str.capitalize, CRITERIA)])
    for name, costs, figures in zip(names, outlook.costs, outlook.by_criterion.T, strict=True):
        table.add_row(label(name), money(np.quantile(costs, 0.05)), *map(money, figures))
    yield table
    if len(names) == 1:
        yield Text(
            "To compare it with another, give its prices as flags, or add [sites.NAME.other_tariffs.OTHER]."
        )
        return
    picks = zip(CRITERIA, _ATTITUDES, outlook.choices, strict=True)
    yield Text("\n".join(f"Cheapest by {by} ({attitude}): {names[choice]}" for by, attitude, choice in picks))
    if comparison.past_weeks:
        yield _past_weeks(names, comparison)
    elif has_replay:
        yield Text("No past week has readings enough, in it and before it, to replay the choice on.")


def _unit(currency: str | None) -> str:
    return f", in {printable(currency)}" if currency else ""


def _past_weeks(names: list[str], comparison: Comparison) -> RenderableType:
    weeks = comparison.past_weeks
    first_day, last_day = weeks[0].outlook.first_day, weeks[-1].outlook.first_day + 6 * ONE_DAY
    title = (
        f"What {counted(len(weeks), 'week')} would have cost, {long_date(first_day)} to {long_date(last_day)}"
    )
    table = blank_table(title, f"Saved is against staying on {names[0]}.", "Strategy", ["Cost", "Saved"])
    strategies = [*(f"Stay on {name}" for name in names), *(f"Choose each Monday by {by}" for by in CRITERIA)]
    costs = [*comparison.paid_by_staying, *comparison.paid_by_switching]
    for strategy, paid in zip(strategies, costs, strict=True):
        table.add_row(label(strategy), money(paid), money(costs[0] - paid))
    return table


def _price_sources(names: list[str], comparison: Comparison) -> Iterator[str]:
    """For each dynamic tariff."""
    for place, name in enumerate(names):
        past = [source for week in comparison.past_weeks for source in week.sources[place]]
        both = {"next week": comparison.next_week.sources[place], "past weeks": past}
        if any(source != "fixed" for sources in both.values() for source in sources):
            for when, sources in both.items():
                shares = (
                    f"{percent(n / len(sources))} {_SOURCES[each]}"
                    for each, n in Counter(sources).most_common()
                )
                yield from [f"Prices of {name}, {when}: {'; '.join(shares)}."] * bool(sources)
