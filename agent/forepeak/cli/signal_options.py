"""The flags by which commands take files of prices and weather."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from forepeak.cli.file_options import choice_option, read_zone
from forepeak.cli.options import FILE
from forepeak.signals import WEATHER

refetch_option = click.option(
    "--refetch-from",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DAY",
    help="Fetch prices and weather from this day on again, as after correcting the formula or the place.",
)
weather_option = click.option(
    "--weather", type=FILE, help=f"A CSV file of timestamp and any of {', '.join(WEATHER)}."
)

_PRICE_OPTIONS = (
    click.option(
        "--prices",
        type=FILE,
        help="A market's download of prices, or a CSV file of timestamp, import_price and export_price.",
    ),
    click.option("--price-column", metavar="NAME", help="The column of --prices to use, by name or number."),
    click.option(
        "--price-select", metavar="TEXT", multiple=True, help="Use only its rows that have this text."
    ),
    choice_option(
        "--price-unit", ("kwh", "cents", "mwh"), "Its prices are per kWh, cents per kWh, or per MWh."
    ),
    choice_option("--price-kind", ("market", "paid"), "They lack your fees and tax, or are what you pay."),
    click.option("--price-timezone", metavar="ZONE", callback=read_zone, help="The zone of its times."),
    choice_option("--price-stamp", ("start", "end"), "Which end of its interval a row's time marks."),
    choice_option("--price-date-order", ("dmy", "mdy", "ymd"), "How to read its dates."),
    choice_option("--price-decimal", ("point", "comma"), "Its decimal mark."),
    choice_option("--price-duplicates", ("first", "last"), "What to keep when one time has two prices."),
)


def price_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--prices` and the flags that describe it, and pass them on as one `prices` argument."""

    @functools.wraps(command)
    def with_price_file(*args: Any, **kwargs: Any) -> None:
        from forepeak.files.hints import PriceFile, PriceHints

        hints = PriceHints(**{field.name: kwargs.pop(f"price_{field.name}") for field in fields(PriceHints)})
        if (path := kwargs.pop("prices")) is None and hints != PriceHints():
            raise click.UsageError(
                "The flags that begin --price- describe the file of --prices. Give that too."
            )
        command(*args, prices=path and PriceFile(path, hints), **kwargs)

    for option in reversed(_PRICE_OPTIONS):
        with_price_file = option(with_price_file)
    return with_price_file
