"""Files of prices or weather, in which a row holds from its time until the next row's."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import PRICE_FLAGS, WEATHER_FLAGS, Context, Hints, NoProfileError, PriceHints, about
from forepeak.files.market_tables import (
    AS_PAID,
    SCALES,
    price_columns,
    price_currency,
    price_scale,
    selected_rows,
    stamps_ends,
    stated_clock,
)
from forepeak.files.meaning.clock_changes import instants
from forepeak.files.meaning.readings import Readings, without_repeats
from forepeak.files.meaning.spans import stated_lengths
from forepeak.files.sheets.opening import decode, load
from forepeak.files.tables.channels import Times
from forepeak.files.tables.documents import tables_in
from forepeak.files.tables.finding import Table, check_width
from forepeak.files.tables.timing import read_times
from forepeak.files.tables.wide import lengthen
from forepeak.files.text.cells import Column, Floats, Rows
from forepeak.files.text.numbers import PRICE_UNIT, decimal_mark, read_numbers
from forepeak.files.text.stamps import HOUR_S
from forepeak.files.text.vocabulary import TIME, units_in
from forepeak.quality.signals import is_possible, weather_doubt
from forepeak.signals import MARKET, PRICES, WEATHER, Period, Signals
from forepeak.timeline import DAY_S

_LONGEST_WEATHER_S = 6 * 3600
"""Weather does not stand still for longer, so rows that are further apart have a gap between them."""
_LARGEST_PRICE = 1e9
_HEAD_BYTES = 4096
_SYMBOLS = re.compile(f"{PRICE_UNIT.pattern}| ?(?:%|°C) ?", re.IGNORECASE)
"""What a spreadsheet adds to the cells of a formatted column."""
_NO_PRICE_HINTS = PriceHints()


@dataclass(frozen=True)
class SignalFile:
    signals: Signals
    """Each in time order, with no overlap."""
    summary: tuple[str, ...]
    """What was understood, as lines of plain text."""
    currency: str | None = None
    """That of its prices, if it says."""


class _Part(NamedTuple):
    """What one table says."""

    readings: dict[str, Readings]
    marks_ends: bool
    currency: str | None


def signals_named_in(path: Path) -> list[str]:
    """For a text file that holds prices or weather and no meter's readings: their names."""
    with suppress(InputError):
        head = decode(load(path).get("", b"")[:_HEAD_BYTES], Context(Hints(), ZoneInfo("UTC")))
        for line in head.decode(errors="replace").split("\n"):
            headings = re.split("[,;\t|]", line)
            named = {heading: _name_of(heading, (*PRICES, *WEATHER)) for heading in headings}
            others = [text for text, name in named.items() if not name and _words(text)]
            if (
                len(headings) > 1
                and any(named.values())
                and all(TIME(text) and not units_in(text) for text in others)
            ):
                return [name for name in named.values() if name]
    return []


def read_signal_file(
    path: Path, names: Sequence[str], zone: ZoneInfo, hints: Hints, own: PriceHints = _NO_PRICE_HINTS
) -> SignalFile:
    """The columns that have one of these names; or, for prices, whichever column a market gives them in.

    Times with no offset are in `hints.timezone`, or else in `zone`. The other hints may be meant for a meter
    file, so they count only where this one cannot be read without them.
    """
    spelling = Hints(date_order=own.date_order, decimal=own.decimal, duplicates=own.duplicates)
    lent = Hints(
        encoding=hints.encoding,
        date_order=own.date_order or hints.date_order,
        decimal=own.decimal or hints.decimal,
        duplicates=own.duplicates or (None if hints.duplicates == "sum" else hints.duplicates),
    )
    zone = own.timezone or hints.timezone or zone
    flags = PRICE_FLAGS if PRICES[0] in names else WEATHER_FLAGS
    with about(path.name):
        if lent != spelling:
            with suppress(InputError):
                return _read(path, names, Context(spelling, zone, flags), own)
        return _read(path, names, Context(lent, zone, flags), own)


