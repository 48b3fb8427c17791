"""Files of prices or weather, in which a row holds from its time until the next row's."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from forepeak.errors import InputError
from forepeak.files.hints import Context, Hints, NoProfileError
from forepeak.files.meaning.clock_changes import instants
from forepeak.files.meaning.spans import stated_lengths
from forepeak.files.sheets.delimited import read_delimited
from forepeak.files.sheets.opening import decode, is_zip, load
from forepeak.files.sheets.workbook import read_workbook
from forepeak.files.tables.finding import Table, find_tables
from forepeak.files.tables.timing import read_times
from forepeak.files.text.cells import Column, Floats, Rows
from forepeak.files.text.numbers import decimal_mark, is_number, read_numbers
from forepeak.files.text.vocabulary import TIME, units_in
from forepeak.quality.signals import is_possible, weather_doubt
from forepeak.signals import PRICES, WEATHER, Period, Signals
from forepeak.timeline import DAY_S

_LONGEST_WEATHER_S = 6 * 3600
"""Weather does not stand still for longer, so rows that are further apart have a gap between them."""
_LARGEST_PRICE = 1e9
_HEAD_BYTES = 4096
_SYMBOLS = re.compile(" ?(?:[$€£%]|°C) ?")
"""What a spreadsheet adds to the cells of a formatted column."""
_PRICE_UNITS = {"mwh": 0.001, "ct": 0.01, "c": 0.01, "cent": 0.01, "cents": 0.01, "p": 0.01, "pence": 0.01}


@dataclass(frozen=True)
class SignalFile:
    signals: Signals
    """Each in time order, with no overlap."""
    summary: tuple[str, ...]
    """What was understood, as lines of plain text."""


class _Rows(NamedTuple):
    """A table's rows in time order, with what each says."""

    at_s: Floats
    stated_s: Floats | None
    """Their lengths, where the file gives both ends."""
    marks_ends: bool
    values: dict[str, Floats]
    lines: Rows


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


def read_signal_file(path: Path, names: Sequence[str], zone: ZoneInfo, hints: Hints) -> SignalFile:
    """The columns that have one of these names.

    Times with no offset are in `hints.timezone`, or else in `zone`. The other hints may be meant for a meter
    file, so they count only where this one cannot be read without them.
    """
    spelling = Hints(encoding=hints.encoding, date_order=hints.date_order, decimal=hints.decimal)
    spelling = replace(spelling, duplicates=hints.duplicates)
    try:
        if spelling != Hints():
            with suppress(InputError):
                return _read(path, names, Context(Hints(), hints.timezone or zone))
        return _read(path, names, Context(spelling, hints.timezone or zone))
    except InputError as error:
        raise InputError("".join(c if c.isprintable() else "?" for c in f"{path.name}: {error}")) from error


def _read(path: Path, names: Sequence[str], context: Context) -> SignalFile:
    found = [
        (table, separator)
        for table, separator in _tables(path, context)
        if any(_name_of(column.heading, names) for column in table.columns)
    ]
    if len(found) > 1:
        raise InputError("it holds several tables that would do. Save each as a file of its own.")
    if not found:
        raise InputError(
            f"it needs rows of times, with a column headed {' or '.join(names)}. Write its first line as "
            f"timestamp,{','.join(names)}"
        )
    rows = _without_repeats(_rows(*found[0], names, context), context)
    signals = {name: periods for name in rows.values if (periods := _periods(name, rows, context))}
    if not signals:
        raise InputError(f"it has no value for {' or '.join(rows.values)}.")
    notes = (f"{topic}: {'; '.join(texts)}" for topic, texts in context.notes.items())
    return SignalFile(signals, (*(_describe(*signal, context.zone) for signal in signals.items()), *notes))


def _tables(path: Path, context: Context) -> Iterator[tuple[Table, str]]:
    """Each with the separator of its cells."""
    for data in load(path).values():
        with suppress(NoProfileError):
            if is_zip(data):
                sheets = [(sheet, ",") for sheet in read_workbook(data).values()]
            else:
                sheets = [read_delimited(decode(data, context), context)]
            for sheet, separator in sheets:
                with suppress(NoProfileError):
                    yield from ((table, separator) for table in find_tables(sheet, context))


def _words(heading: str) -> list[str]:
    return re.findall("[a-z0-9]+", heading.lower())


def _name_of(heading: str, names: Sequence[str]) -> str | None:
    """A heading is a name, however it is spaced or capitalised. A price's may go on to give its unit."""
    for name in names:
        words = _words(re.split(r"[(\[]", heading)[0] if name in PRICES else heading)
        if "".join(words) == name.replace("_", ""):
            return name
    return None


