"""forepeak tariffs"""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from forepeak.cli.battery_options import battery_price_option, sizes_option
from forepeak.cli.file_options import file_options
from forepeak.cli.options import (
    FILE,
    first_day_option,
    jobs_option,
    optional_config_option,
    out_option,
    site_option,
)
from forepeak.cli.signal_options import price_options

if TYPE_CHECKING:
    from forepeak.files.hints import Hints, PriceFile

_ANSWERS = (
    ("--import-price", "PRICE", "A flat tariff's price per kWh, with all fees and tax."),
    ("--night-price", "PRICE", "A night tariff's price per kWh at night."),
    ("--night-hours", "FROM-TO", "Its hours. Default: 23:00-07:00."),
    ("--day-price", "PRICE", "Its price by day. Default: --import-price."),
    ("--area", "AREA", "For a dynamic tariff: fetch this bidding zone's prices from Energy-Charts."),
    ("--fee", "PRICE", "Added to the market's price per kWh, before VAT."),
    ("--tax-percent", "N", "VAT on both."),
    ("--factor", "N", "On the market's price; also an exchange rate."),
    ("--export-fee", "PRICE", "On the dynamic tariff, export earns the market's price less this."),
    ("--export-price", "PRICE", "What export earns otherwise, per kWh. Default: 0."),
    ("--standing-charge", "PRICE", "For a day, on each of these tariffs. Default: 0."),
    ("--peak-price", "PRICE", "Per kW of each month's peak, on each of these tariffs."),
    ("--currency", "CODE", "Such as EUR."),
    (
        "--slot-minutes",
        "N",
        "With no settings: 15, 30 or 60, over which the peak is measured too. Default: 30.",
    ),
)


def _answer_flags(command: Callable[..., None]) -> Callable[..., None]:
    for flag, metavar, text in reversed(_ANSWERS):
        command = click.option(flag, metavar=metavar, help=text)(command)
    return command


@click.command("tariffs")
@click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE)
@optional_config_option
@site_option
@sizes_option
@battery_price_option
@click.option(
    "--battery-years",
    type=click.FloatRange(1, 50),
    default=12,
    show_default=True,
    metavar="N",
    help="A battery is recommended only if its price comes back within so many years.",
)
@click.option("--no-selling", is_flag=True, help="The battery delivers no more than the site uses.")
@out_option("choices.html and choices.csv")
@first_day_option
@_answer_flags
@price_options
@click.option("--examples", is_flag=True, help="Compare the Irish trial tariffs of 2010 instead.")
@click.option(
    "--weeks",
    type=click.IntRange(0, 520),
    metavar="N",
    help="Choose for next week too, and replay that on so many weeks. Default: 4 if no battery is tried.",
)
@click.option("--yes", "-y", is_flag=True, help="Ask nothing: take the flags.")
@jobs_option
@file_options
def command(
    files: tuple[Path, ...],
    config: Path | None,
    site: str | None,
    sizes: list[float],
    battery_price: tuple[float, float] | None,
    battery_years: float,
    no_selling: bool,
    out: Path | None,
    first_day: date | None,
    prices: "PriceFile | None",
    examples: bool,
    weeks: int | None,
    yes: bool,
    jobs: int | None,
    hints: "Hints",
    **given: Any,
) -> None:
    """Find the cheapest tariff for your readings, and whether a battery pays.

    It plays a meter FILE, such as your supplier's download, or else the site's
    stored history, under each tariff with each battery size. The tariffs are
    those of ./forepeak.toml or --config, and of the flags. With none, it asks.

    \b
    Examples:
      forepeak tariffs download.csv
      forepeak tariffs download.csv --import-price 0.28 --night-price 0.1 \\
          --day-price 0.32 --sizes 5,10 --battery-price 1500+300 --out advice
      forepeak tariffs --weeks 12
    """
    from forepeak.cli.advising import Wishes, advise
    from forepeak.cli.tariff_inputs import Sources, gather

    inputs = gather(Sources(files, config, site, prices, hints, examples), given, may_ask=not yes)
    advise(inputs, Wishes(sizes, battery_price, battery_years, not no_selling, first_day, weeks, out, jobs))