def _read(path: Path, names: Sequence[str], context: Context, own: PriceHints) -> SignalFile:
    tables = [(selected_rows(table, own), separator) for table, separator in tables_in(path, context)]
    named = [each for each in tables if any(_name_of(column.heading, names) for column in each[0].columns)]
    is_ours = bool(named) and not own.column
    parts = []
    for table, separator in named if is_ours else tables if PRICES[0] in names else []:
        with suppress(*[] if len(tables) == 1 else [NoProfileError]):
            parts.append(_part(table, separator, names if is_ours else None, context, own))
    if not parts:
        raise InputError(
            f"it needs rows of times, with a column headed {' or '.join(names)}. Write its first line as "
            f"timestamp,{','.join(names)}"
        )
    # An archive of a market's prices may hold a table for each month.
    kinds = {(*part[1:], *((n, r.lengths_s is None) for n, r in part.readings.items())) for part in parts}
    if len(named) > 1 or len(kinds) > 1:
        raise InputError("it holds several tables that would do. Save each as a file of its own.")
    signals = {}
    for name in parts[0].readings:
        rows = Readings.joined([part.readings[name] for part in parts])
        rows = without_repeats(rows, name, False, context)
        if periods := _periods(name, rows, parts[0].marks_ends, context, holds_on=is_ours):
            signals[name] = periods
    if not signals:
        raise InputError(f"it has no value for {' or '.join(parts[0].readings)}.")
    notes = (f"{topic}: {'; '.join(texts)}" for topic, texts in context.notes.items())
    summary = (*(_describe(*signal, context.zone) for signal in signals.items()), *notes)
    return SignalFile(signals, summary, parts[0].currency)


def _words(heading: str) -> list[str]:
    return re.findall("[a-z0-9]+", heading.lower())


def _name_of(heading: str, names: Sequence[str]) -> str | None:
    """A heading is a name, however it is spaced or capitalised. A price's may go on to give its unit."""
    for name in names:
        words = _words(re.split(r"[(\[]", heading)[0] if name in PRICES else heading)
        if "".join(words) == name.replace("_", ""):
            return name
    return None


def _part(
    table: Table, separator: str, names: Sequence[str] | None, context: Context, own: PriceHints
) -> _Part:
    """Without `names`, the table is a market's."""
    table = table if names else lengthen(table, context)
    columns = _named_columns(table, separator, names) if names else {}
    if own.timezone is None and not columns.keys() & set(WEATHER) and (stated := stated_clock(table)):
        context, source = replace(context, zone=stated), "by its headings"
    else:
        source = "as the file gives none"
    try:
        unnamed = [column for column in table.columns if column not in columns.values()]
        times, others = read_times(replace(table, columns=unnamed), context)
    except NoProfileError:
        raise NoProfileError(
            "its rows give no time of day. Write each as 2026-06-01T18:00:00+01:00"
        ) from None
    if not names:
        columns = dict(zip(PRICES, price_columns(others, own), strict=False))
        context.note(
            "Column", " and ".join(column.heading or "one with no heading" for column in columns.values())
        )
    at_s, skipped = instants(times, context, np.any([column.filled for column in columns.values()], axis=0))
    if np.isnan(times.offset_s).any():
        context.note("Zone", f"{context.zone.key}, {source} (see {context.flags.timezone})")
    values = {name: _numbers(column, table, separator, context) for name, column in columns.items()}
    for name, column in columns.items():
        if name in PRICES:
            scale = SCALES[own.unit] if own.unit else price_scale(column, table) or (1 if names else None)
            values[name] = _prices(values[name], scale, column, table.lines, context)
        else:
            values[name] = _weather(name, values[name], context)
    if (is_lost := skipped & ~np.isnan([*values.values()]).all(axis=0)).any():
        raise InputError(
            f"line {table.lines[np.argmax(is_lost)]}: the clocks of {context.zone.key} skip this time. Name "
            f"the file's zone with {context.flags.timezone}, such as {context.flags.timezone} UTC."
        )
    first = next(iter(columns.values()))
    if own.kind == "market" or not (own.kind or names or AS_PAID(first.heading)):
        values = {
            dict(zip(PRICES, MARKET, strict=True)).get(name, name): each for name, each in values.items()
        }
    side = own.stamp or times.side or ("end" if not names and _marks_ends(table, times) else "start")
    if not names and times.end_wall_s is None:
        context.note("Rows", f"stamped at the {side} (see --price-stamp)")
    stated_s, estimated = stated_lengths(times, at_s, context), np.zeros(len(at_s), bool)
    readings = {
        name: Readings(at_s, times.wall_s, stated_s, each, estimated, table.lines).take(~skipped)
        for name, each in values.items()
    }
    return _Part(readings, side == "end" and stated_s is None, price_currency(first, table))


def _named_columns(table: Table, separator: str, names: Sequence[str]) -> dict[str, Column]:
    check_width(table, separator)
    columns: dict[str, Column] = {}
    for column in table.columns:
        if (name := _name_of(column.heading, names)) and columns.setdefault(name, column) is not column:
            raise InputError(f"two columns are headed {name}. Remove one.")
    return columns


