"""The flags that settle what a meter file leaves open."""

import functools
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any
from zoneinfo import ZoneInfo

import click

_UNITS = ("Wh", "W", "kWh", "kW", "MWh", "MW")


def read_zone(_context: click.Context, _parameter: click.Parameter, name: str | None) -> ZoneInfo | None:
    from forepeak.files.text.zones import zone_named

    if name is None:
        return None
    offset = re.fullmatch(r"(?:UTC|GMT)?([-+]\d\d?)(?::?00)?", name)
    # The Etc zones count their hours westwards.
    if zone := zone_named(f"Etc/GMT{-int(offset[1]):+}" if offset else name):
        return zone
    raise click.BadParameter(
        f"{name!r} is not a time zone. Write Europe/London, UTC or whole hours, as in +01:00."
    )


def choice_option(flag: str, choices: tuple[str, ...], text: str) -> Callable[..., Any]:
    return click.option(
        flag, type=click.Choice(choices, case_sensitive=False), metavar="|".join(choices), help=text
    )


def _names(flag: str, text: str) -> Callable[..., Any]:
    return click.option(flag, metavar="NAME", multiple=True, help=text)


_OPTIONS = (
    click.option(
        "--timezone",
        metavar="ZONE",
        callback=read_zone,
        help="The zone of the file's times, where it gives none; with no settings, also the site's zone.",
    ),
    choice_option("--date-order", ("dmy", "mdy", "ymd"), "How to read a date such as 01/02/2026."),
    choice_option("--decimal", ("point", "comma"), "The decimal mark."),
    choice_option("--unit", _UNITS, "The unit of the file's numbers."),
    choice_option(
        "--values", ("interval", "counter"), "Whether the numbers are per interval or a running total."
    ),
    choice_option("--stamp", ("start", "end"), "Which end of its interval a row's time marks."),
    click.option("--interval", type=click.IntRange(1, 60), metavar="MINUTES", help="How long each row is."),
    click.option("--time-column", metavar="NAME", help="The column of dates to use."),
    _names("--import-column", "A column or register of consumption. Repeat it to add several."),
    _names("--export-column", "A column or register of export, or none."),
    _names("--solar-column", "A column or register of solar output."),
    _names("--select", "Read only the meter, sheet or block with this name."),
    choice_option(
        "--duplicates", ("first", "last", "sum"), "What to keep when one time has different values."
    ),
    click.option("--encoding", metavar="NAME", help="The file's code page, such as cp1250."),
)


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags, and pass them to the command as one `hints` argument."""

    @functools.wraps(command)
    def with_hints(*args: Any, **kwargs: Any) -> None:
        from forepeak.files.hints import Hints

        hints = Hints(**{field.name: kwargs.pop(field.name) for field in fields(Hints)})
        command(*args, hints=hints, **kwargs)

    for option in reversed(_OPTIONS):
        with_hints = option(with_hints)
    return with_hints
