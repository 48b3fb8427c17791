"""`forepeak tariffs`."""

from collections import Counter
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Column, Table

from forepeak.cli.costing import readable_inputs
from forepeak.cli.file_options import file_options
from forepeak.cli.options import FILE, optional_config_option, site_option, usual_config
from forepeak.errors import InputError
from forepeak.files import Hints, find_zone, read_meter_file
from forepeak.history.record import stored_series
from forepeak.history.series import Series
from forepeak.settings.loading import load_settings
from forepeak.settings.site import SiteSettings
from forepeak.signals import ANY_PRICE
from forepeak.studies.inputs import Inputs
from forepeak.studies.stored_inputs import stored_inputs
from forepeak.studies.tariff_choice import CRITERIA, EXAMPLE_TARIFFS, Comparison, Outlook, compare
from forepeak.timeline import ONE_DAY, Timeline
from forepeak.views.progress import progress_bar
from forepeak.views.wording import counted, long_date, money, percent, printable

_EXAMPLE_NOTE = (
    "No tariff is set, so these are examples: the Irish trial tariffs of 2010 from Arora & Taylor's Table 1, "
    "in euros. To compare your own, add [sites.NAME.tariff] and [sites.NAME.other_tariffs.OTHER] to the "
    "settings."
)


@click.command("tariffs")
@click.argument("file", type=FILE, required=False)
@optional_config_option
@site_option
@click.option(
    "--weeks",
    type=click.IntRange(0, 520),
    default=4,
    show_default=True,
    help="How many past weeks to replay the choice on.",
)
@file_options
def command(file: Path | None, config: Path | None, site: str | None, weeks: int, hints: Hints) -> None:
    """Compare what next week will cost on each of your tariffs.

    It uses the site's stored history, or else the meter FILE. The settings are those of ./forepeak.toml,
    unless --config is given. With no tariff in them, or no settings, it compares a set of examples.

    \b
    Examples:
      forepeak tariffs
      forepeak tariffs meter.csv --weeks 12
    """
    console = Console(markup=False, highlight=False, emoji=False)
    series, settings, inputs, currency = _read(console, file, config or usual_config(), site, hints)
    own = [*([("current", settings.tariff)] if settings.tariff else []), *settings.other_tariffs.items()]
    tariffs = own or list(EXAMPLE_TARIFFS.items())
    names = [printable(name) for name, _ in tariffs]
    with progress_bar("Comparing", None):
        comparison = compare(series, settings, [tariff for _, tariff in tariffs], weeks, inputs)
    if not own:
        console.print(_EXAMPLE_NOTE, end="\n\n")
    _print_next_week(console, names, comparison.next_week, currency if own else None)
    if len(tariffs) == 1:
        console.print("\nTo compare it with another, add [sites.NAME.other_tariffs.OTHER] to the settings.")
    elif comparison.past_weeks:
        _print_past_weeks(console, names, comparison)
    elif weeks:
        console.print("\nNo past week has readings enough, in it and before it, to replay the choice on.")
    if settings.tariff and ("prices" in settings.feeds or inputs.signals.keys() & set(ANY_PRICE)):
        _print_price_sources(console, comparison)
    if settings.battery:
        console.print("\nThe battery is left out. `forepeak backtest` shows what it saves on a tariff.")


def _read(
    console: Console, file: Path | None, config: Path | None, site: str | None, hints: Hints
) -> tuple[Series, SiteSettings, Inputs, str | None]:
    """The load, the site, its stored prices and their currency."""
    site_settings, inputs, currency = SiteSettings(), Inputs(), None
    if config is None:
        if file is None or site is not None:
            raise InputError("There is no forepeak.toml here. Give --config, or a meter FILE on its own.")
        timeline = Timeline(find_zone(file, hints), 30)
    else:
        settings = load_settings(config)
        timeline, currency = settings.timeline, settings.currency
        if file is None:
            name = settings.pick_site(site)
            return (
                stored_series(settings, name),
                settings.sites[name],
                stored_inputs(settings, name),
                currency,
            )
        if settings.sites or site:
            site_settings = settings.sites[name := settings.pick_site(site)]
            inputs = readable_inputs(settings, name)
    meter_file = read_meter_file(file, timeline, hints)
    console.print(*map(printable, meter_file.describe()), sep="\n", end="\n\n")
    return meter_file.series, site_settings, inputs, currency


def _table(label: str, *figures: str) -> Table:
    columns = (Column(heading, justify="right", no_wrap=True) for heading in figures)
    return Table(Column(label, overflow="fold"), *columns, box=None, pad_edge=False)


def _print_next_week(console: Console, names: list[str], outlook: Outlook, currency: str | None) -> None:
    unit = f", in {printable(currency)}" if currency else ""
    console.print(f"Cost of the week from {long_date(outlook.first_day)}{unit}", style="bold")
    table = _table("Tariff", "5%", "Mean", "75%", "95%")
    for name, costs, figures in zip(names, outlook.costs, outlook.by_criterion.T, strict=True):
        table.add_row(name, money(np.quantile(costs, 0.05)), *map(money, figures))
    console.print(table)
    if len(names) > 1:
        console.print()
        attitudes = ("risk neutral", "risk averse", "very risk averse")
        for criterion, attitude, choice in zip(CRITERIA, attitudes, outlook.choices, strict=True):
            console.print(f"Cheapest by {criterion} ({attitude}): {names[choice]}")


def _print_past_weeks(console: Console, names: list[str], comparison: Comparison) -> None:
    weeks = comparison.past_weeks
    first_day, last_day = weeks[0].outlook.first_day, weeks[-1].outlook.first_day + 6 * ONE_DAY
    period = f"{long_date(first_day)} to {long_date(last_day)}"
    console.print(f"\nWhat {counted(len(weeks), 'week')} would have cost, {period}", style="bold")
    staying, switching = comparison.paid_by_staying, comparison.paid_by_switching
    table = _table("Strategy", "Cost", "Saved")
    for name, paid in zip(names, staying, strict=True):
        table.add_row(f"Stay on {name}", money(paid), money(staying[0] - paid))
    for criterion, paid in zip(CRITERIA, switching, strict=True):
        table.add_row(f"Choose each Monday by {criterion}", money(paid), money(staying[0] - paid))
    console.print(table)
    console.print(f"Saved is against staying on {names[0]}.")


def _print_price_sources(console: Console, comparison: Comparison) -> None:
    words = {
        "published": "as published",
        "estimated": "estimated from recent days",
        "fixed": "fixed, as none were stored",
    }
    past = [source for week in comparison.past_weeks for source in week.sources]
    console.print("\nPrices for the current tariff")
    for when, sources in (("next week", comparison.next_week.sources), ("past weeks", past)):
        if shares := [
            f"{percent(n / len(sources))} {words[each]}" for each, n in Counter(sources).most_common()
        ]:
            console.print(f"  {when}: {'; '.join(shares)}")