def _marks_ends(table: Table, times: Times) -> bool:
    """Downloads hold whole days, so one that begins a step after midnight and ends on it marks ends."""
    wall_s = np.unique(times.wall_s)
    has_whole_days = len(wall_s) > 2 and wall_s[0] % DAY_S == wall_s[1] - wall_s[0] and not wall_s[-1] % DAY_S
    return stamps_ends(table) or bool(has_whole_days and np.isnan(times.offset_s).all())


def _numbers(column: Column, table: Table, separator: str, context: Context) -> Floats:
    if column.shapes.where(_SYMBOLS.search).any():
        column = Column.of(column.heading, [_SYMBOLS.sub("", text) for text in column.cells.tolist()])
    return read_numbers(column, decimal_mark(column, table.columns, separator, context), table.lines, context)


def _prices(values: Floats, scale: float | None, column: Column, lines: Rows, context: Context) -> Floats:
    if (wild := np.abs(values) > _LARGEST_PRICE).any():
        raise InputError(f"line {lines[np.argmax(wild)]}: {values[wild][0]:g} is no price.")
    if scale is None:
        raise InputError(
            f"it does not say the unit of its prices, such as {column.cells[column.filled.argmax()]}. Give "
            "--price-unit kwh if they are per kWh, cents if in cents or pence per kWh, or mwh if per MWh."
        )
    if scale != 1:
        context.note("Unit", f"{column.heading or 'the price'} is multiplied by {scale:g}")
    return values * scale


def _weather(name: str, values: Floats, context: Context) -> Floats:
    if doubt := weather_doubt(name, values[~np.isnan(values)]):
        raise InputError(f"{doubt}. Convert the column.")
    if (stray := ~np.isnan(values) & ~is_possible(name, values)).any():
        context.note("Warning", f"{stray.sum():,} impossible values of {name} are left out")
    return np.where(stray, np.nan, values)


def _periods(
    name: str, rows: Readings, marks_ends: bool, context: Context, *, holds_on: bool
) -> list[Period]:
    """`holds_on`: a price lasts until the next row, however far off. In a market's file, that is a gap."""
    lengths_s = _lengths_s(name, rows, marks_ends, context, holds_on)
    starts_s = rows.at_s - lengths_s * marks_ends
    known = ~np.isnan(rows.values)
    columns = (starts_s, starts_s + lengths_s, rows.values)
    return list(map(Period, *(column[known].tolist() for column in columns)))


def _lengths_s(name: str, rows: Readings, marks_ends: bool, context: Context, holds_on: bool) -> Floats:
    """The row with no neighbour to reach to is as long as the one beside it."""
    steps_s = np.diff(rows.at_s)
    if rows.lengths_s is not None:
        return np.minimum(rows.lengths_s, np.append(steps_s, np.inf))
    if not len(steps_s):
        raise InputError("one row does not show how long it holds. Add a row for the time at which it ends.")
    usual_s = float(np.median(steps_s))
    if name in WEATHER:
        if usual_s > _LONGEST_WEATHER_S:
            raise InputError("its rows are over six hours apart. Use hourly weather.")
        steps_s = np.where(steps_s > _LONGEST_WEATHER_S, usual_s, steps_s)
    elif not holds_on:
        steps_s = np.where(steps_s > (usual_s > HOUR_S) * usual_s + HOUR_S, usual_s, steps_s)
    elif steps_s.max() >= max(DAY_S, 24 * usual_s):
        context.note(
            "Warning",
            f"line {rows.lines[np.argmax(steps_s) + marks_ends]} holds for "
            f"{steps_s.max() / 3600:,.0f} hours; if prices are missing there, add a row with empty cells",
        )
    # A step that an empty row takes is the length of a gap, and says nothing of the rows' own.
    known_s = np.where(np.isnan(rows.values[marks_ends:][: len(steps_s)]), usual_s, steps_s)
    return np.insert(steps_s, 0, known_s[0]) if marks_ends else np.append(steps_s, known_s[-1])


def _describe(name: str, periods: list[Period], zone: ZoneInfo) -> str:
    starts_s, ends_s, values = np.array(periods).T
    first, last = (
        f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}" for time_s in (starts_s[0], ends_s[-1])
    )
    missing_s = (starts_s[1:] - ends_s[:-1]).sum()
    gaps = f", with {missing_s / 3600:,g} hours missing" if missing_s >= 60 else ""
    return f"{name}: {values.min():g} to {values.max():g}, from {first} to {last}{gaps}"