def _rows(table: Table, separator: str, names: Sequence[str], context: Context) -> _Rows:
    columns: dict[str, Column] = {}
    for column in table.columns:
        if (name := _name_of(column.heading, names)) and columns.setdefault(name, column) is not column:
            raise InputError(f"two columns are headed {name}. Remove one.")
    for column in table.columns[1:]:
        if not column.heading and (is_extra := column.shapes.where(is_number)).any():
            raise InputError(
                f"line {table.lines[np.argmax(is_extra)]} has more numbers than there are headings. If its "
                "commas mark decimals, write points instead."
            )
    try:
        others = [column for column in table.columns if column not in columns.values()]
        times, _ = read_times(replace(table, columns=others), context)
    except NoProfileError:
        raise InputError("its rows give no time of day. Write each as 2026-06-01T18:00:00+01:00") from None
    at_s, skipped = instants(times, context)
    if np.isnan(times.offset_s).any():
        context.note("Zone", f"{context.zone.key}, as the file gives none (see --timezone)")
    values = {name: _numbers(name, column, table, separator, context) for name, column in columns.items()}
    if (is_lost := skipped & ~np.isnan([*values.values()]).all(axis=0)).any():
        raise InputError(
            f"line {table.lines[np.argmax(is_lost)]}: the clocks of {context.zone.key} skip this time. Name "
            "the file's zone with --timezone, such as --timezone UTC."
        )
    stated_s = stated_lengths(times, at_s, context)
    order = np.flatnonzero(~skipped)[np.argsort(at_s[~skipped], kind="stable")]
    return _take(_Rows(at_s, stated_s, times.side == "end", values, table.lines), order)


def _numbers(name: str, column: Column, table: Table, separator: str, context: Context) -> Floats:
    if column.shapes.where(_SYMBOLS.search).any():
        column = Column.of(column.heading, [_SYMBOLS.sub("", text) for text in column.cells.tolist()])
    values = read_numbers(column, decimal_mark(column, table.columns, separator, context), table.lines)
    if name in PRICES:
        if (wild := np.abs(values) > _LARGEST_PRICE).any():
            raise InputError(f"line {table.lines[np.argmax(wild)]}: {values[wild][0]:g} is no price.")
        if unit := next((word for word in _words(column.heading) if word in _PRICE_UNITS), None):
            context.note("Unit", f'"{column.heading}" is multiplied by {_PRICE_UNITS[unit]}')
            return values * _PRICE_UNITS[unit]
        return values
    if doubt := weather_doubt(name, values[~np.isnan(values)]):
        raise InputError(f"{doubt}. Convert the column.")
    if (stray := ~np.isnan(values) & ~is_possible(name, values)).any():
        context.note("Warning", f"{stray.sum():,} impossible values of {name} are left out")
    return np.where(stray, np.nan, values)


def _take(rows: _Rows, wanted: Rows) -> _Rows:
    stated_s = None if rows.stated_s is None else rows.stated_s[wanted]
    values = {name: column[wanted] for name, column in rows.values.items()}
    return _Rows(rows.at_s[wanted], stated_s, rows.marks_ends, values, rows.lines[wanted])


def _without_repeats(rows: _Rows, context: Context) -> _Rows:
    repeats, keep = np.flatnonzero(np.diff(rows.at_s) == 0), context.hints.duplicates
    for name, values in rows.values.items():
        agree = np.isclose(values[repeats], values[repeats + 1], equal_nan=True)
        if not agree.all() and keep not in ("first", "last"):
            first = repeats[np.argmin(agree)]
            raise InputError(
                f"lines {rows.lines[first]} and {rows.lines[first + 1]} give one time two values of {name}. "
                "Remove one, or choose with --duplicates first or --duplicates last."
            )
    return _take(rows, np.delete(np.arange(len(rows.at_s)), repeats + (keep != "last")))


def _periods(name: str, rows: _Rows, context: Context) -> list[Period]:
    lengths_s = _lengths_s(name, rows, context)
    starts_s = rows.at_s - lengths_s * rows.marks_ends
    known = ~np.isnan(rows.values[name])
    columns = (starts_s, starts_s + lengths_s, rows.values[name])
    return list(map(Period, *(column[known].tolist() for column in columns)))


def _lengths_s(name: str, rows: _Rows, context: Context) -> Floats:
    """The row with no neighbour to reach to is as long as the one beside it."""
    steps_s = np.diff(rows.at_s)
    if rows.stated_s is not None:
        return np.minimum(rows.stated_s, np.append(steps_s, np.inf))
    if not len(steps_s):
        raise InputError("one row does not show how long it holds. Add a row for the time at which it ends.")
    usual_s = float(np.median(steps_s))
    if name in WEATHER:
        if usual_s > _LONGEST_WEATHER_S:
            raise InputError("its rows are over six hours apart. Use hourly weather.")
        steps_s = np.where(steps_s > _LONGEST_WEATHER_S, usual_s, steps_s)
    elif steps_s.max() >= max(DAY_S, 24 * usual_s):
        context.note(
            "Warning",
            f"line {rows.lines[np.argmax(steps_s) + rows.marks_ends]} holds for "
            f"{steps_s.max() / 3600:,.0f} hours; if prices are missing there, add a row with empty cells",
        )
    return np.insert(steps_s, 0, steps_s[0]) if rows.marks_ends else np.append(steps_s, steps_s[-1])


def _describe(name: str, periods: list[Period], zone: ZoneInfo) -> str:
    starts_s, ends_s, values = np.array(periods).T
    first, last = (
        f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}" for time_s in (starts_s[0], ends_s[-1])
    )
    missing_s = (starts_s[1:] - ends_s[:-1]).sum()
    gaps = f", with {missing_s / 3600:,g} hours missing" if missing_s >= 60 else ""
    return f"{name}: {values.min():g} to {values.max():g}, from {first} to {last}{gaps}"
