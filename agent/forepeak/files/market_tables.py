"""A market's or a supplier's own table of prices: which column, in what unit and currency, on which clock."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import NoProfileError, PriceHints
from forepeak.files.tables.finding import Table
from forepeak.files.text.cells import Column, narrowed
from forepeak.files.text.numbers import PRICE_UNIT, holds_numbers
from forepeak.files.text.spellings import has_clock
from forepeak.files.text.vocabulary import TIME, Role, Words, fold, role_of, units_in
from forepeak.settings.currencies import currency_in

SCALES = {"kwh": 1.0, "cents": 0.01, "mwh": 0.001}
"""To a price per kWh, by the values of --price-unit."""

_PRICE = Words(
    """price preis prijs _prix prezzo precio _preco _pris pris_ _cena _ceny hinta _hind kaina _ar_ _rate_
    tarif _spot _rrp_ _lb?mp_ _pun_ _vat_ 価格 プライス"""
)
_DAY_AHEAD = Words("day_?ahead _spot _rrp_")
_WITH_TAX = Words("_inc(l|luding)?_(vat|btw|tax) _inkl_ _ttc_ brutto _gross_ _total_ all_in")
AS_PAID = Words("_value_inc_vat_ all_in")
_CENTS = Words("_(c|ct|cts|cents?|centimes|p|pence|ore|oere|snt|senti|rp|rappen|gr|eurocents?)_")
_PER_MWH = Words("_rrp_ _lb?mp_")
"""Australia's and America's markets leave the unit unsaid."""
_AUSTRALIAN_MARKET = Words("_rrp_")
"""It keeps +10:00 all year, and stamps each interval at its end."""
# Markets write CET for the clock of Central Europe, with its summer time.
_CLOCKS = (
    (Words("_ces?t_ _mes?z_"), "Europe/Brussels"),
    (Words("_ees?t_"), "Europe/Helsinki"),
    (Words("_wet_"), "Europe/Lisbon"),
    (Words("_aedt_"), "Australia/Sydney"),
    (Words("_aest_ _nem_"), "Australia/Brisbane"),
)
_MOST_LISTED = 30


def selected_rows(table: Table, hints: PriceHints) -> Table:
    """Where a table has rows for several zones or auctions."""
    for text in hints.select:
        wanted = fold(text)
        matches = [column.distinct.where(lambda cell: wanted in fold(cell)) for column in table.columns]  # noqa: B023
        if not len(rows := np.flatnonzero(np.any(matches, axis=0))):
            raise InputError(f'--price-select "{text}" is in none of its rows.')
        columns = [column.take(rows) for column in table.columns]
        table = replace(table, columns=columns, lines=table.lines[rows], blocks=table.blocks[rows])
    return table


def price_columns(columns: list[Column], hints: PriceHints) -> list[Column]:
    """Of the columns that do not tell the time: that of the price, and then any of a price for export."""
    numeric = [column for column in columns if holds_numbers(column) or _has_money(column)]
    if not numeric:
        raise NoProfileError("it has times, but no column of numbers beside them.")
    priced = narrowed(numeric, _is_price)
    sold = [column for column in priced if role_of(column.heading) is Role.EXPORT]
    if hints.column:
        bought = _named(numeric, hints.column)
    else:
        bought = narrowed([c for c in priced if c not in sold], lambda c: AS_PAID(c.heading))
        # Beside a total, the market's price is a choice that the owner has to make.
        if not any(_WITH_TAX(column.heading) for column in bought):
            bought = narrowed(bought, lambda c: _DAY_AHEAD(c.heading))
    if len(bought) != 1:
        listed = (f'  {n} "{c.heading}": {c.cells[c.filled.argmax()]}, ...' for n, c in enumerate(numeric, 1))
        raise InputError(
            "it is not clear which column holds your price. Give its name or number with --price-column:\n"
            + "\n".join(list(listed)[:_MOST_LISTED])
        )
    return bought + (sold if len(sold) == 1 and sold != bought else [])


def price_scale(column: Column, table: Table) -> float | None:
    """To a price per kWh, if the heading says; or else a column of units, or the lines above."""
    for text in _statements(column, table):
        units = {unit.name for unit in units_in(text)}
        is_in_cents = _CENTS(text) and ("kWh" in units or text is column.heading)
        if is_in_cents or (units & {"kWh", "MWh"} and ("/" in text or _PRICE(text) or " per " in fold(text))):
            return (0.01 if is_in_cents else 1) * (0.001 if "MWh" in units else 1)
        if text is column.heading and "MWh" in units:
            return SCALES["mwh"]
    return SCALES["mwh"] if _PER_MWH(column.heading) else None


def price_currency(column: Column, table: Table) -> str | None:
    return next(filter(None, map(currency_in, _statements(column, table))), None)


def stated_clock(table: Table) -> ZoneInfo | None:
    """The zone that a heading names, or that the market is known to keep."""
    headings = (
        column.heading for column in table.columns if column.mostly(has_clock) or TIME(column.heading)
    )
    for text in (*headings, *map(" ".join, table.preamble)):
        if name := next((name for words, name in _CLOCKS if words(text)), None):
            return ZoneInfo(name)
    return ZoneInfo("Australia/Brisbane") if stamps_ends(table) else None


def stamps_ends(table: Table) -> bool:
    return any(_AUSTRALIAN_MARKET(column.heading) for column in table.columns)


def _statements(column: Column, table: Table) -> list[str]:
    """What may say something of a column, the nearest first."""
    constant = [other.distinct.texts for other in table.columns if len(other.distinct.texts) <= 2]
    cells = [text for texts in constant for text in texts if not re.search(r"\d", text)]
    return [column.heading, column.cells[column.filled.argmax()], *cells, *map(" ".join, table.preamble)]


def _is_price(column: Column) -> bool:
    heading = column.heading
    return bool(_PRICE(heading) or currency_in(heading) or re.search(r"(?i)\$|/ ?[km]wh", heading))


def _has_money(column: Column) -> bool:
    return column.mostly(lambda shape: "9" in shape and PRICE_UNIT.search(shape))


def _named(columns: list[Column], text: str) -> list[Column]:
    if text.isdecimal():
        return columns[int(text) - 1 : int(text)]
    matches = [column for column in columns if fold(text) in fold(column.heading)]
    # "DE/LU" may also be part of another heading, such as that of its neighbours' mean.
    matches = narrowed(matches, lambda column: fold(column.heading).startswith(fold(text)))
    return narrowed(matches, lambda column: fold(column.heading) == fold(text))
